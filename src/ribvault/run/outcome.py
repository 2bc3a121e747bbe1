"""What a study comes to: the start, the optimiser's design, and the thresholded design that the user gets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.checks.delivery import Delivery, deliver
from ribvault.checks.diagnostics import buckling_warning, cautions, singular_stress
from ribvault.checks.evaluation import AnalysedDesign, with_nonlinear
from ribvault.checks.fine_check import FineCheck, fine_check
from ribvault.checks.mesh_error import (
    depends_on_narrow_strips,
    energy_error,
    has_short_buckles,
    peaks_at_unresolved_detail,
)
from ribvault.checks.mesh_verdicts import broken_on_finer_mesh, disagreements, unsettled_limits
from ribvault.checks.verdicts import (
    broken_limits,
    broken_shape_limits,
    check_can_buckle,
    losses,
)
from ribvault.stiffeners.pads.outline import Outline
from ribvault.stiffeners.pads.thresholding import Thresholds
from ribvault.stiffeners.ribs.pieces.fabrication import Fabrication
from ribvault.stiffeners.ribs.snapshots import Snapshot
from ribvault.study.design.schedule import STAGES
from ribvault.study.formulation.decks import passed_over
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.discrete_step import on_gauges
from ribvault.study.stepping.progress import TIMINGS, Progress

_NEAR_BUCKLING = 2.0  # a factor that the finer mesh may bring below 1
_FEW_PER_BUCKLE = 4  # elements to a half wave
_LARGE_ERROR = 0.05  # estimated, in the strain energy


@dataclass(frozen=True, eq=False)
class Outcome:
    problem: Problem
    status: str
    delivered: AnalysedDesign
    start: AnalysedDesign
    model: Model  # the delivered shape
    figures: dict[str, Any]  # of each state by its name, and what else the summary tells
    grey: Array  # the densities before thresholding
    history: dict[str, Array] = field(default_factory=dict)
    outline: Outline | None = None
    fine: AnalysedDesign | None = None  # the delivered design on a mesh twice as fine
    ribs: Fabrication | None = None
    snapshots: Sequence[Snapshot] = ()  # the ribs at each stage of the run

    def summary(self, total_seconds: float) -> dict[str, Any]:
        timing = {name: float(np.median(self.history[name])) for name in TIMINGS if name in self.history}
        return {
            "status": self.status,
            "unit": self.problem.geometry.unit,
            **({"force_unit": force} if (force := self.problem.study.units.force) else {}),
            "objective": self.problem.study.optimize.objective,
            "elements": len(self.problem.grid.elements),
            "iterations": len(self.history.get("iteration", ())),
            "timing": {
                "total_s": total_seconds,
                **(timing or {"iteration_s": 0.0, "factor_s": self.problem.solver.factor_seconds}),
            },
            **({"passed_over": cards} if (cards := passed_over(self.problem.geometry)) else {}),
            **({"coverage": shares} if (shares := self.problem.conditions.coverage) else {}),
            **self.figures,
        }


def initial_state(problem: Problem) -> AnalysedDesign:
    """The fair baseline for any gain."""
    return AnalysedDesign(problem, *problem.baseline(), penalty=None)


def start_outcome(problem: Problem) -> Outcome:
    """Of one analysis, without optimising."""
    start = initial_state(problem)
    check_can_buckle(problem, start.solution)
    states = {"initial": with_nonlinear(start.figures(), start)}
    warnings = [*broken_limits(states["initial"]), *cautions(start, problem.model)]
    # The estimate is cheap and rough. Where it raises a doubt, a finer mesh settles it.
    error = energy_error(start)
    wants_fine = problem.study.analysis.fine_check or start.limits or _is_doubtful(start, error)
    fine = fine_check(problem, None, start) if wants_fine else None
    if fine:
        states["fine"] = fine.figures()
        warnings += broken_on_finer_mesh(states["initial"], states["fine"])
        warnings += _doubts(start, fine, states["initial"], states["fine"])
    else:
        warnings += [*_unchecked(start), *_signs_of_a_coarse_mesh(start, error)]
    figures = {"analyses": len(states), "mesh_error": error, "warnings": warnings, **states}
    fine_state = fine.exported if fine else None
    return Outcome(problem, "analysed", start, start, problem.model, figures, start.density, fine=fine_state)


def _is_doubtful(state: AnalysedDesign, error: float) -> bool:
    signs = has_short_buckles, depends_on_narrow_strips, peaks_at_unresolved_detail
    return error > _LARGE_ERROR or any(sign(state) for sign in signs)


def _signs_of_a_coarse_mesh(state: AnalysedDesign, error: float) -> list[str]:
    """Returns a warning for an analysis that no finer mesh has checked."""
    if error > _LARGE_ERROR:
        sign = f"its error in the strain energy is estimated at {error:.0%}"
    elif has_short_buckles(state, _FEW_PER_BUCKLE):
        sign = f"a half wave of the lowest buckle has under {_FEW_PER_BUCKLE} elements"
    elif peaks_at_unresolved_detail(state):
        sign = "the stress peaks at a joint or a corner, which needs elements about as small as the wall is thick"
    else:
        return []
    return [f"The mesh may be too coarse: {sign}. Use smaller elements, or check with a finer mesh."]


def _unchecked(state: AnalysedDesign) -> list[str]:
    """Returns a warning if the limits were to be checked on a finer mesh, and there is none."""
    if not state.limits or state.fe_model.study.analysis.fine_check is False:
        return []
    return [
        "The limits are not checked on a finer mesh, as the deck cannot be solved with new nodes. Refine it in your "
        "preprocessor, and compare."
    ]


def design_outcome(
    problem: Problem,
    progress: Progress,
    x: Array,
    iteration: int | None = None,
    threshold: float | None = None,
    start: AnalysedDesign | None = None,
) -> Outcome:
    """For the design `x` of an iteration, by default the last; with its pads cut at a density, if one is given."""
    stage = STAGES[int(progress.history["stage"][(iteration or progress.iteration) - 1])]
    x, layout = on_gauges(problem, x), problem.layout
    # First, while the solver may still hold its factorisation.
    nodes, fields = problem.nodes(x), problem.fields(x, stage)
    grey = AnalysedDesign(problem, nodes, fields, stage.penalty, layout.erosion(stage)) if layout else None
    if layout and threshold is not None:
        delivery = Delivery(problem, x, Thresholds(problem, layout, x, stage, {}).at_density(threshold))
    else:
        delivery = deliver(problem, x, stage, progress.corrections, progress.converged)
    crisp, model = delivery.crisp, problem.shaped_model(x)
    start, final, fine = start or initial_state(problem), grey or crisp.state, delivery.fine
    states = {
        "initial": with_nonlinear(start.figures(), start),
        "final": final.figures(),
        "crisp": with_nonlinear(crisp.state.figures(), crisp.state),
    }
    if fine:
        states["fine"] = fine.figures()

    failures = _failures(delivery, states, progress.converged)
    warnings = [*failures, *_add_unasked_buckling(delivery, states), *cautions(crisp.state, model)]
    if fine:
        warnings += _doubts(crisp.state, fine, states["crisp"], states["fine"])
    else:
        warnings += _unchecked(crisp.state)
    choice = {name: value for name, value in (("iteration", iteration), ("threshold", threshold)) if value is not None}
    if problem.study.has_densities and progress.converged and not choice:
        warnings += losses(problem.study.optimize.objective, states["final"], states["crisp"])
    if not progress.converged:
        warnings.append(
            f"The run has not converged after {progress.iteration} iterations. "
            "Run it again, with a higher optimize.max_iterations if need be, to continue."
        )

    figures = {
        "analyses": int(progress.history["analyses"][-1]) + 1 + bool(grey) + crisp.analyses + bool(fine),
        "warnings": warnings,
        **({"export": choice} if choice else {}),
        **states,
    }
    status = "infeasible" if failures else "converged" if progress.converged else "max_iterations"
    history, fine_state = progress.history, fine.exported if fine else None
    return Outcome(
        problem, status, crisp.state, start, model, figures, final.density, history, crisp.outline, fine_state
    )


def _add_unasked_buckling(delivery: Delivery, states: dict[str, dict[str, Any]]) -> list[str]:
    """Adds the buckling factor of a design whose study does not ask for it. Returns a warning if it is below 1."""
    state = delivery.crisp.state
    if state.buckling or not state.fe_model.conditions.loads:
        return []
    lowest = state.lowest_buckling()
    states["crisp"]["buckling_factors"] = [lowest[0]] if lowest else []
    if lowest and lowest[0] < _NEAR_BUCKLING and delivery.fine:
        lowest = delivery.fine.state.lowest_buckling() or lowest
        states["fine"]["buckling_factors"] = [lowest[0]]
    return [buckling_warning(*lowest)] if lowest and lowest[0] < 1 else []


def _failures(delivery: Delivery, states: dict[str, dict[str, Any]], converged: bool) -> list[str]:
    """The warnings that make a design infeasible."""
    failures = broken_limits(states["crisp"])
    if "fine" in states:
        failures += broken_on_finer_mesh(states["crisp"], states["fine"])
    if not delivery.crisp.whole:
        failures.append("The holes cut a load off from the supports. Raise stiffeners.volume_fraction.")
    if converged:
        failures += broken_shape_limits(delivery.crisp.state)
    return failures


def _doubts(state: AnalysedDesign, fine: FineCheck, before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    """Warnings on what the finer mesh changes. `before` and `after` are the figures on the two meshes."""
    # Smaller elements would only raise a singular peak.
    peak = fine.singular_peak
    doubts = disagreements(before, after, stress_settles=peak is None) + unsettled_limits(after)
    if peak and not singular_stress(state):
        doubts.append(f"On a mesh twice as fine: {peak.warning(fine.state.structure.centres)}")
    if fine.is_complete and fine.state.nonlinear and state.nonlinear and not state.nonlinear.warnings():
        doubts += [f"On a mesh twice as fine: {warning}" for warning in fine.state.nonlinear.warnings()]
    return doubts
