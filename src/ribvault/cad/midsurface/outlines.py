"""Trimming loops from outlines that were drawn as polygons in a parameter plane, scaled to be true to length."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely
from scipy.interpolate import make_interp_spline

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.loops import Loop, polyline
from ribvault.cad.geometry.nurbs import Curve

_CORNER = np.radians(13)  # outlines are sampled more finely than this, so a sharper turn is a corner


def enclosed(rings: Sequence[Array]) -> shapely.Geometry:
    """Returns the area that closed rings wind around anticlockwise. Where they cross, the inverted parts drop out.

    See Chen and McMains, "Polygon offsetting by computing winding numbers".
    """
    rings = [np.vstack([ring, ring[:1]]) for ring in rings]
    cells = shapely.get_parts(shapely.polygonize([shapely.union_all([shapely.LineString(ring) for ring in rings])]))
    kept = []
    for cell in cells[shapely.area(cells) > 0]:
        centre = complex(*cell.point_on_surface().coords[0])
        spokes = [ring @ [1, 1j] - centre for ring in rings]
        if sum(np.angle(spoke[1:] * spoke[:-1].conj()).sum() for spoke in spokes) > np.pi:
            kept.append(cell)
    return shapely.union_all(kept)


def loops_around(
    area: shapely.Geometry, scale: Array, tolerance: float, joints: Array | None = None
) -> list[tuple[Loop, ...]]:
    """Returns the loops of each part of an area, as lines and cubic splines that break at corners and joints.

    Spikes, slits and parts that are narrower than the tolerance are left out.
    """
    for distance in (-0.5, 1.0, -0.5):
        area = area.buffer(distance * tolerance, join_style="mitre", mitre_limit=20)
    marks = shapely.multipoints(np.empty((0, 2)) if joints is None else joints)
    return [
        tuple(_loop(shapely.get_coordinates(ring)[:-1], marks, scale, tolerance) for ring in shapely.get_rings(part))
        for part in shapely.get_parts(shapely.orient_polygons(area))
        if part.area > (2 * tolerance) ** 2
    ]


def _loop(ring: Array, joints: shapely.Geometry, scale: Array, tolerance: float) -> Loop:
    apart = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1) > tolerance / 50
    ring = ring[apart] if apart.sum() > 2 else ring
    steps = (np.roll(ring, -1, axis=0) - ring) @ [1, 1j]
    turns, lengths = np.abs(np.angle(steps / np.roll(steps, 1))), np.abs(steps)
    uneven = np.abs(np.log(lengths / np.roll(lengths, 1))) > np.log(4)  # as where a straight side meets an arc
    on_joint = shapely.dwithin(joints, shapely.points(ring), tolerance / 20)
    starts = np.flatnonzero(
        (turns > _CORNER) | (uneven & (turns * lengths.clip(np.roll(lengths, 1)) > tolerance)) | on_joint
    )
    starts = starts if len(starts) > 1 else (np.array([0, len(ring) // 2]) + starts.sum()) % len(ring)
    ring = np.roll(ring, -starts.min(), axis=0)
    ring, starts = np.vstack([ring, ring[:1]]), np.sort(starts) - starts.min()
    curves = [curve_through(ring[start : end + 1], tolerance) for start, end in pairwise([*starts, len(ring) - 1])]
    return tuple(Curve(curve.space, curve.points / scale, curve.weights) for curve in curves)


def curve_through(points: Array, tolerance: float) -> Curve:
    """Fits a line if the points lie on one, or else a cubic spline, or their polyline if that would swing out."""
    stations = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    t = stations / stations[-1]
    if np.linalg.norm(points[0] + np.outer(t, points[-1] - points[0]) - points, axis=1).max() < tolerance / 20:
        return polyline(points[[0, -1]])
    spline = make_interp_spline(t, points, k=min(3, len(points) - 1))
    if np.linalg.norm(spline((t[:-1] + t[1:]) / 2) - (points[:-1] + points[1:]) / 2, axis=1).max() < tolerance:
        return Curve(SplineSpace(spline.k, spline.t), spline.c, np.ones(len(spline.c)))
    return Curve(SplineSpace(1, np.r_[0, t, 1]), points, np.ones(len(points)))
