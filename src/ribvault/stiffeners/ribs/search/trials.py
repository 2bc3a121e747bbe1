"""Runs one trial of the search."""

import gc
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from shapely.errors import GEOSException

from ribvault.arrays import Array
from ribvault.fem.errors import AnalysisError
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import Trial, descended
from ribvault.stiffeners.ribs.search.rival_trials import rival_trial
from ribvault.stiffeners.ribs.search.sketch_trials import sketch_trial
from ribvault.stiffeners.ribs.search.starts import ground_structure_layout, pattern_layout
from ribvault.stiffeners.ribs.search.state import Candidate, GroundNet, Scope
from ribvault.stiffeners.ribs.search.stock.demand import demand_in
from ribvault.stiffeners.ribs.search.stock.pruning import pruned
from ribvault.stiffeners.ribs.search.stock.trials import stock_trial
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.study.errors import SettingError

_DEGENERATE = AnalysisError, LayoutError, GEOSException, SettingError


def run_trial(context: RibContext, trial: Trial) -> Candidate:
    design, like = (trial.like.design, trial.like.layout) if trial.like else (context.start_design(), Layout())
    try:
        if isinstance(trial.start, Pattern):
            demand = demand_in(context, trial.like) if trial.start.graded and trial.like else None
            layout = pattern_layout(context, trial.start, design, like, demand)
        elif isinstance(trial.start, GroundNet):
            layout = ground_structure_layout(context, trial.start.cells, design, like)
        else:
            layout = pruned(context, trial.like, trial.pruning) if trial.pruning and trial.like else trial.start
        found = _sizing_for(context, trial)(context, trial, layout, design) if layout else Candidate(layout, design)
    except _DEGENERATE as error:
        # A degenerate layout, as with a sliver between two ribs, must not end a long run. The summary warns of it.
        found = Candidate(Layout(), design, has_failed=True, broken=str(error) * isinstance(error, SettingError))
    if not trial.is_sketch:
        gc.collect()  # a problem's solvers are large, and refer to each other
    return replace(found, promise=min(found.promise, found.merit), **trial.marks)


def _sizing_for(context: RibContext, trial: Trial) -> Callable[[RibContext, Trial, Layout, Array], Candidate]:
    if trial.is_sketch:
        return sketch_trial
    if trial.is_rival:
        return rival_trial
    return stock_trial if context.profile.stock else _plate_trial


def _plate_trial(context: RibContext, trial: Trial, layout: Layout, design: Array) -> Candidate:
    found = descended(context, trial, layout, design)
    if trial.scope != Scope.PATHS or not found.layout:
        return found
    found = _slid_further(context, trial, found)
    # Stretched elements are too stiff, and sliding exploits that. Only a new mesh tells what it has gained.
    resized = Trial(found.layout, found, Scope.RIBS, is_near_optimum=True)
    again = descended(context, resized, found.layout, found.design, steps=context.settings.steps_after_sliding)
    return replace(again, analyses=found.analyses + again.analyses)


def _slid_further(context: RibContext, trial: Trial, found: Candidate) -> Candidate:
    """Ribs slide only a little on one mesh. They go on, each time on a new one, while that pays."""
    analyses = found.analyses
    with suppress(*_DEGENERATE):
        for _ in range(context.settings.most_meshes_of_slide - 1):
            further = descended(context, replace(trial, is_near_optimum=True), found.layout, found.design)
            gain, analyses = found.merit - further.merit, analyses + further.analyses
            found = further if gain > 0 and further.layout else found
            if gain < context.settings.least_gain_of_sliding or found is not further:
                break
    return replace(found, analyses=analyses)
