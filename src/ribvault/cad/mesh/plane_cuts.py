"""Where a plane cuts a surface."""

import contourpy
import numpy as np
from scipy.optimize.elementwise import find_root

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.measure import parameter_lines
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.geometry.vectors import lattice
from ribvault.cad.mesh.data import Cut

# As fractions of the model's size:
CUT_TOLERANCE = 1e-5  # a cut this close to an edge or another cut is that line
PRECISION = 2e-8  # how closely a track keeps to its plane

GRAZING = 5e-4  # the slope at which a surface only touches a plane


def cut_tracks(face: Face, cut: Cut, size: float) -> list[SurfacePolyline]:
    """Returns the cut's lines within its box, not yet clipped to the trims. A mere point is a line of length 0."""
    tolerance = CUT_TOLERANCE * size
    u, v = parameter_lines(face, 128, 4)
    height = _height(face.surface, cut, lattice(u, v))
    if height.min() > -tolerance or height.max() < tolerance:
        return []
    from scipy.ndimage import binary_opening  # slow to load, and most planes cut no face

    # Where an area, a side or a pole lies in the plane, the sign is noise.
    height[binary_opening(np.abs(height) < tolerance, np.ones((3, 3)))] = 0
    for rows in (height, height[::-1], height.T, height.T[::-1]):
        if np.abs(rows[0]).max() < tolerance:
            rows[0] = rows[1]
    tracks = []
    for contour in contourpy.contour_generator(z=height.T, line_type="Separate").lines(0.0):
        index = np.round(np.asarray(contour), 9)
        index = index[np.r_[True, np.diff(index, axis=0).any(axis=1)]]
        ends = (np.column_stack([u[i], v[j]]) for i, j in (side(index).astype(int).T for side in (np.floor, np.ceil)))
        uv = _root(face.surface, cut, *ends)
        if len(uv) > 1 and _slope(face.surface, cut, uv) > GRAZING:
            tracks += _within_box(face.surface, _refined(face.surface, cut, uv, PRECISION * size), cut, tolerance)
    return tracks


def _height(surface: Surface, cut: Cut, uv: Array) -> Array:
    return surface.evaluate(uv)[..., cut.axis] - cut.value


def _slope(surface: Surface, cut: Cut, uv: Array) -> float:
    normals = surface.normals((uv[:-1] + uv[1:]) / 2)
    return float(np.linalg.norm(np.delete(normals, cut.axis, axis=1), axis=1).max())


def _root(surface: Surface, cut: Cut, start: Array, end: Array) -> Array:
    """Returns where each straight step of the parameter plane meets the cut; halfway if it does not."""

    def height(along: Array, index: Indices) -> Array:
        return _height(surface, cut, start[index] + along[..., None] * (end - start)[index])

    found = find_root(height, (0.0, 1.0), args=(np.arange(len(start)),), tolerances={"xatol": 1e-11})
    return start + np.where(found.success, found.x, 0.5)[:, None] * (end - start)


def _refined(surface: Surface, cut: Cut, uv: Array, precision: float) -> Array:
    """Halves the steps until they keep to the plane."""
    extent = np.ptp(surface.domain, axis=0)
    for _ in range(10):
        middles = (uv[:-1] + uv[1:]) / 2
        off = np.abs(_height(surface, cut, middles))
        ends_off = np.abs(_height(surface, cut, uv))
        poor = np.flatnonzero(off > precision + np.maximum(ends_off[:-1], ends_off[1:]))
        if not len(poor):
            break
        across = (np.diff(uv, axis=0)[poor] / extent)[:, ::-1] * [0.5, -0.5] * extent
        left, right = (np.clip(middles[poor] + step, *surface.domain) for step in (across, -across))
        uv = np.insert(uv, poor + 1, _root(surface, cut, left, right), axis=0)
    return uv


def _within_box(surface: Surface, uv: Array, cut: Cut, tolerance: float) -> list[SurfacePolyline]:
    walls = [Cut(axis, value) for axis in range(3) for value in {cut.low[axis], cut.high[axis]} if np.isfinite(value)]
    for wall in walls:
        height = _height(surface, wall, uv)
        steps = np.flatnonzero(height[:-1] * height[1:] < 0)
        if len(steps) and np.abs(height).max() > tolerance:
            uv = np.insert(uv, steps + 1, _root(surface, wall, uv[steps], uv[steps + 1]), axis=0)
    points = surface.evaluate(uv)
    inside = ((points >= np.subtract(cut.low, tolerance)) & (points <= np.add(cut.high, tolerance))).all(axis=1)
    runs = np.flatnonzero(np.diff(np.r_[False, inside, False])).reshape(-1, 2)
    return [SurfacePolyline(surface, uv[start:end]) for start, end in runs]
