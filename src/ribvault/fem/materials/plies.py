"""Orthotropic material, turned in the plane of the shell. Angles may be complex, for their derivatives."""

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.materials.sections import Elasticity


def strain_rotation(angle: Array) -> Array:
    """Returns the maps (..., 3, 3) from the element's strains to those along and across a direction at this angle."""
    c, s = np.cos(angle), np.sin(angle)
    rows = [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def turned(material: Elasticity, angle: Array) -> Elasticity:
    """Returns an orthotropic material whose first axis lies at this angle to the element's."""
    rotation, c, s = strain_rotation(angle), np.cos(angle), np.sin(angle)
    along, across = material.shear[..., 0], material.shear[..., 2]
    shear = np.stack(
        [along * c * c + across * s * s, (along - across) * c * s, along * s * s + across * c * c], axis=-1
    )
    return Elasticity(rotation.swapaxes(-1, -2) @ material.plane @ rotation, shear)


def orthotropic(
    along: float, across: float, poisson: float, shear: float, transverse: tuple[float, float]
) -> Elasticity:
    compliance = [[1 / along, -poisson / along, 0], [-poisson / along, 1 / across, 0], [0, 0, 1 / shear]]
    return Elasticity(np.linalg.inv(compliance).astype(float), np.array([transverse[0], 0, transverse[1]]))


def tsai_wu(
    along: tuple[float, float], across: tuple[float, float], shear: float, interaction: float | None = None
) -> Array:
    """Returns the 4 x 3 map from a stress to the terms of `failure_index`, for strengths in tension and compression.

    The `interaction` F12 is by default that of Tsai and Hahn.
    """
    first, second = 1 / np.prod(along), 1 / np.prod(across)
    coupling = -np.sqrt(first * second) / 2 if interaction is None else interaction
    quadratic = [[first, coupling, 0], [coupling, second, 0], [0, 0, shear**-2]]
    return np.vstack(
        [np.linalg.cholesky(quadratic).T, np.array([1 / along[0] - 1 / along[1], 1 / across[0] - 1 / across[1], 0]) / 2]
    )


def strengths_of(criterion: Array) -> list[float]:
    """Returns Xt, Xc, Yt, Yc, S and F12, from what `tsai_wu` gives."""
    quadratic, half_linear = criterion[:3].T @ criterion[:3], criterion[3]
    roots = np.sqrt(np.diag(quadratic) + half_linear**2)
    tension, compression = 1 / (roots + half_linear), 1 / (roots - half_linear)
    return [tension[0], compression[0], tension[1], compression[1], tension[2], quadratic[0, 1]]


def failure_index(terms: Array) -> tuple[Array, Array]:
    """Returns the load as a share of that at which the ply fails, and its derivative for the terms."""
    length = np.linalg.norm(terms, axis=-1)
    return length + terms[..., 3], terms / np.maximum(length, 1e-300)[..., None] + [0, 0, 0, 1]
