"""Measures a mid-surface against its solid: what was left out, and whether it hangs together."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.model import Model
from ribvault.cad.midsurface.rims import Rims
from ribvault.cad.midsurface.triangles import grouped
from ribvault.cad.topology.edges import topology
from ribvault.cad.topology.proximity import overlapping

_COVERED = 1.0  # of a wall's thickness: the solid's surface is this near to it, even at the outside of a corner
_RIM = 0.5  # the cosine to a wall's normal, under which a face is that wall's rim
_SAMPLES = (8, 200)  # the least and the most on one face


@dataclass(frozen=True)
class Feature:
    """Faces of the solid that lie together, and that no wall stands for."""

    faces: list[int]  # their numbers in the file
    point: list[float]
    area: float  # of the part of them that is far from every wall


@dataclass(frozen=True)
class Coverage:
    left_out: list[Feature]  # the largest first
    small_faces: list[int]  # fillets, chamfers and marks, which lie within a wall's reach
    outside: float  # the share of the mid-surface that lies outside the material


def coverage(rims: Rims) -> Coverage:
    material, solid = rims.material, rims.material.triangles
    counts = np.clip(material.areas / (4 * material.mean_thickness) ** 2, *_SAMPLES).astype(int)
    triangle, weights, shares = solid.samples(counts)
    face, points = solid.face[triangle], solid.points_at(triangle, weights)
    hits = rims.tree.near(points, _COVERED * rims.thicknesses.max())
    hits = hits.only(hits.distance <= _COVERED * rims.thicknesses[rims.triangles.face[hits.triangle]]).first()
    far = ~np.isin(np.arange(len(points)), hits.query)
    flat_on = np.abs(np.vecdot(solid.normals[triangle[hits.query]], rims.triangles.normals[hits.triangle])) > _RIM

    count = len(material.faces)
    far_areas = np.bincount(face, shares * far, count)
    is_side = np.isin(np.arange(count), [source for wall in rims.walls for source in wall.sources])
    left_out = far_areas > np.where(is_side, 0.5, 0.2) * material.areas
    small = (
        ~is_side & ~left_out & (np.bincount(face[hits.query], shares[hits.query] * flat_on, count) > material.areas / 2)
    )
    numbers = np.array([own.number for own in material.faces])
    features = []
    for faces in _clusters(np.flatnonzero(left_out), rims):
        middle = points[far & np.isin(face, faces)].mean(axis=0)
        features.append(Feature(sorted(numbers[faces].tolist()), middle.tolist(), float(far_areas[faces].sum())))
    return Coverage(
        sorted(features, key=lambda feature: -feature.area), sorted(numbers[small].tolist()), _outside(rims)
    )


def _clusters(faces: Indices, rims: Rims) -> list[Indices]:
    triangles = rims.material.triangles
    corners = [triangles.corners[triangles.face == face] for face in faces]
    boxes: list[Array] = [np.array([own.min(axis=(0, 1)), own.max(axis=(0, 1))]) for own in corners]
    return (
        [faces[rows] for _, rows in grouped(group_numbers(len(faces), overlapping(boxes, boxes, rims.tolerance)))]
        if boxes
        else []
    )


def _outside(rims: Rims) -> float:
    triangles = rims.triangles
    areas = np.bincount(triangles.face, triangles.areas, len(rims.walls))
    is_wall = np.array([bool(wall.sources) for wall in rims.walls])  # a bridge may lie on the solid's surface
    triangle, weights, shares = triangles.samples(np.ceil(1000 * areas / areas.sum()).astype(int) * is_wall)
    points = triangles.points_at(triangle, weights)
    outside = rims.material.solid_at(points) < 0
    # A ray may slip between the triangles of two faces, so a second one must agree.
    outside[outside] = rims.material.depths(points[outside], triangles.normals[triangle[outside]])[0] == 0
    return float(shares @ outside / shares.sum())


def pieces(model: Model) -> tuple[Indices, Mask]:
    """Returns each face's connected piece, and whether the joining keeps the face."""
    layout = topology(model)
    links = [(sides[0].face, side.face) for sides in layout.edges for side in sides[1:]]
    return group_numbers(len(model.faces), links), ~np.isin(np.arange(len(model.faces)), list(layout.redundant))


def touching_solids(rims: Rims) -> Indices:
    """Returns each solid's group, where solids that touch face to face form a group."""
    material, triangles = rims.material, rims.material.triangles
    if len(material.volumes) == 1:
        return np.zeros(1, dtype=int)
    triangle, weights, _ = triangles.samples(np.full(len(material.faces), 12))
    own = material.solid_of[triangles.face[triangle]]
    other = material.solid_at(
        triangles.points_at(triangle, weights) + material.contact * triangles.normals[triangle], own
    )
    return group_numbers(len(material.volumes), np.column_stack([own, other])[other >= 0])
