"""Which ribs are each other's images under the symmetries of a design."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.polyline import Polyline

Isometry = Callable[[Array], Array]  # on points of shape (n, 3)

_SAMPLES = np.array([0.07, 0.29, 0.5, 0.71, 0.93])  # shares of a path's length, clear of the usual crossings


def image_pairs(
    paths: Sequence[Polyline], isometries: Sequence[Isometry], tolerance: float
) -> Iterator[tuple[int, int, Isometry]]:
    """The index of a path, that of its image, and the isometry, wherever the image is one of the paths."""
    if not (paths and isometries):
        return
    centroids = np.array([path.at(np.linspace(0.0, path.length, 41)[1::2]).mean(axis=0) for path in paths])
    tree = KDTree(centroids)
    for isometry in isometries:
        for index, others in enumerate(tree.query_ball_point(isometry(centroids), 2 * tolerance, return_sorted=True)):
            images = isometry(paths[index].at(_SAMPLES * paths[index].length))
            for other in others:
                if paths[other].closest(images)[1].max() < tolerance:
                    yield index, other, isometry
                    break


def is_symmetric(paths: Sequence[Polyline], isometries: Sequence[Isometry], tolerance: float) -> bool:
    return len(list(image_pairs(paths, isometries, tolerance))) == len(paths) * len(isometries)
