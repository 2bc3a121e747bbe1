"""Faces as triangles that remember their parameters, for ray casting and distance queries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.boundary import grid_boxes, region
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.surface_grid import normals_on_grid, on_grid
from ribvault.cad.geometry.vectors import unit_vectors

_MAX_LINES = 160  # of a face's grid, along each direction
_CELL_VERTICES = 12  # of the outline, in a cell on average: more would make long, thin triangles


@dataclass(frozen=True, eq=False)
class Triangles:
    """Corners run anticlockwise about their face's normal."""

    faces: Sequence[Face]
    corners: Array  # (triangles, 3, 3)
    uv: Array  # (triangles, 3, 2)
    face: Indices  # (triangles,) index into `faces`

    @cached_property
    def area_vectors(self) -> Array:
        return np.cross(self.corners[:, 1] - self.corners[:, 0], self.corners[:, 2] - self.corners[:, 0]) / 2

    @cached_property
    def areas(self) -> Array:
        return np.linalg.norm(self.area_vectors, axis=1)

    @cached_property
    def normals(self) -> Array:
        return unit_vectors(self.area_vectors)

    def uv_at(self, triangle: Indices, weights: Array) -> Array:
        return np.einsum("nc,nck->nk", weights, self.uv[triangle])

    def points_at(self, triangle: Indices, weights: Array) -> Array:
        return np.einsum("nc,nck->nk", weights, self.corners[triangle])

    def samples(self, counts: Indices) -> tuple[Indices, Array, Array]:
        """Spreads `counts` places evenly over each face. Returns their triangles, weights and shares of area."""
        areas = np.bincount(self.face, self.areas, len(counts))
        counts = np.where(areas > 0, counts, 0)
        face = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(face)) - np.repeat(np.cumsum(counts) - counts, counts)
        shares = areas[face] / counts[face]
        stations = (np.cumsum(areas) - areas)[face] + (rank + 0.5) * shares
        triangle = np.searchsorted(np.cumsum(self.areas), stations).clip(max=len(self.areas) - 1)
        # Roberts's R2 sequence, folded into the triangle and kept off its sides.
        pairs = (0.3 + rank[:, None] * [0.7548776662, 0.5698402910]) % 1
        pairs = np.where(pairs.sum(axis=1, keepdims=True) > 1, 1 - pairs, pairs)
        return triangle, 0.02 + 0.94 * np.column_stack([pairs, 1 - pairs.sum(axis=1)]), shares


def on_faces(faces: Sequence[Face], index: Indices, uv: Array) -> tuple[Array, Array]:
    """Returns the exact points and normals at parameters on several faces."""
    points, normals = np.empty((2, len(uv), 3))
    for face, rows in grouped(index):
        points[rows], normals[rows] = faces[face].surface.evaluate(uv[rows]), faces[face].normals(uv[rows])
    return points, normals


def grouped(keys: Indices) -> list[tuple[int, Indices]]:
    """Returns each distinct key with the positions that have it, in order."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts[1:])))


def metric_scale(surface: Surface, area: shapely.Geometry) -> Array:
    """Returns the factors on u and v that make a region of the parameter plane roughly true to length."""
    low, high = np.reshape(area.bounds, (2, 2))
    _, *tangents = on_grid(surface, *np.linspace(low, high, 9)[1::2].T)
    return np.maximum([np.linalg.norm(tangent, axis=-1).mean() for tangent in tangents], np.finfo(float).tiny)


def scaled(area: shapely.Geometry, factors: Array) -> shapely.Geometry:
    return shapely.transform(area, lambda uv: uv * factors)


def triangulate(
    faces: Sequence[Face], deflection: float, regions: Sequence[shapely.Geometry] | None = None
) -> Triangles:
    """Triangulates the faces to within about `deflection`. `regions` of the parameter planes replace their trims."""
    corners, parameters = [], []
    for index, face in enumerate(faces):
        uv = _in_plane(face.surface, region(face) if regions is None else regions[index], deflection)
        parameters.append(uv[:, ::-1] if face.reversed else uv)
        corners.append(face.surface.evaluate(parameters[-1]))
    index_of = np.repeat(np.arange(len(faces)), [len(uv) for uv in parameters])
    return Triangles(faces, np.concatenate(corners), np.concatenate(parameters), index_of)


def _in_plane(surface: Surface, area: shapely.Geometry, deflection: float) -> Array:
    """Returns anticlockwise triangles of (u, v): a grid's cells, clipped to the area."""
    if area.is_empty or area.area == 0:
        return np.empty((0, 3, 2))
    scale = metric_scale(surface, area)
    flat = scaled(area, scale).simplify(deflection / 2)
    least = int(np.sqrt(shapely.get_num_coordinates(flat) / _CELL_VERTICES)) + 1
    u, v = _grid_lines(surface, np.reshape(area.bounds, (2, 2)), deflection, least)
    cells = grid_boxes(u * scale[0], v * scale[1])
    shapely.prepare(flat)
    whole = shapely.contains(flat, cells)
    quads = shapely.get_coordinates(cells[whole]).reshape(-1, 5, 2)
    pieces = shapely.get_parts(shapely.intersection(cells[~whole & shapely.intersects(flat, cells)], flat))
    clipped = shapely.get_parts(shapely.constrained_delaunay_triangles(pieces[shapely.area(pieces) > 0]))
    xy = np.vstack([quads[:, :3], quads[:, 2:], shapely.get_coordinates(clipped).reshape(-1, 4, 2)[:, :3]])
    first, second = xy[:, 1] - xy[:, 0], xy[:, 2] - xy[:, 0]
    clockwise = first[:, 0] * second[:, 1] < first[:, 1] * second[:, 0]
    return np.where(clockwise[:, None, None], xy[:, ::-1], xy) / scale


def _grid_lines(surface: Surface, box: Array, deflection: float, least: int) -> list[Array]:
    """Returns values of u and of v. A span is cut further while the surface sags from its chords or twists."""
    lines = []
    for space, (low, high) in zip((surface.u, surface.v), box.T):
        breaks = space.breaks[:: 1 + len(space.breaks) // 32]
        inner = breaks[(breaks > low + 1e-6 * (high - low)) & (breaks < high - 1e-6 * (high - low))]
        lines.append(np.r_[low, inner, high] if len(inner) else np.linspace(low, high, least + 1))
    for _ in range(4):
        u, v = (np.interp(np.arange(2 * len(t) - 1) / 2, np.arange(len(t)), t) for t in lines)
        points, normals = on_grid(surface, u, v)[0], normals_on_grid(surface, u[1::2], v[1::2])
        nodes = points[::2, ::2]
        twist = np.abs(np.vecdot(nodes[1:, 1:] - nodes[1:, :-1] - nodes[:-1, 1:] + nodes[:-1, :-1], normals)) / 4
        finer: list[Any] = []
        for axis, t in enumerate(lines):
            rows = points.swapaxes(0, axis)
            sag = np.linalg.norm(rows[1::2] - (rows[:-1:2] + rows[2::2]) / 2, axis=-1).max(axis=1)
            parts = np.ceil(np.sqrt(np.maximum(sag, twist.max(axis=1 - axis)) / deflection)).clip(min=1)
            parts = np.maximum(np.floor(parts * min(1, _MAX_LINES / parts.sum())), 1).astype(int)
            finer.append(np.interp(np.r_[0, np.repeat(1 / parts, parts).cumsum()], np.arange(len(t)), t))
        if all(len(new) == len(old) for new, old in zip(finer, lines)):
            break
        lines = finer
    return lines
