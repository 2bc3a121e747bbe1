"""The geometric stiffness of a wall that lies off its nodes.

Its stresses act on the motion of its own middle, which rigid arms tie to the nodes. The forces in those arms resist or
help the nodes' turns.
"""

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.arms import arm_stiffness, shortening
from ribvault.fem.dofs import sparse_blocks
from ribvault.fem.links import rigid_transfer
from ribvault.fem.structure import Sensitivity, Structure


class Offsets:
    """Arrays have a row for each element that is offset."""

    def __init__(self, structure: Structure, offset: Array) -> None:
        self._structure, self.rows = structure, np.flatnonzero(offset)
        self._heights, self._normals = offset[self.rows, None], structure.normals[self.rows]
        self._arms, self._nodes = self._heights * self._normals, structure.grid.elements[self.rows]

    def further_stiffness(self, between_corners: Array, forces: Array) -> sparse.csr_array:
        """Returns what the offsets add, given all elements' scalar geometric stiffness and elastic forces."""
        count, to_middle = len(self._structure.nodes), rigid_transfer(self._arms)[:, :3]
        products = to_middle.swapaxes(1, 2) @ to_middle
        products[:, :3, :3] = 0  # that part is there without an offset
        blocks = between_corners[self.rows, :, :, None, None] * products[:, None, None]
        in_arms = arm_stiffness(self._present(forces), np.broadcast_to(self._arms[:, None], (len(self.rows), 4, 3)))
        blocks[:, np.arange(4), np.arange(4), 3:, 3:] -= in_arms
        pairs = np.repeat(self._nodes, 4, axis=1).ravel(), np.tile(self._nodes, 4).ravel()
        return sparse_blocks(*pairs, blocks.reshape(-1, 6, 6), count)

    def _present(self, forces: Array) -> Array:
        return forces[self.rows, :, :3] * self._structure.void_interpolation[self.rows, None, None]

    def swings(self, mode: Array) -> Array:
        """Returns (rows, 4, 3): how far the wall's middle moves beyond the nodes."""
        return np.cross(mode[self._nodes, 3:], self._arms[:, None])

    def add_derivative(
        self, into: Sensitivity, between_corners: Array, forces: Array, modes: Array, weights: Array
    ) -> Array:
        """Adds the derivative through the arms. Returns that for all elements' elastic forces."""
        shortened = shortening(modes[:, self._nodes, 3:], weights)
        for_arms = -np.einsum("ecij,ecj->ei", shortened, self._present(forces))
        for mode, weight in zip(modes, weights):
            pulls = between_corners[self.rows] @ (mode[self._nodes, :3] + self.swings(mode))
            for_arms += 2 * weight * np.cross(pulls, mode[self._nodes, 3:]).sum(axis=1)
        for_heights, per_area = (
            np.sum(for_arms * self._normals, axis=1),
            self._heights / into.structure.areas[self.rows, None],
        )
        into.offset[self.rows] += for_heights
        into.tributaries[self.rows] += (per_area * np.column_stack([-for_heights, for_arms]))[:, None]

        for_present, for_forces = -np.einsum("ecij,ej->eci", shortened, self._arms), np.zeros(forces.shape)
        into.void_interpolation[self.rows] += np.einsum("eci,eci->e", for_present, forces[self.rows, :, :3])
        for_forces[self.rows, :, :3] = for_present * into.structure.void_interpolation[self.rows, None, None]
        return for_forces
