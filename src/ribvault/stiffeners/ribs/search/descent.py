"""A trial, and the few steps of optimisation on its layout which tell how good that can be."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.spacing import crowding
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.meshes import widest_bay
from ribvault.stiffeners.ribs.model.problem import RibbedProblem, with_frozen_shape
from ribvault.stiffeners.ribs.model.skin_mesh import Cutout
from ribvault.stiffeners.ribs.search.state import Candidate, GroundNet, Scope
from ribvault.stiffeners.ribs.seeds.connection import without_needless
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.stiffeners.ribs.settings import SearchSettings
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.stepping.progress import Progress
from ribvault.study.stepping.step import analyse_next, first_progress, stepped

ALL_SIZES = np.ones((1, 4))  # one variable scales the whole section of a group of ribs

_STAGE = 2  # whose p-norms are smooth enough for a few long steps
_HOLDING_BACK = (0.5, 0.0, 0.0, 0.0, 0.0)  # factors on the slide of ribs that crowd each other, one try after another
# What breaking or sparing 1% of a limit is worth, in per cent of the objective, whatever the optimiser's multiplier is.
_LEAST_PRICE, _HIGHEST_PRICE, _MOST_CREDIT = 0.5, 4.0, 1.0
_CREDITED_SLACK = 0.05
_GRADED = 0.7  # the width of a graded pattern's narrow bays, over the mean
_FAR_OUT = 0.05  # a violation beyond which the price grows


@dataclass(frozen=True, eq=False)
class Trial:
    start: Pattern | GroundNet | Layout
    like: Candidate | None  # whose skin, and perhaps whose sizes, it starts from
    scope: Scope
    moves_shape: bool = False
    is_near_optimum: bool = False  # its sizes have been optimised rib by rib before
    checks: int = 0  # how often it may be checked on finer meshes; with any, it runs on the study's mesh
    calibration: Mapping[str, float] = field(default_factory=dict)  # see `Candidate`
    rival: float = np.inf  # the merit that it must beat to be of use
    pruning: float = 0.0  # the share of the ribs' cost that is dropped first
    is_sketch: bool = False
    revision: str = ""  # that is made to its sketch first
    steps: int = 0  # of a sketch, if not the usual
    by_bay: bool = False  # each bay of its sketch has its own thickness
    is_rival: bool = False  # it is finished and checked as the winner will be

    @property
    def origin(self) -> Pattern | GroundNet | None:
        if not isinstance(self.start, Layout):
            return self.start
        return self.like.origin if self.like else None

    @property
    def marks(self) -> dict[str, Any]:
        """Returns the fields of its `Candidate` by which a replay of the search knows it."""
        return {
            "origin": self.origin,
            "scope": self.scope,
            "is_checked": bool(self.checks) or self.is_rival,
            "is_rival": self.is_rival,
            "is_sketch": self.is_sketch,
            "revision": self.revision,
        }


def _bay_of(context: RibContext, trial: Trial, layout: Layout) -> float:
    if isinstance(trial.origin, Pattern) and trial.origin.graded:
        return _GRADED * trial.origin.spacing(context.chart)
    if isinstance(trial.origin, Pattern) and trial.scope == Scope.FAMILIES:
        return trial.origin.spacing(context.chart)
    return widest_bay(layout, context.meshes.first)


def trial_cutout(context: RibContext, trial: Trial, layout: Layout, design: Array) -> Cutout:
    settings = context.settings
    skin_mesh = context.meshes.for_trial(_bay_of(context, trial, layout) / settings.elements_across_bay)
    slack = settings.slack * context.first_skin.element_size
    return skin_mesh.cut(layout, context.shaped_nodes(skin_mesh, design), slack, context.elements_across_bay - 1)


def trial_problem(
    context: RibContext, trial: Trial, cutout: Cutout, design: Array, scalings: Array | None = None
) -> RibbedProblem:
    settings, by_family, reach = context.settings, trial.scope == Scope.FAMILIES, 0.0
    # Bars that are scaled by an optimiser may overtake each other, which ribs that share a junction's nodes cannot.
    may_overtake = by_family or (scalings is not None and (trial.moves_shape or trial.scope == Scope.PATHS))
    if trial.scope == Scope.PATHS:
        in_elements = settings.slide_in_elements * context.first_skin.element_size
        reach = min(settings.slide * _bay_of(context, trial, cutout.layout), in_elements)
    study = context.study if trial.moves_shape else with_frozen_shape(context.study)
    analysis = study.analysis.model_copy(update={"frequencies": 0, "buckling_modes": 0})
    optimize = study.optimize.model_copy(update={"method": "mma"})
    study = study.model_copy(update={"analysis": analysis, "optimize": optimize})
    freedom = Freedom(by_family, joined=not may_overtake, isometries=context.isometries)
    return RibbedProblem(study, context.skin, design, cutout, freedom, reach, trial.is_near_optimum, scalings)


def descended(
    context: RibContext, trial: Trial, layout: Layout, design: Array, scalings: Array | None = None, steps: int = 0
) -> Candidate:
    """Takes a few steps of MMA, by default as many as the trial's scope deserves."""
    settings = context.settings
    usual = settings.steps[trial.scope.value] + settings.steps_with_peaks * context.study.has_peaks
    steps = steps or (settings.steps_with_shape if trial.moves_shape else usual)
    ribbed = trial_problem(context, trial, trial_cutout(context, trial, layout, design), design, scalings)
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
    needless = np.array(
        [rib.heights.max() < low and not (rib.drawn or rib.bar or context.study.has_peaks) for rib in ribs]
    )
    touching = min(profile.gap, first.skin.element_size) / 4
    return profile.process.buildable(
        without_needless(ribs, needless, first.borders, touching), context.footing(ribbed.skin_design(x)), 0.0, 0.0
    )
