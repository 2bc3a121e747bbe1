"""The mesh that is drawn: the given one, or a coarser one where that would swamp a page."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.mesh.data import element_sides

MOST_FACETS = 64_000


def area_normals(corners: Array) -> Array:
    """Returns each facet's normal times its area, from its corners, (facets, 4, 3)."""
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2


def free_sides(elements: Indices) -> Indices:
    """Returns the sides that belong to one element only, as (sides, 2)."""
    sides = np.sort(element_sides(elements), axis=1)
    sides = sides[sides[:, 0] != sides[:, 1]]
    _, first, uses = np.unique(sides @ [elements.max() + 1, 1], return_index=True, return_counts=True)
    return sides[first[uses == 1]]


@dataclass(frozen=True, eq=False)
class DisplayMesh:
    """A mesh has nodes and elements. What is drawn of it has vertices and facets."""

    nodes: Array  # (nodes, 3)
    elements: Indices  # (elements, 4); a triangle repeats its first corner
    kept_nodes: Indices  # (vertices,)
    kept_elements: Indices  # (facets,)
    vertex_of: Indices  # (nodes,)
    is_solid: bool = False  # the closed faces of bodies, not a mid-surface

    @classmethod
    def whole(cls, nodes: Array, elements: Indices, is_solid: bool = False) -> "DisplayMesh":
        numbers = np.arange(len(nodes))
        return cls(nodes, elements, numbers, np.arange(len(elements)), numbers, is_solid)

    @classmethod
    def of(cls, nodes: Array, elements: Indices, most: int = MOST_FACETS) -> "DisplayMesh":
        mesh = cls.whole(nodes, elements)
        cell = np.sqrt(mesh.areas.sum() / most)
        while len(mesh.kept_elements) > most:
            mesh, cell = cls._merged(nodes, elements, cell), 1.1 * cell
        return mesh

    @classmethod
    def _merged(cls, nodes: Array, elements: Indices, cell: float) -> "DisplayMesh":
        """Merges the nodes in each cell of a lattice into one. A node of a free edge wins, which keeps the outline."""
        places = (nodes - nodes.min(axis=0)) / cell + 0.5
        cells = np.ravel_multi_index(tuple(places.astype(int).T), tuple(places.max(axis=0).astype(int) + 1))
        rank = np.linalg.norm(places % 1 - 0.5, axis=1)
        rank[free_sides(elements)] -= 1
        order = np.argsort(rank)
        kept, first = np.unique(cells[order], return_index=True)
        vertex_of = np.searchsorted(kept, cells)
        distinct_corners = 1 + np.count_nonzero(np.diff(np.sort(vertex_of[elements], axis=1), axis=1), axis=1)
        return cls(nodes, elements, order[first], np.flatnonzero(distinct_corners >= 3), vertex_of)

    @cached_property
    def areas(self) -> Array:
        return np.linalg.norm(area_normals(self.nodes[self.elements]), axis=1)

    @property
    def is_coarser(self) -> bool:
        return len(self.kept_elements) < len(self.elements)

    @cached_property
    def facets(self) -> Indices:
        return self.vertex_of[self.elements[self.kept_elements]]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.nodes, balanced_tree=False)

    def nearest_nodes(self, points: Array) -> Indices:
        return self._tree.query(points)[1]

    def peaks(self, values: Array) -> Array:
        """Returns each facet's value, or that of an element merged into it if larger, so that no hot spot is lost."""
        if not self.is_coarser:
            return values
        merged, at_vertices = np.ones(len(values), dtype=bool), np.zeros(len(self.kept_nodes))
        merged[self.kept_elements] = False
        np.maximum.at(at_vertices, self.vertex_of[self.elements[merged, 0]], values[merged])
        return np.maximum(values[self.kept_elements], at_vertices[self.facets].max(axis=1))
