"""Optimises a sketch by sequential linear programming.

In logarithms, most of its rows are nearly linear, and as many limits govern as there are variables. So long steps are
accurate, and a linear programme finds the vertex at once. A variable that turns back has its move limit cut.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from ribvault.arrays import Array, Indices
from ribvault.optim.core.evaluation import Memory
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.sketch.sketch import Evaluation, Sketch

_SIZE_MOVE = 0.3  # of a size's logarithm
_SLIDE_MOVE = 0.3  # of the strokes' mean spacing
_GROW = 1.4
_WITH_FEW_VARIABLES = 1.7  # times those
# Factors on the move limit of a variable that turns back, and on all after a step that has lost more than it hoped to
# gain and in the last steps. Ribs that slide make the rows noisy, which must not bring everything to a halt.
_DAMPING, _GENTLE_DAMPING = (0.5, 0.7), (0.7, 0.85)
_REMEMBERED = 3  # earlier designs
_DOUBT = 0.01  # by which their modes are taken to lie below the present peak, at least
_STEPS_OF_GRACE = 3  # for which a design may count on further gains
_PENALTY = 4.0  # the price of a limit that no step can meet
_FRICTION = 2e-5  # the price of a whole move, which keeps an idle variable at rest
_LEAST_PRICE = 0.3  # of breaking 1% of a limit, in per cent of the objective, whatever its multiplier is
_CREDITED_SLACK = 0.05
_SETTLED = 0.002  # a gain that the next step is expected to bring


@dataclass(frozen=True, eq=False)
class Sized:
    evaluation: Evaluation
    multipliers: Array  # of its rows
    merit: float  # the logarithm of the objective, as it would be with every limit just met
    analyses: int = 1


@dataclass(frozen=True, eq=False)
class _Step:
    change: Array
    multipliers: Array
    hoped: float  # the merit that it would reach if all rows were linear
    mends: bool  # every limit that is broken
    gain: float  # the part of that which it owes to its length, and not to mending or using up the limits


def sized(sketch: Sketch, steps: int, rival: float = np.inf, boldness: float = 1.0) -> Sized:
    """Returns the best design found. It gives up early where it has no hope of a merit below `rival`."""
    variables, modes, earlier = sketch.variables, Memory(), deque[Evaluation](maxlen=_REMEMBERED)
    at = sketch.evaluate(np.zeros(variables.count), modes)
    spacing = sketch.canvas.skin.span**2 / at.analysis.lengths.values.sum()
    longest = np.where(np.arange(variables.count) < variables.size_count, _SIZE_MOVE, _SLIDE_MOVE * spacing)
    longest *= 1.0 if variables.slides else _WITH_FEW_VARIABLES
    shrink, caution = _GENTLE_DAMPING if variables.slides else _DAMPING
    moves, heading, best = boldness * longest, np.zeros(variables.count), None
    for done in range(1, steps + 1):
        step = _linear_step(sketch, at, moves, earlier)
        found = Sized(at, step.multipliers, _merit(sketch, at, step.multipliers))
        best = found if best is None or found.merit < best.merit else best
        has_settled = found.merit - step.hoped < _SETTLED and step.gain < _SETTLED
        # A step that cannot mend a limit spends all that it may on that, and so says little of the optimum.
        is_telling = step.mends or done >= _STEPS_OF_GRACE
        is_hopeless = is_telling and step.hoped - step.gain * max(_STEPS_OF_GRACE - done, 0) > rival
        if done == steps or is_hopeless or has_settled or not variables.count:
            break
        earlier.append(at)
        modes |= at.analysis.solution.modes()
        at = sketch.evaluate(at.x + step.change, modes)
        has_turned, is_held_back = step.change * heading < 0, np.abs(step.change) > 0.9 * moves
        has_misled = _merit(sketch, at, step.multipliers, earlier[-1].goals) - step.hoped > max(step.gain, _SETTLED)
        factors = np.where(has_turned, shrink, np.where(is_held_back & (not has_misled), _GROW, 1.0))
        is_under_way = is_held_back & (step.change * heading > 0)
        factors[has_misled & ~is_under_way] *= caution
        moves = np.minimum(moves * factors * (caution if 3 * done > 2 * steps else 1.0), longest)
        heading = np.where(step.change != 0, step.change, heading)
    assert best
    return replace(best, analyses=done)


def _linear_step(sketch: Sketch, at: Evaluation, moves: Array, earlier: Iterable[Evaluation]) -> _Step:
    """The unknowns are each variable's rise and fall, in move limits, and then the peak of each goal.

    Only a few modes are seen at a time. Those of `earlier` designs keep a step from going back to where they govern.
    """
    variables, count, span = sketch.variables, len(sketch.goals), sketch.canvas.skin.span
    parts = [(at, np.ones(len(at.goals), dtype=bool)), *((each, each.is_mode) for each in earlier)]
    slopes = np.vstack([each.rows.slopes[own] for each, own in parts])
    values = np.concatenate([each.rows.values[own] + each.rows.slopes[own] @ (at.x - each.x) for each, own in parts])
    goals = np.concatenate([each.goals[own] for each, own in parts])
    values = np.minimum(values, at.peaks(count)[goals] - _DOUBT * (np.arange(len(goals)) >= len(at.goals)))
    closing = variables.gaps.closing @ variables.to_slides if variables.slides else np.zeros((0, len(moves)))

    matrix = np.vstack([slopes, closing / span]) * moves
    matrix[np.abs(matrix) < 1e-3 * np.abs(matrix).max(axis=1, keepdims=True, initial=0.0)] = 0.0
    matrix = np.hstack([matrix, -matrix, np.pad(-np.eye(count)[goals], ((0, len(closing)), (0, 0)))])
    room = np.r_[-values, np.maximum(variables.gaps.room - closing @ at.x, 0.0) / span]
    reach = np.clip(np.r_[variables.upper - at.x, at.x - variables.lower] / np.tile(moves, 2), 0.0, 1.0)
    bounds = np.c_[np.r_[0 * reach, -np.inf, np.zeros(count - 1)], np.r_[reach, np.full(count, np.inf)]]
    prices = np.r_[np.full(len(reach), _FRICTION), 1.0, np.full(count - 1, _PENALTY)]
    result = linprog(prices, matrix, room, bounds=bounds, options={"presolve": False})
    if not result.success:
        raise LayoutError("the sketch has no step")

    rise, fall, reached = np.split(result.x, [len(moves), 2 * len(moves)])
    multipliers = -result.ineqlin.marginals[: len(goals)]
    gain = max(float(multipliers @ values - reached[0] - _PENALTY * reached[1:].sum()), 0.0)
    hoped = float(reached[0] + reached[1:].sum())
    own = multipliers[: len(at.goals)].copy()
    for goal in np.unique(goals[len(own) :]):  # the price of a remembered mode goes to the present ones
        present = at.is_mode & (at.goals == goal)
        own[present] += multipliers[len(own) :][goals[len(own) :] == goal].sum() / max(present.sum(), 1)
    return _Step((rise - fall) * moves, own, hoped, not reached[1:].any(), gain)


def _merit(sketch: Sketch, at: Evaluation, multipliers: Array, goals: Indices | None = None) -> float:
    """The multipliers are those of rows with these `goals`, by default the design's own."""
    objective, *usages = at.peaks(len(sketch.goals))
    prices = np.bincount(at.goals if goals is None else goals, multipliers, len(sketch.goals))[1:]
    broken, spared = np.maximum(usages, 0.0), np.clip(np.negative(usages), 0.0, _CREDITED_SLACK)
    credits = np.where(prices >= 0.99 * _PENALTY, 0.0, prices / 2)
    return float(objective + broken @ np.clip(prices, _LEAST_PRICE, _PENALTY) - spared @ credits)
