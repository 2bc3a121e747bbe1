"""Divides a structure into its bays and the spans of its ribs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.fem.blocks.beams import Beams
from ribvault.fem.structure import Structure
from ribvault.study.model.antisymmetry import mirror_planes
from ribvault.study.model.fe_model import FEModel

_FOLD = np.radians(30)  # elements that meet at a greater angle are not one plate


@dataclass(frozen=True, eq=False)
class Panel:
    """A *plate* is a smooth field of elements, between lines of support, folds, junctions and beams.

    A *bay* is a plate of the skin. A *span* is a rib between two crossings or supports.
    """

    structure: Structure
    is_skin: Mask
    fixed: Mask  # (nodes, 6), in the nodes' own axes
    on_mirror: Mask  # the nodes in planes of symmetry

    @classmethod
    def of(cls, fe_model: FEModel, structure: Structure, case: str) -> "Panel":
        on_mirror = np.zeros(len(structure.nodes), dtype=bool)
        for plane in mirror_planes(fe_model.conditions):
            on_mirror[plane.nodes] = True
        return cls(structure, fe_model.geometry.is_skin, fe_model.conditions.fixed_in(case), on_mirror)

    @cached_property
    def axes(self) -> Array:
        """The rotations (nodes, 6, 6) to each node's own axes."""
        return self.structure.dofs.axes.matrices(np.arange(len(self.fixed)))

    def without_held(self, moves: Array) -> Array:
        """Returns the part of the translations (nodes, 3) that the supports allow."""
        axes = self.axes[:, :3, :3]
        return np.einsum("nij,ni->nj", axes, np.einsum("nij,nj->ni", axes, moves) * ~self.fixed[:, :3])

    @cached_property
    def is_supported(self) -> Mask:
        """Marks the nodes at which a support or a rigid coupling holds a wall along its normal."""
        elements = self.structure.grid.elements
        held = (self.fixed | self.structure.transformation.dependent)[:, :3]
        normals = np.einsum("ecij,ej->eci", self.axes[elements, :3, :3], self.structure.normals)
        is_held = np.sum(normals**2 * held[elements], axis=2) > 0.5
        is_held &= self.is_skin[:, None] | ~self.on_mirror[elements]  # a rib in a plane of symmetry still bows
        return np.bincount(elements[is_held], minlength=len(held)) > 0

    def _side_counts(self, elements: Mask) -> Indices:
        sides, of_element = self.structure.grid.sides
        own = of_element[elements]
        return np.bincount(own[own >= 0], minlength=len(sides))

    @cached_property
    def elements_at_side(self) -> Indices:
        return self._side_counts(np.ones(len(self.is_skin), dtype=bool))

    @cached_property
    def _neighbours(self) -> tuple[Indices, Indices]:
        """The sides that just two elements share, and those elements as (sides, 2)."""
        of_corner = self.structure.grid.sides[1].ravel()
        corners = np.flatnonzero((of_corner >= 0) & (self.elements_at_side[of_corner] == 2))
        pairs = corners[np.argsort(of_corner[corners], kind="stable")].reshape(-1, 2)
        return of_corner[pairs[:, 0]], pairs // 4

    @cached_property
    def _has_beam(self) -> Mask:
        sides, key = self.structure.grid.sides[0], [len(self.fixed), 1]
        beams = [np.sort(part.elements, axis=1) @ key for part in self.structure.parts if isinstance(part, Beams)]
        return np.isin(sides @ key, np.concatenate([np.zeros(0, dtype=int), *beams]))

    @property
    def is_stiffened(self) -> bool:
        return bool(self._has_beam.any() or not self.is_skin.all() or self.elements_at_side.max(initial=0) > 2)

    @cached_property
    def is_line(self) -> Mask:
        """Marks the sides along which the structure itself holds a plate: junctions, folds and beams."""
        (shared, pairs), normals = self._neighbours, self.structure.normals
        is_line = (self.elements_at_side > 2) | self._has_beam
        is_line[shared] |= np.abs(np.einsum("si,si->s", *normals[pairs.T])) < np.cos(_FOLD)
        is_line[shared] |= self.is_skin[pairs[:, 0]] != self.is_skin[pairs[:, 1]]
        return is_line

    @cached_property
    def is_border(self) -> Mask:
        """Marks the sides along which a plate cannot deflect by itself."""
        return self.is_line | self.is_supported[self.structure.grid.sides[0]].all(axis=1)

    @cached_property
    def plates(self) -> Indices:
        """The number of each element's plate."""
        shared, pairs = self._neighbours
        return group_numbers(len(self.is_skin), pairs[~self.is_border[shared]])

    @cached_property
    def skin_lines(self) -> Indices:
        """The sides (sides, 2) of the skin that are stiffened."""
        return self.structure.grid.sides[0][self.is_line & (self._side_counts(self.is_skin) > 0)]

    @cached_property
    def within_bays(self) -> Indices:
        """The nodes of the skin that neither a line nor a support holds."""
        of_skin = self.structure.grid.elements[self.is_skin]
        return np.setdiff1d(of_skin[~self.is_supported[of_skin]], self.skin_lines)

    @cached_property
    def roots(self) -> Indices:
        """The sides (sides, 2) on which ribs stand."""
        is_root = (self._side_counts(self.is_skin) > 0) & (self._side_counts(~self.is_skin) > 0)
        return self.structure.grid.sides[0][is_root]

    @cached_property
    def ends_span(self) -> Mask:
        """Marks the nodes at which no span goes on: all but those within one, or where it meets its mirror image."""
        degree = np.bincount(self.roots.ravel(), minlength=len(self.fixed))
        return self.is_supported | ~((degree == 2) | ((degree == 1) & self.on_mirror))

    @cached_property
    def spans(self) -> Indices:
        """The number of each root's span."""
        count = len(self.roots)
        links = np.column_stack([np.repeat(np.arange(count), 2), count + self.roots.ravel()])
        groups = group_numbers(count + len(self.fixed), links[~self.ends_span[self.roots.ravel()]])
        return np.unique(groups[:count], return_inverse=True)[1]

    def parts(self) -> dict[str, Indices]:
        """Returns the elements of each bay and of each span, by a name such as "bay 2"."""
        skin, ribs = np.flatnonzero(self.is_skin), np.flatnonzero(~self.is_skin)
        groups = {"bay": (skin, self.plates[skin])}
        if len(self.roots):
            nearest = KDTree(self.structure.nodes[self.roots].mean(axis=1)).query(self.structure.centres[ribs])[1]
            groups["rib"] = ribs, self.spans[nearest]
        return {
            f"{kind} {number}": elements[labels == label]
            for kind, (elements, labels) in groups.items()
            for number, label in enumerate(np.unique(labels), 1)
        }
