"""Small sums on arrays of points and vectors."""

import numpy as np

from ribvault.arrays import Array


def unit_vectors(vectors: Array) -> Array:
    """Normalises along the last axis. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.finfo(float).tiny)


def signed_area(ring: Array) -> float:
    """Returns the area of a closed polygon in a plane, which is positive if it runs anticlockwise."""
    u, v = (ring - ring[0]).T
    return float(u[:-1] @ v[1:] - u[1:] @ v[:-1]) / 2


def angle_between(first: Array, second: Array) -> Array:
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), (first * second).sum(axis=-1))


def closest_on_triangles(points: Array, triangles: Array) -> tuple[Array, Array]:
    """Returns the corner weights of each triangle's closest point, and its distance.

    `points` is (..., 3) and `triangles` is (..., 3, 3); they broadcast. A triangle may have no area.
    """
    corners = triangles - points[..., None, :]
    following = np.roll(corners, -1, axis=-2)
    sides = following - corners
    shares = np.clip(-np.vecdot(corners, sides) / np.maximum(np.vecdot(sides, sides), 1e-300), 0, 1)
    side = np.linalg.norm(corners + shares[..., None] * sides, axis=-1).argmin(axis=-1)
    share = np.take_along_axis(shares, side[..., None], axis=-1)
    weights = (1 - share) * np.eye(3)[side] + share * np.eye(3)[(side + 1) % 3]

    normals = np.cross(sides[..., 0, :], sides[..., 1, :])
    opposite_areas = np.vecdot(np.cross(following, np.roll(corners, -2, axis=-2)), normals[..., None, :])
    inside = (opposite_areas > 0).all(axis=-1)
    weights[inside] = opposite_areas[inside] / opposite_areas[inside].sum(axis=-1, keepdims=True)
    return weights, np.linalg.norm(np.einsum("...c,...cx->...x", weights, corners), axis=-1)


def lattice(u: Array, v: Array) -> Array:
    """Returns every pair of parameters, in the shape (len(u), len(v), 2)."""
    return np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1)
