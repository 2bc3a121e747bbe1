"""The method of moving asymptotes (MMA), as Svanberg gives it: `mma-classic`.

See Svanberg (1987), "The method of moving asymptotes - a new method for structural optimization", and his notes
"MMA and GCMMA - two methods for nonlinear optimization" (2007), whose constants these are unless they say otherwise.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.base import Method
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.optim.subproblems.interior_point import SmoothSubproblem, solve_subproblem

_WIDEN, _NARROW = 1.2, 0.7  # factors on an asymptote's distance, for a variable that keeps its course or oscillates
_ASYMPTOTE_SHARE = 0.9  # of the way to an asymptote, that a step may go
_OPPOSITE_SHARE = 1e-3  # of a gradient, that also goes to the other asymptote's term, for strict convexity
_MEAN_SHARE = 1e-4  # the same of the mean gradient. Ours: Svanberg's constant would shorten steps on a fine mesh
_NEAREST, _FARTHEST = 1e-8, 10.0  # an asymptote's distance, in variable ranges


class AsymptoteProblem:
    """MMA's convex, separable subproblem. With the asymptotes L = x0 - d (`low`) and U = x0 + d (`high`):

        f_i(x) = r_i + sum_j [p_ij / (U_j - x_j) + q_ij / (x_j - L_j)]
        p_ij = d_j^2 (max(df_i/dx_j, 0) + c_ij),   q_ij = d_j^2 (max(-df_i/dx_j, 0) + c_ij)

    This matches each function's value and gradient at x0. p and q are (1 + constraints, variables), the objective
    first. c is a small floor plus `convexity`, which gives a function a minimum between the asymptotes.
    """

    def __init__(
        self, at: Evaluation, distance: Array, lower: Array, upper: Array, span: Array, convexity: Array | float = 0.0
    ) -> None:
        self.low, self.high = at.x - distance, at.x + distance
        self.lower, self.upper = (
            np.maximum(lower, at.x - _ASYMPTOTE_SHARE * distance),
            np.minimum(upper, at.x + _ASYMPTOTE_SHARE * distance),
        )
        # The floor keeps a variable with no gradient in place.
        size = np.abs(at.gradients)
        mean_change = _MEAN_SHARE * (size @ span)[:, None] / len(span)
        floor = _OPPOSITE_SHARE * size + (mean_change + 1e-30) / span + convexity
        self.p = distance**2 * (np.maximum(at.gradients, 0.0) + floor)
        self.q = distance**2 * (np.maximum(-at.gradients, 0.0) + floor)
        self.constant = at.values - (self.p + self.q) @ (1 / distance)

    def _weighted(self, multipliers: Array) -> tuple[Array, Array]:
        weights = np.r_[1.0, multipliers]
        return weights @ self.p, weights @ self.q

    def minimiser(self, multipliers: Array) -> Array:
        p, q = self._weighted(multipliers)
        return np.clip(self.low + (self.high - self.low) / (1 + np.sqrt(p / q)), self.lower, self.upper)

    def constraints(self, x: Array) -> Array:
        return self.constant[1:] + self.p[1:] @ (1 / (self.high - x)) + self.q[1:] @ (1 / (x - self.low))

    def values(self, x: Array) -> Array:
        return self.constant + self.p @ (1 / (self.high - x)) + self.q @ (1 / (x - self.low))

    def derivatives(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        p, q = self._weighted(multipliers)
        above, below = 1 / (self.high - x), 1 / (x - self.low)
        return self.p * above**2 - self.q * below**2, 2 * (p * above**3 + q * below**3)

    def dual_curvature(self, x: Array, multipliers: Array) -> Array:
        p, q = self._weighted(multipliers)
        above, below = 1 / (self.high - x), 1 / (x - self.low)
        slopes = self.p[1:] * above**2 - self.q[1:] * below**2
        inside = (x > self.lower) & (x < self.upper)
        return slopes * (inside / (2 * (p * above * above**2 + q * below * below**2))) @ slopes.T


@dataclass(frozen=True, eq=False)
class MMA(Method):
    """Solves one convex approximation a step. Its relatives replace `approximation` or `adapt`."""

    def step(self, at: Evaluation, memory: Memory, move: Array) -> tuple[Array, Memory]:
        memory = self.adapt(at, memory)
        x, multipliers = solve_subproblem(self.approximation(at, memory, move), memory["multipliers"])
        return x, memory | {"multipliers": multipliers}

    def approximation(self, at: Evaluation, memory: Memory, move: Array) -> SmoothSubproblem:
        return AsymptoteProblem(at, memory["distance"], *self.box(at.x, move), self.upper - self.lower)

    def adapt(self, at: Evaluation, memory: Memory) -> Memory:
        """Moves the asymptotes closer to a variable that oscillates, and away from one that keeps its course."""
        if not memory:
            multipliers = np.zeros(len(at.values) - 1)
            return {"x": at.x, "last_step": 0 * at.x, "distance": self.first_distance, "multipliers": multipliers}
        span, step = self.upper - self.lower, at.x - memory["x"]
        step = np.where(np.abs(step) > 1e-9 * span, step, 0.0)
        trend = step * memory["last_step"]
        factor = np.where(trend > 0, _WIDEN, np.where(trend < 0, _NARROW, 1.0))
        distance = np.clip(memory["distance"] * factor, _NEAREST * span, _FARTHEST * span)
        return memory | {"x": at.x, "last_step": step, "distance": distance}
