"""Finds a nodal field's zero lines as straight pieces in space, their distance, and where they pinch."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.mesh.data import Mesh, element_sides

_FACING = np.cos(np.radians(25))  # two edges face each other if each looks this nearly at the other


@dataclass(frozen=True, eq=False)
class Edges:
    """Holds straight pieces of a region's boundary, with the region on their left."""

    start: Array
    end: Array
    element: Indices


@dataclass(frozen=True, eq=False)
class Necks:
    """Holds pairs of points that face each other across a region."""

    ends: Array  # (pairs, 2, 3)
    inwards: Array  # (pairs, 2, 3) unit normals of the edges, along the sheet
    elements: Indices  # (pairs, 2)
    on_rim: Mask  # (pairs, 2)
    widths: Array


class Sheet:
    """Prepares a mesh for measuring many fields. Distances are straight lines in space."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, count = mesh, len(mesh.nodes)
        self._sides = element_sides(mesh.elements)
        corners = mesh.nodes[mesh.elements]
        self._normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
        _, line, uses = np.unique(np.sort(self._sides) @ [count, 1], return_inverse=True, return_counts=True)
        self._free_sides = np.flatnonzero((uses[line] == 1) & (self._sides[:, 0] != self._sides[:, 1]))
        self.rim = np.isin(np.arange(count), self._sides[self._free_sides])
        links = np.concatenate([self._sides, mesh.elements[:, ::2], mesh.elements[:, 1::2]])
        one_way = sparse.csr_array((np.ones(len(links)), links.T), (count, count))
        self.neighbours = (one_way + one_way.T).tocsr()

    def groups(self, nodes: Mask) -> Indices:
        """Returns a number for each connected group of these nodes, and -1 for the others."""
        labels = np.full(len(nodes), -1)
        labels[nodes] = connected_components(self.neighbours[nodes][:, nodes], directed=False)[1]
        return labels

    def beside(self, nodes: Mask) -> Mask:
        return self.neighbours @ nodes.astype(float) > 0

    def distance(self, level: Array, reach: float) -> Array:
        """Returns the signed distance to the field's zero lines, cut off at `reach`."""
        edges, distance = self._zero_lines(level), np.full(len(level), reach)
        if len(edges.start):
            tree = KDTree((edges.start + edges.end) / 2)
            nearest = tree.query(self.mesh.nodes, 2, distance_upper_bound=reach)[1]
            near = nearest[:, 0] < tree.n
            nearest = np.where(nearest < tree.n, nearest, nearest[:, :1])[near]
            along, away = (edges.end - edges.start)[nearest], self.mesh.nodes[near, None] - edges.start[nearest]
            share = np.clip(np.vecdot(away, along) / np.maximum(np.vecdot(along, along), 1e-300), 0, 1)
            distance[near] = np.linalg.norm(away - share[..., None] * along, axis=-1).min(axis=1)
        return np.where(level > 0, distance, -distance)

    def necks(self, level: Array, width: float, to_rim: bool) -> Necks:
        """Finds where the positive region is narrower than `width`. With `to_rim`, free edges bound it too."""
        lines = self._zero_lines(level)
        sides = self._free_sides[(level[self._sides[self._free_sides]] > 0).all(axis=1) & to_rim]
        start, end = (
            np.r_[own, self.mesh.nodes[self._sides[sides, k]]] for k, own in enumerate((lines.start, lines.end))
        )
        element = np.r_[lines.element, sides // 4]
        on_rim = np.arange(len(element)) >= len(lines.element)
        inwards = unit_vectors(np.cross(self._normals[element], end - start))
        # Two points on each piece, so that the edges of a pad as thin as an element still find each other.
        piece, points = np.tile(np.arange(len(element)), 2), np.r_[3 * start + end, start + 3 * end] / 4
        pairs = KDTree(points).query_pairs(width, output_type="ndarray")
        across = points[pairs[:, 1]] - points[pairs[:, 0]]
        facing = np.vecdot(inwards[piece[pairs]], unit_vectors(across)[:, None]) * [1, -1]
        # The diameter of the circle that touches both, so that a round end is as wide in every direction.
        widths = np.linalg.norm(across, axis=1) / np.maximum(facing.mean(axis=1), _FACING)
        found = (facing > _FACING).all(axis=1) & (widths < width) & ~on_rim[piece[pairs]].all(axis=1)
        found &= np.vecdot(*inwards[piece[pairs.T]]) < -_FACING  # a blunter wedge is a corner
        pieces = piece[pairs[found]]
        return Necks(points[pairs[found]], inwards[pieces], element[pieces], on_rim[pieces], widths[found])

    def _zero_lines(self, level: Array) -> Edges:
        inside = (level > 0)[self._sides]
        leaving, entering = np.flatnonzero(inside[:, 0] > inside[:, 1]), np.flatnonzero(inside[:, 0] < inside[:, 1])

        def crossings(sides: Indices) -> Array:
            first, second = self._sides[sides].T
            share = (level[first] / (level[first] - level[second]))[:, None]
            return (1 - share) * self.mesh.nodes[first] + share * self.mesh.nodes[second]

        return Edges(crossings(leaving), crossings(entering), leaving // 4)
