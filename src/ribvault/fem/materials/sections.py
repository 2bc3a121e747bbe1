"""Sections: what a wall of layers resists per unit of membrane strain, curvature and shear.

With the strain at height z being e + z k, the membrane forces are N = A e + B k and the moments M = B e + D k.
A section is 22 numbers: the lower triangles of A, B, D and the transverse shear matrix, and the drilling stiffness.
It is linear in its layers, so sections add and scale as arrays.
"""

from dataclasses import dataclass

import casadi
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from ribvault.arrays import Array

SECTION = (22,)
MEMBRANE, COUPLING, FLEXURE, SHEAR, DRILLING = slice(0, 6), slice(6, 12), slice(12, 18), slice(18, 21), 21
BENDING = np.isin(np.arange(22), np.r_[FLEXURE, SHEAR])  # the numbers that carry a load across a flat wall

_SYMMETRIC = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])
_PACKED = np.tril_indices(3)
_SHEAR_CORRECTION = 5 / 6
# Wilson's share of the shear stiffness that ties the drilling rotation to the membrane's own.
_DRILLING_SHARE = 0.025


@dataclass(frozen=True, eq=False)
class Elasticity:
    """Plane-stress moduli in the elements' axes: one set, or one per element."""

    plane: Array  # (..., 3, 3) for xx, yy and engineering shear
    shear: Array  # (..., 3) transverse: xz, the coupling, yz

    @classmethod
    def isotropic(cls, modulus: ArrayLike, poisson: ArrayLike) -> "Elasticity":
        modulus, poisson = np.broadcast_arrays(modulus, poisson)
        direct, shear, zero = modulus / (1 - poisson**2), modulus / (2 + 2 * poisson), np.zeros(modulus.shape)
        plane = np.array([[direct, poisson * direct, zero], [poisson * direct, direct, zero], [zero, zero, shear]])
        return cls(np.moveaxis(plane, (0, 1), (-2, -1)), np.stack([shear, zero, shear], axis=-1))


def layer(elasticity: Elasticity, bottom: ArrayLike, top: ArrayLike) -> Array:
    """Returns the section of one layer between two heights above the mid-surface."""
    bottom, top = np.asarray(bottom)[..., None], np.asarray(top)[..., None]
    plane = elasticity.plane[..., *_PACKED]
    # The mean of the shear modulus over all directions, so that drilling does not depend on the element's axes.
    mean_shear = plane @ np.array([1, -2, 1, 0, 0, 4]) / 8
    return np.concatenate(
        [
            *(plane * (top**power - bottom**power) / power for power in (1, 2, 3)),
            _SHEAR_CORRECTION * elasticity.shear * (top - bottom),
            _DRILLING_SHARE * mean_shear[..., None] * (top - bottom),
        ],
        axis=-1,
    )


def raised(section: Array, height: Array) -> Array:
    """Returns the section of the same wall, with its middle at this height above the nodes."""
    height, moved = height[..., None], section.copy()
    moved[..., COUPLING] += height * section[..., MEMBRANE]
    moved[..., FLEXURE] += height * (2 * section[..., COUPLING] + height * section[..., MEMBRANE])
    return moved


def stiffness_in_plane(section: Array) -> Array:
    """Returns (..., 6, 6): from the membrane strain and the curvature to the forces and the moments."""
    a, b, d = (section[..., part][..., _SYMMETRIC] for part in (MEMBRANE, COUPLING, FLEXURE))
    return np.block([[a, b], [b, d]])


def gyration_radius(section: Array) -> Array:
    """Returns the lever arm that makes a moment comparable with a membrane force."""
    return np.sqrt(section[..., FLEXURE.start] / section[..., MEMBRANE.start])


def section_matrix(section: SX) -> SX:
    """Returns the 9 x 9 matrix that turns the element's strains into stress resultants."""
    a, b, d = (_unpacked(section[part], 3) for part in (MEMBRANE, COUPLING, FLEXURE))
    return casadi.diagcat(casadi.blockcat([[a, b], [b, d]]), _unpacked(section[SHEAR], 2), section[DRILLING])


def _unpacked(lower_triangle: SX, size: int) -> SX:
    return casadi.blockcat([[lower_triangle[int(k)] for k in row[:size]] for row in _SYMMETRIC[:size]])
