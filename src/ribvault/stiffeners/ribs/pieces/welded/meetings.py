"""Finds the ribs on one side of the skin at the mesh's stations, and tells how they meet there."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.meshing.stations import Stations
from ribvault.stiffeners.ribs.meshing.wall_seams import Seam
from ribvault.stiffeners.ribs.pieces.wall_ends import WallEnd
from ribvault.stiffeners.ribs.pieces.welded.member import Member

_SAME_PLANE = np.sin(np.radians(15))  # between two webs
_SAME_SURFACE = 0.2  # the most by which the sines of a fold differ, as seen from its two sides


@dataclass(frozen=True, eq=False)
class Meetings:
    stations: Stations
    members: list[Member]

    def member(self, station: int) -> Member:
        return self.members[self.stations.rib[station]]

    def arc(self, station: int) -> float:
        first = self.stations.of_rib[self.stations.rib[station]][0]
        return float(self.member(station).root.stations[station - first])

    def upward(self, station: int) -> Array:
        return self.member(station).upward(self.arc(station))

    def ray(self, station: int, way: int = 0) -> Array:
        """Returns the direction in which a rib leaves a station by one way (1 or -1), or by the only way."""
        way, member = way or (1 if self.stations.behind[station] == station else -1), self.member(station)
        return way * member.root.tangents(self.arc(station) + way * 0.01 * member.thickness)

    def wall_end(self, seam: Seam, nodes: Array, way: int, rooted: bool) -> WallEnd:
        """Returns the wall at the end of the piece that leaves a seam by this way."""
        station = seam.station
        axes = np.array([-self.ray(station, way), self.upward(station), self.member(station).root.left])
        return WallEnd.of(seam, nodes, axes, rooted)

    def goes_on(self, station: int) -> bool:
        return station not in (self.stations.behind[station], self.stations.ahead[station])

    def others(self, station: int) -> list[int]:
        """Returns the stations of the other ribs on the same node."""
        node, rib = self.stations.node, self.stations.rib
        return np.flatnonzero((node == node[station]) & (rib != rib[station])).tolist()

    def share_a_plane(self, station: int, other: int) -> bool:
        lefts = self.member(station).root.left, self.member(other).root.left
        return bool(np.linalg.norm(np.cross(*lefts)) <= _SAME_PLANE)

    def crossing(self, station: int, other: int, rise: float = 0.0) -> float:
        """Returns the arc length at which one station's rib, so far from its root, passes the plane of another's."""
        root = self.member(other).root
        return self.member(station).piercing(self.arc(station), root.at(0.0, 0.0), root.left, rise)

    def sequel(self, station: int) -> int | None:
        """Returns the station of the rib that carries on where this one ends: in line, or beyond a fold of the skin."""
        folds = {}
        for other in () if self.goes_on(station) else self.others(station):
            if not self.goes_on(other) and self.share_a_plane(station, other):
                mine, theirs = self.upward(station) @ self.ray(other), self.upward(other) @ self.ray(station)
                alike = self.upward(station) @ self.upward(other) + self.ray(station) @ self.ray(other)
                if max(abs(mine - theirs), abs(alike)) < _SAME_SURFACE:
                    folds[other] = mine
        return max(folds, key=lambda other: folds[other], default=None)
