"""Derives a study's objective and constraints."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.study.config.goal_tables import STRESS_LIMITS, CaseLimits, Cost, SpecificLimits
from ribvault.study.config.values import folded, listed
from ribvault.study.design.schedule import Stage
from ribvault.study.errors import SettingError
from ribvault.study.formulation import responses
from ribvault.study.formulation.collapse_estimate import collapse_estimate
from ribvault.study.formulation.cost import TotalCost
from ribvault.study.formulation.notches import notch_factors
from ribvault.study.formulation.responses import Response
from ribvault.study.formulation.weighting import Weighted
from ribvault.study.model.fe_model import FEModel, case_weights
from ribvault.study.model.solution import Solution

HOLDS = 1 + 1e-6  # the most of a limit that may be used

GEOMETRY_POWER = 60  # of the p-norms on the mesh and the bounds, which are smooth

# Factors on the limits' responses, by the limits' names: each a single number, (1, elements) or (cases, elements).
Corrections = Mapping[str, Array]

_RESPONSES: dict[str, Response] = {
    **{kind: responses.Stress(kind) for kind in STRESS_LIMITS},
    "displacement": responses.Displacement(),
    "frequency": responses.Period(),
    "buckling": responses.InverseBucklingFactor(),
}


@dataclass(frozen=True, eq=False)
class Constraint:
    """The peak of a response may not exceed a bound. For an inverse response, the user's bound is a least value."""

    key: str  # in the study file
    name: str  # in the history
    response: Response
    bound: float  # as the user gave it
    hard: bool = False  # part of what a design is, so never traded against a limit that cannot be met
    kind: str = ""  # of a limit: what it is on, such as "stress"
    sharpness: float = 1.0  # the power of its p-norm, over the stage's
    most_power: float = np.inf

    def power(self, stage: Stage) -> float:
        return GEOMETRY_POWER if self.hard else min(self.sharpness * stage.power, self.most_power)

    @property
    def peak(self) -> float:
        return self.response.shown(self.bound)

    @property
    def is_on_stress(self) -> bool:
        return self.kind in STRESS_LIMITS

    @property
    def is_estimate(self) -> bool:
        """Tells whether the response only stands in for what is limited, so that only a check can confirm the limit."""
        return self.kind == "collapse"

    def weighted(self, factors: Array) -> "Constraint":
        return replace(self, response=Weighted(self.response, np.asarray(factors, dtype=float)))

    def corrected(self, corrections: Corrections) -> "Constraint":
        return self.weighted(corrections[self.name]) if self.name in corrections else self

    def usage(self, solution: Solution) -> float:
        """Returns the share of the limit that is used, which is above 1 where it is broken."""
        return float(self.response.values(solution).max() / self.peak)

    def usage_by_element(self, solution: Solution) -> Array:
        """Returns each element's usage of a limit on stress."""
        return self.response.values(solution).max(axis=(0, 2)) / self.peak


def responses_by_kind(fe_model: FEModel) -> dict[str, Response]:
    """Returns the responses by their keys in [limits]."""
    return _RESPONSES | {
        "collapse": collapse_estimate(fe_model),
        "mass": responses.Mass(1 / fe_model.mass_unit),
        "cost": cost_of(fe_model),
    }


def cost_of(fe_model: FEModel) -> TotalCost:
    return TotalCost(fe_model.study.cost or Cost.model_construct(), fe_model.geometry.rib_work, fe_model.mass_unit)


def objective_of(fe_model: FEModel) -> Response:
    study = fe_model.study
    if study.optimize.objective != "strain_energy":
        return responses_by_kind(fe_model)[study.optimize.objective]
    weights = case_weights(fe_model)
    return responses.StrainEnergy(np.diag(weights) if study.optimize.combine == "worst" else weights[None])


def limits_of(fe_model: FEModel) -> list[Constraint]:
    """Returns the limits of the [limits] table, of each [[limits.specific]], and of the beams and rods.

    A specific limit replaces the earlier ones of its kind, in its cases and its region.
    """
    table = fe_model.study.limits.model_copy(update={"buckling": fe_model.study.buckling_limit})
    limits = list(_limits_in(fe_model, table, "limits", ""))
    scopes = [np.ones((len(fe_model.conditions.cases), len(fe_model.mesh.elements)), dtype=bool)] * len(limits)
    for index, entry in enumerate(table.specific):
        key = f"limits.specific.{index}"
        scope = _scope(fe_model, entry, key)
        if entry.buckling == 0:
            scopes = [own & ~scope if other.kind == "buckling" else own for other, own in zip(limits, scopes)]
        for limit in _limits_in(fe_model, entry, key, f"_specific_{index}"):
            scopes = [own & ~scope if other.kind == limit.kind else own for other, own in zip(limits, scopes)]
            limits.append(limit)
            scopes.append(scope)
    limits = [_within(limit, scope) for limit, scope in zip(limits, scopes) if scope.any()]
    for number, member in enumerate(fe_model.members, 1):
        if member.stress_limit:
            response = responses.MemberStress(member.block)
            limits.append(Constraint(f"{member.key}.stress_limit", f"member_{number}", response, member.stress_limit))
    return [*limits, *_limits_on_other_members(fe_model)]


