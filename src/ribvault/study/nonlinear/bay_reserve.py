"""Estimates how much of a plate's reserve beyond buckling the bays of a stiffened shell have."""

import numpy as np

from ribvault.arrays import Array
from ribvault.study.nonlinear.membrane_forces import compression, geometric_stiffness
from ribvault.study.nonlinear.panel import Panel
from ribvault.study.nonlinear.workmanship import curvatures

_STABLE_WIDTH = 2.2  # times the root of radius times thickness. A wider curved bay snaps when it buckles


def bay_reserve(panel: Panel, deformation: Array) -> float:
    """Returns 1 for flat bays that are long in the direction of compression, and less for wide or curved ones.

    A buckled bay sheds its load to the borders that run along the compression. A wide one has few of those, and is
    more of a column.
    """
    structure, sides = panel.structure, panel.structure.grid.sides[1]
    is_border = panel.is_border[sides] & (sides >= 0) & panel.is_skin[:, None]
    if not is_border.any():
        return 0.0
    edges = np.roll(structure.corners, -1, axis=1) - structure.corners
    softening = geometric_stiffness(structure, compression(structure, deformation))
    forces = structure.corners.swapaxes(1, 2) @ softening @ structure.corners / structure.areas[:, None, None]
    along, across = (
        np.sqrt(np.abs(np.einsum("eki,eij,ekj->ek", ways, forces, ways)))[is_border].sum()
        for ways in (edges, np.cross(edges, structure.normals[:, None]))
    )

    areas = structure.areas * panel.is_skin
    width = 2 * areas.sum() / np.linalg.norm(edges[is_border], axis=1).sum()
    bulges = width**2 * curvatures(structure) / np.ptp(structure.heights, axis=1) / _STABLE_WIDTH**2
    return float(min(along / across, 1.0) * np.average(1 / (1 + bulges**2), weights=areas))
