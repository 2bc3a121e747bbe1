"""The tangent stiffness S + N: a factored symmetric matrix, and a remainder that is known only by its action.

For conservative loads without links N is zero. Otherwise it has few large eigenvalues beside S, so a handful of Krylov
vectors solve with the whole tangent, and tell how N changes its stability.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ribvault.arrays import Array
from ribvault.fem.linalg.inertia import IndefiniteSolver

Operator = Callable[[Array], Array]

_NEGLIGIBLE = 1e-6  # the remainder's share of the forces, below which it is left out
_NOISE = 1e-8  # of the remainder, which holds finite differences
_MOST_SOLVE_STEPS = 30
_FEWEST_ARNOLDI_STEPS, _MOST_ARNOLDI_STEPS = 4, 20
_HARMLESS = 0.2  # with all eigenvalues of S^-1 N this small, none is near -1
_RITZ_ERROR = 0.05  # the relative residual up to which a Ritz value counts


@dataclass(eq=False)
class Tangent:
    symmetric: IndefiniteSolver
    negative: int  # eigenvalues of S
    remainder: Operator
    weights: Array  # make the unknowns comparable; zero for those that are held
    bowed_struts: int = 0  # that buckle between their nodes, which S and N cannot show

    def solve(self, right_sides: Array, precision: float) -> Array:
        """Solves for one right side in each column. `precision` is the relative error that may remain."""
        solutions, is_free = self.symmetric.solve(right_sides), self.weights > 0
        for solution, forces in zip(solutions.T, right_sides.T):
            if self._matters(solution, forces * is_free):
                whole = LinearOperator((len(solution),) * 2, lambda x: x + self._relative(x), dtype=float)
                start = solution * self.weights
                found, _ = gmres(whole, start, start, rtol=max(precision, _NOISE), restart=_MOST_SOLVE_STEPS, maxiter=1)
                solution[:] = self._unweighted(found)
        return solutions

    def unstable_modes(self) -> int:
        """Returns the real negative eigenvalues, by the static criterion: flutter under follower loads is not seen.

        From S to S + t N, an eigenvalue passes zero wherever S^-1 N has the real eigenvalue -1 / t. Each such passage
        takes one of S's negative eigenvalues away or, if there is none, adds one.
        """
        forces = np.random.default_rng(0).standard_normal(len(self.weights)) * self.weights
        probe = self.symmetric.solve(forces[:, None])[:, 0]
        if not self._matters(probe, forces):
            return self.bowed_struts + self.negative
        values = _dominant_eigenvalues(self._relative, probe * self.weights)
        passages = int(np.count_nonzero((values.imag == 0) & (values.real < -1)))
        return self.bowed_struts + abs(self.negative - passages)

    def _matters(self, solution: Array, forces: Array) -> bool:
        remainder = self._unweighted(self.remainder(solution))
        return bool(np.linalg.norm(remainder) > _NEGLIGIBLE * np.linalg.norm(self._unweighted(forces)))

    def _unweighted(self, vector: Array) -> Array:
        return np.divide(vector, self.weights, out=np.zeros(len(vector)), where=self.weights > 0)

    def _relative(self, weighted: Array) -> Array:
        """Applies S^-1 N to weighted unknowns."""
        return self.symmetric.solve(self.remainder(self._unweighted(weighted))[:, None])[:, 0] * self.weights


def _dominant_eigenvalues(operator: Operator, start: Array) -> np.ndarray:
    """Returns the eigenvalues that Arnoldi's method finds in a few steps. It stops early where all are small."""
    basis, projected = [start / np.linalg.norm(start)], np.zeros((_MOST_ARNOLDI_STEPS + 1, _MOST_ARNOLDI_STEPS))
    for size in range(1, _MOST_ARNOLDI_STEPS + 1):
        image = operator(basis[-1])
        for row, vector in enumerate(basis):
            projected[row, size - 1] = vector @ image
            image = image - projected[row, size - 1] * vector
        projected[size, size - 1] = rest = np.linalg.norm(image)
        values, vectors = np.linalg.eig(projected[:size, :size])
        is_found = rest * np.abs(vectors[-1]) <= _RITZ_ERROR * np.abs(values)
        is_exhausted = rest <= _NOISE * np.abs(projected).max()
        if is_exhausted or (size >= _FEWEST_ARNOLDI_STEPS and np.abs(values).max() < _HARMLESS):
            break
        basis.append(image / rest)
    return values[is_found]
