"""The lines and points that an unstructured mesh must follow, and the nodes along them."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.graph import first_of_group
from ribvault.cad.geometry.measure import contains
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.mesh.edge_seeds import Spacing, Stretch
from ribvault.cad.mesh.size_field import Refinement
from ribvault.cad.topology.edges import Side
from ribvault.cad.topology.vertices import SHORTEST_LOOP


@dataclass(eq=False)
class Line:
    track: SurfacePolyline
    scale: Array  # makes the parameter plane roughly true to length
    side: Side | None = None  # None unless it is on an edge
    stops: list[tuple[float, int]] = field(default_factory=list)  # the station and the number of each vertex on it

    @cached_property
    def shape(self) -> shapely.LineString:
        """The line without the points on straight stretches, which would only slow the searches."""
        line = shapely.LineString(self.track.uv * self.scale)
        return line.simplify(1e-10 * line.length, preserve_topology=False)

    @cached_property
    def _flat_stations(self) -> Array:
        return np.r_[0, np.linalg.norm(np.diff(self.track.uv * self.scale, axis=0), axis=1).cumsum()]

    def nearest(self, uv: Array) -> Array:
        """Returns the nearest stations in the parameter plane, where the two sides of a seam are far apart."""
        found = shapely.line_locate_point(self.shape, shapely.points(uv * self.scale))
        return np.interp(found, self._flat_stations, self.track.stations)


class Network:
    """Starts as the sides of a face. What is added earlier stays put, and what comes later snaps to it."""

    def __init__(self, face: Face, sides: tuple[Side, ...], scale: Array, tolerance: float) -> None:
        self.face, self.scale = face, scale
        self.lines = [Line(side.track, scale, side) for side in sides]
        rim = [side for side in sides if not side.inner]
        ends = np.concatenate([side.track.uv[[0, -1]] for side in rim])
        links = KDTree(ends / np.ptp(face.surface.domain, axis=0)).query_pairs(1e-9, output_type="ndarray").tolist()
        links += [(2 * index, 2 * index + 1) for index, side in enumerate(rim) if not side.edge]
        used, numbers = np.unique(first_of_group(len(ends), links), return_inverse=True)
        self.vertices: list[Array] = list(ends[used])
        # A vertex of the model is several of the network where it lies on a seam.
        copies = defaultdict(list)
        for line, side, pair in zip(self.lines, rim, numbers.reshape(-1, 2).tolist()):
            line.stops += zip((0.0, side.track.length), pair)
            for vertex, number in zip(side.vertices, pair):
                copies[vertex].append(number)
        for line, side in list(zip(self.lines, sides))[len(rim) :]:
            for station, vertex in zip((0.0, side.track.length), side.vertices):
                line.stops.append((station, self._attach(side.track.uv_at(station), copies[vertex], tolerance)))

    def _attach(self, uv: Array, copies: list[int], tolerance: float) -> int:
        """Returns the copy of a vertex that is at `uv`, which is added if there is none."""
        if copies:
            gaps = self.face.surface.separation(np.array([self.vertices[number] for number in copies]), uv)
            if gaps.min() <= SHORTEST_LOOP * tolerance:
                return copies[gaps.argmin()]
        copies.append(len(self.vertices))
        self.vertices.append(uv)
        return copies[-1]

    def add_point(self, uv: Array, tolerance: float) -> int:
        """Returns the number of the vertex there: one that exists, or else a new one, on a line if one is near."""
        gaps = self.face.surface.separation(np.array(self.vertices), uv)
        if gaps.min() <= tolerance:
            return int(gaps.argmin())
        line, station, gap = self.nearest_line(uv)
        if gap > tolerance:
            self.vertices.append(uv)
            return len(self.vertices) - 1
        return self._add_stop(line, station)

    def add_line(self, track: SurfacePolyline, tolerance: float) -> None:
        """Adds the parts of a track that lie on the face and not along a line that is there already."""
        if track.length <= 3 * tolerance:
            if contains(self.face, track.uv).any():
                self.add_point(track.uv_at(track.length / 2), tolerance)
            return
        if self._clearances(track, 65)[1].max() <= tolerance:
            for end in track.uv[[0, -1]]:
                self.add_point(end, 1.5 * tolerance)
            return
        stations = np.unique(np.r_[0, self._meetings(Line(track, self.scale), tolerance), track.length])
        pieces = [track.between(*span) for span in pairwise(stations)]
        for piece in [piece for piece in pieces if self._is_new(piece, tolerance)]:
            start, end = (self.add_point(uv, 1.5 * tolerance) for uv in piece.uv[[0, -1]])
            if start != end or piece.length > 10 * tolerance:
                self.lines.append(Line(piece, self.scale, None, [(0.0, start), (piece.length, end)]))

    def nearest_line(self, uv: Array) -> tuple[Line, float, float]:
        """Returns the line, the station on it and the distance."""
        stations = [float(line.nearest(uv)) for line in self.lines]
        gaps = self.face.surface.separation(
            np.array([line.track.uv_at(at) for line, at in zip(self.lines, stations)]), uv
        )
        return self.lines[gaps.argmin()], stations[gaps.argmin()], float(gaps.min())

    def _add_stop(self, line: Line, station: float) -> int:
        line.stops = sorted([*line.stops, (station, len(self.vertices))])
        self.vertices.append(line.track.uv_at(station))
        return len(self.vertices) - 1

    def _meetings(self, new: Line, tolerance: float) -> Array:
        """Returns the stations at which a new line crosses or touches the network."""
        shapes = [line.shape for line in self.lines]
        crossings = shapely.get_coordinates(shapely.intersection(new.shape, shapes)) / self.scale
        approaches = shapely.get_coordinates(shapely.shortest_line(new.shape, shapes))[1::2] / self.scale
        uv = np.vstack([crossings, approaches, self.vertices])
        stations = new.nearest(uv)
        return stations[self.face.surface.separation(new.track.uv_at(stations), uv) <= tolerance]

    def _is_new(self, piece: SurfacePolyline, tolerance: float) -> bool:
        uv, gaps = self._clearances(piece, 7)
        return bool(gaps.max() > tolerance and contains(self.face, uv[gaps.argmax()]))

    def _clearances(self, track: SurfacePolyline, count: int) -> tuple[Array, Array]:
        """Returns places spread along a track, and how far each is from the network."""
        uv = track.uv_at(track.length * (np.arange(count) + 0.5) / count)
        nearest = np.array([line.track.uv_at(line.nearest(uv)) for line in self.lines])
        return uv, self.face.surface.separation(nearest, uv).min(axis=0)


@dataclass(frozen=True, eq=False)
class Wireframe:
    uv: Array  # (nodes, 2), the network's vertices first
    chains: dict[Line, Indices]  # the nodes along each line
    segments: Indices  # (segments, 2)
    middles: Array  # (segments, 2) the (u, v) half way along each
    on_boundary: Indices  # the segments that have the face on their left only
    stretches: list[Stretch]  # that each segment belongs to


def wireframe(network: Network, spacing: Spacing, size: float, refinements: tuple[Refinement, ...]) -> Wireframe:
    uv, middles = [np.array(network.vertices)], [np.empty((0, 2))]
    chains, total = {}, len(network.vertices)
    stretches: list[Stretch] = []
    on_boundary: list[bool] = []
    for line in network.lines:
        vertex_at = dict(line.stops)
        chain = [line.stops[0][1]]
        for stretch, stations in _divided(line, spacing, size, refinements):
            # A stop that only a neighbour asked for is no vertex of this network.
            vertex = [vertex_at[stations[-1]]] if stations[-1] in vertex_at else []
            new = line.track.uv_at(stations[1 : len(stations) - len(vertex)])
            uv.append(new)
            middles.append(line.track.uv_at((stations[:-1] + stations[1:]) / 2))
            chain += [*range(total, total + len(new)), *vertex]
            stretches += [stretch] * (len(stations) - 1)
            total += len(new)
        on_boundary += [line.side is not None and not line.side.inner] * (len(chain) - 1)
        chains[line] = np.array(chain)
    segments = np.concatenate([np.column_stack([chain[:-1], chain[1:]]) for chain in chains.values()])
    return Wireframe(
        np.concatenate(uv), chains, segments, np.concatenate(middles), np.flatnonzero(on_boundary), stretches
    )


def _divided(
    line: Line, spacing: Spacing, size: float, refinements: tuple[Refinement, ...]
) -> list[tuple[Stretch, Array]]:
    if line.side is None:
        return spacing.on_track(line.track, [station for station, _ in line.stops], size, refinements)
    return spacing.on_side(line.side) if line.side.edge else []
