"""The stiffness of a sheet with a fine lattice of rectangular holes, from an analysis of one cell.

See Bendsoe and Kikuchi, "Generating optimal topologies in structural design using a homogenization method".
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ribvault.arrays import Array
from ribvault.fem.cells import QUADRILATERAL
from ribvault.fem.materials.sections import Elasticity

# A hole's sides, as shares of the cell's. Near 0 it is a crack, and near 1 the cell is a mechanism.
SMALLEST_HOLE, LARGEST_HOLE = 0.03, 0.97
_DEGREE, _DIVISIONS = 10, 10


def cell_stiffness(a: float, b: float, poisson: float) -> Array:
    """Returns the 3 x 3 stiffness for a unit modulus, with a hole that is `a` long in x and `b` in y."""
    crowded = np.diff(1 - np.cos(np.linspace(0, np.pi, _DIVISIONS + 1))) / 2  # towards the hole's corners
    widths, heights = (np.r_[(1 - side) * crowded, side * crowded] for side in (a, b))
    count = len(widths)
    i, j = (index.ravel() for index in np.indices((count, count)))
    i, j = (index[(i < _DIVISIONS) | (j < _DIVISIONS)] for index in (i, j))
    # The cell repeats, so its far sides have the nodes of its near ones.
    corners = (i[:, None] + [0, 1, 1, 0]) % count * count + (j[:, None] + [0, 0, 1, 1]) % count
    nodes = np.unique(corners, return_inverse=True)[1].reshape(corners.shape)
    dofs = (2 * nodes[..., None] + [0, 1]).reshape(-1, 8)

    slopes = (
        np.array([point.dN for point in QUADRILATERAL.points])
        * (2 / np.column_stack([widths[i], heights[j]]))[:, None, :, None]
    )
    strain = np.zeros((len(i), 4, 3, 8))
    strain[..., 0, ::2] = strain[..., 2, 1::2] = slopes[:, :, 0]
    strain[..., 1, 1::2] = strain[..., 2, ::2] = slopes[:, :, 1]
    plane, areas = Elasticity.isotropic(1.0, poisson).plane, widths[i] * heights[j]
    forces = (areas / 4)[:, None, None, None] * strain.swapaxes(2, 3) @ plane
    rows, columns = np.repeat(dofs, 8, axis=1).ravel(), np.tile(dofs, 8).ravel()
    stiffness = sparse.csc_array(((forces @ strain).sum(axis=1).ravel(), (rows, columns)))
    loads = np.zeros((stiffness.shape[0], 3))
    np.add.at(loads, dofs.astype(int), forces.sum(axis=1))
    return areas.sum() * plane - loads[2:].T @ spsolve(stiffness[2:, 2:], loads[2:])


def _stretched(side: Array) -> Array:
    """Maps a side to -1..1, evenly in the log of hole over wall, in which the stiffness is smooth."""
    return np.log(side / (1 - side)) / np.log(LARGEST_HOLE / SMALLEST_HOLE)


@cache
def _fitted(poisson: float) -> Array:
    sites = chebyshev.chebpts2(_DEGREE + 1)
    sides = 1 / (1 + (SMALLEST_HOLE / LARGEST_HOLE) ** sites)
    table = np.array([[cell_stiffness(a, b, poisson) for b in sides] for a in sides])
    first, second, shear = (table[..., k, k] for k in range(3))
    # In these terms any interpolated value is positive definite.
    terms = np.log(first), np.log(second), np.log(shear), np.arctanh(table[..., 0, 1] / np.sqrt(first * second))
    inverse = np.linalg.inv(chebyshev.chebvander(sites, _DEGREE))
    return np.einsum("ia,jb,kab->ijk", inverse, inverse, terms)


def voided(a: Array, b: Array, modulus: Array, poisson: float) -> Elasticity:
    """Returns the elasticity in the cells' own axes, interpolated from a table. The sides may be complex."""
    across_a, across_b = (chebyshev.chebvander(_stretched(side), _DEGREE) for side in (a, b))
    *logs, coupling = np.einsum("ei,ej,ijk->ke", across_a, across_b, _fitted(poisson), optimize=True)
    first, second, shear = np.exp(logs)
    mutual, zero = np.tanh(coupling) * np.sqrt(first * second), 0 * first
    plane = np.moveaxis(np.array([[first, mutual, zero], [mutual, second, zero], [zero, zero, shear]]), -1, 0)
    # Only the walls that run its way carry a transverse shear.
    transverse = np.column_stack([1 - b, zero, 1 - a]) / (2 + 2 * poisson)
    return Elasticity(modulus[:, None, None] * plane, modulus[:, None] * transverse)
