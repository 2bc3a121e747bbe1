"""Carries ribs on to the walls that they meet, and finds the lines on those walls to which they are joined."""

from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.walls import Walls

# These are in elements.
_ON_RIB = 0.1
_SHORTEST_JOINT = 0.3
_SAME_FOOT = 0.25
_SAME_JOINT = 0.5

_ALONG_WALL = 0.2  # the sine of the angle between a path and a wall
_GRAZING = 0.3  # likewise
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


def joined_to_walls(layout: Layout, walls: Walls, nodes: Array, slack: float) -> tuple[Layout, list[WallJoint]]:
    """Returns the ribs with their ends on the walls within reach, and the joints. `nodes` are in the design's shape."""
    size, reach, ribs = walls.skin.element_size, walls.reach(slack), []
    joints: list[WallJoint] = []
    for rib in layout:
        for side, line in walls.lines_up(rib, nodes):
            line = _from_common_foot(line, side, joints, size)
            path = _reaching(rib.path, line.points[0], reach, size)
            joint = _joint(rib, line, side, walls) if path else None
            if not (path and joint):
                continue
            if _is_askew(rib, joint, walls) if walls.are_moulded else _is_taken(joint, layout, size):
                continue
            rib = replace(rib, path=path)
            joints.append(joint)
        ribs.append(rib)
    distinct: list[WallJoint] = []
    for joint in sorted(joints, key=lambda joint: -joint.height):
        if not any(_lies_on(joint, other, size) for other in distinct):
            distinct.append(joint)
    return Layout(ribs), distinct


def _from_common_foot(line: Polyline, side: int, joints: list[WallJoint], size: float) -> Polyline:
    """Starts a line at the foot of an earlier joint that is so near that a tiny element would lie between them."""
    for joint in joints:
        if joint.side == side and np.linalg.norm(joint.path.points[0] - line.points[0]) < _SAME_FOOT * size:
            beyond = line.points[1:][line.arc[1:] > min(_SAME_FOOT * size, line.length / 2)]
            return Polyline.through(np.vstack([joint.path.points[0], beyond]))
    return line


def _is_askew(rib: Rib, joint: WallJoint, walls: Walls) -> bool:
    """Tells whether a moulded rib that the user has not drawn would graze the wall."""
    assert rib.plane
    upward = walls.upward(rib, 0)
    along_wall = np.cross(upward, joint.wall_normal)
    return not rib.drawn and abs(along_wall @ rib.plane.normal) < _GRAZING * np.linalg.norm(along_wall)


def _is_taken(joint: WallJoint, layout: Layout, size: float) -> bool:
    """Tells whether a rib stands on the wall there, or along its foot. The rib that arrives then meets that one."""
    places = joint.path.at(np.array([0.0, 0.5, 1.0]) * joint.path.length)
    for path in layout.paths:
        arcs, distances = path.closest(places)
        is_near = distances < _SAME_JOINT * size
        if is_near[1:].all() and distances[-1] < joint.path.length / 2:
            return True
        if is_near[0]:
            chords = path.at(arcs[0] + size * np.array([-0.5, 0.5])) - path.at(arcs[:1])
            lengths = np.linalg.norm(chords, axis=1)
            if np.any((np.abs(chords @ joint.wall_normal) < _ALONG_WALL * lengths) & (lengths > _ON_RIB * size)):
                return True
    return False


def _reaching(path: Polyline, foot: Array, reach: float, size: float) -> Polyline | None:
    """Returns the path if it passes a wall's foot, or carried on to one that lies just beyond an end."""
    (arc,), (distance,) = path.closest(foot[None])
    from_end = min(arc, path.length - arc)
    if distance > (reach if from_end < _SAME_FOOT * size else _ON_RIB * size):
        return None
    if path.closed or from_end > min(_SAME_JOINT * size, path.length / 4):
        return path
    margin = _ON_RIB * size - distance
    if arc < path.length / 2:
        return Polyline.through(np.vstack([foot, path.points[path.arc > arc + margin]]))
    return Polyline.through(np.vstack([path.points[path.arc < arc - margin], foot]))


def _joint(rib: Rib, line: Polyline, side: int, walls: Walls) -> WallJoint | None:
    """A rib meets a wall as high as it is anywhere between its ends or, in a mould, as high as a lower wall."""
    skin, size = walls.skin, walls.skin.element_size
    (arc,), _ = rib.path.closest(line.points[:1])
    height = float((rib.heights[1:-1] if len(rib.heights) > 2 else rib.heights).max())
    climbs = walls.are_moulded and min(arc, rib.path.length - arc) < _SAME_JOINT * size
    back = min(height, rib.path.length / 2) if climbs else size / 4
    start = rib.path.at([arc + back if arc < rib.path.length / 2 else arc - back])
    element = skin.locator.locate(start).elements[0]
    floor, normal = float(walls.thickness[element]), walls.normals[element]
    upward = side * walls.upward(rib, element)
    fillet = Fillet(start[0], line.points[0], climbs * normal / (normal @ upward or np.inf))
    rises = np.abs((line.points - line.points[0]) @ upward) + fillet.lifts(line.points[:1], height)
    if climbs and _LOWEST_WALL * height < rises[-1] - floor / 2 < height:
        height = float(rises[-1]) - floor / 2
    depth = height + (floor - rib.flange_thickness) / 2
    if skin.offsets is not None:
        depth += skin.offsets[element] * np.sign(normal @ upward)
    path = line.between(0.0, float(np.interp(depth, rises, line.arc)))
    if path.length < _SHORTEST_JOINT * size:
        return None
    wall = skin.locator.locate(path.at([0.95 * path.length])).elements[0]
    return WallJoint(path, side, fillet, height, floor, float(walls.thickness[wall]), walls.normals[wall])


def _lies_on(joint: WallJoint, other: WallJoint, size: float) -> bool:
    """Tells whether two ribs that meet at a wall can share one joint."""
    foot, tip = other.path.closest(joint.path.points[[0, -1]])[1]
    return bool(joint.side == other.side and foot < _ON_RIB * size and tip < _SAME_JOINT * size)
