"""Estimates the discretisation error from one solution.

Zienkiewicz and Zhu, "A simple error estimator and adaptive procedure for practical engineering analysis": the section
forces jump from element to element, and the true ones do not. So the energy of their difference from a smoothed field
estimates the error in the strain energy.
"""

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Mask
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.section_forces import as_matrices
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.fem.elements.facet import axes
from ribvault.fem.materials.sections import FLEXURE, MEMBRANE
from ribvault.study.formulation.plates import corner_patches, longest_sides
from ribvault.study.formulation.structural_stress import near_details

_FOLD = 50  # degrees between two elements, beyond which their forces truly differ


class ErrorIndicator:
    """Estimates the errors in one design's static fields and modes."""

    def __init__(self, state: AnalysedDesign) -> None:
        structure = state.structure
        self._in_plane = axes(structure.grid, structure.corners)[:, :2]
        self._to_corners = _averaging(state)
        # One stiffness stands for each of the matrices A and D: the mean of their two direct terms.
        parts = [structure.section[:, part][:, [0, 2]].mean(axis=1) for part in (MEMBRANE, FLEXURE)]
        self._weights = (structure.areas * structure.void_interpolation)[:, None] / np.column_stack(parts)

    def of(self, stresses: ShellStresses) -> tuple[Array, Array]:
        """Returns each element's estimated error of the energy, and its energy, in one scale."""
        in_plane = self._in_plane
        # As tensors in global axes, so that those of neighbours can be compared: (elements, N or M, 9).
        tensors = in_plane.swapaxes(1, 2)[:, None] @ as_matrices(stresses.section_forces) @ in_plane[:, None]
        tensors = tensors.reshape(-1, 2, 9)
        smoothed = (self._to_corners @ tensors.reshape(-1, 18)).reshape(-1, 4, 2, 9)
        differences = smoothed - tensors[:, None]
        # The mean square of a field that varies linearly between these values at the corners.
        mean_squares = np.sum(differences.mean(axis=1) ** 2 + differences.var(axis=1) / 3, axis=-1)
        return np.sum(self._weights * mean_squares, axis=1), np.sum(self._weights * np.sum(tensors**2, axis=-1), axis=1)


def energy_error(state: AnalysedDesign) -> float:
    """Returns the estimated error of the strain energy as a share of it, in the worst load case."""
    fields = map(ErrorIndicator(state).of, state.solution.stresses)
    return max((float(errors.sum() / energies.sum()) for errors, energies in fields if energies.any()), default=0.0)


def has_short_buckles(state: AnalysedDesign, elements: int = 10) -> bool:
    """Tells whether a half wave of the lowest buckling mode spans too few elements, which statics do not show."""
    modes = state.buckling_modes()
    if not modes:
        return False
    motion = modes[0][2][:, :3]
    first, second = state.fe_model.grid.sides[0].T
    steepest = np.linalg.norm(motion[first] - motion[second], axis=1).max()
    return bool(steepest > np.pi / elements * np.linalg.norm(motion, axis=1).max())


def depends_on_narrow_strips(state: AnalysedDesign) -> bool:
    """Tells whether a mode or the peak stress may lie in a strip one element wide, where no jump can show."""
    is_narrow = _in_narrow_strips(state)
    has_modes = bool(state.vibration or state.buckling_modes())
    return bool(is_narrow.any() if has_modes else is_narrow[np.argmax(state.peak_stress)])


def peaks_at_unresolved_detail(state: AnalysedDesign) -> bool:
    """Tells whether the peak stress lies at a detail, in an element too large to give the structural stress."""
    peak = np.argmax(state.reported_stress("stress"))
    is_near = near_details(state.details, state.structure, state.thickness)[peak]
    return bool(is_near and longest_sides(state.structure.corners)[peak] > 2 * state.thickness[peak])


def _in_narrow_strips(state: AnalysedDesign) -> Mask:
    """Returns the quadrilaterals with two opposite sides on free edges or on joints."""
    of_element = state.fe_model.grid.sides[1]
    patch = _patches(state)
    pairs = np.sort(np.stack([patch, np.roll(patch, -1, axis=1)], axis=-1), axis=-1) @ [patch.size, 1]
    _, pair, counts = np.unique(pairs, return_inverse=True, return_counts=True)
    is_border = (counts[pair].reshape(-1, 4) == 1) & (of_element >= 0)
    return (of_element[:, 3] >= 0) & np.any(is_border[:, :2] & is_border[:, 2:], axis=1)


def _patches(state: AnalysedDesign) -> np.ndarray:
    """The forces truly jump where faces meet, at the edge of a pad, and in the skin under a rib."""
    fe_model = state.fe_model
    groups = np.where(fe_model.geometry.is_skin, 2 * fe_model.mesh.face + (state.density > 0.5), -1)
    return corner_patches(fe_model.grid, state.structure.normals, groups, _FOLD)


def _averaging(state: AnalysedDesign) -> sparse.csr_array:
    """Returns the matrix that gives each corner the mean of the elements around its node, on its own plate."""
    areas, patch = state.structure.areas, _patches(state).ravel()
    element = np.repeat(np.arange(len(areas)), 4)
    sums = sparse.csr_array((areas[element], (patch, element)))
    totals: Array = sums.sum(axis=1)
    return sparse.csr_array(sums / totals[:, None])[patch]
