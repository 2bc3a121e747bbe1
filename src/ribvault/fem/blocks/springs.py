"""Springs: between a node and the ground, between two nodes, or as given matrices."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.arms import arm_stiffness
from ribvault.fem.blocks.part import Part, flat
from ribvault.fem.links import rigid_transfer


@dataclass(frozen=True, eq=False)
class Springs(Part):
    """Given matrices, which do not change with the shape. Elements of one node stand on the ground."""

    elements: Indices  # (elements, nodes of one)
    matrices: Array  # (elements, DOFs of one, DOFs of one), in global axes

    @property
    def is_grounded(self) -> bool:
        return self.elements.shape[1] == 1

    def element_stiffness(self, positions: Array) -> Array:
        return self.matrices


@dataclass(frozen=True, eq=False)
class Bushes(Part):
    """Six springs at a point, with rigid arms to two nodes, as in Nastran's CBUSH. The nodes may coincide."""

    elements: Indices  # (elements, 2)
    stiffness: Array  # (elements, 6): along the springs' axes, then about them
    axes: Array  # (elements, 3, 3), as rows
    location: Array | float = 0.5  # of the point, as a share of the way from the first node to the second
    offset: Array | float = 0.0  # (elements, 3): of the point from there

    @property
    def joins_rigidly(self) -> bool:
        return bool(np.all(self.stiffness > 0))

    def _arms(self, positions: Array) -> Array:
        """Returns from each node to the point, as (elements, 2, 3)."""
        first, second = positions[:, 0], positions[:, 1]
        point = first + np.asarray(self.location)[..., None] * (second - first) + self.offset
        return point[:, None] - positions

    def element_geometric_stiffness(self, positions: Array, deformation: Array) -> Array:
        """Returns the geometric stiffness from the springs' force on the two arms."""
        forces = (self.element_stiffness(positions) @ flat(deformation)[..., None]).reshape(-1, 2, 6)
        on_arms = arm_stiffness(-forces[..., :3], self._arms(positions))
        matrix = np.zeros((len(forces), 12, 12), dtype=on_arms.dtype)
        matrix[:, 3:6, 3:6], matrix[:, 9:, 9:] = on_arms[:, 0], on_arms[:, 1]
        return matrix

    def element_stiffness(self, positions: Array) -> Array:
        transfers = rigid_transfer(self._arms(positions))
        relative = np.concatenate([-transfers[:, 0], transfers[:, 1]], axis=-1)
        stretches = np.concatenate([self.axes @ relative[:, :3], self.axes @ relative[:, 3:]], axis=1)
        return stretches.swapaxes(1, 2) @ (self.stiffness[..., None] * stretches)
