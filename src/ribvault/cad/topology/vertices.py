"""Splits lines wherever another ends on them, so that lines which run together do so from end to end."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.geometry.graph import first_of_group
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.topology.proximity import overlapping

SHORTEST_LOOP = 4  # in tolerances: a shorter line that returns to its vertex is a point


@dataclass(frozen=True, eq=False)
class Piece:
    source: int  # the index of the track that it is a piece of
    track: SurfacePolyline
    vertices: tuple[int, int]
    collapsed: bool


def split_at_vertices(tracks: list[SurfacePolyline], crossings: Array, tolerance: float) -> list[Piece]:
    """Splits the tracks at their ends and the given crossings, which are merged within the tolerance."""
    ends = np.concatenate([track.points[[0, -1]] for track in tracks])
    points = np.vstack([ends, crossings])
    for _ in range(2):  # a foot on one track may be within reach of the next, when its vertex is not
        stations = _stations(tracks, points, tolerance)
        feet = [track.surface.evaluate(track.uv_at(at)) for track, at in zip(tracks, stations)]
        points = np.vstack([*feet, points])
    vertex = first_of_group(len(points), KDTree(points).query_pairs(tolerance, output_type="ndarray"))
    pieces = []
    for source, (track, at, own) in enumerate(zip(tracks, stations, np.split(vertex, np.cumsum([*map(len, feet)])))):
        stops = _distinct(list(zip(at.tolist(), own.tolist())), SHORTEST_LOOP * tolerance)
        for (start, first), (end, second) in pairwise(stops):
            part = track.between(start, end) if len(stops) > 2 else track
            pieces.append(
                Piece(source, part, (first, second), first == second and end - start <= SHORTEST_LOOP * tolerance)
            )
    return pieces


def _stations(tracks: list[SurfacePolyline], points: Array, tolerance: float) -> list[Array]:
    """Returns each track's ends, and between them the feet of the points that lie on it."""
    points = points[np.unique(np.round(points / (tolerance / 100)), axis=0, return_index=True)[1]]
    near: list[list[int]] = [[] for _ in tracks]
    for index, point in overlapping([track.box for track in tracks], list(np.stack([points, points], 1)), tolerance):
        near[index].append(point)
    stations = []
    for track, chosen in zip(tracks, near):
        at, gaps = track.nearest(points[chosen])
        stations.append(np.r_[0, np.sort(at[gaps <= tolerance]), track.length])
    return stations


def _distinct(stops: list[tuple[float, int]], reach: float) -> list[tuple[float, int]]:
    """Returns one stop for each visit to a vertex: the track's end if it is there, and otherwise the middle one."""
    visits = [[stops[0]]]
    for previous, stop in pairwise(stops):
        if stop[1] != previous[1] or stop[0] - previous[0] > reach:
            visits.append([])
        visits[-1].append(stop)
    return [stops[0], *(visit[len(visit) // 2] for visit in visits[1:-1]), stops[-1]]
