"""A trial: a few steps of optimisation on one layout, which tell how good it can be."""

import gc
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.errors import AnalysisError
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.spacing import crowding
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.meshes import widest_bay
from ribvault.stiffeners.ribs.model.problem import RibbedProblem, with_frozen_shape
from ribvault.stiffeners.ribs.search.starts import ground_structure_layout, pattern_layout
from ribvault.stiffeners.ribs.search.state import Candidate, GroundNet, Scope
from ribvault.stiffeners.ribs.seeds.connection import without_needless
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.stiffeners.ribs.settings import SearchSettings
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.stepping.progress import Progress
from ribvault.study.stepping.step import analyse_next, first_progress, stepped

_STAGE = 2  # whose p-norms are smooth enough for a few long steps
_HOLDING_BACK = (0.5, 0.0, 0.0, 0.0, 0.0)  # factors on the slide of ribs that crowd each other, one try after another
# What breaking or sparing 1% of a limit is worth, in per cent of the objective, whatever the optimiser's multiplier is.
_LEAST_PRICE, _HIGHEST_PRICE, _MOST_CREDIT = 0.5, 4.0, 1.0
_CREDITED_SLACK = 0.05
_FAR_OUT = 0.05  # a violation beyond which the price grows


@dataclass(frozen=True, eq=False)
class Trial:
    start: Pattern | GroundNet | Layout
    like: Candidate | None  # whose skin, and perhaps whose sizes, it starts from
    scope: Scope
    moves_shape: bool = False
    is_near_optimum: bool = False  # its sizes have been optimised rib by rib before

    @property
    def origin(self) -> Pattern | GroundNet | None:
        if not isinstance(self.start, Layout):
            return self.start
        return self.like.origin if self.like else None


def run_trial(context: RibContext, trial: Trial) -> Candidate:
    settings = context.settings
    design, like = (trial.like.design, trial.like.layout) if trial.like else (context.start_design(), Layout())
    try:
        if isinstance(trial.start, Pattern):
            layout = pattern_layout(context, trial.start, design, like)
        elif isinstance(trial.start, GroundNet):
            layout = ground_structure_layout(context, trial.start.cells, design, like)
        else:
            layout = trial.start
        steps = settings.steps[trial.scope.value] + settings.steps_with_peaks * context.study.has_peaks
        steps = settings.steps_with_shape if trial.moves_shape else steps
        found = _optimised(context, trial, layout, design, steps) if layout else Candidate(layout, design)
        if trial.scope == Scope.PATHS and found.layout:
            # Stretched elements are too stiff, and sliding exploits that. Only a new mesh tells what it has gained.
            resized = Trial(found.layout, found, Scope.RIBS, is_near_optimum=True)
            again = _optimised(context, resized, found.layout, found.design, settings.steps_after_sliding)
            found = replace(again, analyses=found.analyses + again.analyses)
    except (AnalysisError, LayoutError):
        # A degenerate layout, as with a sliver between two ribs, must not end a long run. The summary warns of it.
        found = Candidate(Layout(), design, has_failed=True)
    gc.collect()  # a problem's solvers are large, and refer to each other
    return replace(found, origin=trial.origin, scope=trial.scope)


def _posed(context: RibContext, trial: Trial, layout: Layout, design: Array) -> RibbedProblem:
    first, settings, by_family = context.meshes.first, context.settings, trial.scope == Scope.FAMILIES
    bay = trial.start.spacing(context.chart) if isinstance(trial.start, Pattern) else widest_bay(layout, first)
    skin_mesh = context.meshes.for_trial(bay / settings.elements_across_bay)
    freedom = Freedom(by_family, joined=not by_family, isometries=context.isometries)
    mesh = skin_mesh.rib_mesh(
        layout,
        context.shaped_nodes(skin_mesh, design),
        freedom,
        context.elements_across_bay - 1,
        settings.slack * first.skin.element_size,
    )
    reach = 0.0
    if trial.scope == Scope.PATHS:
        reach = min(settings.slide * bay, settings.slide_in_elements * first.skin.element_size)
    study = context.study if trial.moves_shape else with_frozen_shape(context.study)
    analysis = study.analysis.model_copy(update={"frequencies": 0, "buckling_modes": 0})
    optimize = study.optimize.model_copy(update={"method": "mma"})
    study = study.model_copy(update={"analysis": analysis, "optimize": optimize})
    return RibbedProblem(study, context.skin, design, skin_mesh, mesh, reach, is_near_optimum=trial.is_near_optimum)


