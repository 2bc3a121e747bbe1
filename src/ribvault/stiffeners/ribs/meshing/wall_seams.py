"""The seams of a mesh along which moulded ribs share their nodes with walls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.layout.wall_joints import WallJoint
from ribvault.stiffeners.ribs.meshing.stations import Stations

_LEAST_APPROACH = 0.2  # the sine of the angle in plan between a rib and a wall


@dataclass(frozen=True, eq=False)
class Seam:
    """The joint of one station with a wall."""

    station: int
    joint: WallJoint
    nodes: Indices  # of the skin, from the root upwards
    rises: Array  # of those nodes above the root
    run: float  # of the last node beyond the root, along the rib
    approach: float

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


def shares_above_fillets(stations: Stations, seams: Sequence[Seam]) -> Array:
    """Returns the share of a rib's height that is left at each station, where a fillet lifts its root."""
    shares = np.ones(len(stations.node))
    for seam in seams:
        own, joint = stations.of_rib[stations.rib[seam.station]], seam.joint
        shares[own] = np.minimum(shares[own], 1 - joint.fillet.lifts(stations.points[own], joint.height) / joint.height)
    return shares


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
                abs(float(offsets[-1] @ course)),
                max(float(approach), _LEAST_APPROACH),
            )
            found.setdefault((station, joint.side), []).append((abs(offsets[-1] @ across), seam))
    return [min(own, key=lambda entry: entry[0])[1] for own in found.values()]
