"""A trial: a few steps of optimisation on one layout, which tell how good it can be."""

import gc
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.errors import AnalysisError
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.spacing import crowding, near_misses_closed
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.context import TRIAL_ELEMENTS_ACROSS_BAY, Site
from ribvault.stiffeners.ribs.model.problem import RibbedProblem, with_frozen_shape
from ribvault.stiffeners.ribs.search.starts import ground_structure_ribs, pattern_ribs
from ribvault.stiffeners.ribs.seeds.connection import without_needless
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.study.formulation.problem import DesignEvaluation
from ribvault.study.stepping.progress import Progress
from ribvault.study.stepping.step import analyse_next, first_progress, stepped

_STAGE = 2  # whose p-norms are smooth enough for a few long steps
_STEPS_WITH_SHAPE = 24
_STEPS_WITH_PEAKS = 4  # more, as theirs are shorter
_STEPS_AFTER_SLIDING = 4
_STEPS_TO_JUDGE, _HOPELESS = 4, 0.03
_SETTLED = 0.002  # the change of the merit in each of two steps

_SLIDE = 0.2  # of the width of a bay: the most that a rib moves before the mesh is made anew
_SLIDE_IN_ELEMENTS = 1.2
SLACK = 0.3  # of an element of the search's first mesh: how far its paths may lie from where they belong
_HOLDING_BACK = (0.5, 0.0, 0.0, 0.0, 0.0)  # factors on the slide of ribs that crowd each other, one try after another
_NEGLIGIBLE_HEIGHT = 1.25  # times the least, for a rib of the least gauge that the optimiser has given up

# What breaking or sparing 1% of a limit is worth, in per cent of the objective, whatever the optimiser's multiplier is.
_LEAST_PRICE, _HIGHEST_PRICE, _MOST_CREDIT = 0.5, 4.0, 1.0
_CREDITED_SLACK = 0.05
_FAR_OUT = 0.05  # a violation beyond which the price grows


class Scope(Enum):  # the values are stored
    FAMILIES = 0  # each family has one even height and one gauge
    RIBS = 1  # each rib has its own gauge, and a height that varies along it
    PATHS = 2  # and it may slide


_STEPS = {Scope.FAMILIES: 6, Scope.RIBS: 10, Scope.PATHS: 12}


@dataclass(frozen=True)
class GroundNet:
    cells: int  # across the skin

    def __str__(self) -> str:
        return f"ground structure, {self.cells} cells"


@dataclass(frozen=True, eq=False)
class Candidate:
    """What a trial has come to. It has no ribs if its layout is impossible."""

    ribs: list[Rib]
    design: Array  # the skin's variables
    merit: float = np.inf  # the logarithm of the objective, as it would be with every limit just met
    origin: Pattern | GroundNet | None = None  # of its layout
    scope: Scope = Scope.PATHS
    iteration: int = 0  # of the run, in which it was tried
    row: dict[str, float] = field(default_factory=dict)  # for the history
    analyses: int = 0
    has_failed: bool = False  # it could not be meshed or analysed

    @property
    def pattern(self) -> Pattern | None:
        """If it is a regular layout still."""
        return self.origin if isinstance(self.origin, Pattern) and self.scope == Scope.FAMILIES else None

    @property
    def title(self) -> str:
        freed = {Scope.FAMILIES: "", Scope.RIBS: ", sized rib by rib", Scope.PATHS: ", with free paths"}
        return f"{self.origin or 'the earlier layout'}{freed[self.scope]}"


@dataclass(frozen=True, eq=False)
class Trial:
    start: Pattern | GroundNet | list[Rib]
    like: Candidate | None  # whose skin, and perhaps whose sizes, it starts from
    scope: Scope
    moves_shape: bool = False
    is_near_optimum: bool = False  # its sizes have been optimised rib by rib before

    @property
    def origin(self) -> Pattern | GroundNet | None:
        if not isinstance(self.start, list):
            return self.start
        return self.like.origin if self.like else None


def run_trial(site: Site, trial: Trial) -> Candidate:
    design, like = (trial.like.design, trial.like.ribs) if trial.like else (site.start_design(), [])
    try:
        if isinstance(trial.start, Pattern):
            ribs = pattern_ribs(site, trial.start, like)
        elif isinstance(trial.start, GroundNet):
            ribs = ground_structure_ribs(site, trial.start.cells, design, like)
        else:
            ribs = trial.start
        steps = _STEPS[trial.scope] + _STEPS_WITH_PEAKS * site.study.has_peaks
        steps = _STEPS_WITH_SHAPE if trial.moves_shape else steps
        found = _optimised(site, trial, ribs, design, steps) if ribs else Candidate([], design)
        if trial.scope == Scope.PATHS and found.ribs:
            # Stretched elements are too stiff, and sliding exploits that. Only a new mesh tells what it has gained.
            again = _optimised(
                site,
                Trial(found.ribs, found, Scope.RIBS, is_near_optimum=True),
                found.ribs,
                found.design,
                _STEPS_AFTER_SLIDING,
            )
            found = replace(again, analyses=found.analyses + again.analyses)
    except (AnalysisError, LayoutError, ArithmeticError, IndexError, np.linalg.LinAlgError):
        # A degenerate layout, as with a sliver between two ribs, must not end a long run. The summary warns of it.
        found = Candidate([], design, has_failed=True)
    gc.collect()  # a problem's solvers are large, and refer to each other
    return replace(found, origin=trial.origin, scope=trial.scope)


