"""The shell element's strains at its integration points, as matrices. A triangle's fourth point has none."""

import casadi
from casadi import SX, vertcat

from ribvault.fem.cells import Cell
from ribvault.fem.elements.facet import CORNERS, Facet, padded
from ribvault.fem.elements.shell import local_displacements, strains
from ribvault.fem.jit.kernels import kernel


@kernel(CORNERS, output=(4 * 8, 24 + 4))
def strain_matrices(cell: Cell, corners: SX) -> SX:
    """Returns the map from the DOFs and the sides' shears to each point's membrane strain, curvature and shear."""
    facet, displacements, side_shear = Facet(cell, corners), SX.sym("displacements", 6, 4), SX.sym("shear", 4)
    at_points = strains(facet, local_displacements(facet, displacements.T), side_shear[: cell.corners])
    stacked = vertcat(*(strain[:8] for strain in at_points), SX(8 * (4 - len(at_points)), 1))
    return casadi.jacobian(stacked, vertcat(casadi.vec(displacements), side_shear))


@kernel(CORNERS, output=(4,))
def point_areas(cell: Cell, corners: SX) -> SX:
    return padded(vertcat(*Facet(cell, corners).areas))
