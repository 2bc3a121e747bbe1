"""A flat shell element with three or four corners: a membrane with drilling rotations, and a discrete-shear plate.

The element follows Wilson, "Three-Dimensional Static and Dynamic Analysis of Structures", chapters 8 to 10.

Each corner has the DOFs u, v, w, rx, ry, rz, as right-handed components. In the facet's own axes, a point at height z
above the mid-surface moves in the plane by (u, v) + z beta, where beta = (ry, -rx), and rz is the drilling rotation.
Strains and curvatures are listed as xx, yy and engineering xy, and the strain at height z is e + z k.

Each side has one inner unknown, the transverse shear along it, which is condensed out. Wilson takes the side's extra
rotation as that unknown; the shear spans the same space, and keeps its digits when the wall is thin.

A triangle's membrane has constant strain. Bowing its sides, as a quadrilateral's are, would lock a thin curved shell,
where bending alone gives each facet's corners unequal drilling rotations.
"""

import casadi
import numpy as np
from casadi import SX, horzcat, vertcat

from ribvault.fem.cells import Cell
from ribvault.fem.elements.facet import CORNERS, Facet, padded
from ribvault.fem.jit.kernels import kernel
from ribvault.fem.materials.sections import SECTION, section_matrix

ELEMENT_DOFS = (4, 6)
LOWER = np.tril_indices(24)

# On a rectangle, alternating drilling rotations bow the sides at no cost. This trace of them in the drilling strain
# sets one; more would lock a thin, doubly curved shell.
_HOURGLASS_SHARE = 0.02
# A triangle's drilling stiffness, as a multiple of its bending stiffness. With much less, the folds between the facets
# of a twisted shell act as hinges. With much more, a thin curved shell locks.
_TRIANGLE_DRILLING = 10.0


def local_displacements(facet: Facet, displacements: SX) -> SX:
    """Returns the facet's displacements (corners, 6) in its own axes. Rigid links tie it to the warped element."""
    n = facet.cell.corners
    translations, rotations = displacements[:n, :3] @ facet.axes, displacements[:n, 3:] @ facet.axes
    from_warp = horzcat(-facet.warp * rotations[:, 1], facet.warp * rotations[:, 0], SX(n, 1))
    return horzcat(translations + from_warp, rotations)


def _following(per_corner: SX) -> SX:
    return vertcat(per_corner[1:, :], per_corner[0, :])


def _symmetric(gradient: SX) -> SX:
    return vertcat(gradient[0, 0], gradient[1, 1], gradient[0, 1] + gradient[1, 0])


def _beta(local: SX) -> SX:
    return horzcat(local[:, 4], -local[:, 3])


def _bubble_slopes(facet: Facet) -> list[SX]:
    """Returns the slopes (2, sides) of the sides' parabolas, less their mean, at each integration point.

    Without their mean, the parabolas do no work against a constant stress, and the patch test holds.
    """
    slopes = [to_plane @ point.dN_midside for point, to_plane in zip(facet.cell.points, facet.to_plane)]
    mean = facet.mean(slopes)
    return [slope - mean for slope in slopes]


def _membrane_gradients(facet: Facet, local: SX) -> list[SX]:
    """Returns the gradient of u and v at each integration point. Unequal drilling rotations bow a side outward."""
    gradients = [slope @ local[:, :2] for slope in facet.slopes]
    if facet.cell.corners == 3:
        return gradients
    outward = horzcat(facet.sides[:, 1], -facet.sides[:, 0])
    bows = casadi.diag(_following(local[:, 5]) - local[:, 5]) / 8 @ outward
    return [gradient + bubbles @ bows for gradient, bubbles in zip(gradients, _bubble_slopes(facet))]


def _linear_shear(facet: Facet, local: SX) -> SX:
    """Returns the transverse shear along each side, times its length, if w and beta were linear there."""
    w, beta = local[:, 2], _beta(local)
    return _following(w) - w + casadi.sum2((beta + _following(beta)) * facet.sides) / 2


def _curvatures(facet: Facet, local: SX, side_shear: SX) -> list[SX]:
    """Returns the curvatures at each integration point. Beta gains a parabola that gives each side its shear."""
    heights = (side_shear - _linear_shear(facet, local)) * (1.5 / casadi.sum2(facet.sides**2))
    parabolas = casadi.diag(heights) @ facet.sides
    slopes = zip(facet.slopes, _bubble_slopes(facet))
    return [_symmetric(slope @ _beta(local) + bubbles @ parabolas) for slope, bubbles in slopes]


def strains(facet: Facet, local: SX, side_shear: SX) -> list[SX]:
    """Returns membrane strain (3), curvature (3), transverse shear (2) and drilling (1) at each integration point."""
    membranes, curvatures, result = _membrane_gradients(facet, local), _curvatures(facet, local, side_shear), []
    for point, to_plane, membrane, curvature in zip(facet.cell.points, facet.to_plane, membranes, curvatures):
        shear = to_plane @ casadi.sparsify(casadi.DM(point.edge_basis)) @ side_shear
        spin = (membrane[0, 1] - membrane[1, 0]) / 2
        drilling = casadi.dot(SX(point.shape + _HOURGLASS_SHARE * point.hourglass), local[:, 5]) - spin
        result.append(vertcat(_symmetric(membrane), curvature, shear, drilling))
    return result


