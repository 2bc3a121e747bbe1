"""Cuts trimmed faces into panels that are smooth and do not close on themselves, as CAD systems prefer."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace, finer_breaks
from ribvault.cad.geometry.loops import Loop, line
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve, Surface, homogeneous
from ribvault.cad.geometry.seams import creases, seams
from ribvault.cad.geometry.surface_grid import normals_on_grid
from ribvault.cad.geometry.trim_curves import interpolate, line_crossings, points_along, restricted, split
from ribvault.cad.geometry.trimming import chained, faces_within

_SITES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_MISSED_TURN = 0.03  # radians
_DEPTH = 3  # so there are seven cuts at most
_ON_LINE = 1e-7  # of the domain
_MARGIN = 0.01  # of the domain, kept around a face when its surface is cropped
_FEW_KINKS = 4
_GAUSS_POINTS = 61  # the most that OpenCASCADE uses along a line; it takes two for each coefficient of a span
_OFF_CENTRE = 0.4871  # symmetric designs have their features at round fractions


@lru_cache(maxsize=64)
def tight_bends(surface: Surface, axis: int, creases: tuple[float, ...]) -> list[float]:
    """Returns values of u (axis 0) or v (axis 1), for a surface that is cut at `creases` already."""
    along, across = (surface.u, surface.v) if axis == 0 else (surface.v, surface.u)
    stops, others = finer_breaks(along.breaks, 400, 8), np.interp([0.1, 0.5, 0.9], [0, 1], across.domain)
    t = (stops[:-1] + stops[1:]) / 2
    normals = normals_on_grid(surface, t, others) if axis == 0 else normals_on_grid(surface, others, t).swapaxes(0, 1)
    starts = np.searchsorted(t, creases)
    return [cut for stretch in zip(np.split(t, starts), np.split(normals, starts)) for cut in _cuts(*stretch, _DEPTH)]


def _cuts(t: Array, normals: Array, depth: int) -> list[float]:
    if not depth or len(t) < 16:
        return []
    rates = np.diff(normals, axis=0) / np.diff(t)[:, None, None]
    middles, half = (t[:-1] + t[1:]) / 2, (t[-1] - t[0]) / 2
    sampled = [np.interp(t[0] + half * (1 + _SITES), middles, rate) for rate in rates.reshape(len(middles), -1).T]
    if np.abs(half * np.array(sampled) @ _WEIGHTS - (normals[-1] - normals[0]).ravel()).max() < _MISSED_TURN:
        return []
    spacing = np.sqrt((middles - t[0]) * (t[-1] - middles))  # of the integration points
    k = int(np.clip((np.linalg.norm(rates, axis=-1).max(axis=1) * spacing).argmax(), 4, len(t) - 5))
    return [*_cuts(t[: k + 1], normals[: k + 1], depth - 1), float(t[k]), *_cuts(t[k:], normals[k:], depth - 1)]


def panels(faces: Sequence[Face]) -> list[Face]:
    """Cut the faces of one region, which share a surface, all alike, so that their sides still match."""
    surface = faces[0].surface
    lines = []
    for axis, space in enumerate((surface.u, surface.v)):
        # Circles have a few repeated knots that are smooth. Cut there too, and panels are smooth in their parameters.
        few = space.kinks if len(space.kinks) <= _FEW_KINKS else np.empty(0)
        folds = np.union1d(creases(surface, axis), few).tolist()
        lines += [(axis, value) for value in [*folds, *tight_bends(surface, axis, tuple(folds))]]
    for axis in seams(surface):
        low, high = surface.domain[:, axis]
        wraps = any(np.ptp(points_along(face.loops[0])[:, axis]) > 0.9 * (high - low) for face in faces)
        if wraps and all(axis != creased for creased, _ in lines):
            lines.append((axis, low + _OFF_CENTRE * (high - low)))
    parts = list(faces)
    for axis, value in lines:
        parts = [part for face in parts for part in _cut(face, axis, value)]
    return parts


def _cut(face: Face, axis: int, value: float) -> list[Face]:
    tolerance = _ON_LINE * np.ptp(face.surface.domain[:, axis])
    # A face's border runs up a line of constant u that lies above the face, and down one of constant v.
    upwards = 1 if axis == 0 else -1

    def is_above(curve: Curve) -> bool:
        distance = points_along([curve])[:, axis] - value
        farthest = distance[np.abs(distance).argmax()]
        if abs(farthest) > tolerance:
            return bool(farthest > 0)
        return bool(upwards * (curve.points[-1, 1 - axis] - curve.points[0, 1 - axis]) < 0)

    whole: dict[bool, list[Loop]] = {False: [], True: []}
    runs: dict[bool, list[list[Curve]]] = {False: [], True: []}
    for loop in face.loops:
        curves = [part for curve in loop for part in split(curve, line_crossings(curve, axis, value, tolerance))]
        above = [is_above(curve) for curve in curves]
        starts = [k for k in range(len(curves)) if above[k] != above[k - 1]]
        if not starts:
            whole[above[0]].append(loop)
            continue
        for start, end in zip(starts, [*starts[1:], starts[0] + len(curves)]):
            runs[above[start]].append((curves * 2)[start:end])
    if not runs[True]:
        return [face]
    return [part for side in runs for part in faces_within(face, whole[side] + _closed(runs[side], 1 - axis))]


def _closed(runs: list[list[Curve]], along: int) -> list[Loop]:
    """Ends and starts take turns along the cut, so the k-th end leads to the k-th start."""
    ends = np.argsort([run[-1].points[-1, along] for run in runs]).tolist()
    starts = np.argsort([run[0].points[0, along] for run in runs]).tolist()
    return chained(
        {a: (b, [*runs[a], line(runs[a][-1].points[-1], runs[b][0].points[0])]) for a, b in zip(ends, starts)}
    )


def cropped(surface: Surface, outer: Loop) -> Surface:
    """Returns the exact part of the surface under a loop, with the same parameters. Each face stores its own copy."""
    uv = points_along(outer)
    u, v = _around(surface.u, uv[:, 0]), _around(surface.v, uv[:, 1])
    # OpenCASCADE integrates a volume with as many points along u as the knots in v call for.
    while (len(v.breaks) - 1) * (v.degree + 1) < min((len(u.breaks) - 1) * (u.degree + 1), _GAUSS_POINTS / 2):
        v = v.inserted((v.breaks[:-1] + v.breaks[1:]) / 2)
    net = homogeneous(surface.points, surface.weights)
    net = np.einsum("ai,bj,ijk->abk", _transfer(surface.u, u), _transfer(surface.v, v), net, optimize=True)
    weights = net[..., 3] if np.ptp(surface.weights) > 1e-12 else np.ones(net.shape[:2])
    return Surface(u, v, net[..., :3] / net[..., 3:], weights)


def _around(space: SplineSpace, t: Array) -> SplineSpace:
    """Returns a range a little wider than the parameters, but never past a knot, which may be a crease."""
    breaks, width = space.breaks, np.ptp(space.knots)
    slack = min(10 * _ON_LINE * width, np.ptp(t) / 4)
    below = breaks[breaks <= t.min() + slack].max(initial=breaks[0])
    above = breaks[breaks >= t.max() - slack].min(initial=breaks[-1])
    return restricted(space, max(below, t.min() - _MARGIN * width), min(above, t.max() + _MARGIN * width))


def _transfer(space: SplineSpace, part: SplineSpace) -> Array:
    return interpolate(part, lambda t: space.basis(t).toarray())
