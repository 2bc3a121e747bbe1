"""A structure's element blocks under finite rotations.

Element arrays are (elements, nodes of one, 6). A block's *forces* are K times its deformation, in the elements' first
position; its *internal forces* are those at the nodes, (nodes, 6), in their present one.
"""

import copy
from abc import ABC, abstractmethod

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.fem.blocks.part import Part, flat
from ribvault.fem.blocks.shell import blocks_of
from ribvault.fem.blocks.springs import Bushes
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements import shell
from ribvault.fem.jit.kernels import Rows
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.nonlinear.configuration import Configuration
from ribvault.fem.nonlinear.corotation import SHELL_KERNELS, TWO_NODE_KERNELS, Kernels
from ribvault.fem.nonlinear.yielding import PlasticState
from ribvault.fem.structure import Block, Structure

_VOID = 0.5  # the void interpolation below which an element counts as a hole
_PAIR = np.tril_indices(12)


def present_nodes(structure: Structure) -> Mask:
    """Marks all nodes but those that lie only in holes."""
    is_present = np.ones(len(structure.nodes), dtype=bool)
    is_present[structure.grid.elements] = False
    is_present[structure.grid.elements[structure.void_interpolation >= _VOID]] = True
    return is_present


class NonlinearBlock(ABC):
    turns_with_elements = True  # else its forces keep their directions

    def __init__(self, structure: Structure, block: Block) -> None:
        self.structure, self.linear = structure, block
        positions = block.gather(structure.nodes)
        self._rest = positions - positions.mean(axis=1, keepdims=True)

    def expansion(self, strains: Array) -> Array:
        """Returns the deformation that is free of stress under each element's thermal strain."""
        return np.pad(strains[:, None, None] * self._rest, ((0, 0), (0, 0), (0, 3)))

    def in_state(self, plastic: PlasticState | None) -> "NonlinearBlock":
        """Returns the block with its forces linearised about this state of the walls. Only the shell depends on it."""
        return self

    def force_change(self, change: Array) -> Array:
        """Returns the change of the forces for a small change of the deformation."""
        return self.forces(change)

    @abstractmethod
    def deformation(self, at: Configuration) -> Array: ...

    @abstractmethod
    def deformation_change(self, at: Configuration, increments: Array) -> Array:
        """Returns the deformation's change to first order, for increments (nodes, 6)."""

    @abstractmethod
    def forces(self, deformation: Array) -> Array: ...

    @abstractmethod
    def internal_forces(self, at: Configuration, forces: Array) -> Array: ...

    @abstractmethod
    def add_tangent(self, values: Array, pattern: Pattern, at: Configuration, forces: Array) -> None:
        """Adds the symmetric tangent stiffness under these forces to the values of a lower triangle."""


class _Corotated(NonlinearBlock):
    _kernels: Kernels
    _rows: Rows | Connectivity
    _stiffness: Array  # each element's lower triangle

    def _state(self, at: Configuration) -> tuple[Array, Array, Array]:
        moves = self.linear.gather(at.moves[:, :3])
        return self._rest, moves - moves[:, :1], self.linear.gather(at.turns.reshape(-1, 9))

    def deformation(self, at: Configuration) -> Array:
        return self._kernels.deformation(self._rows, *self._state(at))

    def deformation_change(self, at: Configuration, increments: Array) -> Array:
        return self._kernels.deformation_change(self._rows, *self._state(at), self.linear.gather(increments))

    def forces(self, deformation: Array) -> Array:
        return self._kernels.elastic_forces(self._rows, self._stiffness, deformation)

    def internal_forces(self, at: Configuration, forces: Array) -> Array:
        return self.linear.scatter(self.structure, self._kernels.internal_forces(self._rows, *self._state(at), forces))


class _Shell(_Corotated):
    """The elements of a hole stay linear. With their trace of stiffness they would buckle, or turn inside out."""

    _plastic: PlasticState | None = None

    def __init__(self, structure: Structure, block: Block, large_deflection: bool) -> None:
        super().__init__(structure, block)
        self._kernels, self._rows = SHELL_KERNELS, structure.grid
        self._stiffness = shell.stiffness(structure.grid, structure.corners, structure.section)
        self._unturned = (structure.void_interpolation < _VOID) | (not large_deflection)

    def in_state(self, plastic: PlasticState | None) -> NonlinearBlock:
        block = copy.copy(self)
        block._plastic = plastic
        return block

    def forces(self, deformation: Array) -> Array:
        elastic = super().forces(deformation)
        return self._plastic.relieved(elastic, deformation) if self._plastic else elastic

    def force_change(self, change: Array) -> Array:
        elastic = super().forces(change)
        return self._plastic.softened(elastic, change) if self._plastic else elastic

    def _state(self, at: Configuration) -> tuple[Array, Array, Array]:
        rest, moves, turns = super()._state(at)
        moves[self._unturned], turns[self._unturned] = 0.0, np.eye(3).ravel()
        return rest, moves, turns

    def deformation(self, at: Configuration) -> Array:
        deformation = super().deformation(at)
        deformation[self._unturned] = at.moves[self.linear.elements[self._unturned]]
        return deformation

    def add_tangent(self, values: Array, pattern: Pattern, at: Configuration, forces: Array) -> None:
        forces, stiffness = forces * ~self._unturned[:, None, None], self._stiffness
        if self._plastic and len(self._plastic.rows):
            stiffness = stiffness.copy()
            stiffness[self._plastic.rows] -= self._plastic.softening[:, *shell.LOWER]
        values += pattern.assemble(self._kernels.tangent, *self._state(at), stiffness, forces).lower.data


