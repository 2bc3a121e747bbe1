"""The DOF map: the transformation u = T q between assembly and solver.

Every node has six degrees of freedom (DOFs), numbered `6 * node + k` in the order ux, uy, uz, rx, ry, rz. Elements and
loads work with u, in global axes. The solver works with q, in each node's own axes, where a support is a plain mask.
A DOF that follows others keeps its place in q, and the solver holds it at zero. So q is as long as u, and the matrix
keeps its 6 x 6 blocks.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.errors import AnalysisError
from ribvault.fem.links import Link

_LONGEST_CHAIN = 100  # of links whose independent nodes follow other links


def sparse_blocks(rows: Indices, columns: Indices, blocks: Array, node_count: int) -> sparse.csr_array:
    """Sums 6 x 6 blocks, each between a row node and a column node, into a matrix between all DOFs."""
    row_dofs = np.broadcast_to(6 * rows[:, None, None] + np.arange(6)[:, None], blocks.shape)
    column_dofs = np.broadcast_to(6 * columns[:, None, None] + np.arange(6), blocks.shape)
    kept = blocks != 0
    return sparse.csr_array((blocks[kept], (row_dofs[kept], column_dofs[kept])), shape=(6 * node_count,) * 2)


@dataclass(frozen=True, eq=False)
class NodeAxes:
    """The nodes whose DOFs are not along the global axes."""

    nodes: Indices = field(default_factory=lambda: np.zeros(0, dtype=int))
    # (nodes, 2, 3, 3): the axes of the translations and those of the rotations, each as orthonormal rows.
    axes: Array = field(default_factory=lambda: np.zeros((0, 2, 3, 3)))

    def matrices(self, nodes: Indices) -> Array:
        """Returns the rotations (nodes, 6, 6) from global components to each of these nodes' own."""
        matrices = np.tile(np.eye(6), (len(nodes), 1, 1))
        if len(self.nodes):
            order = np.argsort(self.nodes)
            rows = order[np.minimum(np.searchsorted(self.nodes[order], nodes), len(order) - 1)]
            own = self.nodes[rows] == nodes
            matrices[own, :3, :3], matrices[own, 3:, 3:] = self.axes[rows[own], 0], self.axes[rows[own], 1]
        return matrices

    def to_local(self, values: Array) -> Array:
        """Turns displacements or forces, of shape (..., nodes, 6), from global axes to the nodes' own."""
        return self._turned(values, self.matrices(self.nodes))

    def to_global(self, values: Array) -> Array:
        return self._turned(values, self.matrices(self.nodes).swapaxes(1, 2))

    def _turned(self, values: Array, matrices: Array) -> Array:
        if not len(self.nodes):
            return values
        turned = values.copy()
        turned[..., self.nodes, :] = np.einsum("nij,...nj->...ni", matrices, values[..., self.nodes, :])
        return turned


