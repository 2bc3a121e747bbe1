"""Chooses the shifts s of the eigensolver, and factors K - s A.

The loads at which K - lambda A is singular are lambda = 1 / mu. By Sylvester's law, the factors at a shift count the
loads between 0 and s. See Grimes, Lewis and Simon, "A shifted block Lanczos algorithm for solving sparse symmetric
generalized eigenproblems".
"""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.linalg.inertia import IndefiniteSolver
from ribvault.fem.linalg.solver import Solver

# The first shift to try lies below an estimated load by the least gap, plus a share of the estimate's last fall.
_LEAST_GAP, _SHARE_OF_FALL, _WIDEST_GAP = 0.03, 0.3, 0.12
_RETREATS = (0.92, 0.85)  # the next ones, as shares of the one that proved too high. Bisection follows
_BELOW_EXPECTED = (0.955, 0.85)  # a coarser mesh is a little too stiff
_BRACKET = 0.85  # a shift is close enough once it is known to be at least this share of that load
_NEAR = 0.06  # within this share of its aim, a better shift is not worth a factorisation
_LARGE = 400_000  # unknowns, beyond which the factors of K make room for those at a shift that is likely to hold
_MOST_TRIALS = 16  # factorisations in the search for one shift

_second_solvers: WeakKeyDictionary[Solver, IndefiniteSolver] = WeakKeyDictionary()


class Shifts:
    """Holds one shift at a time. It starts at 0, on the factors of K itself."""

    def __init__(self, solver: Solver, matrix: sparse.sparray) -> None:
        self._solver, self._matrix = solver, matrix
        self.value = 0.0
        self._counts: dict[float, float] = {0.0: 0}  # loads below each shift tried; a lower bound if it failed
        self._failed: set[float] = set()

    @cached_property
    def _second(self) -> IndefiniteSolver:
        if self._solver not in _second_solvers:
            _second_solvers[self._solver] = IndefiniteSolver(self._solver.pattern, self._solver.free)
        return _second_solvers[self._solver]

    @cached_property
    def _values(self) -> Array:
        values = np.zeros(len(self._solver.pattern.rows))
        self._solver.pattern.add(values, self._matrix)
        return values

    def release(self) -> None:
        """Frees the second factorisation, which otherwise stays for the solver's next eigenproblem."""
        _second_solvers.pop(self._solver, None)

    def solve(self, right_sides: Array) -> Array:
        """Applies (K - s A)^-1 to each column."""
        return self._second.solve(right_sides) if self.value else self._solver.solve_rows(right_sides.T).T

    def move_to(self, shift: float, most_below: int) -> bool:
        """Moves the shift. If more than `most_below` loads lie below it, returns False and goes back to 0."""
        values = -shift * self._values
        values += self._solver.matrix.lower.data
        count = self._second.factor(values, most_below)
        self._counts[shift], self.value = (most_below + 1, 0.0) if count is None else (count, shift)
        if count is None:
            self._failed.add(shift)
        return count is not None

    def move_below(self, expected: float) -> None:
        """Tries shifts a little below where the lowest load is expected, until no load lies below one."""
        if len(self._solver.free) > _LARGE:
            self._solver.forget_factors()
        for share in _BELOW_EXPECTED:
            if self.move_to(share * expected, 0):
                return

    def aim_at(self, index: int, estimate: float, fall: float, least: float, spare: int) -> None:
        """Moves near the load of this index, unless the shift is near enough already.

        `estimate` is an upper bound of that load, which fell by the share `fall` in the last round, and `least` is a
        guess at a lower bound. Up to `spare` loads from that one on may lie below the shift, since those just below it
        converge as fast as those just above.
        """
        above = min([estimate, *(shift for shift, count in self._counts.items() if count > index)])
        below = max(shift for shift in self._counts if self.is_at_most(shift, index))
        if self.value and abs(estimate - self.value) < _NEAR * estimate:
            return
        guesses = list(_RETREATS)
        if above == estimate:
            guesses.insert(0, 1 - min(_LEAST_GAP + _SHARE_OF_FALL * fall, _WIDEST_GAP))
        for _ in range(_MOST_TRIALS):
            middle = np.sqrt(above * (below or min(least, above) / 2))
            shift = max(guesses.pop(0) * above, middle) if guesses else middle
            if not self.move_to(shift, index + spare):
                above = shift
            elif shift >= _BRACKET * above or self._counts[shift] > index:
                return
            else:
                below = shift

    def is_at_most(self, shift: float, count: int) -> bool:
        """Tells whether it is known that no more than so many loads lie below this shift."""
        return any(s >= shift and known <= count and s not in self._failed for s, known in self._counts.items())

    def first_missing(self, loads: Array) -> int | None:
        """Returns the first of these rising upper bounds of the lowest loads that a count has shown to be too high."""
        found = {shift: int(np.searchsorted(loads, shift)) for shift in self._counts}
        return min((found[s] for s, count in self._counts.items() if found[s] < min(count, len(loads))), default=None)
