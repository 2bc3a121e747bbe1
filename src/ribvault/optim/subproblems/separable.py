"""A separable subproblem in which every function has its own asymptote for every variable."""

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Evaluation


class RationalProblem:
    """Each function changes by the sum of `gradient * d / (1 - bend * d)` over the step d.

    A bend is one over the signed distance to an asymptote; zero makes the term linear. The objective also gets
    `stiffness * d**2 / 2`, never so little that the minimiser stops being unique.
    """

    def __init__(self, at: Evaluation, bend: Array | float, lower: Array, upper: Array, stiffness: Array) -> None:
        self.at, self.bend, self.lower, self.upper, self.stiffness = at, bend, lower, upper, stiffness
        self._x = np.clip(at.x, lower, upper)
        self._at_lower, self._at_upper = self._gradients(lower)[0], self._gradients(upper)[0]

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        stretch = 1 / (1 - self.bend * (x - self.at.x))
        gradients = self.at.gradients * stretch**2
        curvatures = gradients * (2 * self.bend * stretch)
        gradients[0] += self.stiffness * (x - self.at.x)
        return gradients, curvatures

    def derivatives(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        gradients, curvatures = self._gradients(x)
        return gradients, np.r_[1.0, multipliers] @ curvatures + self.stiffness

    def minimiser(self, multipliers: Array) -> Array:
        """Minimises the Lagrangian by Newton's method on all variables at once, each kept within a bracket."""
        weights = np.r_[1.0, multipliers]
        high = np.where(weights @ self._at_lower >= 0, self.lower, self.upper)
        low = np.where(weights @ self._at_upper <= 0, high, self.lower)
        x = np.clip(self._x, low, high)
        for _ in range(60):
            gradients, curvature = self.derivatives(x, multipliers)
            slope = weights @ gradients
            low, high = np.where(slope < 0, x, low), np.where(slope > 0, x, high)
            newton = x - slope / curvature
            previous, x = x, np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
            if np.all(np.abs(x - previous) <= 1e-9 * (self.upper - self.lower) + 1e-15 * np.abs(x)):
                break
        self._x = x
        return x

    def constraints(self, x: Array) -> Array:
        step = x - self.at.x
        return (self.at.values + (self.at.gradients / (1 - self.bend * step)) @ step)[1:]

    def dual_curvature(self, x: Array, multipliers: Array) -> Array:
        gradients, curvature = self.derivatives(x, multipliers)
        return gradients[1:] * (((x > self.lower) & (x < self.upper)) / curvature) @ gradients[1:].T


def least_stiffness(at: Evaluation, reach: Array) -> Array:
    """Returns a stiffness that changes the objective's slope by about a thousandth over `reach`."""
    slope = np.abs(at.gradients[0])
    return (1e-3 * slope + (1e-4 * (slope @ reach) / len(reach) + 1e-14) / reach) / reach
