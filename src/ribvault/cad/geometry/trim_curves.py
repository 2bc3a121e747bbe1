"""Cutting and sampling the curves that trim a face."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace, finer_breaks
from ribvault.cad.geometry.loops import Loop, line, loops_of
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve, Surface, homogeneous

_CORNER = np.radians(1.0)


def cornered_loops(face: Face) -> tuple[Loop, ...]:
    """Returns the face's loops, with a new curve at every corner."""
    return tuple(
        tuple(tidied(part) for curve in loop for part in split(curve, _corners(curve))) for loop in loops_of(face)
    )


def _corners(curve: Curve) -> Array:
    kinks, hair = curve.space.kinks, 1e-7 * np.ptp(curve.space.knots)
    before, at, after = (curve.evaluate(kinks + step) @ [1, 1j] for step in (-hair, 0.0, hair))
    return kinks[np.abs(np.angle((after - at) * np.conj(at - before))) > _CORNER]


def interpolate(space: SplineSpace, function: Callable[[Array], Array]) -> Array:
    """Returns the coefficients that meet `function` at the Greville points. They are exact if the space holds it."""
    sites = space.greville()
    sites[[0, -1]] = space.domain
    return make_interp_spline(sites, function(sites), space.degree, space.knots).c


def restricted(space: SplineSpace, start: float, end: float) -> SplineSpace:
    margin = 1e-7 * (end - start)
    inner = space.knots[(space.knots > start + margin) & (space.knots < end - margin)]
    return SplineSpace(space.degree, np.pad(np.r_[start, inner, end], space.degree, mode="edge"))


def piece(curve: Curve, start: float, end: float) -> Curve:
    """Returns the part between two parameters, exactly, running from 0 to 1."""
    space = restricted(curve.space, start, end)
    net = interpolate(space, lambda t: curve.space.basis(t) @ homogeneous(curve.points, curve.weights))
    weights = net[:, -1] if np.ptp(curve.weights) > 0 else np.ones(len(net))
    return Curve(SplineSpace(space.degree, (space.knots - start) / (end - start)), net[:, :-1] / net[:, -1:], weights)


def split(curve: Curve, parameters: Sequence[float] | Array) -> list[Curve]:
    if len(parameters) == 0:
        return [curve]
    start, end = curve.space.domain
    stops = [start, *sorted(parameters), end]
    return [piece(curve, stops[k], stops[k + 1]) for k in range(len(stops) - 1)]


def tidied(curve: Curve) -> Curve:
    """Makes a curve run from 0 to 1, and at even speed if it is straight, so that a seam's sides run in step."""
    chord, spokes = curve.points[-1] - curve.points[0], curve.points - curve.points[0]
    if np.abs(spokes @ [chord[1], -chord[0]]).max() < 1e-9 * (chord @ chord):
        return line(curve.points[0], curve.points[-1])
    start, end = curve.space.domain
    knots = (curve.space.knots - start) / (end - start)
    return Curve(SplineSpace(curve.space.degree, knots), curve.points, curve.weights)


def dense_parameters(curve: Curve, least: int = 48) -> Array:
    """Returns enough parameters for the polyline through them to stand for the curve."""
    return finer_breaks(curve.space.breaks, least, 12)


def points_along(curves: Sequence[Curve], least: int = 48) -> Array:
    return np.concatenate([curve.evaluate(dense_parameters(curve, least)) for curve in curves])


def line_crossings(curve: Curve, axis: int, values: Array | float, tolerance: float) -> Array:
    """Returns where the curve passes from one side of some parameter lines to the other, by more than the tolerance."""
    values, hull = np.atleast_1d(values), curve.points[:, axis]
    values = values[(values > hull.min() + tolerance) & (values < hull.max() - tolerance)]
    if not len(values):
        return np.empty(0)
    t = finer_breaks(curve.space.breaks, 400, 100)
    along, brackets = curve.evaluate(t)[:, axis], []
    for value in values:
        clear = np.flatnonzero(np.abs(along - value) > tolerance)
        changes = np.flatnonzero(np.diff(along[clear] > value))
        before, beyond = clear[changes], clear[changes + 1]
        brackets.append([t[before], t[beyond], np.full(len(before), value), along[before] > value])
    low, high, line_at, above = np.hstack(brackets)
    if not len(low):
        return np.empty(0)
    for _ in range(12):  # each round leaves an eighth
        stops = np.linspace(low, high, 9)
        passed = (curve.evaluate(stops[1:-1])[..., axis] > line_at) != above
        step = np.where(passed.any(axis=0), passed.argmax(axis=0), 7)
        low, high = np.take_along_axis(stops, np.array([step, step + 1]), axis=0)
    return (low + high) / 2


def surface_part(surface: Surface, box: Array) -> Surface:
    """Returns the part of a surface over a box of its parameters, exactly."""
    u, v = (restricted(space, low, high) for space, (low, high) in zip((surface.u, surface.v), box.T))
    return surface.refined(u, v)
