"""Loads other than pressures whose forces change as the structure deforms, and a pressure whose forces do not."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.fem.blocks.shell import blocks_of
from ribvault.fem.dofs import sparse_blocks
from ribvault.fem.loads import Load
from ribvault.fem.structure import Sensitivity, Structure


@dataclass(frozen=True, eq=False)
class FixedDirection(Load):
    """Another load, whose forces stay as they are on the undeformed structure."""

    load: Load

    def forces(self, structure: Structure) -> Array:
        return self.load.forces(structure)

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        self.load.add_work_derivative(into, displacements)


@dataclass(frozen=True, eq=False)
class GuidedForces(Load):
    """Forces that each act along the line from a tail to a head, as that of a cable or a jack does.

    The stiffness has only the part that a force's own node causes. That is all of it if the line's other end is at
    rest. Otherwise the force is not conservative, and only a nonlinear analysis can follow it.
    """

    nodes: Indices
    sizes: Array
    ends: Indices  # (forces, 2): the nodes of the tail and the head, or -1 for a fixed point
    points: Array  # (forces, 2, 3): those fixed points

    def _lines(self, structure: Structure) -> tuple[Array, Array]:
        """Returns the directions and the lengths of the lines."""
        ends = np.where(self.ends[..., None] >= 0, structure.nodes[self.ends], self.points)
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        return (ends[:, 1] - ends[:, 0]) / lengths[:, None], lengths

    def _add_for_spans(self, into: Sensitivity, for_spans: Array) -> None:
        is_node = self.ends >= 0
        np.add.at(into.nodes, self.ends[is_node], np.stack([-for_spans, for_spans], axis=1)[is_node])

    def follows(self, structure: Structure) -> bool:
        return True

    def forces(self, structure: Structure) -> Array:
        forces = super().forces(structure)
        np.add.at(forces[:, :3], self.nodes, self.sizes[:, None] * self._lines(structure)[0])
        return forces

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        (directions, lengths), moves = self._lines(into.structure), displacements[self.nodes, :3]
        across = moves - directions * np.sum(moves * directions, axis=1, keepdims=True)
        self._add_for_spans(into, (self.sizes / lengths)[:, None] * across)

    @property
    def _tensions(self) -> Array:
        """How hard each force pulls its node towards the line's other end."""
        return self.sizes * ((self.ends == self.nodes[:, None]) @ [1, -1])

    def stiffness(self, structure: Structure) -> sparse.csr_array:
        directions, lengths = self._lines(structure)
        across = np.eye(3) - directions[:, :, None] * directions[:, None]
        blocks = np.pad((self._tensions / lengths)[:, None, None] * across, ((0, 0), (0, 3), (0, 3)))
        return sparse_blocks(self.nodes, self.nodes, blocks, len(structure.nodes))

    def add_stiffness_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        directions, lengths = self._lines(into.structure)
        for moves, weight in zip(modes[:, self.nodes, :3], weights):
            along = np.sum(moves * directions, axis=1, keepdims=True)
            across = moves - along * directions
            slopes = np.sum(across**2, axis=1, keepdims=True) * directions + 2 * along * across
            self._add_for_spans(into, -weight * (self._tensions / lengths**2)[:, None] * slopes)


@dataclass(frozen=True, eq=False)
class Spin(Load):
    """The centrifugal forces of a steady rotation. They grow as mass moves outwards, which softens the structure."""

    point: Array  # on the axis
    axis: Array  # of unit length
    speed_squared: float  # in radians per time

    @property
    def gradient(self) -> Array:
        """The 3 x 3 map from a position, less `point`, to the acceleration there."""
        return self.speed_squared * (np.eye(3) - np.outer(self.axis, self.axis))

    def _accelerations(self, positions: Array) -> Array:
        accelerations = np.zeros((*positions.shape[:-1], 6))
        accelerations[..., :3] = positions @ self.gradient
        return accelerations

    def follows(self, structure: Structure) -> bool:
        return True

    def forces(self, structure: Structure) -> Array:
        return _inertia_forces(structure, self._accelerations(structure.nodes - self.point))

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        structure = into.structure
        accelerations = self._accelerations(structure.nodes - self.point)
        for block in blocks_of(structure):
            block.add_mass_derivative(into, block.gather(displacements), block.gather(accelerations))
        into.nodes += _inertia_forces(structure, displacements)[:, :3] @ self.gradient

    def stiffness(self, structure: Structure) -> sparse.csr_array:
        """Returns -speed² P M P, where P takes the translations square to the axis."""
        across = np.pad(np.eye(3) - np.outer(self.axis, self.axis), (0, 3))
        projection = sparse.kron(sparse.eye_array(len(structure.nodes)), sparse.coo_array(across), format="csr")
        mass = sum(block.mass_matrix(structure) for block in blocks_of(structure))
        return sparse.csr_array(-self.speed_squared * projection @ mass @ projection)

    def add_stiffness_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        for mode, weight in zip(modes, weights):
            across = np.pad(mode[:, :3] - np.outer(mode[:, :3] @ self.axis, self.axis), ((0, 0), (0, 3)))
            for block in blocks_of(into.structure):
                block.add_mass_derivative(
                    into, -weight * self.speed_squared * block.gather(across), block.gather(across)
                )


def _inertia_forces(structure: Structure, accelerations: Array) -> Array:
    blocks = blocks_of(structure)
    return np.sum([b.scatter(structure, b.inertia_forces(structure, b.gather(accelerations))) for b in blocks], axis=0)


@dataclass(frozen=True, eq=False)
class LinkGrowth(Load):
    """Rigid links that grow, as with a temperature. The growth is given, and does not change with the shape."""

    nodes: Indices  # the dependent ones
    moves: Array  # (nodes, 3), beyond what the links give them

    def link_growth(self, structure: Structure) -> Array:
        growth = np.zeros((len(structure.nodes), 6))
        growth[self.nodes, :3] = self.moves
        return growth
