"""Loads that follow the shape. Each gives its nodal forces, and the derivative of their work on given displacements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.fem.arms import Arms
from ribvault.fem.structure import Sensitivity, Structure


class Load:
    """Anything that a load case holds. Each kind overrides the effects that it has."""

    @property
    def constant(self) -> bool:
        """Whether a buckling or collapse factor leaves it as it is."""
        return False

    def forces(self, structure: Structure) -> Array:
        """Returns forces and moments in global axes, as (nodes, 6)."""
        return np.zeros((len(structure.nodes), 6))

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        """Adds the derivative of `sum(forces * displacements)`, with the displacements held."""

    def pressures(self, structure: Structure) -> Array | None:
        """Returns the pressure (elements, 4) against the normals, as each corner carries it. It is in `forces`."""
        return None

    def add_pressure_derivative(self, into: Sensitivity, weights: Array) -> None:
        """Adds the derivative of `sum(weights * pressures)`."""

    def arms(self, structure: Structure) -> list[Arms]:
        """Returns the arms on which it acts. What they put on the undeformed structure is in `forces`."""
        return []

    def add_arm_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        """Adds the derivative of the weighted sum of `mode @ K @ mode`, where K is the stiffness of its arms."""

    def follows(self, structure: Structure) -> bool:
        """Tells whether its forces are those on the deformed structure, as a pressure's are."""
        return self.pressures(structure) is not None

    def stiffness(self, structure: Structure) -> sparse.csr_array | None:
        """Returns what a load that follows adds to the stiffness, apart from its pressures and its arms."""
        return None

    def add_stiffness_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        """Adds the derivative of the weighted sum of `mode @ stiffness @ mode`."""

    def link_growth(self, structure: Structure) -> Array | None:
        """Returns how far dependent DOFs move beyond what their links give them, as (nodes, 6) in global axes."""
        return None

    def thermal_strains(self, structure: Structure) -> Array | None:
        """Returns the free expansion of each element: the shell's, then each part's in turn."""
        return None

    def enforced_displacements(self, structure: Structure) -> Array | None:
        """Returns prescribed displacements (nodes, 6) in global axes. Only the components along held DOFs count."""
        return None


def _sum_of_given(arrays: Iterable[Array | None]) -> Array | None:
    given = [array for array in arrays if array is not None]
    return np.sum(given, axis=0) if given else None


def total_forces(loads: Sequence[Load], structure: Structure) -> Array:
    return sum((load.forces(structure) for load in loads), np.zeros((len(structure.nodes), 6)))


def total_pressures(loads: Sequence[Load], structure: Structure) -> Array | None:
    return _sum_of_given(load.pressures(structure) for load in loads)


def thermal_strains(loads: Sequence[Load], structure: Structure) -> Array | None:
    return _sum_of_given(load.thermal_strains(structure) for load in loads)


def link_growth(loads: Sequence[Load], structure: Structure) -> Array | None:
    return _sum_of_given(load.link_growth(structure) for load in loads)


def enforced_displacements(loads: Sequence[Load], structure: Structure) -> Array | None:
    return _sum_of_given(load.enforced_displacements(structure) for load in loads)


@dataclass(frozen=True, eq=False)
class NodalLoad(Load):
    """Given forces and moments."""

    nodes: Indices
    vectors: Array  # (nodes, 6)

    def forces(self, structure: Structure) -> Array:
        forces = super().forces(structure)
        np.add.at(forces, self.nodes, self.vectors)
        return forces


class FacetBalance(NodalLoad):
    """What flat facets need beside a load on a curved surface, so as not to bend falsely."""


def without_facet_balance(loads: Sequence[Load]) -> list[Load]:
    """Returns the loads without their facet balance, for drawing and for a model with curved elements."""
    return [load for load in loads if not isinstance(unfactored(load), FacetBalance)]


def unfactored(load: Load) -> Load:
    return split_factor(load)[0]


def split_factor(load: Load) -> tuple[Load, float]:
    """Returns the load without its factors, and their product."""
    factor = 1.0
    while isinstance(load, Factored):
        factor *= load.factor
        load = load.load
    return load, factor


@dataclass(frozen=True, eq=False)
class Temperature(Load):
    """A change that is uniform through the wall."""

    change: float
    # Per degree, for each element: the shell's, then each part's in turn. Zero where the temperature stays.
    expansion: Array

    def thermal_strains(self, structure: Structure) -> Array:
        return self.change * self.expansion


@dataclass(frozen=True, eq=False)
class EnforcedDisplacement(Load):
    nodes: Indices
    vectors: Array  # (nodes, 6), in global axes

    def enforced_displacements(self, structure: Structure) -> Array:
        moves = np.zeros((len(structure.nodes), 6))
        moves[self.nodes] = self.vectors
        return moves


@dataclass(frozen=True, eq=False)
class Factored(Load):
    """Another load, times a factor."""

    load: Load
    factor: float
    made_constant: bool = False

    @property
    def constant(self) -> bool:
        return self.made_constant or self.load.constant

    def _scaled(self, values: Array | None) -> Array | None:
        return None if values is None else self.factor * values

    def forces(self, structure: Structure) -> Array:
        return self.factor * self.load.forces(structure)

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        self.load.add_work_derivative(into, self.factor * displacements)

    def pressures(self, structure: Structure) -> Array | None:
        return self._scaled(self.load.pressures(structure))

    def add_pressure_derivative(self, into: Sensitivity, weights: Array) -> None:
        self.load.add_pressure_derivative(into, self.factor * weights)

    def arms(self, structure: Structure) -> list[Arms]:
        return [arm.scaled(self.factor) for arm in self.load.arms(structure)]

    def add_arm_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        self.load.add_arm_derivative(into, modes, self.factor * weights)

    def follows(self, structure: Structure) -> bool:
        return self.load.follows(structure)

    def stiffness(self, structure: Structure) -> sparse.csr_array | None:
        matrix = self.load.stiffness(structure)
        return None if matrix is None else self.factor * matrix

    def add_stiffness_derivative(self, into: Sensitivity, modes: Array, weights: Array) -> None:
        self.load.add_stiffness_derivative(into, modes, self.factor * weights)

    def link_growth(self, structure: Structure) -> Array | None:
        return self._scaled(self.load.link_growth(structure))

    def thermal_strains(self, structure: Structure) -> Array | None:
        return self._scaled(self.load.thermal_strains(structure))

    def enforced_displacements(self, structure: Structure) -> Array | None:
        return self._scaled(self.load.enforced_displacements(structure))
