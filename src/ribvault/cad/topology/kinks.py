"""The boundary of a face, split into stretches that are smooth."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import boundary
from ribvault.cad.geometry.loops import loops_of
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve
from ribvault.cad.geometry.seams import creases
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.geometry.vectors import angle_between

CORNER_ANGLE = np.radians(14)  # not a round figure, which rounding would put on either side


def smooth_tracks(face: Face, tolerance: float) -> list[SurfacePolyline]:
    """Returns the boundary, split where a trim has a corner of its own or goes over a fold of the surface."""
    folds = [creases(face.surface, axis) for axis in (0, 1)]
    curves = [curve for loop in loops_of(face) for curve in loop]
    pieces = []
    for curve, track in zip(curves, (track for loop in boundary(face) for track in loop)):
        stops = [0.0]
        for station in _kinks(track, curve, folds, tolerance / 10):
            if stops[-1] + tolerance < station < track.length - tolerance:
                stops.append(station)
        spans = pairwise([*stops, track.length])
        pieces += [track.between(*span) for span in spans] if len(stops) > 1 else [track]
    return pieces


def _kinks(track: SurfacePolyline, curve: Curve, folds: list[Array], reach: float) -> Array:
    suspects = [np.empty(0)]
    if len(curve.space.breaks) > 2:
        suspects.append(track.stations[KDTree(track.uv).query(curve.evaluate(curve.space.breaks[1:-1]))[1]])
    for axis, values in enumerate(folds):
        offsets = track.uv[:, axis, None] - values
        step, fold = np.nonzero((offsets[:-1] < 0) != (offsets[1:] < 0))
        along = offsets[step, fold] / (offsets[step, fold] - offsets[step + 1, fold])
        suspects.append(track.stations[step] + along * np.diff(track.stations)[step])
    stations = np.sort(np.concatenate(suspects))
    before, at, after = (track.surface.evaluate(track.uv_at(stations + step)) for step in (-reach, 0, reach))
    return stations[angle_between(at - before, after - at) > CORNER_ANGLE]
