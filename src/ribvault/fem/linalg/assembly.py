"""Sums element matrices into a sparse pattern that is worked out once per mesh."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements.shell import LOWER
from ribvault.fem.jit.kernels import Kernel
from ribvault.fem.linalg.products import symmetric_product

_BATCH = 2048  # elements whose matrices are held at one time


class SymmetricMatrix:
    """A symmetric matrix, stored as its lower triangle, with six rows for each node."""

    def __init__(self, lower: sparse.csc_array) -> None:
        self.lower = lower
        self.diagonal = lower.data[lower.indptr[:-1]]

    def __matmul__(self, vectors: Array) -> Array:
        """Multiplies one vector, or one in each column."""
        if vectors.ndim == 1 or vectors.shape[1] == 1:  # too few to fill the lanes of the native product
            return self.lower @ vectors + self.lower.T @ vectors - (self.diagonal * vectors.T).T
        return symmetric_product(self.lower, vectors)

    def rows(self, dofs: Indices) -> sparse.csr_array:
        """Returns whole rows, on both sides of the diagonal."""
        shape = len(dofs), len(self.diagonal)
        twice = sparse.csr_array((self.diagonal[dofs], (np.arange(len(dofs)), dofs)), shape=shape)
        return sparse.csr_array(self.lower[dofs] + self.lower[:, dofs].T - twice)


class Pattern:
    """Where each entry of each element's matrix goes in the global one.

    It has a full 6 x 6 block for each pair of nodes that `grid` calls neighbours, its ties included.
    """

    def __init__(self, grid: Connectivity) -> None:
        self.grid = grid
        blocks = sparse.csc_array(sparse.tril(grid.neighbours))
        blocks.sort_indices()
        # Each node's six columns list its own and its later neighbours' rows, less those above the diagonal.
        lengths = (6 * np.diff(blocks.indptr)[:, None] - np.arange(6)).ravel()
        self.starts = np.r_[0, np.cumsum(lengths)].astype(np.int32 if lengths.sum() < 2**31 else np.int64)
        dofs = (6 * blocks.indices[:, None] + np.arange(6)).astype(self.starts.dtype).ravel()
        skips = (6 * blocks.indptr[:-1, None] + np.arange(6)).ravel() - self.starts[:-1]
        self.rows = dofs[np.arange(self.starts[-1], dtype=dofs.dtype) + np.repeat(skips.astype(dofs.dtype), lengths)]

        # A column holds the rest of its own node's six rows, then six rows for each later neighbour.
        blocks.data = np.arange(blocks.nnz) - np.repeat(blocks.indptr[:-1], np.diff(blocks.indptr))
        self._block_places = blocks

    @cached_property
    def _slots(self) -> np.ndarray:
        slots = np.empty((len(self.grid.elements), len(LOWER[0])), dtype=self.starts.dtype)
        for batch in self._batches():
            slots[batch] = self._slots_of(self.grid.elements[batch])
        return slots

    def release(self) -> None:
        """Frees the largest table, which is made again if there is more to assemble."""
        vars(self).pop("_slots", None)

    def _slots_of(self, nodes: Indices) -> np.ndarray:
        """Returns the place of each entry in the lower triangles of these elements' matrices."""
        pairs = nodes[:, :, None], nodes[:, None, :]
        places = self._block_places[np.maximum(*pairs).ravel(), np.minimum(*pairs).ravel()].reshape(-1, 16)
        dofs = (6 * nodes[:, :, None] + np.arange(6)).reshape(-1, 24).astype(self.starts.dtype)
        tops = self.starts[dofs] - dofs % 6  # where each column would have the first row of its own node
        rows, columns = (indices.astype(self.starts.dtype) for indices in LOWER)
        is_lower = dofs[:, rows] >= dofs[:, columns]
        slots = np.where(is_lower, tops[:, columns] + rows % 6, tops[:, rows] + columns % 6)
        return slots + (6 * places).astype(slots.dtype)[:, 4 * (rows // 6) + columns // 6]

    @property
    def columns(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1, dtype=self.rows.dtype), np.diff(self.starts))

    def _batches(self) -> Iterator[slice]:
        return (slice(first, first + _BATCH) for first in range(0, len(self.grid.elements), _BATCH))

    def matrix(self, values: Array) -> SymmetricMatrix:
        return SymmetricMatrix(sparse.csc_array((values, self.rows, self.starts), shape=(len(self.starts) - 1,) * 2))

    def add(self, values: Array, matrix: sparse.sparray) -> None:
        """Adds a whole symmetric matrix, whose entries lie in this pattern, to the values of a lower triangle."""
        lower = sparse.tril(matrix, format="coo")
        if not lower.nnz:
            return
        row, column = lower.row, lower.col
        slots = self.starts[column] + 6 * self._block_places[row // 6, column // 6] + row % 6 - column % 6
        if not np.array_equal(self.rows[slots], row):
            raise ValueError("the matrix joins nodes that the pattern does not: name them as ties")
        np.add.at(values, slots, lower.data)

    def add_within(self, values: Array, elements: Indices, matrices: Array) -> None:
        """Adds matrices (24, 24) between the corners of these elements. A triangle's fourth corner must have zeros."""
        np.add.at(values, self._slots[elements].ravel(), matrices[:, *LOWER].ravel())

    def assemble(self, element_matrix: Kernel, *arguments: Array) -> SymmetricMatrix:
        """Returns the sum of the shell elements' matrices. The kernel gives the lower triangle of each."""
        values = np.zeros(len(self.rows))
        for batch in self._batches():
            entries = element_matrix(self.grid.part(batch), *(argument[batch] for argument in arguments))
            np.add.at(values, self._slots[batch].ravel(), entries.ravel())
        return self.matrix(values)
