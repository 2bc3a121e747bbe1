"""Analyses a design for people to read: its fields and its figures."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.checks.activity import tell
from ribvault.checks.positions import middles_of, position_figures, solved_names, worst_by_case
from ribvault.checks.section_forces import SectionResults, section_results
from ribvault.checks.stepped_edges import averaging_along_edges, averaging_factors
from ribvault.fem.analysis.eigenproblem import FOR_VALUES, TIGHT, EigenOptions
from ribvault.fem.analysis.modes import LOOSE
from ribvault.fem.analysis.statics import solve_cases
from ribvault.fem.analysis.system import factorise
from ribvault.study.design.sizing import Angles
from ribvault.study.formulation.constraints import HOLDS, Constraint, cost_of, limits_of, responses_by_kind
from ribvault.study.formulation.responses import Displacement, StrainEnergy, Stress
from ribvault.study.formulation.structural_stress import patch_means, structural, structural_details
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.moving.loads import moves
from ribvault.study.model.wall import Fields
from ribvault.study.nonlinear.analysis import follow_paths, is_nonlinear
from ribvault.study.nonlinear.results import NonlinearResult

_KINDS_OF_FIGURES = {
    "strain_energy": "strain_energy",
    "max_displacement": "displacement",
    "max_stress": "stress",
    "max_tension": "tension",
    "max_compression": "compression",
    "failure_index": "failure_index",
    "frequencies": "frequency",
    "buckling_factors": "buckling",
}


class AnalysedDesign:
    """Solves one design for every load case, and finds its modes at once, while the factorisation is at hand."""

    coarser: "AnalysedDesign | None" = None  # the same design, on the mesh that this one's halves

    def __init__(
        self,
        fe_model: FEModel,
        nodes: Array,
        fields: Fields,
        penalty: float | None = 1.0,
        erosion: Array | float = 1.0,
        averages_edges: bool = False,
        with_modes: bool = True,
        eigen_options: EigenOptions = TIGHT,
    ) -> None:
        """`penalty` is the SIMP exponent. With None, each pad is solid and as thin as its density says.

        With `averages_edges`, the limits and the peak figures take the mean stress along the pads' stepped edges.
        """
        self.fe_model, self.nodes, self.fields, self.penalty = fe_model, nodes, fields, penalty
        self.density = fields.get("density", np.zeros(len(fe_model.grid.elements)))
        self._averaging = averaging_along_edges(fe_model.mesh, self.density) if averages_edges else None
        wall = fe_model.wall.varied(fields | {"density": self.density}, penalty or 1.0, erosion)
        self.wall = wall if penalty else wall.spread_thin()
        self.structure = fe_model.structure(self.wall, nodes)
        self.solution = fe_model.solve(self.structure, eigen_options=eigen_options, every_figure=True)
        if not with_modes:
            self.solution = replace(self.solution, frequency_count=0, buckling_count=0)
        self.solved = self.solution.solved
        self.vibration = self.solution.vibration if self.solution.frequency_count else None
        self.buckling = self.solution.buckling if self.solution.buckling_count else []
        # By solved case: a case with a moving load has one for each position that governs.
        self.displacements = dict(zip(solved_names(fe_model, self.solution), self.solved.displacements))
        self._part_displacements = self._solve_parts()

    @property
    def options_for_finer(self) -> EigenOptions:
        """Returns how the modes of the same design are found on a finer mesh."""
        factors = [float(modes.factors[0]) for modes in self.buckling if len(modes.factors)]
        options = max(FOR_VALUES, self.solution.eigen_options, key=lambda each: each.tolerance)
        return replace(options, expected_load=min(factors, default=0.0))

    def case_name(self, solved_case: int) -> str:
        """Returns the name of the study's case that a solved case stands for."""
        return list(self.fe_model.conditions.cases)[self.solution.origins[solved_case]]

    def _solve_parts(self) -> dict[str, Array]:
        """Solves the load cases that the combinations are made of. Only probes report them."""
        fe_model, displacements = self.fe_model, {}
        for case, loads in fe_model.conditions.parts.items() if fe_model.conditions.probes else ():
            system, cases = factorise(self.structure, fe_model.solver_of(case)), [loads]
            if fe_model.placer and any(map(moves, loads)):
                cases = fe_model.placer.worst_for_probes(loads, system)
            displacements[case] = solve_cases([system] * len(cases), cases).displacements
        return displacements

    def _probe_figures(self, node: int) -> dict[str, list[float]]:
        of_parts = {
            case: max(own[:, node].tolist(), key=lambda move: math.hypot(*move[:3]))
            for case, own in self._part_displacements.items()
        }
        return of_parts | worst_by_case(self.fe_model, self.solution, self.solved.displacements[:, node])

    def _position_figures(self, reactions: Array) -> dict[str, list[dict[str, Any]]]:
        peaks = {"strain_energy": self.solved.strain_energies, "max_displacement": self.deflection.max(axis=1)}
        peaks |= {f"max_{kind}": self._peaks(kind).max(axis=1) for kind in ("stress", "tension", "compression")}
        if not (is_skin := self.fe_model.geometry.is_skin).all():
            stress = self._peaks("stress")
            peaks |= {"skin_stress": stress[:, is_skin].max(axis=1), "rib_stress": stress[:, ~is_skin].max(axis=1)}
        return position_figures(self.fe_model, self.solution, peaks, reactions)

    def lowest_buckling(self) -> tuple[float, str] | None:
        """Returns the factor and its case, from a further analysis if the study does not ask for buckling."""
        modes = self.buckling or replace(self.solution, eigen_options=LOOSE, buckling_count=1).buckling
        cases = zip(modes, self.displacements)
        return min(((float(own.factors[0]), case) for own, case in cases if len(own.factors)), default=None)

    @property
    def thickness(self) -> Array:
        return self.wall.thickness

    @property
    def offsets(self) -> Array:
        """Returns the nodes' offsets from the wall's middle, in thicknesses."""
        return 0.0 - self.wall.centre / np.maximum(self.thickness, 1e-300)

    @cached_property
    def deflection(self) -> Array:
        """Returns the deflection of the corner that moves most, as (cases, elements)."""
        return Displacement().values(self.solution).max(axis=-1)

    @cached_property
    def stress(self) -> Array:
        """Returns the von Mises stress at the worst face, as (cases, elements)."""
        return Stress().values(self.solution).max(axis=-1)

    @property
    def peak_stress(self) -> Array:
        """Returns each element's stress in its worst case."""
        return self.stress.max(axis=0, initial=0.0)

    @property
    def governing_case(self) -> str:
        """Returns the load case that deflects most."""
        return list(self.displacements)[np.argmax(self.deflection.max(axis=1))]

    @cached_property
    def nonlinear(self) -> NonlinearResult | None:
        """Returns the paths to collapse, if the study asks for them. They cost tens of linear analyses each."""
        if not is_nonlinear(self.fe_model.study):
            return None
        return follow_paths(self.fe_model, self.solution, tell, self.coarser.nonlinear if self.coarser else None)

    def section_results(self, case: str) -> SectionResults:
        return section_results(self.solution, self.wall, list(self.displacements).index(case))

    def buckling_modes(self) -> list[tuple[float, str, Array]]:
        """Returns the factor, load case and shape of the lowest modes of all cases together."""
        modes = [
            (factor, case, shape)
            for case, own in zip(self.displacements, self.buckling)
            for factor, shape in zip(own.factors.tolist(), own.shapes)
        ]
        count = self.fe_model.study.analysis.buckling_modes or self.solution.buckling_count
        return sorted(modes, key=lambda mode: mode[0])[:count]

    @cached_property
    def details(self) -> Indices:
        """Returns the nodes of the structural details, around which the structural stress counts."""
        return structural_details(self.fe_model)

    @cached_property
    def _patch_means(self) -> sparse.csr_array | None:
        return patch_means(self.details, self.structure, self.thickness)

    @cached_property
    def limits(self) -> list[Constraint]:
        return [self._as_reported(limit) for limit in limits_of(self.fe_model)]

    @cached_property
    def tracked(self) -> dict[str, Constraint]:
        """Returns what a check on finer meshes follows, by key: the limits, and the main figures with a limit of 1."""
        responses = responses_by_kind(self.fe_model)
        responses["strain_energy"] = StrainEnergy(np.ones((1, len(self.fe_model.conditions.cases))))
        has = {"failure_index": self.structure.ply_heights.size, "frequency": self.vibration, "buckling": self.buckling}
        figures = [
            self._as_reported(Constraint(key, key, responses[kind], 1.0, kind=kind))
            for key, kind in _KINDS_OF_FIGURES.items()
            if has.get(kind, True)
        ]
        return {limit.key: limit for limit in (*figures, *self.limits) if not limit.is_estimate}

    def _as_reported(self, limit: Constraint) -> Constraint:
        """Returns the limit with the means that stand for the stress at structural details and along stepped edges."""
        if not limit.is_on_stress:
            return limit
        limit = replace(limit, response=structural(limit.response, self._patch_means))
        if self._averaging is None:
            return limit
        return limit.weighted(averaging_factors(self._averaging, self._peaks(limit.kind)))

    def _peaks(self, kind: str) -> Array:
        """Returns the peaks as (cases, elements)."""
        return structural(responses_by_kind(self.fe_model)[kind], self._patch_means).values(self.solution).max(axis=2)

    def reported_stress(self, kind: str) -> Array:
        """Returns one kind of stress in each element's worst case, as the limits take it."""
        peaks = self._peaks(kind).T
        return (peaks if self._averaging is None else self._averaging @ peaks).max(axis=1)

    def modal_figures(self) -> dict[str, list[float]]:
        figures = {}
        if self.vibration:
            count = self.fe_model.study.analysis.frequencies or None
            figures["frequencies"] = self.vibration.frequencies[:count].tolist()
        if self.buckling:
            figures["buckling_factors"] = [factor for factor, _, _ in self.buckling_modes()]
        return figures

    def figures(self) -> dict[str, Any]:
        """Returns the state as the summary gives it."""
        structure, study, is_skin = self.structure, self.fe_model.study, self.fe_model.geometry.is_skin
        forces, moments = self.solved.reactions[..., :3], self.solved.reactions[..., 3:]
        reactions = np.hstack([forces.sum(axis=1), (moments + np.cross(structure.nodes, forces)).sum(axis=1)])
        cases = self.fe_model.conditions.cases
        figures = {
            "strain_energy": float(self.solved.strain_energies[: len(cases)].sum()),
            "area": float(structure.areas[is_skin].sum()),
            "volume": float(self.wall.volume @ structure.areas),
            "bounds": [self.nodes.min(axis=0).tolist(), self.nodes.max(axis=0).tolist()],
            "volume_fraction": float(self.density @ structure.areas / self.fe_model.initial_area),
            "max_displacement": float(self.deflection.max()),
            "max_stress": float(self.reported_stress("stress").max()),
            "max_tension": float(self.reported_stress("tension").max()),
            "max_compression": float(self.reported_stress("compression").max()),
            "probes": {name: self._probe_figures(node) for name, node in self.fe_model.conditions.probes.items()},
            "reactions": dict(zip(cases, reactions.tolist())),
        }
        if self.solution.placements:
            figures["positions"] = self._position_figures(reactions)
        if supports := self.fe_model.support_reactions(self.solved):
            figures["supports"] = {
                name: worst_by_case(self.fe_model, self.solution, own) for name, own in supports.items()
            }
        if members := self.fe_model.member_figures(self.solved):
            figures["members"] = members
        if study.material.density:
            figures["mass"] = structure.total_mass / self.fe_model.mass_unit
        if study.cost:
            figures["cost"] = cost_of(self.fe_model).parts(structure)
        if structure.ply_heights.size:
            figures["failure_index"] = float(self.reported_stress("failure_index").max())
        if study.sizing:
            faces, core = self.fe_model.mesh.face[is_skin], self.wall.core[is_skin]
            figures["thickness"] = {
                str(number): {"min": float(core[faces == index].min()), "max": float(core[faces == index].max())}
                for index, number in enumerate(self.fe_model.geometry.face_numbers)
            }
        if any(laminate.variables for laminate in study.laminates):
            angles = Angles(self.fe_model)
            figures["angles"] = [
                label | {"degrees": a} for label, a in zip(angles.labels, angles.values(self.wall.fields).tolist())
            ]
        figures |= self.modal_figures()
        if limits := [limit for limit in self.limits if not limit.is_estimate]:
            figures["limits"] = _limit_figures(self, limits)
        return figures


