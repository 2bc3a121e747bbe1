"""Moves a face by a field in space, refining its net until it follows within a tolerance. Its trims are kept."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import parameter_box
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.surface_grid import net_through
from ribvault.cad.geometry.vectors import lattice

Displacement = Callable[[Array], Array]  # of points (n, 3)

_LARGEST_NET = 200  # along each direction


def displaced_face(face: Face, displacement: Displacement, tolerance: float) -> tuple[Face, float]:
    """Returns the moved face, and the largest error that remains."""

    def wanted(uv: Array) -> Array:
        points = face.surface.evaluate(uv)
        return points + displacement(points.reshape(-1, 3)).reshape(points.shape)

    spaces, box = [face.surface.u.elevated(3), face.surface.v.elevated(3)], parameter_box(face).T
    while True:
        sites = [space.greville() for space in spaces]
        refined = face.surface.refined(*spaces)
        fitted = refined.with_points(net_through(refined, wanted(lattice(*sites))))
        worst, finer = 0.0, list(spaces)
        for axis, space in enumerate(spaces):
            # Between the sites of one direction and on those of the other, the error is that direction's alone.
            probes = [np.clip(values, *limits) for values, limits in zip(sites, box)]
            probes[axis] = np.clip(_within_spans(space).ravel(), *box[axis])
            uv = lattice(*probes)
            errors = np.linalg.norm(fitted.evaluate(uv) - wanted(uv), axis=-1).max(axis=1 - axis)
            worst += errors.max()
            coarse = errors.reshape(-1, 3).max(axis=1) > tolerance / 2
            if space.count + coarse.sum() <= _LARGEST_NET:
                finer[axis] = space.inserted(_within_spans(space)[coarse, 1])
        if all(new.count == old.count for new, old in zip(finer, spaces)):
            return replace(face, surface=fitted), float(worst)
        spaces = finer


def _within_spans(space: SplineSpace) -> Array:
    return space.breaks[:-1, None] + np.diff(space.breaks)[:, None] * [0.2, 0.5, 0.8]
