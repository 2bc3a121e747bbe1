"""Finds the part of the mid-surface that lies behind each of the solid's faces in a coordinate plane.

Users read coordinates off the solid, so a selector on its surface must find the shell within.
"""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array, bounding_box
from ribvault.cad.geometry.model import Backing, Box
from ribvault.cad.geometry.trim_curves import cornered_loops
from ribvault.cad.midsurface.material import SolidMaterial
from ribvault.cad.midsurface.rims import Rims
from ribvault.cad.midsurface.triangles import grouped

_FLAT = 1e-5  # of the solid's size: the most that a face may stray from its plane
_RIM_DEPTH = 0.3  # of the thickness: a wall's edge may miss a face that cuts it at a slant by this much
_FACING = np.sin(np.radians(20))  # the least cosine from an edge's outward direction to the normal of its face
_RAYS = 24  # from a face that is no wall's side or rim
_EVERYWHERE = np.array([[-np.inf] * 3, [np.inf] * 3])


def backings(rims: Rims) -> tuple[Backing, ...]:
    """Returns the backings of the walls, which must be in the order of the model's faces."""
    material = rims.material
    outlines = _outlines_in_planes(material)
    found: dict[int, list[Backing]] = {face: [] for face in outlines}
    for number, wall in enumerate(rims.walls, 1):
        for face in found.keys() & wall.sources:
            found[face].append(Backing(_box(outlines[face]), number, _box(_EVERYWHERE)))
    for face, index in _walls_ending_on(list(outlines), rims):
        margin = np.full(3, rims.thicknesses.max())  # the edge may run on into the next wall
        margin[np.ptp(outlines[face], axis=0).argmin()] = _RIM_DEPTH * rims.thicknesses[index]
        box = outlines[face] + [-margin, margin]
        found[face].append(Backing(_box(outlines[face]), index + 1, _box(box), is_edge=True))
    for face, outline in outlines.items():
        found[face] = found[face] or _under_feature(face, outline, rims)
    return tuple(backing for own in found.values() for backing in own)


def _box(corners: Array) -> Box:
    (a, b, c), (d, e, f) = corners.tolist()
    return (a, b, c), (d, e, f)


def _outlines_in_planes(material: SolidMaterial) -> dict[int, Array]:
    """Returns the box of each face that lies in a plane of constant x, y or z."""
    boxes = {}
    for face, rows in grouped(material.triangles.face):
        corners = material.triangles.corners[rows].reshape(-1, 3)
        if np.ptp(corners, axis=0).min() <= _FLAT * material.size:
            boxes[face] = bounding_box(corners)
    return boxes


def _walls_ending_on(faces: list[int], rims: Rims) -> list[tuple[int, int]]:
    """Returns each pair of one of these faces and a wall whose edge lies on it."""
    material = rims.material
    walls = [replace(wall, face=replace(wall.face, loops=cornered_loops(wall.face))) for wall in rims.walls]
    rim = Rims(walls, material, rims.tolerance).spread()
    hits = material.tree.near(rim.points, _RIM_DEPTH * rim.thickness)
    face = material.triangles.face[hits.triangle]
    ends_there = np.vecdot(rim.outward[hits.query], material.triangles.normals[hits.triangle]) > _FACING
    pairs = np.column_stack([face, rim.wall[hits.query]])[ends_there & np.isin(face, faces)]
    return [(face, wall) for face, wall in np.unique(pairs, axis=0).tolist()]


def _under_feature(face: int, outline: Array, rims: Rims) -> list[Backing]:
    """Returns the footprint of a boss's or a mark's top on the walls that it stands on."""
    material, solid = rims.material, rims.material.triangles
    triangle, weights, _ = solid.samples(_RAYS * (np.arange(len(material.faces)) == face))
    points, inwards = solid.points_at(triangle, weights), -solid.normals[triangle]
    axis = np.ptp(outline, axis=0).argmin()

    near = rims.tree.near(points, rims.thicknesses.max())
    thickness = rims.thicknesses[rims.triangles.face[near.triangle]]
    is_across = np.abs(rims.triangles.normals[near.triangle, axis]) < 0.5
    if len(np.unique(near.query[is_across & (near.distance <= thickness)])) > len(points) / 2:
        return []  # the flank of a mark or a step, from which rays would only run along the wall

    depths = material.depths(points + material.deflection * inwards, inwards)[0]
    hits = rims.tree.along(points, inwards, depths + rims.tolerance).first()
    found = []
    for index, rows in grouped(rims.triangles.face[hits.triangle]):
        levels = rims.triangles.points_at(hits.triangle[rows], hits.weights[rows])[:, axis]
        box, margin = outline.copy(), np.ptp(levels) + rims.thicknesses[index] / 2
        box[:, axis] = levels.min() - margin, levels.max() + margin
        found.append(Backing(_box(outline), index + 1, _box(box)))
    if found or len(np.unique(near.query[near.distance <= thickness])) > len(points) / 2:
        return found
    return [Backing(_box(outline), None, _box(outline))]
