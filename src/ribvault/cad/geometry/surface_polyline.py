"""Lines on a surface, as polylines fine enough to stand for the curves themselves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ribvault.arrays import Array, bounding_box
from ribvault.cad.geometry.bspline import finer_breaks
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.vectors import angle_between


@dataclass(frozen=True, eq=False)
class SurfacePolyline:
    """A polyline on a surface, or track. A place on it is given as a station: the length from its start."""

    surface: Surface
    uv: Array  # (count, 2)

    @cached_property
    def points(self) -> Array:
        return self.surface.evaluate(self.uv)

    @cached_property
    def stations(self) -> Array:
        return np.r_[0, np.linalg.norm(np.diff(self.points, axis=0), axis=1).cumsum()]

    @cached_property
    def box(self) -> Array:
        """The lowest and the highest corner of the box around it."""
        return bounding_box(self.points)

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    def uv_at(self, stations: Array | float) -> Array:
        return np.stack([np.interp(stations, self.stations, values) for values in self.uv.T], axis=-1)

    def points_at(self, fractions: list[float] | Array) -> Array:
        """Returns the positions at fractions of the length."""
        return self.surface.evaluate(self.uv_at(self.length * np.asarray(fractions)))

    def between(self, start: float, end: float) -> "SurfacePolyline":
        inner = self.uv[(self.stations > start) & (self.stations < end)]
        return SurfacePolyline(self.surface, np.vstack([self.uv_at(start), inner, self.uv_at(end)]))

    def turning(self, start: float, end: float) -> float:
        """Returns the angle that the track turns through between two stations."""
        chords = np.diff(self.surface.evaluate(self.uv_at(np.linspace(start, end, 49))), axis=0)
        return float(angle_between(chords[:-1], chords[1:]).sum())

    def may_reach(self, points: Array, reach: float) -> NDArray[np.bool_]:
        """Tests quickly whether points may be in reach. It is false only for those that are not."""
        return ((points >= self.box[0] - reach) & (points <= self.box[1] + reach)).all(axis=-1)

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """Returns the stations that are nearest to points in space, and the distances."""
        vertex = self._tree.query(points, [1, 2, 3][: len(self.uv)])[1]
        step = np.clip(np.concatenate([vertex - 1, vertex], axis=-1), 0, len(self.uv) - 2)
        offsets, chords = points[..., None, :] - self.points[step], self.points[step + 1] - self.points[step]
        squares = np.maximum((chords**2).sum(axis=-1), np.finfo(float).tiny)
        along = np.clip((offsets * chords).sum(axis=-1), 0, squares) / squares
        distances = np.linalg.norm(along[..., None] * chords - offsets, axis=-1)
        stations = self.stations[step] + along * np.sqrt(squares)
        return np.take_along_axis(stations, distances.argmin(axis=-1)[..., None], -1)[..., 0], distances.min(axis=-1)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)


def trace(surface: Surface, curve: Curve, precision: float) -> SurfacePolyline:
    """Follows a curve of the parameter plane to within `precision`, both in that plane and in space."""
    t = finer_breaks(curve.space.breaks, 32, 1 if curve.space.degree == 1 else 2)
    uv = np.clip(curve.evaluate(t), *surface.domain)
    points = surface.evaluate(uv)
    coarse = np.arange(len(t) - 1)
    for _ in range(20):
        new_t = (t[coarse] + t[coarse + 1]) / 2
        new_uv = np.clip(curve.evaluate(new_t), *surface.domain)
        new_points = surface.evaluate(new_uv)
        guesses = np.array(
            [points[coarse] + points[coarse + 1], 2 * surface.evaluate((uv[coarse] + uv[coarse + 1]) / 2)]
        )
        poor = np.linalg.norm(guesses / 2 - new_points, axis=-1).max(axis=0) > precision
        if not poor.any():
            break
        coarse = coarse[poor]
        t, uv, points = (
            np.insert(old, coarse + 1, new[poor], axis=0)
            for old, new in ((t, new_t), (uv, new_uv), (points, new_points))
        )
        coarse = ((coarse + np.arange(len(coarse)))[:, None] + [0, 1]).ravel()
    return SurfacePolyline(surface, uv)