def _optimised(context: RibContext, trial: Trial, layout: Layout, design: Array, steps: int) -> Candidate:
    ribbed, settings = _posed(context, trial, layout, design), context.settings
    problem = ribbed.problem
    progress, designs, excesses = replace(first_progress(problem), stage=_STAGE), [], []
    for _ in range(steps if problem.variables.count else 1):
        analysis = analyse_next(problem, progress)
        progress = stepped(problem, progress, analysis)
        designs.append(progress.analysed)
        excesses.append(_logarithm_and_excesses(problem, analysis))
        merits = _merits(problem, progress, np.array(excesses))
        has_settled = len(merits) > 2 and float(np.ptp(merits[-3:])) < settings.settled
        if not trial.moves_shape and (has_settled or _is_hopeless(merits, steps, trial, settings)):
            break
    best = int(np.argmin(merits))
    row = {name: float(column[best]) for name, column in progress.history.items()}
    layout = _tidied(context, ribbed, designs[best]) if trial.scope == Scope.PATHS else ribbed.layout_of(designs[best])
    return Candidate(layout, ribbed.skin_design(designs[best]), float(merits[best]), row=row, analyses=len(designs))


def _is_hopeless(merits: Array, steps: int, trial: Trial, settings: SearchSettings) -> bool:
    """Whether a regular layout would stay behind the one that it is compared with, even at its recent rate of gain."""
    is_compared = trial.like and trial.like.pattern and isinstance(trial.start, Pattern)
    if len(merits) < settings.steps_to_judge or not (trial.like and is_compared):
        return False
    rate = (merits[:-2].min() - merits.min()) / 2
    return bool(merits.min() - rate * (steps - len(merits)) > trial.like.merit + settings.hopeless)


def _logarithm_and_excesses(problem: Problem, analysis: DesignEvaluation) -> Array:
    """Returns the logarithm of the objective, then by what share each constraint is broken."""
    bounds = np.ones(len(analysis.peaks) - 1)
    bounds[: len(problem.constraints)] = [constraint.peak for constraint in problem.constraints]
    return np.r_[np.log(analysis.peaks[0]), analysis.peaks[1:] / bounds - 1]


def _merits(problem: Problem, progress: Progress, rows: Array) -> Array:
    """Returns each design's Lagrangian at the latest multipliers. It is right to second order near an optimum."""
    excesses = rows[:, 1:]
    prices = (
        progress.recalled("all").get("multipliers", np.zeros(excesses.shape[1]))
        * problem.row_weights(rows.shape[1])[1:]
    )
    broken, spared = np.log1p(np.maximum(excesses, 0.0)), np.clip(-excesses, 0.0, _CREDITED_SLACK)
    costs = broken @ np.clip(prices, _LEAST_PRICE, _HIGHEST_PRICE) + np.maximum(broken - _FAR_OUT, 0.0).sum(axis=1)
    return rows[:, 0] + costs - spared @ np.where(prices > _HIGHEST_PRICE, 0.0, np.minimum(prices, _MOST_CREDIT))


def _tidied(context: RibContext, ribbed: RibbedProblem, x: Array) -> Layout:
    """Returns the slid ribs on the skin, less those that have all but vanished. Ribs that would crowd slide less."""
    profile, first = context.profile, context.meshes.first
    crowded_before = crowding(ribbed.ribs.ribs.paths, profile.gap)
    shares = np.ones(len(ribbed.ribs.ribs))
    for factor in _HOLDING_BACK:
        layout = ribbed.layout_of(x, shares)
        if not (crowded := crowding(layout.paths, profile.gap) - crowded_before):
            break
        shares[np.unique(list(crowded))] *= factor
    else:
        layout = ribbed.layout_of(x, 0 * shares)
    ribs = [rib if rib.drawn else replace(rib, path=first.skin.locator.drape(rib.path)) for rib in layout]
    # A low rib may still part two bays that would buckle as one.
    low = min(context.settings.negligible_height * profile.height[0], profile.height[1] / 4)
    needless = np.array([rib.heights.max() < low and not (rib.drawn or context.study.has_peaks) for rib in ribs])
    touching = min(profile.gap, first.skin.element_size) / 4
    return profile.process.buildable(
        without_needless(ribs, needless, first.borders, touching), context.footing(ribbed.skin_design(x)), 0.0, 0.0
    )
