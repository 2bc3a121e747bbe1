"""The stiffness that a solved load case adds to a structure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.analysis.link_arms import LinkArms
from ribvault.fem.analysis.load_stiffness import add_load_stiffness_derivative, load_stiffness
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.arms import Arms
from ribvault.fem.blocks.struts import Struts, node_count_with, struts_of
from ribvault.fem.structure import Sensitivity

_ROUND_OFF = 1e-6  # softening, as a share of an arm's largest stiffness


@dataclass(frozen=True, eq=False)
class Prestress:
    """The elements' geometric stiffness, and that of the pressures and arms that turn with the structure."""

    solved: Statics
    case: int = 0
    turning: bool = True  # False leaves out the pressures and arms, as some other solvers do

    @cached_property
    def _links(self) -> LinkArms:
        return LinkArms(self.solved, self.case)

    @cached_property
    def arms(self) -> list[Arms]:
        """The arms of the loads and links that carry a force."""
        if not self.turning:
            return []
        of_loads = [arm for load in self.solved.cases[self.case] for arm in load.arms(self.solved.structure)]
        return [arm for arm in (*of_loads, *self._links.arms) if arm.turn_stiffnesses.any()]

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        structure, state = self.solved.structure, self.solved.deformations[self.case]
        matrices = [block.geometric_stiffness(structure, deformation) for block, deformation in state]
        matrices += load_stiffness(self.solved.cases[self.case], structure) if self.turning else []
        matrices += [arm.stiffness(len(structure.nodes)) for arm in self.arms]
        return sum(matrices[1:], matrices[0])

    def stiffness_in(self, struts: list[Struts]) -> sparse.csr_array:
        """Returns the further terms for the struts' inner DOFs."""
        structure, state = self.solved.structure, self.solved.deformations[self.case]
        count = node_count_with(struts, structure)
        total = sparse.csr_array((6 * count, 6 * count))
        for each in struts:
            matrices = each.geometric_stiffness(each.part.gather(structure.nodes), state.of(each.index))
            total += each.assembled(matrices, count)
        return total

    @property
    def buckles_a_strut(self) -> bool:
        structure, state = self.solved.structure, self.solved.deformations[self.case]
        struts = struts_of(structure)
        return any(each.buckled_count(each.part.gather(structure.nodes), state.of(each.index)) for each in struts)

    @property
    def may_buckle(self) -> bool:
        state = self.solved.deformations[self.case]
        if any(block.may_buckle(state.structure, deformation) for block, deformation in state):
            return True
        spectra = (np.linalg.eigvalsh(arm.turn_stiffnesses) for arm in self.arms)
        return any(values.min() < -_ROUND_OFF * np.abs(values).max() for values in spectra)

    def add_partial_derivative(self, into: Sensitivity, modes: Array, weights: Array, struts: list[Struts]) -> Array:
        """Adds that of the weighted sum of `mode @ stiffness @ mode`. Returns that for the static displacements.

        The modes include the inner nodes of the `struts`.
        """
        state, loads = self.solved.deformations[self.case], self.solved.cases[self.case]
        for_displacements = np.zeros(state.displacements.shape)
        for each in struts:
            for_deformation = each.add_geometric_derivative(into, state.of(each.index), modes, weights)
            for_displacements += state.pullback(into, each.index, for_deformation)
        modes = modes[:, : len(state.displacements)]
        for index, (block, deformation) in enumerate(state):
            for_deformation = block.add_geometric_derivative(into, deformation, modes, weights)
            for_displacements += state.pullback(into, index, for_deformation)
        if self.turning:
            add_load_stiffness_derivative(into, loads, modes, weights)
            for load in loads:
                load.add_arm_derivative(into, modes, weights)
            for_displacements += self._links.add_derivative(into, modes, weights)
        return for_displacements

    def add_derivative(self, into: Sensitivity, modes: Array, weights: Array, struts: list[Struts]) -> None:
        """Does the same, and adds the static displacements' own change."""
        for_displacements = np.zeros(self.solved.displacements.shape)
        for_displacements[self.case] = self.add_partial_derivative(into, modes, weights, struts)
        self.solved.add_displacement_derivative(into, for_displacements)
