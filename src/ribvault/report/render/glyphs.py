"""Supports, parts and loads, reduced to symbols that can be drawn."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Literal, get_args

import numpy as np

from ribvault.arrays import Array, Indices, Mask, box_diagonal
from ribvault.fem.analysis.statics import Cases
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.fem.blocks.masses import PointMasses
from ribvault.fem.blocks.springs import Bushes, Springs
from ribvault.fem.loads import Load, enforced_displacements, thermal_strains, total_forces, without_facet_balance
from ribvault.fem.structure import Structure
from ribvault.report.render import palette
from ribvault.report.tables.numbers import Units, vector_text
from ribvault.study.config.condition_tables import Freedom
from ribvault.study.model.conditions import Conditions
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.placing.supports import PlacedSupport

_SIGNS = {"support": "▲", "dot": "●", "arrow": "→", "line": "―"}
# The least distances between symbols, as shares of the shell's size.
_ALONG_A_LINE, _OVER_AN_AREA, _BETWEEN_ARROWS = 1 / 70, 1 / 30, 1 / 16
_BETWEEN_CROSSES = 1 / 26
_RIM = np.array([[0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]], dtype=bool)  # the corners of a box's face across x
_MOST_SPOKES = 200  # of all couplings together
_LINE_PARTS = (
    ("beams", palette.BEAM, (Beams,)),
    ("rods", palette.ROD, (Rods,)),
    ("springs", palette.SPRING, (Springs, Bushes)),
)


@dataclass(frozen=True, eq=False)
class Symbols:
    """Markers on some points; or arrows or lines that end on them."""

    kind: Literal["support", "dot", "arrow", "line"]
    label: str
    colour: str
    points: Array
    shafts: Array | None = None  # from each tail to its point
    on_surface: bool = False  # then one that is hidden is left out, not drawn faintly
    stays: bool = False  # in its place, when the shell moves

    @property
    def sign(self) -> str:
        return _SIGNS[self.kind]

    @property
    def ends(self) -> tuple[Array, Array]:
        """The points, and the tails."""
        return self.points, self.points if self.shafts is None else self.points - self.shafts


@dataclass(frozen=True, eq=False)
class Overlay:
    """All the symbols of one shape."""

    supports: list[Symbols]  # and the parts other than the shell
    loads: list[list[Symbols]]  # of each case

    @classmethod
    def of(cls, fe_model: FEModel, structure: Structure, cases: Cases | None = None) -> "Overlay":
        """`cases` are those that were solved. Without them, a moving load is drawn all over its region."""
        units, conditions = Units.of(fe_model), fe_model.conditions
        supports = [*support_symbols(structure.nodes, conditions), *_part_symbols(structure), *_envelope(fe_model)]
        return cls(
            supports, [list(load_symbols(structure, case, units)) for case in cases or conditions.cases.values()]
        )


def _held_in(held: Mask) -> str:
    names = ", ".join(name for name, is_held in zip(get_args(Freedom), held) if is_held)
    return "clamped" if held.all() else "pinned" if names == "x, y, z" else f"held in {names}"


def _described(support: PlacedSupport) -> str:
    if support.plane_normal is not None:
        text = "symmetry plane"
    else:
        kinds = ([_held_in(support.holds)] if support.holds.any() else []) + (["on springs"] if support.springs else [])
        text = " and ".join(kinds) + (" (own axes)" if support.settings.axes else "")
    return f"{support.settings.name}: {text}" if support.settings.name else text


def support_symbols(nodes: Array, conditions: Conditions) -> Iterator[Symbols]:
    groups: defaultdict[str, list[Indices]] = defaultdict(list)
    fixed = np.any([conditions.fixed, *conditions.also_fixed.values()], axis=0)
    for support in conditions.supports:
        groups[_described(support)].append(support.nodes)
        fixed[support.nodes] = False
    others = np.flatnonzero(fixed.any(axis=1))  # such as those that a deck holds
    for held in np.unique(fixed[others], axis=0):
        groups[_held_in(held)].append(others[(fixed[others] == held).all(axis=1)])
    for (label, members), colour in zip(groups.items(), cycle(palette.SUPPORTS)):
        yield Symbols("support", label, colour, _thinned(nodes, np.concatenate(members)))


def _part_symbols(structure: Structure) -> Iterator[Symbols]:
    def lines(label: str, colour: str, pairs: Indices) -> Symbols:
        return Symbols("line", label, colour, nodes[pairs[:, 0]], nodes[pairs[:, 0]] - nodes[pairs[:, 1]])

    nodes, parts = structure.nodes, structure.parts
    for label, colour, kinds in _LINE_PARTS:
        if pairs := [part.elements for part in parts if isinstance(part, kinds) and part.elements.shape[1] == 2]:
            yield lines(label, colour, np.vstack(pairs))
    if len(linked := structure.transformation.linked_pairs):
        yield lines("couplings", palette.COUPLING, linked[:: 1 + len(linked) // _MOST_SPOKES])
    if masses := [part.elements.ravel() for part in parts if isinstance(part, PointMasses)]:
        yield Symbols("dot", "masses", palette.MASS, _thinned(nodes, np.concatenate(masses)))


def _envelope(fe_model: FEModel) -> Iterator[Symbols]:
    """Yields the rim of each plane that bounds the shape, as far as the start reaches along it."""
    shape, nodes = fe_model.study.shape, fe_model.mesh.nodes
    if not (shape and shape.envelope):
        return
    low, high, rims = nodes.min(axis=0), nodes.max(axis=0), []
    size = np.linalg.norm(high - low)
    for axis, bounds in shape.envelope.ranges.items():
        for bound in bounds:
            if low[axis] - size / 2 < bound < high[axis] + size / 2:  # one that is far off would dwarf the shell
                rim = np.where(np.roll(_RIM, axis, axis=1), high, low)
                rim[:, axis] = bound
                rims.append(rim)
    if rims:
        corners = np.array(rims)
        sides = corners - np.roll(corners, 1, axis=1)
        yield Symbols("line", "envelope", palette.ENVELOPE, corners.reshape(-1, 3), sides.reshape(-1, 3), stays=True)


def load_symbols(structure: Structure, loads: Sequence[Load], units: Units) -> Iterator[Symbols]:
    nodes, forces = structure.nodes, total_forces(without_facet_balance(loads), structure)
    for kind, colour, vectors in (("force", palette.FORCE, forces[:, :3]), ("moment", palette.MOMENT, forces[:, 3:])):
        if vectors.any():
            total = vector_text(vectors.sum(axis=0), np.abs(vectors).sum())
            label = f"{kind}, in all ({', '.join(total)}) {units.of_figure(kind)}".rstrip()
            yield Symbols("arrow", label, colour, *_arrows(nodes, vectors))
    enforced = enforced_displacements(loads, structure)
    if enforced is not None and enforced[:, :3].any():
        largest = units.amount(float(np.linalg.norm(enforced[:, :3], axis=1).max()), "length")
        yield Symbols("arrow", f"moved by up to {largest}", palette.ENFORCED, *_arrows(nodes, enforced[:, :3]))
    if (strains := thermal_strains(loads, structure)) is not None:
        for label, colour, sign in (("heated", palette.HEATED, 1), ("cooled", palette.COOLED, -1)):
            centres = structure.centres  # the parts' strains come after the shell's, and are not drawn
            if len(chosen := np.flatnonzero(sign * strains[: len(centres)] > 0)):
                spread = _spread(centres, chosen, _BETWEEN_ARROWS, np.zeros(len(chosen)))
                yield Symbols("dot", label, colour, centres[chosen[spread]])


def direction_symbols(centres: Array, stresses: Array, directions: Array) -> list[Symbols]:
    """Returns crosses that show principal stresses (elements, 2) along their directions (elements, 2, 3)."""
    chosen = _spread(centres, np.arange(len(centres)), _BETWEEN_CROSSES, np.zeros(len(centres)))
    stresses, middles = stresses[chosen], np.repeat(centres[chosen, None], 2, axis=1)
    shares = np.minimum(np.abs(stresses) / (np.quantile(np.abs(stresses), 0.9) or 1.0), 1.0)
    length = _BETWEEN_CROSSES * box_diagonal(centres)
    shafts = 0.9 * length * shares[..., None] * directions[chosen]
    return [
        Symbols("line", label, colour, (middles + shafts / 2)[own], shafts[own], on_surface=True)
        for label, colour, sign in (("tension", palette.TENSION, 1), ("compression", palette.COMPRESSION, -1))
        if (own := (sign * stresses > 0) & (shares > 0.05)).any()
    ]


def _thinned(nodes: Array, among: Indices) -> Array:
    spacing = _ALONG_A_LINE if len(among) < 2000 else _OVER_AN_AREA
    return nodes[among[_spread(nodes, among, spacing, np.zeros(len(among)))]]


def _spread(nodes: Array, among: Indices, spacing: float, merit: Array) -> Indices:
    """Picks from `among` one for each cell of a lattice: from near its middle, or for its merit."""
    size = box_diagonal(nodes) or 1.0
    places = (nodes[among] - nodes.min(axis=0)) / (spacing * size) + 0.5
    order = np.argsort(np.linalg.norm(places % 1 - 0.5, axis=1) - merit, kind="stable")
    return order[np.unique(np.floor(places[order]) @ [1, 1e3, 1e6], return_index=True)[1]]


def _arrows(nodes: Array, vectors: Array) -> tuple[Array, Array]:
    """Returns the tips and shafts. The weakest arrow is 0.4 times as long as the strongest."""
    size, strengths = box_diagonal(nodes), np.linalg.norm(vectors, axis=1)
    loaded = np.flatnonzero(strengths > 1e-9 * strengths.max())
    chosen = loaded[_spread(nodes, loaded, _BETWEEN_ARROWS, np.log(strengths[loaded]) / 8)]
    longest = size * (0.05 if len(chosen) > 8 else 0.12)
    lengths = longest * (0.4 + 0.6 * strengths[chosen] / strengths.max())
    return nodes[chosen], vectors[chosen] * (lengths / strengths[chosen])[:, None]
