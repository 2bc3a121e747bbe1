"""Delivers the optimiser's smooth heights as a clean pattern of beads, on a mesh that follows its walls."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ribvault.arrays import Array
from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.stiffeners.beads.pattern import BeadPattern
from ribvault.stiffeners.beads.problem import BeadedProblem
from ribvault.stiffeners.beads.search import planned_trials, run_trial
from ribvault.stiffeners.beads.variables import STARTS
from ribvault.stiffeners.stiffening import Described, Request, Stiffening
from ribvault.study.design.schedule import LAST_STAGE
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.progress import Phase, Progress

_WORSE = 1.005  # than the best objective


@dataclass(frozen=True, eq=False)
class Pressed(Delivery):
    """`cad` is the unpressed sheet."""

    pattern: BeadPattern = field(kw_only=True)
    has_own_mesh = True


class Beads(Stiffening):
    problem: BeadedProblem

    def __init__(self, problem: Problem, notify: Callable[[str], None] = lambda _: None) -> None:
        super().__init__(problem)
        self._notify = notify

    def begin(self) -> Progress:
        return replace(super().begin(), phase=Phase.LAYOUTS)

    def begin_like(self, carried: Progress, earlier: Progress, earlier_bounds: Array) -> Progress:
        """A pattern that has been taken over comes with a later stage, and needs no search."""
        return replace(carried, phase=Phase.DESCENT) if carried.stage else carried

    def search(self, progress: Progress) -> Progress:
        """Runs one trial. The progress keeps the best so far."""
        merits = progress.memory.get("beads.merits", np.zeros(0))
        plan = planned_trials(self.problem, merits)
        start, slope = plan[len(merits)]
        self._notify(f"Trying {STARTS[start]}, trial {len(merits) + 1} of {len(plan)}")
        trial = run_trial(self.problem, start, slope)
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
        """Cleaning makes the objective jump, so a run without limits returns to its best design before it ends."""
        if stepped.history["stage"][-1] < LAST_STAGE:
            return stepped
        stepped = stepped.remembering("modes", {})  # the next pattern has another mesh
        if self.problem.limits or stepped.phase != Phase.DESCENT:
            return stepped
        best, objective = stepped.recalled("beads"), self.problem.objective.shown(stepped.history["objective"][-1])
        if objective <= best.get("objective", np.inf):
            return stepped.remembering("beads", {"objective": np.array(objective), "x": stepped.analysed})
        if stepped.converged and objective > _WORSE * best["objective"]:
            return replace(stepped, x=best["x"], converged=False)
        return stepped

    def deliver(self, request: Request) -> Delivery:
        pressing = self.problem.pressing(request.x)
        design = pressing.design(self.problem.variables.design(request.x, request.stage))
        state = AnalysedDesign(pressing.fe_model, design.nodes, design.fields)
        return Pressed(state, self.problem.cad, request.corrections, pattern=pressing.pattern)

    def describe(self, request: Request, delivery: Delivery) -> Described:
        assert isinstance(delivery, Pressed)
        return Described(delivery.state, {"stiffeners": _figures(delivery)}, delivery.pattern)

    def summary(self, progress: Progress | None, figures: dict[str, Any]) -> dict[str, Any]:
        if not progress or figures["crisp"]["stiffeners"]["count"]:
            return {}
        return {"warnings": ["The design has no beads: none of this width and height was found to be of use."]}


def _figures(pressed: Pressed) -> dict[str, Any]:
    """Measures the heights on the analysed mesh, and the walls along their outlines."""
    pattern, neighbours, heights = pressed.pattern, pressed.state.fe_model.grid.neighbours, []
    lifts = np.linalg.norm(pressed.state.nodes - pattern.skin.mesh.nodes, axis=1)
    for depths in pattern.depths.values():
        inside = np.flatnonzero(depths > 0)
        count, bead = connected_components(neighbours[inside][:, inside], directed=False)
        heights += [float(lifts[inside[bead == number]].max()) for number in range(count)]
    angles = [pattern.wall_angles(side, each).max() for side, own in pattern.outlines.items() for each in own]
    return {
        "count": len(heights),
        "height": [min(heights, default=0.0), max(heights, default=0.0)],
        "wall_angle": float(np.degrees(max(angles, default=0.0))),
    }
