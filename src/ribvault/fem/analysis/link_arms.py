"""The geometric stiffness of links: the forces that a coupling carries act on its arms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.arms import Arms, NodeArms, SpreadArm, shortening
from ribvault.fem.links import DistributingLink, RigidLinks
from ribvault.fem.structure import Sensitivity


@dataclass(frozen=True, eq=False)
class LinkArms:
    """The arms of all links under one solved load case."""

    solved: Statics
    case: int

    @cached_property
    def _applied(self) -> Array:
        forces, inertia = self.solved.forces[self.case], self.solved.systems[self.case].inertia
        return inertia.relieved(forces[None])[0] if inertia else forces

    @cached_property
    def _unbalanced(self) -> Array:
        return self._applied - self.solved.deformations[self.case].elastic_forces()

    @cached_property
    def _carried(self) -> Array:
        return self.solved.structure.transformation.carried(self._unbalanced)[:, :3]

    def _linked_part(self, nodes: Indices, components: Mask, vectors: Array) -> Array:
        """Returns the part of each node's vector that lies along the translations which its link governs."""
        axes = self.solved.structure.dofs.axes.matrices(nodes)[:, :3, :3]
        return np.einsum("nki,nk->ni", axes, components[..., :3] * np.einsum("nkj,nj->nk", axes, vectors))

    @cached_property
    def arms(self) -> list[Arms]:
        """The arms, one for each link."""
        positions = self.solved.structure.nodes
        arms: list[Arms] = []
        for link in self.solved.structure.dofs.links:
            if isinstance(link, RigidLinks):
                forces = self._linked_part(link.slaves, link.components, self._carried[link.slaves])
                arms.append(NodeArms(link.masters, forces, positions[link.slaves] - positions[link.masters]))
            elif isinstance(link, DistributingLink):
                reference = np.array([link.reference])
                (force,) = self._linked_part(reference, link.components, self._carried[reference])
                arms.append(SpreadArm(link.nodes, link.weights, positions[link.nodes] - positions[reference], force))
        return arms

    def add_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> Array:
        """Adds that of the weighted sum of `mode @ K @ mode`. Returns the derivative for the static displacements."""
        for_carried = np.zeros(self.solved.displacements.shape[1:])
        for link, arm in zip(self.solved.structure.dofs.links, self.arms):
            if isinstance(link, RigidLinks) and isinstance(arm, NodeArms):
                shortened = shortening(modes[:, link.masters, 3:], weights)
                for_reaches, for_forces = (np.einsum("aij,aj->ai", shortened, v) for v in (arm.forces, arm.reaches))
                np.add.at(into.nodes, link.slaves, for_reaches)
                np.add.at(into.nodes, link.masters, -for_reaches)
                np.add.at(for_carried[:, :3], link.slaves, self._linked_part(link.slaves, link.components, for_forces))
            elif isinstance(link, DistributingLink) and isinstance(arm, SpreadArm):
                for_spokes, _, for_force = arm.stiffness_derivative(modes, weights)
                reference = np.array([link.reference])
                np.add.at(into.nodes, link.nodes, for_spokes)
                into.nodes[reference] -= for_spokes.sum(axis=0)
                for_carried[reference, :3] += self._linked_part(reference, link.components, for_force[None])
        return self._add_carried_derivative(into, for_carried) if self.arms else for_carried

    def _add_carried_derivative(self, into: Sensitivity, for_carried: Array) -> Array:
        """Adds the carried forces' derivative. Their weighted sum is the work of f - K u on the dependent nodes."""
        solved, transformation = self.solved, self.solved.structure.transformation
        state, inertia = solved.deformations[self.case], solved.systems[self.case].inertia
        motion = under_loads = transformation.passed_on(for_carried)
        transformation.add_work_derivative(into.nodes, self._unbalanced, motion)
        if inertia:
            under_loads = inertia.elastic_part(motion[None])[0]
            inertia.add_work_derivative(into, solved.forces[self.case], under_loads)
            into.nodes -= np.cross(self._applied[:, :3], (motion - under_loads)[:, 3:])
        for load in solved.cases[self.case]:
            load.add_work_derivative(into, under_loads)
        for_displacements = np.zeros(motion.shape)
        for index, (block, own) in enumerate(state):
            for_own = block.add_stiffness_derivative(into, block.gather(motion), own, -1.0)
            for_displacements += state.pullback(into, index, for_own)
        return for_displacements
