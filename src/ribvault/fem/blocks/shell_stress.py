"""Stresses in the shell's elements, at given levels through the wall."""

from functools import cached_property

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.elements.shell import mean_strains, resultants, side_strains
from ribvault.fem.structure import Sensitivity, Structure

_VON_MISES = np.array([[1.0, -0.5, 0], [-0.5, 1, 0], [0, 0, 3]])


class ShellStresses:
    """`stress = matrix @ (membrane strain + height * curvature)`, as xx, yy and xy in the element's axes.

    With `stress_at = "centres"` the strains are the element's means. With "edges" they are taken in the middle of each
    of its four sides. The points of an element are its levels, at one of those places after the other.
    """

    def __init__(self, structure: Structure, deformation: Array, plies: bool = False) -> None:
        """`deformation` is (elements, 4, 6). For `plies`, the components are the terms of a failure index."""
        self.structure, self._deformation, self._of_plies = structure, deformation, plies
        self._heights = structure.ply_heights if plies else structure.heights
        self._matrices = structure.ply_matrices if plies else structure.recovery_matrices

    @cached_property
    def _mean_strains(self) -> Array:
        return mean_strains(self.structure.grid, self.structure.corners, self._deformation).reshape(-1, 1, 6)

    @cached_property
    def _strains(self) -> Array:
        """The membrane strain and the curvature, as (elements, places, 6)."""
        structure = self.structure
        if structure.stress_at == "centres":
            return self._mean_strains
        return side_strains(structure.grid, structure.corners, structure.section, self._deformation)

    @cached_property
    def _recovery(self) -> Array:
        """The map from those strains to the components at all levels, as (elements, levels * components, 6)."""
        count, levels, components, _ = self._matrices.shape
        both = np.concatenate([self._matrices, self._heights[..., None, None] * self._matrices], axis=-1)
        return both.reshape(count, levels * components, 6)

    def _components_of(self, strains: Array) -> Array:
        count, levels, components, _ = self._matrices.shape
        return (strains @ self._recovery.swapaxes(1, 2)).reshape(count, strains.shape[1] * levels, components)

    @cached_property
    def components(self) -> Array:
        """The stress components, as (elements, points, components)."""
        return self._components_of(self._strains)

    @cached_property
    def at_centres(self) -> Array:
        """The components at the centres, as (elements, levels, components), wherever `components` are taken."""
        return self._components_of(self._mean_strains)

    @cached_property
    def _von_mises_halves(self) -> Array:
        """Half the derivative of the squared von Mises stress with respect to the components."""
        return (self.components.reshape(-1, 3) @ _VON_MISES).reshape(self.components.shape)

    @cached_property
    def von_mises(self) -> Array:
        """The von Mises stresses, as (elements, points)."""
        return np.sqrt(np.einsum("epi,epi->ep", self._von_mises_halves, self.components))

    def von_mises_pullback(self, weights: Array) -> Array:
        """Returns the derivative of `sum(weights * von_mises)` for the components."""
        return self._von_mises_halves * (weights / np.maximum(self.von_mises, 1e-300))[..., None]

    @cached_property
    def section_forces(self) -> Array:
        """The mean membrane forces and the mean moments, per length, in the element's axes, as (elements, 2, 3)."""
        return resultants(self.structure.grid, self.structure.corners, self.structure.section, self._deformation)

    def add_element_derivative(self, into: Sensitivity, weights: Array) -> Array:
        """Adds the derivative of `sum(weights * components)`, and returns that for the elements' deformation."""
        structure = self.structure
        by_place = weights.reshape(*self._strains.shape[:2], self._recovery.shape[1])
        for_recovery = (by_place.swapaxes(1, 2) @ self._strains).reshape(*self._matrices.shape[:3], 6)
        for_heights, for_matrices = (
            (into.ply_heights, into.ply_matrices) if self._of_plies else (into.heights, into.recovery_matrices)
        )
        for_matrices += for_recovery[..., :3] + self._heights[..., None, None] * for_recovery[..., 3:]
        for_heights += np.einsum("elij,elij->el", for_recovery[..., 3:], self._matrices)

        for_strains = by_place @ self._recovery
        if structure.stress_at == "centres":
            for_corners, for_deformation = mean_strains.pullback(
                structure.grid, structure.corners, self._deformation, weights=for_strains.reshape(-1, 2, 3)
            )
        else:
            for_corners, for_section, for_deformation = side_strains.pullback(
                structure.grid, structure.corners, structure.section, self._deformation, weights=for_strains
            )
            into.section += for_section
        into.corners += for_corners
        return for_deformation
