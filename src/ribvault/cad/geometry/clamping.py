"""Curves and surfaces from raw spline data, whose knots need not be clamped."""

import numpy as np
from scipy.interpolate import BSpline

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.nurbs import Curve, Surface, homogeneous


def clamped_curve(degree: int, knots: Array, points: Array, weights: Array) -> Curve:
    return Curve(*_clamp(degree, knots, points, weights))


def clamped_surface(degrees: tuple[int, int], knots: tuple[Array, Array], points: Array, weights: Array) -> Surface:
    u, points, weights = _clamp(degrees[0], knots[0], points, weights)
    v, points, weights = _clamp(degrees[1], knots[1], points.swapaxes(0, 1), weights.T)
    return Surface(u, v, np.ascontiguousarray(points.swapaxes(0, 1)), np.ascontiguousarray(weights.T))


def _clamp(degree: int, knots: Array, points: Array, weights: Array) -> tuple[SplineSpace, Array, Array]:
    """Returns the same spline along the first axis. One that is clamped already is left bit for bit."""
    if not all(np.isfinite(values).all() for values in (knots, points, weights)) or weights.min() <= 0:
        raise CadError("a spline has a weight that is not positive, or a value that is not a number")
    start, end = knots[degree], knots[-degree - 1]
    if degree < 1 or start >= end:
        raise CadError("a spline has a degree or a parameter range of zero")
    inner = knots[(knots > start) & (knots < end)]
    space = SplineSpace(degree, np.r_[np.full(degree + 1, start), inner, np.full(degree + 1, end)])
    if np.array_equal(space.knots, knots):
        return space, points, weights
    sites = space.greville()
    values = BSpline(knots, homogeneous(points, weights), degree)(sites)
    net = np.linalg.solve(space.basis(sites).toarray(), values.reshape(len(sites), -1)).reshape(values.shape)
    return space, net[..., :-1] / net[..., -1:], net[..., -1]
