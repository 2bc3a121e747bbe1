"""Solves for displacements under supports, and checks every answer."""

import logging
import time
from collections.abc import Callable, Hashable

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.fem.errors import AnalysisError
from ribvault.fem.linalg.assembly import Pattern, SymmetricMatrix
from ribvault.fem.linalg.factorisations import Factorisation, SuperLU, best_available

# The residual is judged against the terms that cancel in it, which are huge beside the loads of a thin shell.
_BACKWARD_ERROR = 1e-10
# The share of the work that rounding may change before an answer is refused.
_ROUNDING_LIMIT = 1e-2

_SINGULAR = (
    "the stiffness matrix is singular to working precision. The shell is extremely thin for its mesh, or it is "
    "barely held: check the thickness against the unit of length, and the supports"
)


class Solver:
    """Holds one factorisation at a time: `solve` answers for the matrix last given to `factor`."""

    matrix: SymmetricMatrix

    def __init__(self, pattern: Pattern, fixed: Mask, factorisation: Factorisation | None = None) -> None:
        self.pattern, self.free = pattern, ~fixed.ravel()
        self.factor_seconds = 0.0
        self._chosen, self._factored = factorisation, False
        self._variants: dict[Hashable, Solver] = {}
        self._held_entries = np.flatnonzero(~(self.free[pattern.rows] & self.free[pattern.columns]))

    @property
    def _factorisation(self) -> Factorisation:
        self._chosen = self._chosen or best_available(self.pattern)
        return self._chosen

    def release(self) -> None:
        """Frees all that a model which has been solved can do without."""
        self.forget_factors()
        self._variants = {}
        self.pattern.release()

    def forget_factors(self) -> None:
        """The matrix stays, and is factored again if it has to be solved."""
        self._chosen, self._factored = None, False

    def variant(self, key: Hashable, make: Callable[[], "Solver"]) -> "Solver":
        """Returns a related solver, which is made once and released with this one."""
        if key not in self._variants:
            self._variants[key] = make()
        return self._variants[key]

    @property
    def twin(self) -> "Solver":
        """A solver with the same supports, for a second matrix that is needed beside this one's."""
        return self.variant("twin", lambda: Solver(self.pattern, ~self.free))

    def factor(self, matrix: SymmetricMatrix) -> None:
        if self._factored and (matrix is self.matrix or np.array_equal(matrix.lower.data, self.matrix.lower.data)):
            self.matrix = matrix
            return  # as when a run's last design is analysed for its report
        self.matrix, self._factored = matrix, False
        # A held DOF keeps its place in the pattern, as a row of the identity. The reactions need the true rows.
        values, true_rows = matrix.lower.data, matrix.lower.data[self._held_entries]
        values[self._held_entries] = 0.0
        values[self.pattern.starts[:-1][~self.free]] = 1.0
        factorisation, start = self._factorisation, time.perf_counter()
        try:
            factorisation.factor(values)
        except ArithmeticError as error:
            raise AnalysisError(_SINGULAR) from error
        finally:
            values[self._held_entries] = true_rows
        self.factor_seconds, self._factored = time.perf_counter() - start, True

    def solve(self, forces: Array) -> tuple[Array, Array]:
        """Returns the displacements (cases, nodes, 6) under forces of the same shape, and the reactions."""
        loads = forces.reshape(len(forces), len(self.free))
        displacements = self.solve_rows(loads)
        unbalanced = (self.matrix @ displacements.T).T - loads
        residual, scale = unbalanced * self.free, np.sqrt(np.where(self.free, np.abs(self.matrix.diagonal), 1.0))
        if not np.all(
            np.abs(residual / scale).max(axis=1) <= _BACKWARD_ERROR * np.abs(displacements * scale).max(axis=1)
        ):
            return self._solve_with_superlu(forces)
        work, lost = (np.einsum("ci,ci->c", displacements, vectors) for vectors in (loads, residual))
        if np.any(np.abs(lost) > _ROUNDING_LIMIT * work):
            raise AnalysisError(_SINGULAR)
        return displacements.reshape(forces.shape), (unbalanced - residual).reshape(forces.shape)

    def solve_rows(self, right_sides: Array) -> Array:
        """Solves without the checks, for an iteration that corrects its own errors."""
        if not self._factored:
            self.factor(self.matrix)
        return self._factorisation.solve((right_sides * self.free).T).T if len(right_sides) else right_sides

    def _solve_with_superlu(self, forces: Array) -> tuple[Array, Array]:
        """Changes to SuperLU after a wrong answer, which a faulty BLAS gives on some processors."""
        if isinstance(self._factorisation, SuperLU):
            raise AnalysisError(_SINGULAR)
        logging.getLogger(__name__).warning(
            "The %s solver's answer does not satisfy the equations, so the slower SuperLU takes over.",
            type(self._factorisation).__name__,
        )
        self._chosen, self._factored = SuperLU(self.pattern), False
        self.factor(self.matrix)
        return self.solve(forces)
