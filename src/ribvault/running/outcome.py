"""Gathers a study's results: the start, the optimiser's design, and the thresholded design that the user gets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.checks.delivery import Delivery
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
)
from ribvault.stiffeners.pads.outline import Outline
from ribvault.stiffeners.stiffening import Request, Snapshot, Stiffening
from ribvault.study.formulation.constraints import check_can_buckle
from ribvault.study.formulation.problem import Problem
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
    fine: AnalysedDesign | None = None  # the delivered design on a mesh twice as fine
    pieces: object | None = None  # of the stiffeners, which `export.cad` writes
    snapshots: Sequence[Snapshot] = ()  # the ribs at each stage of the run

    @property
    def outline(self) -> Outline | None:
        return self.pieces if isinstance(self.pieces, Outline) else None

    @property
    def has_ribs(self) -> bool:
        return bool(self.problem.fe_model.geometry.rib_elements)

    def summary(self, total_seconds: float) -> dict[str, Any]:
        fe_model = self.problem.fe_model
        timing = {name: float(np.median(self.history[name])) for name in TIMINGS if name in self.history}
        return {
            "status": self.status,
            "unit": fe_model.geometry.unit,
            **({"force_unit": force} if (force := fe_model.study.units.force) else {}),
            "objective": fe_model.study.optimize.objective,
            "elements": len(fe_model.grid.elements),
            "iterations": len(self.history.get("iteration", ())),
            "timing": {
                "total_s": total_seconds,
                **(timing or {"iteration_s": 0.0, "factor_s": fe_model.solver.factor_seconds}),
            },
            **({"passed_over": cards} if (cards := dict(fe_model.geometry.passed_over)) else {}),
            **({"coverage": shares} if (shares := fe_model.conditions.coverage) else {}),
            **self.figures,
        }


def start_outcome(stiffening: Stiffening) -> Outcome:
    """Analyses the study's start, without optimising."""
    described = stiffening.baseline(None)
    start, fe_model = described.state, described.state.fe_model
    check_can_buckle(fe_model, start.solution)
    states = {"initial": with_nonlinear(start.figures(), start)}
    warnings = [*broken_limits(states["initial"]), *cautions(start, fe_model.model)]
    # The estimate is cheap and rough. Where it raises a doubt, a finer mesh settles it.
    error = energy_error(start)
    wants_fine = fe_model.study.analysis.fine_check or start.limits or _is_doubtful(start, error)
    fine = fine_check(start, fe_model.model, for_figures=True) if wants_fine else None
    if fine:
        states["fine"] = fine.figures()
        warnings += broken_on_finer_mesh(states["initial"], states["fine"])
        warnings += _doubts(start, fine, states["initial"], states["fine"])
    else:
        warnings += [*_unchecked(start), *_signs_of_a_coarse_mesh(start, error)]
    figures = {"analyses": len(states), "mesh_error": error, "warnings": warnings}
    figures |= {name: own | described.figures for name, own in states.items()}
    figures["warnings"] = warnings + stiffening.summary(None, figures).get("warnings", [])
    return Outcome(
        described.problem or stiffening.problem,
        "analysed",
        start,
        start,
        fe_model.model,
        figures,
        start.density,
        fine=fine.exported if fine else None,
        pieces=described.pieces,
    )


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
    stiffening: Stiffening,
    progress: Progress,
    request: Request,
    deliver: Callable[[Request], Delivery],
    choice: dict[str, Any],
) -> Outcome:
    """Returns the outcome of a run. `choice` tells the summary which design the user has asked for, if not the last."""
    problem, grey = request.problem, None
    # First, while the solver may still hold its factorisation. Beads are optimised as they are delivered.
    if problem.variables.distributed and not problem.study.beads:
        design = problem.variables.design(request.x, request.stage)
        grey = AnalysedDesign(problem.fe_model, design.nodes, design.fields, request.stage.penalty, design.erosion)
    delivery = deliver(request)
    start, described = stiffening.baseline(request), stiffening.describe(request, delivery)
    crisp, final, fine = delivery.state, grey or delivery.state, delivery.fine
    states = {"final": final.figures(), "crisp": with_nonlinear(crisp.figures(), crisp)}
    if fine:
        states["fine"] = fine.figures()
    states = {"initial": with_nonlinear(start.state.figures(), start.state) | start.figures} | {
        name: own | described.figures for name, own in states.items()
    }

    figures = {
        "analyses": int(progress.history["analyses"][-1]) + 1 + bool(grey) + delivery.analyses + bool(fine),
        "warnings": [],
        **({"export": choice} if choice else {}),
        **states,
    }
    further = stiffening.summary(progress, figures)
    failures = [*further.pop("failures", ()), *_failures(delivery, states, progress.converged)]
    warnings = [*failures, *_add_unasked_buckling(delivery, states), *cautions(crisp, delivery.cad)]
    warnings += _doubts(crisp, fine, states["crisp"], states["fine"]) if fine else _unchecked(crisp)
    warnings += further.pop("warnings", ())
    if not progress.converged:
        warnings.append(
            f"The run has not converged after {progress.iteration} iterations. "
            "Run it again, with a higher optimize.max_iterations if need be, to continue."
        )
    return Outcome(
        problem,
        "infeasible" if failures else "converged" if progress.converged else "max_iterations",
        crisp,
        start.state,
        delivery.cad,
        figures | further | {"warnings": warnings},
        final.density,
        progress.history,
        fine.exported if fine else None,
        described.pieces,
    )


def _add_unasked_buckling(delivery: Delivery, states: dict[str, dict[str, Any]]) -> list[str]:
    """Adds the buckling factor of a design whose study does not ask for it. Returns a warning if it is below 1."""
    state = delivery.state
    if state.buckling or not state.fe_model.conditions.loads:
        return []
    lowest = state.lowest_buckling()
    states["crisp"]["buckling_factors"] = [lowest[0]] if lowest else []
    if lowest and lowest[0] < _NEAR_BUCKLING and delivery.fine:
        lowest = delivery.fine.state.lowest_buckling() or lowest
        states["fine"]["buckling_factors"] = [lowest[0]]
    return [buckling_warning(*lowest)] if lowest and lowest[0] < 1 else []


def _failures(delivery: Delivery, states: dict[str, dict[str, Any]], converged: bool) -> list[str]:
    """Returns the warnings that make a design infeasible."""
    failures = broken_limits(states["crisp"])
    if "fine" in states:
        failures += broken_on_finer_mesh(states["crisp"], states["fine"])
    if not delivery.whole:
        failures.append("The holes cut a load off from the supports. Raise stiffeners.volume_fraction.")
    if converged:
        failures += broken_shape_limits(delivery.state)
    return failures


def _doubts(state: AnalysedDesign, fine: FineCheck, before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    """Warns of what the finer mesh changes. `before` and `after` are the figures on the two meshes."""
    # Smaller elements would only raise a singular peak.
    peak = fine.singular_peak
    doubts = disagreements(before, after, stress_settles=peak is None) + unsettled_limits(after)
    if peak and not singular_stress(state):
        doubts.append(f"On a mesh twice as fine: {peak.warning(fine.state.structure.centres)}")
    if fine.is_complete and fine.state.nonlinear and state.nonlinear and not state.nonlinear.warnings():
        doubts += [f"On a mesh twice as fine: {warning}" for warning in fine.state.nonlinear.warnings()]
    return doubts