def _material(facet: Facet, section: SX) -> SX:
    """Returns the section's 9 x 9 matrix. A triangle's drilling stiffness is in series with a share of bending."""
    material = section_matrix(section)
    if facet.cell.corners == 3:
        mean_rigidity = (3 * (material[3, 3] + material[4, 4]) + 2 * material[3, 4] + 4 * material[5, 5]) / 8
        like_bending = _TRIANGLE_DRILLING * mean_rigidity / facet.area
        material[8, 8] = material[8, 8] * like_bending / (material[8, 8] + like_bending)
    return material


def _work_matrix(facet: Facet, section: SX, strain_of: list[SX]) -> SX:
    """Returns the stiffness between the columns of `strain_of`, with the last, the sides' shears, condensed out."""
    material = _material(facet, section)
    matrix = sum(strain.T @ (area * material @ strain) for area, strain in zip(facet.areas, strain_of))
    for _ in range(facet.cell.corners):
        matrix = casadi.tril2symm(casadi.tril(matrix))
        matrix = matrix[:-1, :-1] - matrix[:-1, -1] @ (matrix[-1, :-1] * (1 / matrix[-1, -1]))
    return casadi.tril2symm(casadi.tril(matrix))


@kernel(CORNERS, SECTION, output=(len(LOWER[0]),))
def stiffness(cell: Cell, corners: SX, section: SX) -> SX:
    """Returns the lower triangle of K = ∫ B^T C B dA, in global axes, row by row."""
    facet, n = Facet(cell, corners), cell.corners
    local, side_shear, displacements = SX.sym("local", 6, n), SX.sym("shear", n), SX.sym("displacements", 6, 4)
    unknowns = vertcat(casadi.vec(local), side_shear)
    flat = _work_matrix(facet, section, [casadi.jacobian(e, unknowns) for e in strains(facet, local.T, side_shear)])
    to_local = casadi.jacobian(casadi.vec(local_displacements(facet, displacements.T).T), casadi.vec(displacements))
    return lower_triangle(to_local.T @ (flat @ to_local))


def lower_triangle(matrix: SX) -> SX:
    return vertcat(*(matrix[int(row), int(column)] for row, column in zip(*LOWER)))


@kernel(CORNERS, SECTION, ELEMENT_DOFS, ELEMENT_DOFS, output=())
def stiffness_product(cell: Cell, corners: SX, section: SX, first: SX, second: SX) -> SX:
    """Returns `first @ K @ second` without forming K. Every adjoint gradient uses its pullback."""
    facet = Facet(cell, corners)
    amounts, side_shear = SX.sym("amounts", 2), SX.sym("shear", cell.corners)
    local = amounts[0] * local_displacements(facet, first) + amounts[1] * local_displacements(facet, second)
    unknowns = vertcat(amounts, side_shear)
    return _work_matrix(facet, section, [casadi.jacobian(e, unknowns) for e in strains(facet, local, side_shear)])[1, 0]


def _mean_strains(facet: Facet, local: SX) -> SX:
    """Returns the mean membrane strain and curvature, as (2, 3). The parabolas add nothing to either."""
    slope = facet.mean(facet.slopes)
    return horzcat(_symmetric(slope @ local[:, :2]), _symmetric(slope @ _beta(local))).T


def _mean_resultants(facet: Facet, section: SX, local: SX) -> SX:
    return (section_matrix(section)[:6, :6] @ casadi.vec(_mean_strains(facet, local).T)).reshape((3, 2)).T


def _in_plane_bending(facet: Facet, section: SX, local: SX) -> SX:
    """Returns how the membrane forces change with the reference coordinates r and s, as (2, 3).

    Of the element's own variation, only the two modes of pure bending are kept: the force along r may change with s,
    and that along s with r. The rest is an artefact of the interpolation. These are the stress modes of Pian and
    Sumihara, "Rational approach for assumed stress finite elements".
    """
    if facet.cell.corners == 3:
        return SX(2, 3)
    membranes = horzcat(*map(_symmetric, _membrane_gradients(facet, local)))
    curvatures = horzcat(*(_symmetric(slope @ _beta(local)) for slope in facet.slopes))
    forces = facet.cell.linear_fit @ vertcat(membranes, curvatures).T @ section_matrix(section)[:6, :3]
    tangents = np.mean([point.dN for point in facet.cell.points], axis=0) @ facet.xy
    modes = []
    for varies_with, acts_along in ((0, 1), (1, 0)):
        tangent, across = tangents[acts_along, :], tangents[varies_with, :]
        dual = horzcat(across[1], -across[0]) / casadi.det(tangents)
        amount = forces[varies_with, :] @ vertcat(dual[0] ** 2, dual[1] ** 2, 2 * dual[0] * dual[1])
        modes.append(amount * horzcat(tangent[0] ** 2, tangent[1] ** 2, tangent[0] * tangent[1]))
    return vertcat(*modes)


