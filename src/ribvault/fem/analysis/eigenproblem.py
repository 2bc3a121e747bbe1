"""The eigenproblem A x = mu K x under one set of supports.

Vectors have the shape (modes, nodes, 6). In buckling, the inner nodes of struts follow the structure's own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.analysis.system import System
from ribvault.fem.blocks.struts import struts_of
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.linalg.eigensolver import Eigenpairs, largest_eigenpairs
from ribvault.fem.linalg.solver import Solver
from ribvault.fem.structure import Sensitivity


@dataclass(frozen=True)
class EigenOptions:
    tolerance: float
    rounds: int
    expected_load: float = 0.0  # about the lowest buckling factor, if a coarser mesh has told it
    most_modes: int = 1_000


TIGHT, LOOSE = EigenOptions(1e-6, 300), EigenOptions(1e-2, 4)
FOR_VALUES = EigenOptions(5e-4, 300)  # which are then right to six digits, and proved to be the lowest
FOR_LOWEST = EigenOptions(1e-2, 300, most_modes=2)  # right to three digits or more


@dataclass(frozen=True, eq=False)
class Eigenproblem:
    system: System  # has K between the structure's own DOFs
    inner_stiffness: sparse.csr_array | None = None  # the rest of K, if there are inner nodes

    @property
    def _node_count(self) -> int:
        return len(self.system.structure.nodes)

    @cached_property
    def _transformation(self) -> sparse.csr_array:
        """The transformation T, with the inner DOFs left as they are."""
        assert self.inner_stiffness is not None
        inner = sparse.eye_array(self.inner_stiffness.shape[0] - 6 * self._node_count)
        return sparse.csr_array(sparse.block_diag([self.system.structure.transformation.matrix, inner]))

    def _reduced(self, matrix: sparse.csr_array) -> sparse.csr_array:
        if self.inner_stiffness is None:
            return self.system.structure.transformation.congruent(matrix)
        return sparse.csr_array(self._transformation.T @ matrix @ self._transformation)

    def factored(self) -> Solver:
        """Returns a solver that holds K. Raises `AnalysisError` unless K is positive definite."""
        if self.inner_stiffness is None:
            return self.system.factored()
        solver = self.system.solver.variant("with struts", self._solver_with_inner_nodes)
        own = self.system.reduced.lower.copy()
        own.resize(self.inner_stiffness.shape)
        values = np.zeros(len(solver.pattern.rows))
        solver.pattern.add(values, own + self._reduced(self.inner_stiffness))
        solver.factor(solver.pattern.matrix(values))
        return solver

    def _solver_with_inner_nodes(self) -> Solver:
        assert self.inner_stiffness is not None
        structure, solver = self.system.structure, self.system.solver
        struts, count = struts_of(structure), self.inner_stiffness.shape[0] // 6
        pairs = np.vstack([each.elements[:, [0, 2, 0, 3, 1, 2, 1, 3, 2, 3]].reshape(-1, 2) for each in struts])
        # An inner node is joined to its strut's ends, and so to all that those follow or share an element with.
        ends = sparse.csr_array((np.ones(len(pairs)), (pairs[:, 1], pairs[:, 0])), shape=(count, count))
        linked = structure.transformation.linked_pairs
        follows = sparse.csr_array((np.ones(len(linked)), linked.T), shape=(count, count))
        while (further := ends + ends @ follows).count_nonzero() > ends.count_nonzero():
            ends = further
        grid = solver.pattern.grid
        assert grid.ties is not None
        grid = replace(grid, node_count=count, ties=np.vstack([grid.ties, np.column_stack(ends.nonzero())]))
        return Solver(Pattern(grid), ~np.concatenate([solver.free, *(each.free.ravel() for each in struts)]))

    def solve(
        self, matrix: sparse.csr_array, count: int, start: Array | None, options: EigenOptions, crowded: bool
    ) -> Eigenpairs:
        """Finds the eigenpairs of `matrix`, in global axes. Only `start` vectors that fit the supports are used."""
        solver = self.factored()
        if start is not None and start.shape[1] == len(solver.free):
            start = start[~start[:, ~solver.free].any(axis=1)]
        if start is not None and (start.shape[1] != len(solver.free) or not len(start)):
            start = None

        def floating(unknowns: Array) -> Array:
            """Returns the operator A with the rigid motions projected out. As a matrix it would be full."""
            assert self.system.inertia
            forces, own = _times(matrix, self.displacements(unknowns)), np.s_[:, : self._node_count]
            forces[own] = self.system.structure.transformation.reduce(self.system.inertia.relieved(forces[own]))
            return forces.reshape(unknowns.shape)

        operator = floating if self.system.inertia else self._reduced(matrix)
        rounds = options.rounds if start is not None else TIGHT.rounds
        expected = options.expected_load if crowded else 0.0
        return largest_eigenpairs(operator, solver, count, start, options.tolerance, rounds, crowded, expected)

    def displacements(self, unknowns: Array) -> Array:
        """Turns the solver's vectors into displacements in global axes."""
        moves, inertia = unknowns.reshape(len(unknowns), unknowns.shape[1] // 6, 6).copy(), self.system.inertia
        own = self.system.structure.transformation.expand(moves[:, : self._node_count])
        moves[:, : self._node_count] = inertia.elastic_part(own) if inertia else own
        return moves

    def add_constraint_derivative(
        self, into: Sensitivity, matrix: sparse.csr_array, values: Array, modes: Array, weights: Array
    ) -> None:
        """Adds what links and mean axes contribute to the derivative of `weights @ values`."""
        if not (self.system.has_shape_dependent_constraints and len(values)):
            return
        values, shapes, unbalanced = values[:, None, None], modes[:, : self._node_count], _times(matrix, modes)
        if self.inner_stiffness is not None:
            unbalanced -= values * _times(self.inner_stiffness, modes)
        unbalanced = unbalanced[:, : self._node_count] - values * self.system.times_stiffness(shapes)
        for forces, shape, weight in zip(unbalanced, shapes, weights):
            self.system.add_constraint_derivative(into, forces, 2 * weight * shape)


def _times(matrix: sparse.csr_array, displacements: Array) -> Array:
    images = np.empty(displacements.shape)
    for image, displacement in zip(images, displacements):
        image.ravel()[:] = matrix @ displacement.ravel()
    return images
