"""Linear statics relative to something: to a preloaded state, or for a free structure to a datum."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.fem.analysis.prestress import Prestress
from ribvault.fem.analysis.statics import Cases, Statics, solve_cases
from ribvault.fem.errors import AnalysisError
from ribvault.fem.structure import Sensitivity


def _fields_of(solved: Statics) -> dict[str, Any]:
    return {field.name: getattr(solved, field.name) for field in fields(Statics)}


@dataclass(frozen=True, eq=False)
class PreloadedStatics(Statics):
    """Some cases are solved with the stiffness that another case's stresses add. Their results leave that case out."""

    preloads: dict[int, Prestress]  # by case

    def preload_of(self, case: int) -> Prestress | None:
        return self.preloads.get(case)

    def with_cases(self, cases: Cases, like: int = 0) -> Statics:
        solved = super().with_cases(cases, like)
        if like not in self.preloads:
            return solved
        return PreloadedStatics(**_fields_of(solved), preloads=dict.fromkeys(range(len(cases)), self.preloads[like]))

    @cached_property
    def _by_forces_alone(self) -> list[bool]:
        plain = Statics(**_fields_of(self))._by_forces_alone
        return [is_plain and case not in self.preloads for case, is_plain in enumerate(plain)]

    def _add_adjoint_terms(self, into: Sensitivity, case: int, adjoint_forces: Array, adjoint: Array) -> None:
        super()._add_adjoint_terms(into, case, adjoint_forces, adjoint)
        own, preload = self.displacements[case], self.preloads.get(case)
        if preload is None or not (own.any() and adjoint.any()):
            return
        # -a K u is a difference of two squares, which keeps its digits if a and u are alike in size.
        scale = np.abs(adjoint).max() / np.abs(own).max()
        pair = np.array([adjoint + scale * own, adjoint - scale * own])
        preload.add_derivative(into, pair, np.array([-0.25, 0.25]) / scale, struts=[])
        if self.systems[case].has_shape_dependent_constraints:
            resisting = (preload.stiffness @ own.ravel()).reshape(own.shape)
            self.systems[case].add_constraint_derivative(into, -resisting, adjoint)


def under_preloads(solved: Statics, preload_of: dict[int, int]) -> Statics:
    """Solves the cases again, each of those listed under the stresses of another."""
    prestresses = {case: Prestress(solved, case) for case in preload_of.values()}
    systems, stiffened = list(solved.systems), {}
    for case, preload in preload_of.items():
        if (key := (systems[case], preload)) not in stiffened:
            stiffened[key] = systems[case].stiffened(prestresses[preload].stiffness)
            try:
                stiffened[key].factored()
            except AnalysisError as error:
                raise AnalysisError("the structure buckles under a preload. Lower that load, or stiffen it") from error
        systems[case] = stiffened[key]
    preloads = {case: prestresses[preload] for case, preload in preload_of.items()}
    return PreloadedStatics(**_fields_of(solve_cases(systems, solved.cases)), preloads=preloads)


@dataclass(frozen=True, eq=False)
class StaticsFromDatum(Statics):
    """A free structure's solution, moved as a rigid body until some DOFs are at rest."""

    in_mean_axes: Statics
    motions: Array  # (motions, nodes, 6): the free ones
    gauges: Array  # (motions, nodes, 6): from displacements to the amounts of those that the datum shows

    @cached_property
    def strain_energies(self) -> Array:
        return self.in_mean_axes.strain_energies

    def add_energy_derivative(self, into: Sensitivity, weights: Array) -> None:
        self.in_mean_axes.add_energy_derivative(into, weights)

    def add_displacement_derivative(self, into: Sensitivity, weights: Array) -> None:
        balanced = weights - np.tensordot(np.tensordot(weights, self.motions, axes=([1, 2], [1, 2])), self.gauges, 1)
        self.in_mean_axes.add_displacement_derivative(into, balanced)
        rigid = self.in_mean_axes.displacements - self.displacements
        into.nodes -= np.cross(balanced[..., :3], rigid[..., 3:]).sum(axis=0)


def from_datum(solved: Statics, datum: Mask) -> Statics:
    """Measures displacements from `datum`, (nodes, 6) in nodal axes, which must stop just the free motions."""
    structure, free = solved.structure, solved.systems[0].free_motions
    motions = free.at(structure.nodes) if free else np.zeros((0, *datum.shape))
    at_datum = structure.dofs.axes.to_local(motions)[:, datum]
    is_determinate = at_datum.shape[0] == at_datum.shape[1] == np.linalg.matrix_rank(at_datum)
    if not is_determinate or len(set(solved.systems)) > 1:
        raise AnalysisError(
            f"the SUPORT must stop just the {len(motions)} motions that are free, and those must be the same in all "
            "subcases. Mend it, or remove it and use PARAM,INREL,-2"
        )
    gauges = np.zeros(motions.shape)
    gauges[:, datum] = np.linalg.inv(at_datum).T
    gauges = structure.dofs.axes.to_global(gauges)
    rigid = np.tensordot(np.tensordot(solved.displacements, gauges, axes=([1, 2], [1, 2])), motions, 1)
    moved: dict[str, Any] = _fields_of(solved) | {"displacements": solved.displacements - rigid}
    return StaticsFromDatum(**moved, in_mean_axes=solved, motions=motions, gauges=gauges)
