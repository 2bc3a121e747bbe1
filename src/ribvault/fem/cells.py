"""The reference quadrilateral and triangle: their shape functions at the integration points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class QuadraturePoint:
    """An integration point. Side k runs from corner k to the next. Slopes have a row for each reference coordinate."""

    place: NDArray  # (2,) its reference coordinates r and s
    weight: float
    shape: NDArray  # (corners,) the linear function of each corner
    dN: NDArray  # (2, corners)
    dN_midside: NDArray  # (2, corners) of the parabola that is 1 in the middle of each side
    hourglass: NDArray  # (corners,) the part of `shape` that is not linear
    edge_basis: NDArray  # (2, corners) the vector field whose integral is 1 along each side and 0 along the others


@dataclass(frozen=True, eq=False)
class Cell:
    name: str
    corners: int
    points: tuple[QuadraturePoint, ...]
    side_middles: NDArray  # (4, 2) in r and s, from the cell's centre. A triangle's fourth is that centre

    @property
    def linear_fit(self) -> NDArray:
        """The map (2, points) from values at the integration points to their slopes in r and s."""
        places = np.array([point.place for point in self.points])
        return np.linalg.pinv(places - places.mean(axis=0))


def _on_square(r: float, s: float) -> QuadraturePoint:
    along_r, along_s = np.array([-1, 1, 1, -1]), np.array([-1, -1, 1, 1])
    return QuadraturePoint(
        place=np.array([r, s]),
        weight=1.0,
        shape=(1 + along_r * r) * (1 + along_s * s) / 4,
        dN=np.array([along_r * (1 + along_s * s), along_s * (1 + along_r * r)]) / 4,
        dN_midside=np.array(
            [
                [-r * (1 - s), (1 - s * s) / 2, -r * (1 + s), -(1 - s * s) / 2],
                [-(1 - r * r) / 2, -s * (1 + r), (1 - r * r) / 2, -s * (1 - r)],
            ]
        ),
        hourglass=along_r * along_s * r * s / 4,
        edge_basis=np.array([[1 - s, 0, -1 - s, 0], [0, 1 + r, 0, r - 1]]) / 4,
    )


def _on_triangle(r: float, s: float) -> QuadraturePoint:
    shape, dN = np.array([1 - r - s, r, s]), np.array([[-1.0, 1, 0], [-1, 0, 1]])
    forward, backward = shape * np.roll(dN, -1, axis=1), np.roll(shape, -1) * dN
    return QuadraturePoint(
        np.array([r, s]),
        1 / 6,
        shape,
        dN,
        4 * (forward + backward),
        hourglass=np.zeros(3),
        edge_basis=forward - backward,
    )


_GAUSS = 1 / np.sqrt(3)
QUADRILATERAL = Cell(
    "quadrilateral",
    4,
    tuple(_on_square(r, s) for r in (-_GAUSS, _GAUSS) for s in (-_GAUSS, _GAUSS)),
    np.array([[0.0, -1], [1, 0], [0, 1], [-1, 0]]),
)
TRIANGLE = Cell(
    "triangle",
    3,
    (_on_triangle(1 / 6, 1 / 6), _on_triangle(2 / 3, 1 / 6), _on_triangle(1 / 6, 2 / 3)),
    np.array([[1, -2], [1, 1], [-2, 1], [0, 0]]) / 6,
)
