"""The lines along which two faces pass through each other."""

from collections.abc import Callable

import contourpy
import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.projection import project
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.topology.proximity import FaceLocator
from ribvault.cad.topology.t_junctions import landings, may_land

GRAZING = np.sin(np.radians(2))  # faces that meet at a smaller angle only touch


def crossings(
    first: FaceLocator, second: FaceLocator, tolerance: float
) -> list[tuple[SurfacePolyline, SurfacePolyline]]:
    """Returns each line where two faces cross, as a track on the first and a track on the second."""
    if first.width > second.width:  # the narrower face has the finer grid
        return [(a, b) for b, a in crossings(second, first, tolerance)]
    if _is_beside(first, second, tolerance) or _is_beside(second, first, tolerance):
        return []
    return [pair for line in _zero_lines(first, second, tolerance) for pair in on_both(line, first, second, tolerance)]


def on_both(
    line: SurfacePolyline, first: FaceLocator, second: FaceLocator, tolerance: float
) -> list[tuple[SurfacePolyline, SurfacePolyline]]:
    """Returns the stretches of a line that lie inside two faces, as a track on each."""
    if not (may_land(line, first, tolerance) and may_land(line, second, tolerance)):
        return []
    return [
        (own.track.between(other.start, other.end), other.track)
        for own in landings(line, first, tolerance)
        for other in landings(own.track, second, tolerance)
    ]


def _is_beside(face: FaceLocator, other: FaceLocator, tolerance: float) -> bool:
    """Tells whether a face keeps to one side of the other's hull."""
    heights = face.points.reshape(-1, 3) @ other.axes
    low, high = other.hull
    return bool(((heights.min(axis=0) >= high - tolerance) | (heights.max(axis=0) <= low + tolerance)).any())


def _zero_lines(face: FaceLocator, other: FaceLocator, tolerance: float) -> list[SurfacePolyline]:
    """Returns where the height of a surface above the other changes its sign, whatever the trims."""
    near = other.may_reach(face.points, 1.5 * face.cell)
    if not near.any():
        return []
    feet = other.feet(face.points[near], 1)
    offsets = face.points[near] - other.face.surface.evaluate(feet)
    height = np.full(near.shape, np.nan)
    signed = (offsets * other.face.surface.normals(feet)).sum(axis=1)
    height[near] = np.where(np.linalg.norm(offsets, axis=1) <= 1.5 * face.cell, signed, np.nan)
    if not ((height > tolerance).any() and (height < -tolerance).any()):
        return []
    lines = []
    u, v = face.grid.T
    contours = contourpy.contour_generator(u, v, height.T, line_type="Separate", corner_mask=False)
    for contour in contours.lines(0.0):
        rough = SurfacePolyline(face.face.surface, np.asarray(contour, dtype=float))
        if rough.length <= tolerance:
            continue
        line, slopes = _corrected(face, other, rough.uv_at(np.linspace(0, rough.length, 65)))
        if np.median(slopes) > GRAZING:
            lines.append(refined(line, lambda uv: _corrected(face, other, uv)[0], tolerance / 20))
    return lines


def refined(line: SurfacePolyline, corrected: Callable[[Array], SurfacePolyline], precision: float) -> SurfacePolyline:
    """Halves the steps until their middles need little correction."""
    for _ in range(6):
        halved = np.insert(line.uv, np.arange(1, len(line.uv)), (line.uv[:-1] + line.uv[1:]) / 2, axis=0)
        line = corrected(halved)
        if np.quantile(np.linalg.norm(line.points - line.surface.evaluate(halved), axis=1), 0.98) < 4 * precision:
            break
    return line


def _corrected(face: FaceLocator, other: FaceLocator, uv: Array) -> tuple[SurfacePolyline, Array]:
    """Moves a line onto the other surface by Newton's method, and returns the sines of the angles between them too."""
    surface, target = face.face.surface, other.face.surface
    low, high = face.grid[0, 0], face.grid[-1, -1]
    movable = (uv > low + 1e-9 * (high - low)) & (uv < high - 1e-9 * (high - low))  # ends slide along the sides
    feet = other.feet(surface.evaluate(uv))
    for _ in range(4):
        points = surface.evaluate(uv)
        feet = project(target, points, feet)
        normals = target.normals(feet)
        height = ((points - target.evaluate(feet)) * normals).sum(axis=1)
        tangents = np.stack(surface.tangents(uv), axis=1)
        gradient = np.einsum("nik,nk->ni", tangents, normals)
        direction = movable * gradient / np.maximum((tangents**2).sum(axis=2), 1e-300)
        rate = np.maximum((direction * gradient).sum(axis=1), GRAZING**2)
        uv = np.clip(uv - (height / rate)[:, None] * direction, low, high)
    return SurfacePolyline(surface, uv), np.linalg.norm(np.cross(surface.normals(uv), normals), axis=1)
