"""Turns a mesh into sheets of triangles that can be cut along a level and thickened into closed bodies."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.model import Model
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.mesh.data import Mesh
from ribvault.stiffeners.pads.solids.mitres import SHARPEST_FOLD, common_directors

_NODE_CLEARANCE = 0.005  # of a side: a cut passes no nearer to a node, so that no facet collapses


@dataclass(frozen=True, eq=False)
class Facets:
    """Holds triangles, of which at most two share a side."""

    points: Array  # (points, 3)
    directors: Array  # (points, 3) a step of 1 along the normal, mitred at folds
    heights: Array  # (points, any) distances along the directors, for the caller's use
    triangles: Indices  # (triangles, 3)

    def only(self, triangles: Mask) -> "Facets":
        return replace(self, triangles=self.triangles[triangles])

    def where_positive(self, values: Array) -> "Facets":
        """Returns the part in which a field, given at the points, is positive."""
        inside = (values > 0)[self.triangles]
        count = inside.sum(axis=1)
        cut = (count == 1) | (count == 2)
        tip_inside = count[cut] == 1
        first = (inside[cut] == tip_inside[:, None]).argmax(axis=1)  # the corner that is alone on its side
        tip, left, right = np.take_along_axis(self.triangles[cut], (first[:, None] + np.arange(3)) % 3, axis=1).T
        keys = np.minimum(tip, [left, right]) * len(values) + np.maximum(tip, [left, right])
        sides, numbers = np.unique(keys, return_inverse=True)
        start, end = np.divmod(sides, len(values))
        to_left, to_right = len(values) + numbers.reshape(2, -1)
        along = np.clip(values[start] / (values[start] - values[end]), _NODE_CLEARANCE, 1 - _NODE_CLEARANCE)[:, None]

        def extended(data: Array) -> Array:
            return np.vstack([data, data[start] + along * (data[end] - data[start])])

        triangles = [
            self.triangles[count == 3],
            np.c_[tip, to_left, to_right][tip_inside],
            np.c_[to_left, left, right][~tip_inside],
            np.c_[to_left, right, to_right][~tip_inside],
        ]
        return Facets(extended(self.points), extended(self.directors), extended(self.heights), np.vstack(triangles))

    def area(self) -> float:
        a, b, c = self.points[self.triangles.T]
        return float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2)

    def slab(self, low: Array, high: Array) -> tuple[Array, Indices]:
        """Returns the points and the outward triangles of the closed bodies between two heights."""
        used, top = np.unique(self.triangles, return_inverse=True)
        top, count = top.reshape(-1, 3), len(used)
        start, end = top.ravel(), np.roll(top, -1, axis=1).ravel()
        free = ~np.isin(start * count + end, end * count + start)
        start, end = start[free], end[free]
        walls = [np.c_[start, start + count, end + count], np.c_[start, end + count, end]]
        points = [(self.points + height[:, None] * self.directors)[used] for height in (high, low)]
        return np.vstack(points), np.vstack([top, top[:, ::-1] + count, *walls])


def mesh_facets(model: Model, mesh: Mesh, kinds: Indices, heights: Array) -> tuple[Facets, Indices]:
    """Returns the facets, and the mesh's node at each of their points. `heights` has a row for each element.

    Sheets part where the elements' `kinds` differ, at sharp folds, and where a third sheet branches off.
    """
    corner_normals = _corner_normals(model, mesh)
    point = _points_of_corners(mesh, kinds, corner_normals.mean(axis=1))
    nodes = np.zeros(point.max() + 1, dtype=np.int64)
    nodes[point] = mesh.elements
    means = np.zeros((len(nodes), heights.shape[1]))
    np.add.at(means, point, heights[:, None])
    means /= np.bincount(point.ravel())[:, None]
    directors = common_directors(corner_normals.reshape(-1, 3), point.ravel())
    return Facets(mesh.nodes[nodes], directors, means, _triangles(point)), nodes


def _triangles(elements: Indices) -> Indices:
    """Two quadrilaterals that share two sides must not both be cut between the same points."""
    is_quad = elements[:, 0] != elements[:, 3]
    quads = elements[is_quad]
    keys = np.sort(quads[:, ::2]) @ [elements.max() + 1, 1]
    _, diagonal, uses = np.unique(keys, return_inverse=True, return_counts=True)
    quads = np.where(uses[diagonal, None] > 1, np.roll(quads, 1, axis=1), quads)
    return np.vstack([elements[~is_quad, :3], quads[:, :3], quads[:, [0, 2, 3]]])


def _corner_normals(model: Model, mesh: Mesh) -> Array:
    """Takes the normals a little inside each element, so that the two sides of a crease keep their own.

    A model without faces, such as a Nastran deck's, has only its elements' normals.
    """
    if not model.faces:
        corners = mesh.nodes[mesh.elements]
        normals = unit_vectors(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))
        return np.repeat(normals[:, None], 4, axis=1)
    uv = mesh.uv + 1e-3 * (mesh.uv.mean(axis=1, keepdims=True) - mesh.uv)
    normals = np.empty((*mesh.elements.shape, 3))
    order = np.argsort(mesh.face, kind="stable")
    for elements in np.split(order, np.flatnonzero(np.diff(mesh.face[order])) + 1):
        normals[elements] = model.faces[mesh.face[elements[0]]].normals(uv[elements])
    return normals


def _points_of_corners(mesh: Mesh, kinds: Indices, normals: Array) -> Indices:
    """Corners are one point if a sheet leads round the node from one to the other. Side k starts at corner k."""
    following = np.roll(np.arange(mesh.elements.size).reshape(-1, 4), -1, axis=1).ravel()
    start, end = mesh.elements.ravel(), mesh.elements.ravel()[following]
    first, second = _facing_sides(start, end)
    flatness = (normals[first // 4] * normals[second // 4]).sum(axis=1)
    order = np.argsort(-flatness)
    order = order[((kinds[first // 4] == kinds[second // 4]) & (flatness > np.cos(SHARPEST_FOLD)))[order]]
    taken: set[int] = set()
    links = [(side, following[side]) for side in np.flatnonzero(start == end)]  # a triangle's repeated corner
    for a, b in zip(first[order].tolist(), second[order].tolist()):
        if a not in taken and b not in taken:
            taken |= {a, b}
            links += [(a, following[b]), (b, following[a])]
    return group_numbers(len(start), links).reshape(-1, 4)


def _facing_sides(start: Indices, end: Indices) -> tuple[Indices, Indices]:
    """Returns every pair of sides that run between the same nodes in opposite directions."""
    _, line = np.unique(np.minimum(start, end) * (start.max() + 1) + np.maximum(start, end), return_inverse=True)
    rising, falling = (
        sparse.csr_array((np.ones(len(sides)), (sides, line[sides])), (len(start),) * 2)
        for sides in (np.flatnonzero(start < end), np.flatnonzero(start > end))
    )
    return (rising @ falling.T).nonzero()
