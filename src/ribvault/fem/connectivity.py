"""Which nodes the elements join, apart from where the nodes are."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.cells import QUADRILATERAL, TRIANGLE, Cell


@dataclass(frozen=True, eq=False)
class Connectivity:
    """The elements: quadrilaterals, then triangles. A triangle repeats its first corner as an unloaded fourth."""

    elements: Indices  # (elements, 4)
    node_count: int  # a node need not belong to an element
    ties: Indices | None = None  # (pairs, 2): nodes that are joined by something other than a shell element

    @cached_property
    def quadrilaterals(self) -> int:
        has_four_corners = self.elements[:, 3] != self.elements[:, 0]
        count = int(np.count_nonzero(has_four_corners))
        if not has_four_corners[:count].all():
            raise ValueError("the quadrilaterals must come before the triangles")
        return count

    @property
    def cell_ranges(self) -> list[tuple[Cell, int, int]]:
        """Each kind of cell, with its first element and the one after its last."""
        return [(QUADRILATERAL, 0, self.quadrilaterals), (TRIANGLE, self.quadrilaterals, len(self.elements))]

    @cached_property
    def _corners_to_nodes(self) -> sparse.csr_array:
        corners = np.arange(self.elements.size)
        shape = self.node_count, len(corners)
        return sparse.csr_array((np.ones(len(corners)), (self.elements.ravel(), corners)), shape=shape)

    def gather(self, at_nodes: Array) -> Array:
        """Returns each element's own copy of its nodes' values."""
        return np.take(at_nodes, self.elements, axis=0)

    def scatter(self, at_corners: Array) -> Array:
        """Sums values at the elements' corners into the nodes: the transpose of `gather`."""
        summed = self._corners_to_nodes @ at_corners.reshape(self.elements.size, math.prod(at_corners.shape[2:]))
        return summed.reshape(self.node_count, *at_corners.shape[2:])

    def sides_at_corners(self, corners: Array) -> tuple[Array, Array]:
        """Returns the vectors from each corner to the next and the previous. A triangle repeats its first."""
        ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
        triangles = slice(self.quadrilaterals, None)
        ahead[triangles, 3], behind[triangles, 0] = ahead[triangles, 0], behind[triangles, 3]
        return ahead, behind

    def part(self, rows: slice) -> "Connectivity":
        return Connectivity(self.elements[rows], self.node_count)

    def matrix(self, between_corners: np.ndarray) -> sparse.csr_array:
        """Sums the elements' 4 x 4 matrices into one between the nodes."""
        rows, columns = np.repeat(self.elements, 4, axis=1).ravel(), np.tile(self.elements, 4).ravel()
        return sparse.csr_array((between_corners.ravel(), (rows, columns)), shape=(self.node_count,) * 2)

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """A matrix that is non-zero on its diagonal, and for each pair of nodes that share an element or a tie."""
        joined = self.matrix(np.ones((len(self.elements), 4, 4), dtype=bool))
        if self.ties is not None:
            tied = sparse.csr_array((np.ones(len(self.ties), dtype=bool), self.ties.T), shape=joined.shape)
            joined = joined + tied + tied.T
        return joined + sparse.eye_array(self.node_count, dtype=bool, format="csr")

    @cached_property
    def on_shell(self) -> Mask:
        return np.bincount(self.elements.ravel(), minlength=self.node_count) > 0

    def bodies(self) -> Indices:
        """Returns the number of each node's connected body."""
        return connected_components(self.neighbours, directed=False)[1]

    @cached_property
    def sides(self) -> tuple[Indices, Indices]:
        """Every distinct side as its two nodes, and each element's sides in that list (-1 for a triangle's fourth)."""
        pairs = np.sort(np.stack([self.elements, np.roll(self.elements, -1, axis=1)], axis=-1), axis=-1)
        real = pairs[..., 0] != pairs[..., 1]
        keys, numbers = np.unique(pairs[real] @ np.array([self.node_count, 1]), return_inverse=True)
        of_element = np.full(self.elements.shape, -1)
        of_element[real] = numbers
        return np.column_stack(np.divmod(keys, self.node_count)), of_element

    def free_sides(self) -> Indices:
        """Returns the sides that belong to one element only."""
        sides, of_element = self.sides
        return sides[np.bincount(of_element[of_element >= 0]) == 1]
