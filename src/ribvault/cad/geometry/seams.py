"""The seams, poles and creases of a surface."""

import numpy as np

from ribvault.arrays import Array, box_diagonal
from ribvault.cad.geometry.bspline import finer_breaks
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.vectors import angle_between, lattice

GAP = 1e-5  # of a surface's size: points nearer than this coincide
CREASE_ANGLE = np.radians(1)


def size_of(surface: Surface) -> float:
    return box_diagonal(surface.points)


def poles(surface: Surface) -> list[tuple[int, int]]:
    """Returns the domain's sides that are a point in space, each as its fixed parameter and its end, 0 or -1."""
    gap = GAP * size_of(surface)
    sides = [(axis, end) for axis in (0, 1) for end in (0, -1)]
    return [(axis, end) for axis, end in sides if np.ptp(surface.points.take(end, axis), axis=0).max() < gap]


def seams(surface: Surface) -> list[int]:
    """Returns the parameters along which the surface returns to its start."""
    gap = GAP * size_of(surface)
    return [axis for axis in (0, 1) if np.abs(surface.points.take(0, axis) - surface.points.take(-1, axis)).max() < gap]


def creases(surface: Surface, axis: int) -> Array:
    """Returns the values of u (axis 0) or v (axis 1) across which the tangent jumps.

    Every knot is tried: a repeated knot may be smooth, and repeated control points can fold a surface at a single one.
    """
    along, across = (surface.u, surface.v) if axis == 0 else (surface.v, surface.u)
    knots, spans = along.breaks[1:-1], np.diff(along.breaks)
    others = finer_breaks(across.breaks, 8, 2)

    def tangents(values: Array) -> Array:
        uv = lattice(values, others)
        return surface.tangents(uv if axis == 0 else uv[..., ::-1])[axis]

    if not len(knots):
        return knots
    before, after = tangents(knots - 1e-5 * spans[:-1]), tangents(knots + 1e-5 * spans[1:])
    speeds = np.linalg.norm(before, axis=-1)
    off_pole = speeds > 1e-3 * speeds.max(axis=1, keepdims=True)
    return knots[((angle_between(before, after) > CREASE_ANGLE) & off_pole).any(axis=1)]
