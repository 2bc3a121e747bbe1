"""A face's new loops, after points along its old ones have moved sideways."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.cad.geometry.loops import Loop, sampled
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.midsurface.outlines import enclosed, loops_around

_MITRE_LIMIT = 4.0  # times the larger shift: a corner that would move further is cut off
_STRAIGHT_ON = 0.15  # the sine of a turn that is too slight for a mitre


@dataclass(frozen=True, eq=False)
class MovedCurve:
    curve: Curve  # runs from 0 to 1
    t: Array  # none on a seam or a pole
    moves: Array  # (len(t), 2) in the parameter plane

    def points(self) -> Array:
        """Returns the moved points with both ends, which move as the points beside them do."""
        t, moves = np.r_[0, self.t, 1], np.zeros((len(self.t) + 2, 2))
        if len(self.t):
            moves[1:-1] = self.moves
            for end, near, next_ in ((0, 1, 2), (-1, -2, -3)):
                trend = (moves[near] - moves[next_]) * (t[end] - t[near]) / (t[near] - t[next_])
                steady = np.linalg.norm(trend) < 0.2 * np.linalg.norm(moves[near])
                moves[end] = moves[near] + steady * trend
        return self.curve.evaluate(t) + moves


def moved_loops(
    loops: Sequence[Sequence[MovedCurve]], surface: Surface, scale: Array, tolerance: float
) -> list[tuple[Loop, ...]]:
    """Returns the loops of each part that is left. A loop that has not moved keeps its exact curves."""
    still = [not any(curve.moves.any() for curve in loop) for loop in loops]
    exact = [tuple(curve.curve for curve in loop) for loop in loops]
    if all(still):
        return [tuple(exact)]
    rings, joints = zip(*(_ring([curve.points() * scale for curve in loop], loop, scale, tolerance) for loop in loops))
    domain = shapely.box(*(surface.domain * scale).ravel())
    parts = loops_around(enclosed(rings) & domain, scale, tolerance, np.vstack(joints))
    outlines = {loop: shapely.LinearRing(sampled(loop) * scale) for loop, kept in zip(exact, still) if kept}

    def restored(loop: Loop) -> Loop:
        ring = shapely.LinearRing(sampled(loop, 8) * scale)
        same = (
            old
            for old, outline in outlines.items()
            if np.abs(np.subtract(outline.bounds, ring.bounds)).max() < 3 * tolerance
            and abs(outline.length / ring.length - 1) < 0.01
        )
        return next(same, loop)

    return [tuple(map(restored, part)) for part in parts]


def _ring(lines: list[Array], loop: Sequence[MovedCurve], scale: Array, tolerance: float) -> tuple[Array, Array]:
    """Returns the moved curves as one closed polygon with mitred corners, and the points where the curves meet."""
    corners = [curve.curve.points[0] * scale for curve in loop]
    meetings = [_meeting(lines[k - 1], lines[k], corners[k], tolerance) for k in range(len(lines))]
    points = []
    for line, start, end in zip(lines, meetings, meetings[1:] + meetings[:1]):
        kept = ~_overtaken(line, start[-1]) & ~_overtaken(line[::-1], end[0])[::-1]
        points += [start, line[kept]]
    return np.vstack(points), np.vstack(meetings)


def _meeting(before: Array, after: Array, corner: Array, tolerance: float) -> Array:
    """Returns where the tangents of two moved curves meet, or else both their ends: one or two points."""
    ends = np.array([before[-1], after[0]])
    headings = unit_vectors(np.array([before[-1] - before[-2], after[1] - after[0]]))
    if abs(np.linalg.det(headings)) < _STRAIGHT_ON:
        return ends.mean(axis=0, keepdims=True) if np.linalg.norm(ends[1] - ends[0]) < tolerance / 2 else ends
    mitre = ends[0] + np.linalg.solve(headings.T, ends[1] - ends[0])[0] * headings[0]
    limit = _MITRE_LIMIT * np.linalg.norm(ends - corner, axis=1).max() + tolerance
    return mitre[None] if np.linalg.norm(mitre - corner) <= limit else ends


def _overtaken(line: Array, start: Array) -> np.ndarray:
    """Returns the first points of a line, which lie behind its new start or at it."""
    heading = unit_vectors(line[1] - line[0])
    stations = np.r_[0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()]
    return stations <= max((start - line[0]) @ heading, 0) + 0.3 * stations[1]
