"""Solves with symmetric matrices that need not be positive definite, and counts their negative eigenvalues."""

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.linalg.factorisations import Multifrontal


class IndefiniteSolver:
    """Solves with a tangent or shifted stiffness. Its answers are unchecked, for iterations that mend their errors."""

    def __init__(self, pattern: Pattern, free: Mask) -> None:
        self._factorisation, self._free = Multifrontal(pattern), free.ravel()
        lengths = np.diff(pattern.starts)
        self._held_entries = np.flatnonzero(~(self._free[pattern.rows] & np.repeat(self._free, lengths)))
        self._held_diagonal = pattern.starts[:-1][~self._free]

    def factor(self, values: Array, most_negative: float = np.inf) -> int | None:
        """Factors the matrix and counts its negative eigenvalues. Returns None if there are too many or it is singular.

        The rows of the held unknowns in `values` are overwritten with those of the identity.
        """
        values[self._held_entries], values[self._held_diagonal] = 0.0, 1.0
        try:
            self._factorisation.factor(values, most_negative)
        except ArithmeticError:
            return None
        return self._factorisation.negative_eigenvalues

    def solve(self, right_sides: Array) -> Array:
        """Solves for one right side in each column. The held unknowns are zero."""
        return self._factorisation.solve(right_sides * self._free[:, None])
