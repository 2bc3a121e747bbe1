"""Finds which elements lie open to the sky."""

import numpy as np
import shapely

from ribvault.arrays import Indices, Mask
from ribvault.fem.structure import Structure

_UPRIGHT = 1e-6  # the z of a unit normal, below which an element has no area in plan


def exposed_from_above(shell: Structure, elements: Indices, among: Indices) -> Mask:
    """Tells, for each of `elements`, whether none of the elements `among` lies straight above its centre."""
    normals = shell.normals
    among = among[np.abs(normals[among, 2]) > _UPRIGHT]
    plans = shapely.STRtree(shapely.polygons(shell.corners[among, :, :2]))
    below, found = plans.query(shapely.points(shell.centres[elements, :2]), predicate="intersects")
    points, covers = shell.centres[elements[below]], among[found]
    gaps = np.sum((shell.centres[covers] - points) * normals[covers], axis=1) / normals[covers, 2]
    clearance = 1e-6 * np.ptp(shell.nodes, axis=0).max()
    exposed = np.ones(len(elements), dtype=bool)
    exposed[below[(gaps > clearance) & (shell.corners[covers, :, 2].max(axis=1) > points[:, 2])]] = False
    return exposed
