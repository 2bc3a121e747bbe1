"""Decides what follows once the optimiser has settled. A run ends only if its delivered design keeps the limits.

The optimiser works on a cheap model: grey pads, on the run's mesh, analysed linearly. Two things bring that in line
with the design that is delivered.

- A *margin* below 1 makes the optimiser aim inside a limit that thresholding would otherwise break.
- A *correction* multiplies a limit's response, so that it reads what a dearer check has found.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.checks.corrections import first_corrections, first_stress_corrections, revised_corrections
from ribvault.checks.delivery import Delivery
from ribvault.stiffeners.stiffening import Request
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.formulation.constraints import HOLDS
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.stepping.convergence import FEASIBLE, has_settled, stage_is_done
from ribvault.study.stepping.discrete_step import on_gauges
from ribvault.study.stepping.genetic_step import after_generation
from ribvault.study.stepping.progress import Phase, Progress
from ribvault.study.stepping.step import stepped

Deliver = Callable[[Request], Delivery]

_OUT_OF_REACH = 0.05  # a violation that remains when the optimiser has settled; no margin mends that
_MOST_TIGHTENINGS = 5
_LARGEST_TIGHTENING = 1.2  # a larger excess after thresholding is one element's accident
# For each correction in turn, how much of a limit's slack it may take up. A collapse load can change far more than its
# linear estimate, and would swing about its limit. The last corrections only tighten, so a run ends on the safe side.
_RELAXING = (1.0, 1.0, 0.5, 0.5, 0.25, 0.0, 0.0, 0.0)
# A hot spot that outlasts so many local corrections moves about as the design changes, as it soon does with pads.
_LOCAL_CORRECTIONS, _LOCAL_CORRECTIONS_WITH_PADS = 5, 2
# Adding pad area mends most limits at once. If that adds more than this to the mass, optimising again does better.
_DEAR_REPAIR = 1.08
_DEAR_LOCAL_REPAIR = 1.25  # at the hot spots that a check has found, which a margin on the whole limit mends badly
_TRIES_FOR_LESS_MASS = 2


def advance(problem: Problem, progress: Progress, analysis: DesignEvaluation, deliver: Deliver) -> Progress:
    """Takes a step, and goes on to the next stage or phase if the present one is done."""
    progress = stepped(problem, progress, analysis)
    first = (
        progress.stage_start + 1 if problem.fe_model.geometry.rib_elements else 1
    )  # a search of layouts comes before it
    is_first = progress.iteration == first and progress.phase == Phase.DESCENT and not progress.corrections
    if is_first and (corrections := _first_corrections(problem, progress, analysis, deliver)):
        return replace(progress, x=progress.analysed).remembering("corrections", corrections).restarted()
    if progress.phase == Phase.GENETIC:
        return after_generation(problem, progress)
    if progress.phase == Phase.GAUGES:
        return conclude_gauges(problem, progress, deliver) if progress.converged else progress
    return _after_descent(problem, progress, analysis, deliver)


def _first_corrections(
    problem: Problem, progress: Progress, analysis: DesignEvaluation, deliver: Deliver
) -> dict[str, Array]:
    corrections, ribs = first_corrections((analysis.posed or problem).fe_model, analysis.solution), problem.study.ribs
    if ribs and ribs.layout != "given" and problem.study.limits_stress:
        corrections |= first_stress_corrections(_deliver(problem, progress, deliver)[1])
    return corrections


def _after_descent(problem: Problem, progress: Progress, analysis: DesignEvaluation, deliver: Deliver) -> Progress:
    of_stage = {name: column[progress.stage_start :] for name, column in progress.history.items()}
    if progress.stage < LAST_STAGE:
        if stage_is_done(of_stage, problem.study):
            return replace(progress, stage=progress.stage + 1, stage_start=progress.iteration)
        return progress
    if not has_settled(of_stage, problem.study, is_adjusting(progress)):
        return progress
    if problem.variables.sizes and problem.variables.sizes.choices is not None:
        return replace(progress, phase=Phase.GAUGES, x=on_gauges(problem, progress.analysed))
    return conclude(problem, progress, analysis, deliver)


def conclude(problem: Problem, progress: Progress, analysis: DesignEvaluation, deliver: Deliver) -> Progress:
    """Returns the progress as converged, or else set to go on, with new margins or corrections."""
    if not problem.limits:
        return replace(progress, converged=True)
    has_stalled = progress.history["violation"][-1] > _OUT_OF_REACH
    # Thresholding may mend what the grey pads could not, and that design must be checked like any other.
    if has_stalled and not (problem.variables.distributed and _deliver(problem, progress, deliver)[1].usage <= HOLDS):
        return _conclude_out_of_reach(problem, progress, analysis, deliver)
    while True:  # each pass but the last counts a correction
        progress, delivery = _deliver(problem, progress, deliver)
        if not delivery.whole:
            return replace(progress, converged=True)
        usage = _usage_to_mend(problem, progress, delivery)
        if usage.max() > HOLDS:
            if _count(progress, "tightenings") >= _MOST_TIGHTENINGS:
                return replace(progress, converged=True)
            return _with_tighter_margins(problem, progress, analysis, usage)
        before = progress
        progress, is_corrected = _checked(problem, progress, delivery)
        if not is_corrected:
            return replace(progress, converged=True)
        if not problem.variables.distributed or _has_relaxed(problem, before, progress):
            return progress.restarted()
        # Otherwise another threshold may be all that it takes.


def _conclude_out_of_reach(
    problem: Problem, progress: Progress, analysis: DesignEvaluation, deliver: Deliver
) -> Progress:
    """The run ends, unless it is only an estimate that is broken and a check finds that too strict."""
    broken = [limit for limit, usage in zip(problem.limits, _usages(problem, progress, analysis)) if usage > HOLDS]
    if any(limit.is_estimate for limit in broken):
        checked, is_corrected = _checked(problem, *_deliver(problem, progress, deliver))
        if is_corrected and _has_relaxed(problem, progress, checked):
            return checked.restarted()
    return replace(progress, converged=True)


def conclude_gauges(problem: Problem, progress: Progress, deliver: Deliver) -> Progress:
    """Concludes a design on stock gauges, which goes back to the continuous sizes if a check corrects a limit."""
    if not problem.limits:
        return progress
    progress, delivery = _deliver(problem, progress, deliver)
    if delivery.usage > HOLDS:
        return progress
    progress, is_corrected = _checked(problem, progress, delivery)
    return replace(progress.restarted(), phase=Phase.DESCENT, converged=False) if is_corrected else progress


def is_adjusting(progress: Progress) -> bool:
    """Tells whether the optimiser had settled before, and now follows new margins or corrections."""
    return bool(_count(progress, "tightenings") or _count(progress, "times_corrected"))


def _count(progress: Progress, name: str) -> int:
    return int(progress.memory.get(name, 0))


def _counting(progress: Progress, name: str) -> Progress:
    return replace(progress, memory=progress.memory | {name: np.array(_count(progress, name) + 1.0)})


def _deliver(problem: Problem, progress: Progress, deliver: Deliver) -> tuple[Progress, Delivery]:
    delivery = deliver(Request(problem, progress.analysed, STAGES[progress.stage], progress.corrections))
    return replace(progress, extra_analyses=progress.extra_analyses + delivery.analyses), delivery


def _checked(problem: Problem, progress: Progress, delivery: Delivery) -> tuple[Progress, bool]:
    """Runs the checks. Returns the progress with their corrections, and whether there are new ones."""
    if (done := _count(progress, "times_corrected")) >= len(_RELAXING):
        return progress, False
    locally = done < (_LOCAL_CORRECTIONS_WITH_PADS if delivery.state.fe_model.study.pads else _LOCAL_CORRECTIONS)
    corrections = revised_corrections(delivery, progress.corrections, locally, _RELAXING[done])
    if corrections is None:
        return progress, False
    progress = replace(progress, extra_analyses=progress.extra_analyses + 1)
    if problem.fall_after_check is not None:
        progress = progress.remembering("checked", {"floor": progress.analysed - problem.fall_after_check})
    return _counting(progress.remembering("corrections", corrections), "times_corrected"), True


def _has_relaxed(problem: Problem, before: Progress, after: Progress) -> bool:
    """Tells whether a limit that the optimiser only estimates has been found too strict."""
    names = [limit.name for limit in problem.limits if limit.is_estimate]
    return any(np.any(after.corrections.get(name, 1.0) < before.corrections.get(name, 1.0)) for name in names)


def _usage_to_mend(problem: Problem, progress: Progress, crisp: Delivery) -> Array:
    """Returns each limit's usage in the delivered design, or before its repair if that has cost much mass."""
    may_try_again = _count(progress, "tightenings") < _TRIES_FOR_LESS_MASS
    if crisp.unrepaired and may_try_again and problem.study.saves_material:
        mass = problem.objective.values(crisp.state.solution).max()
        has_hot_spots = any(factors.ndim for factors in progress.corrections.values())
        if mass > (_DEAR_LOCAL_REPAIR if has_hot_spots else _DEAR_REPAIR) * progress.history["objective"][-1]:
            return crisp.unrepaired.usages
    return crisp.usages


def _usages(problem: Problem, progress: Progress, analysis: DesignEvaluation) -> Array:
    """Returns each limit's usage in the optimiser's design, as corrected."""
    limits = (analysis.posed or problem).limits
    return np.array([limit.corrected(progress.corrections).usage(analysis.solution) for limit in limits])


def _with_tighter_margins(problem: Problem, progress: Progress, analysis: DesignEvaluation, usage: Array) -> Progress:
    """Aims as far inside each broken limit as thresholding has overshot it."""
    wanted = _usages(problem, progress, analysis) / (np.clip(usage, 1, _LARGEST_TIGHTENING) + 2 * FEASIBLE)
    margins = progress.memory["margins"]
    margins = np.where(usage > HOLDS, np.minimum(margins, wanted), margins)
    return _counting(replace(progress, memory=progress.memory | {"margins": margins}), "tightenings").restarted()
