"""Webs and flanges as strips of quadrilateral shell elements: which nodes they have, and how those are joined.

A web runs from the skin's mid-surface, whose nodes it shares, to the middle of its flange or to its tip.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.meshing.junctions import obstacles
from ribvault.stiffeners.ribs.meshing.sizes import RibSizes
from ribvault.stiffeners.ribs.meshing.stations import Stations
from ribvault.stiffeners.ribs.meshing.wall_seams import Seam, leans_towards_walls
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.sections import WEB_TIP

WEB = -1  # in place of the number of one of a section's strips
_NO_NODE = -1


@dataclass(frozen=True)
class StripNode:
    station: int  # whose column it belongs to, and whose height it follows
    side: int
    rise: float  # as a share of the web's depth
    offset: float = 0.0  # to the left of the web, in flange widths
    lower_station: int = 0  # of a lower rib whose tip is a node of this web
    lower_rise: float = 0.0  # a further share, of that rib's depth
    base: tuple[tuple[int, float], ...] = ()  # the wall's nodes that it starts from in place of its root, with weights


class Strips:
    """The strips' own nodes are numbered after the skin's."""

    elements: Indices  # (elements, 4)
    piece: Indices  # (elements,) that each stands on
    side: Indices  # (elements,) the index of its side
    strip: Indices  # (elements,) which of its section's strips each is, or WEB
    rise: Array  # (elements,) of the middle of a web's element, as a share of the web's depth

    def __init__(
        self, stations: Stations, sizes: RibSizes, ribs: Layout, profile: Profile, rows: int, seams: Sequence[Seam] = ()
    ) -> None:
        """A web is `rows` elements deep."""
        sections, sides = [rib.section for rib in ribs], profile.sides
        self._stations, self.sections, self.seams = stations, sections, seams
        self.nodes: list[StripNode] = []
        self.leans = leans_towards_walls(stations, () if profile.process.mould else seams, sides)
        entries = sizes.entries(sizes.start)
        # (sides, stations, rows + 1): the nodes from the root to the tip.
        self.webs = np.zeros((len(sides), len(stations.node), rows + 1), dtype=int)
        # (sides, stations, strips): the node at the end of each of a section's strips.
        self.flanges = np.full((*self.webs.shape[:2], max(len(section.strips) for section in sections)), _NO_NODE)
        for index, side in enumerate(sides):
            self._add_webs(self.webs[index], side, sizes, sizes.heights @ entries)
            self._add_flanges(self.flanges[index], side, sizes.is_sniped)
        self._add_elements()
        self.obstacles = obstacles(stations, sizes.junction_heights(entries), sizes.ribs(entries), profile.process)

    @property
    def butting_ends(self) -> list[tuple[int, int]]:
        """Returns the station and the way of each end of a piece that meets another rib. A ring has each only once."""
        first, last = ({int(own[end]) for own in self._stations.of_rib} for end in (0, -1))
        return [(k, way) for k, way in self.obstacles if k not in (last if way > 0 else first)]

    def _add(self, node: StripNode) -> int:
        self.nodes.append(node)
        return len(self._stations.skin.mesh.nodes) + len(self.nodes) - 1

    def _add_webs(self, webs: Indices, side: int, sizes: RibSizes, heights: np.ndarray) -> None:
        webs[:, 0], rows = self._stations.node, webs.shape[1] - 1
        seams = {seam.station: seam for seam in self.seams if seam.joint.side == side}
        for column in self._stations.in_column:
            if all(station in seams for station in column):
                for station in column:
                    webs[station] = self._column_on_wall(seams[station], heights[station], rows)
                continue
            levels = sizes.levels(column) if len(column) > 1 else [column]
            for lower, level in zip([None, *levels], levels):
                leader = level[0]
                if lower is None:
                    webs[level, 1:] = [self._add(StripNode(leader, side, row / rows)) for row in range(1, rows + 1)]
                    continue
                # The lower rib's tip is one of the nodes. The others are spread evenly below it and above it.
                shared = int(np.clip(np.round(rows * heights[lower[0]] / heights[leader]), 1, rows - 1))
                for row in range(1, rows + 1):
                    rise = max(row - shared, 0) / (rows - shared)
                    node = StripNode(leader, side, rise, 0.0, lower[0], min(row / shared, 1 - rise))
                    webs[level, row] = webs[lower[0], -1] if row == shared else self._add(node)

    def _column_on_wall(self, seam: Seam, height: float, rows: int) -> list[int]:
        """Returns a web's nodes from root to tip. Those that the wall lacks lie in line with those that it has."""
        shared = {0: int(seam.nodes[0])} | seam.shared_rows(height, rows)
        column = []
        for row in range(rows + 1):
            below, above = max(k for k in shared if k <= row), min((k for k in shared if k >= row), default=None)
            if above == row:
                column.append(shared[row])
                continue
            if above is None:  # the rib is higher than the wall
                reached = seam.rises[seam.nodes == shared[below]][0] / (height + seam.joint.floor_thickness / 2)
                rise = float(1 - reached) * (row - below) / (rows - below)
                base: tuple[tuple[int, float], ...] = ((shared[below], 1.0),)
            else:
                share = (row - below) / (above - below)
                rise, base = 0.0, ((shared[below], 1 - share), (shared[above], share))
            column.append(self._add(StripNode(seam.station, seam.joint.side, rise, base=base)))
        return column

    def _add_flanges(self, flanges: Indices, side: int, is_sniped: Mask) -> None:
        roots = self._stations.node
        for own, section in zip(self._stations.of_rib, self.sections):
            is_closed = roots[own[0]] == roots[own[-1]]
            for station in own[:-1] if is_closed else own:
                for number, strip in enumerate(() if is_sniped[station] else section.strips):
                    node = StripNode(station, side, strip.rise, strip.offset)
                    flanges[station, number] = roots[station] if strip.closes else self._add(node)
            if is_closed:
                flanges[own[-1]] = flanges[own[0]]

    def _edges_of(self, number: int) -> tuple[Indices, Indices]:
        """Returns the nodes (sides, stations) on the right and the left edge of each section's strip of this number."""
        right, left = np.full((2, *self.webs.shape[:2]), _NO_NODE)
        for own, section in zip(self._stations.of_rib, self.sections):
            if number < len(section.strips):
                strip = section.strips[number]
                start = self.webs[:, own, -1] if strip.start == WEB_TIP else self.flanges[:, own, strip.start]
                end, goes_left = self.flanges[:, own, number], strip.offset > section.start_of(strip)[0]
                right[:, own], left[:, own] = (start, end) if goes_left else (end, start)
        return right, left

    @cached_property
    def cross_lines(self) -> Indices:
        """Returns the element sides (sides, stations, lines, 2) across each rib. Those that it lacks are negative."""
        lines = [(self.webs[..., row], self.webs[..., row + 1]) for row in range(self.webs.shape[2] - 1)]
        lines += [self._edges_of(number) for number in range(self.flanges.shape[2])]
        return np.moveaxis(np.array(lines), (0, 1), (2, 3))

    def _add_elements(self) -> None:
        lines, (start, end) = np.moveaxis(self.cross_lines, 2, 0), self._stations.pieces.T
        elements = np.stack(
            [lines[:, :, start, 0], lines[:, :, end, 0], lines[:, :, end, 1], lines[:, :, start, 1]], -1
        )
        exists = np.all(elements != _NO_NODE, axis=-1)
        line, self.side, self.piece = np.nonzero(exists)
        self.rise = (line + 0.5) / (self.webs.shape[2] - 1)
        self.elements, self.strip = elements[exists], np.maximum(line - (self.webs.shape[2] - 1), WEB)
