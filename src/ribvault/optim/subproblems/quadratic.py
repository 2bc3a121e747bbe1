"""A quadratic model of the Lagrangian, learnt from gradients, as a subproblem for the dual solver."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Evaluation


def bfgs_hessian(steps: Array, changes: Array, scale: float) -> Array:
    """Returns the damped BFGS approximation of a Hessian, (variables, variables).

    It starts from `scale` times the identity. Each row s of `steps`, with the change y of the gradient over it, gives
    B <- B - B s s^T B / (s^T B s) + y y^T / (s^T y). Powell's damping first blends y with B s, so that
    s^T y >= 0.2 s^T B s. See Nocedal and Wright, "Numerical Optimization", procedure 18.2.
    """
    # Updating a square root keeps the matrix positive where round-off would not.
    root = np.sqrt(scale) * np.eye(steps.shape[1])
    for step, change in zip(steps, changes):
        stretched = root @ step
        expected, curvature, found = stretched @ root, stretched @ stretched, step @ change
        if curvature > 0:
            share = 1.0 if found >= 0.2 * curvature else 0.8 * curvature / (curvature - found)
            change = share * change + (1 - share) * expected
            ratio = np.sqrt(curvature / max(found, 0.2 * curvature))
            root += np.outer(stretched / curvature, ratio * change - expected)
    hessian = root.T @ root
    return hessian + 1e-10 * np.diag(hessian).max() * np.eye(len(hessian))


def minimise_in_box(hessian: Array, slope: Array, lower: Array, upper: Array, start: Array) -> Array:
    """Minimises `slope @ d + d @ hessian @ d / 2` within bounds, by projected Newton steps."""
    d = start
    for _ in range(20 + 2 * len(d)):
        gradient = slope + hessian @ d
        free = ~(((d <= lower) & (gradient >= 0)) | ((d >= upper) & (gradient <= 0)))
        if np.abs(gradient[free]).max(initial=0.0) <= 1e-11 * np.abs(slope).max():
            break
        newton = np.zeros(len(d))
        newton[free] = -cho_solve(cho_factor(hessian[np.ix_(free, free)], check_finite=False), gradient[free])
        for length in 0.5 ** np.arange(50):
            trial = np.clip(d + length * newton, lower, upper)
            if (trial - d) @ (gradient + hessian @ (trial - d) / 2) < 0:
                break
        else:
            break
        d = trial
    return d


class QuadraticProblem:
    """The functions are linear. Their curvature, weighted as in the Lagrangian, is added to the objective."""

    def __init__(self, at: Evaluation, hessian: Array, lower: Array, upper: Array) -> None:
        self.at, self.hessian, self.lower, self.upper = at, hessian, lower, upper
        self._step = np.zeros(len(at.x))

    def minimiser(self, multipliers: Array) -> Array:
        slope = np.r_[1.0, multipliers] @ self.at.gradients
        self._step = minimise_in_box(self.hessian, slope, self.lower - self.at.x, self.upper - self.at.x, self._step)
        return self.at.x + self._step

    def derivatives(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        gradients = self.at.gradients.copy()
        gradients[0] += self.hessian @ (x - self.at.x)
        return gradients, self.hessian

    def constraints(self, x: Array) -> Array:
        return self.at.values[1:] + self.at.gradients[1:] @ (x - self.at.x)

    def dual_curvature(self, x: Array, multipliers: Array) -> Array:
        start = self.at.x  # the bounds are rounded as the minimiser rounds them
        free = (x > start + (self.lower - start)) & (x < start + (self.upper - start))
        slopes = self.at.gradients[1:, free]
        return slopes @ np.linalg.solve(self.hessian[np.ix_(free, free)], slopes.T)
