"""Checks the delivered design by costlier analyses, and corrects the optimiser's responses by what they find.

A check tells how much of a limit is truly used. If the limit is broken, its response is multiplied by

    correction = true usage / usage in the optimiser's model,

and the run goes on until the checks have nothing more to correct. A stress is corrected only around the places that
are overstressed, so that one hot spot does not make the whole shell heavier.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.checks.activity import tell
from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.fine_check import HOLDS_WHEN_CHECKED
from ribvault.fem.connectivity import Connectivity
from ribvault.study.formulation.constraints import Constraint, Corrections, limits_of
from ribvault.study.formulation.structural_stress import near_details
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.moving.loads import moves
from ribvault.study.model.solution import Solution
from ribvault.study.nonlinear.analysis import follow_paths
from ribvault.study.nonlinear.results import NonlinearResult

_ACTIVE = 0.97  # the usage above which a limit shapes the design
_HOT = 0.9  # the usage above which a stress is corrected along with the peak, as it would be the next
_WARM = 0.7  # the same where a correction costs nothing unless it is needed
_LEAST_SEEN = 0.05  # of the peak; a stress that the run's mesh hardly has is no guide to the true one
_LEAST_USAGE = 0.92  # below which a correction for the mesh, found on an earlier design, costs too much to keep
_COLLAPSE_AIM, _LEAST_COLLAPSE_USAGE = 0.995, 0.98  # a collapse factor is resolved to 0.2%
_YIELDING_AIM, _LEAST_YIELDING_USAGE = 0.985, 0.96  # yielding is dearer to follow, and ribs change in steps
_ROUGH_AIM, _LEAST_ROUGH_USAGE = 0.95, 0.8  # on the run's mesh, which is a few per cent too strong
# A rib that is resized at a hot spot gains more on the run's mesh than it truly does. Aiming lower there costs little.
_OVERCORRECTION = 1.08
_SPOT_RINGS = 2  # of elements around a hot spot, within which it may move as the design changes


@dataclass(frozen=True, eq=False)
class Finding:
    """Records how much of one limit a design truly uses."""

    limit: str  # the constraint's name
    usage: float
    most: float  # the usage above which the limit is broken
    least: float = 0.0  # the usage below which an active limit is relaxed
    aim: float = 1.0  # the usage that a correction aims at
    by_element: Array | None = None  # (cases, elements) of the run's mesh, for a stress


Check = Callable[[Delivery], Iterator[Finding]]


def on_finer_mesh(delivery: Delivery) -> Iterator[Finding]:
    fine = delivery.fine
    if fine is None:
        return
    usages = fine.stress_usages_by_case()
    for key, track in fine.limits.items():
        yield Finding(track.limit.name, track.usage, HOLDS_WHEN_CHECKED, _LEAST_USAGE, by_element=usages.get(key))


def to_collapse(delivery: Delivery) -> Iterator[Finding]:
    """The limit must hold on both meshes, and for the figure that is extrapolated from them."""
    if delivery.state.fe_model.study.limits.collapse:
        fine = delivery.fine
        states = [delivery.state, *([fine.state] if fine and fine.is_complete else [])]
        worst = max(filter(None, (state.nonlinear for state in states)), key=lambda each: each.usage)
        extrapolated = fine.collapse.converged if fine and fine.collapse else 0.0
        yield replace(collapse_finding(worst), usage=max(worst.usage, extrapolated))


def collapse_finding(result: NonlinearResult) -> Finding:
    """Where a path has not converged, the design may be far stronger than is known, but nothing is relaxed."""
    aim, least = (_YIELDING_AIM, _LEAST_YIELDING_USAGE) if result.yields else (_COLLAPSE_AIM, _LEAST_COLLAPSE_USAGE)
    return Finding("collapse", result.usage, most=1.0, least=least if result.converged else 0.0, aim=aim)


def roughly_to_collapse(delivery: Delivery) -> Iterator[Finding]:
    """Paths that yield take ten times as long on the finer mesh. It can wait while the run's own is far off."""
    if delivery.state.fe_model.study.limits.collapse and (result := delivery.state.nonlinear) and result.yields:
        yield replace(collapse_finding(result), least=_LEAST_ROUGH_USAGE if result.converged else 0.0, aim=_ROUGH_AIM)


CHECKS: tuple[Check, ...] = (on_finer_mesh, to_collapse)


def first_corrections(fe_model: FEModel, solution: Solution) -> dict[str, Array]:
    """Takes the corrections from the start design, whose true usage is a far better guess than 1."""
    if not fe_model.study.limits.collapse:
        return {}
    result = follow_paths(fe_model, solution, tell)
    seen = next(limit for limit in limits_of(fe_model) if limit.is_estimate).usage(solution)
    has_collapsed = result.cases[result.governing_case].collapse
    return {"collapse": np.array(result.usage / seen)} if has_collapsed and seen else {}


def first_stress_corrections(delivery: Delivery) -> dict[str, Array]:
    """Corrects the stresses of a design that is near its optimum already, before an optimiser can exploit its mesh."""
    limits = {limit.name: limit for limit in delivery.state.limits}
    return {
        finding.limit: _stress_correction(
            delivery, limits[finding.limit], finding.by_element, np.ones(()), locally=True
        )
        for finding in on_finer_mesh(delivery)
        if finding.by_element is not None
    }


