"""Trimming curves as they lie in space."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace, finer_breaks
from ribvault.cad.geometry.loops import backwards
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.trim_curves import interpolate, line_crossings, piece
from ribvault.cad.geometry.vectors import unit_vectors

_REFINEMENTS = 12
_MOST_POINTS = 2000
_HAIR = 1e-6


def pcurve_to_3d(curve: Curve, surfaces: Sequence[Surface], tolerance: float) -> list[Curve]:
    """Returns the curve on each of some surfaces that differ only in their control points.

    The curve runs from 0 to 1, as do the results. They share knots and weights, so a ruled wall joins any two exactly.
    """
    if len(curve.points) == 2:
        travel = np.abs(curve.points[1] - curve.points[0]) / np.ptp(surfaces[0].domain, axis=0)
        if travel.min() < 1e-9 * travel.max():
            return [_parameter_line(curve, surface, int(travel.argmax())) for surface in surfaces]

    def exact(t: Array) -> Array:
        uv = curve.evaluate(t)
        return np.stack([surface.evaluate(uv) for surface in surfaces], axis=1)

    def distance(first: Array, second: Array) -> Array:
        return np.linalg.norm(first - second, axis=-1).max(axis=1)

    space, net = fit_cubics(exact, corners_along(curve, surfaces[0]), curve.space.breaks, distance, tolerance)
    return [Curve(space, net[:, k], np.ones(len(net))) for k in range(len(surfaces))]


def fit_cubics(
    exact: Callable[[Array], Array],
    corners: Array,
    knots: Array,
    distance: Callable[[Array, Array], Array],
    tolerance: float,
) -> tuple[SplineSpace, Array]:
    """Fits a spline from 0 to 1 that may turn at `corners`. It starts with `knots`, and halves its loose spans."""
    corners = _distinct_knots(np.sort(corners), np.array([0.0, 1.0]))
    space = SplineSpace.uniform(4, 3).inserted(
        np.r_[np.repeat(corners, 3), _distinct_knots(knots, np.r_[0.0, corners, 1.0])]
    )
    for remaining in range(_REFINEMENTS, -1, -1):
        net = interpolate(space, exact)
        breaks = space.breaks
        t = finer_breaks(breaks, 1, 4)[:-1]
        fitted = (space.basis(t) @ net.reshape(len(net), -1)).reshape(len(t), *net.shape[1:])
        loose = distance(fitted, exact(t)).reshape(len(breaks) - 1, -1).max(axis=1) > tolerance
        if not (loose.any() and remaining and space.count < _MOST_POINTS):
            break
        space = space.inserted((breaks[:-1] + breaks[1:])[loose] / 2)
    return space, net


def _parameter_line(curve: Curve, surface: Surface, along: int) -> Curve:
    """Returns the exact curve in space for a line along u or v, so that a circle stays a circle."""
    space, across = (surface.u, surface.v) if along == 0 else (surface.v, surface.u)
    blend = across.basis(curve.points[:1, 1 - along]).toarray()[0]
    weights = np.moveaxis(surface.weights, along, 0) * blend
    total = weights.sum(axis=1)
    points = np.einsum("ij,ijk->ik", weights, np.moveaxis(surface.points, along, 0)) / total[:, None]
    start, end = np.clip(curve.points[:, along], *space.domain)
    part = piece(Curve(space, points, total), min(start, end), max(start, end))
    return part if start < end else backwards(part)


def corners_along(curve: Curve, surface: Surface) -> Array:
    """Returns the parameters at which the curve, or the surface under it, may turn."""
    turns = [curve.space.kinks]
    for axis, space in enumerate((surface.u, surface.v)):
        turns.append(line_crossings(curve, axis, space.kinks, 1e-9 * np.ptp(space.knots)))
    return np.concatenate(turns)


def _distinct_knots(knots: Array, taken: Array) -> Array:
    """Drops the knots that are so near another that the interpolation would lose its digits."""
    knots = knots[np.diff(knots, prepend=-1.0) > 1e-6]
    return knots[np.abs(knots[:, None] - taken).min(axis=1) > 1e-6]


@dataclass(frozen=True, eq=False)
class CurveOnSurface:
    curve: Curve  # runs from 0 to 1
    surface: Surface

    def points(self, t: Array) -> Array:
        return self.surface.evaluate(self.curve.evaluate(t))

    def velocities(self, t: Array) -> Array:
        before, after = self.points(np.clip([t - _HAIR, t + _HAIR], 0, 1))
        return (after - before) / (np.minimum(t + _HAIR, 1) - np.maximum(t - _HAIR, 0))[:, None]

    def normals(self, t: Array) -> Array:
        """Returns the surface's normals just left of the curve, so that each side of a crease has its own."""
        extent = np.ptp(self.surface.domain, axis=0)
        before, after = self.curve.evaluate(np.clip([t - 10 * _HAIR, t + 10 * _HAIR], 0, 1))
        left = unit_vectors(((after - before) / extent)[:, ::-1] * [-1, 1])
        return self.surface.normals((before + after) / 2 + 10 * _HAIR * extent * left)

    @cached_property
    def stations(self) -> Array:
        """Enough parameters for the polyline through them to stand for the curve."""
        return finer_breaks(self.curve.space.breaks, max(64, 4 * max(self.surface.weights.shape)), 4)

    @cached_property
    def polyline(self) -> Array:
        return self.points(self.stations)

    @cached_property
    def length(self) -> float:
        return float(np.linalg.norm(np.diff(self.polyline, axis=0), axis=1).sum())

    @cached_property
    def _middles(self) -> KDTree:
        """The ends are left out: a closed curve has both in one place."""
        return KDTree((self.polyline[:-1] + self.polyline[1:]) / 2)

    def nearest(self, targets: Array) -> tuple[Array, Array]:
        """Returns the parameters nearest to some points, and their distances."""
        chord = self._middles.query(targets)[1]
        low, high = (self.stations[np.clip(chord + step, 0, len(self.stations) - 1)] for step in (-2, 3))
        t = (self.stations[chord] + self.stations[chord + 1]) / 2
        for _ in range(12):
            velocities = self.velocities(t)
            step = ((targets - self.points(t)) * velocities).sum(axis=1) / ((velocities**2).sum(axis=1) + 1e-300)
            t, before = np.clip(t + step, low, high), t
            if np.abs(t - before).max(initial=0) < 1e-10:
                break
        return t, np.linalg.norm(targets - self.points(t), axis=1)

    def in_step_with(self, leader: "CurveOnSurface", tolerance: float) -> Curve:
        """Returns the same trim, reparametrised to stay beside `leader`, which runs the same way along its edge."""
        start, end = self.polyline[[0, -1]] - leader.polyline[[0, -1]]

        def beside(t: Array) -> Array:
            own = self.nearest(leader.points(t) + start + t[:, None] * (end - start))[0]
            return self.curve.evaluate(np.where((t == 0) | (t == 1), t, own))

        def distance(first: Array, second: Array) -> Array:
            return np.linalg.norm(self.surface.evaluate(first) - self.surface.evaluate(second), axis=-1)

        if distance(self.curve.evaluate(leader.stations), beside(leader.stations)).max() <= tolerance:
            return self.curve
        own_corners = leader.nearest(self.points(corners_along(self.curve, self.surface)))[0]
        corners = np.r_[corners_along(leader.curve, leader.surface), own_corners]
        space, net = fit_cubics(beside, corners, leader.curve.space.breaks, distance, tolerance)
        return Curve(space, net, np.ones(len(net)))
