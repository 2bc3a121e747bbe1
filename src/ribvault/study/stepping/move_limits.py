"""Limits how far each variable may move in one step. The factors follow from the history since the stage began."""

from itertools import pairwise

import numpy as np

from ribvault.arrays import Array
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.convergence import FEASIBLE, NEARLY_FEASIBLE
from ribvault.study.stepping.progress import Progress

_PEAK_MOVE = 0.4  # of a block's own move limit, where the largest of many values counts
_GROWTH = 1.3  # of a shortened move limit, for each step that goes well

# A peak hops from place to place, so the objective zigzags unless the steps shorten.
_FREE_REVERSALS, _DAMPING_PER_REVERSAL, _LEAST_DAMPING = 3, 0.8, 1e-3
_RECOVERY, _HASTE = 1.1, 1.7
_NEXT_TO_NOTHING, _SETTLING = 0.004, 0.5

# After a step that makes a large violation larger.
_LARGE_VIOLATION, _BACKOFF, _LEAST_BACKOFF = 0.05, 0.25, 0.02

# A run that starts from a coarser mesh's optimum.
_POLISH_MOVE = 0.02  # of the shape's usual move limit
_GAINS_BEFORE_GROWTH = 5
_MOST_GROWTHS = 14  # bring it back to about the usual limit


def move_limits(problem: Problem, progress: Progress, violation: float) -> Array:
    """Returns one for each variable. `violation` is that of the design just analysed, not yet in the history."""
    study, variables, stage = problem.study, problem.variables, STAGES[progress.stage]
    caution = _PEAK_MOVE if study.has_peaks and not problem.peaks_are_all_in_zones else 1.0
    moves = variables.each(lambda block: block.move(stage) * (1.0 if block is variables.shape else caution))
    objectives = progress.history.get("objective", np.zeros(0))[progress.stage_start :]
    violations = np.append(progress.history.get("violation", []), violation)[progress.stage_start :]
    if study.polishes and progress.stage == LAST_STAGE:
        moves[problem.variables.of_shape] *= _polishing_factor(objectives, violations)
    if study.has_peaks and problem.variables.distributed:
        moves *= _backoff_factor(violations)
    if study.ribs and problem.zones:
        moves *= _settling_factor(objectives, violations)
    elif study.has_peaks and study.ribs:
        moves *= _recovering_damping(objectives, violations) * (_HASTE if violation > 2 * _LARGE_VIOLATION else 1.0)
    elif study.has_peaks:
        moves *= _oscillation_damping(objectives[:: study.cycle])
    return moves


def _polishing_factor(objectives: Array, violations: Array) -> float:
    """The factor is small, unless the optimum proves further off: a constraint stays broken, or every step gains."""
    if violations[1:].max(initial=0.0) > NEARLY_FEASIBLE:
        return 1.0
    latest_gains_in_a_row = np.cumprod(np.diff(objectives)[::-1] < 0).sum()
    return float(_POLISH_MOVE * _GROWTH ** np.clip(latest_gains_in_a_row - _GAINS_BEFORE_GROWTH, 0, _MOST_GROWTHS))


def _backoff_factor(violations: Array) -> float:
    """Shrinks when the violation grows. A step sees only the present peak, and a long one may raise others."""
    factor = 1.0
    for before, after in pairwise(violations.tolist()):
        if after > max(before, _LARGE_VIOLATION):
            factor = max(_BACKOFF * factor, _LEAST_BACKOFF)
        else:
            factor = min(_GROWTH * factor, 1.0)
    return factor


def _recovering_damping(objectives: Array, violations: Array) -> float:
    """Ribs may overshoot a limit that a check has corrected, and have a long way back. Mending it is no zigzag."""
    factor = 1.0
    is_mending = (violations[1:] > _LARGE_VIOLATION) & (np.diff(violations) < 0)
    for (before, after), mends in zip(pairwise(np.diff(objectives).tolist()), is_mending[1:]):
        factor = (
            max(_DAMPING_PER_REVERSAL**2 * factor, _LEAST_DAMPING)
            if before * after < 0 and not mends
            else min(_RECOVERY * factor, 1.0)
        )
    return factor


def _settling_factor(objectives: Array, violations: Array) -> float:
    """Once steps gain next to nothing, long ones only break the limits that they cannot see, by turns."""
    factor = 1.0
    for change, violation in zip(np.abs(np.diff(np.log(objectives))), violations[2:]):
        if change < _NEXT_TO_NOTHING and violation > FEASIBLE:
            factor = max(_SETTLING * factor, _LEAST_BACKOFF)
    return factor


def _oscillation_damping(objectives: Array) -> float:
    changes = np.diff(objectives)
    reversals = int(np.count_nonzero(changes[1:] * changes[:-1] < 0))
    return max(_DAMPING_PER_REVERSAL ** max(reversals - _FREE_REVERSALS, 0), _LEAST_DAMPING)
