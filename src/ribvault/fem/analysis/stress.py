"""The shell's stresses under nodal displacements."""

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.deformation import Deformation
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.fem.structure import Sensitivity, Structure, UnevenExpansion


class StressRecovery(ShellStresses):
    def __init__(
        self, structure: Structure, displacements: Array, thermal_strains: Array | None = None, plies: bool = False
    ) -> None:
        self._state = Deformation(structure, displacements, thermal_strains)
        super().__init__(structure, self._state.of(0), plies)
        self._heat = None  # each element's thermal strain, if that locks stresses into any wall
        if structure.expansion and thermal_strains is not None:
            self._heat = thermal_strains[: len(structure.mass), None, None]

    def _locked(self, expansion: UnevenExpansion) -> Array:
        return expansion.ply_terms if self._of_plies else expansion.stresses

    def _components_of(self, strains: Array) -> Array:
        components = super()._components_of(strains)
        if self._heat is None or not self.structure.expansion:
            return components
        return components + np.tile(self._heat * self._locked(self.structure.expansion), (1, strains.shape[1], 1))

    def add_derivative(self, into: Sensitivity, weights: Array) -> Array:
        """Adds the derivative of `sum(weights * components)` with the displacements held, and returns that for them."""
        if self._heat is not None:
            for_locked = self._locked(into.expansion)
            for_locked += self._heat * weights.reshape(*self._strains.shape[:2], *for_locked.shape[1:]).sum(axis=1)
        return self._state.pullback(into, 0, self.add_element_derivative(into, weights))
