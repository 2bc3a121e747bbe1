"""Tells whether a model's supports, parts and imposed strains are their own mirror image."""

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.fem.analysis.deformation import Deformation
from ribvault.fem.loads import enforced_displacements, thermal_strains, total_forces
from ribvault.fem.structure import Structure
from ribvault.study.model.conditions import Conditions

_SAME_PLACE = 1e-5  # of the model's size
_SAME_VALUE = 1e-4  # of the largest


def mirror_images(conditions: Conditions, start: Structure, mesh_images: Indices, matrix: Array) -> Indices | None:
    """Returns each node's image if the mirror leaves supports, parts and imposed strains alike; otherwise None.

    `mesh_images` has the image of each of the mesh's nodes, and `matrix` is the 3 x 3 reflection. Each thing is
    tested by what it does to one random motion, so that no kind of part needs a test of its own.
    """
    count, size = len(mesh_images), np.ptp(start.nodes, axis=0).max()
    shift = np.mean(start.nodes[mesh_images] - start.nodes[:count] @ matrix.T, axis=0)
    distances, added = KDTree(start.nodes[count:]).query(start.nodes[count:] @ matrix.T + shift)
    images = np.r_[mesh_images, count + added]
    if np.any(distances > _SAME_PLACE * size) or len(np.unique(images)) < len(images):
        return None
    if len({member.stress_limit for member in conditions.members}) > 1:
        return None
    turn = np.kron(np.diag([1, -1]), matrix)  # moments and rotations are axial vectors
    as_lengths = np.repeat([1.0, size], 3)
    motion = np.random.default_rng(0).uniform(-1, 1, (len(images), 6)) / as_lengths

    def mirrored(values: Array) -> Array:
        return values[images] @ turn

    def agree(first: Array, second: Array, units: Array) -> bool:
        return bool(np.abs((first - second) * units).max() <= _SAME_VALUE * np.abs(first * units).max())

    def keeps_constraints(case: str) -> bool:
        free = ~conditions.fixed_in(case)
        image = mirrored(start.transformation.expand((motion * free)[None])[0])
        return agree(image, start.transformation.expand((start.dofs.axes.to_local(image) * free)[None])[0], as_lengths)

    def has_own_image(operators: list) -> bool:
        total = sum(operators[1:], operators[0])
        forces, of_image = ((total @ each.ravel()).reshape(-1, 6) for each in (motion, mirrored(motion)))
        sizes = (abs(total) @ np.tile(1 / as_lengths, len(images))).reshape(-1, 2, 3).max(axis=2).repeat(3, axis=1)
        return bool(np.all(np.abs(mirrored(forces) - of_image) <= _SAME_VALUE * sizes))

    if not all(map(keeps_constraints, conditions.cases)):
        return None
    if start.parts and not has_own_image([part.stiffness_matrix(start) for part in start.parts]):
        return None
    if start.parts and not has_own_image([part.mass_matrix(start) for part in start.parts]):
        return None
    for loads in conditions.cases.values():
        fields = [(total_forces([load for load in loads if load.constant], start), 1 / as_lengths)]
        if (moves := enforced_displacements(loads, start)) is not None:
            fields.append((moves, as_lengths))
        if (strains := thermal_strains(loads, start)) is not None:
            fields.append((Deformation(start, 0 * motion, strains).elastic_forces(), 1 / as_lengths))
        if not all(agree(field, mirrored(field), units) for field, units in fields):
            return None
    return images
