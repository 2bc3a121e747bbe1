"""Solves a convex subproblem by Newton's method on its dual.

The subproblem is in Svanberg's elastic form, which always has a solution:

    minimise f_0(x) + sum_i (c y_i + y_i^2 / 2)   such that   f_i(x) <= y_i,  y_i >= 0,  lower <= x <= upper

For multipliers m >= 0, let x(m) minimise the Lagrangian, and y = max(m - c, 0). The dual is concave, and its gradient
is f_i(x(m)) - y_i. It has as many unknowns as there are constraints, however many variables there are.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ribvault.arrays import Array

PRICE_OF_VIOLATION = 1000.0  # c above: the multiplier past which a constraint gives way
_TOLERANCE = 1e-10


class Subproblem(Protocol):
    def minimiser(self, multipliers: Array) -> Array:
        """Returns the point within the bounds where the Lagrangian is least."""

    def constraints(self, x: Array) -> Array:
        """Returns the approximations f_i(x), without the objective."""

    def dual_curvature(self, x: Array, multipliers: Array) -> Array:
        """Minus the dual's Hessian, (constraints, constraints): J H^-1 J^T over the variables within their bounds."""


@dataclass(frozen=True, eq=False)
class _Trial:
    multipliers: Array
    x: Array
    slope: Array


def _trial(subproblem: Subproblem, multipliers: Array) -> _Trial:
    x = subproblem.minimiser(multipliers)
    return _Trial(multipliers, x, subproblem.constraints(x) - np.maximum(multipliers - PRICE_OF_VIOLATION, 0.0))


def solve_dual(subproblem: Subproblem, multipliers: Array) -> tuple[Array, Array]:
    """Returns the solution and its multipliers, from a guess at the multipliers."""
    at = _trial(subproblem, multipliers)
    for _ in range(100 + 10 * len(multipliers)):
        free = (at.multipliers > 0) | (at.slope > 0)
        if np.all(np.abs(at.slope[free]) <= _TOLERANCE):
            break
        previous, at = at, _search(subproblem, at, _newton_direction(subproblem, at, free))
        if np.allclose(at.multipliers, previous.multipliers, rtol=1e-14, atol=0.0):
            break
    return at.x, at.multipliers


def _newton_direction(subproblem: Subproblem, at: _Trial, free: np.ndarray) -> Array:
    curvature = subproblem.dual_curvature(at.x, at.multipliers) + np.diag(at.multipliers > PRICE_OF_VIOLATION)
    # Where every variable sits on a bound the dual is flat; then try a step about as long as the multiplier.
    # So too for a constraint that the variables hardly touch, whose vast step would drown those of the others.
    flat = np.diag(curvature) * (1 + at.multipliers) <= 1e-12 * np.abs(at.slope)
    curvature += np.diag(np.where(flat, (np.abs(at.slope) + 1e-30) / (1 + at.multipliers), 1e-10 * np.diag(curvature)))
    while True:
        direction = np.zeros(len(free))
        direction[free] = np.linalg.solve(curvature[np.ix_(free, free)], at.slope[free])
        blocked = (at.multipliers == 0) & (direction < 0)
        if not blocked.any():
            return direction
        free = free & ~blocked


def _search(subproblem: Subproblem, start: _Trial, direction: Array) -> _Trial:
    """Walks along `direction` until the dual has nearly stopped rising, or a multiplier reaches zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(direction < 0, -start.multipliers / direction, np.inf)
    first_rise = start.slope @ direction
    low, high, length = 0.0, np.inf, min(1.0, reach.min())
    best = start
    for _ in range(100):
        at = _trial(subproblem, np.where(reach <= length, 0.0, start.multipliers + length * direction))
        rise = at.slope @ direction
        if -0.05 * first_rise <= rise <= 0.5 * first_rise or (rise > 0 and length == reach.min()):
            return at
        low, high, best = (length, high, at) if rise > 0 else (low, length, best)
        length = min(4 * length, reach.min()) if high == np.inf else (low + high) / 2
    return best
