"""What the blocks beside the shell share. They have few elements, so each gives its matrices as plain arrays."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.dofs import sparse_blocks
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.structure import Block, Sensitivity, Structure

_STEP = 1e-30  # of a complex-step derivative
_ROUND_OFF = 1e-6  # softening, as a share of the block's largest geometric stiffness


def complex_step(function: Callable[[Array], Array], at: Array) -> Array:
    """Returns the gradient of a function with one value per element, which depends on that element's row of `at`."""
    gradient = np.zeros(at.shape)
    for index in np.ndindex(at.shape[1:]):
        stepped = at.astype(complex)
        stepped[:, *index] += 1j * _STEP
        gradient[:, *index] = function(stepped).imag / _STEP
    return gradient


def flat(element_dofs: Array) -> Array:
    """Reshapes from (elements, nodes of one, 6) to (elements, DOFs of one)."""
    return element_dofs.reshape(len(element_dofs), 6 * element_dofs.shape[1])


def _times(matrices: Array, element_dofs: Array) -> Array:
    return np.einsum("eij,ej->ei", matrices, flat(element_dofs)).reshape(element_dofs.shape)


def _product(first: Array, matrices: Array, second: Array) -> Array:
    return np.einsum("ei,eij,ej->e", flat(first), matrices, flat(second))


class Part(Block):
    """A subclass gives element matrices, (elements, DOFs of one, DOFs of one) in global axes, and nothing else.

    They are functions of `positions`, (elements, nodes of one, 3). Derivatives are taken by the complex step, so the
    formulas must take complex arguments: no `abs`, `norm` or conjugate.
    """

    @abstractmethod
    def element_stiffness(self, positions: Array) -> Array: ...

    def element_mass(self, positions: Array) -> Array:
        return self._zeros()

    def element_geometric_stiffness(self, positions: Array, deformation: Array) -> Array:
        return self._zeros()

    def element_stresses(self, positions: Array, deformation: Array) -> Array:
        return np.zeros((len(self.elements), 0))

    def _zeros(self) -> Array:
        count, size = len(self.elements), 6 * self.elements.shape[1]
        return np.zeros((count, size, size))

    def assembled(self, structure: Structure, matrices: Array) -> sparse.csr_array:
        count, width = self.elements.shape
        blocks = matrices.reshape(count, width, 6, width, 6).swapaxes(2, 3).reshape(-1, 6, 6)
        rows, columns = np.repeat(self.elements, width, axis=1).ravel(), np.tile(self.elements, width).ravel()
        return sparse_blocks(rows, columns, blocks, len(structure.nodes))

    def stiffness_matrix(self, structure: Structure) -> sparse.csr_array:
        return self.assembled(structure, self.element_stiffness(self.gather(structure.nodes)))

    def assemble_stiffness(self, structure: Structure, pattern: Pattern) -> Array:
        values = np.zeros(len(pattern.rows))
        pattern.add(values, self.stiffness_matrix(structure))
        return values

    def elastic_forces(self, structure: Structure, deformation: Array) -> Array:
        return _times(self.element_stiffness(self.gather(structure.nodes)), deformation)

    def _add_position_derivative(self, into: Sensitivity, function: Callable[[Array], Array]) -> None:
        np.add.at(into.nodes, self.elements, complex_step(function, self.gather(into.structure.nodes)))

    def add_stiffness_derivative(self, into: Sensitivity, first: Array, second: Array, factor: float) -> Array:
        self._add_position_derivative(into, lambda x: factor * _product(first, self.element_stiffness(x), second))
        return factor * self.elastic_forces(into.structure, first)

    def mass_matrix(self, structure: Structure) -> sparse.csr_array:
        return self.assembled(structure, self.element_mass(self.gather(structure.nodes)))

    def inertia_forces(self, structure: Structure, accelerations: Array) -> Array:
        return _times(self.element_mass(self.gather(structure.nodes)), accelerations)

    def add_mass_derivative(self, into: Sensitivity, first: Array, second: Array) -> None:
        self._add_position_derivative(into, lambda x: _product(first, self.element_mass(x), second))

    def geometric_stiffness(self, structure: Structure, deformation: Array) -> sparse.csr_array:
        return self.assembled(structure, self.element_geometric_stiffness(self.gather(structure.nodes), deformation))

    def add_derivative(self, into: Sensitivity, deformation: Array, function: Callable[[Array, Array], Array]) -> Array:
        """Adds the derivative of a function of positions and deformation, and returns that for the deformation."""
        positions = self.gather(into.structure.nodes)
        self._add_position_derivative(into, lambda x: function(x, deformation))
        return complex_step(lambda u: function(positions, u), deformation)

    def add_geometric_derivative(self, into: Sensitivity, deformation: Array, modes: Array, weights: Array) -> Array:
        shapes = modes[:, self.elements].reshape(len(modes), *flat(deformation).shape)
        products = np.einsum("k,kei,kej->eij", weights, shapes, shapes)
        return self.add_derivative(
            into, deformation, lambda x, u: np.einsum("eij,eij->e", self.element_geometric_stiffness(x, u), products)
        )

    def may_buckle(self, structure: Structure, deformation: Array) -> bool:
        values = np.linalg.eigvalsh(self.element_geometric_stiffness(self.gather(structure.nodes), deformation))
        return bool(values.min(initial=0.0) < -_ROUND_OFF * np.abs(values).max(initial=0.0))

    def stresses(self, structure: Structure, deformation: Array) -> Array:
        return self.element_stresses(self.gather(structure.nodes), deformation)

    def add_stress_derivative(self, into: Sensitivity, deformation: Array, weights: Array) -> Array:
        return self.add_derivative(into, deformation, lambda x, u: (weights * self.element_stresses(x, u)).sum(axis=1))