def with_nonlinear(figures: dict[str, Any], state: AnalysedDesign) -> dict[str, Any]:
    """Returns a state's figures, with those of its paths to collapse."""
    if not (result := state.nonlinear):
        return figures
    figures = figures | {"nonlinear": result.figures()}
    for case in figures.get("positions", {}):
        figures["nonlinear"][case]["position"] = list(state.displacements)[result.cases[case].solved_case]
    if result.limit:
        figures["limits"] = figures.get("limits", {}) | {"collapse": result.limit_figures()}
    return figures


def _limit_figures(state: AnalysedDesign, limits: list[Constraint]) -> dict[str, dict[str, Any]]:
    """Returns how each limit stands, by its key within [limits]."""
    return {
        limit.key.removeprefix("limits."): limit_figure(
            state, limit, limit.usage(state.solution), HOLDS, limit.response.place(state.solution)
        )
        for limit in limits
    }


def limit_figure(
    state: AnalysedDesign, limit: Constraint, usage: float, most: float, place: tuple[int | None, Array | None]
) -> dict[str, Any]:
    """Returns how a limit stands at this usage. It holds if no more than `most` of it is used."""
    case, point = place
    has_value = usage or not limit.response.inverse  # a shell that cannot buckle has no buckling factor
    middles = [] if case is None else [middle.tolist() for middle in middles_of(state.solution, case)]
    return {
        "limit": limit.bound,
        "value": limit.response.shown(usage * limit.peak) if has_value else None,
        "usage": usage,
        "holds": usage <= most,
        "case": None if case is None else state.case_name(case),
        **({"position": middles} if middles else {}),
        "at": None if point is None else point.tolist(),
    }
