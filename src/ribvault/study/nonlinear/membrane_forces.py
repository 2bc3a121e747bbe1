"""Gives the membrane forces that shape a panel's dents and buckles, and their geometric stiffness."""

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.elements import shell
from ribvault.fem.materials.sections import stiffness_in_plane
from ribvault.fem.structure import Structure

_EVEN = np.array([1.0, 1, 0])
_LEAST_COMPRESSION = 1e-3  # of the greatest membrane force, in all directions, so that every plate has a mode


def compression(structure: Structure, deformation: Array) -> Array:
    """Returns the compressive part of the membrane forces (elements, 3), as a tension of at most about 1."""
    forces = shell.resultants(structure.grid, structure.corners, structure.section, deformation)[:, 0]
    values, vectors = np.linalg.eigh(-forces[:, [[0, 2], [2, 1]]])
    values = np.maximum(values, 0.0) / (np.abs(values).max() or 1.0) + _LEAST_COMPRESSION
    return ((vectors * values[:, None]) @ vectors.swapaxes(1, 2))[:, [0, 1, 0], [0, 1, 1]]


def geometric_stiffness(structure: Structure, forces: Array) -> Array:
    """Returns the matrices (elements, 4, 4) under these membrane forces."""
    grid, corners, section = structure.grid, structure.corners, structure.section
    strains = np.linalg.solve(stiffness_in_plane(section)[:, :3, :3], forces[..., None])[..., 0]
    deformation = shell.uniformly_strained(grid, corners, np.pad(strains, ((0, 0), (0, 3))))
    return shell.geometric_stiffness(grid, corners, section, deformation, structure.void_interpolation)


def tautness(structure: Structure) -> sparse.csr_array:
    """Returns the geometric stiffness (nodes, nodes) of an even tension."""
    return structure.grid.matrix(geometric_stiffness(structure, np.tile(_EVEN, (len(structure.areas), 1))))
