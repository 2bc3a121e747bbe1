"""The state that stresses come from: displacements, less the free thermal expansion."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.blocks.shell import blocks_of
from ribvault.fem.elements.shell import uniformly_strained
from ribvault.fem.structure import Block, Sensitivity, Structure


@dataclass(frozen=True, eq=False)
class Deformation:
    """An element with the thermal strain e is free of stress when its nodes move by e x. So it deforms by u - e x.

    That makes a temperature's forces, stresses and energy follow from the stiffness, for every kind of element.
    """

    structure: Structure
    displacements: Array  # (nodes, 6)
    thermal_strains: Array | None = None  # one for each element: the shell's, then each part's in turn

    def __iter__(self) -> Iterator[tuple[Block, Array]]:
        return ((block, self.of(index)) for index, block in enumerate(blocks_of(self.structure)))

    def _strains(self, index: int) -> Array | None:
        if self.thermal_strains is None:
            return None
        if (hosts := blocks_of(self.structure)[index].host_elements) is not None:
            return self.thermal_strains[hosts, None, None]
        ends = np.cumsum([len(block.elements) for block in blocks_of(self.structure)])
        return np.split(self.thermal_strains, ends)[index][:, None, None]

    def of(self, index: int) -> Array:
        """Returns the deformation (elements, nodes of one, 6) of the block with this index. The shell's index is 0."""
        block = blocks_of(self.structure)[index]
        deformation = block.gather(self.displacements)
        if (strains := self._strains(index)) is not None:
            positions = block.gather(self.structure.nodes)
            deformation[..., :3] -= strains * (positions - positions.mean(axis=1, keepdims=True))
            if index == 0 and (uneven := self.structure.expansion):
                deformation -= strains * uniformly_strained(self.structure.grid, self.structure.corners, uneven.strains)
        return deformation

    def add_expansion_derivative(self, into: Sensitivity, index: int, for_deformation: Array) -> None:
        """Adds the part of a derivative that comes from the thermal expansion's change with the shape."""
        if (strains := self._strains(index)) is not None:
            into.nodes -= blocks_of(self.structure)[index].scatter(self.structure, strains * for_deformation[..., :3])
            if index == 0 and (uneven := self.structure.expansion):
                for_corners, for_strains = uniformly_strained.pullback(
                    self.structure.grid, self.structure.corners, uneven.strains, weights=-strains * for_deformation
                )
                into.corners += for_corners
                into.expansion.strains[:] += for_strains

    def pullback(self, into: Sensitivity, index: int, for_deformation: Array) -> Array:
        """Turns a derivative for a block's deformation into one for the displacements, and adds the rest."""
        self.add_expansion_derivative(into, index, for_deformation)
        return blocks_of(self.structure)[index].scatter(self.structure, for_deformation)

    def elastic_forces(self) -> Array:
        """Returns the forces that hold the elements in this state, as (nodes, 6)."""
        structure = self.structure
        return np.sum([block.scatter(structure, block.elastic_forces(structure, own)) for block, own in self], axis=0)

    def strain_energy(self) -> float:
        return float(sum(np.vdot(own, block.elastic_forces(self.structure, own)) for block, own in self) / 2)
