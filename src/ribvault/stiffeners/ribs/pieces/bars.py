"""The pieces that ribs are made of, as plain data: bars with a four-sided section, and their mid-surfaces.

A curve along a piece is a chain of cubics. It is given by its points at the ends and the thirds of each.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.vectors import angle_between

_KINK = np.radians(0.5)
# Other programs measure a face with a few dozen points, which is too rough for a thin solid that turns further.
_MOST_TURN = np.radians(40)
_TO_BEZIER = np.linalg.inv(SplineSpace.uniform(4, 3).basis(np.arange(4) / 3).toarray())


def ruled_surface(first: Array, second: Array) -> Surface:
    """Between two curves. It is v that follows them, because OpenCASCADE counts only the knots in v for a volume."""
    curves = np.array([first, second])
    cubics = np.arange(0, len(first) - 1, 3)[:, None] + np.arange(4)
    poles = curves.copy()
    poles[:, cubics] = _TO_BEZIER @ curves[:, cubics]
    middles = curves.mean(axis=0)[::3]
    breaks = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(middles, axis=0), axis=1))]
    along = SplineSpace(3, np.pad(np.repeat(breaks / breaks[-1], 3), 1, mode="edge"))
    return Surface(SplineSpace.uniform(2, 1), along, poles, np.ones(poles.shape[:2]))


@dataclass(frozen=True, eq=False)
class Sheet:
    """The mid-surface of a web or a flange, from one junction to the next."""

    name: str
    edges: Array  # (2, points, 3)


@dataclass(frozen=True, eq=False)
class Bar:
    """A web or a flange, cut to fit between the ribs that run through."""

    name: str
    side: int  # of the skin: 1 the top, -1 the bottom
    edges: Array  # (4, points, 3), in order around the section

    @property
    def is_folded(self) -> bool:
        """Tells whether an edge runs backwards, as inside a short flange that turns more tightly than it is wide."""
        sections = np.cross(self.edges[2] - self.edges[0], self.edges[3] - self.edges[1])[:-1]
        advances = np.einsum("epx,px->e", np.diff(self.edges, axis=1), sections)
        return bool(advances.min() < 0 < advances.max())

    def surfaces(self) -> list[Surface]:
        """The long faces, parted at kinks and after each moderate turn, and the two ends."""
        line = SplineSpace.uniform(2, 1)
        ends = [Surface(line, line, self.edges[[[0, 1], [3, 2]], end], np.ones((2, 2))) for end in (0, -1)]
        steps = np.diff(self.edges, axis=1)
        turns = angle_between(steps[:, 2:-1:3], steps[:, 3::3])
        # A smooth curve turns as much within its cubics as between them.
        within = angle_between(steps[:, 1:-2:3], steps[:, 2:-1:3]) + angle_between(steps[:, 3::3], steps[:, 4::3])
        across = self.edges[1, ::3] - self.edges[0, ::3]
        swept = np.cumsum((turns + within).max(axis=0) + angle_between(across[:-2], across[1:-1]))
        is_stop = (turns > within + _KINK).any(axis=0) | (np.diff(swept // _MOST_TURN, prepend=0) > 0)
        stops = [0, *(3 + 3 * np.flatnonzero(is_stop)), steps.shape[1]]
        stretches = [self.edges[:, start : end + 1] for start, end in pairwise(stops)]
        return [ruled_surface(edges[k - 1], edges[k]) for edges in stretches for k in range(4)] + ends

    def shrunk(self, share: float) -> "Bar":
        """With each section smaller by this share, and the ends drawn in likewise."""
        edges = self.edges + share * (self.edges.mean(axis=0) - self.edges)
        edges[:, [0, -1]] += share * (edges[:, [1, -2]] - edges[:, [0, -1]])
        return replace(self, edges=edges)

    def triangles(self) -> tuple[Array, Indices]:
        """A closed body, with its normals outwards."""
        numbers = np.arange(self.edges[..., 0].size).reshape(self.edges.shape[:2])
        following = np.roll(numbers, -1, axis=0)
        walls = np.stack([numbers[:, :-1], following[:, :-1], following[:, 1:], numbers[:, 1:]], axis=-1)
        quadrilaterals = np.vstack([walls.reshape(-1, 4), numbers[::-1, 0], numbers[:, -1]])
        points, triangles = self.edges.reshape(-1, 3), quadrilaterals[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
        outwards = np.linalg.det((points - points.mean(axis=0))[triangles]).sum() > 0
        return points, triangles if outwards else triangles[:, ::-1]
