"""Integrals over the part of each element that lies below a liquid's surface.

An element is a fan of triangles about its centre, over each of which the depth is linear. The surface then cuts a
corner off a triangle, so the wet part is known exactly.
"""

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.connectivity import Connectivity

# A rule for triangles that is exact for cubics: the corners, the middles of the sides, and the centre.
_POINTS = np.vstack([np.eye(3), (1 - np.eye(3)) / 2, np.full(3, 1 / 3)])
_WEIGHTS = np.array([3, 3, 3, 8, 8, 8, 27]) / 60
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
# The triangles of each kind of cell. Each of their corners is a mixture of the element's four.
_OF_TRIANGLE = np.eye(4)[None, :3]
_OF_QUADRILATERAL = np.array([[np.eye(4)[k], np.eye(4)[(k + 1) % 4], np.full(4, 1 / 4)] for k in range(4)])


def wet_weights(grid: Connectivity, elements: Indices, depths: Array) -> Array:
    """Returns (elements, 4, 4): the matrices that turn the corners' depths into the mean depths that they carry.

    The depths (elements, 4) are negative above the surface. Since they vanish where the wet part ends, the matrices
    are also the derivatives of the means.
    """
    weights = np.zeros((len(elements), 4, 4))
    is_square = elements < grid.quadrilaterals
    for rows, triangles, square in ((is_square, _OF_QUADRILATERAL, True), (~is_square, _OF_TRIANGLE, False)):
        for corners in triangles:
            weights[rows] += _wet_products(corners, depths[rows], square)
    weights[~is_square] *= 3  # each corner carries a third of one triangle, or a quarter of four
    weights[~is_square, 3] = weights[~is_square, 0]
    return weights


def _wet_products(corners: Array, depths: Array, square: bool) -> Array:
    """Integrates over the wet part of one triangle of each element, whose area counts as 1."""
    at_corners = depths @ corners.T
    is_wet = at_corners > 0
    is_mostly_wet = is_wet.sum(axis=1) >= 2
    products = np.multiply.outer(is_mostly_wet, _products(corners[None], square)[0])
    cut = np.flatnonzero(is_wet.any(axis=1) & ~is_wet.all(axis=1))
    lone = np.argmax(is_wet[cut] != is_mostly_wet[cut, None], axis=1)  # the corner that is cut off
    at_lone, is_lone = at_corners[cut, lone][:, None], np.eye(3, dtype=bool)[lone]
    shares = np.where(is_lone, 1.0, at_lone / np.where(is_lone, 1.0, at_lone - at_corners[cut]))
    tips = corners[lone][:, None] + shares[..., None] * (corners - corners[lone][:, None])
    signed_areas = np.where(is_mostly_wet[cut], -1, 1) * shares.prod(axis=1)
    products[cut] += signed_areas[:, None, None] * _products(tips, square)
    return products


def _products(triangles: Array, square: bool) -> Array:
    """Returns the mean over each triangle (triangles, 3, 4) of each shape function times each corner's share."""
    mixtures = _POINTS @ triangles
    shapes = np.prod(1 + (mixtures @ _SQUARE)[..., None, :] * _SQUARE, axis=-1) / 4 if square else mixtures
    return np.einsum("p,tpa,tpc->tac", _WEIGHTS, shapes, mixtures)
