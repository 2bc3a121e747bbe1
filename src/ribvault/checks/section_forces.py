"""Gives section forces and principal stresses at the elements' centres, in axes that do not depend on the mesh."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.blocks.shell import blocks_of
from ribvault.fem.elements.facet import axes
from ribvault.study.model.solution import Solution
from ribvault.study.model.wall import Wall

_NEAR_NORMAL = np.cos(np.radians(20))  # global x is too near a normal to give a direction in the surface


@dataclass(frozen=True, eq=False)
class SectionResults:
    """Holds one load case. Axis 1 is global x projected on the element, or y where x is nearly normal to it.

    Axis 3 is the normal. A force is positive in tension, and a moment when it stretches the top face.
    """

    axes: Array  # (elements, 3, 3): 1, 2 and 3 as rows, in global coordinates
    membrane_forces: Array  # (elements, 3): N11, N22, N12, per length
    moments: Array  # (elements, 3): M11, M22, M12, per length, about the plane of the nodes
    shear_forces: Array  # (elements, 2): Q13, Q23, per length
    principal_stresses: Array  # (elements, 2, 2): at the bottom and the top face; the greater, then the lesser
    principal_directions: Array  # (elements, 2, 2, 3): their unit vectors, in global coordinates


def section_results(solution: Solution, wall: Wall, case: int) -> SectionResults:
    structure, stresses = solution.solved.structure, solution.stresses[case]
    own_axes = axes(structure.grid, structure.corners)
    result_axes = _result_axes(own_axes[:, 2])
    rotation = result_axes[:, :2] @ own_axes[:, :2].swapaxes(1, 2)  # (elements, 2, 2)
    turned = rotation[:, None] @ as_matrices(stresses.section_forces) @ rotation[:, None].swapaxes(-1, -2)
    forces, moments = turned[..., [0, 1, 0], [0, 1, 1]].swapaxes(0, 1)

    at_faces = np.take_along_axis(stresses.at_centres, _outer_levels(wall)[..., None], axis=1)
    values, vectors = np.linalg.eigh(as_matrices(at_faces))
    directions = np.einsum("efik,eix->efkx", vectors[..., ::-1], own_axes[:, :2])
    shear = _shear_forces(solution, case, result_axes)
    return SectionResults(result_axes, forces, moments, shear, values[..., ::-1], directions)


def as_matrices(components: Array) -> Array:
    """Turns xx, yy and xy into matrices (..., 2, 2)."""
    return components[..., [[0, 2], [2, 1]]]


def _result_axes(normals: Array) -> Array:
    reference = np.where(np.abs(normals[:, :1]) > _NEAR_NORMAL, [0.0, 1.0, 0.0], [1.0, 0.0, 0.0])
    first = reference - normals * np.sum(reference * normals, axis=1, keepdims=True)
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(normals, first), normals], axis=1)


def _outer_levels(wall: Wall) -> np.ndarray:
    """Returns which of the wall's levels are its bottom and its top face, as (elements, 2)."""
    levels = np.tile([0, 1], (len(wall.core), 1))
    for index, side in enumerate(wall.sides):
        levels[wall.density > 0.5, int(side > 0)] = 2 + index
    return levels


def _shear_forces(solution: Solution, case: int, result_axes: Array) -> Array:
    """Returns the mean shear forces by virtual work: w = x without rotation is a pure unit shear strain."""
    structure = solution.solved.structure
    nodal = blocks_of(structure)[0].elastic_forces(structure, solution.solved.deformations[case].of(0))
    across = np.einsum("ecx,ex->ec", nodal[..., :3], result_axes[:, 2])
    offsets = np.einsum("ecx,eix->eci", structure.corners - structure.centres[:, None], result_axes[:, :2])
    return np.einsum("ec,eci->ei", across, offsets) / structure.areas[:, None]
