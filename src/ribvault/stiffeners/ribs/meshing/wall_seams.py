"""The seams of a mesh along which ribs share their nodes with walls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.layout.wall_joints import WallJoint
from ribvault.stiffeners.ribs.meshing.stations import Stations

_LEAST_APPROACH = 0.2  # the sine of the angle in plan between a rib and a wall
_LEAN_STRETCH = 2.5  # times the distance by which a web's tip leans
_MOST_OVERHANG = 0.8  # of the distance to the next junction


@dataclass(frozen=True, eq=False)
class Seam:
    """The joint of one station with a wall."""

    station: int
    joint: WallJoint
    nodes: Indices  # of the skin, from the root upwards
    rises: Array  # of those nodes above the root
    runs: Array  # of those nodes from the root, in the rib's own direction
    approach: float

    @property
    def run(self) -> float:
        return float(self.runs[-1])

    def shared_rows(self, height: float, rows: int) -> dict[int, int]:
        """Returns the wall's node for each row of a web's nodes that has one near it. The root is row 0."""
        places = rows * self.rises[1:] / (height + self.joint.floor_thickness / 2)
        nearest = np.round(places).astype(int)
        best_last = np.argsort(-np.abs(places - nearest), kind="stable")
        return {int(nearest[k]): int(self.nodes[k + 1]) for k in best_last if 0 < nearest[k] <= rows}

    @property
    def buried_length(self) -> float:
        """Returns how far the rib runs within the wall, on each side of the wall's middle."""
        return self.joint.wall_thickness / 2 / self.approach

    def web_lengths(self, height: float, rows: int, outwards: int) -> tuple[float, float]:
        """Returns the mean lengths, beyond the root's end, of a web's elements and of its true material.

        The elements cut across a fillet, and reach the wall's middle. `outwards` is 1 along the rib, and -1 against it.
        """
        floor, runs = self.joint.floor_thickness / 2, outwards * self.runs
        shared = np.r_[True, np.isin(self.nodes[1:], list(self.shared_rows(height, rows).values()))]
        meshed = np.trapezoid(runs[shared], self.rises[shared]) / (height + floor)
        along_wall = np.hypot(np.diff(runs) * self.approach, np.diff(self.rises)).sum()
        buried = self.buried_length * np.clip(along_wall - floor, 0.0, None)
        return float(meshed), float(np.trapezoid(runs, self.rises) - buried) / height


def shares_above_fillets(stations: Stations, seams: Sequence[Seam]) -> Array:
    """Returns the share of a rib's height that is left at each station, where a fillet lifts its root."""
    shares = np.ones(len(stations.node))
    for seam in seams:
        own, joint = stations.of_rib[stations.rib[seam.station]], seam.joint
        shares[own] = np.minimum(shares[own], 1 - joint.fillet.lifts(stations.points[own], joint.height) / joint.height)
    return shares


def leans_towards_walls(stations: Stations, seams: Sequence[Seam], sides: Sequence[int]) -> Array:
    """Returns how far a web's nodes move along their rib for each unit of height, in the shape (sides, stations).

    A line of nodes leans more the nearer it is to a sloping wall, so that no element is stretched or folded.
    """
    leans = np.zeros((len(sides), len(stations.node)))
    for seam in seams:
        lean, row = seam.run / seam.rises[-1], leans[sides.index(seam.joint.side)]
        row[seam.station] += lean
        for way in (-1, 1):
            onward, distances, room = _onward(stations, seam.station, way)
            if stretch := min(_LEAN_STRETCH * abs(seam.run), room):
                row[onward] += lean * np.maximum(1 - distances / stretch, 0.0)
    return leans


def _onward(stations: Stations, station: int, way: int) -> tuple[Indices, Array, float]:
    """Returns a rib's stations beyond one, their distances from it, and that of the next junction or the end."""
    own = stations.of_rib[stations.rib[station]]
    onward = own[way * own > way * station]
    distances = np.abs(stations.arc[onward] - stations.arc[station])
    return onward, distances, float(distances[stations.sharing[onward] > 1].min(initial=distances.max(initial=0.0)))


def _leaves_room(stations: Stations, seam: Seam) -> bool:
    """A wall may overhang a rib, but not as far as its next junction."""
    room = _onward(stations, seam.station, 1 if seam.run > 0 else -1)[2]
    return bool(seam.rises[-1] > 0 and (room == 0 or abs(seam.run) < _MOST_OVERHANG * room))


def seams_of(stations: Stations, joints: Sequence[WallJoint], chains: Sequence[Indices]) -> list[Seam]:
    """`chains` has the nodes of each joint. Of several with one foot, a rib takes the nearest to its own plane."""
    nodes = stations.skin.mesh.nodes
    found: dict[tuple[int, int], list[tuple[float, Seam]]] = {}
    for joint, chain in zip(joints, chains):
        for station in np.flatnonzero(stations.node == chain[0]).tolist() if len(chain) > 1 else ():
            upward, tangent = joint.side * stations.directors[stations.column[station]], stations.tangents[station]
            offsets, across = nodes[chain] - nodes[chain[0]], np.cross(upward, tangent)
            course = np.cross(across, upward) / np.linalg.norm(across)
            approach = abs(course @ joint.wall_normal) / max(np.linalg.norm(np.cross(upward, joint.wall_normal)), 0.5)
            seam = Seam(
                station,
                joint,
                chain,
                offsets @ upward,
                offsets @ course,
                max(float(approach), _LEAST_APPROACH),
            )
            found.setdefault((station, joint.side), []).append((abs(offsets[-1] @ across), seam))
    seams = (min(own, key=lambda entry: entry[0])[1] for own in found.values())
    return [seam for seam in seams if _leaves_room(stations, seam)]
