"""Gives the structural stress where a rib ends or meets another, where a joint ends, and at sharp inner corners.

A shell model's stress has no bound there, so its peak tells only how fine the mesh is. As in the fine-mesh checks of
ships' class rules, the stress that counts is a mean over a patch of the plate, here of a size tied to its thickness.
That converges once the elements are about as small as the plate is thick.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.structure import Sensitivity, Structure
from ribvault.study.formulation.notches import sharp_inner_corners, without_core
from ribvault.study.formulation.plates import longest_sides
from ribvault.study.formulation.responses import Response
from ribvault.study.formulation.weighting import Weighted
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution

PATCH_RADIUS = 4  # thicknesses; the weight falls to 0 there, as 1 - (distance / radius)^2
_FOLD = 0.5  # the largest cosine between the normals of two plates
_SAME_PLATE = 0.7  # the least cosine between two normals


def structural_details(fe_model: FEModel) -> Indices:
    """Returns their nodes: where a joint between two plates ends, and inner corners that no design can cut away."""
    grid = fe_model.grid
    free_sides = np.bincount(grid.free_sides().ravel(), minlength=grid.node_count)
    normals = fe_model.start_shell.normals
    # The normals at a fold do not all lie along one of them, whichever way they point.
    one_normal = np.zeros((grid.node_count, 3))
    one_normal[grid.elements] = normals[:, None]
    is_askew = np.abs(np.sum(grid.gather(one_normal) * normals[:, None], axis=-1)) < _FOLD
    on_fold = np.bincount(grid.elements[is_askew], minlength=grid.node_count) > 0
    is_joint_end = (free_sides == 1) | (free_sides > 2) | ((free_sides == 2) & on_fold)
    is_notch = sharp_inner_corners(fe_model) & ~without_core(fe_model)
    return np.union1d(np.flatnonzero(is_joint_end | is_notch), fe_model.geometry.rib_joints)


def near_details(details: Indices, structure: Structure, thickness: Array) -> Mask:
    """Returns the elements that touch a detail or lie within a patch's radius of it."""
    if not len(details):
        return np.zeros(len(thickness), dtype=bool)
    distances = KDTree(structure.nodes[details]).query(structure.centres)[0]
    return (distances < PATCH_RADIUS * thickness) | np.isin(structure.grid.elements, details).any(axis=1)


def patch_means(details: Indices, structure: Structure, thickness: Array) -> sparse.csr_array | None:
    """Returns the weights (elements, elements) of those means, or None if there are none to take.

    An element that is away from the details, or larger than its patch, keeps its own stress.
    """
    radii = PATCH_RADIUS * thickness
    is_averaged = near_details(details, structure, thickness)
    if is_averaged.any():
        is_averaged &= longest_sides(structure.corners) <= radii
    if not len(averaged := np.flatnonzero(is_averaged)):
        return None
    centres, normals = structure.centres, structure.normals
    found = KDTree(centres).query_ball_point(centres[averaged], radii[averaged])
    rows, columns = np.repeat(averaged, [len(own) for own in found]), np.concatenate(list(found))
    offsets = centres[columns] - centres[rows]
    distances, heights = np.linalg.norm(offsets, axis=1), np.abs(np.sum(offsets * normals[rows], axis=1))
    on_plate = (np.sum(normals[rows] * normals[columns], axis=1) > _SAME_PLATE) & (heights <= distances / 3)
    weights = structure.areas[columns] * (1 - (distances / radii[rows]) ** 2) * on_plate * (thickness[columns] > 0)
    weights /= np.bincount(rows, weights)[rows]
    means = sparse.csr_array((weights, (rows, columns)), shape=(len(thickness),) * 2)
    return sparse.csr_array(means + sparse.diags_array(1.0 - is_averaged))


@dataclass(frozen=True, eq=False)
class StructuralStress(Response):
    """Gives a stress (cases, elements, points), with the patch means in place of its values near the details."""

    stress: Response
    means: sparse.csr_array

    def _mixed(self, solution: Solution, matrix: sparse.sparray, values: Array) -> Array:
        """An element's own points keep their share. Other elements give the mean of theirs at the same level."""
        cases, count, _ = values.shape
        by_place = values.reshape(cases, count, 4 if solution.solved.structure.stress_at == "edges" else 1, -1)
        own, by_level = matrix.diagonal()[:, None], by_place.mean(axis=2)
        from_others = np.array([matrix @ case - own * case for case in by_level])
        return (own[..., None] * by_place + from_others[:, :, None]).reshape(values.shape)

    def values(self, solution: Solution) -> Array:
        return np.maximum(self._mixed(solution, self.means, self.stress.values(solution)), 0.0)

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        self.stress.add_derivative(solution, into, self._mixed(solution, self.means.T, weights))

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        peaks = self.values(solution).max(axis=2)
        case, element = np.unravel_index(np.argmax(peaks), peaks.shape)
        return int(case), solution.solved.structure.centres[element]


def structural(stress: Response, means: sparse.csr_array | None) -> Response:
    """Returns the structural form of a stress. The means are taken before any factors, such as a region's."""
    if means is None:
        return stress
    if isinstance(stress, Weighted):
        return replace(stress, response=structural(stress.response, means))
    return StructuralStress(stress, means)
