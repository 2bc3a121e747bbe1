"""Describes how a drawn pattern's walls may change: two cubic splines along each outline give its shift and its run.

All images of a knot under the study's symmetry share their variables. The variables are in widths, the shifts first.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.stiffeners.beads.pattern import BeadOutline
from ribvault.stiffeners.beads.room import Room
from ribvault.stiffeners.beads.tracing import Area
from ribvault.stiffeners.beads.walls import Walls

_SPACING = 0.6  # of the width, between knots on a straight line
_BEND_WEIGHT = 0.5  # widths of a straight line, that have as many knots as a bend of one radian
_FEWEST_SPANS = 4
_NEAREST_KNOTS = 0.55  # of the spacing
_SAME_OUTLINE = 0.1  # of the width: how far a point's image may lie from the image of its outline
_KNOTS_PER_SQUARE_WIDTH = 4.0  # about what the densest pattern has
_BUMP = BSpline.basis_element(np.arange(-2.0, 3.0))


def most_knots(room: Room) -> int:
    """Returns how many independent knots any pattern in this room may have."""
    return int(_KNOTS_PER_SQUARE_WIDTH * room.area / room.sizes.width**2 / len(room.images)) + 8 * _FEWEST_SPANS


class WallBasis:
    """The rows of its matrices are the points of all outlines, side after side."""

    def __init__(self, areas: dict[int, Area], room: Room) -> None:
        self.areas, self.room, slots = areas, room, most_knots(room)
        self.drawn = [outline for area in areas.values() for outline in area.outlines]
        self.sides = [side for side, area in areas.items() for _ in area.outlines]
        self.ends = np.cumsum([0, *(len(outline.points) for outline in self.drawn)])
        spacing = _SPACING * room.sizes.width
        knots = _knots(self.drawn, room, spacing)
        while spacing < 4 * room.sizes.width and any(max(number for _, number in own) >= slots for own in knots):
            spacing *= 1.25
            knots = _knots(self.drawn, room, spacing)

        splines = [_spline(outline, own, spacing, room) for outline, own in zip(self.drawn, knots)]
        spline = room.sizes.width * sparse.vstack([sparse.csr_array((0, slots)), *splines])
        nothing = sparse.csr_array(spline.shape)
        self.shifts = sparse.csr_array(sparse.hstack([spline, nothing]))  # inwards
        self.runs = sparse.csr_array(sparse.hstack([nothing, spline]))  # beyond the drawn run
        self.directions = np.vstack([np.zeros((0, 3)), *(outline.inward for outline in self.drawn)])

    def outlines(self, x: Array) -> list[BeadOutline]:
        if not self.drawn:
            return []
        canvas = self.areas[self.sides[0]].canvas
        shifts, runs = (np.split(matrix @ x, self.ends[1:-1]) for matrix in (self.shifts, self.runs))
        return [
            canvas.outline(drawn.at_depth(shift), drawn.runs + run, drawn.closed)
            for drawn, shift, run in zip(self.drawn, shifts, runs)
        ]

    def walls(self, x: Array) -> dict[int, Walls]:
        outlines = self.outlines(x)
        return {
            side: Walls([each for each, own in zip(outlines, self.sides) if own == side], area)
            for side, area in self.areas.items()
        }

    def first_point(self, side: int) -> int:
        """Returns the row at which a side's outlines begin."""
        return int(self.ends[self.sides.index(side)])


def _distances_along(outline: BeadOutline, width: float) -> tuple[Array, float]:
    """Returns the distance of each point from the first, and the whole length. Bends count more, and get more knots."""
    own = np.arange(len(outline.points) + outline.closed) % len(outline.points)
    weights = np.hypot(1, _BEND_WEIGHT * width * outline.curvatures[own])
    steps = np.linalg.norm(np.diff(outline.points[own], axis=0), axis=1) * (weights[1:] + weights[:-1]) / 2
    distances = np.r_[0.0, np.cumsum(steps)]
    return distances[: len(outline.points)], float(distances[-1])


def _spans(length: float, spacing: float) -> int:
    return max(round(length / spacing), _FEWEST_SPANS)


def _knots(outlines: Sequence[BeadOutline], room: Room, spacing: float) -> list[list[tuple[float, int]]]:
    """Returns the knots of each outline, each as its distance along that and the number of its variable."""
    if not outlines:
        return []
    distances, lengths = zip(*(_distances_along(outline, room.sizes.width) for outline in outlines))
    along, points = np.concatenate(distances), np.vstack([outline.points for outline in outlines])
    steps = np.vstack([np.gradient(outline.points, axis=0) for outline in outlines])
    gradients = steps * (np.concatenate(list(map(np.gradient, distances))) / np.vecdot(steps, steps))[:, None]
    owners, tree = np.repeat(np.arange(len(outlines)), list(map(len, distances))), KDTree(points)
    knots: list[list[tuple[float, int]]] = [[] for _ in outlines]
    count = 0
    for index, (outline, length) in enumerate(zip(outlines, lengths)):
        spans = _spans(length, spacing)
        places = np.linspace(0, length, spans + 1)[: spans if outline.closed else None]
        for point in np.minimum(np.searchsorted(distances[index], places), len(outline.points) - 1):
            gaps = np.abs([distances[index][point] - place for place, _ in knots[index]])
            gaps = np.minimum(gaps, length - gaps) if outline.closed else gaps
            if gaps.min(initial=np.inf) < _NEAREST_KNOTS * length / spans:
                continue
            images = room.with_images(outline.points[point, None])
            misses, nearest = tree.query(images)
            found = along[nearest] + np.vecdot(images - points[nearest], gradients[nearest])
            for image in np.flatnonzero(misses < _SAME_OUTLINE * room.sizes.width):
                knots[owners[nearest[image]]].append((found[image], count))
            count += 1
    return knots


def _spline(outline: BeadOutline, knots: list[tuple[float, int]], spacing: float, room: Room) -> sparse.csr_array:
    """Returns each variable's weight at each point. The weights add up to one, though the knots are not quite even."""
    (distances, length), slots = _distances_along(outline, room.sizes.width), most_knots(room)
    places, numbers = map(np.array, zip(*knots))
    beyond = (places - length, places + length) if outline.closed else (-places, 2 * length - places)
    places, numbers = np.r_[places, *beyond], np.tile(numbers, 3) % slots
    span = length / _spans(length, spacing)
    pairs = KDTree(distances[:, None]).sparse_distance_matrix(KDTree(places[:, None]), 2 * span, output_type="ndarray")
    weights = np.maximum(_BUMP(pairs["v"] / span), 0.0)
    weights /= np.bincount(pairs["i"], weights)[pairs["i"]]
    return sparse.csr_array((weights, (pairs["i"], numbers[pairs["j"]])), shape=(len(distances), slots))
