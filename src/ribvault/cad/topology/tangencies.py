"""Where faces touch without crossing: along a line, as a pipe lies on a plate, or at a point."""

from collections.abc import Iterator

import contourpy
import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.measure import contains
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.geometry.vectors import lattice, unit_vectors
from ribvault.cad.topology.intersections import on_both, refined
from ribvault.cad.topology.proximity import FaceLocator

_LINE = 6  # a contact is a line if it is this many times as long as its half width


def tangencies(
    first: FaceLocator, second: FaceLocator, tolerance: float
) -> list[tuple[SurfacePolyline, SurfacePolyline]]:
    """Returns each line where two faces touch, as a track on the first and a track on the second."""
    if first.sag < second.sag:  # the more curved face has the grid that shows the contact
        return [(a, b) for b, a in tangencies(second, first, tolerance)]
    near = second.may_reach(first.inner_points, tolerance + 4 * first.sag)
    if first.sag <= tolerance / 100 or not near.any() or not _face_each_other(first, second, first.inner_points[near]):
        return []
    return [
        pair
        for line, half_width in _valleys(first, second, tolerance)
        for pair in on_both(line, first, second, tolerance)
        if pair[0].length > _LINE * half_width and _is_clear(pair[0], (first, second), half_width)
    ]


def touching_point(face: FaceLocator, other: FaceLocator, tolerance: float) -> Array | None:
    """Returns a point of a face that is within the tolerance of another, if there is one."""
    rim = [track.uv_at(np.linspace(0, track.length, 33)) for track in face.tracks]
    uv = np.vstack([*rim, face.seeds[contains(face.face, face.seeds)]])
    reach, window = tolerance + 4 * face.sag, np.ptp(face.grid, axis=(0, 1)) / face.grid.shape[:2]
    for level in range(6):
        points = face.face.surface.evaluate(uv)
        distances = other.distance(points, reach)
        if distances.min(initial=np.inf) > tolerance + reach / 3**level:
            break
        if distances.min() <= tolerance:
            return points[distances.argmin()]
        steps = lattice(np.linspace(-1, 1, 7), np.linspace(-1, 1, 7)).reshape(-1, 2)
        uv = uv[distances.argmin()] + steps * window / 3**level
        uv = uv[contains(face.face, uv)]
    return None


def _face_each_other(face: FaceLocator, other: FaceLocator, points: Array) -> bool:
    """Tells whether some of the points lie just above the inside of the other face."""
    return bool((other.height(points, other.feet(points, 1)) <= 8 * face.sag + 0.01 * face.width).any())


def _is_clear(line: SurfacePolyline, faces: tuple[FaceLocator, FaceLocator], half_width: float) -> bool:
    """Tells whether a line is clear of both faces' boundaries. Beside one, it is that boundary which touches."""
    points = line.points_at(np.linspace(0, 1, 9))
    return all(np.median(face.clearance(points, half_width)) > half_width for face in faces)


def _slopes(face: FaceLocator, other: FaceLocator, uv: Array) -> Array:
    """Returns how steeply a face rises from the other along u and along v."""
    surface = face.face.surface
    normals = other.face.surface.normals(other.feet(surface.evaluate(uv), 1))
    return np.column_stack([np.vecdot(unit_vectors(tangent), normals) for tangent in surface.tangents(uv)])


def _valleys(face: FaceLocator, other: FaceLocator, tolerance: float) -> Iterator[tuple[SurfacePolyline, float]]:
    """Yields the lines where the two are parallel, each with the half width that is within the tolerance."""
    surface, (low, high) = face.face.surface, face.grid[[0, -1], [0, -1]]
    near = other.may_reach(face.points, face.cell)
    slopes = np.full(face.grid.shape, np.nan)
    slopes[near] = _slopes(face, other, face.grid[near])
    axis = int(np.abs(slopes[near]).sum(axis=0).argmax())
    step = 1e-4 * (high - low) * np.eye(2)[axis]

    def newton(uv: Array) -> tuple[Array, Array]:
        """Returns the points one step nearer to the valley, and the rate of the slope per length."""
        before, after = (_slopes(face, other, uv + sign * step)[:, axis] for sign in (-1, 1))
        shift = (before + after) / np.where(after == before, np.inf, after - before)
        lengths = np.linalg.norm(surface.evaluate(uv + step) - surface.evaluate(uv - step), axis=1)
        return np.clip(uv - shift.clip(-200, 200)[:, None] * step, low, high), np.abs(after - before) / lengths.clip(
            1e-300
        )

    def corrected(uv: Array) -> SurfacePolyline:
        return SurfacePolyline(surface, newton(newton(newton(uv)[0])[0])[0])

    u, v = face.grid.T
    contours = contourpy.contour_generator(u, v, slopes[..., axis].T, line_type="Separate", corner_mask=False)
    for contour in contours.lines(0.0):
        rough = SurfacePolyline(surface, np.asarray(contour, dtype=float))
        uv = rough.uv_at(np.linspace(0, rough.length, 65))
        near = other.distance(surface.evaluate(uv), tolerance + face.sag) <= tolerance + face.sag
        if rough.length > tolerance and near.any():
            half_width = float(np.sqrt(2 * tolerance / max(np.median(newton(uv[near])[1]), 1e-300)))
            if rough.length > _LINE * half_width:
                yield refined(corrected(uv), corrected, tolerance / 20), half_width
