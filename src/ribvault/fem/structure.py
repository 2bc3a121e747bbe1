"""One design as the analysis sees it, the blocks of elements that it is made of, and a response's derivatives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.dofs import DofMap, Transformation
from ribvault.fem.elements.facet import tributaries
from ribvault.fem.linalg.assembly import Pattern

StressAt = Literal["edges", "centres"]


class UnevenExpansion(NamedTuple):
    """What a unit thermal strain does to walls whose plies expand unevenly, beyond expanding them evenly."""

    strains: Array  # (elements, 6): the membrane strain and the curvature of the free wall
    stresses: Array  # (elements, levels, 3) that stay locked in it
    ply_terms: Array  # (elements, ply levels, 4): likewise, as the terms of a failure index


@dataclass(frozen=True, eq=False)
class Structure:
    """The shell's nodes and walls, and whatever else is joined to them."""

    grid: Connectivity
    nodes: Array  # (nodes, 3)
    section: Array  # (elements, 22), as `materials.sections` lays it out
    mass: Array  # (elements,) per area
    density: Array  # (elements,) the share of the pads that is there
    # (elements,) scales mass and geometric stiffness. It falls to 0 in what is nearly a hole, against spurious modes.
    void_interpolation: Array
    heights: Array  # (elements, levels) where stresses are recovered, above the mid-surface
    recovery_matrices: Array  # (elements, levels, 3, 3) turns the strain there into the stress that counts
    ply_heights: Array  # (elements, ply levels) the bottom and top of each ply of a laminate
    ply_matrices: Array  # (elements, ply levels, 4, 3) turns the strain there into the terms of a failure index
    volume: Array | float = 0.0  # (elements,) of material, per area
    stress_at: StressAt = "centres"
    parts: tuple["Block", ...] = ()  # the blocks other than the shell: beams, springs, masses
    dofs: DofMap = field(default_factory=DofMap)
    # (nodes, nodes): how each node moves with the shape's, where some only follow, as those inside a column do.
    following: sparse.csr_array | None = None
    arm_nodes: tuple[Indices, ...] = ()  # for each load on a spread arm, the nodes that it turns with
    offset: Array | None = None  # (elements,) of the wall's core above the nodes; `section` is about the nodes
    expansion: UnevenExpansion | None = None

    @cached_property
    def corners(self) -> Array:
        """The positions of the elements' corners, as (elements, 4, 3)."""
        return self.grid.gather(self.nodes)

    @cached_property
    def tributaries(self) -> Array:
        """The area that each corner carries, then that area times the normal, as (elements, 4, 4)."""
        return tributaries(self.grid, self.corners)

    @cached_property
    def areas(self) -> Array:
        return np.einsum("ec->e", self.tributaries[..., 0])

    @cached_property
    def centres(self) -> Array:
        return np.einsum("ec,ecx->ex", self.tributaries[..., 0], self.corners) / self.areas[:, None]

    @property
    def normals(self) -> Array:
        return self.tributaries[..., 1:].sum(axis=1) / self.areas[:, None]

    @cached_property
    def transformation(self) -> Transformation:
        return Transformation(self.dofs, self.nodes)

    @property
    def total_mass(self) -> float:
        return float(self.mass @ self.areas + sum(part.total_mass(self) for part in self.parts))


class Sensitivity:
    """Collects a response's derivatives. Each array has the name and shape of the structure's array that it is for."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        count = len(structure.grid.elements)
        self.nodes = np.zeros(structure.nodes.shape)
        self.corners = np.zeros((count, 4, 3))
        self.tributaries = np.zeros((count, 4, 4))
        self.section = np.zeros(structure.section.shape)
        self.mass = np.zeros(count)
        self.volume = np.zeros(count)
        self.density = np.zeros(count)
        self.void_interpolation = np.zeros(count)
        self.heights = np.zeros(structure.heights.shape)
        self.recovery_matrices = np.zeros(structure.recovery_matrices.shape)
        self.ply_heights = np.zeros(structure.ply_heights.shape)
        self.ply_matrices = np.zeros(structure.ply_matrices.shape)
        self.offset = np.zeros(count)
        shapes = [array.shape for array in structure.expansion] if structure.expansion else [(0,)] * 3
        self.expansion = UnevenExpansion(*map(np.zeros, shapes))

    def add_areas(self, derivative: Array | float) -> None:
        self.tributaries[..., 0] += np.asarray(derivative)[..., None]

    def add_corner_masses(self, derivative: Array) -> None:
        """Adds a derivative for the mass that is lumped at each corner of each element."""
        structure = self.structure
        per_area = np.einsum("ec,ec->e", derivative, structure.tributaries[..., 0])
        self.tributaries[..., 0] += derivative * (structure.mass * structure.void_interpolation)[:, None]
        self.mass += per_area * structure.void_interpolation
        self.void_interpolation += per_area * structure.mass

    def total_for_nodes(self) -> Array:
        """Returns the derivative for the nodes' positions, through everything that follows from them."""
        structure, for_corners = self.structure, self.corners
        if self.tributaries.any():
            (through_areas,) = tributaries.pullback(structure.grid, structure.corners, weights=self.tributaries)
            for_corners = for_corners + through_areas
        total = self.nodes + structure.grid.scatter(for_corners)
        return total if structure.following is None else structure.following.T @ total