def _limits_on_other_members(fe_model: FEModel) -> Iterator[Constraint]:
    """The shell's stress limits also hold in the members that have none of their own, within the same scopes."""
    table, cases = fe_model.study.limits, len(fe_model.conditions.cases)
    for member, block in fe_model.members_under_stress_limits.items():
        remaining = np.ones((cases, len(block.elements)), dtype=bool)
        scoped = []
        for index, entry in reversed(list(enumerate(table.specific))):
            if entry.stress:
                key = f"limits.specific.{index}"
                nodes = fe_model.select(entry.at, f"{key}.at").nodes
                inside = np.isin(block.elements, nodes).all(axis=1) | (entry.at == "all")
                scope = remaining & np.outer(_scope(fe_model, entry, key).any(axis=1), inside)
                scoped.append((f"{member}.specific.{index}.stress", entry.stress, scope))
                remaining = remaining & ~scope
        for key, bound, scope in [(f"{member}.stress", table.stress, remaining), *reversed(scoped)]:
            if bound and scope.any():
                yield Constraint(key, key.replace(".", "_"), responses.MemberStress(block, scope[..., None]), bound)


def _limits_in(fe_model: FEModel, table: CaseLimits, key: str, suffix: str) -> Iterator[Constraint]:
    values = table.model_dump()
    for kind, response in responses_by_kind(fe_model).items():
        if bound := values.get(kind):
            yield Constraint(f"{key}.{kind}", kind + suffix, response, bound, kind=kind)
    for number, (name, bound) in enumerate(table.probes.items(), 1):
        node = fe_model.probe_node(name)
        response = responses.ProbeDisplacement(node)
        yield Constraint(f"{key}.probes.{name}", f"probe_{number}{suffix}", response, bound, kind=f"probe at {node}")


def _scope(fe_model: FEModel, entry: SpecificLimits, key: str) -> Mask:
    """Returns where an entry's limits hold, as (cases, elements). A region includes the ribs that stand on it."""
    cases = list(fe_model.conditions.cases)
    known = [folded(case) for case in cases]
    wanted = cases if entry.case is None else listed(entry.case)
    for name in wanted:
        if folded(name) not in known:
            kind = "combination" if fe_model.study.combinations else "load case"
            raise SettingError(f"{key}.case", f"there is no {kind} {name!r}. Give one of {cases}.")
    where = fe_model.select(entry.at, f"{key}.at")
    if where.kind != "region":
        raise SettingError(f"{key}.at", f"this selects a {where.kind}, not a region. Give faces or ranges.")
    in_case = np.isin(known, [folded(name) for name in wanted])
    return np.outer(in_case, np.isin(np.arange(len(fe_model.mesh.elements)), where.with_ribs))


def _within(limit: Constraint, scope: Mask) -> Constraint:
    if scope.all():
        return limit
    is_same_everywhere = np.all(scope == scope[:, :1])
    return limit.weighted(np.where(scope[:, 0] if is_same_everywhere else scope, 1.0, 0.0))


def limits_to_design_for(fe_model: FEModel) -> list[Constraint]:
    """Returns the limits, with the stress raised to a finer mesh's at inner corners that the design may cut away."""
    limits = limits_of(fe_model)
    if not (fe_model.wall.perforated and fe_model.study.is_about("stress")):
        return limits
    factors = notch_factors(fe_model)[None]
    return [limit.weighted(factors) if limit.kind == "stress" else limit for limit in limits]


def hard_constraints_of(fe_model: FEModel, moves_nodes: bool) -> list[Constraint]:
    study, area, constraints = fe_model.study, fe_model.initial_area, []
    if study.shape and np.isfinite(study.shape.max_area):
        skin_area = responses.Area(fe_model.geometry.is_skin)
        constraints.append(Constraint("shape.max_area", "area", skin_area, study.shape.max_area * area, True))
    if moves_nodes:
        distortion = responses.Distortion(fe_model.start_shell.corners, fe_model.geometry.is_skin)
        constraints.append(Constraint("shape", "distortion", distortion, 1.0, hard=True))
    return constraints


def check_can_buckle(fe_model: FEModel, start: Solution) -> None:
    """A limit on buckling may wait for the shape to bring compression. Otherwise it is a mistake."""
    study = fe_model.study
    key = "optimize.objective" if study.optimize.objective == "buckling" else "limits.buckling"
    needs_it = study.optimize.objective == "buckling" or (study.limits.buckling and not study.shape)
    if needs_it and not any(len(modes.values) for modes in start.buckling):
        raise SettingError(
            key, "nothing is in compression, so the shell cannot buckle. Check the loads' signs, or leave buckling out."
        )