def revised_corrections(
    delivery: Delivery, corrections: Corrections, locally: bool, relaxing: float
) -> dict[str, Array] | None:
    """Returns all the corrections after the checks; None if those have found nothing to change.

    Unless `locally`, a stress is corrected everywhere alike, which costs mass but leaves its hot spot nowhere to go.
    A limit with room to spare is relaxed by the share `relaxing` of that.
    """
    if rough := _revised((roughly_to_collapse,), delivery, corrections, locally, relaxing):
        return {**corrections, **_revised((on_finer_mesh,), delivery, corrections, locally, relaxing), **rough}
    revised = _revised(CHECKS, delivery, corrections, locally, relaxing)
    return {**corrections, **revised} if revised else None


def _revised(
    checks: Sequence[Check], delivery: Delivery, corrections: Corrections, locally: bool, relaxing: float
) -> dict[str, Array]:
    state, revised = delivery.state, {}
    limits = {limit.name: limit for limit in state.limits}
    for finding in (finding for check in checks for finding in check(delivery)):
        limit = limits[finding.limit]
        earlier = corrections.get(limit.name, np.ones(()))
        has_slack = finding.usage < finding.least and limit.corrected(corrections).usage(state.solution) > _ACTIVE
        if not limit.is_estimate:  # a check on finer meshes is dear, so it relaxes only early and in one step
            has_slack &= relaxing == 1 and earlier.max() > 1 / _LEAST_USAGE
        if finding.usage > finding.most or (has_slack and relaxing):
            correction = _correction(delivery, limit, finding, earlier, locally)
            if correction is not None and not np.array_equal(correction, earlier):
                share = relaxing if has_slack else 1.0
                revised[limit.name] = np.asarray(correction**share * earlier ** (1 - share))
    return revised


def _correction(delivery: Delivery, limit: Constraint, finding: Finding, earlier: Array, locally: bool) -> Array | None:
    """Returns None if the optimiser's model does not see the response at all."""
    if not (seen := limit.usage(delivery.state.solution)):
        return None
    if finding.by_element is None or delivery.has_own_mesh:
        return np.array(max(finding.usage / finding.aim / seen, 0.0 if limit.is_estimate else 1.0))
    return _stress_correction(delivery, limit, finding.by_element, earlier, locally)


def _stress_correction(delivery: Delivery, limit: Constraint, found: Array, earlier: Array, locally: bool) -> Array:
    """The cases of fixed loads share one row of corrections. A case with a moving load has its own."""
    state, placer = delivery.state, delivery.state.fe_model.placer
    if not placer:
        return _local_correction(state, found.max(axis=0), limit.usage_by_element(state.solution), earlier, locally)
    seen, correction = np.zeros(found.shape), np.broadcast_to(earlier, found.shape).copy()
    np.maximum.at(seen, state.solution.origins, limit.response.values(state.solution).max(axis=2) / limit.peak)
    is_fixed = np.array([not any(map(moves, loads)) for loads in state.fe_model.conditions.cases.values()])
    if found[is_fixed].any():
        worst_found, worst_seen = found[is_fixed].max(axis=0), seen[is_fixed].max(axis=0)
        correction[is_fixed] = _local_correction(state, worst_found, worst_seen, correction[is_fixed][0], locally)
    for case in np.flatnonzero(~is_fixed):
        correction[case] = _correction_by_kind(placer.element_kinds, found[case], seen[case], correction[case], locally)
    return correction


def _local_correction(state: AnalysedDesign, found: Array, seen: Array, earlier: Array, locally: bool) -> Array:
    """A hot spot at a detail stays in its element, and so does any other until pads or many rounds move it."""
    grid = state.fe_model.grid
    stays = near_details(state.details, state.structure, state.thickness) | (locally and not state.fe_model.study.pads)
    moving = np.where(stays, 0.0, found)
    if moving.max() <= HOLDS_WHEN_CHECKED:
        others = earlier
    elif locally:
        # The two meshes may have the same peak in neighbouring elements, as at the edge of a pad.
        ratios = np.where(moving > _HOT, moving / np.maximum(_largest_nearby(grid, seen, rings=1), 1e-3), 1.0)
        others = np.maximum(earlier, _largest_nearby(grid, ratios, _SPOT_RINGS))
    else:
        others = earlier * moving.max() / np.max(earlier * seen * ~stays)
    # Half of an earlier correction's excess is given up, as the ratio between the meshes changes with the design.
    own = np.maximum(found / np.maximum(seen, _LEAST_SEEN * found.max()), 1.0)
    if state.fe_model.study.ribs and earlier.ndim:
        own *= np.where(found > HOLDS_WHEN_CHECKED, _OVERCORRECTION, 1.0)
    own = np.maximum(own, np.sqrt(own * earlier)) if locally else np.maximum(own, earlier)
    return np.where(stays & (found > _WARM), own, others).reshape(1, -1)


def _correction_by_kind(kinds: Indices, found: Array, seen: Array, earlier: Array, locally: bool) -> Array:
    """A hot spot under a moving load recurs wherever that goes, so all places of its kind are corrected alike."""
    correction = earlier.copy()
    for kind in np.unique(kinds):
        own = kinds == kind
        if found[own].max() > _WARM:
            ratio = max(found[own].max() / max(seen[own].max(), _LEAST_SEEN * found.max()), 1.0)
            kept = np.sqrt(ratio * earlier[own]) if locally else earlier[own]
            correction[own] = np.maximum(ratio, kept)
    return correction


def _largest_nearby(grid: Connectivity, values: Array, rings: int) -> Array:
    """Returns, for each element, the largest value within so many rings of elements around it."""
    for _ in range(rings):
        at_nodes = np.zeros(grid.node_count)
        np.maximum.at(at_nodes, grid.elements, values[:, None])
        values = grid.gather(at_nodes).max(axis=1)
    return values
