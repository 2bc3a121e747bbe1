"""Pressures on the shell: given ones, and that of a liquid."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.loads import Load
from ribvault.fem.structure import Sensitivity, Structure
from ribvault.fem.wetting import wet_weights


def load_points(structure: Structure, elements: Indices) -> Array:
    """Returns the centre (elements, 4, 3) of what each corner carries. A pressure there gives the consistent force."""
    return _load_point_weights(structure, elements) @ structure.corners[elements]


def _load_point_weights(structure: Structure, elements: Indices) -> Array:
    """Returns ∫ N_a N_b over ∫ N_a on the reference cell, as (elements, 4, 4)."""
    weights = np.empty((len(elements), 4, 4))
    for cell, first, end in structure.grid.cell_ranges:
        products = sum(point.weight * np.outer(point.shape, point.shape) for point in cell.points)
        rows = np.pad(products / np.sum(products, axis=1, keepdims=True), ((0, 0), (0, 4 - cell.corners)))
        weights[(first <= elements) & (elements < end)] = rows[np.arange(4) % cell.corners]
    return weights


@dataclass(frozen=True, eq=False)
class Pressure(Load):
    """A pressure against the normals of some elements."""

    where: Indices  # elements
    value: Array | float  # one for all, a column with one for each, or (elements, 4) at their `load_points`

    def _values(self, structure: Structure) -> Array | float:
        return self.value

    def pressures(self, structure: Structure) -> Array:
        pressures = np.zeros((len(structure.mass), 4))
        np.add.at(pressures, self.where, self._values(structure))
        return pressures

    def forces(self, structure: Structure) -> Array:
        pushes = structure.grid.scatter(-self.pressures(structure)[..., None] * structure.tributaries[..., 1:])
        return np.pad(pushes, ((0, 0), (0, 3)))

    def add_work_derivative(self, into: Sensitivity, displacements: Array) -> None:
        structure = into.structure
        translations = structure.grid.gather(displacements[:, :3])
        into.tributaries[..., 1:] -= self.pressures(structure)[..., None] * translations
        self.add_pressure_derivative(into, -np.einsum("ecx,ecx->ec", structure.tributaries[..., 1:], translations))


@dataclass(frozen=True, eq=False)
class Hydrostatic(Pressure):
    """`value` is the liquid's weight per volume. The pressure is that times the depth below the level."""

    level: float

    def _depths(self, structure: Structure) -> tuple[Array, Array]:
        """Returns the corners' depths, and the matrices that give the mean depth which each carries."""
        depths = self.level - structure.corners[self.where, :, 2]
        return depths, wet_weights(structure.grid, self.where, depths)

    def _values(self, structure: Structure) -> Array:
        depths, to_means = self._depths(structure)
        return self.value * np.einsum("eac,ec->ea", to_means, depths)

    def add_pressure_derivative(self, into: Sensitivity, weights: Array) -> None:
        _, to_means = self._depths(into.structure)
        into.corners[self.where, :, 2] -= np.einsum("ea,eac->ec", weights[self.where] * self.value, to_means)
