"""The variables of a sketch: the skin's thicknesses, the strokes' sizes, and how far each stroke slides.

Every one of those is an *entry*. Entries that must be equal, in a family or by symmetry, share a variable. A size's is
its logarithm.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.sketch.canvas import Canvas
from ribvault.stiffeners.ribs.sketch.cutting import Cut
from ribvault.stiffeners.ribs.sketch.gaps import Gaps
from ribvault.stiffeners.ribs.sketch.images import Image, images_of
from ribvault.stiffeners.ribs.sketch.linearised import Linearised
from ribvault.stiffeners.ribs.sketch.strokes import Slides, Stroke

_MOST_KNOTS = 130  # of all strokes together
_TINY = 1e-14  # stands for the sizes of a flange that there is not


class SketchVariables:
    """The entries are the thicknesses, the heights at all knots, each stroke's three gauges, and the slides."""

    def __init__(
        self, canvas: Canvas, strokes: Sequence[Stroke], core: Array, groups: Indices, profile: Profile, knots: int
    ) -> None:
        """The elements of one of the `groups` share a thickness, and those of group -1 keep that of `core`.

        With no `knots`, the strokes stay where they are, and each family has one height and one set of gauges.
        """
        by_family = not knots
        self._canvas, self._strokes, self._core, self._profile = canvas, strokes, core, profile
        self._knot_counts = self._knots(1 if by_family or profile.stock else knots)
        self._groups, thicknesses = groups, int(groups.max()) + 1
        self._first_knots = thicknesses + np.cumsum(self._knot_counts) - self._knot_counts
        self._gauges = thicknesses + self._knot_counts.sum() + np.arange(3 * len(strokes)).reshape(-1, 3)
        images = [] if by_family else images_of(strokes, canvas.atlas, canvas.context.isometries)

        sizes, lower, upper = np.log(np.maximum(np.hstack([self._of_skin(thicknesses), *self._of_ribs()]), _TINY))
        has_few_sections = by_family or canvas.context.table.max_sections
        links = [*self._image_links(images), *(self._family_links() if has_few_sections else ())]
        group = group_numbers(len(sizes), [pair for pair in links if (lower < upper)[list(pair)].all()])
        self._means = (np.bincount(group, np.clip(sizes, lower, upper)) / np.bincount(group))[group]
        if profile.stock:  # a bar grows in all its sizes at once
            bars = np.flatnonzero((lower < upper)[self._first_knots])
            group[self._gauges[bars]] = group[self._first_knots[bars], None]
        firsts = np.unique(group, return_index=True)[1]
        firsts = firsts[lower[firsts] < upper[firsts]]
        of_slides = np.zeros((len(strokes), 0)) if by_family else _slide_patterns(strokes, images)

        self.size_count, self.count = len(firsts), len(firsts) + of_slides.shape[1]
        self._to_sizes = np.pad((group[:, None] == group[firsts]).astype(float), ((0, 0), (0, of_slides.shape[1])))
        self.to_slides = np.pad(of_slides, ((0, 0), (len(firsts), 0)))
        self.slides = Slides(strokes, canvas.atlas) if of_slides.size else None
        self.gaps = Gaps(strokes if self.slides else [], canvas.atlas, canvas.context.least_spacing)
        self.lower, self.upper = (
            np.r_[bound[firsts] - self._means[firsts], np.full(of_slides.shape[1], sign * np.inf)]
            for bound, sign in ((lower, -1), (upper, 1))
        )

    def _knots(self, most: int) -> Indices:
        lengths = np.array([stroke.line.length for stroke in self._strokes]) / self._canvas.skin.span
        most = min(most, max(_MOST_KNOTS // len(lengths), 1))
        counts = np.select([lengths > 0.55, lengths > 0.25], [most, min(most, 3)], 1)
        return np.where([stroke.rib.fixed_height or stroke.rib.path.closed for stroke in self._strokes], 1, counts)

    def _of_skin(self, count: int) -> Array:
        """Returns the thicknesses, their least values and their greatest, as rows."""
        groups, sizes = self._groups, self._canvas.context.skin.variables.sizes
        means = [np.exp(np.log(self._core[groups == group]).mean()) for group in range(count)]
        bounds = np.exp([sizes.lower[0], sizes.upper[0]]) if sizes else np.zeros(2)
        return np.vstack([means, np.outer(bounds, np.ones(count))])

    def _of_ribs(self) -> Iterator[Array]:
        """Yields the same for the heights of each stroke, and then for the gauges of each."""
        ranges = self._profile.ranges
        for stroke, count in zip(self._strokes, self._knot_counts):
            rib = stroke.rib
            is_fixed = rib.fixed_height or (rib.bar and rib.fixed_thickness)
            heights = rib.height_at(np.linspace(0, 1, count)) if count > 1 else np.array([np.median(rib.heights)])
            yield np.vstack([heights, np.tile(heights, (2, 1)) if is_fixed else ranges[:, [0] * count]])
        for rib in (stroke.rib for stroke in self._strokes):
            gauges = np.vstack([rib.sizes, [rib.sizes] * 2 if rib.bar else ranges])[:, 1:]
            gauges[1:, 0] = rib.thickness if rib.fixed_thickness else gauges[1:, 0]
            yield gauges

    def _entries_of(self, stroke: int, is_reversed: bool = False) -> Indices:
        knots = self._first_knots[stroke] + np.arange(self._knot_counts[stroke])
        return np.r_[knots[:: -1 if is_reversed else 1], self._gauges[stroke]]

    def _family_links(self) -> Iterator[tuple[int, int]]:
        firsts: dict[int, int] = {}
        for index, stroke in enumerate(self._strokes):
            if stroke.rib.family >= 0:
                yield from zip(self._entries_of(index), self._entries_of(firsts.setdefault(stroke.rib.family, index)))

    def _image_links(self, images: list[Image]) -> Iterator[tuple[int, int]]:
        for each in images:
            if self._knot_counts[each.stroke] == self._knot_counts[each.image]:
                yield from zip(self._entries_of(each.stroke), self._entries_of(each.image, each.is_reversed))

    def _sizes(self, x: Array) -> Linearised:
        sizes = np.exp(self._means + self._to_sizes @ x)
        return Linearised(sizes, sizes[:, None] * self._to_sizes)

    def thickness(self, x: Array) -> Linearised:
        """Returns that of each element."""
        groups = self._groups
        sized = self._sizes(x)[groups]
        return Linearised(np.where(groups < 0, self._core, sized.values), sized.slopes * (groups >= 0)[:, None])

    def knot_places(self, cut: Cut, strokes: Sequence[Stroke]) -> Array:
        """Returns the entry of each chord's height, with a fraction between two knots."""
        lengths = np.array([stroke.line.length for stroke in strokes])[cut.stroke]
        return self._first_knots[cut.stroke] + np.clip(cut.arcs / lengths, 0, 1) * (self._knot_counts[cut.stroke] - 1)

    def chord_sizes(self, x: Array, cut: Cut, strokes: Sequence[Stroke]) -> list[Linearised]:
        """Returns a section's four sizes, for each chord."""
        sizes, places = self._sizes(x), self.knot_places(cut, strokes)
        before, rows = np.floor(places).astype(int), np.tile(np.arange(len(places)), 2)
        weights = np.r_[1 - (places - before), places - before]
        between = sparse.csr_array((weights, (rows, np.r_[before, before + 1])), shape=(len(places), len(sizes.values)))
        return [sizes.mapped(between), *(sizes[entries[cut.stroke]] for entries in self._gauges.T)]

    def placed(self, x: Array) -> Sequence[Stroke]:
        """Returns the strokes where they have slid to, with their first sizes."""
        return self.slides.slid(self.to_slides @ x) if self.slides else self._strokes

    def strokes(self, x: Array) -> list[Stroke]:
        sizes, found = self._sizes(x).values, []
        sizes[sizes < np.sqrt(_TINY) * sizes.max()] = 0.0
        for index, stroke in enumerate(self.placed(x)):
            *heights, web, width, flange = sizes[self._entries_of(index)].tolist()
            heights = np.resize(heights, max(len(heights), 2))
            sized = {"thickness": web, "flange_width": width, "flange_thickness": flange}
            rib = replace(stroke.rib, stations=np.linspace(0.0, 1.0, len(heights)), heights=heights, **sized)
            found.append(replace(stroke, rib=rib))
        return found


def _slide_patterns(strokes: Sequence[Stroke], images: list[Image]) -> Array:
    """Returns (strokes, variables): each variable slides a stroke and its images. One on a mirror cannot slide."""
    patterns, is_held = np.eye(len(strokes)), np.array([not stroke.slides for stroke in strokes])
    for each in images:
        is_held[each.stroke] |= each.image < each.stroke or (each.image == each.stroke and each.side < 0)
        patterns[each.image, each.stroke] = each.side
    return patterns[:, ~is_held]
