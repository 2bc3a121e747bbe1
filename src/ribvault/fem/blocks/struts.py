"""How a rod, or one element of a beam, bows between its nodes when it buckles.

In each of its two planes a strut gains six inner DOFs: the slopes at its two ends, which are free only at a hinge, and
four shapes that vanish there with their slopes. Their curvatures are Legendre polynomials, so that no elastic stiffness
couples them to the nodes, and statics needs none of them. Each plane counts as one more node, after the structure's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.fem.blocks.part import complex_step
from ribvault.fem.dofs import sparse_blocks
from ribvault.fem.structure import Sensitivity, Structure

_GAUSS = np.polynomial.legendre.leggauss(7)
_PLACES, _WEIGHTS = (_GAUSS[0] + 1) / 2, _GAUSS[1] / 2
_SLOPES = (
    Polynomial([1, -4, 3]),
    Polynomial([0, -2, 3]),
    *(Legendre.basis(degree, domain=[0, 1]).integ(lbnd=0) for degree in range(2, 6)),
)
_AT_PLACES = np.array([slope(_PLACES) for slope in _SLOPES])
_CURVATURES = np.array([slope.deriv()(_PLACES) for slope in _SLOPES])
_BENDING = (_CURVATURES * _WEIGHTS) @ _CURVATURES.T
_STRETCHING = np.kron(np.eye(2), (_AT_PLACES * _WEIGHTS) @ _AT_PLACES.T)
_END_SLOPES = np.array([[5, 11], [4, 10]])  # the beam's DOFs, by plane and end


@dataclass(frozen=True, eq=False)
class Struts:
    """Some elements of one part. Their matrices are between the DOFs of two end nodes and two inner ones."""

    part: Beams | Rods
    index: int  # of the part among the structure's blocks
    rows: Indices  # of the part's elements
    first_inner: int  # node

    @cached_property
    def elements(self) -> Indices:
        inner = self.first_inner + np.arange(2 * len(self.rows)).reshape(-1, 2)
        return np.hstack([self.part.elements[self.rows], inner])

    @cached_property
    def _rigidity(self) -> Array:
        """The bending rigidities, as (struts, 2, 2). A rod bows in its weaker plane only."""
        part = self.part
        if isinstance(part, Beams):
            return (part.modulus[:, None, None] * part.second_moments)[self.rows]
        return np.multiply.outer((part.modulus * part.second_moment)[self.rows], np.diag([1.0, 0.0]))

    @cached_property
    def free(self) -> Mask:
        """The inner DOFs that exist, as (struts, 12)."""
        free = np.repeat(np.einsum("eii->ei", self._rigidity)[..., None] > 0, 6, axis=2)
        if isinstance(self.part, Beams):
            free[..., :2] &= False if self.part.releases is None else self.part.releases[self.rows][:, _END_SLOPES]
        return free.reshape(-1, 12)

    def _lengths(self, positions: Array) -> Array:
        return self.part.lengths(positions)[self.rows, None, None]

    def _padded(self, inner: Array, coupling: Array) -> Array:
        inner, coupling = inner * self.free[:, None] * self.free[..., None], coupling * self.free[..., None]
        return np.block([[np.zeros(inner.shape), coupling.swapaxes(1, 2)], [coupling, inner]])

    def stiffness(self, positions: Array) -> Array:
        inner = np.kron(self._rigidity, _BENDING) / self._lengths(positions)
        return self._padded(inner, np.zeros(inner.shape))

    def geometric_stiffness(self, positions: Array, deformation: Array) -> Array:
        scale = self.part.tension(positions, deformation)[self.rows, None, None] * self._lengths(positions)
        coupling = np.zeros((len(self.rows), 12, 12))
        if isinstance(self.part, Beams):
            slopes = self.part.slopes(positions, _PLACES)[:, self.rows]
            coupling = np.einsum("kg,gepj->epkj", _AT_PLACES * _WEIGHTS, slopes).reshape(coupling.shape)
        return self._padded(scale * _STRETCHING, scale * coupling)

    def buckled_count(self, positions: Array, deformation: Array) -> int:
        """Counts the struts that bow under this deformation even with their nodes held."""
        inner = (self.stiffness(positions) + self.geometric_stiffness(positions, deformation))[:, 12:, 12:]
        values = np.linalg.eigvalsh(inner)
        return int(np.count_nonzero(values[:, 0] < -1e-12 * np.abs(values).max(axis=1)))

    def assembled(self, matrices: Array, node_count: int) -> sparse.csr_array:
        blocks = matrices.reshape(-1, 4, 6, 4, 6).swapaxes(2, 3).reshape(-1, 6, 6)
        rows, columns = np.repeat(self.elements, 4, axis=1).ravel(), np.tile(self.elements, 4).ravel()
        return sparse_blocks(rows, columns, blocks, node_count)

    def _products(self, modes: Array, weights: Array) -> Array:
        shapes = modes[:, self.elements].reshape(len(modes), len(self.rows), 24)
        return np.einsum("k,kei,kej->eij", weights, shapes, shapes)

    def _by_element(self, matrices: Array, products: Array) -> Array:
        sums = np.zeros(len(self.part.elements), dtype=matrices.dtype)
        sums[self.rows] = np.einsum("eij,eij->e", matrices, products)
        return sums

    def add_stiffness_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        """Adds that of the weighted sum of `mode @ K @ mode`. The modes include the inner nodes."""
        positions, products = self.part.gather(into.structure.nodes), self._products(modes, weights)
        gradient = complex_step(lambda x: self._by_element(self.stiffness(x), products), positions)
        np.add.at(into.nodes, self.part.elements, gradient)

    def add_geometric_derivative(self, into: Sensitivity, deformation: Array, modes: Array, weights: Array) -> Array:
        """Does the same for the geometric stiffness. Returns the derivative for the part's deformation."""
        products = self._products(modes, weights)
        return self.part.add_derivative(
            into, deformation, lambda x, u: self._by_element(self.geometric_stiffness(x, u), products)
        )


def struts_of(structure: Structure) -> list[Struts]:
    """Finds the rods whose section is known, and the beams that the shell does not brace."""
    found, first_inner = [], len(structure.nodes)
    for index, part in enumerate(structure.parts, 1):
        if isinstance(part, Rods):
            can_bow = np.broadcast_to(part.second_moment, len(part.elements)) > 0
        elif isinstance(part, Beams):
            can_bow = ~np.ravel(structure.grid.neighbours[*part.elements.T]).astype(bool)
        else:
            continue
        if len(rows := np.flatnonzero(can_bow)):
            found.append(Struts(part, index, rows, first_inner))
            first_inner += 2 * len(rows)
    return found


def node_count_with(struts: list[Struts], structure: Structure) -> int:
    return len(structure.nodes) + sum(2 * len(each.rows) for each in struts)
