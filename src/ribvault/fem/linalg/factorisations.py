"""Sparse direct solvers behind one interface. Each keeps its analysis of the pattern from one matrix to the next."""

import os
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ribvault.arrays import Array
from ribvault.fem.errors import AnalysisError
from ribvault.fem.jit.routines import BLOCK
from ribvault.fem.jit.threads import thread_count
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.linalg.multifrontal.factor import Analysis, Factor
from ribvault.fem.linalg.multifrontal.fronts import elimination_order, node_graph
from ribvault.fem.linalg.multifrontal.substitution import Substitution

_WIDTHS = (1, 4, 8, 16)  # right sides that are solved together; each width has a plan and buffers of its own
_analyses: WeakKeyDictionary[Pattern, Analysis] = WeakKeyDictionary()


class Factorisation(Protocol):
    def __init__(self, pattern: Pattern) -> None: ...

    def factor(self, values: Array) -> None:
        """Takes the lower triangle's values. Raises ArithmeticError for a matrix that it cannot factor."""

    def solve(self, right_sides: Array) -> Array:
        """Solves for one right side in each column."""


class Multifrontal:
    """Our own parallel factorisation. It takes indefinite matrices too, up to `most_negative` negative eigenvalues."""

    def __init__(self, pattern: Pattern) -> None:
        if pattern not in _analyses:
            _analyses[pattern] = Analysis.of(pattern.starts, pattern.rows, thread_count())
        self._factor = Factor(_analyses[pattern])
        self._substitutions: dict[int, Substitution] = {}

    def factor(self, values: Array, most_negative: float = 0) -> None:
        self._factor.compute(values, most_negative)

    @property
    def negative_eigenvalues(self) -> int:
        return self._factor.negative_eigenvalues

    def solve(self, right_sides: Array) -> Array:
        count = right_sides.shape[1]
        if count > _WIDTHS[-1]:
            return np.hstack([self.solve(part) for part in np.hsplit(right_sides, [_WIDTHS[-1]])])
        width = next(width for width in _WIDTHS if width >= count)
        if width not in self._substitutions:
            self._substitutions[width] = Substitution(self._factor, width)
        return self._substitutions[width].solve(right_sides)


class Cholmod:
    def __init__(self, pattern: Pattern) -> None:
        import cvxopt
        from cvxopt import cholmod

        self._dense, self._cholmod = cvxopt.matrix, cholmod
        rows, columns = (cvxopt.matrix(indices.astype(np.int64)) for indices in (pattern.rows, pattern.columns))
        self._matrix = cvxopt.spmatrix(1.0, rows, columns)
        del rows, columns
        order = BLOCK * elimination_order(node_graph(pattern.starts, pattern.rows))[:, None] + np.arange(BLOCK)
        self._factor = cholmod.symbolic(self._matrix, p=cvxopt.matrix(order.ravel().tolist()))

    def factor(self, values: Array) -> None:
        self._matrix.V = self._dense(values)
        self._cholmod.numeric(self._matrix, self._factor)

    def solve(self, right_sides: Array) -> Array:
        solution = self._dense(np.asfortranarray(right_sides))
        self._cholmod.solve(self._factor, solution)
        return np.array(solution)


class SuperLU:
    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern

    def factor(self, values: Array) -> None:
        lower = self._pattern.matrix(values).lower
        whole = sparse.csc_array(lower + sparse.tril(lower, -1).T)
        try:
            self._factor = splu(whole, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise ArithmeticError(str(error)) from error

    def solve(self, right_sides: Array) -> Array:
        return self._factor.solve(right_sides)


def best_available(pattern: Pattern) -> Factorisation:
    """Returns the multifrontal factorisation, unless RIBVAULT_SOLVER names another."""
    kinds: dict[str, type[Factorisation]] = {"multifrontal": Multifrontal, "cholmod": Cholmod, "superlu": SuperLU}
    name = os.environ.get("RIBVAULT_SOLVER") or "multifrontal"
    if name.lower() not in kinds:
        raise AnalysisError(f"RIBVAULT_SOLVER is {name!r}. Unset it, or give one of {', '.join(kinds)}")
    return kinds[name.lower()](pattern)
