"""The Karush-Kuhn-Tucker test, in terms that do not depend on the units of the functions or the variables."""

import numpy as np
from scipy.optimize import nnls

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Evaluation


def slopes(at: Evaluation, size: Array) -> Array:
    """Returns how much each function can change when every variable changes by its size."""
    return np.abs(at.gradients) @ size


def infeasibility(at: Evaluation, size: Array) -> float:
    """Returns the share of their sizes by which the variables must change to mend the worst constraint."""
    return float((at.violations() / (slopes(at, size)[1:] + 1e-200)).max(initial=0.0))


def stationarity(
    at: Evaluation, before: Evaluation, guess: Array, lower: Array, upper: Array, size: Array, tol: float, cap: float
) -> float:
    """Returns the residual of the KKT condition df/dx_j + sum_i m_i dg_i/dx_j = 0, over the active constraints i.

    It is the largest in any variable that no bound holds, relative to the sizes of the terms that should cancel.

    At an inner minimum there are no such terms, so the slope is also set against how fast it has changed since
    `before`, up to `cap`. The method's multipliers, `guess`, are tried beside a least-squares fit.
    """
    active = at.values[1:] >= -tol / 100 * slopes(at, size)[1:]
    active[len(active) - at.equalities :] = True
    gradients, distance = at.gradients * size, np.abs((at.x - before.x) / size).max(initial=0.0)

    def error(multipliers: Array) -> float:
        weights = np.r_[1.0, multipliers]
        slope, terms = weights @ gradients, np.abs(weights) @ np.abs(gradients)
        bending = np.abs(slope - weights @ before.gradients * size) / max(distance, 1e-14)
        scale = terms + np.minimum(bending, cap) / 10  # a valley's walls are steeper than its floor
        room = np.where(slope > 0, at.x - lower, upper - at.x) / size
        share = np.abs(slope) / (scale + 1e-6 * scale.max(initial=0.0) + 1e-200)
        return float(np.minimum(share, 10 * room).max(initial=0.0))

    signed = np.arange(len(active)) >= len(active) - at.equalities
    free = np.minimum(at.x - lower, upper - at.x) > tol / 10 * size
    fitted = np.zeros(len(active))
    if active.any() and free.any():
        fitted[active] = _fit_multipliers(gradients[0, free], gradients[1:][active][:, free], signed[active])
    return min(error(fitted), error(np.where(active & (signed | (guess > 0)), guess, 0.0)))


def _fit_multipliers(objective: Array, normals: Array, signed: np.ndarray) -> Array:
    lengths = np.linalg.norm(normals, axis=1) + 1e-200
    columns = np.vstack([normals / lengths[:, None], -(normals / lengths[:, None])[signed]]).T
    length = np.linalg.norm(objective) + 1e-200
    both = length * nnls(columns, -objective / length, maxiter=50 * columns.shape[1])[0]
    both[: len(signed)][signed] -= both[len(signed) :]
    return both[: len(signed)] / lengths
