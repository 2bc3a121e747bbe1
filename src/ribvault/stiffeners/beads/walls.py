"""Tells where points of the sheet lie with respect to the beads' walls, whose runs vary along them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.beads.pattern import FOOT, TOP, BeadOutline
from ribvault.stiffeners.beads.tracing import Area

FARTHEST_SHIFT = 1.0  # of the width: how far an outline may lie from where it was drawn

_SAMPLED_SHARES = np.linspace(FOOT, TOP, 5)
_IN_LINE = 0.5  # the least cosine between a wall's normal and the way to a point of the same sheet


@dataclass(frozen=True, eq=False)
class Places:
    """Depths are positive towards the bead's middle. Far from a wall, only their signs count."""

    depths: dict[float, Array]  # within the FOOT and the TOP
    nearest: Indices  # point of the outlines

    def shares(self) -> Array:
        """Returns the share of the bead's height that each point rises by."""
        foot, top = np.maximum(self.depths[FOOT], 0.0), np.maximum(-self.depths[TOP], 0.0)
        return foot / np.maximum(foot + top, np.finfo(float).tiny)


class Walls:
    """Holds the outlines of one side's beads. `drawn` is their area before they were moved."""

    def __init__(self, outlines: Sequence[BeadOutline], drawn: Area) -> None:
        self.outlines, self._drawn = outlines, drawn
        none = np.zeros((0, 3))
        self._points = {share: np.vstack([none, *(each.line(share) for each in outlines)]) for share in (FOOT, TOP)}
        self._normals = {
            share: np.vstack([none, *(each.line_normals(share) for each in outlines)]) for share in (FOOT, TOP)
        }
        # The nearest outline may be a steep neighbour's, for a point on a gentle wall. So the whole walls are sampled.
        self._samples = KDTree(np.vstack([none, *(each.line(share) for share in _SAMPLED_SHARES for each in outlines)]))

    def places(self, points: Array) -> Places:
        sizes = self._drawn.canvas.room.sizes
        reach = (FARTHEST_SHIFT + 0.25) * sizes.width
        distances, samples = self._samples.query(points, distance_upper_bound=reach)
        is_near = np.isfinite(distances)
        nearest = samples % max(len(self._points[FOOT]), 1)
        depths = {share: np.zeros(len(points)) for share in (FOOT, TOP)}
        for share, own in depths.items():
            offsets = points[is_near] - self._points[share][nearest[is_near]]
            own[is_near] = np.vecdot(offsets, self._normals[share][nearest[is_near]])

        # A point that lies over a wall, and not beside it, is on another fold of the sheet.
        beside = np.maximum(-depths[FOOT], depths[TOP])
        is_far = (distances > sizes.width / 5) & (beside < _IN_LINE * distances)
        depths[FOOT][is_far] = depths[TOP][is_far] = np.where(self._drawn.contains(points[is_far]), reach, -reach)
        return Places(depths, nearest)
