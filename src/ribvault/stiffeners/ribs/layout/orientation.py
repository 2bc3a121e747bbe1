"""Finds the elements that face against their neighbours, as a few in a solver's deck often do."""

import numpy as np

from ribvault.arrays import Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.layout.skin import SMOOTH_COSINE, Skin


def reversed_elements(skin: Skin) -> Mask:
    """Marks the elements whose normal opposes that of most of their smooth panel."""
    first, second = skin.side_pairs.T
    cosines = np.sum(skin.side_normals[first] * skin.side_normals[second], axis=1)
    run_alike = skin.sides[first, 0] == skin.sides[second, 0]
    agreeing = skin.side_pairs[(cosines > SMOOTH_COSINE) & ~run_alike] // 4
    opposed = skin.side_pairs[(cosines < -SMOOTH_COSINE) & run_alike] // 4
    # Each element has two faces, numbered e and count + e. A group of faces is one side of a panel.
    count = len(skin.areas)
    links = np.vstack([agreeing, agreeing + count, opposed + np.array([0, count]), opposed + np.array([count, 0])])
    top, bottom = group_numbers(2 * count, links).reshape(2, count)
    area_of_tops = np.bincount(top, skin.areas, minlength=2 * count)
    is_tie = area_of_tops[top] == area_of_tops[bottom]
    return np.where(is_tie, top > bottom, area_of_tops[top] < area_of_tops[bottom])


def turned_over(at_corners: np.ndarray, elements: Indices, turned: Mask) -> np.ndarray:
    """Returns values at the elements' corners, in the opposite order for the turned elements. The first stays first."""
    is_triangle = elements[:, 3] == elements[:, 0]
    order = np.where(turned[:, None], np.where(is_triangle[:, None], [0, 2, 1, 3], [0, 3, 2, 1]), np.arange(4))
    return at_corners[np.arange(len(elements))[:, None], order]
