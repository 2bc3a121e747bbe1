"""Trials of layouts whose ribs come from stock."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.finishing import final_cutout, final_problem
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.stiffeners.ribs.search.descent import ALL_SIZES, Trial, descended, trial_cutout, trial_problem
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.search.stock.check import StockCheck
from ribvault.stiffeners.ribs.search.stock.collapse import ON_FINER_MESHES, WORTH_PATHS
from ribvault.stiffeners.ribs.search.stock.groups import groups_of, with_groups
from ribvault.stiffeners.ribs.search.stock.model import PROBES
from ribvault.stiffeners.ribs.search.stock.sizing import OF_BUCKLING, Point, StockSizing, by_kind
from ribvault.study.formulation.constraints import HOLDS

_MOST_BEGUN = 7  # checks of one finalist that have been left unfinished


def stock_trial(context: RibContext, trial: Trial, layout: Layout, design: Array) -> Candidate:
    if trial.checks:
        return _checked(context, trial, layout, design)
    if not (trial.moves_shape or trial.scope == Scope.PATHS):
        return _sized(context, trial, layout, design)
    found = Candidate(layout, design) if trial.scope == Scope.PATHS else _sized(context, trial, layout, design)
    groups = groups_of(context, found.layout, trial.scope == Scope.FAMILIES)
    moved = descended(context, trial, with_groups(found.layout, groups), found.design, ALL_SIZES)
    sized = _sized(context, trial, moved.layout, moved.design) if moved.layout else moved
    return replace(sized, analyses=found.analyses + moved.analyses + sized.analyses)


def least_gain_of_check(context: RibContext) -> float:
    return WORTH_PATHS if context.study.limits.collapse else context.settings.least_gain / 3


def _buckling_usage(trial: Trial) -> float | None:
    """Returns that of the design that a trial starts from, if it is known."""
    usages = trial.like.usages if trial.like else {}
    return max((usage for name, usage in usages.items() if name.startswith(OF_BUCKLING)), default=None)


def _sized(context: RibContext, trial: Trial, layout: Layout, design: Array) -> Candidate:
    """Chooses the bars and gauges on a mesh of the search."""
    settings, cutout = context.settings, trial_cutout(context, trial, layout, design)
    frozen = replace(trial, moves_shape=False, scope=Scope.RIBS)

    def pose(sized: Layout, design: Array) -> RibbedProblem:
        return trial_problem(context, frozen, cutout.resized(sized), design, PROBES)

    groups = groups_of(context, layout, trial.scope == Scope.FAMILIES)
    sizing, buckling = StockSizing(context, layout, groups, design, pose, trial.calibration), _buckling_usage(trial)
    sizing.improve(1, buckling, is_final=False)
    if sizing.predicted(whole=False) < trial.rival + settings.hopeless_stock:
        sizing.improve(settings.choices_tried, buckling, trial.rival)
    best = sizing.best
    usages = by_kind(best, best.usages)
    if not best.has_modes:
        usages = {name: usage for name, usage in usages.items() if not name.startswith(OF_BUCKLING)}
        usages["buckling, of a similar design"] = buckling or np.inf
    promise, hope = sizing.predicted(whole=False), sizing.predicted(bound=1 + settings.mesh_noise)
    return replace(_candidate(sizing, best), usages=usages, promise=promise, hope=hope)


def _candidate(sizing: StockSizing, point: Point) -> Candidate:
    usage = sizing.usage(point)
    row = point.figures | {"violation": max(usage - 1, 0.0), "step": 0.0}
    found = Candidate(sizing.layout_of(point.choice), sizing.design_of(point.choice), sizing.merit(point), row=row)
    return replace(found, analyses=sizing.analyses, broken=sizing.broken(point) if usage > HOLDS else "")


def _checked(context: RibContext, trial: Trial, layout: Layout, design: Array) -> Candidate:
    """Chooses them on the study's mesh, until the best choice is one that finer meshes have confirmed."""
    cutout, like = final_cutout(context, layout, design), trial.like

    def pose(sized: Layout, design: Array) -> RibbedProblem:
        return final_problem(context, cutout.resized(sized), design, moves_shape=False, scalings=PROBES)

    groups = groups_of(context, layout, trial.scope == Scope.FAMILIES)
    sizing = StockSizing(context, layout, groups, design, pose, trial.calibration)
    start = sizing.analyse(sizing.start, with_modes=True)
    checked, has_begun = _checked_choices(context, trial, sizing, start)
    found, seen = by_kind(start, sizing.usages(start)), like.usages if like and has_begun else {}
    calibration = {name: found[name] / seen[name] for name in found if seen.get(name)}
    if checked and context.study.limits.collapse:
        calibration[ON_FINER_MESHES] = sizing.collapse_ratios.mesh_factor
    best = min(checked, key=lambda each: each.merit, default=Candidate(Layout(), design, usages=found))
    return replace(best, analyses=sizing.analyses, calibration=calibration)


def _checked_choices(
    context: RibContext, trial: Trial, sizing: StockSizing, start: Point
) -> tuple[list[Candidate], bool]:
    """Returns the choices whose check was completed, and whether any was begun.

    The sizes are chosen again after each step of a check, and it only goes on while its choice is still about the best.
    """
    checked, begun, gain = list[Candidate](), dict[bytes, StockCheck](), least_gain_of_check(context)
    while len(checked) < trial.checks:
        sizing.improve(context.settings.choices_tried, sizing.buckling_usage(start), is_final=False)
        point, to_beat = sizing.best, min([trial.rival, *(each.merit for each in checked)])
        if in_hand := [each for each in sizing.points if each.choice.tobytes() in begun]:
            leader = min(in_hand, key=sizing.merit)
            if len(begun) >= _MOST_BEGUN or sizing.merit(leader) < sizing.merit(point) + gain:
                point = leader
        if not sizing.merit(point) < to_beat - gain:
            break
        point = point if point.has_modes else sizing.analyse(point.choice, with_modes=True)
        key = point.choice.tobytes()
        check = begun[key] = begun.get(key) or sizing.new_check(point)
        sizing.advance(check, point)
        if check.is_done:
            usages = by_kind(point, sizing.usages(point))
            checked.append(replace(_candidate(sizing, point), figures=begun.pop(key).figures(), usages=usages))
    return checked, bool(checked or begun)
