"""The shell's stresses under nodal displacements, and the measures of them that a study may limit."""

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.deformation import Deformation
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.fem.materials.plies import failure_index
from ribvault.fem.structure import Sensitivity, Structure, UnevenExpansion

_SIGNS = {"tension": 1.0, "compression": -1.0}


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


def measured(kind: str, stresses: ShellStresses) -> Array:
    """Returns the von Mises "stress", the principal "tension" or "compression", or the plies' "failure_index"."""
    if kind == "stress":
        return stresses.von_mises
    if kind == "failure_index":
        return failure_index(stresses.components)[0]
    return principal(stresses.components, _SIGNS[kind])


def measured_pullback(kind: str, stresses: ShellStresses, weights: Array) -> Array:
    """Returns the derivative of `sum(weights * measured(kind, stresses))` for the components."""
    if kind == "stress":
        return stresses.von_mises_pullback(weights)
    if kind == "failure_index":
        return failure_index(stresses.components)[1] * weights[..., None]
    sign, (xx, yy, xy) = _SIGNS[kind], np.moveaxis(stresses.components, -1, 0)
    radius = np.maximum(np.hypot((xx - yy) / 2, xy), 1e-300)
    cosine = (xx - yy) / (2 * radius)
    slopes = np.stack([(sign + cosine) / 2, (sign - cosine) / 2, xy / radius], axis=-1)
    return slopes * (weights * (sign * (xx + yy) / 2 + radius > 0))[..., None]


def principal(components: Array, sign: float) -> Array:
    """Returns the greatest principal tension, or with a `sign` of -1 compression. It is 0 where there is none."""
    xx, yy, xy = np.moveaxis(components, -1, 0)
    return np.maximum(sign * (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), 0.0)
