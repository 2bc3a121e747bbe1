"""The root of a welded rib: a plane curve on the skin's mid-surface, and the curves that run parallel to it."""

from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PPoly

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.vectors import angle_between, unit_vectors
from ribvault.stiffeners.ribs.layout.polyline import Polyline

THIRDS = np.arange(4) / 3
_STRAIGHT = 1e-7  # of a stretch's length: the most that a straight one sags
_KINK = np.radians(0.5)  # between curves
_KINK_OF_LINES = 1e-5  # radians
_MOST_MITRED = 0.8  # of a facet's length, that the mitres at its ends may take from the web's tip
_STEEPEST_LEAN = 0.95  # its sine


class Root:
    """It consists of smooth stretches, with mitres between them. A place on it is given by its arc length.

    A rise is a distance within the plane, towards the skin's top. A closed root repeats itself beyond its ends, and an
    open one goes straight on.
    """

    def __init__(self, points: Array, normals: Array, left: Array, corners: Indices, stations: Array) -> None:
        """`corners` are the points at which stretches end. `stations` are the mesh's nodes, in numbers of points."""
        line = Polyline(points)
        self.left, self.length, self.closed = left, line.length, line.closed
        self.breaks, self.stations = line.arc[corners], np.interp(stations, np.arange(len(points)), line.arc)
        self._arc, self._lean = line.arc, np.clip(normals @ left, -_STEEPEST_LEAN, _STEEPEST_LEAN)
        stretches = [np.arange(first, last + 1) for first, last in pairwise(corners)]
        self.is_straight = np.array([_is_straight(points[own]) for own in stretches])
        stretches = [own[[0, -1]] if straight else own for own, straight in zip(stretches, self.is_straight)]
        splines = [CubicSpline(line.arc[own], points[own]) for own in stretches]
        knots = np.r_[0.0, np.concatenate([spline.x[1:] for spline in splines])]
        self._curve = PPoly(np.concatenate([spline.c for spline in splines], axis=1), knots)

        leaving, arriving = (unit_vectors(np.array([own(own.x[end], 1) for own in splines])) for end in (0, -1))
        before = np.vstack([arriving[-1] if self.closed else leaving[0], arriving])
        after = np.vstack([leaving, leaving[0] if self.closed else arriving[-1]])
        # How far the mitre at each break moves a stretch's end inwards, for each unit of rise.
        self._setbacks = np.cross(after, before) @ left / (1 + np.sum(before * after, axis=1))

    @classmethod
    def on_faces(cls, samples: Array, normals: Array, left: Array, closed: bool) -> "Root":
        """Takes the points and the skin's normals (segments, 4, 3) at the ends and thirds of the mesh's segments."""
        cubics = [CubicSpline(Polyline(own).arc, own) for own in samples]
        leaving, arriving = (np.array([own(own.x[end], 1) for own in cubics]) for end in (0, -1))
        straight = np.array([_is_straight(own) for own in samples])
        least_kink = np.where(straight[:-1] & straight[1:], _KINK_OF_LINES, _KINK)
        is_corner = (angle_between(arriving[:-1], leaving[1:]) > least_kink) | (straight[:-1] != straight[1:])
        points, normals = (np.vstack([own[:, :3].reshape(-1, 3), own[-1, 3]]) for own in (samples, normals))
        if closed:
            points[-1] = points[0]
        stations = np.arange(0, len(points), 3)
        return cls(points, normals, left, stations[np.r_[True, is_corner, True]], stations.astype(float))

    @classmethod
    def on_facets(cls, points: Array, normals: Array, left: Array, tolerance: float, height: float) -> "Root":
        """Makes straight stretches, none so short that a web of this height would fold."""
        along = unit_vectors(points[1] - points[0])
        kept = corners_of((points - points[0]) @ np.array([along, np.cross(along, left)]).T, tolerance)
        while len(kept) > 3:
            steps = np.diff(points[kept], axis=0)
            turns = np.r_[0.0, angle_between(steps[:-1], steps[1:]), 0.0]
            mitred = height * (np.tan(turns[:-1] / 2) + np.tan(turns[1:] / 2)) / np.linalg.norm(steps, axis=1)
            worst = int(np.argmax(mitred))
            inner = [k for k in (worst, worst + 1) if 0 < k < len(steps) and turns[k] < np.pi / 6]
            if mitred[worst] < _MOST_MITRED or not inner:
                break
            kept = np.delete(kept, min(inner, key=lambda k: turns[k]))
        arc = Polyline(points).arc
        stations = np.interp(arc, arc[kept], np.arange(len(kept)))
        return cls(points[kept], normals[kept], left, np.arange(len(kept)), stations)

    def wrapped(self, arcs: ArrayLike) -> Array:
        return np.mod(arcs, self.length) if self.closed else np.asarray(arcs, dtype=float)

    def stretch_at(self, arcs: ArrayLike) -> Indices:
        return np.clip(np.searchsorted(self.breaks, self.wrapped(arcs), "right") - 1, 0, len(self.breaks) - 2)

    def lean(self, arcs: ArrayLike) -> Array:
        """Returns the sine of the angle by which the skin's normal leans to the left of the plane."""
        return np.interp(self.wrapped(arcs), self._arc, self._lean)

    def tangents(self, arcs: ArrayLike) -> Array:
        return self._frames(self.stretch_at(arcs), self.wrapped(arcs))[1]

    def at(self, arcs: ArrayLike, rises: ArrayLike) -> Array:
        """Returns points of the parallel curves. A cross-section leans gradually from one mitre to the next."""
        arcs, rises = np.broadcast_arrays(self.wrapped(arcs), rises)
        stretch, count = self.stretch_at(arcs), len(self.breaks) - 1
        points = self._risen(stretch, arcs, rises)
        if count == 1 and not self.closed:
            return points
        # Curved stretches miss each other a little at a mitre, so each goes half the way.
        share = self._share(stretch, arcs)
        for end, weight in ((0, 1 - share), (1, share)):
            neighbour = stretch + 2 * end - 1
            exists = self.closed | ((neighbour >= 0) & (neighbour < count))
            theirs = self._risen(neighbour % count, self.breaks[neighbour % count + 1 - end], rises)
            points += (exists * weight / 2)[..., None] * (
                theirs - self._risen(stretch, self.breaks[stretch + end], rises)
            )
        return points

    def _share(self, stretch: Indices, arcs: Array) -> Array:
        return np.clip((arcs - self.breaks[stretch]) / np.diff(self.breaks)[stretch], 0.0, 1.0)

    def _risen(self, stretch: Indices, arcs: Array, rises: Array) -> Array:
        share = self._share(stretch, arcs)
        setback = (1 - share) * self._setbacks[stretch] - share * self._setbacks[stretch + 1]
        points, tangents = self._frames(stretch, arcs + rises * setback)
        return points + rises[..., None] * np.cross(tangents, self.left)

    def _frames(self, stretch: Indices, arcs: Array) -> tuple[Array, Array]:
        """Returns points and tangents of some stretches, each carried straight on beyond its ends."""
        inner = np.clip(arcs, self.breaks[stretch], np.nextafter(self.breaks[stretch + 1], 0))
        tangents = unit_vectors(self._curve(inner, 1))
        return self._curve(inner) + (arcs - inner)[..., None] * tangents, tangents


def corners_of(points: Array, tolerance: float) -> Indices:
    """Returns the points of a plane polyline without which it would move by more than the tolerance."""
    numbered = shapely.LineString(np.c_[points, np.arange(len(points))])
    return shapely.get_coordinates(numbered.simplify(tolerance), include_z=True)[:, 2].astype(int)


def _is_straight(points: Array) -> bool:
    chord = points[-1] - points[0]
    return bool(np.linalg.norm(np.cross(points - points[0], chord), axis=1).max() < _STRAIGHT * (chord @ chord))
