"""Carries moulded ribs on to the walls that they meet, and finds the lines on those walls to which they are joined."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.contours import contour
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.mould import MouldedSkin
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib

# These are in elements.
_OFF_NODES = 1e-6  # keeps a plane that runs through nodes clear of their round-off
_ON_RIB = 0.1
_SHORTEST_JOINT = 0.3
_SAME_JOINT = 0.5

_LOWEST_WALL = 0.4  # of a rib's height. A rib that ends on a lower wall stands above it, and is not cut down to it


@dataclass(frozen=True, eq=False)
class Fillet:
    """The stretch before a wall over which a rib's root may rise, while its tip goes straight on."""

    start: Array  # on the floor
    foot: Array
    floor_normal: Array  # scaled so that it gives heights along the rib's upward direction

    def lifts(self, points: Array, height: float) -> Array:
        """Returns how far these points of a root lie above the floor's own plane."""
        is_on_it = np.linalg.norm(points - self.foot, axis=1) < np.linalg.norm(self.start - self.foot)
        return np.clip((points - self.start) @ self.floor_normal, 0.0, height / 2) * is_on_it


@dataclass(frozen=True, eq=False)
class WallJoint:
    path: Polyline  # from the rib's root, over what is left of any fillet, and up the wall
    side: int
    fillet: Fillet
    height: float  # of the ribs there, above the floor
    floor_thickness: float
    wall_thickness: float
    wall_normal: Array


def joined_to_walls(layout: Layout, moulded: MouldedSkin, nodes: Array, slack: float) -> tuple[Layout, list[WallJoint]]:
    """Returns the ribs with their ends on the walls within reach, and the joints. `nodes` are in the design's shape."""
    size, ribs, joints = moulded.skin.element_size, [], []
    for rib in layout:
        for side, line in _lines_up_walls(rib, moulded, nodes):
            path = _reaching(rib.path, line.points[0], max(size, 4 * slack), size)
            if path and (joint := _joint(rib, line, side, moulded)):
                rib = replace(rib, path=path)
                joints.append(joint)
        ribs.append(rib)
    distinct: list[WallJoint] = []
    for joint in sorted(joints, key=lambda joint: -joint.height):
        if not any(_lies_on(joint, other, size) for other in distinct):
            distinct.append(joint)
    return Layout(ribs), distinct


def _lines_up_walls(rib: Rib, moulded: MouldedSkin, nodes: Array) -> Iterator[tuple[int, Polyline]]:
    """Yields each cut of the rib's plane with a wall, from its foot upwards, with the side that it rises on."""
    assert rib.plane
    skin, triangles = moulded.skin, moulded.triangles(moulded.is_wall)
    distances = rib.plane.distances(nodes) - _OFF_NODES * skin.element_size
    middle = skin.locator.locate(rib.path.at([rib.path.length / 2])).elements[0]
    upward = moulded.mould.upwards(moulded.normals[middle])
    for line in contour(skin.mesh.nodes, triangles, distances[triangles]):
        for side in moulded.sides:
            for points in (line.points, line.points[::-1]):
                rises = np.diff(side * points @ upward) > 0
                if rises[0]:
                    yield side, Polyline(points[: 1 + int(np.argmin(np.r_[rises, False]))])


def _reaching(path: Polyline, foot: Array, reach: float, size: float) -> Polyline | None:
    """Returns the path if it passes a wall's foot, or carried on to one that lies just beyond an end."""
    (arc,), (distance,) = path.closest(foot[None])
    from_end = min(arc, path.length - arc)
    if distance > (reach if from_end < _ON_RIB * size else _ON_RIB * size):
        return None
    if from_end > min(_SAME_JOINT * size, path.length / 4):
        return path
    margin = _ON_RIB * size - distance
    if arc < path.length / 2:
        return Polyline.through(np.vstack([foot, path.points[path.arc > arc + margin]]))
    return Polyline.through(np.vstack([path.points[path.arc < arc - margin], foot]))


def _joint(rib: Rib, line: Polyline, side: int, moulded: MouldedSkin) -> WallJoint | None:
    """A rib meets a wall as high as it is anywhere between its ends, or as high as a lower wall."""
    skin, size = moulded.skin, moulded.skin.element_size
    (arc,), _ = rib.path.closest(line.points[:1])
    height = float((rib.heights[1:-1] if len(rib.heights) > 2 else rib.heights).max())
    is_end = min(arc, rib.path.length - arc) < _SAME_JOINT * size
    back = min(height, rib.path.length / 2) if is_end else size / 4
    start = rib.path.at([arc + back if arc < rib.path.length / 2 else arc - back])
    element = skin.locator.locate(start).elements[0]
    floor, normal = float(moulded.thickness[element]), moulded.normals[element]
    upward = side * moulded.mould.upwards(normal)
    fillet = Fillet(start[0], line.points[0], is_end * normal / (normal @ upward or np.inf))
    rises = np.abs((line.points - line.points[0]) @ upward) + fillet.lifts(line.points[:1], height)
    if is_end and _LOWEST_WALL * height < rises[-1] - floor / 2 < height:
        height = float(rises[-1]) - floor / 2
    path = line.between(0.0, float(np.interp(height + floor / 2, rises, line.arc)))
    if path.length < _SHORTEST_JOINT * size:
        return None
    wall = skin.locator.locate(path.at([0.8 * path.length])).elements[0]
    return WallJoint(path, side, fillet, height, floor, float(moulded.thickness[wall]), moulded.normals[wall])


def _lies_on(joint: WallJoint, other: WallJoint, size: float) -> bool:
    """Tells whether two ribs that meet at a wall can share one joint."""
    foot, tip = other.path.closest(joint.path.points[[0, -1]])[1]
    return bool(joint.side == other.side and foot < _ON_RIB * size and tip < _SAME_JOINT * size)
