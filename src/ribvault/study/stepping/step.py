"""An iteration analyses a design, and chooses the next.

From `first_progress`, `analyse_next` and `stepped` take turns. Each is a pure function of the problem and the
progress, which is why a run resumes exactly from a stored progress.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.errors import AnalysisError
from ribvault.optim.core.base import UnsuitableMethod
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.errors import SettingError
from ribvault.study.formulation.constraints import check_can_buckle
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.stepping.convergence import FEASIBLE
from ribvault.study.stepping.discrete_step import gauge_step
from ribvault.study.stepping.genetic_step import first_generation
from ribvault.study.stepping.gradient_step import descent_step, method_for
from ribvault.study.stepping.progress import Phase, Progress
from ribvault.study.stepping.safeguards import shortened_to_keep_quality

_AMPLE_MARGIN = 8.0  # times a buckling limit: what halving every thickness would use up
_BETWEEN_LOOKS = 4  # iterations
FIRST_MARGIN = 1 - 2 * FEASIBLE  # aiming just inside the limits leaves a converged design on their safe side

_RETREATS = (0.0, 0.5, 0.9)  # shares of a step that are taken back in turn, if its design cannot be analysed


def first_progress(problem: Problem) -> Progress:
    is_genetic = problem.study.optimize.method == "genetic"
    stage = 0 if problem.needs_continuation and not is_genetic else LAST_STAGE
    x = problem.variables.start(STAGES[stage], problem.study.optimize.start)
    with_start_shape = x.copy()
    with_start_shape[problem.variables.of_shape] = 0.0
    x = shortened_to_keep_quality(problem, with_start_shape, x)
    progress = Progress(x, x, stage=stage, memory={"margins": np.full(len(problem.limits), FIRST_MARGIN)})
    try:
        if problem.variables.count:
            method_for(problem, slice(0, len(x)))
        return first_generation(problem, progress) if is_genetic else progress
    except UnsuitableMethod as error:
        raise SettingError("optimize.method", str(error)) from error


def with_rows_of(problem: Problem, progress: Progress) -> Progress:
    """Returns a progress that suits the problem. A stored run may have begun with other limits than it has now."""
    margins, multipliers = progress.memory["margins"], progress.recalled("all").get("multipliers")
    if len(margins) != len(problem.limits):
        margins = np.full(len(problem.limits), FIRST_MARGIN)
    elif multipliers is None or not problem.zones or len(multipliers) == problem.row_count:
        return progress
    return replace(progress, memory=progress.memory | {"margins": margins}).restarted()


def analyse_next(problem: Problem, progress: Progress) -> DesignEvaluation:
    """Analyses `progress.x`. If that step has cut a perforated shell apart, it analyses a shorter one."""

    def analyse(x: Array) -> DesignEvaluation:
        stage, modes = STAGES[progress.stage], progress.recalled("modes")
        return problem.analyse(x, stage, modes, corrections=progress.corrections, assumed=_far_off(problem, progress))

    if progress.iteration == 0:
        analysis = analyse(progress.x)
        check_can_buckle(problem.fe_model, analysis.solution)
        return analysis
    for retreat in _RETREATS:
        with suppress(AnalysisError):
            return analyse(progress.x + retreat * (progress.analysed - progress.x))
    return analyse(progress.analysed)


def _far_off(problem: Problem, progress: Progress) -> dict[str, float]:
    """Returns the last figures of the buckling limits that have ample margin. Most iterations save their modes."""
    if (progress.iteration - progress.stage_start) % _BETWEEN_LOOKS == 0:
        return {}
    bounds = {limit.name: limit.bound for limit in problem.limits if limit.kind == "buckling"}
    figures = {name: float(progress.history[name][-1]) for name in bounds if name in progress.history}
    return {name: figure for name, figure in figures.items() if figure > _AMPLE_MARGIN * bounds[name]}


def stepped(problem: Problem, progress: Progress, analysis: DesignEvaluation) -> Progress:
    """Returns the progress after this analysis: with the next design, and one more row of history."""
    at, violation = problem.scaled(analysis, progress.memory["margins"])
    if progress.phase == Phase.DESCENT and problem.variables.count:
        progress = descent_step(problem, progress, at, violation, analysis.solution.solved)
    elif progress.phase == Phase.GAUGES:
        progress = gauge_step(problem, progress, at, violation)

    row = {
        "iteration": progress.iteration + 1,
        **analysis.figures,
        "violation": violation,
        "step": _step_length(problem, progress.x - at.x),
        "stage": progress.stage,
        "analyses": progress.iteration + 1 + progress.extra_analyses,
    }
    progress = replace(progress, analysed=at.x, iteration=progress.iteration + 1).with_row(row)
    return progress.remembering("modes", progress.recalled("modes") | analysis.solution.modes())


def _step_length(problem: Problem, step: Array) -> float:
    """Returns the largest move as a share of its variable's range. Densities never come to rest, and are left out."""
    reach = problem.variables.each(lambda block: block.reach)
    shares = np.divide(np.abs(step), reach, out=np.zeros(len(step)), where=reach > 0)
    return float(shares[: problem.variables.of_distributed.start].max(initial=0.0))
