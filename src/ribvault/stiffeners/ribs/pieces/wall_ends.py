"""Shapes the end of a rib's piece to the wall that it is joined to, and to that wall's fillet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.meshing.wall_seams import Seam

_STRAIGHT = 0.05  # of the wall's thickness
_MOST_SKEW = 5.0
_HIGHEST_FILLET = 0.75  # of the way from a web's root to its tip
_STEEPEST_FILLET = np.tan(np.radians(85))
_SHORTEST_STEP = 0.2  # of the wall's thickness


@dataclass(frozen=True, eq=False)
class WallEnd:
    """A wall as seen from a piece's flank. A point is a run beyond the end of the root, and a level above it."""

    middle: Array  # (points, 2) of the wall's mid-surface, from its foot upwards
    axes: Array  # (3, 3): outwards, upwards and to the left
    skew: float  # how much further away the wall is, for each unit to the left
    thickness: float
    rooted: bool  # the piece reaches the wall's mid-surface, and not only its face

    @classmethod
    def of(cls, seam: Seam, nodes: Array, axes: Array, rooted: bool) -> "WallEnd":
        """A seam that two ribs share may lie beside this one's plane."""
        facing, _, sideways = axes @ seam.joint.wall_normal
        skew = float(np.clip(-sideways / (facing or 1e-9), -_MOST_SKEW, _MOST_SKEW))
        runs, levels, lefts = axes @ (nodes[seam.nodes] - nodes[seam.nodes[0]]).T
        return cls(np.c_[runs - skew * lefts, levels], axes, skew, seam.joint.wall_thickness, rooted)

    @cached_property
    def line(self) -> Array:
        """Returns the line that the piece ends on. It goes straight on, below the root and far above the tip."""
        to_section = np.array([1 / np.hypot(1, self.skew), 1.0])
        middle = shapely.LineString(self.middle * to_section).simplify(_STRAIGHT * self.thickness)
        points = shapely.get_coordinates(middle)
        first, last = points[1] - points[0], points[-1] - points[-2]
        points[0] -= first / np.linalg.norm(first) * 2 * self.thickness
        points[-1] += last / np.linalg.norm(last) * (10 * middle.length + self.thickness)
        if not self.rooted:
            face = shapely.LineString(points).offset_curve(self.thickness / 2, join_style="mitre")
            points = shapely.get_coordinates(face)
        return points / to_section

    def runs(self, levels: Array, lefts: Array) -> Array:
        """Returns the runs at which lines along the rib meet the wall."""
        return np.interp(levels, np.maximum.accumulate(self.line[:, 1]), self.line[:, 0]) + self.skew * lefts

    def web_runs(self, levels: Array, lefts: Array) -> tuple[Array, Array]:
        """Returns the runs at which a web's edges stop, and the moves (edges, steps, 3) that take them over a fillet.

        The edges at the root climb the fillet, while those at the tip go straight on.
        """
        root, tip = levels.min(), levels.max()
        start, end = self.runs(np.array([root, tip]), np.zeros(2))
        corners = [np.array([start, root])]
        for corner in self.line[1:-1]:
            run, rise = corner - corners[-1]
            is_apart = rise > 0 and np.hypot(run, rise) > _SHORTEST_STEP * self.thickness
            if is_apart and rise < _STEEPEST_FILLET * run and corner[1] < root + _HIGHEST_FILLET * (tip - root):
                corners.append(corner)
        if len(corners) == 1 or end < start + _SHORTEST_STEP * self.thickness:
            return self.runs(levels, lefts), np.zeros((len(levels), 0, 3))
        at_root = np.array(corners[1:]) - corners[0]
        at_tip = at_root * [(end - start) / at_root[-1, 0], 0.0]
        moves = np.where((levels < (root + tip) / 2)[:, None, None], at_root, at_tip)
        return start + self.skew * lefts, moves @ self.axes[:2]


def carried_on(curves: Array, before: Array, after: Array) -> Array:
    """Adds straight steps to both ends of some chains of cubics. Each move is measured from the old end."""

    def steps(ends: Array, moves: Array) -> Array:
        corners = np.concatenate([np.zeros((len(ends), 1, 3)), moves], axis=1)
        thirds = corners[:, :-1, None] + np.diff(corners, axis=1)[:, :, None] * (np.arange(1, 4) / 3)[:, None]
        return ends[:, None] + thirds.reshape(len(ends), -1, 3)

    return np.concatenate([steps(curves[:, 0], before)[:, ::-1], curves, steps(curves[:, -1], after)], axis=1)
