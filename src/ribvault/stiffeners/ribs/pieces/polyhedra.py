"""Cuts a body of plane polygons with a plane."""

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.planes import Plane, piercings

_SAME_POINT = 1e-9  # of the body's size


def clipped(polygons: list[Array], plane: Plane) -> list[Array]:
    """Returns the part behind the plane. The cut must be convex, as one across a rib is."""
    tolerance = _SAME_POINT * float(np.ptp(np.vstack(polygons), axis=0).max())
    kept, cut = [], []
    for corners in polygons:
        around = np.vstack([corners, corners[:1]])
        distances = plane.distances(around)
        distances[np.abs(distances) < tolerance] = tolerance
        outline = []
        for index, corner in enumerate(corners):
            crossing = piercings(around[index : index + 2], distances[index : index + 2])
            outline += [*[corner] * bool(distances[index] < 0), *crossing]
            cut += list(crossing)
        if outline:
            kept.append(np.array(outline))
    if not cut:
        return kept
    # Each corner of the cut has been found on two polygons.
    offsets = np.array(cut) - np.mean(cut, axis=0)
    angles = np.arctan2(offsets @ np.cross(plane.normal, offsets[0]), offsets @ offsets[0])
    cap = np.array(cut)[np.argsort(angles)]
    return [*kept, cap[np.linalg.norm(cap - np.roll(cap, 1, axis=0), axis=1) > 1e3 * tolerance]]
