"""Lets a structure creep to its next stable state under a fixed load, as if it moved through a viscous fluid.

This is pseudo-transient continuation (Kelley and Keyes, "Convergence analysis of pseudo-transient continuation"). It
crosses the many small snaps of a travelling fold, each of which would cost arc-length control a dozen steps.
"""

from collections.abc import Callable

import numpy as np

from ribvault.fem.nonlinear.equilibrium import Equilibrium, State
from ribvault.fem.nonlinear.newton import FINAL_TOLERANCE, Point

_MOST_ITERATIONS = 80
_LARGEST_TURN = 0.25  # radians, of any node in one iteration
_DAMPING_RATIO = 4.0  # by which the damping rises while the tangent is indefinite, and falls otherwise
_LEAST_DAMPING = 0.03  # as a share of the secant stiffness; less counts as none


def settle(
    equations: Equilibrium,
    start: Point,
    factor: float,
    on_iteration: Callable[[], None],
    iterations: int = _MOST_ITERATIONS,
    is_too_far: Callable[[State], bool] = lambda _: False,
) -> Point | None:
    """Returns the stable equilibrium at this load factor that the structure moves to; None if it finds none nearby."""
    secant, weights = equations.secant_stiffness(start.state), equations.weights
    state, travelled = equations.advanced(start.state, np.zeros(len(weights)), factor), start.travelled
    damping = 0.0
    for _ in range(iterations):
        on_iteration()
        found = equations.linearised(state, FINAL_TOLERANCE, damping * secant)
        if found is None or found.tangent.negative:
            damping = max(_DAMPING_RATIO * damping, _LEAST_DAMPING)
            continue
        size = float(np.abs(weights * found.correction).max())
        correction = found.correction * min(1.0, _LARGEST_TURN / size) if size else found.correction
        state, travelled = equations.advanced(state, correction, factor), travelled + correction
        if not damping and size <= FINAL_TOLERANCE * np.abs(weights * travelled).max():
            return None if found.tangent.unstable_modes() else Point(state.committed(), travelled, found.rate, 0)
        if size > _LARGEST_TURN:
            damping = max(damping, _LEAST_DAMPING)
        else:
            damping = damping / _DAMPING_RATIO if damping > _LEAST_DAMPING else 0.0
        if np.abs(state.configuration.moves[:, :3]).max() > equations.size or is_too_far(state):
            break
    return None
