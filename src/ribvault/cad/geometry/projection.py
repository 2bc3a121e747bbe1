"""The points of a surface that are nearest to points in space."""

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.nurbs import Surface


def project(surface: Surface, targets: Array, start: Array) -> Array:
    """Returns the (u, v) of the local minimum of distance to each target, by damped Gauss-Newton steps from `start`."""
    low, high = surface.domain
    extent = high - low
    uv = np.clip(start, low, high)
    miss = targets - surface.evaluate(uv)
    reach = np.ones(len(uv))
    active = np.arange(len(uv))
    for _ in range(60):
        at = uv[active]
        jacobian = np.stack(surface.tangents(at), axis=1) * extent[:, None]
        downhill = np.einsum("nik,nk->ni", jacobian, miss[active])
        free = ~(((at <= low) & (downhill < 0)) | ((at >= high) & (downhill > 0)))
        step = _least_squares(jacobian * free[..., None], downhill * free)
        # Long steps could leap to the far side of a seam.
        step *= (reach[active] / np.maximum(1, 10 * np.abs(step).max(axis=1)))[:, None]
        moving = np.abs(step).max(axis=1) > 1e-12
        if not moving.any():
            break
        active, trial = active[moving], np.clip(at + step * extent, low, high)[moving]
        trial_miss = targets[active] - surface.evaluate(trial)
        better = (trial_miss**2).sum(axis=1) < (miss[active] ** 2).sum(axis=1)
        uv[active[better]], miss[active[better]] = trial[better], trial_miss[better]
        reach[active] = np.where(better, np.minimum(1, 2 * reach[active]), reach[active] / 4)
        # Far from the surface, rounding hides the gain of a step long before the step itself vanishes.
        active = active[better | (np.abs(step[moving]).max(axis=1) > 1e-8)]
    return uv


def _least_squares(jacobian: Array, downhill: Array) -> Array:
    """Solves each pair of normal equations, damped just enough for a pole or a held parameter."""
    (a, b), (_, d) = np.einsum("nik,njk->ijn", jacobian, jacobian)
    damping = 1e-20 * (a + d) + 1e-100
    a, d = a * (1 + 1e-13) + damping, d * (1 + 1e-13) + damping
    first, second = downhill.T
    return np.column_stack([d * first - b * second, a * second - b * first]) / (a * d - b * b)[:, None]
