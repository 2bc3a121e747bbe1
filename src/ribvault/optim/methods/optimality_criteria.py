"""Optimality criteria, generalised and fully stressed. See Cai, "Some developments on structural optimization"."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ribvault.arrays import Array
from ribvault.optim.core.base import UnsuitableMethod
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.optim.methods.first_order import Descent, Secant, least_curvature
from ribvault.optim.subproblems.dual import solve_dual


class ResizingProblem:
    """At the optimum a size gains as much as it costs, so each is multiplied by the root of gain over cost:

        size_j <- size_j sqrt(sum_i m_i gain_ij / sum_i m_i cost_ij),   with the multipliers m, and m_0 = 1

    Costs are the positive parts of the gradients, and gains the negative parts.
    That rule minimises a model in which costs are linear in the size, and gains in its reciprocal. `damping` is added
    to both, which shortens the step and leaves the optimum where it is. For `members`, the sizes that add weight, the
    constraints are reciprocal whatever their sign, as a structure's responses are; that is closer, but less cautious.
    """

    def __init__(
        self,
        at: Evaluation,
        size: Array,
        damping: Array,
        lower: Array,
        upper: Array,
        members: np.ndarray | bool = False,
    ) -> None:
        self.at, self.size, self.origin, self.lower, self.upper = at, size, at.x - size, lower, upper
        self.costs, self.gains = np.maximum(at.gradients, 0.0), np.maximum(-at.gradients, 0.0)
        self.gains[1:] -= self.costs[1:] * members
        self.costs[1:] *= np.logical_not(members)
        self.costs[0] += damping
        self.gains[0] += damping

    def minimiser(self, multipliers: Array) -> Array:
        weights = np.r_[1.0, multipliers]
        resized = self.size * np.sqrt(np.maximum(weights @ self.gains, 0.0) / (weights @ self.costs))
        return np.clip(self.origin + resized, self.lower, self.upper)

    def changes(self, x: Array, variables: slice | np.ndarray = slice(None)) -> Array:
        """Returns what each of these variables adds to each function by moving to x."""
        step, shrink = x - self.at.x[variables], self.size[variables] / (x - self.origin[variables])
        return (self.costs[:, variables] - self.gains[:, variables] * shrink) * step

    def constraints(self, x: Array) -> Array:
        step = x - self.at.x
        return self.at.values[1:] + self.costs[1:] @ step - self.gains[1:] @ (step * self.size / (x - self.origin))

    def dual_curvature(self, x: Array, multipliers: Array) -> Array:
        shrink = self.size / (x - self.origin)
        slopes = self.costs[1:] - self.gains[1:] * shrink**2
        curvature = 2 * (np.r_[1.0, multipliers] @ self.gains) * shrink**3 / self.size
        inside = (x > self.lower) & (x < self.upper)
        return slopes * (inside / np.where(inside, curvature, 1.0)) @ slopes.T


@dataclass(frozen=True, eq=False)
class OptimalityCriteria(Descent):
    fully_stressed: bool = False  # then constraint i must be variable i's stress over its limit, less one

    def step(self, at: Evaluation, memory: Memory, move: Array) -> tuple[Array, Memory]:
        return self._stress_ratio(at, move) if self.fully_stressed else super().step(at, memory, move)

    def propose(
        self, at: Evaluation, secant: Secant | None, memory: Memory, lower: Array, upper: Array
    ) -> tuple[Array, Memory]:
        scale, multipliers = self.scale(at.x), memory["multipliers"]
        # A variable that can reach zero is measured from a point safely below it.
        size = np.where(self.lower > 0, at.x, 2 * np.maximum(at.x - lower, scale))
        lacking = least_curvature(at, scale, secant)
        if secant:
            gains, step = np.r_[1.0, multipliers] @ np.maximum(-at.gradients, 0.0), secant.step
            modelled = (2 * gains / size) @ (step * scale) ** 2 / (step @ step)
            lacking = max(lacking, secant.curvature(multipliers) - modelled)
        members = (self.lower > 0) & (at.gradients[0] > 0)
        problem = ResizingProblem(at, size, lacking * size / (2 * scale**2), lower, upper, members)
        x, multipliers = solve_dual(problem, multipliers)
        return x, {"multipliers": multipliers}

    def _stress_ratio(self, at: Evaluation, move: Array) -> tuple[Array, Memory]:
        """Sizes each member for the force that it carries now."""
        if len(at.values) - 1 != len(at.x) or (self.lower <= 0).any():
            raise UnsuitableMethod(
                "A fully stressed design needs positive sizes, and one stress constraint for each. "
                "Use the generalised criteria, or mma."
            )
        x = np.clip(at.x * (1 + at.values[1:]), *self.box(at.x, move))
        # The rule has no use for multipliers, but they tell the caller whether its design is also the lightest.
        multipliers, sized = np.zeros(len(x)), x > self.lower
        if sized.any():
            multipliers[sized] = nnls(at.gradients[1:][np.ix_(sized, sized)].T, -at.gradients[0, sized])[0]
        return x, {"multipliers": multipliers}
