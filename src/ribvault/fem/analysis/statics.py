"""Linear statics, and the adjoint that all derivatives share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.deformation import Deformation
from ribvault.fem.analysis.system import System
from ribvault.fem.blocks.shell import blocks_of
from ribvault.fem.linalg.solver import Solver
from ribvault.fem.loads import Load, enforced_displacements, link_growth, thermal_strains, total_forces
from ribvault.fem.structure import Sensitivity, Structure

if TYPE_CHECKING:
    from ribvault.fem.analysis.prestress import Prestress

Cases = Sequence[Sequence[Load]]


@dataclass(frozen=True, eq=False)
class Statics:
    """One structure, solved for its load cases. Arrays are (cases, nodes, 6), in global axes."""

    structure: Structure
    systems: Sequence[System]  # of each case. Cases with the same supports share one
    cases: Cases
    forces: Array  # the applied ones, without those that stand for a temperature or for inertia relief
    displacements: Array
    reactions: Array  # from supports and from springs to the ground

    @property
    def solver(self) -> Solver:
        return self.systems[0].solver

    @cached_property
    def deformations(self) -> list[Deformation]:
        return [
            Deformation(self.structure, displacements, thermal_strains(loads, self.structure))
            for loads, displacements in zip(self.cases, self.displacements)
        ]

    @cached_property
    def _by_forces_alone(self) -> list[bool]:
        """A flag for each case that has no temperature, no enforced displacement and no link that grows."""
        return [
            state.thermal_strains is None
            and enforced_displacements(loads, self.structure) is None
            and link_growth(loads, self.structure) is None
            for loads, state in zip(self.cases, self.deformations)
        ]

    @cached_property
    def strain_energies(self) -> Array:
        """The elastic energy of each case. Under forces alone it is half their work."""
        energies = np.einsum("cnf,cnf->c", self.forces, self.displacements) / 2
        for case in np.flatnonzero(np.logical_not(self._by_forces_alone)):
            energies[case] = self.deformations[case].strain_energy()
        return energies

    def preload_of(self, case: int) -> "Prestress | None":
        """Returns the stresses that are part of a case's stiffness."""
        return None

    def with_cases(self, cases: Cases, like: int = 0) -> "Statics":
        """Solves other loads, on the factorisation of the case `like`."""
        return solve_cases([self.systems[like]] * len(cases), cases)

    def add_energy_derivative(self, into: Sensitivity, weights: Array) -> None:
        """Adds the derivative of `weights @ strain_energies`. Under forces alone the adjoint needs no solve."""
        for case, (state, weight) in enumerate(zip(self.deformations, weights)):
            if self._by_forces_alone[case]:
                add_stiffness_derivative(into, state.displacements, state.displacements, -weight / 2)
                for load in self.cases[case]:
                    load.add_work_derivative(into, weight * state.displacements)
                if (system := self.systems[case]).has_shape_dependent_constraints:
                    system.add_constraint_derivative(into, self._unbalanced[case], weight * state.displacements)
            else:
                for index, (block, own) in enumerate(state):
                    for_own = block.add_stiffness_derivative(into, own, own, weight / 2)
                    state.add_expansion_derivative(into, index, 2 * for_own)
                for_displacements = weight * state.elastic_forces()
                adjoint = self.systems[case].solve(for_displacements[None])[0][0]
                self._add_adjoint_terms(into, case, for_displacements, adjoint)

    def add_displacement_derivative(self, into: Sensitivity, weights: Array) -> None:
        """Adds the derivative of `sum(weights * displacements)`. With K λ = weights, it is λ (df - dK u)."""
        for system, cases in _grouped(self.systems):
            loaded = [case for case in cases if weights[case].any()]
            for case, adjoint in zip(loaded, system.solve(weights[loaded])[0]):
                self._add_adjoint_terms(into, case, weights[case], adjoint)

    def _add_adjoint_terms(self, into: Sensitivity, case: int, adjoint_forces: Array, adjoint: Array) -> None:
        state, system = self.deformations[case], self.systems[case]
        for load in self.cases[case]:
            load.add_work_derivative(into, adjoint)
        for index, (block, own) in enumerate(state):
            for_own = block.add_stiffness_derivative(into, block.gather(adjoint), own, -1.0)
            state.add_expansion_derivative(into, index, for_own)
        if system.has_shape_dependent_constraints:
            system.add_constraint_derivative(into, self._unbalanced[case], adjoint)
            adjoint_unbalanced = adjoint_forces - system.times_stiffness(adjoint[None])[0]
            system.add_constraint_derivative(into, adjoint_unbalanced, state.displacements)

    @cached_property
    def _unbalanced(self) -> list[Array]:
        """The forces that the supports, the links and the inertia carry in each case."""
        return [forces - state.elastic_forces() for forces, state in zip(self.forces, self.deformations)]


def add_stiffness_derivative(into: Sensitivity, first: Array, second: Array, factor: float) -> None:
    """Adds the derivative of `factor * first @ K @ second`, with both displacements (nodes, 6) held."""
    for block in blocks_of(into.structure):
        block.add_stiffness_derivative(into, block.gather(first), block.gather(second), factor)


def _grouped(systems: Sequence[System]) -> list[tuple[System, list[int]]]:
    """Returns each distinct system, with its cases."""
    return [(system, [case for case, own in enumerate(systems) if own is system]) for system in dict.fromkeys(systems)]


def solve_cases(systems: Sequence[System], cases: Cases) -> Statics:
    """Solves each case on its system, which is already factored."""
    structure = systems[0].structure
    forces = np.array([total_forces(loads, structure) for loads in cases])
    at_rest = np.zeros(forces.shape[1:])
    driving, enforced = forces.copy(), np.zeros(forces.shape)
    grown: dict[int, Array] = {}
    for case, loads in enumerate(cases):
        if (strains := thermal_strains(loads, structure)) is not None:
            driving[case] -= Deformation(structure, at_rest, strains).elastic_forces()
        if (moves := enforced_displacements(loads, structure)) is not None:
            enforced[case] = moves
        if (growth := link_growth(loads, structure)) is not None:
            grown[case] = structure.transformation.passed_on(growth)
            driving[case] -= Deformation(structure, grown[case]).elastic_forces()

    displacements, reactions = np.empty((2, *forces.shape))
    for system, own in _grouped(systems):
        displacements[own], reactions[own] = system.solve(driving[own], enforced[own] if enforced[own].any() else None)
    for case, moves in grown.items():
        displacements[case] += moves
    for springs in (part for part in structure.parts if part.is_grounded):
        for case, moves in enumerate(displacements):
            reactions[case] -= springs.scatter(structure, springs.elastic_forces(structure, springs.gather(moves)))
    return Statics(structure, systems, cases, forces, displacements, reactions)
