"""The design that the user gets for the optimiser's variables."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.checks.fine_check import HOLDS_WHEN_CHECKED, FineCheck, fine_check
from ribvault.stiffeners.pads.threshold_search import crisp_design
from ribvault.stiffeners.pads.thresholding import Crisp
from ribvault.study.design.schedule import Stage
from ribvault.study.formulation.constraints import HOLDS, Corrections
from ribvault.study.formulation.problem import Problem

_MOST_WIDENINGS = 16
_EVEN_WIDENING = (
    0.003  # of the area, times the attempts so far: a hot spot that keeps moving needs wider members all round
)


@dataclass(frozen=True, eq=False)
class Delivery:
    """The thresholded design. Its dearer analyses are made when first asked for."""

    problem: Problem
    x: Array
    crisp: Crisp

    @cached_property
    def fine(self) -> FineCheck | None:
        return fine_check(self.problem, self.x, self.crisp.state, self.crisp.outline)


def deliver(problem: Problem, x: Array, stage: Stage, corrections: Corrections, converged: bool) -> Delivery:
    """The last one is kept, since the export asks for the design with which the run has just ended."""
    key = x.tobytes(), stage, converged, {name: factors.tobytes() for name, factors in corrections.items()}
    if problem.cache.get("delivery", (None, None))[0] != key:
        problem.cache.pop("delivery", None)  # first, to free its memory
        delivery = Delivery(problem, x, crisp_design(problem, x, stage, corrections, converged))
        problem.cache["delivery"] = key, _widened(delivery) if problem.wall.perforated else delivery
    return problem.cache["delivery"][1]


def _widened(first: Delivery) -> Delivery:
    """Returns a perforated design with its members widened where the finer meshes find them overstressed.

    Those hot spots belong to one outline, and the next has others. So a correction cannot mend them, and each outline
    is checked itself. If none holds, the first is returned.
    """
    problem, delivery = first.problem, first
    if not (problem.study.limits_stress and first.crisp.source) or first.crisp.usage > HOLDS:
        return first
    thresholds, area = first.crisp.source
    largest = min((problem.study.budget or np.inf) * problem.initial_area, first.crisp.state.structure.areas.sum())
    for attempt in range(_MOST_WIDENINGS):
        overstressed = _overstressed(delivery)
        if not overstressed.any():
            return delivery if delivery.crisp.usage <= HOLDS else first
        thresholds, grown = thresholds.reinforced(overstressed, area)
        area = min(grown * (1 + _EVEN_WIDENING * attempt), largest)
        crisp = replace(thresholds.of_area(area), analyses=delivery.crisp.analyses + 2)
        delivery = Delivery(problem, first.x, crisp)
    return first


def _overstressed(delivery: Delivery) -> Mask:
    """Returns the elements of the run's mesh that break a stress limit on it, or else on the finer meshes."""
    found = delivery.crisp.overstressed()
    if not found.any() and delivery.fine:
        for usages in delivery.fine.stress_usages().values():
            found |= usages > HOLDS_WHEN_CHECKED
    return found
