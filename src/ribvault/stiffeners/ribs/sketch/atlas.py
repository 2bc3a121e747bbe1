"""The charts of all panels, side by side in one plane. Ribs are drawn, moved and cut into bays there."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.skin import Skin, SkinLocator, SurfacePoints
from ribvault.stiffeners.ribs.seeds.charts import charts_of

_BETWEEN_CHARTS = 10  # elements
_ON_PANEL = 0.3  # of an element
_TILES = np.array([-1.0, 0.0, 1.0])  # a chart that runs around an axis is repeated on both sides


class Atlas:
    """Places in the plane are lengths, true on average over each chart. A periodic one repeats along the second."""

    def __init__(self, skin: Skin, free_edges: Sequence[Polyline], pinned_edges: Sequence[Polyline]) -> None:
        self.skin, self.size = skin, skin.element_size
        self.corners = np.full((len(skin.areas), 4, 2), np.nan)
        lefts, periods = [0.0], []
        for elements, chart in zip(skin.panels, charts_of(skin)):
            first, second = np.split(chart.coordinates * chart.extent, [len(elements)])
            corners = first[:, [0, 1, 2, 0]]
            is_quad = skin.mesh.elements[elements, 3] != skin.mesh.elements[elements, 0]
            corners[is_quad, 3] += second[:, 2] - second[:, 0]
            periods.append(chart.extent[1] * chart.periodic)
            if chart.periodic:
                corners[..., 1] -= periods[-1] * np.floor(corners[..., 1].mean(axis=1, keepdims=True) / periods[-1])
            self.corners[elements] = corners + np.array([lefts[-1], 0.0])
            lefts.append(lefts[-1] + chart.extent[0] + _BETWEEN_CHARTS * self.size)
        self.elements: Indices = np.concatenate(skin.panels)
        self._borders, self._periods = np.array(lefts[1:-1]) - _BETWEEN_CHARTS * self.size / 2, np.array(periods)
        self._panel_locators = [SkinLocator(skin, panel) for panel in skin.panels]
        self.free_lines, self.pinned_lines = self._tree_of(free_edges), self._tree_of(pinned_edges)

    def panel_at(self, points: Array) -> Indices:
        return np.searchsorted(self._borders, points[..., 0])

    def period_at(self, points: Array) -> Array:
        """Returns 0 on a chart that does not repeat."""
        return self._periods[self.panel_at(points)]

    def wrapped(self, points: Array) -> Array:
        periods = self.period_at(points)
        return np.c_[
            points[:, 0], np.where(periods > 0, points[:, 1] % np.where(periods > 0, periods, 1), points[:, 1])
        ]

    def repeated(self, segments: Array) -> tuple[Array, Indices]:
        """Returns segments (n, 2, 2) with their copies in all the tiles, and the index of each one's original."""
        periods, around = self.period_at(segments[:, 0]), segments[..., 1]
        turns = around / np.where(periods > 0, periods, 1)[:, None]
        first = np.where(periods > 0, np.ceil(_TILES[0] - turns.max(axis=1)), 0).astype(int)
        counts = np.where(periods > 0, np.floor(_TILES[-1] + 1 - turns.min(axis=1)) - first + 1, 1).astype(int)
        owners = np.repeat(np.arange(len(segments)), counts)
        steps = first[owners] + np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
        return segments[owners] + (steps * periods[owners])[:, None, None] * [0.0, 1.0], owners

    @cached_property
    def _tiled(self) -> tuple[Indices, Array]:
        """Returns the elements of all tiles, and their corners."""
        periods = self.period_at(self.corners[self.elements, 0])
        tile, index = np.nonzero((periods > 0) | (_TILES[:, None] == 0))
        shifts = (_TILES[tile] * periods[index])[:, None, None] * [0.0, 1.0]
        return self.elements[index], self.corners[self.elements[index]] + shifts

    @cached_property
    def outline(self) -> shapely.Geometry:
        hair = 1e-4 * self.size  # closes the seams that rounding leaves
        cells = shapely.make_valid(shapely.polygons(self._tiled[1]))
        whole = shapely.union_all(shapely.buffer(cells, hair, join_style="mitre"))
        return shapely.simplify(whole, 100 * hair)

    def inside(self, margin: float) -> shapely.Geometry:
        """Returns the skin that is at least so far from its borders."""
        return self.outline.buffer(-margin, join_style="mitre")

    @cached_property
    def holes(self) -> list[shapely.Polygon]:
        holes = (shapely.Polygon(ring) for part in shapely.get_parts(self.outline) for ring in part.interiors)
        return [hole for hole in holes if hole.area > self.size**2]

    @cached_property
    def outline_segments(self) -> Array:
        """Returns (segments, 2, 2), each with the skin on its left."""
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self.outline)))
        return segments_of(*shapely.get_coordinates(rings, return_index=True))[0]

    def _tree_of(self, edges: Sequence[Polyline]) -> shapely.STRtree:
        runs = [points for edge in edges for points in self.flattened(edge)]
        lines = np.repeat(np.arange(len(runs)), [len(points) for points in runs])
        segments, _ = segments_of(np.vstack([np.zeros((0, 2)), *runs]), lines)
        return shapely.STRtree(shapely.linestrings(self.repeated(segments)[0]))

    @cached_property
    def _locator(self) -> SkinLocator:
        elements, corners = self._tiled
        numbers = np.arange(4 * len(elements)).reshape(-1, 4)
        is_triangle = self.skin.mesh.elements[elements, 3] == self.skin.mesh.elements[elements, 0]
        numbers[is_triangle, 3] = numbers[is_triangle, 0]
        mesh = replace(self.skin.mesh, nodes=np.pad(corners.reshape(-1, 2), ((0, 0), (0, 1))), elements=numbers)
        return SkinLocator(replace(self.skin, mesh=mesh), np.arange(len(elements)))

    def locate(self, points: Array) -> SurfacePoints:
        found = self._locator.locate(np.pad(self.wrapped(points), ((0, 0), (0, 1))))
        return SurfacePoints(self._tiled[0][found.elements], found.weights)

    def lifted(self, points: Array) -> Polyline:
        """Returns the path on the skin through these places of the plane."""
        fine = Polyline(points).divided(self.size / 2).points
        path = self.locate(fine).of(self.skin.corners)
        if np.linalg.norm(path[0] - path[-1]) < 1e-3 * self.size:
            path[-1] = path[0]
        return Polyline.through(path)

    def flattened(self, path: Polyline) -> Iterator[Array]:
        """Yields the places (n, 2) of each stretch of a path that lies on one panel."""
        fine = path.divided(self.size)
        for locator in self._panel_locators:
            located = locator.locate(fine.points)
            is_on = np.linalg.norm(located.of(self.skin.corners) - fine.points, axis=1) < _ON_PANEL * self.size
            places = located.of(self.corners)
            if period := float(self.period_at(places[0])):
                places[:, 1] = np.unwrap(places[:, 1], period=period)
            for first, last in np.flatnonzero(np.diff(np.r_[False, is_on, False])).reshape(-1, 2):
                if fine.arc[last - 1] - fine.arc[first] > 2 * _ON_PANEL * self.size:
                    yield places[first:last]


def segments_of(points: Array, lines: Indices) -> tuple[Array, Indices]:
    """Returns the segments (n, 2, 2) between successive points of the same line, and the line of each."""
    starts = np.flatnonzero(np.diff(lines) == 0)
    return np.stack([points[starts], points[starts + 1]], axis=1), lines[starts]


def left_of(vectors: Array) -> Array:
    """Turns vectors in the plane by a right angle."""
    return vectors[..., ::-1] * [-1.0, 1.0]
