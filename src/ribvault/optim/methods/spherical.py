"""Every function as a sphere. See Meshki and Joghataie, "Decoupling of variables in optimal seismic design using
spherical interpolation".

The paper analyses further points to put each sphere on its constraint, and takes the radius from a Hessian. Here the
sphere has the function's value and gradient at the design, and the last step gives its curvature. So a step costs one
analysis, and the method can only come to rest at a point that meets the conditions of Kuhn and Tucker.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.optim.methods.first_order import Descent, Secant, least_curvature
from ribvault.optim.subproblems.dual import solve_dual


@dataclass(frozen=True, eq=False)
class SphereProblem:
    """Each function as value + gradient . d + curvature |d / scale|^2 / 2, whose contours are spheres."""

    at: Evaluation
    curvatures: Array
    scale: Array
    lower: Array
    upper: Array

    def minimiser(self, multipliers: Array) -> Array:
        """Returns the mean of the spheres' centres, weighted by multiplier and curvature."""
        weights = np.r_[1.0, multipliers]
        step = -(weights @ self.at.gradients) * self.scale**2 / (weights @ self.curvatures)
        return np.clip(self.at.x + step, self.lower, self.upper)

    def constraints(self, x: Array) -> Array:
        step = x - self.at.x
        bulge = self.curvatures[1:] * np.sum((step / self.scale) ** 2) / 2
        return self.at.values[1:] + self.at.gradients[1:] @ step + bulge

    def dual_curvature(self, x: Array, multipliers: Array) -> Array:
        slopes = self.at.gradients[1:] * self.scale + np.outer(self.curvatures[1:], (x - self.at.x) / self.scale)
        inside = (x > self.lower) & (x < self.upper)
        return slopes * inside @ slopes.T / (np.r_[1.0, multipliers] @ self.curvatures)


@dataclass(frozen=True, eq=False)
class Spherical(Descent):
    def propose(
        self, at: Evaluation, secant: Secant | None, memory: Memory, lower: Array, upper: Array
    ) -> tuple[Array, Memory]:
        scale, curvatures = self.scale(at.x), np.zeros(len(at.values))
        if secant:
            curvatures = np.maximum(secant.changes @ secant.step / (secant.step @ secant.step), 0.0)
        curvatures[0] = max(curvatures[0], least_curvature(at, scale, secant))
        x, multipliers = solve_dual(SphereProblem(at, curvatures, scale, lower, upper), memory["multipliers"])
        return x, {"multipliers": multipliers}
