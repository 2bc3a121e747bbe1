"""The parameter lines that a grid must have: its sides, creases, joints and cuts, and those through its points."""

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import parameter_box
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.mesh.constraints import FaceRequest


def own_anchors(request: FaceRequest, straight: float) -> list[Array] | None:
    """Returns values of u and of v, or None if a cut or a joint strays further than `straight` from a grid line."""
    surface, box = request.face.surface, parameter_box(request.face)
    anchors = [[*ends, *folds[(folds > ends[0]) & (folds < ends[1])]] for ends, folds in zip(box.T, request.creases)]

    def add(uv: Array, axis: int, tolerance: float) -> None:
        if shift(surface, uv, axis, np.array(anchors[axis])).min() > tolerance:
            anchors[axis].append(uv[axis])

    joints = [(side.track, request.tolerance / 4, request.tolerance) for side in request.sides if side.inner]
    for track, stray, snap in [*joints, *((cut, straight, request.snap) for cut in request.cuts)]:
        axis = running_axis(track, stray)
        if axis is None:
            return None
        add(track.uv_at(track.length / 2), 1 - axis, snap)
        for end in track.uv[[0, -1]]:
            add(end, axis, snap)
    for point in request.points:
        for axis in (0, 1):
            add(point, axis, request.tolerance)
    return [np.sort(values) for values in anchors]


def running_axis(track: SurfacePolyline, stray: float) -> int | None:
    """Returns the parameter that changes along a track while the other does not."""
    middle = track.uv_at(track.length / 2)
    strays = [shift(track.surface, track.uv, 1 - axis, middle[1 - axis]).max() for axis in (0, 1)]
    return int(np.argmin(strays)) if min(strays) <= stray else None


def shift(surface: Surface, uv: Array, axis: int, value: Array | float) -> Array:
    """Returns how far points move when one of their parameters is set to a value."""
    return surface.separation(uv, np.where(np.arange(2) == axis, np.reshape(value, (-1, 1)), uv))
