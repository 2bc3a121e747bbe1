"""The density filter. It diffuses along the mesh, so it never reaches through a gap.

See Lazarov and Sigmund, "Filters in topology optimization based on Helmholtz-type differential equations".
"""

import casadi
import numpy as np
from casadi import SX
from scipy import sparse
from scipy.sparse.linalg import splu

from ribvault.arrays import Array
from ribvault.fem.cells import Cell
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements.facet import CORNERS, Facet, padded, tributaries
from ribvault.fem.jit.kernels import kernel

# Of the element's area, the least for a corner's triangle. Along a thin trailing edge, a side may project to a point.
_FLATTEST = 1e-6


@kernel(CORNERS, output=(4, 4))
def laplacian(cell: Cell, corners: SX) -> SX:
    """Returns the Laplacian of linear triangles. A quadrilateral has the mean of both ways to split it."""
    facet, n = Facet(cell, corners), cell.corners
    xy, least = facet.xy, _FLATTEST * facet.area
    matrix = SX(n, n)
    for corner in range(n):
        triangle = [corner, (corner + 1) % n, (corner + 2) % n]
        opposite = xy[triangle[1:] + triangle[:1], :] - xy[triangle[2:] + triangle[:2], :]
        doubled_area = casadi.fmax(casadi.det(opposite[:2, :]), least)
        matrix[triangle, triangle] += opposite @ opposite.T / (2 * doubled_area)
    return padded(padded(matrix / (2 if n == 4 else 3)).T)


class Filter:
    """Smooths element values as widely as a cone of the given radius would. Values stay within their range."""

    def __init__(self, grid: Connectivity, nodes: Array, radius: float) -> None:
        corners = grid.gather(nodes)
        shares = tributaries(grid, corners)[..., 0]
        areas = shares.sum(axis=1)
        owners = np.repeat(np.arange(len(areas)), 4)
        self._spread = sparse.csr_array((shares.ravel(), (grid.elements.ravel(), owners)), (len(nodes), len(areas)))
        self._average = sparse.csr_array(sparse.diags_array(1 / areas) @ self._spread.T)

        # Averaging to the nodes and back already smooths over about one element; leave that much out.
        diffusivity = np.maximum(radius**2 / 12 - areas / 4, 0.0)
        # Obtuse corners give negative links, which would let values leave their range.
        links = grid.matrix(-diffusivity[:, None, None] * laplacian(grid, corners)).maximum(0.0)
        system = sparse.diags_array(self._spread.sum(axis=1) + links.sum(axis=1) + ~grid.on_shell) - links
        self._factor = splu(sparse.csc_array(system), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def at_nodes(self, values: Array) -> Array:
        return self._factor.solve(self._spread @ values)

    def __call__(self, values: Array) -> Array:
        return np.clip(self._average @ self.at_nodes(values), 0.0, 1.0)

    def pullback(self, weights: Array) -> Array:
        return self.pullback_from_nodes(self._average.T @ weights)

    def pullback_from_nodes(self, weights: Array) -> Array:
        """This is the transpose of `at_nodes`."""
        return self._spread.T @ self._factor.solve(weights)