@dataclass(frozen=True, eq=False)
class DofMap:
    """What T is made of. It does not depend on where the nodes are."""

    axes: NodeAxes = field(default_factory=NodeAxes)
    links: tuple[Link, ...] = ()
    # Multi-point constraints with constant coefficients, between DOFs in the nodes' own axes: a DOF whose row has
    # entries equals that row times the other DOFs.
    equations: sparse.csr_array | None = None

    @property
    def is_identity(self) -> bool:
        return not (len(self.axes.nodes) or self.links or self.equations is not None)

    def with_nodes(self, count: int) -> "DofMap":
        """Returns the map for a structure that has gained nodes at the end."""
        if self.equations is None:
            return self
        entries = sparse.coo_array(self.equations)
        return replace(self, equations=sparse.csr_array((entries.data, entries.coords), shape=(6 * count,) * 2))

    def uses_own_axes(self, nodes: Array) -> Mask:
        """Returns the nodes whose axes cannot be turned without changing what this map means."""
        dependent = Transformation(self, nodes).dependent
        used = np.count_nonzero(dependent, axis=1) % 6 > 0  # only some of its DOFs follow
        used[self.axes.nodes] = True
        if self.equations is not None:
            used[np.concatenate(self.equations.nonzero()) // 6] = True
        return used


@dataclass(frozen=True, eq=False)
class Transformation:
    """The transformation T for one shape.

    With A the nodes' axes, G the links' coefficients and P the mask of the independent DOFs, the local displacements
    are A u = G A u + P q. So T = A^T (I - G)^-1 P.
    """

    dofs: DofMap
    nodes: Array

    @cached_property
    def _links(self) -> tuple[sparse.csr_array, Mask, Indices]:
        """G, the mask (nodes, 6) of the dependent DOFs, and the pairs (dependent, independent) of linked nodes."""
        count, axes = len(self.nodes), self.dofs.axes
        coefficients, dependent = sparse.csr_array((6 * count,) * 2), np.zeros((count, 6), dtype=bool)
        pairs = np.zeros((0, 2), dtype=int)
        if self.dofs.links:
            terms = [link.terms(self.nodes) for link in self.dofs.links]
            rows, columns, blocks, components = (np.concatenate(arrays) for arrays in zip(*terms))
            blocks = components[..., None] * (axes.matrices(rows) @ blocks @ axes.matrices(columns).swapaxes(1, 2))
            coefficients, pairs = sparse_blocks(rows, columns, blocks, count), np.column_stack([rows, columns])
            np.logical_or.at(dependent, rows, components)
        if self.dofs.equations is not None:
            entries = sparse.coo_array(self.dofs.equations)
            dependent.ravel()[entries.row] = True
            coefficients = coefficients + self.dofs.equations
            pairs = np.vstack([pairs, np.column_stack([entries.row, entries.col]) // 6])
        return coefficients, dependent, pairs

    @property
    def dependent(self) -> Mask:
        """The mask (nodes, 6) of the dependent DOFs, in the nodes' own axes."""
        return self._links[1]

    @property
    def linked_pairs(self) -> Indices:
        """A dependent node, and a node that it follows, as (pairs, 2)."""
        return self._links[2]

    @property
    def constraints(self) -> sparse.csr_array:
        """A row for each dependent DOF. Each gives zero for local displacements that keep to the links."""
        rows = np.flatnonzero(self.dependent)
        return sparse.eye_array(self.dependent.size, format="csr")[rows] - self._links[0][rows]

    @cached_property
    def _resolved(self) -> sparse.csr_array:
        """The matrix (I - G)^-1 = I + G + G^2 + ..., a sum that ends with the longest chain of links."""
        coefficients = self._links[0]
        total = power = sparse.eye_array(coefficients.shape[0], format="csr")
        for _ in range(_LONGEST_CHAIN):
            power = power @ coefficients
            if not power.nnz:
                return total
            total = total + power
        raise AnalysisError("some couplings follow each other in a circle. Let one of their nodes be independent")

    @cached_property
    def matrix(self) -> sparse.csr_array:
        every = np.arange(len(self.nodes))
        to_global = sparse_blocks(every, every, self.dofs.axes.matrices(every).swapaxes(1, 2), len(every))
        return sparse.csr_array(to_global @ self._resolved @ sparse.diags_array(1.0 - self.dependent.ravel()))

    def expand(self, unknowns: Array) -> Array:
        """Returns u = T q, for arrays of shape (cases, nodes, 6)."""
        return unknowns if self.dofs.is_identity else _times(self.matrix, unknowns)

    def reduce(self, forces: Array) -> Array:
        """Returns T^T f, for arrays of shape (cases, nodes, 6)."""
        return forces if self.dofs.is_identity else _times(self.matrix.T, forces)

    def congruent(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Returns T^T matrix T."""
        return matrix if self.dofs.is_identity else sparse.csr_array(self.matrix.T @ matrix @ self.matrix)

    def carried(self, forces: Array) -> Array:
        """Returns each node's force (nodes, 6), with those that its dependent nodes pass on to it."""
        axes = self.dofs.axes
        return axes.to_global(_times(self._resolved.T, axes.to_local(forces)[None])[0])

    def passed_on(self, moves: Array) -> Array:
        """Adds to each node's move that of the nodes which it follows. This is the transpose of `carried`."""
        axes = self.dofs.axes
        return axes.to_global(_times(self._resolved, axes.to_local(moves)[None])[0])

    def add_work_derivative(self, for_nodes: Array, forces: Array, displacements: Array) -> None:
        """Adds the derivative of `forces @ T @ q` for the nodes' positions, where `displacements` is T q."""
        if not self.dofs.links:
            return
        axes = self.dofs.axes
        carried = _times(self._resolved.T, axes.to_local(forces)[None])[0]
        for link in self.dofs.links:
            terms, components = link.terms(self.nodes), np.zeros(carried.shape, dtype=bool)
            np.logical_or.at(components, terms.dependent, terms.components)
            link.add_work_derivative(for_nodes, self.nodes, axes.to_global(carried * components), displacements)


def _times(matrix: sparse.sparray, vectors: Array) -> Array:
    return (matrix @ vectors.reshape(len(vectors), matrix.shape[1]).T).T.reshape(vectors.shape)
