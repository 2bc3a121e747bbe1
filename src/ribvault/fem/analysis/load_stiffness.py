"""The stiffness of a pressure that turns with the wall.

The force on corner a is f_a = -p_a ∫ N_a cross(x_r, x_s) dr ds. Its change with the corners' displacements gives

    K_ab = p_a skew(sum over c of C_abc x_c),  C_abc = ∫ N_a (N_b,s N_c,r - N_b,r N_c,s) dr ds.

The symmetric part is used, which is exact for a uniform pressure on a surface that is closed or held at its edges.
See Hibbitt, "Some follower forces and load stiffness".
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.cells import Cell
from ribvault.fem.loads import Load, total_pressures
from ribvault.fem.structure import Sensitivity, Structure


def _coefficients(cell: Cell) -> Array:
    """Returns the coefficients C, padded to (4, 4, 4)."""
    one_way = sum(p.weight * np.einsum("a,b,c->abc", p.shape, p.dN[1], p.dN[0]) for p in cell.points)
    return np.pad(one_way - np.swapaxes(one_way, 1, 2), (0, 4 - cell.corners))


def _axes(structure: Structure) -> Array:
    """Returns the sums of C_abc x_c, as (elements, 4, 4, 3)."""
    axes = np.empty((len(structure.corners), 4, 4, 3))
    for cell, first, end in structure.grid.cell_ranges:
        axes[first:end] = (_coefficients(cell).reshape(16, 4) @ structure.corners[first:end]).reshape(-1, 4, 4, 3)
    return axes


def load_stiffness(loads: Sequence[Load], structure: Structure) -> list[sparse.csr_array]:
    """Returns matrices between all DOFs: one for the pressures, and one for each other load that has a stiffness."""
    others = (load.stiffness(structure) for load in loads)
    return _of_pressures(loads, structure) + [matrix for matrix in others if matrix is not None]


def _of_pressures(loads: Sequence[Load], structure: Structure) -> list[sparse.csr_array]:
    if (pressures := total_pressures(loads, structure)) is None:
        return []
    grid, axes = structure.grid, pressures[:, :, None, None] * _axes(structure)
    first, second = np.triu_indices(4, 1)  # the symmetric part has nothing between a corner and itself
    between = (axes[:, first, second] - axes[:, second, first]) / 2
    rows, columns = 6 * grid.elements[:, first, None], 6 * grid.elements[:, second, None]
    # skew(c) has c_k in row k + 2 and column k + 1, and -c_k in the transposed place.
    ahead, behind = np.array([2, 0, 1]), np.array([1, 2, 0])
    places = np.ravel([rows + ahead, rows + behind]), np.ravel([columns + behind, columns + ahead])
    half = sparse.csr_array((np.ravel([between, -between]), places), shape=(6 * grid.node_count,) * 2)
    return [half + half.T]


def add_load_stiffness_derivative(into: Sensitivity, loads: Sequence[Load], modes: Array, weights: Array) -> None:
    """Adds the derivative of the weighted sum of `mode @ K @ mode`, for modes of shape (modes, nodes, 6)."""
    structure = into.structure
    for load in loads:
        load.add_stiffness_derivative(into, modes, weights)
    if (pressures := total_pressures(loads, structure)) is None:
        return
    # The weighted sum of u_b x u_a, since u_a . (c x u_b) = c . (u_b x u_a).
    x, y, z = (structure.grid.gather(modes[..., k].T) for k in range(3))
    products = np.stack(
        [first * weights @ second.swapaxes(1, 2) for first, second in ((z, y), (x, z), (y, x))], axis=-1
    )
    crossed = products - products.swapaxes(1, 2)
    for_axes = (pressures[:, :, None, None] * crossed).reshape(-1, 16, 3)
    for cell, first, end in structure.grid.cell_ranges:
        into.corners[first:end] += _coefficients(cell).reshape(16, 4).T @ for_axes[first:end]
    for_pressures = np.einsum("eabx,eabx->ea", _axes(structure), crossed)
    for load in loads:
        load.add_pressure_derivative(into, for_pressures)
