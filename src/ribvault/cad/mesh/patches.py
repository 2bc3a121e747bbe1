"""Splits a face into its smooth patches, for a surface that cannot be meshed in one piece.

Some writers put a whole wing into one surface: skin, trailing edge and end caps, with creases between them and spans
that collapse to a line at the corners. Each patch between those is an ordinary face, or has no area at all.
"""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import shapely

from ribvault.cad.geometry.boundary import region
from ribvault.cad.geometry.loops import polyline, tidy_loops
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.seams import creases, size_of
from ribvault.cad.geometry.surface_grid import on_grid
from ribvault.cad.geometry.trim_curves import surface_part

_NO_AREA = 1e-12  # of the square of the surface's size
_PROBES = np.array([0.2, 0.5, 0.8])  # of a knot span


def collapsed_spans(surface: Surface) -> np.ndarray:
    """Returns which knot spans have no area, as a mask of shape (spans along u, spans along v)."""
    widths = [np.diff(space.breaks) for space in (surface.u, surface.v)]
    u, v = (space.breaks[:-1, None] + own[:, None] * _PROBES for space, own in zip((surface.u, surface.v), widths))
    density = np.linalg.norm(np.cross(*on_grid(surface, u.ravel(), v.ravel())[1:]), axis=-1)
    areas = density.reshape(*u.shape, *v.shape).max(axis=(1, 3)) * np.outer(*widths)
    return areas < _NO_AREA * size_of(surface) ** 2


def patches(face: Face) -> list[Face]:
    """Splits a face into patches that keep its parameters, name and number. Those without area are left out."""
    surface, collapsed = face.surface, collapsed_spans(face.surface)
    cuts = []
    for axis, space in enumerate((surface.u, surface.v)):
        changes = np.diff(collapsed, axis=axis).any(axis=1 - axis)
        cuts.append(np.unique(np.r_[space.domain, creases(surface, axis), space.breaks[1:-1][changes]]))
    if len(cuts[0]) == len(cuts[1]) == 2:
        return [face]
    found = []
    for along_u, along_v in product(*map(pairwise, cuts)):
        part = surface_part(surface, np.array([along_u, along_v]).T)
        if collapsed_spans(part).all():
            continue
        for polygon in shapely.get_parts(region(face) & shapely.box(*part.domain.ravel())):
            if polygon.area > 1e-9 * np.ptp(part.domain, axis=0).prod():
                loops = [[polyline(ring.coords)] for ring in shapely.get_rings(polygon.simplify(0))]
                found.append(replace(face, surface=part, loops=tidy_loops(part, loops) if face.loops else ()))
    return found
