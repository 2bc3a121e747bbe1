"""How far the elements have been squeezed, sheared or folded since they were meshed."""

from casadi import SX, cross, dot, horzcat, sqrt, sumsqr, vertcat

from ribvault.fem.cells import Cell
from ribvault.fem.elements.facet import CORNERS
from ribvault.fem.jit.kernels import kernel


def _corner(corners: SX, k: int, count: int) -> tuple[SX, SX]:
    """Returns the area vector at a corner, and the summed squares of its two sides."""
    ahead, behind = corners[(k + 1) % count, :] - corners[k, :], corners[(k - 1) % count, :] - corners[k, :]
    return cross(ahead, behind), sumsqr(ahead) + sumsqr(behind)


@kernel(CORNERS, CORNERS, output=(4, 2))
def retained_quality(cell: Cell, corners: SX, start: SX) -> SX:
    """Returns two measures of each corner that start at 1: its area along its first normal, and its squareness."""
    rows = []
    for k in range(4):
        (area, sides), (first_area, first_sides) = (
            _corner(x, k % cell.corners, cell.corners) for x in (corners, start)
        )
        stretch = sqrt(sumsqr(area) / sumsqr(first_area))
        rows.append(horzcat(dot(area, first_area) / sumsqr(first_area), stretch * first_sides / sides))
    return vertcat(*rows)
