"""Gives the two faces of a layer as NURBS surfaces with the mid-surface's own parameters.

Both are `surface + distance * director`, where the director is a spline fitted to the unit normal. It shares the
surface's weights, so planes, cylinders, cones, spheres and tori are offset exactly. Creases and tips are mitred.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import ndimage

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import region
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.seams import poles, seams
from ribvault.cad.geometry.surface_grid import net_through
from ribvault.stiffeners.pads.solids.director_blend import DirectorBlend
from ribvault.stiffeners.pads.solids.director_check import (
    LEAN_ERROR,
    THICKNESS_ERROR,
    DirectorCheck,
    refined_within_limit,
)
from ribvault.stiffeners.pads.solids.mitres import mitred_normals

_LEAST_MEAN_THICKNESS = 0.98  # easing a fold or leaning into a mitre must not cost more material than this leaves
_LEANING_THICKNESS = 0.8  # a layer that leaning would leave thinner than this anywhere stays upright
_PROGRESS = 0.7  # a mitre whose error shrinks less than this with a finer net cannot be met
_SMALL_NET = 500  # control points: so cheap that a finer one is tried in any case
_BLURS = 0.6 * 1.5 ** np.arange(9)  # in control points, tried in turn on a fold


@dataclass(frozen=True, eq=False)
class Layer:
    bottom: Surface
    top: Surface  # beyond the bottom, along the face's normal
    thinnest: float  # of the wanted thickness; below 1 where the face bends more tightly than the offset
    folded: bool  # thinning did not stop the layer from passing through itself
    mitred: bool  # it leans into the mitres along its joints


def offset_layer(
    face: Face, distances: tuple[float, float], pads: shapely.Geometry | None = None, lean: DirectorBlend | None = None
) -> Layer:
    """Builds the layer between two distances along the normal. It is only judged within `pads`, a region of (u, v)."""
    sign, reach = -1 if face.reversed else 1, max(map(abs, distances))
    low, high = (sign * distance for distance in sorted(distances))
    probe = DirectorCheck(face.surface, region(face) if pads is None else pads)
    while finer := probe.finer_surface(director := _director(probe.surface), reach):
        probe = DirectorCheck(finer, probe.pads)

    folds = probe.folds(director, (low, high))
    for blur in _BLURS:
        if not folds.any():
            break
        eased = _tied(probe.surface, _eased(director, folds, blur))
        if probe.thickness(eased)[1] < _LEAST_MEAN_THICKNESS:
            break
        director, folds = eased, probe.folds(eased, (low, high))

    mitred = None
    if lean and not folds.any():
        mitred = _mitred(probe, director, replace(lean, directors=sign * lean.directors), (low, high))
    probe, director = mitred or (probe, director)
    bottom, top = (probe.surface.with_points(probe.surface.points + distance * director) for distance in (low, high))
    return Layer(bottom, top, probe.thickness(director)[0], bool(folds.any()), mitred is not None)


def _mitred(
    probe: DirectorCheck, upright: Array, lean: DirectorBlend, distances: tuple[float, float]
) -> tuple[DirectorCheck, Array] | None:
    """Leans the director into its joints, on a net that is fine enough. Returns None if that would harm the layer."""
    reach, error = max(map(abs, distances)), np.inf
    while True:
        surface = probe.surface
        director = _tied(surface, lean.applied(surface, upright, reach))
        misses = np.linalg.norm(lean.misses(surface, director), axis=1)
        thickening = probe.thickening(director - upright)
        before, error = error, np.sqrt(np.mean(misses**2)) + np.sqrt(np.mean(thickening**2))
        finer = None
        if error < _PROGRESS * before or surface.weights.size < _SMALL_NET:
            if (poor := misses > THICKNESS_ERROR).any():
                finer = refined_within_limit(surface, *lean.finer_spaces(surface, poor))
            finer = finer or probe.finer_where(np.abs(thickening) > 3 * THICKNESS_ERROR, thickening[..., None], reach)
        if finer is None:
            break
        probe, upright = DirectorCheck(finer, probe.pads), surface.with_points(upright).refined(finer.u, finer.v).points
    least, mean = np.divide(probe.thickness(director), probe.thickness(upright))
    if least < _LEANING_THICKNESS or mean < _LEAST_MEAN_THICKNESS or misses.max() > LEAN_ERROR:
        return None
    return None if probe.folds(director, distances).any() else (probe, director)


def _eased(director: Array, folds: np.ndarray, blur: float) -> Array:
    """Spread the director's turn over the neighbours of each fold, so that it cuts the corner."""
    for axis in (0, 1):
        share = np.minimum(3 * ndimage.gaussian_filter(folds[axis].astype(float), blur), 1)[..., None]
        director = director + share * (ndimage.gaussian_filter1d(director, blur, axis, mode="nearest") - director)
    return director


def _director(surface: Surface) -> Array:
    """Returns the control points of the spline that meets the mitred normal at the Greville points."""
    mitred = mitred_normals(surface, surface.u.greville(), surface.v.greville())
    return _tied(surface, net_through(surface, mitred))


def _tied(surface: Surface, vectors: Array) -> Array:
    """Gives both sides of a seam one vector, and a whole pole too, so that the offset stays closed."""
    vectors = vectors.copy()
    closed = seams(surface)
    for axis in closed:
        rows = np.moveaxis(vectors, axis, 0)
        rows[[0, -1]] = rows[[0, -1]].mean(axis=0)
    for axis, end in poles(surface):
        row = np.moveaxis(vectors, axis, 0)[end]
        row[:] = (row[1:] if 1 - axis in closed else row).mean(axis=0)
    return vectors
