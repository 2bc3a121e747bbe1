"""The array types that every package uses."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


def box_diagonal(points: Array) -> float:
    """The diagonal of the points' bounding box, whose coordinates are along the last axis."""
    return float(np.linalg.norm(np.ptp(points, axis=tuple(range(points.ndim - 1)))))


def bounding_box(points: Array) -> Array:
    """Returns the lowest and the highest corner of the box around points, whose coordinates are along the last axis."""
    flat = points.reshape(-1, points.shape[-1])
    return np.array([flat.min(axis=0), flat.max(axis=0)])
