"""Estimates how far the true surface lies off the middles of a mesh's straight sides.

New nodes must lie there. Otherwise a refined mesh converges to a polyhedron with polygonal holes, whose folds and
corners have stresses that the part has not.
"""

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.mesh.refine import PLACES
from ribvault.fem.connectivity import Connectivity
from ribvault.study.formulation.plates import corner_patches

_SMOOTH_FOLD = 30  # degrees between two facets of one curved surface, at most
_SMOOTH_TURN_ON_CAD, _SMOOTH_TURN_ON_MESH = 65, 35  # degrees between two sides of one curved edge; CAD marks corners
_ALIKE = 3  # the ratio within which the two ends of a side agree on its bulge
_LARGEST_BULGE = 0.25  # of a side's length. More comes from the parameters near a pole, where the chord is better


def bulges_on_faces(model: Model, mesh: Mesh, grid: Connectivity, is_skin: Mask) -> tuple[Array, Array]:
    """Returns the bulges of the sides, and of the elements' centres. A rib's sides follow their roots."""
    points = np.zeros((len(mesh.elements), len(PLACES), 3))
    for index, face in enumerate(model.faces):
        if (own := mesh.face == index).any():
            points[own] = face.surface.evaluate(PLACES @ mesh.uv[own])
    bulges = (points - PLACES @ points[:, :4])[:, 4:]

    corners = grid.gather(mesh.nodes)
    lengths, on_faces = (np.linalg.norm(np.roll(ends, -1, axis=1) - ends, axis=-1) for ends in (corners, points[:, :4]))
    # Where a rib passes to another face or over a seam, its parameters do not describe its sides.
    is_sound = (np.linalg.norm(bulges[:, :4], axis=-1) <= _LARGEST_BULGE * lengths) & (on_faces <= 2 * lengths)
    sides, of_element = grid.sides
    of_sides = np.zeros((len(sides), 3))
    for elements in (~is_skin, is_skin):
        chosen = is_sound & (of_element >= 0) & elements[:, None]
        of_sides[of_element[chosen]] = bulges[:, :4][chosen]
    return of_sides, bulges[:, 4] * is_sound.all(axis=1, keepdims=True)


def bulges_of_facets(nodes: Array, grid: Connectivity, is_skin: Mask) -> Array:
    """Returns the bulges of a bare mesh's sides, from how its normals turn. Folds and flat parts have none."""
    sides, of_element = grid.sides
    ahead, behind = grid.sides_at_corners(grid.gather(nodes))
    # Max's weights make the normal exact on a sphere, however uneven the mesh is.
    weighted = np.cross(ahead, behind) / (np.sum(ahead**2, axis=-1) * np.sum(behind**2, axis=-1))[..., None]
    weighted[grid.quadrilaterals :, 3] = 0.0
    patch = corner_patches(grid, unit_vectors(weighted.sum(axis=1)), is_skin.astype(int), _SMOOTH_FOLD)
    sums = np.zeros((patch.max() + 1, 3))
    np.add.at(sums, patch, weighted)
    normals = unit_vectors(sums)[patch]
    next_normals = np.roll(normals, -1, axis=1)

    by_start, by_end = -np.sum(normals * ahead, axis=-1) / 4, np.sum(next_normals * ahead, axis=-1) / 4
    # A normal on the border is that of the facets on one side, and tells nothing of a side that leads inwards.
    on_border = np.isin(grid.elements, grid.free_sides())
    is_blind = on_border & (_ALIKE * np.abs(by_start) < np.abs(by_end))
    end_is_blind = np.roll(on_border, -1, axis=1) & (_ALIKE * np.abs(by_end) < np.abs(by_start))
    heights = _agreed(
        np.where(is_blind, by_end, by_start)[..., None], np.where(end_is_blind, by_start, by_end)[..., None]
    )

    chosen = (of_element >= 0) & is_skin[:, None]
    bulges = np.zeros((len(sides), 3))
    np.add.at(bulges, of_element[chosen], (heights * unit_vectors(normals + next_normals))[chosen])
    return bulges / np.maximum(np.bincount(of_element[chosen], minlength=len(sides)), 1)[:, None]


def bulges_of_rims(mesh: Mesh, grid: Connectivity, is_skin: Mask, has_cad: bool) -> Array:
    """Returns the bulges of the sides on the skin's free edges, within its plane, from how those edges turn."""
    sides, of_element = grid.sides
    is_free = np.bincount(of_element[of_element >= 0]) == 1
    element, place = np.nonzero(is_free[of_element] & (of_element >= 0) & is_skin[:, None])
    rim = of_element[element, place]
    ends = sides[rim]
    spans = mesh.nodes[ends[:, 1]] - mesh.nodes[ends[:, 0]]
    lengths = np.linalg.norm(spans, axis=1, keepdims=True)
    curvatures, is_smooth = _curvatures_at_nodes(mesh, ends, spans, has_cad)

    first, second = (
        np.where(is_smooth[own, None], curvatures[own], curvatures[other]) for own, other in (ends.T, ends.T[::-1])
    )
    corners = mesh.nodes[mesh.elements[element]]
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    across = unit_vectors(np.cross(normals, spans))
    bulges = np.zeros((len(sides), 3))
    bulges[rim] = (
        -_agreed(*(np.sum(own * across, axis=1, keepdims=True) for own in (first, second))) * across * lengths**2 / 8
    )
    return bulges


def _curvatures_at_nodes(mesh: Mesh, ends: Indices, spans: Array, has_cad: bool) -> tuple[Array, Mask]:
    """Returns the curvature vectors of the lines with these sides, and where those are smooth. Elsewhere they are 0."""
    count, directions = len(mesh.nodes), unit_vectors(spans)
    turns = np.zeros((count, 3))
    np.add.at(turns, ends, np.stack([directions, -directions], axis=1))
    reach = np.bincount(ends.ravel(), np.repeat(np.linalg.norm(spans, axis=1), 2), count) / 2
    largest = 2 * np.sin(np.radians(_SMOOTH_TURN_ON_CAD if has_cad else _SMOOTH_TURN_ON_MESH) / 2)
    is_smooth = (np.bincount(ends.ravel(), minlength=count) == 2) & (np.linalg.norm(turns, axis=1) < largest)
    is_smooth[mesh.corners] = False
    return np.divide(turns, reach[:, None], out=np.zeros(turns.shape), where=is_smooth[:, None]), is_smooth


def _agreed(first: Array, second: Array) -> Array:
    """Returns the mean of two estimates that are alike, and otherwise the smaller: a straight part stays straight."""
    smaller = np.where(np.abs(first) < np.abs(second), first, second)
    are_alike = _ALIKE * np.abs(smaller) > np.maximum(np.abs(first), np.abs(second))
    return np.where(first * second <= 0, 0.0, np.where(are_alike, (first + second) / 2, smaller))
