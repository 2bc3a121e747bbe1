"""Finds the mirrors of a study whose mesh does not have them, as a free mesh around holes seldom does.

The sheet, its regions and its supports are compared with their images. The loads and the masses are compared by what
they do to the unpressed sheet.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.study.design.symmetry import MIRROR_NORMALS, Isometry, Symmetry
from ribvault.study.model.fe_model import FEModel, case_weights

_SAME_PLACE = 0.15  # of an element's side, which is a chord of a curved edge
_SAME_RESPONSE = 0.02  # of its peak


def symmetry_on_any_mesh(fe_model: FEModel, of_mesh: Symmetry) -> Symmetry:
    """`of_mesh` is the symmetry that the study imposes, or else that which it has exactly on this mesh."""
    study = fe_model.study
    tells_places_apart = study.limits.specific or study.limits.probes or (study.sizing and study.sizing.groups)
    if of_mesh.imposed or tells_places_apart or fe_model.wall.stacks or fe_model.placer:
        return of_mesh
    sheet, nodes, centre = _Sheet(fe_model), fe_model.mesh.nodes, fe_model.geometry.bounds.mean(axis=0)
    mirrors = [Isometry.mirror(centre, normal) for normal in MIRROR_NORMALS]
    # Where the mesh is its own image, the exact test has had the last word.
    further = [each for each in mirrors if each.permutation(nodes) is None and sheet.is_own_image(each)]
    return Symmetry([*of_mesh.generators, *further], imposed=True) if further else of_mesh


class _Sheet:
    def __init__(self, fe_model: FEModel) -> None:
        self._fe_model, self._nodes = fe_model, fe_model.mesh.nodes
        self._skin = Skin(fe_model.mesh, fe_model.geometry.corner_normals(), ~fe_model.regions.never)

    def is_own_image(self, mirror: Isometry) -> bool:
        return self._has_same_shape(mirror) and self._has_same_supports(mirror) and self._responds_alike(mirror)

    def _has_same_shape(self, mirror: Isometry) -> bool:
        skin, start, size = self._skin, self._fe_model.start_shell, self._skin.element_size
        images = mirror(self._nodes)
        if np.abs(images.min(axis=0) - self._nodes.min(axis=0)).max() > size:
            return False
        if np.linalg.norm(skin.locator.project(images) - images, axis=1).max() > _SAME_PLACE * size:
            return False
        others = skin.locator.locate(mirror(skin.centres)).elements
        is_top_kept = np.vecdot(start.normals[others], start.normals @ mirror.matrix) > 0
        roles = np.column_stack([skin.allowed, self._fe_model.regions.thickness, self._fe_model.wall.mass_density])
        return bool(is_top_kept.all() and np.allclose(roles[others], roles, atol=0))

    def _has_same_supports(self, mirror: Isometry) -> bool:
        """A sheet in bending does not show the supports within its plane, though a beaded one does."""
        conditions, count = self._fe_model.conditions, len(self._nodes)
        for case in conditions.cases:
            kinds = conditions.fixed_in(case).reshape(-1, 6)[:count].sum(axis=1) + 7 * self._fe_model.regions.held
            for kind in np.unique(kinds[kinds > 0]):
                distances = KDTree(self._nodes[kinds >= kind]).query(mirror(self._nodes[kinds >= kind]))[0]
                if distances.max() > self._skin.element_size:
                    return False
        return True

    @cached_property
    def _state(self) -> AnalysedDesign:
        return AnalysedDesign(self._fe_model, self._nodes, {})

    def _responds_alike(self, mirror: Isometry) -> bool:
        """Two cases of one weight may be each other's image."""
        count, found = len(self._nodes), self._skin.locator.locate(mirror(self._nodes))

        def at_images(values: Array) -> Array:
            return found.of(values[self._skin.mesh.elements])

        if self._fe_model.conditions.loads:
            moves, weights = self._state.solved.displacements[:, :count, :3], case_weights(self._fe_model)
            for own, weight in zip(moves, weights):
                if not any(_alike(at_images(own) @ mirror.matrix, other) for other in moves[weights == weight]):
                    return False
        if not self._fe_model.study.is_about("frequency"):
            return True
        # A sum over the modes does not depend on how a repeated pair has been split.
        modes = self._state.solution.vibration
        sway = np.einsum("m,mnk->n", modes.values**2, modes.shapes[:, :count, :3] ** 2)[:, None]
        return _alike(at_images(sway), sway)


def _alike(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max() <= _SAME_RESPONSE * np.abs(second).max())
