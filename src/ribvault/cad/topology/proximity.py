"""Which faces are near each other, and how far many points are from one."""

from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import boundary, cached_by_shape
from ribvault.cad.geometry.measure import contains, face_area, parameter_lines
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.projection import project
from ribvault.cad.geometry.vectors import lattice

STARTS = 4  # of each projection, since the nearest sample may lie across a seam or a narrow gap


class FaceLocator:
    """A face, prepared for questions of distance."""

    def __init__(self, face: Face) -> None:
        self.face = face
        self.tracks = [track for loop in boundary(face) for track in loop]
        self.grid = lattice(*parameter_lines(face, 24, 2))
        self.points = face.surface.evaluate(self.grid)
        self.seeds = _cell_means(self.grid).reshape(-1, 2)
        self.seed_points = face.surface.evaluate(self.seeds)
        # The hull is the overlap of two boxes: one along the model's axes, and one along the face's own.
        centred = self.seed_points - self.seed_points.mean(axis=0)
        self.axes = np.hstack([np.eye(3), np.linalg.eigh(centred.T @ centred)[1]])
        heights = self.points.reshape(-1, 3) @ self.axes
        bulges = self.seed_points - _cell_means(self.points).reshape(-1, 3)
        sag = 2 * np.abs(bulges @ self.axes).max(axis=0)
        self.hull = np.array([heights.min(axis=0) - sag, heights.max(axis=0) + sag])
        # The most that the surface rises above a cell of the grid, and the longest diagonal of one.
        self.sag = float(np.abs(np.vecdot(bulges, face.surface.normals(self.seeds))).max())
        self.cell = float(np.linalg.norm(self.points[1:, 1:] - self.points[:-1, :-1], axis=-1).max())

    @property
    def box(self) -> Array:
        return self.hull[:, :3]

    @cached_property
    def width(self) -> float:
        """The width of a long strip with the same area and perimeter."""
        return 2 * face_area(self.face) / max(sum(track.length for track in self.tracks), 1e-300)

    @cached_property
    def inner_points(self) -> Array:
        return self.seed_points[contains(self.face, self.seeds)]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.seed_points)

    def may_reach(self, points: Array, reach: float) -> NDArray[np.bool_]:
        """Tests quickly whether points may be in reach. It is false only for those that are not."""
        heights = points @ self.axes
        return ((heights >= self.hull[0] - reach) & (heights <= self.hull[1] + reach)).all(axis=-1)

    def feet(self, points: Array, starts: int = STARTS) -> Array:
        """Returns the (u, v) of the nearest points of the untrimmed surface."""
        uv, misses = self.all_feet(points, starts)
        return uv[np.arange(len(points)), misses.argmin(axis=1)]

    def all_feet(self, points: Array, starts: int) -> tuple[Array, Array]:
        """Returns the (u, v) that each of several starts leads to, as (points, starts, 2), and their distances."""
        targets = np.repeat(points, starts, axis=0)
        uv = project(self.face.surface, targets, self.seeds[self._tree.query(points, starts)[1].ravel()])
        misses = np.linalg.norm(self.face.surface.evaluate(uv) - targets, axis=1)
        return uv.reshape(-1, starts, 2), misses.reshape(-1, starts)

    def clearance(self, points: Array, reach: float) -> Array:
        """Returns distances from the boundary. Those beyond `reach` may be given as infinite."""
        distances = np.full(len(points), np.inf)
        for track in self.tracks:
            if (near := track.may_reach(points, reach)).any():
                distances[near] = np.minimum(distances[near], track.nearest(points[near])[1])
        return distances

    def height(self, points: Array, uv: Array) -> Array:
        """Returns distances from the points' feet, or infinity where a foot is trimmed away."""
        distances = np.linalg.norm(self.face.surface.evaluate(uv) - points, axis=1)
        return np.where(contains(self.face, uv), distances, np.inf) if self.face.loops else distances

    def distance(self, points: Array, reach: float) -> Array:
        """Returns distances from the trimmed face. Those beyond `reach` may be given as infinite."""
        distances = self.clearance(points, reach)
        if (near := self.may_reach(points, reach)).any():
            distances[near] = np.minimum(distances[near], self.height(points[near], self.feet(points[near])))
        return distances


@cached_by_shape
def locator(face: Face) -> FaceLocator:
    return FaceLocator(face)


def overlapping(first: list[Array], second: list[Array], reach: float) -> list[tuple[int, int]]:
    """Returns the index pairs, in order, whose boxes come within reach. A box is its lowest and highest corner."""
    if not first or not second:
        return []
    grown, others = np.array(first) + np.array([[-reach], [reach]]), np.array(second)
    widest = np.argsort(np.ptp(others, axis=(0, 1)))[1:]
    shadows = [shapely.box(*boxes[..., widest].reshape(-1, 4).T) for boxes in (grown, others)]
    i, j = shapely.STRtree(shadows[1]).query(shadows[0])
    meet = ((grown[i, 0] <= others[j, 1]) & (grown[i, 1] >= others[j, 0])).all(axis=1)
    return sorted(zip(i[meet].tolist(), j[meet].tolist()))


def _cell_means(grid: Array) -> Array:
    return (grid[:-1, :-1] + grid[1:, :-1] + grid[:-1, 1:] + grid[1:, 1:]) / 4
