"""Delivers the optimiser's smooth heights as a clean pattern of beads, on a mesh that follows its walls."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.stiffeners.beads.pattern import BeadPattern
from ribvault.stiffeners.beads.problem import BeadedProblem
from ribvault.stiffeners.beads.search import coarse_problem, planned_trials, run_trial
from ribvault.stiffeners.stiffening import Described, Request, Stiffening
from ribvault.study.design.schedule import LAST_STAGE
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.progress import Phase, Progress

_NOTABLE_SHORTFALL = 0.05  # of the width


@dataclass(frozen=True, eq=False)
class Pressed(Delivery):
    """`cad` is the unpressed sheet."""

    pattern: BeadPattern = field(kw_only=True)
    has_own_mesh = True


class Beads(Stiffening):
    problem: BeadedProblem

    def __init__(self, problem: Problem, whole: Callable[[], Model], notify: Callable[[str], None]) -> None:
        """`whole` reads all the faces of the geometry file."""
        super().__init__(problem)
        self._whole, self._notify = whole, notify

    @cached_property
    def _coarse(self) -> BeadedProblem:
        return coarse_problem(self.problem, self._whole)

    def begin(self) -> Progress:
        return replace(super().begin(), phase=Phase.LAYOUTS)

    def begin_like(self, carried: Progress, earlier: Progress, earlier_bounds: Array) -> Progress:
        """A pattern that has been taken over comes with a later stage, and needs no search."""
        return replace(carried, phase=Phase.DESCENT) if carried.stage else carried

    def search(self, progress: Progress) -> Progress:
        """Runs one trial. The progress keeps the best so far."""
        merits = progress.memory.get("beads.merits", np.zeros(0))
        plan = planned_trials(merits)
        start, pitch = plan[len(merits)]
        self._notify(f"Trying {start}, trial {len(merits) + 1} of {len(plan)}")
        trial = run_trial(self.problem, self._coarse, start, pitch)
        is_best = trial.merit < merits.min(initial=np.inf)

        iteration, extra = progress.iteration + 1, progress.extra_analyses + int(trial.row["analyses"]) - 1
        row = (trial.row if is_best else {}) | {"iteration": iteration, "analyses": iteration + extra}
        x, merits = trial.x if is_best else progress.x, np.append(merits, trial.merit)
        return replace(
            progress.with_row(row).remembering("beads", {"merits": merits}),
            x=x,
            analysed=x,
            iteration=iteration,
            extra_analyses=extra,
            stage=LAST_STAGE,
            stage_start=iteration,
            phase=Phase.LAYOUTS if len(merits) < len(plan) else Phase.DESCENT,
        )

    def after_step(self, stepped: Progress) -> Progress:
        """The next clean pattern has another mesh, on which these modes are of no use."""
        return stepped.remembering("modes", {}) if stepped.history["stage"][-1] == LAST_STAGE else stepped

    def deliver(self, request: Request) -> Delivery:
        pressing = self.problem.pressing(request.x)
        design = pressing.design(self.problem.variables.design(request.x, request.stage))
        state = AnalysedDesign(pressing.fe_model, design.nodes, design.fields)
        return Pressed(state, self.problem.cad, request.corrections, pattern=pressing.pattern)

    def describe(self, request: Request, delivery: Delivery) -> Described:
        assert isinstance(delivery, Pressed)
        return Described(delivery.state, {"stiffeners": _figures(delivery)}, delivery.pattern)

    def summary(self, progress: Progress | None, figures: dict[str, Any]) -> dict[str, Any]:
        if not progress:
            return {}
        if not figures["crisp"]["stiffeners"]["count"]:
            return {"warnings": ["The design has no beads: none of this width and height was found to be of use."]}
        if (shortfall := self.problem.shortfall(progress.analysed)) < _NOTABLE_SHORTFALL:
            return {}
        warning = (
            f"Somewhere a bead, a land or a radius is too small, by about {shortfall:.0%} of stiffeners.width. Check "
            "stiffeners.dxf, or try another optimize.start."
        )
        return {"warnings": [warning]}


def _figures(pressed: Pressed) -> dict[str, Any]:
    """Measures the heights on the analysed mesh, and the walls along their outlines."""
    pattern, neighbours, heights = pressed.pattern, pressed.state.fe_model.grid.neighbours, []
    lifts = np.linalg.norm(pressed.state.nodes - pattern.skin.mesh.nodes, axis=1)
    for shares in pattern.shares.values():
        inside = np.flatnonzero(shares > 0.5)
        count, bead = connected_components(neighbours[inside][:, inside], directed=False)
        heights += [float(lifts[inside[bead == number]].max()) for number in range(count)]
    angles = [pattern.wall_angles(side, each).max() for side, own in pattern.outlines.items() for each in own]
    return {
        "count": len(heights),
        "height": [min(heights, default=0.0), max(heights, default=0.0)],
        "wall_angle": float(np.degrees(max(angles, default=0.0))),
    }
