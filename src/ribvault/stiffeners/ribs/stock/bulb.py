"""Bulb flats, after EN 10067: their true outline, and the angle that stands for one in the analysis."""

import numpy as np
from shapely import Polygon

from ribvault.arrays import Array

# By height: the bulb's projection from the web and its radius, in mm.
BULBS = {
    60: (13.0, 3.5),
    80: (14.0, 4.0),
    100: (15.5, 4.5),
    120: (17.0, 5.0),
    140: (19.0, 5.5),
    160: (22.0, 6.0),
    180: (25.0, 7.0),
    200: (28.0, 8.0),
    220: (31.0, 9.0),
    240: (34.0, 10.0),
    260: (37.0, 11.0),
    280: (40.0, 12.0),
    300: (43.0, 13.0),
    320: (46.0, 14.0),
    340: (49.0, 15.0),
    370: (53.5, 16.5),
    400: (58.0, 18.0),
    430: (62.5, 19.5),
}
_SLOPE = np.radians(30)  # of the bulb's underside
_POINTS_ON_ARC = 48


def bulb_outline(height: float, web: float, projection: float, radius: float) -> tuple[Array, Array]:
    """Returns the corners (left, up) of the outline, anticlockwise, and the angle through which each side turns.

    The origin is the middle of the web's foot, and the bulb lies to the left. A straight side turns through 0.
    """
    nose = np.array([web / 2 + projection - radius, height - radius])
    slope, down = np.array([np.cos(_SLOPE), np.sin(_SLOPE)]), np.array([np.sin(_SLOPE), -np.cos(_SLOPE)])
    under_nose = nose + radius * down
    neck = under_nose - (under_nose[0] - web / 2) / slope[0] * slope
    fillet = radius * np.tan((np.pi / 2 - _SLOPE) / 2)
    corners = [(-web / 2, 0), (web / 2, 0), neck - [0, fillet], neck + fillet * slope, under_nose]
    corners += [(nose[0], height), (-web / 2, height)]
    return np.array(corners), np.array([0, 0, _SLOPE - np.pi / 2, 0, np.pi - _SLOPE, 0, 0])


def polygon_of(corners: Array, turns: Array) -> Polygon:
    """Returns an outline with its arcs as many short sides."""
    points = []
    for start, end, turn in zip(corners @ [1, 1j], np.roll(corners, -1, axis=0) @ [1, 1j], turns):
        shares = np.arange(_POINTS_ON_ARC) / _POINTS_ON_ARC
        along = (np.exp(1j * turn * shares) - 1) / (np.exp(1j * turn) - 1) if turn else np.zeros(1)
        points.append(start + (end - start) * along)
    joined = np.concatenate(points)
    return Polygon(np.c_[joined.real, joined.imag])


def equivalent_angle(height: float, web: float, outline: Polygon) -> tuple[float, float, float, float]:
    """Returns the sizes of the angle with the bulb flat's height, web, area and centroid.

    Its second moment then differs by less than a thousandth.
    """
    beside_web = outline.area - height * web
    centre = (outline.area * outline.centroid.y - web * height**2 / 2) / beside_web
    thickness = 2 * (height - centre)
    return height, web, web + beside_web / thickness, thickness
