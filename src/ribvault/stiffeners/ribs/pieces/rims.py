"""Keeps moulded ribs within the skin's free edges, over which they would otherwise hang by half their thickness."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.skin import CORNER_ANGLE
from ribvault.stiffeners.ribs.meshing.stations import Stations

LAND = 0.15  # of a rib's thickness: what it leaves of the skin's face before an edge
_LEAST_APPROACH = 0.15  # the sine of the angle at which a rib meets an edge
_UPRIGHT = 0.3  # the share of a side's length in plan below which it runs up a wall


@dataclass(frozen=True, eq=False)
class Rims:
    """All directions are in plan, as seen along the draw."""

    stations: Stations
    nodes: Array
    draw: Array
    thicknesses: Array  # of each rib

    def _in_plan(self, vectors: Array) -> Array:
        return vectors - np.multiply.outer(vectors @ self.draw, self.draw)

    @cached_property
    def _edges(self) -> tuple[Indices, Array]:
        """Returns the nodes (sides, 2) of the free sides, and the directions in which each faces away from the skin."""
        skin = self.stations.skin
        free = np.flatnonzero(skin.is_free)
        starts, ends = self.nodes[skin.sides[free].T]
        along = self._in_plan(ends - starts)
        outwards = unit_vectors(np.cross(along, self.draw))
        inwards = self._in_plan(self.nodes[skin.mesh.elements[free // 4]].mean(axis=1) - starts)
        facing = np.sum(outwards * inwards, axis=1)
        # The top of a wall has no skin beside it in plan.
        is_rim = np.linalg.norm(along, axis=1) > _UPRIGHT * np.linalg.norm(ends - starts, axis=1)
        is_rim &= np.abs(facing) > 1e-3 * skin.element_size
        return skin.sides[free[is_rim]], -np.sign(facing[is_rim, None]) * outwards[is_rim]

    def _outwards(self, node: int) -> Array:
        """Returns one direction (1, 3) for a node on a smooth edge, two at a corner, and none within the skin."""
        sides, outwards = self._edges
        own = outwards[(sides == node).any(axis=1)]
        return unit_vectors(own.sum(axis=0))[None] if len(own) > 1 and own[0] @ own[1] > np.cos(CORNER_ANGLE) else own

    @cached_property
    def shifts(self) -> Array:
        """Returns the move (ribs, 3) that brings each rib which runs along an edge on to the skin."""
        stations, (sides, outwards) = self.stations, self._edges
        facing = {frozenset(side): outward for side, outward in zip(sides.tolist(), outwards)}
        sums = np.zeros((len(stations.of_rib), 3))
        for ends, length in zip(stations.pieces, stations.lengths):
            sums[stations.rib[ends[0]]] += length * facing.get(frozenset(stations.node[ends].tolist()), 0.0)
        return -(0.5 + LAND) * self.thicknesses[:, None] * unit_vectors(sums)

    def ahead_of(self, station: int, onwards: Array) -> list[tuple[Array, float]]:
        """Returns the edges that a rib ends on: each one's outward direction, and how far within it the rib stops.

        Ribs that end together stop in one plane. Where another runs along the edge, they stop in its middle.
        """
        node = self.stations.node[station]
        ribs = self.stations.rib[self.stations.node == node]
        return [
            (outward, max(LAND * float(self.thicknesses[ribs].min()), float(np.max(-self.shifts[ribs] @ outward))))
            for outward in self._outwards(node)
            if outward @ onwards > _LEAST_APPROACH
        ]
