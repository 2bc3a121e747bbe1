"""Finds the branch on which a structure carries on after an instability.

A flat plate buckles at a bifurcation. Later its buckles snap to shorter ones, at a limit point. Neither is a collapse,
as the loads hardly move and the plate takes more of them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.materials.sections import gyration_radius
from ribvault.fem.nonlinear.equilibrium import Equilibrium, State
from ribvault.fem.nonlinear.newton import STEP_TOLERANCE, Point
from ribvault.fem.nonlinear.snapping import settle

_INVERSE_ITERATIONS = 6  # so near a singular tangent, each gains a digit or more
_BEYOND = 1.02  # times the factor of the bifurcation. A plate's buckles are then about one radius of gyration deep
_NEARBY = 7.0  # radii of gyration, or two thicknesses, by which a structure may move to the new branch
_TURNED_OVER = 2.5  # or so many times its deflection, as a buckle does that goes to the other side
_GIVING_WAY = 0.15  # of their way so far. If the loads move further at once, the structure has collapsed
_OVERSHOOT = 3.0  # times that share, which an iteration may reach
_MOST_ITERATIONS = 40


def softest_mode(equations: Equilibrium, point: Point) -> Array:
    """Returns the unknowns' mode along which a branch would leave the path at this point."""
    found = equations.linearised(point.state, STEP_TOLERANCE)
    assert found, "a point of a path has been factored before"
    weights = found.tangent.weights
    mode = np.random.default_rng(0).standard_normal(len(weights))
    for _ in range(_INVERSE_ITERATIONS):
        mode = found.tangent.solve((weights**2 * mode)[:, None], STEP_TOLERANCE)[:, 0]
        mode /= np.abs(weights * mode).max()
    return mode


def rising_branch(
    equations: Equilibrium, point: Point, target: float, on_step: Callable[[], None], is_bifurcation: bool
) -> Point | None:
    """Returns a stable state near the last point before an instability, under a little more load."""
    radius, start = float(np.median(gyration_radius(equations.structure.section))), point
    if is_bifurcation:
        mode = softest_mode(equations, point)
        push = mode * radius / _longest(equations.increments(point.state, mode))
        start = replace(
            point, state=equations.advanced(point.state, push, point.factor), travelled=point.travelled + push
        )
    before, loads = point.state.configuration.moves, equations.scaled_forces(point.state)

    def has_given_way(state: State, allowance: float = 1.0) -> bool:
        work = np.vdot(loads, state.configuration.moves - before)
        return bool(work > allowance * _GIVING_WAY * abs(np.vdot(loads, before)))

    factor = min(_BEYOND * point.factor, 1.0 if point.factor < 1.0 < target else target)
    found = settle(equations, start, factor, on_step, _MOST_ITERATIONS, partial(has_given_way, allowance=_OVERSHOOT))
    if found is None or has_given_way(found.state):
        return None
    farthest = max(_NEARBY * radius, _TURNED_OVER * _longest(before))
    return found if _longest(found.state.configuration.moves - before) <= farthest else None


def _longest(moves: Array) -> float:
    return float(np.linalg.norm(moves[:, :3], axis=1).max())
