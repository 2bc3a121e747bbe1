"""Tries several starts, and then the best of them with other walls. Each trial is judged by its clean pattern.

Beads have many local optima. Gentler walls than the steepest are often stiffer, as thin sheet flexes at a sharp step.
"""

from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.beads.problem import BeadedProblem
from ribvault.stiffeners.beads.variables import STARTS
from ribvault.study.design.schedule import LAST_STAGE
from ribvault.study.stepping.convergence import stage_is_done
from ribvault.study.stepping.progress import Progress
from ribvault.study.stepping.step import analyse_next, first_progress, stepped

_SMOOTH_STAGES = 3  # a sharper step would only show the mesh
_PRICE_OF_VIOLATION = 2.0  # the share of the objective that mending a limit takes, for each share of the limit


@dataclass(frozen=True, eq=False)
class Trial:
    x: Array
    row: dict[str, float]  # of the history, for the clean pattern
    merit: float  # the lower, the better


def planned_trials(problem: BeadedProblem, merits: Array) -> list[tuple[int, int]]:
    """Returns the start and the slope of each trial, given the merits of those that are done."""
    count = len(problem.beads.slopes)
    first_slope, best_start = count // 2, int(np.argmin(merits[: len(STARTS)])) if len(merits) else 0
    trials = [(start, first_slope) for start in range(len(STARTS))]
    return trials + [(best_start, slope) for slope in range(count) if slope != first_slope]


def run_trial(problem: BeadedProblem, start: int, slope: int) -> Trial:
    progress = first_progress(problem)
    x = progress.x.copy()
    x[problem.variables.of_distributed] = problem.beads.patterned(start, slope, problem.study.optimize.start)
    progress = replace(progress, x=x, analysed=x)
    for stage in range(_SMOOTH_STAGES):
        progress = _iterated(problem, replace(progress, stage=stage, stage_start=progress.iteration))
        while not stage_is_done(_of_stage(progress), problem.study):
            progress = _iterated(problem, progress)

    clean = replace(progress, x=progress.analysed, stage=LAST_STAGE, stage_start=progress.iteration)
    progress = _iterated(problem, clean)
    row = {name: float(column[-1]) for name, column in progress.history.items()}
    merit = np.log(problem.objective.shown(row["objective"])) + _PRICE_OF_VIOLATION * max(row["violation"], 0.0)
    return Trial(progress.analysed, row, float(merit))


def _iterated(problem: BeadedProblem, progress: Progress) -> Progress:
    return stepped(problem, progress, analyse_next(problem, progress))


def _of_stage(progress: Progress) -> dict[str, Array]:
    return {name: column[progress.stage_start :] for name, column in progress.history.items()}
