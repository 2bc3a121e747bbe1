"""Chooses the threshold: the one that keeps the pads' area or, if that breaks a limit, the nearest that does not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ribvault.arrays import Mask
from ribvault.checks.fine_check import HOLDS_WHEN_CHECKED
from ribvault.stiffeners.pads.resizing import resized
from ribvault.stiffeners.pads.thresholding import Crisp, Thresholds
from ribvault.stiffeners.stiffening import Request
from ribvault.study.config.goal_tables import OUTLAYS
from ribvault.study.formulation.constraints import HOLDS
from ribvault.study.formulation.problem import Problem

# Changes of the pads' area that are tried in turn, as shares of the whole area.
_CHANGES = np.array([0.003, 0.008, 0.015, 0.03, 0.05, 0.08, 0.12, 0.2, 0.35, 0.6, 1.0])
_BISECTIONS, _RESOLUTION = 4, 0.004  # then between the last two, down to this share
_MOST_REINFORCEMENTS = 20
_DEAR = 1.05  # a repair that raises the objective by more is compared with sizing the skin anew
_CLEARLY = 1.01  # the factor by which a design without the optimiser's pads must be better
_MOST_WIDENINGS = 16
_EVEN_WIDENING = 0.003  # of the area, times the attempts so far: a hot spot that keeps moving needs wider members
_SPARE = 0.99  # the usage below which the lightest design has pad area to spare


def crisp_design(request: Request) -> Crisp:
    """Returns the design with each pad either there or not, analysed."""
    problem, converged, thresholds = request.problem, request.converged, Thresholds(request)
    budget = (problem.study.budget or np.inf) * problem.fe_model.initial_area
    # More pad is stiffer, so the budget is spent. But pads have weight, and a finished design may have found less best.
    keeps_own_area = (converged and _weight_counts(problem)) or np.isinf(budget)
    area = min(budget, thresholds.grey_area) if keeps_own_area else budget

    first = thresholds.of_area(area)
    tried = {area: first}
    # More pad mends most limits. Less mends the mass, and is tried too where the lightest design has some to spare.
    is_too_heavy = first.whole and first.usage > HOLDS and problem.limits[int(np.argmax(first.usages))].kind in OUTLAYS
    wants_least_area = problem.study.saves_material and converged
    has_spare = wants_least_area and first.usage < _SPARE
    steps, largest = _CHANGES * problem.fe_model.initial_area, min(budget, first.state.structure.areas.sum())
    if first.usage > HOLDS or has_spare:
        areas = area - steps if is_too_heavy or has_spare else area + steps
        _search(thresholds, tried, np.clip(areas, 0, largest).tolist())
    trials = list(tried.items())

    reinforced = list(_reinforced(thresholds, first, area, budget))
    trials += [(own_area, crisp) for _, own_area, crisp in reinforced]
    if reinforced and wants_least_area and reinforced[-1][2].usage < _SPARE:
        # With the hot spots covered, the pads elsewhere may be narrower.
        thresholds, grown, crisp = reinforced[-1]
        tried = {grown: crisp}
        _search(thresholds, tried, np.clip(grown - steps, 0, largest).tolist())
        trials += list(tried.items())[1:]

    def rank(trial: tuple[float, Crisp]) -> tuple[float, float]:
        own_area, crisp = trial
        return max(crisp.usage, HOLDS), own_area if wants_least_area else abs(own_area - area)

    _, best = min(trials, key=rank)
    analyses = len(trials)
    if converged or (best is not first and _weight_counts(problem)):
        for rival in _rivals(request, thresholds, first, best):
            analyses += rival.analyses
            if _is_clearly_better(problem, rival, best):
                best, first = rival, rival
    return replace(best, analyses=analyses, unrepaired=None if best is first else first)


def _objective(problem: Problem, crisp: Crisp) -> float:
    return float(problem.objective.values(crisp.state.solution).max())


def _is_clearly_better(problem: Problem, one: Crisp, other: Crisp) -> bool:
    if one.usage > HOLDS or other.usage > HOLDS:
        return one.usage <= HOLDS
    return _CLEARLY * _objective(problem, one) < _objective(problem, other)


def _rivals(request: Request, thresholds: Thresholds, first: Crisp, best: Crisp) -> Iterator[Crisp]:
    """Yields designs whose skin is sized anew: for the first threshold's pads, and for none at all.

    Grey pads may have held a thin skin that crisp ones do not. Widening them all is then a poor cure.
    """
    problem = request.problem
    is_dear = _objective(problem, best) > _DEAR * _objective(problem, first) or best.usage > HOLDS
    if problem.variables.sizes and first.whole and is_dear:
        yield resized(request, first)
    if _weight_counts(problem) and not problem.fe_model.wall.perforated:
        bare = thresholds.of_area(0.0)
        yield resized(request, bare) if problem.variables.sizes else bare


def _weight_counts(problem: Problem) -> bool:
    study = problem.study
    return study.counts_material or study.is_about("frequency") or any(load.gravity for load in study.loads)


def _reinforced(
    thresholds: Thresholds, crisp: Crisp, area: float, budget: float
) -> Iterator[tuple[Thresholds, float, Crisp]]:
    """Grows the pads only where the stress is too high, which takes far less than widening them all."""
    for _ in range(_MOST_REINFORCEMENTS):
        overstressed = crisp.overstressed()
        if not overstressed.any():
            return
        thresholds, grown = thresholds.reinforced(overstressed, area)
        area = min(grown, budget)
        crisp = thresholds.of_area(area)
        yield thresholds, area, crisp


def _search(thresholds: Thresholds, tried: dict[float, Crisp], areas: list[float]) -> None:
    """Tries the areas until the verdict on the limits changes, then closes in on where it does."""

    def holds(area: float) -> bool:
        tried[area] = tried.get(area) or thresholds.of_area(area)
        return tried[area].usage <= HOLDS

    (near,) = tried
    verdict, resolution = holds(near), _RESOLUTION * tried[near].state.structure.areas.sum()
    for far in areas:
        if holds(far) != verdict:
            for _ in range(_BISECTIONS):
                if abs(far - near) > resolution:
                    middle = (near + far) / 2
                    near, far = (middle, far) if holds(middle) == verdict else (near, middle)
            return
        near = far


def widened(first: Crisp) -> Crisp:
    """Returns a perforated design with its members widened where the finer meshes find them overstressed.

    Those hot spots belong to one outline, and the next has others. So a correction cannot mend them, and each outline
    is checked itself. If none holds, the first is returned.
    """
    fe_model, crisp = first.state.fe_model, first
    if not (fe_model.study.limits_stress and first.source) or first.usage > HOLDS:
        return first
    thresholds, area = first.source
    largest = min((fe_model.study.budget or np.inf) * fe_model.initial_area, first.state.structure.areas.sum())
    for attempt in range(_MOST_WIDENINGS):
        overstressed = _overstressed(crisp)
        if not overstressed.any():
            return crisp if crisp.usage <= HOLDS else first
        thresholds, grown = thresholds.reinforced(overstressed, area)
        area = min(grown * (1 + _EVEN_WIDENING * attempt), largest)
        crisp = replace(thresholds.of_area(area), analyses=crisp.analyses + 2)
    return first


def _overstressed(crisp: Crisp) -> Mask:
    """Returns the elements of the run's mesh that break a stress limit on it, or else on the finer meshes."""
    found = crisp.overstressed()
    if not found.any() and crisp.fine:
        for usages in crisp.fine.stress_usages().values():
            found |= usages > HOLDS_WHEN_CHECKED
    return found
