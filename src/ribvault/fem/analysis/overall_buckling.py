"""The buckling of a stiffened shell as a whole, in which the bays only follow their ribs.

A thin skin has hundreds of modes of its own below that one. They drop out if the loads work on a smoothed mode S x, in
which each bay spans its borders like a soap film: S^T A S x = mu K x. See `modes` for A and mu.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ribvault.arrays import Array, Indices
from ribvault.fem.analysis.eigenproblem import TIGHT, Eigenproblem
from ribvault.fem.analysis.prestress import Prestress
from ribvault.fem.analysis.statics import Statics, add_stiffness_derivative
from ribvault.fem.linalg.eigensolver import largest_eigenpairs
from ribvault.fem.structure import Sensitivity

_TRACE = 1e-9  # of the diagonal, which holds a bay that has no border


class SoapFilm:
    """Replaces the values at the inner nodes by those of a film that hangs from all the others."""

    def __init__(self, tautness: sparse.csr_array, inner: Indices) -> None:
        """`tautness` (nodes, nodes) is the geometric stiffness of an even tension."""
        self._inner, self._outer = inner, np.setdiff1d(np.arange(tautness.shape[0]), inner)
        within, self._coupling = tautness[inner][:, inner], tautness[inner][:, self._outer]
        self._factors = splu(sparse.csc_array(within + sparse.diags_array(_TRACE * within.diagonal())))

    def spread(self, moves: Array) -> Array:
        """Returns S times the moves (nodes, columns)."""
        spread = moves.copy()
        spread[self._inner] = -self._factors.solve(self._coupling @ moves[self._outer])
        return spread

    def carried(self, forces: Array) -> Array:
        """Returns S^T times the forces (nodes, columns), which passes those of the inner nodes on to the others."""
        carried = np.zeros(forces.shape)
        carried[self._outer] = forces[self._outer] - self._coupling.T @ self._factors.solve(forces[self._inner])
        return carried


class OverallBuckling:
    """Holds the largest `values` mu of one load case, all of whose loads are scaled together."""

    def __init__(self, solved: Statics, case: int, film: SoapFilm, count: int, tolerance: float) -> None:
        self._prestress, self._film = Prestress(solved, case), film
        self._problem = Eigenproblem(solved.systems[case])
        transformation = solved.structure.transformation

        def operator(unknowns: Array) -> Array:
            forces = self._softening(self._problem.displacements(unknowns))
            return transformation.reduce(forces).reshape(unknowns.shape)

        pairs = largest_eigenpairs(operator, self._problem.factored(), count, None, tolerance, TIGHT.rounds)
        kept = np.flatnonzero(pairs.values[:count] > 0)
        self.values, self._shapes = pairs.values[kept], self._problem.displacements(pairs.vectors[kept])

    def _smoothed(self, shapes: Array) -> Array:
        return _from_columns(self._film.spread(_as_columns(shapes)))

    def _softening(self, shapes: Array) -> Array:
        """Returns S^T A S times the shapes (modes, nodes, 6)."""
        forces = -(self._prestress.stiffness @ self._smoothed(shapes).reshape(len(shapes), -1).T).T
        return _from_columns(self._film.carried(_as_columns(forces.reshape(shapes.shape))))

    def add_derivative(self, into: Sensitivity, weights: Array) -> Array:
        """Adds the derivative of `weights @ values`, and returns that for the displacements, for the adjoint."""
        system = self._problem.system
        if not len(self.values):
            return np.zeros(self._shapes.shape[1:])
        unbalanced = self._softening(self._shapes) - self.values[:, None, None] * system.times_stiffness(self._shapes)
        for shape, forces, value, weight in zip(self._shapes, unbalanced, self.values, weights):
            add_stiffness_derivative(into, shape, shape, -weight * value)
            if system.has_shape_dependent_constraints:
                system.add_constraint_derivative(into, forces, 2 * weight * shape)
        return self._prestress.add_partial_derivative(into, self._smoothed(self._shapes), -weights, struts=[])


def _as_columns(shapes: Array) -> Array:
    return shapes.swapaxes(0, 1).reshape(shapes.shape[1], -1)


def _from_columns(columns: Array) -> Array:
    return np.ascontiguousarray(columns.reshape(len(columns), -1, 6).swapaxes(0, 1))
