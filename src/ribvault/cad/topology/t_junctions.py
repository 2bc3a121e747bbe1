"""Where a line in space runs over the inside of a face, as the foot of a web does on its flange."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.projection import project
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.topology.proximity import FaceLocator

PROBES = 32
MIN_SHARE = 0.1  # of a line between two edges of the face: a shorter contact only grazes the face or pierces it


@dataclass(frozen=True, eq=False)
class TJunction:
    start: float  # stations of the line that lands
    end: float
    track: SurfacePolyline  # on the face that it lands on


def may_land(track: SurfacePolyline, target: FaceLocator, tolerance: float) -> bool:
    """Tests quickly whether some point of the track lies on the face and clear of its boundary."""
    count = int(np.clip(4 * track.length / max(target.width, tolerance), PROBES, 4096))
    points = track.points_at((np.arange(count) + 0.5) / count)
    points = points[target.may_reach(points, tolerance)]
    points = points[target.clearance(points, tolerance) > tolerance]
    points = points[:: 1 + len(points) // (4 * PROBES)]
    return bool(len(points) and target.height(points, target.feet(points)).min() <= tolerance)


def landings(track: SurfacePolyline, target: FaceLocator, tolerance: float) -> list[TJunction]:
    """Returns the stretches of a track that lie on a face, other than along its boundary."""
    meets = [meetings(track, rim, tolerance) for rim in target.tracks]
    stations, gaps = track.nearest(np.vstack([*meets, *(rim.points[:1] for rim in target.tracks)]))
    stops = [0.0]
    for station in np.sort(stations[gaps <= tolerance]):
        if stops[-1] + tolerance < station < track.length - tolerance:
            stops.append(station)
    return [
        found
        for span in pairwise([*stops, track.length])
        for found in _stretch_landings(track, *span, target, tolerance)
    ]


def meetings(first: SurfacePolyline, second: SurfacePolyline, tolerance: float) -> Array:
    """Returns the points at which two tracks cross or touch, other than where they run together."""
    short, long = sorted((first, second), key=lambda track: track.length)
    count = int(np.clip(short.length / (4 * tolerance), 2, 128))
    stations, step = np.linspace(0, short.length, count + 1), short.length / count

    def gaps_at(stations: Array) -> Array:
        return long.nearest(short.surface.evaluate(short.uv_at(stations)))[1]

    if (short.box[0] > long.box[1] + tolerance).any() or (short.box[1] < long.box[0] - tolerance).any():
        return np.empty((0, 3))
    gaps = gaps_at(stations)
    before, after = np.r_[gaps[1], gaps[:-1]], np.r_[gaps[1:], gaps[-2]]
    dips = (gaps <= np.minimum(before, after)) & (gaps <= step + tolerance) & (np.minimum(before, after) > tolerance)
    # A line that stays as far away on both sides is parallel, and has no dip worth looking into.
    stations = stations[dips & ((gaps <= tolerance) | (np.maximum(before, after) > 1.5 * gaps))]
    if not len(stations):
        return np.empty((0, 3))
    for level in range(5):
        trials = np.clip(stations[:, None] + np.linspace(-step, step, 33) / 16**level, 0, short.length)
        stations = trials[np.arange(len(trials)), gaps_at(trials).argmin(axis=1)]
    return short.surface.evaluate(short.uv_at(stations[gaps_at(stations) <= tolerance]))


def _stretch_landings(
    track: SurfacePolyline, start: float, end: float, target: FaceLocator, tolerance: float
) -> list[TJunction]:
    """Returns the landings of a stretch that does not cross the face's boundary."""
    surface = target.face.surface
    probes = start + (end - start) * (np.arange(PROBES) + 0.5) / PROBES
    points = track.surface.evaluate(track.uv_at(probes))
    if target.may_reach(points, tolerance).mean() < MIN_SHARE:
        return []
    feet = target.feet(points)
    hits = target.height(points, feet) <= tolerance
    if hits.mean() < MIN_SHARE:
        return []
    stations = np.union1d(
        np.linspace(start, end, 257), track.stations[(track.stations > start) & (track.stations < end)]
    )
    stations = stations[np.r_[np.diff(stations) > 1e-6 * (end - start), True]]
    points = track.surface.evaluate(track.uv_at(stations))
    # Starting from the probes keeps each end on its own side of a seam.
    uv = project(surface, points, np.column_stack([np.interp(stations, probes[hits], at) for at in feet[hits].T]))
    clear = target.clearance(points, tolerance) > tolerance
    lying = np.ones_like(clear) if hits.all() else ~clear | (target.height(points, uv) <= tolerance)
    found = []
    for first, last in np.flatnonzero(np.diff(np.r_[False, lying, False])).reshape(-1, 2):
        long_enough = stations[last - 1] - stations[first] > MIN_SHARE * (end - start)
        if long_enough and clear[first:last].mean() > 0.5:
            found.append(TJunction(stations[first], stations[last - 1], SurfacePolyline(surface, uv[first:last])))
    return found