class _TwoNodes(_Corotated):
    def __init__(self, structure: Structure, part: Part, kind: str) -> None:
        super().__init__(structure, part)
        self._part, self._kernels, self._rows = part, TWO_NODE_KERNELS, Rows(len(part.elements), kind)
        self._matrices = part.element_stiffness(part.gather(structure.nodes))
        self._stiffness = self._matrices[:, *_PAIR]

    def add_tangent(self, values: Array, pattern: Pattern, at: Configuration, forces: Array) -> None:
        self._add_turned(values, pattern, at, self._matrices, forces)

    def _add_turned(self, values: Array, pattern: Pattern, at: Configuration, matrices: Array, forces: Array) -> None:
        lower = self._kernels.tangent(self._rows, *self._state(at), matrices[:, *_PAIR], forces)
        tangents = np.empty(matrices.shape)
        tangents[:, *_PAIR] = tangents[:, *_PAIR[::-1]] = lower
        pattern.add(values, self._part.assembled(self.structure, tangents))


class _Members(_TwoNodes):
    """Beams and rods. A bent member is longer than its chord, by d G d / 2, with G its geometric stiffness per tension.

    That stretch is added to the deformation, so that a column of a few elements buckles at the right load.
    """

    def __init__(self, structure: Structure, part: Beams | Rods) -> None:
        super().__init__(structure, part, "beam")
        chords = self._rest[:, 1] - self._rest[:, 0]
        self._unit_stretch = self.expansion(1 / np.linalg.norm(chords, axis=1))
        tensions = np.einsum("eij,eij->e", self._unit_stretch, self.forces(self._unit_stretch))
        geometric = part.element_geometric_stiffness(part.gather(structure.nodes), self._unit_stretch)
        self._bowing = geometric / np.where(tensions > 0, tensions, np.inf)[:, None, None]

    def _bowing_slopes(self, at: Configuration) -> tuple[Array, Array]:
        """Returns the deformation d without the stretch, and G d."""
        plain = super().deformation(at)
        return plain, (self._bowing @ flat(plain)[..., None]).reshape(plain.shape)

    def deformation(self, at: Configuration) -> Array:
        plain, slopes = self._bowing_slopes(at)
        return plain + self._unit_stretch * _dot(plain, slopes) / 2

    def deformation_change(self, at: Configuration, increments: Array) -> Array:
        change = super().deformation_change(at, increments)
        return change + self._unit_stretch * _dot(change, self._bowing_slopes(at)[1])

    def internal_forces(self, at: Configuration, forces: Array) -> Array:
        return super().internal_forces(at, forces + _dot(forces, self._unit_stretch) * self._bowing_slopes(at)[1])

    def add_tangent(self, values: Array, pattern: Pattern, at: Configuration, forces: Array) -> None:
        slopes, tensions = self._bowing_slopes(at)[1], _dot(forces, self._unit_stretch)
        chain = np.eye(12) + flat(self._unit_stretch)[:, :, None] * flat(slopes)[:, None, :]
        matrices = chain.swapaxes(1, 2) @ self._matrices @ chain + tensions * self._bowing
        self._add_turned(values, pattern, at, matrices, forces + tensions * slopes)


def _dot(first: Array, second: Array) -> Array:
    """Returns each element's dot product, as (elements, 1, 1)."""
    return np.sum(first * second, axis=(1, 2), keepdims=True)


class _Fixed(NonlinearBlock):
    """Springs along fixed axes, masses, which have no stiffness, and any part under small deflections."""

    turns_with_elements = False

    def deformation(self, at: Configuration) -> Array:
        return self.linear.gather(at.moves)

    def deformation_change(self, at: Configuration, increments: Array) -> Array:
        return self.linear.gather(increments)

    def forces(self, deformation: Array) -> Array:
        return self.linear.elastic_forces(self.structure, deformation)

    def internal_forces(self, at: Configuration, forces: Array) -> Array:
        return self.linear.scatter(self.structure, forces)

    def add_tangent(self, values: Array, pattern: Pattern, at: Configuration, forces: Array) -> None:
        pattern.add(values, self.linear.stiffness_matrix(self.structure))


def nonlinear_blocks(structure: Structure, large_deflection: bool = True) -> list[NonlinearBlock]:
    """Returns the nonlinear blocks, in the order of `blocks_of`."""
    skin, *parts = blocks_of(structure)
    blocks: list[NonlinearBlock] = [_Shell(structure, skin, large_deflection)]
    for part in parts:
        match part:
            case Beams() | Rods() if large_deflection:
                blocks.append(_Members(structure, part))
            case Bushes() if large_deflection:
                blocks.append(_TwoNodes(structure, part, "joint"))
            case _:
                blocks.append(_Fixed(structure, part))
    return blocks
