"""The flat facet that stands in for a possibly warped element, and its plain measures."""

import casadi
from casadi import SX, cross, horzcat, norm_2, vertcat

from ribvault.fem.cells import Cell
from ribvault.fem.jit.kernels import kernel

CORNERS = (4, 3)


class Facet:
    """One element projected on the plane that its diagonals span. Its x axis runs the way of its first side."""

    def __init__(self, cell: Cell, corners: SX) -> None:
        self.cell, n = cell, cell.corners
        first, second = (corners[2, :] - corners[0, :]).T, (corners[3, :] - corners[1, :]).T
        normal, along = cross(first, second), first - second if n == 4 else -second
        self.area = norm_2(normal) / 2
        self.normal, along = normal / (2 * self.area), along / norm_2(along)
        self.axes = horzcat(along, cross(self.normal, along), self.normal)

        local = (corners[:n, :] - casadi.repmat(casadi.sum1(corners[:n, :]) / n, n, 1)) @ self.axes
        self.xy, self.warp = local[:, :2], local[:, 2] if n == 4 else SX(n, 1)
        self.sides = vertcat(self.xy[1:, :], self.xy[0, :]) - self.xy

        # For each integration point: the area that it stands for, and the map from reference slopes to x, y slopes.
        jacobians = [SX(point.dN) @ self.xy for point in cell.points]
        self.areas = [point.weight * casadi.det(j) for point, j in zip(cell.points, jacobians)]
        self.to_plane = [
            casadi.blockcat([[j[1, 1], -j[0, 1]], [-j[1, 0], j[0, 0]]]) * (1 / casadi.det(j)) for j in jacobians
        ]
        self.slopes = [to_plane @ point.dN for point, to_plane in zip(cell.points, self.to_plane)]

    def integral(self, values: list[SX]) -> SX:
        return sum(area * value for area, value in zip(self.areas, values))

    def mean(self, values: list[SX]) -> SX:
        return self.integral(values) * (1 / self.area)


def padded(per_corner: SX) -> SX:
    """Adds the row of zeros for a triangle's fourth corner."""
    return vertcat(per_corner, SX(4 - per_corner.shape[0], per_corner.shape[1]))


@kernel(CORNERS, output=(4, 4))
def tributaries(cell: Cell, corners: SX) -> SX:
    """Returns the area that each corner carries, then that area times the normal."""
    facet = Facet(cell, corners)
    shares = facet.integral([SX(point.shape) for point in cell.points])
    return padded(shares @ vertcat(1, facet.normal).T)


@kernel(CORNERS, output=(3, 3))
def axes(cell: Cell, corners: SX) -> SX:
    """Returns the facet's x, y and normal directions, as rows."""
    return Facet(cell, corners).axes.T
