"""Finishes a regular layout just as the winner will be finished, so that the two can be compared."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.fem.analysis.eigenproblem import FOR_LOWEST
from ribvault.stiffeners.conclusion import advance
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.finishing import final_cutout, final_problem
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.state import Candidate
from ribvault.stiffeners.ribs.search.web_gauges import on_web_gauges
from ribvault.stiffeners.stiffening import Request
from ribvault.study.stepping.convergence import NEARLY_FEASIBLE
from ribvault.study.stepping.step import analyse_next, first_progress


class _Unchecked(Delivery):
    fine = None


def rival_trial(context: RibContext, trial: Trial, layout: Layout, design: Array) -> Candidate:
    found = _finished(context, layout, design)
    if not context.table.has_web_gauges:
        return found
    on_gauges = _finished(context, on_web_gauges(found.layout, context.study), found.design)
    return replace(on_gauges, analyses=found.analyses + on_gauges.analyses)


def _finished(context: RibContext, layout: Layout, design: Array) -> Candidate:
    ribbed = final_problem(context, final_cutout(context, layout, design), design, moves_shape=True, by_family=True)
    problem, progress = ribbed.problem, first_progress(ribbed.problem)
    checks_left = context.settings.checks_of_rival

    def deliver(request: Request) -> Delivery:
        """Its correction is not confirmed by a further check, which could only make the rival heavier."""
        nonlocal checks_left
        checks_left, design = checks_left - 1, problem.variables.design(request.x, request.stage)
        state = AnalysedDesign(problem.fe_model, design.nodes, design.fields, eigen_options=FOR_LOWEST)
        return (Delivery if checks_left >= 0 else _Unchecked)(state, problem.shaped_cad(request.x), request.corrections)

    while not progress.is_over(context.settings.most_steps_of_rival):
        analysis = analyse_next(problem, progress)
        progress = advance(problem, progress, analysis, deliver)
        progress = replace(progress, converged=progress.converged or not problem.variables.count)
    row = {name: float(column[-1]) for name, column in progress.history.items()}
    structure = analysis.solution.solved.structure
    usages = {
        limit.key: limit.corrected(progress.corrections).usage(analysis.solution) for limit in problem.constraints
    }
    worst = max(usages, key=usages.__getitem__, default="")
    return Candidate(
        ribbed.layout_of(progress.analysed),
        ribbed.skin_design(progress.analysed),
        float(np.log(analysis.peaks[0])),
        row=row,
        analyses=progress.iteration + progress.extra_analyses,
        figures={"stiffeners": ribbed.figures(progress.analysed, structure), "elements": len(structure.areas)},
        broken=f"{worst} by {usages[worst] - 1:.0%}" if usages.get(worst, 0.0) > 1 + NEARLY_FEASIBLE else "",
    )
