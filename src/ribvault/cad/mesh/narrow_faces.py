"""Enough elements across a narrow web or flange, whatever the mesh size.

One row of elements cannot buckle across its width, and shows bending in its own plane poorly. A strip that carries on
smoothly to both sides, such as a bend, is no panel of its own and gets no more than its turning calls for.
"""

import math

import numpy as np

from ribvault.cad.geometry.boundary import boundary
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.mesh.constraints import FaceRequest

GRID_ROWS = 4  # across a narrow panel: these give a plate's buckling load within about 5%
FREE_ROWS = 3  # a free mesh has square elements, so each row costs much more
NARROW = 1.9  # a panel is narrow if it is this many times as long as it is wide
THINNEST_ROW = 1 / 6  # of the mesh size, which bounds the elements' aspect ratio
_SHARP_SHARE = 0.3  # of a free face's boundary: one long side has more


def least_rows(width: float, length: float, size: float) -> int:
    """Returns the least number of rows across a panel of a grid."""
    if length < NARROW * width:
        return 1
    return int(np.clip(width / (THINNEST_ROW * size) + 1e-6, 1, GRID_ROWS))


def paving_size(request: FaceRequest, size: float) -> float:
    """Returns the size for a free mesh of a face, whose width is that of a rectangle with the same area and outline."""
    half = sum(track.length for track in boundary(request.face)[0]) / 2
    width = (half - math.sqrt(max(half**2 - 4 * face_area(request.face), 0))) / 2
    sharp = sum(side.track.length for side in request.sharp_sides)
    if half - width < NARROW * width or sharp < _SHARP_SHARE * 2 * half or width < size / FREE_ROWS:
        return size
    return float(np.clip(width / FREE_ROWS, size / FREE_ROWS, size))