def _posed(site: Site, trial: Trial, ribs: list[Rib], design: Array) -> RibbedProblem:
    first = site.search_carrier()
    bay = trial.start.spacing(site.chart) if isinstance(trial.start, Pattern) else site.bay(ribs, first)
    carrier, by_family = site.search_carrier(bay / TRIAL_ELEMENTS_ACROSS_BAY), trial.scope == Scope.FAMILIES
    freedom = Freedom(by_family, joined=not by_family, isometries=site.isometries)
    mesh = carrier.rib_mesh(ribs, freedom, site.elements_across_bay - 1, SLACK * first.skin.element_size)
    reach = min(_SLIDE * bay, _SLIDE_IN_ELEMENTS * first.skin.element_size) if trial.scope == Scope.PATHS else 0.0
    study = site.study if trial.moves_shape else with_frozen_shape(site.study)
    analysis = study.analysis.model_copy(update={"frequencies": 0, "buckling_modes": 0})
    optimize = study.optimize.model_copy(update={"method": "mma"})
    study = study.model_copy(update={"analysis": analysis, "optimize": optimize})
    return RibbedProblem(study, site.skin, design, carrier, mesh, reach, is_near_optimum=trial.is_near_optimum)


def _optimised(site: Site, trial: Trial, ribs: list[Rib], design: Array, steps: int) -> Candidate:
    problem = _posed(site, trial, ribs, design)
    progress, designs, excesses = replace(first_progress(problem), stage=_STAGE), [], []
    for _ in range(steps if problem.count else 1):
        analysis = analyse_next(problem, progress)
        progress = stepped(problem, progress, analysis)
        designs.append(progress.analysed)
        excesses.append(_logarithm_and_excesses(problem, analysis))
        merits = _merits(problem, progress, np.array(excesses))
        if not trial.moves_shape and (_has_settled(merits) or _is_hopeless(merits, steps, trial)):
            break
    best = int(np.argmin(merits))
    row = {name: float(column[best]) for name, column in progress.history.items()}
    layout = _tidied(site, problem, designs[best]) if trial.scope == Scope.PATHS else problem.layout_of(designs[best])
    return Candidate(layout, problem.skin_design(designs[best]), float(merits[best]), row=row, analyses=len(designs))


def _has_settled(merits: Array) -> bool:
    return len(merits) > 2 and float(np.ptp(merits[-3:])) < _SETTLED


def _is_hopeless(merits: Array, steps: int, trial: Trial) -> bool:
    """Whether a regular layout would stay behind the one that it is compared with, even at its recent rate of gain."""
    if len(merits) < _STEPS_TO_JUDGE or not (trial.like and trial.like.pattern and isinstance(trial.start, Pattern)):
        return False
    rate = (merits[:-2].min() - merits.min()) / 2
    return bool(merits.min() - rate * (steps - len(merits)) > trial.like.merit + _HOPELESS)


def _logarithm_and_excesses(problem: RibbedProblem, analysis: DesignEvaluation) -> Array:
    """The logarithm of the objective, then by what share each constraint is broken."""
    bounds = np.ones(len(analysis.peaks) - 1)
    bounds[: len(problem.constraints)] = [constraint.peak for constraint in problem.constraints]
    return np.r_[np.log(analysis.peaks[0]), analysis.peaks[1:] / bounds - 1]


def _merits(problem: RibbedProblem, progress: Progress, rows: Array) -> Array:
    """The Lagrangian of each design so far, at the latest multipliers. It is right to second order near an optimum."""
    excesses = rows[:, 1:]
    prices = (
        progress.recalled("all").get("multipliers", np.zeros(excesses.shape[1]))
        * problem.row_weights(rows.shape[1])[1:]
    )
    broken, spared = np.log1p(np.maximum(excesses, 0.0)), np.clip(-excesses, 0.0, _CREDITED_SLACK)
    costs = broken @ np.clip(prices, _LEAST_PRICE, _HIGHEST_PRICE) + np.maximum(broken - _FAR_OUT, 0.0).sum(axis=1)
    return rows[:, 0] + costs - spared @ np.where(prices > _HIGHEST_PRICE, 0.0, np.minimum(prices, _MOST_CREDIT))


def _tidied(site: Site, problem: RibbedProblem, x: Array) -> list[Rib]:
    """The slid ribs on the skin, less those that have all but vanished. Ribs that would crowd each other slide less."""
    profile, first = site.profile, site.search_carrier()
    crowded_before = crowding([rib.path for rib in problem.ribs.ribs], site.gap)
    shares = np.ones(len(problem.ribs.ribs))
    for factor in _HOLDING_BACK:
        ribs = problem.layout_of(x, shares)
        if not (crowded := crowding([rib.path for rib in ribs], site.gap) - crowded_before):
            break
        shares[np.unique(list(crowded))] *= factor
    else:
        ribs = problem.layout_of(x, 0 * shares)
    ribs = [rib if rib.drawn else replace(rib, path=first.skin.locator.drape(rib.path)) for rib in ribs]

    # A low rib may still part two bays that would buckle as one.
    low = 0.0 if site.study.has_peaks else min(_NEGLIGIBLE_HEIGHT * profile.height[0], profile.height[1] / 4)
    needless = np.array([rib.heights.max() < low and not rib.drawn for rib in ribs])
    touching = min(site.gap, first.skin.element_size) / 8
    return near_misses_closed(without_needless(ribs, needless, first.borders, 2 * touching), site.gap, touching)
