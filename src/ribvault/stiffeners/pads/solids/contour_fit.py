"""Fits cubic splines with few knots through contours, such that no two touch and none leaves its face."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace, finer_breaks
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.trim_curves import dense_parameters, interpolate
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.pads.solids.contours import Contour

# Lengths are in elements.
_SPAN = 2.5
_SHORTEST_SPAN = 0.02
_TOLERANCES = (0.12, 0.05, 0.02, 0.005, 0.001)  # a spline that collides is fitted again to the next
_CLEARANCE = 0.004


def smooth(
    contours: Sequence[Contour], surface: Surface, trim: shapely.Polygon, cell: Array
) -> tuple[list[Curve], int]:
    """Returns a spline for each contour, and how many are not clear. `trim` is the face, in units of `cell`."""
    curves: dict[int, Curve] = {}
    colliding = set(range(len(contours)))
    for tolerance in _TOLERANCES:
        curves |= {k: _fit(contours[k], surface, tolerance) for k in sorted(colliding)}
        colliding = _collisions([c.evaluate(dense_parameters(c)) / cell for c in curves.values()], trim)
        if not colliding:
            break
    return list(curves.values()), len(colliding)


def _collisions(lines: list[Array], trim: shapely.Polygon) -> set[int]:
    if not lines:
        return set()
    strings = np.array([shapely.LineString(line) for line in lines])
    pairs = shapely.STRtree(strings).query(strings, "dwithin", _CLEARANCE)
    within = shapely.contains_properly(trim, [shapely.LineString(line[1:-1]) for line in lines])  # ends may touch
    return {*pairs[0, pairs[0] != pairs[1]].tolist(), *np.flatnonzero(~(shapely.is_simple(strings) & within)).tolist()}


def _fit(contour: Contour, surface: Surface, tolerance: float) -> Curve:
    """Halve the spans in which the spline strays, measured in space, since parameters may be stretched."""
    t, length = contour.distance, contour.distance[-1]
    breaks = np.linspace(0, length, max(round(length / _SPAN), 6 if contour.closed else 1) + 1)
    targets = surface.evaluate(contour.uv)
    while True:
        curve = _least_squares(contour, breaks)
        points, ahead = surface.evaluate(curve.evaluate(np.array([t, t + 1e-4])))
        tangents = unit_vectors(ahead - points)
        stray = np.linalg.norm(np.cross(points - targets, tangents), axis=1) > tolerance * contour.scale
        spans = np.unique(np.searchsorted(breaks[1:-1], t[stray]))
        spans = spans[np.diff(breaks)[spans] > 2 * _SHORTEST_SPAN]
        if not len(spans):
            return curve
        breaks = np.union1d(breaks, (breaks[spans] + breaks[spans + 1]) / 2)


def _least_squares(contour: Contour, breaks: Array) -> Curve:
    """Fits the nearest spline to the whole polyline: periodic if that is closed, or else with the same ends."""
    stops = finer_breaks(breaks, 1, 8)
    t, weights = (stops[:-1] + stops[1:]) / 2, sparse.diags_array(np.diff(stops))
    targets = np.column_stack([np.interp(t, contour.distance, column) for column in contour.uv.T])
    space = SplineSpace(3, np.pad(breaks, 3, mode="edge"))

    def solve(basis: sparse.csr_array, values: Array) -> Array:
        return spsolve((basis.T @ weights @ basis).tocsc(), basis.T @ (weights @ values))

    if contour.closed:
        knots = np.r_[breaks[-4:-1] - breaks[-1], breaks, breaks[1:4] + breaks[-1]]
        wrap = sparse.eye_array(len(breaks) - 1, format="csr")[np.arange(space.count) % (len(breaks) - 1)]
        net = interpolate(space, BSpline(knots, wrap @ solve(BSpline.design_matrix(t, knots, 3) @ wrap, targets), 3))
        net[-1] = net[0]
    else:
        basis, ends = space.basis(t), contour.uv[[0, -1]]
        net = np.vstack([ends[0], solve(basis[:, 1:-1], targets - basis[:, [0, -1]] @ ends), ends[1]])
    return Curve(space, net, np.ones(len(net)))
