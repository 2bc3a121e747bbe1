"""Carries supports and rigid couplings over from the corners to the middles of the sides between them."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.export.calculix.quadratic import QuadraticMesh
from ribvault.fem.dofs import DofMap, NodeAxes, Transformation
from ribvault.fem.links import Link, RigidLinks

_ALIKE = 0.9  # the least squared cosine between directions that count as one


class Supports:
    def __init__(self, mesh: QuadraticMesh) -> None:
        self._mesh, dofs = mesh, mesh.model.structure.dofs
        ever_held = np.any([np.zeros((mesh.corner_count, 6), dtype=bool), *mesh.model.supports], axis=0)
        between_held = ever_held.any(axis=1)[mesh.sides].all(axis=1)
        self._skew = np.flatnonzero(between_held & np.isin(mesh.sides, dofs.axes.nodes).any(axis=1))
        ends = dofs.axes.matrices(mesh.sides[self._skew].ravel()).reshape(-1, 2, 2, 3, 2, 3)
        self._end_axes = np.einsum("seaiaj->seaij", ends)  # by side, end, translation or rotation
        self._axes = self._middle_axes(ever_held)
        self.axes = NodeAxes(
            np.r_[dofs.axes.nodes, mesh.corner_count + self._skew], np.vstack([dofs.axes.axes, self._axes])
        )

        equations = dofs.with_nodes(len(mesh.nodes)).equations
        links = tuple(map(self._with_middles, dofs.links))
        self.transformation = Transformation(DofMap(self.axes, links, equations), mesh.nodes)

    def _projectors(self, held: Mask) -> Array:
        """Returns projectors (sides, 2 ends, 2, 3, 3) onto the directions that the ends of the skew sides hold."""
        masks = held[self._mesh.sides[self._skew]].reshape(-1, 2, 2, 3, 1)
        return self._end_axes.swapaxes(-1, -2) @ (masks * self._end_axes)

    def _middle_axes(self, held: Mask) -> Array:
        """Returns the mean of the ends' axes if those are alike, or else axes along the directions that both hold."""
        left, _, right = np.linalg.svd(self._end_axes.sum(axis=1))
        alike = np.einsum("saij,saij->sai", self._end_axes[:, 0], self._end_axes[:, 1]).min(axis=-1) > _ALIKE
        common = np.linalg.eigh(self._projectors(held).sum(axis=1))[1].swapaxes(-1, -2)
        return np.where(alike[..., None, None], left @ right, common)

    def _with_middles(self, link: Link) -> Link:
        """A side whose ends follow one master in all their DOFs is rigid along its length."""
        if not isinstance(link, RigidLinks):
            return link
        mesh, components = self._mesh, np.broadcast_to(link.components, (len(link.slaves), 6))
        master, whole = np.full(mesh.corner_count, -1), components.all(axis=1)
        master[link.slaves[whole]] = link.masters[whole]
        first, second = master[mesh.sides].T
        sides: Indices = np.flatnonzero((first == second) & (first >= 0) & mesh.used[mesh.corner_count :])
        return replace(
            link,
            masters=np.r_[link.masters, first[sides]],
            slaves=np.r_[link.slaves, mesh.corner_count + sides],
            components=np.vstack([components, np.ones((len(sides), 6), dtype=bool)]),
        )

    def held(self, at_corners: Mask) -> Mask:
        """Returns the mask (nodes, 6) in the nodes' own axes. A middle holds what both its ends hold."""
        mesh = self._mesh
        held = np.vstack([at_corners, at_corners[mesh.sides].all(axis=1)])
        shares = np.einsum("saij,seajk,saik->seai", self._axes, self._projectors(at_corners), self._axes)
        held[mesh.corner_count + self._skew] = (shares.min(axis=1) > _ALIKE).reshape(-1, 6)
        self._free_short_cuts(held)
        return held & mesh.used[:, None]

    def _free_short_cuts(self, held: Mask) -> None:
        """A triangle in a supported corner has all its corners held, but its inner side is not on the support."""
        mesh, middles = self._mesh, self._mesh.elements[:, 4:]
        lengths = np.linalg.norm(mesh.nodes[middles] - mesh.nodes[mesh.elements[:, :4]], axis=-1)
        shared = np.bincount(middles[mesh.places[:, 4:]], minlength=len(held))[middles] == 2
        for column in held.T:
            whole = column[mesh.elements[:, :4]].all(axis=1)
            beside = np.bincount(middles[whole[:, None] & mesh.places[:, 4:]], minlength=len(held))
            ears = np.flatnonzero(whole & ~mesh.square & (beside[middles] == 1).all(axis=1) & shared.any(axis=1))
            column[middles[ears, (lengths * shared)[ears, :3].argmax(axis=1)]] = False

    def enforced(self, at_corners: Array) -> Array:
        """Turns the corners' enforced displacements from global axes into the nodes' own, as (nodes, 6)."""
        return self.axes.to_local(np.vstack([at_corners, at_corners[self._mesh.sides].mean(axis=1)]))
