"""The sizes of the ribs as design variables: heights at knots along each rib, and each rib's gauges.

Ribs that meet at nearly the same height share it. Otherwise the lower one must stay the lower, since its tip is a node
of the other's web.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.layout.images import Isometry, image_pairs
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.meshing.stations import Stations
from ribvault.stiffeners.ribs.meshing.wall_seams import Seam, shares_above_fillets
from ribvault.stiffeners.ribs.profile import Profile

_SAME_LEVEL = 1.15  # the ratio of two heights below which they become one
_LEVEL_CLEARANCE = 1.03
_RUNOUT_HEIGHT = 0.25  # of the greatest height: the most that a rib keeps where it ends within the skin
_RUNOUT_LENGTH = 2.0  # in heights
_SNIPE_LENGTH = (1 - _RUNOUT_HEIGHT) / np.tan(np.radians(30))  # in heights
_WHOLE_FLANGE = 0.85  # of a bar's height
_KNOT_SPACING = 2.5  # in heights, at least
_MOST_KNOTS_ACROSS = 10  # the skin


@dataclass(frozen=True)
class Freedom:
    """How much of a layout may vary."""

    by_family: bool = False  # the ribs of a family have the same sizes, and every rib an even height
    joined: bool = True  # otherwise ribs that meet share only their roots, and either may become the higher
    isometries: Sequence[Isometry] = ()
    by_bay: bool = False  # the skin's thickness steps from bay to bay


class RibSizes:
    """Every size is an entry of one vector: the knots' heights, then each rib's three gauges.

    Entries that must be equal form a group. The variables are the logarithms of the groups that have room to vary.
    """

    def __init__(
        self,
        stations: Stations,
        ribs: Layout,
        profile: Profile,
        freedom: Freedom,
        anchors: Mask,
        seams: Sequence[Seam] = (),
    ) -> None:
        """`anchors` are the skin's nodes at which a rib may end at full height."""
        self._stations, self._ribs, self._profile = stations, ribs, profile
        # A rib shares a wall's nodes, so its height there cannot vary on this mesh.
        self._at_walls = np.zeros(len(stations.node))
        for seam in seams:
            self._at_walls[seam.station] = max(self._at_walls[seam.station], seam.joint.height)
        self._lengths = np.array([stations.arc[own[-1]] for own in stations.of_rib])
        knots = [self._knots(index, freedom, anchors) for index in range(len(ribs))]
        self._knot_rib = np.repeat(np.arange(len(ribs)), [len(arcs) for arcs, _ in knots])
        self._knot_arc, self._runout = (np.concatenate(column) for column in zip(*knots))
        count = len(self._knot_arc)
        self.thickness, self.flange_width, self.flange_thickness = count + np.arange(3 * len(ribs)).reshape(3, -1)
        self.gauges = np.c_[self.thickness, self.flange_width, self.flange_thickness]
        self.heights = self._interpolation(count + 3 * len(ribs))
        self.above_fillets = shares_above_fillets(stations, seams)
        if seams:
            self.heights = sparse.csr_array(sparse.diags_array(self.above_fillets) @ self.heights)

        values, lower, upper = self._entries()
        links = [*self._family_links(freedom, lower < upper), *self._image_links(freedom.isometries, lower < upper)]
        self._group, self._values, self._lower, self._upper = self._levelled(links, values, lower, upper)
        self._free = np.flatnonzero(self._upper > self._lower * (1 + 1e-9))
        self.start, self.lower, self.upper = (np.log(v[self._free]) for v in (self._values, self._lower, self._upper))

    @property
    def is_height(self) -> Mask:
        """Marks the variables that are heights."""
        return np.isin(self._free, self._group[: len(self._knot_arc)])

    @property
    def group_of_stations(self) -> Indices:
        """Returns the group of the knot that is nearest to each station."""
        return self._group[self._station_knot]

    def _knots(self, index: int, freedom: Freedom, anchors: Mask) -> tuple[Array, Mask]:
        """Their arc lengths, and which are ends within the skin."""
        stations, rib, height = self._stations, self._ribs[index], self._profile.height[1]
        own = stations.of_rib[index]
        meets = (stations.sharing[own] > 1) | (self._at_walls[own] > 0)
        arcs = np.unique(stations.arc[np.r_[own[0], own[meets], own[-1]]])
        ends = own[[0, -1]]
        at_wall, is_held = self._at_walls[ends] > 0, np.isin(arcs, stations.arc[own[self._at_walls[own] > 0]])
        snipes = self._profile.process.snipes
        loose = (stations.sharing[ends] == 1) & ~anchors[stations.node[ends]] & (snipes or not rib.drawn) & ~at_wall
        if rib.bar or (snipes and rib.fixed_height):
            snipe = np.minimum(_SNIPE_LENGTH * rib.heights.max(), 0.4 * np.diff(arcs)[[0, -1]])
            arcs = np.union1d(arcs, (arcs[[0, -1]] + [1, -1] * snipe)[loose])
        elif freedom.by_family:
            runouts = np.minimum(_RUNOUT_LENGTH * height, 0.4 * np.diff(arcs)[[0, -1]])
            # The family's height must be free to vary between two walls, at which it is held.
            held = 1 + np.flatnonzero(is_held[1:-1])
            beside = [arcs[k] + np.clip(0.4 * (arcs[[k - 1, k + 1]] - arcs[k]), -height, height) for k in held]
            arcs = np.unique(np.concatenate([arcs, (arcs[[0, -1]] + [1, -1] * runouts)[loose | at_wall], *beside]))
        else:
            spacing = max(_KNOT_SPACING * height, stations.skin.span / _MOST_KNOTS_ACROSS)
            least_parts = 2 if (loose.all() or at_wall.any()) and len(arcs) == 2 else 1
            parts = np.maximum(np.round(np.diff(arcs) / spacing), least_parts).astype(int)
            parts = np.maximum(parts, 2 * (is_held[:-1] & is_held[1:]))
            inner = [np.linspace(*pair, count + 1)[1:-1] for pair, count in zip(pairwise(arcs), parts)]
            arcs = np.union1d(arcs, np.concatenate(inner))
        return arcs, np.r_[loose[0], np.zeros(len(arcs) - 2, dtype=bool), loose[1]]

    def _interpolation(self, entries: int) -> sparse.csr_array:
        """(stations, entries): the height at each station."""
        stations, places = self._stations, np.zeros(len(self._stations.node))
        for index, own in enumerate(stations.of_rib):
            knots = np.flatnonzero(self._knot_rib == index)
            places[own] = np.interp(stations.arc[own], self._knot_arc[knots], knots)
        self._station_knot = np.round(places).astype(int)
        before, rows = np.floor(places).astype(int), np.tile(np.arange(len(places)), 2)
        weights = np.r_[1 - (places - before), places - before]
        return sparse.csr_array((weights, (rows, np.r_[before, before + 1])), shape=(len(places), entries))

    def _entries(self) -> tuple[Array, Array, Array]:
        """The value of each, and its bounds."""
        profile, ribs, stations = self._profile, self._ribs, self._stations
        shares = self._knot_arc / self._lengths[self._knot_rib]
        heights = np.concatenate([rib.height_at(shares[self._knot_rib == k]) for k, rib in enumerate(ribs)])
        values = np.r_[heights, np.transpose([(r.thickness, r.flange_width, r.flange_thickness) for r in ribs]).ravel()]
        ranges = [profile.height, profile.thickness, profile.flange_width, profile.flange_thickness]
        lower, upper = np.repeat(ranges, [len(heights), *[len(ribs)] * 3], axis=0).T.astype(float)
        upper[np.flatnonzero(self._runout)] = max(_RUNOUT_HEIGHT * profile.height[1], profile.height[0])
        highest = stations.highest(profile.sides)
        for ends in stations.pieces.T:
            weights = self.heights[ends].tocoo()
            np.minimum.at(upper, weights.col[weights.data > 0], highest[weights.row[weights.data > 0]])
        lower = np.minimum(lower, upper)

        fixed = np.zeros(len(values), dtype=bool)
        fixed[: len(heights)] = np.array([bool(rib.bar) or rib.fixed_height for rib in ribs])[self._knot_rib]
        fixed[self.thickness] = [rib.fixed_thickness for rib in ribs]
        fixed[self.gauges[[bool(rib.bar) for rib in ribs]]] = True
        even = np.flatnonzero(fixed[: len(heights)])
        full = np.array([rib.bar.height if rib.bar else rib.heights.max() for rib in ribs])[self._knot_rib[even]]
        values[even] = np.where(self._runout[even], _RUNOUT_HEIGHT * full, full)
        at_walls = np.flatnonzero((self._at_walls > 0) & ~fixed[self._station_knot])
        values[self._station_knot[at_walls]], fixed[self._station_knot[at_walls]] = self._at_walls[at_walls], True
        lower[fixed] = upper[fixed] = values[fixed]
        return np.clip(values, lower, upper), lower, upper

    def _family_links(self, freedom: Freedom, variable: Mask) -> list[tuple[int, int]]:
        if not freedom.by_family:
            return []
        keys = np.array([rib.family if rib.family >= 0 else -1 - index for index, rib in enumerate(self._ribs)])
        kinds = np.r_[self._runout.astype(int), np.repeat([2, 3, 4], len(keys))]
        labels = np.c_[
            np.r_[keys[self._knot_rib], np.tile(keys, 3)], kinds, np.where(variable, -1, np.arange(len(kinds)))
        ]
        _, first, label = np.unique(labels, axis=0, return_index=True, return_inverse=True)
        return list(enumerate(first[label.ravel()].tolist()))

    def _image_links(self, isometries: Sequence[Isometry], variable: Mask) -> list[tuple[int, int]]:
        tolerance, links = self._stations.skin.element_size / 2, []
        paths = [rib.path for rib in self._ribs]
        for index, image, isometry in image_pairs(paths, isometries, tolerance):
            links += [(own[index], own[image]) for own in (self.thickness, self.flange_width, self.flange_thickness)]
            knots, others = np.flatnonzero(self._knot_rib == index), np.flatnonzero(self._knot_rib == image)
            places, other_places = (
                paths[k].at(self._knot_arc[own] / self._lengths[k] * paths[k].length)
                for k, own in ((index, knots), (image, others))
            )
            distances = np.linalg.norm(isometry(places)[:, None] - other_places, axis=-1)
            found = distances.min(axis=1) < 2 * tolerance
            links += zip(knots[found], others[distances.argmin(axis=1)][found])
        return [(first, second) for first, second in links if variable[first] and variable[second]]

    @cached_property
    def _meeting_knots(self) -> list[Indices]:
        return [self._station_knot[own] for own in self._stations.in_column if len(own) > 1]

    def _levelled(
        self, links: list[tuple[int, int]], values: Array, lower: Array, upper: Array
    ) -> tuple[Indices, Array, Array, Array]:
        """Each entry's group, and each group's value and bounds."""
        stations = self._stations
        loops = [own[[0, -1]] for own in stations.of_rib if stations.node[own[0]] == stations.node[own[-1]]]
        links = links + [tuple(self._station_knot[ends]) for ends in loops]
        while True:
            group = group_numbers(len(values), links)
            low, high = np.zeros(group.max() + 1), np.full(group.max() + 1, np.inf)
            np.maximum.at(low, group, lower)
            np.minimum.at(high, group, upper)
            low = np.minimum(low, high)
            value = np.clip(np.bincount(group, values) / np.bincount(group), low, high)
            steps = [
                (short, tall)
                for knots in self._meeting_knots
                for short, tall in pairwise(sorted(knots.tolist(), key=lambda knot: value[group[knot]]))
                if group[short] != group[tall]
            ]
            level = [
                (short, tall)
                for short, tall in steps
                if value[group[tall]] < _SAME_LEVEL * value[group[short]]
                and low[group[tall]] <= high[group[short]] * (1 + 1e-9)
            ]
            if not level:
                break
            links = links + level
        for short, tall in group[np.array(steps, dtype=int).reshape(-1, 2)].tolist():
            # The higher rib may have more room to give way than the lower one, but neither knows the other's needs.
            middle = np.sqrt(value[short] * value[tall])
            high[short] = min(high[short], max(middle / _LEVEL_CLEARANCE, value[short]))
            low[tall] = max(low[tall], min(middle * _LEVEL_CLEARANCE, value[tall]))
        return group, value, low, high

    @cached_property
    def is_sniped(self) -> Mask:
        """Marks the stations on the slope at a stock bar's end, where its flange is cut away."""
        full = np.array([rib.bar.height if rib.bar else 0.0 for rib in self._ribs])[self._stations.rib]
        return self.heights @ self.entries(self.start) < _WHOLE_FLANGE * full

    @cached_property
    def snipe_corrections(self) -> Array:
        """Returns each rib's true volume over that of its strips.

        A stock bar's strips cut the corner of a snipe, and lose its flange by whole elements.
        """
        stations, entries, ratios = self._stations, self.entries(self.start), np.ones(len(self._ribs))
        means = (self.heights @ entries)[stations.pieces].mean(axis=1)
        has_flange = np.all(~self.is_sniped[stations.pieces], axis=1)
        for index, bar in enumerate(rib.bar for rib in self._ribs):
            knots, own = np.flatnonzero(self._knot_rib == index), stations.rib[stations.pieces[:, 0]] == index
            if bar and self._runout[knots].any():
                height, web, width, flange = bar.sizes
                meshed = stations.lengths[own] @ (web * (means[own] - flange) + has_flange[own] * width * flange)
                sloping = np.diff(self._knot_arc[knots])[[0, -1]] @ self._runout[knots[[0, -1]]]
                drop = (1 - _RUNOUT_HEIGHT) * height
                lost = sloping * (web * drop / 2 + (bar.area - web * height) * (1 - flange / 2 / drop))
                ratios[index] = (bar.area * self._lengths[index] - lost) / meshed
        return ratios

    def levels(self, column: Indices) -> list[Indices]:
        """The stations of a column, in groups of the same height, the lowest first."""
        groups = self._group[self._station_knot[column]]
        return [column[groups == group] for group in sorted(set(groups.tolist()), key=lambda g: (self._values[g], g))]

    def junction_heights(self, entries: Array) -> Array:
        """For each station, the height at the nearest knot. Ribs that are level at a junction have exactly the same."""
        return entries[self._station_knot]

    def entries(self, x: Array) -> Array:
        values = self._values.copy()
        # A size on a bound is that number exactly, not the exponential of its logarithm.
        on_bounds = [x <= self.lower, x >= self.upper]
        values[self._free] = np.select(on_bounds, [self._lower[self._free], self._upper[self._free]], np.exp(x))
        return values[self._group]

    def pullback(self, x: Array, for_entries: Array) -> Array:
        return np.exp(x) * np.bincount(self._group, for_entries)[self._free]

    @property
    def owners(self) -> tuple[Indices, Indices]:
        """Returns the rib of each entry, and which of a section's four sizes it is."""
        ribs = np.arange(len(self._ribs))
        return np.r_[self._knot_rib, np.tile(ribs, 3)], np.repeat(range(4), [len(self._knot_rib), *[len(ribs)] * 3])

    def ribs(self, entries: Array) -> Layout:
        return Layout(
            replace(
                rib,
                stations=self._knot_arc[knots] / self._lengths[index],
                heights=entries[knots],
                thickness=float(entries[self.thickness[index]]),
                flange_width=float(entries[self.flange_width[index]]),
                flange_thickness=float(entries[self.flange_thickness[index]]),
            )
            for index, rib in enumerate(self._ribs)
            for knots in [np.flatnonzero(self._knot_rib == index)]
        )