class Block(ABC):
    """Elements of one kind, with their connectivity and properties.

    Arrays of element DOFs have the shape (elements, nodes of one, 6), in global axes. A *deformation* is such an array
    of displacements, less the free thermal expansion. Sparse matrices are between all the structure's DOFs. Each
    `add_..._derivative` adds to a `Sensitivity` with the given displacements held.
    """

    elements: Indices  # (elements, nodes of one)

    @property
    def is_grounded(self) -> bool:
        """Whether the elements' forces go to the ground, and so count as reactions."""
        return False

    @property
    def joins_rigidly(self) -> bool:
        """Whether each element resists every motion of its nodes but their common rigid-body motion."""
        return False

    @property
    def host_elements(self) -> Indices | None:
        """The shell's element in which each of these lies, and with which it expands, if they are embedded."""
        return None

    @property
    def node_pairs(self) -> Indices:
        """The nodes that share an element, as (pairs, 2)."""
        return self.elements[:, np.argwhere(np.tri(self.elements.shape[1], k=-1))].reshape(-1, 2)

    def gather(self, at_nodes: Array) -> Array:
        """Returns each element's own copy of its nodes' values."""
        return np.take(at_nodes, self.elements, axis=0)

    def scatter(self, structure: Structure, at_elements: Array) -> Array:
        """Sums values into the nodes: the transpose of `gather`."""
        at_nodes = np.zeros((len(structure.nodes), *at_elements.shape[2:]))
        np.add.at(at_nodes, self.elements, at_elements)
        return at_nodes

    @abstractmethod
    def assemble_stiffness(self, structure: Structure, pattern: Pattern) -> Array:
        """Returns the stiffness K, as values in the pattern."""

    @abstractmethod
    def stiffness_matrix(self, structure: Structure) -> sparse.csr_array:
        """Returns this block's own stiffness matrix K."""

    @abstractmethod
    def elastic_forces(self, structure: Structure, deformation: Array) -> Array:
        """Returns K_e @ deformation for each element."""

    @abstractmethod
    def add_stiffness_derivative(self, into: Sensitivity, first: Array, second: Array, factor: float) -> Array:
        """Adds the derivative of `factor * first @ K_e @ second` over all elements, and returns that for `second`."""

    @abstractmethod
    def mass_matrix(self, structure: Structure) -> sparse.csr_array: ...

    @abstractmethod
    def inertia_forces(self, structure: Structure, accelerations: Array) -> Array:
        """Returns M_e @ accelerations for each element."""

    @abstractmethod
    def add_mass_derivative(self, into: Sensitivity, first: Array, second: Array) -> None:
        """Adds the derivative of `first @ M_e @ second`, summed over the elements."""

    @abstractmethod
    def geometric_stiffness(self, structure: Structure, deformation: Array) -> sparse.csr_array:
        """Returns K_g under the stresses of this deformation. Tension makes it positive."""

    @abstractmethod
    def add_geometric_derivative(self, into: Sensitivity, deformation: Array, modes: Array, weights: Array) -> Array:
        """Adds the derivative of the weighted `mode @ K_g @ mode`, modes (nodes, 6); returns that for `deformation`."""

    @abstractmethod
    def may_buckle(self, structure: Structure, deformation: Array) -> bool:
        """Tells whether these stresses soften any element by more than round-off."""

    @abstractmethod
    def stresses(self, structure: Structure, deformation: Array) -> Array:
        """Returns the von Mises stresses, as (elements, points)."""

    @abstractmethod
    def add_stress_derivative(self, into: Sensitivity, deformation: Array, weights: Array) -> Array:
        """Adds the derivative of `sum(weights * stresses)`, and returns that for `deformation`."""

    def total_mass(self, structure: Structure) -> float:
        return float(self.mass_matrix(structure)[::6, ::6].sum())
