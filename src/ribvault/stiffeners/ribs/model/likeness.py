"""Finds the symmetries that a skin shows in how it carries its loads, though its mesh or its supports may lack them.

Supports that only stop a rigid motion are seldom symmetric, and nor is a mesh around a hole. A layout that keeps these
symmetries looks as a drawing would, and has fewer variables. The whole structure is still analysed, so a symmetry
that is only nearly true can cost a little material, but no safety.
"""

import numpy as np

from ribvault.arrays import Array
from ribvault.checks.section_forces import as_matrices
from ribvault.fem.elements.facet import axes
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.study.design.symmetry import MIRROR_NORMALS, Isometry
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution

_ALIKE = 0.04  # the most by which a field and its image may differ, in the mean
_OFF_SKIN = 0.3  # of an element


def likenesses(fe_model: FEModel, skin: Skin, bare: Solution) -> list[Isometry]:
    """Returns the mirrors and the half turns under which the skin, its wall and its response are their own images."""
    study = fe_model.study
    if fe_model.wall.stacks or study.limits.specific or study.limits.probes or (study.ribs and study.ribs.lines):
        return []
    centre = np.average(skin.centres, axis=0, weights=skin.areas)
    mirrors = [Isometry.mirror(centre, normal) for normal in MIRROR_NORMALS]
    half_turns = [Isometry.about(centre, 2 * np.outer(axis, axis) - np.eye(3)) for axis in np.eye(3)]
    fitting = [each for each in (*mirrors, *half_turns) if _keeps_skin(skin, each)]
    fields = _fields(fe_model, skin, bare) if fitting else []
    return [each for each in fitting if all(_is_own_image(skin, field, each) for field in fields)]


def _keeps_skin(skin: Skin, isometry: Isometry) -> bool:
    """Its top must stay its top, and a plane that holds the whole skin links nothing."""
    images = isometry(skin.centres)
    located = skin.locator.locate(images)
    is_on = np.linalg.norm(located.of(skin.corners) - images, axis=1) < _OFF_SKIN * skin.element_size
    is_upright = np.sum(located.of(skin.normals) * (skin.normals.mean(axis=1) @ isometry.matrix.T), axis=1) > 0
    is_as_allowed = skin.allowed[located.elements] == skin.allowed
    return bool(is_on.all() and min(is_upright.mean(), is_as_allowed.mean()) > 1 - _ALIKE / 2)


def _fields(fe_model: FEModel, skin: Skin, solution: Solution) -> list[Array]:
    """Returns fields on the elements, as scalars or tensors: the wall, its supports, and the stresses of each case."""
    structure = fe_model.start_structure
    system, normals = solution.solved.systems[0], skin.normals.mean(axis=1)
    # How far it sags under its own weight, were that to act along the normals, tells its supports and its masses.
    directions = np.zeros((len(structure.nodes), 6))
    directions[skin.mesh.elements, :3] = skin.normals
    weight = (
        system.mass @ directions.ravel()
        if structure.total_mass
        else directions.ravel() * _nodal_areas(skin, directions)
    )
    sag = system.solve(weight.reshape(1, -1, 6))[0][0, skin.mesh.elements, :3].mean(axis=1)
    fields = [fe_model.wall.core * fe_model.wall.modulus, np.sum(sag * normals, axis=1)]
    own_axes = axes(structure.grid, structure.corners)[:, None, :2]
    upright = np.sign(np.sum(structure.normals * normals, axis=1))
    for stresses in solution.stresses:
        tensors = own_axes.swapaxes(2, 3) @ as_matrices(stresses.section_forces) @ own_axes
        parts = [tensors[:, 0], tensors[:, 1] * (6 * upright / fe_model.wall.core)[:, None, None]]
        sizes = [np.abs(part).sum(axis=(1, 2)) @ skin.areas for part in parts]
        fields += [part for part, size in zip(parts, sizes) if size > _ALIKE * max(sizes)]
    return fields


def _nodal_areas(skin: Skin, at_nodes: Array) -> Array:
    return np.repeat(np.bincount(skin.mesh.elements.ravel(), np.repeat(skin.areas, 4), len(at_nodes)), 6)


def _is_own_image(skin: Skin, field: Array, isometry: Isometry) -> bool:
    elements, flat = skin.mesh.elements, field.reshape(len(field), -1)
    sums = np.zeros((len(skin.mesh.nodes), flat.shape[1]))
    np.add.at(sums, elements, (flat * skin.areas[:, None])[:, None])
    at_corners = sums[elements] / _nodal_areas(skin, sums)[::6][elements, None]
    own, image = (skin.locator.locate(each).of(at_corners) for each in (skin.centres, isometry(skin.centres)))
    if field.ndim == 3:
        own = (isometry.matrix @ own.reshape(field.shape) @ isometry.matrix.T).reshape(flat.shape)
    return bool(np.linalg.norm(own - image, axis=1) @ skin.areas <= _ALIKE * np.linalg.norm(own, axis=1) @ skin.areas)