@kernel(CORNERS, ELEMENT_DOFS, output=(2, 3))
def mean_strains(cell: Cell, corners: SX, displacements: SX) -> SX:
    """Returns the element's mean membrane strain and mean curvature, in its own axes."""
    facet = Facet(cell, corners)
    return _mean_strains(facet, local_displacements(facet, displacements))


@kernel(CORNERS, (6,), output=ELEMENT_DOFS)
def uniformly_strained(cell: Cell, corners: SX, strain: SX) -> SX:
    """Displacements that give the element this membrane strain and this curvature, in its own axes, and no shear."""
    facet = Facet(cell, corners)
    stretch, beta = (
        facet.xy @ casadi.blockcat([[strain[k], strain[k + 2] / 2], [strain[k + 2] / 2, strain[k + 1]]]) for k in (0, 3)
    )
    translations = horzcat(stretch + casadi.diag(facet.warp) @ beta, -casadi.sum2(beta * facet.xy) / 2)
    rotations = horzcat(-beta[:, 1], beta[:, 0], SX(cell.corners, 1))
    return padded(horzcat(translations @ facet.axes.T, rotations @ facet.axes.T))


def _side_shears(facet: Facet, material: SX, local: SX) -> SX:
    """Returns each side's shear, as a Timoshenko beam along that side would have it. This spares the condensation."""
    shears = []
    for side, linear in zip(casadi.vertsplit(facet.sides), casadi.vertsplit(_linear_shear(facet, local))):
        along = vertcat(side[0] ** 2, side[1] ** 2, 2 * side[0] * side[1])
        in_bending = 12 * along.T @ material[3:6, 3:6] @ along
        in_shear = side @ material[6:8, 6:8] @ side.T * casadi.sumsqr(side) ** 2
        shears.append(linear * in_bending / (in_bending + in_shear))
    return vertcat(*shears)


@kernel(CORNERS, SECTION, ELEMENT_DOFS, output=(4, 6))
def side_strains(cell: Cell, corners: SX, section: SX, displacements: SX) -> SX:
    """Returns membrane strain and curvature in the middle of each side. A triangle's fourth row is its centre."""
    facet, material = Facet(cell, corners), section_matrix(section)
    local = local_displacements(facet, displacements)
    curvature_slopes = cell.linear_fit @ horzcat(*_curvatures(facet, local, _side_shears(facet, material, local))).T
    force_slopes = _in_plane_bending(facet, section, local)
    strain_slopes = (force_slopes - curvature_slopes @ material[3:6, :3]) @ casadi.inv_minor(material[:3, :3])
    means = casadi.repmat(casadi.vec(_mean_strains(facet, local).T).T, 4, 1)
    return means + cell.side_middles @ horzcat(strain_slopes, curvature_slopes)


@kernel(CORNERS, SECTION, ELEMENT_DOFS, output=(2, 3))
def resultants(cell: Cell, corners: SX, section: SX, displacements: SX) -> SX:
    """Returns the mean membrane forces and the mean moments, per length, in the element's axes."""
    facet = Facet(cell, corners)
    return _mean_resultants(facet, section, local_displacements(facet, displacements))


@kernel(CORNERS, SECTION, ELEMENT_DOFS, output=(4, 3))
def resultant_field(cell: Cell, corners: SX, section: SX, displacements: SX) -> SX:
    """Returns the mean resultants, then the change of the membrane forces with r and with s."""
    facet = Facet(cell, corners)
    local = local_displacements(facet, displacements)
    return vertcat(_mean_resultants(facet, section, local), _in_plane_bending(facet, section, local))


@kernel(CORNERS, SECTION, ELEMENT_DOFS, (), output=(4, 4))
def geometric_stiffness(cell: Cell, corners: SX, section: SX, displacements: SX, void_interpolation: SX) -> SX:
    """Returns ∫ grad(N_a) . N grad(N_b) dA between corners a and b, for each of the three translations alike.

    The membrane forces N vary over the element, so a web that is one element deep can buckle sideways in bending.
    """
    facet, field = Facet(cell, corners), resultant_field.formula(cell, corners, section, displacements)
    places = [SX(point.place).T for point in cell.points]
    centroid, integrands = facet.mean(places), []
    for place, slope in zip(places, facet.slopes):
        xx, yy, xy = casadi.horzsplit(void_interpolation * (field[0, :] + (place - centroid) @ field[2:, :]))
        integrands.append(slope.T @ casadi.blockcat([[xx, xy], [xy, yy]]) @ slope)
    return padded(padded(facet.integral(integrands)).T)
