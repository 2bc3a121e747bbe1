"""A primal-dual interior-point solver, for subproblems with so many constraints that the dual is slow or singular."""

from typing import Protocol

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.subproblems.dual import PRICE_OF_VIOLATION, Subproblem, solve_dual

_MANY_CONSTRAINTS = 40


class SmoothSubproblem(Subproblem, Protocol):
    lower: Array
    upper: Array

    def derivatives(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        """Returns all gradients, and the Lagrangian's Hessian or, if it is separable, that Hessian's diagonal."""


def solve_subproblem(problem: SmoothSubproblem, multipliers: Array) -> tuple[Array, Array]:
    """Returns the solution and its multipliers, from the solver that suits the subproblem."""
    if len(multipliers) > _MANY_CONSTRAINTS:
        return solve_interior(problem, len(multipliers))
    return solve_dual(problem, multipliers)


def solve_interior(problem: SmoothSubproblem, constraints: int) -> tuple[Array, Array]:
    """Follows the central path of the same elastic problem that the dual solver solves.

    The gaps are the distances to the lower and upper bounds, the constraints' slacks, and their violations.
    Each has a dual variable, and on the path every gap times its dual is the barrier parameter.
    """
    width = np.maximum(problem.upper - problem.lower, 1e-100)
    cuts = np.cumsum([len(width), len(width), constraints])
    excess = problem.constraints(problem.lower + width / 2)
    gaps = np.r_[width / 2, width / 2, 1 + np.maximum(-excess, 0), 1 + np.maximum(excess, 0)]
    duals = np.r_[2 / width, 2 / width, np.ones(constraints), np.full(constraints, PRICE_OF_VIOLATION)]
    length = 0.0
    for _ in range(200):
        (below, _, slack, violation), multipliers = np.split(gaps, cuts), np.split(duals, cuts)[2]
        x = problem.lower + below
        gradients, hessian = problem.derivatives(x, multipliers)
        slope, excess = np.r_[1.0, multipliers] @ gradients, problem.constraints(x) - violation + slack
        if gaps @ duals < 1e-13 and np.abs(excess).max(initial=0.0) < 1e-10:
            break
        barrier = max(max(0.1, (1 - length) ** 2) * (gaps @ duals), 1e-14) / len(gaps)
        barrier_force, stiffness = np.split(barrier / gaps, cuts), np.split(duals / gaps, cuts)
        # Newton's equations, with all eliminated but the variables and the multipliers.
        compliance = 1 / (1 + stiffness[3])
        residual = multipliers + barrier_force[3] - PRICE_OF_VIOLATION - violation
        dx, dm = _solve_saddle(
            hessian + (stiffness[0] + stiffness[1] if hessian.ndim == 1 else np.diag(stiffness[0] + stiffness[1])),
            gradients[1:],
            compliance + slack / multipliers,
            barrier_force[0] - barrier_force[1] - slope,
            compliance * residual - excess + slack - barrier / multipliers,
        )
        gap_step = np.r_[dx, -dx, (barrier - slack * dm) / multipliers - slack, compliance * (residual + dm)]
        dual_step = (barrier - duals * gap_step) / gaps - duals
        # Near an asymptote the functions bend sharply, so no step may close a gap by too much.
        length = 1 / max(1.0, (-gap_step / gaps).max() / 0.9, (-dual_step / duals).max() / 0.99)
        gaps, duals = gaps + length * gap_step, duals + length * dual_step
    return np.clip(x, problem.lower, problem.upper), np.where(multipliers > slack, multipliers, 0.0)


def _solve_saddle(hessian: Array, slopes: Array, compliance: Array, force: Array, gap: Array) -> tuple[np.ndarray, ...]:
    """Solves `hessian dx + slopes.T dm = force` and `slopes dx - compliance dm = gap`, by eliminating the longer."""
    if hessian.ndim == 1 and len(hessian) > len(compliance):
        dm = np.linalg.solve(slopes / hessian @ slopes.T + np.diag(compliance), slopes @ (force / hessian) - gap)
        return (force - dm @ slopes) / hessian, dm
    matrix = (np.diag(hessian) if hessian.ndim == 1 else hessian) + slopes.T / compliance @ slopes
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-14
    dx = np.linalg.solve(matrix, force + gap / compliance @ slopes)
    return dx, (slopes @ dx - gap) / compliance
