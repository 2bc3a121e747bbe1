"""Finds the branch that leaves a path at a bifurcation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.materials.sections import gyration_radius
from ribvault.fem.nonlinear.equilibrium import Equilibrium
from ribvault.fem.nonlinear.newton import STEP_TOLERANCE, Point
from ribvault.fem.nonlinear.snapping import settle

_INVERSE_ITERATIONS = 6  # so near a singular tangent, each gains a digit or more
_BEYOND = 1.02  # times the factor of the bifurcation. A plate's buckles are then about one radius of gyration deep
_NEARBY = 7.0  # radii of gyration, or two thicknesses. A structure that moves further has snapped
_MOST_ITERATIONS = 25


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


def rising_branch(equations: Equilibrium, point: Point, target: float, on_step: Callable[[], None]) -> Point | None:
    """Returns a stable, buckled state near the last point before a bifurcation, under a little more load."""
    mode, radius = softest_mode(equations, point), float(np.median(gyration_radius(equations.structure.section)))
    push = mode * radius / np.linalg.norm(equations.increments(point.state, mode)[:, :3], axis=1).max()
    pushed = replace(point, state=equations.advanced(point.state, push, point.factor), travelled=point.travelled + push)
    factor = min(_BEYOND * point.factor, 1.0 if point.factor < 1.0 < target else target)
    found = settle(equations, pushed, factor, on_step, _MOST_ITERATIONS)
    if found is None:
        return None
    moves = (found.state.configuration.moves - point.state.configuration.moves)[:, :3]
    return found if np.linalg.norm(moves, axis=1).max() <= _NEARBY * radius else None
