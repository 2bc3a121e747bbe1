"""One iteration: analyse a design, choose the next, and decide on the stage of the run.

A run is `begin`, then `analyse_next` and `advance` in turn until `Progress.is_over`. Each is a pure function of the
problem and the progress, which is why a run resumes exactly from a stored progress.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.checks.corrections import first_corrections
from ribvault.checks.verdicts import check_can_buckle
from ribvault.fem.errors import AnalysisError
from ribvault.optim.core.base import UnsuitableMethod
from ribvault.run.conclusion import FIRST_MARGIN, conclude, conclude_gauges, is_adjusting, restarted
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.errors import SettingError
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.stepping.convergence import has_settled, stage_is_done
from ribvault.study.stepping.discrete_step import gauge_step, on_gauges
from ribvault.study.stepping.genetic_step import after_generation, first_generation
from ribvault.study.stepping.gradient_step import descent_step, method_for
from ribvault.study.stepping.progress import Phase, Progress
from ribvault.study.stepping.safeguards import shortened_to_keep_quality

_AMPLE_MARGIN = 8.0  # times a buckling limit: what halving every thickness would use up
_BETWEEN_LOOKS = 4  # iterations
_RETREATS = (0.0, 0.5, 0.9)  # shares of a step that are taken back in turn, if its design cannot be analysed


def begin(problem: Problem) -> Progress:
    """The progress before the first iteration."""
    if not problem.count:
        raise SettingError(
            "regions",
            "they fix the pads everywhere, so there is nothing to optimise. "
            "Add [shape] or [sizing], make a region smaller, or use `ribvault analyse`.",
        )
    return first_progress(problem)


def first_progress(problem: Problem) -> Progress:
    is_genetic = problem.study.optimize.method == "genetic"
    stage = 0 if problem.needs_continuation and not is_genetic else LAST_STAGE
    x = problem.start(STAGES[stage])
    with_start_shape = x.copy()
    with_start_shape[problem.of_shape] = 0.0
    x = shortened_to_keep_quality(problem, with_start_shape, x)
    progress = Progress(x, x, stage=stage, memory={"margins": np.full(len(problem.limits), FIRST_MARGIN)})
    try:
        if problem.count:
            method_for(problem, slice(0, len(x)))
        return first_generation(problem, progress) if is_genetic else progress
    except UnsuitableMethod as error:
        raise SettingError("optimize.method", str(error)) from error


def analyse_next(problem: Problem, progress: Progress) -> DesignEvaluation:
    """Analyses `progress.x`. If that step has cut a perforated shell apart, it analyses a shorter one."""

    def analyse(x: Array) -> DesignEvaluation:
        stage, modes = STAGES[progress.stage], progress.recalled("modes")
        return problem.analyse(x, stage, modes, corrections=progress.corrections, assumed=_far_off(problem, progress))

    if progress.iteration == 0:
        analysis = analyse(progress.x)
        check_can_buckle(problem, analysis.solution)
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
    """The progress after this analysis: with the next design, and one more row of history."""
    at, violation = problem.scaled(analysis, progress.memory["margins"])
    if progress.phase == Phase.DESCENT and problem.count:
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


def advance(problem: Problem, progress: Progress, analysis: DesignEvaluation) -> Progress:
    """The same, and at the next stage or phase if the present one is done."""
    progress = stepped(problem, progress, analysis)
    first = progress.stage_start + 1 if problem.geometry.rib_elements else 1  # a search of layouts comes before it
    is_first = progress.iteration == first and progress.phase == Phase.DESCENT and not progress.corrections
    if is_first and (corrections := first_corrections(problem, analysis.solution)):
        return restarted(replace(progress, x=progress.analysed).remembering("corrections", corrections))
    if progress.phase == Phase.SEARCH:
        return after_generation(problem, progress)
    if progress.phase == Phase.GAUGES:
        return conclude_gauges(problem, progress, analysis) if progress.converged else progress
    return _after_descent(problem, progress, analysis)


def _step_length(problem: Problem, step: Array) -> float:
    """The largest move as a share of its variable's range. Densities are left out, as some never come to rest."""
    reach = problem.per_variable(problem.shape_reach, [block.upper - block.lower for block, _ in problem.blocks])
    shares = np.divide(np.abs(step), reach, out=np.zeros(len(step)), where=reach > 0)
    return float(shares[: problem.of_layout.start].max(initial=0.0))


def _after_descent(problem: Problem, progress: Progress, analysis: DesignEvaluation) -> Progress:
    of_stage = {name: column[progress.stage_start :] for name, column in progress.history.items()}
    if progress.stage < LAST_STAGE:
        if stage_is_done(of_stage, problem.study):
            return replace(progress, stage=progress.stage + 1, stage_start=progress.iteration)
        return progress
    if not has_settled(of_stage, problem.study, is_adjusting(progress)):
        return progress
    if problem.sizes and problem.sizes.choices is not None:
        return replace(progress, phase=Phase.GAUGES, x=on_gauges(problem, progress.analysed))
    return conclude(problem, progress, analysis)
