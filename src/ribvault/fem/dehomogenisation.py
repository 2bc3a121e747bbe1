"""Evenly spaced stripes that follow a field of directions over a shell.

See Groen and Sigmund, "Homogenization-based topology optimization for high-resolution manufacturable microstructures".
"""

import numpy as np
from casadi import SX
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ribvault.arrays import Array
from ribvault.fem.cells import Cell
from ribvault.fem.elements.facet import CORNERS, Facet, padded
from ribvault.fem.helmholtz_filter import laplacian
from ribvault.fem.jit.kernels import kernel
from ribvault.fem.structure import Structure

_ALIGNMENT = 20.0  # how much more the stripes' direction counts than their spacing


@kernel(CORNERS, output=(4, 2))
def mean_slopes(cell: Cell, corners: SX) -> SX:
    facet = Facet(cell, corners)
    return padded(facet.mean(facet.slopes).T)


def distance_across(structure: Structure, angle: Array, importance: Array) -> Array:
    """Returns a nodal field that is level along each element's direction, and has a slope of about 1 across it."""
    grid, slopes = structure.grid, mean_slopes(structure.grid, structure.corners)
    along = slopes[..., 0] * np.cos(angle)[:, None] + slopes[..., 1] * np.sin(angle)[:, None]
    across = slopes[..., 1] * np.cos(angle)[:, None] - slopes[..., 0] * np.sin(angle)[:, None]
    aligned = _ALIGNMENT * structure.areas[:, None, None] * along[:, :, None] * along[:, None]
    system = grid.matrix(importance[:, None, None] * (laplacian(grid, structure.corners) + aligned))
    # A trace of stiffness fixes the free constant, so that the field's mean is zero.
    system = system + 1e-9 * system.diagonal().mean() * sparse.eye_array(grid.node_count)
    return spsolve(sparse.csc_array(system), grid.scatter((importance * structure.areas)[:, None] * across))
