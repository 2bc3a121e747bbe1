"""Finds the lines on which a rib's end is held over its whole height, and not only at its root.

Those are the lines that can neither move across themselves within the skin nor turn about themselves, as a clamped
edge or a plane of symmetry. What counts is what all supports together hold there, be they the study's or a deck's.
"""

from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.study.config.schema import Study
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.placing.nodes import Nodes
from ribvault.study.model.placing.supports import place_support
from ribvault.study.model.regions import Regions
from ribvault.study.model.wall import Wall

_LEAST_HOLD = 0.3  # the part of the direction across a line that must be held; a ridge meets its plane at a slope
_WHOLLY = 0.95  # the part of an axis that counts as all of it, on a line that the mesh only approximates


class HeldEnds:
    """Holds are projectors of shape (nodes, 2, 3, 3): onto each node's held translations, and its held rotations."""

    def __init__(self, study: Study, geometry: Geometry, regions: Regions, skin: Skin) -> None:
        self._study, self._geometry, self._regions, self._skin = study, geometry, regions, skin

    @cached_property
    def _of_supports(self) -> dict[int, Array]:
        """The holds of each of the study's supports that fixes a line, by its index."""
        study, geometry, points = self._study, self._geometry, self._geometry.mesh.nodes
        shell = Wall.of(study, self._regions, geometry.grid, points, geometry.given).structure(geometry.grid, points)
        nodes, holds = Nodes(study, geometry, shell), {}
        for index, settings in enumerate(study.supports):
            key = f"supports.{index}"
            if nodes.select(settings.at, f"{key}.at").kind == "line":
                support = place_support(key, settings, nodes)
                holds[index] = np.zeros((len(points), 2, 3, 3))
                holds[index][support.nodes] = support.projectors
        return holds

    def _of_deck(self, fixed: Mask) -> Array:
        assert self._geometry.given
        axes = self._geometry.given.dofs.axes.matrices(np.arange(len(fixed)))
        whole = np.einsum("nki,nk,nkj->nij", axes, fixed.astype(float), axes)
        return np.stack([whole[:, :3, :3], whole[:, 3:, 3:]], axis=1)

    def _clamped(self, fixed: Mask | None) -> Mask:
        """Marks the skin's sides that the study's supports clamp, together with these DOFs of a deck."""
        holds = sum(self._of_supports.values(), np.zeros((len(self._skin.mesh.nodes), 2, 3, 3)))
        if fixed is not None:
            holds = holds + self._of_deck(fixed)
        sides = self._skin.sides
        holds_both_kinds = np.abs(holds).sum(axis=(2, 3)).min(axis=1) > 0
        candidates = np.flatnonzero(holds_both_kinds[sides].all(axis=1) & (sides[:, 0] != sides[:, 1]))
        strengths, directions = np.linalg.eigh(holds[sides[candidates]])
        held = directions * (strengths > 1e-6)[..., None, :]
        translations, rotations = np.moveaxis(held @ held.swapaxes(-1, -2), 2, 0)

        normals = self._skin.side_normals[candidates, None]
        across = np.cross(normals, self._tangents[candidates, None])
        held_across = np.einsum("snij,snj->sni", translations, np.broadcast_to(across, translations.shape[:3]))
        # A turn about this axis would move the rib's tip in the held direction.
        axis = unit_vectors(np.cross(normals, held_across))
        is_held = np.linalg.norm(held_across, axis=-1) > _LEAST_HOLD
        cannot_turn = np.einsum("sni,snij,snj->sn", axis, rotations, axis) > _WHOLLY
        return np.isin(np.arange(len(sides)), candidates[np.all(is_held & cannot_turn, axis=1)])

    @cached_property
    def _tangents(self) -> Array:
        return unit_vectors(np.diff(self._skin.mesh.nodes[self._skin.sides], axis=1)[:, 0])

    @cached_property
    def _always_clamped(self) -> Mask:
        return self._clamped(next(iter(self._geometry.given_supports), None))

    def sides_of_support(self, index: int) -> Indices:
        """Returns the clamped sides, of shape (sides, 2), that this support of the study helps to clamp."""
        sides, tangents = self._skin.sides[self._always_clamped], self._tangents[self._always_clamped]
        if index not in self._of_supports:
            return sides[:0]
        directions = np.stack([np.cross(self._skin.side_normals[self._always_clamped], tangents), tangents], axis=1)
        shares = np.einsum("sti,sntij,stj->snt", directions, self._of_supports[index][sides], directions)
        return sides[np.all(shares.max(axis=-1) > _LEAST_HOLD**2, axis=1)]

    def sides_of_deck(self, fixed: Mask) -> Indices:
        """Returns the sides, of shape (sides, 2), that are clamped while a deck holds these DOFs."""
        return self._skin.sides[self._clamped(fixed)]
