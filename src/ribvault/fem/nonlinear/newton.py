"""One step along a path of equilibrium: a predictor along the tangent, and Newton's method back to the path.

Under arc-length control the corrections stay normal to the predictor, so the load factor may fall. See Riks, "An
incremental approach to the solution of snapping and buckling problems".
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.nonlinear.equilibrium import Equilibrium, State

# The last correction, as a share of the step. It is still applied, so the error that remains is about its square.
STEP_TOLERANCE, FINAL_TOLERANCE = 3e-3, 1e-5
_ROUND_OFF = 1e-13  # a correction that counts as none, in radians or as a share of the structure's size
_MOST_ITERATIONS, _MOST_ITERATIONS_YIELDING = 12, 20
_ASTRAY = 3.0  # a correction this many times the predictor will not come back


@dataclass(frozen=True, eq=False)
class Point:
    """A state of equilibrium."""

    state: State
    travelled: Array  # the sum of the unknowns' increments since the loads began to be scaled
    rate: Array  # of the unknowns with the load factor
    unstable_modes: int
    corrections: tuple[float, ...] = ()  # that led here, as shares of the step

    @property
    def factor(self) -> float:
        return self.state.factor


def starting_point(equations: Equilibrium, state: State) -> Point | None:
    found = equations.linearised(state, FINAL_TOLERANCE)
    if found is None:
        return None
    return Point(state, np.zeros(len(found.rate)), found.rate, found.tangent.unstable_modes())


def step(equations: Equilibrium, start: Point, factor: float, metric: Array | None, tolerance: float) -> Point | None:
    """Runs Newton's method from the tangent's prediction at this load factor. Returns None if it fails.

    `metric` weighs the unknowns against the load factor in the arc length. Without it the factor is held.
    """
    weights, change = equations.weights, factor - start.factor
    travelled = change * start.rate
    state, corrections = equations.advanced(start.state, travelled, factor), []
    length = float(np.abs(weights * travelled).max()) + _ROUND_OFF / tolerance
    for _ in range(_MOST_ITERATIONS_YIELDING if equations.walls else _MOST_ITERATIONS):
        found = equations.linearised(state, tolerance)
        if found is None:
            return None
        extra = 0.0
        if metric is not None:
            normal = metric**2 * start.rate
            extra = -float(normal @ found.correction / (normal @ found.rate + 1))
        correction = found.correction + extra * found.rate
        corrections.append(float(np.abs(weights * correction).max()) / length)
        if not corrections[-1] < _ASTRAY:
            return None
        state, travelled = equations.advanced(state, correction, state.factor + extra), travelled + correction
        load_step = max(abs(state.factor - start.factor), tolerance * abs(factor))
        if metric is None and tolerance < corrections[-1] <= STEP_TOLERANCE:  # this tangent will do for a last one
            last = -found.tangent.solve(equations.residual(state)[:, None], tolerance)[:, 0]
            if (size := float(np.abs(weights * last).max()) / length) <= tolerance:
                state, travelled = equations.advanced(state, last, factor), travelled + last
                corrections.append(size)
        if corrections[-1] <= tolerance and abs(extra) <= tolerance * load_step:
            modes = found.tangent.unstable_modes()
            return Point(state.committed(), start.travelled + travelled, found.rate, modes, tuple(corrections))
    return None
