"""Regular layouts. Each family of parallel ribs is the lines on which k u + m v is whole, for a chart's u and v."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.contours import contour
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.seeds.charts import Chart
from ribvault.stiffeners.ribs.seeds.grading import Demand

Weave = Literal["along", "across", "skew", "counter-skew", "square", "diagonal", "isogrid along", "isogrid across"]

# Each family's k and m, as multiples of the pattern's two counts.
_FAMILIES: dict[Weave, tuple[tuple[int, int], ...]] = {
    "along": ((0, 1),),
    "across": ((1, 0),),
    "skew": ((1, 1),),
    "counter-skew": ((1, -1),),
    "square": ((0, 1), (1, 0)),
    "diagonal": ((1, 1), (1, -1)),
    "isogrid along": ((0, 2), (1, 1), (1, -1)),
    "isogrid across": ((2, 0), (1, 1), (1, -1)),
}
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))  # a family's number is the same in every weave
WEAVES: dict[str, tuple[Weave, ...]] = {
    "stringers": ("along", "across", "skew", "counter-skew"),
    "grid": ("square", "diagonal"),
    "isogrid": ("isogrid along", "isogrid across"),
}
_ON_BORDER, _UNEVEN = 0.03, 0.2  # of a bay


@dataclass(frozen=True)
class Pattern:
    weave: Weave
    counts: tuple[int, int]  # of bays, along and across the largest panel
    shifted: bool = False  # by half a bay
    edged: bool = False  # with ribs on the free edges that a family runs along
    graded: bool = False  # its bays are narrower where the skin works harder. Such a layout is not regular

    @classmethod
    def spaced(cls, weave: Weave, chart: Chart, spacing: float) -> "Pattern":
        """The pattern whose ribs are about so far apart on this chart, at their natural angles."""
        cell = {"isogrid along": (2 / np.sqrt(3), 2.0), "isogrid across": (2.0, 2 / np.sqrt(3))}.get(weave)
        oblique = _FAMILIES[weave][0][0] * _FAMILIES[weave][0][1] != 0
        counts = np.round(chart.extent / spacing / np.array(cell or (np.sqrt(2) if oblique else 1.0)))
        return cls(weave, (1, 1)).with_counts(*counts.astype(int).tolist())

    @property
    def families(self) -> tuple[tuple[int, int], ...]:
        return _FAMILIES[self.weave]

    @property
    def is_square(self) -> bool:
        """Whether its ribs run along the chart's coordinates only."""
        return all(k * m == 0 for k, m in self.families)

    def with_counts(self, along: int, across: int) -> "Pattern":
        """A count that the weave does not use is 1, and the others are large enough to give a rib."""
        used = np.abs(self.families).sum(axis=0) > 0
        counts = np.where(used, np.maximum([along, across], 2 if self.is_square else 1), 1).tolist()
        return replace(self, counts=(counts[0], counts[1]))

    def spacing(self, chart: Chart) -> float:
        """The least distance between two ribs of a family."""
        return float(1 / np.linalg.norm(np.multiply(self.families, self.counts) / chart.extent, axis=1).max())

    def kind(self, chart: Chart) -> tuple[Weave, bool]:
        """Returns its weave, and which way a square grid's bays lie. Small steps seldom change either."""
        along, across = chart.extent / self.counts
        return self.weave, self.weave == "square" and bool(along > across)

    def __str__(self) -> str:
        counts = " by ".join(str(count) for count, used in zip(self.counts, np.any(self.families, axis=0)) if used)
        variants = {"shifted": self.shifted, "with edge ribs": self.edged, "graded": self.graded}
        return ", ".join([self.weave, f"{counts} bays", *(name for name, applies in variants.items() if applies)])


def pattern_paths(
    pattern: Pattern, skin: Skin, charts: list[Chart], free_edges: list[Polyline], demand: Demand | None = None
) -> list[tuple[int, Polyline]]:
    """Each path after its family. Where ribs crowd each other, as towards a pole, those that come first should stay."""
    ranked: list[tuple[float, int, Polyline]] = []
    for chart in charts:
        counts = np.maximum(np.round(np.multiply(pattern.counts, chart.extent / charts[0].extent)), 1)
        for multiples in pattern.families:
            family = _DIRECTIONS.index((int(np.sign(multiples[0])), int(np.sign(multiples[1]))))
            oblique = multiples[0] * multiples[1] != 0
            shift = 0.5 * (pattern.shifted and (oblique or pattern.is_square))
            values = chart.coordinates @ (counts * multiples) + shift
            period = int(abs(counts[1] * multiples[1])) if chart.periodic else 0
            lines = _level_lines(chart, values, period)
            if demand and not period:
                axis = int(np.argmax(multiples))
                lines = _lines_at(chart, axis, demand.places(chart, axis, family, int(counts[axis])))
            ranked += [(-_rank(level), family, path) for level, path in lines]
            if pattern.edged:
                edges = (edge for edge in free_edges if _runs_along(edge, chart, values, skin.element_size))
                ranked += [(-np.inf, family, edge) for edge in edges]
    return [(family, path) for _, family, path in sorted(ranked, key=lambda entry: entry[:2])]


def _rank(level: int) -> int:
    """How often a level can be halved, so that thinning out leaves every second rib, and then every fourth."""
    return (level & -level).bit_length() if level else 64


def _level_lines(chart: Chart, values: Array, period: int) -> Iterator[tuple[int, Polyline]]:
    """`values` is the same field wherever it differs by `period`, unless that is 0."""
    levels = range(period) if period else range(int(np.ceil(values.min())), int(np.floor(values.max())) + 1)
    for level in levels:
        if not period and min(level - values.min(), values.max() - level) < 4 * _ON_BORDER:
            continue
        # The small offset keeps a line that runs through vertices clear of their round-off.
        offsets = values - level - 1e-6
        if period:
            offsets -= period * np.round(offsets.mean(axis=1, keepdims=True) / period)
        yield from ((level, path) for path in contour(chart.points, chart.triangles, offsets))


def _lines_at(chart: Chart, axis: int, places: Array) -> Iterator[tuple[int, Polyline]]:
    for level, place in enumerate(places, start=1):
        offsets = chart.coordinates[..., axis] - place - 1e-7
        yield from ((level, path) for path in contour(chart.points, chart.triangles, offsets))


def is_uneven(pattern: Pattern, chart: Chart, demand: Demand) -> bool:
    """Whether grading would move a rib by a notable part of a bay."""
    axes = [int(np.argmax(multiples)) for multiples in pattern.families]
    for axis in (axis for axis in axes if not (chart.periodic and axis)):
        count = pattern.counts[axis]
        if np.abs(count * demand.places(chart, axis, 1 - axis, count) - np.arange(1, count)).max() > _UNEVEN:
            return True
    return False


def _runs_along(edge: Polyline, chart: Chart, values: Array, element_size: float) -> bool:
    arcs, distances = edge.closest(chart.points)
    on_edge = distances < 0.05 * element_size
    found = values[on_edge[chart.triangles]]
    return bool(on_edge.any() and np.ptp(arcs[on_edge]) > edge.length / 2 and np.ptp(found) < 8 * _ON_BORDER)
