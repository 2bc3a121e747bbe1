"""Traces smooth outlines around where a field on the sheet is positive, and measures distances to them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.mesh.refine import subdivided
from ribvault.stiffeners.beads.pattern import BeadOutline
from ribvault.stiffeners.beads.room import Room
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.study.design.symmetry import Isometry
from ribvault.study.model.fe_model import FEModel

_CELLS_PER_WIDTH = 7.5
_POINTS_PER_WIDTH = 24  # along an outline
_FEWEST_POINTS = 16
_SMOOTHINGS_PER_LOOP = 16  # a short outline is smoothed less, or it would shrink
_EASING = 2  # points, over which an outline gives way to the edge of the room


class Canvas:
    """Subdivides the study's mesh until it is several cells to a bead, and traces fields on its nodes."""

    def __init__(self, fe_model: FEModel, room: Room) -> None:
        self.room, mesh = room, fe_model.mesh
        self.spacing = _long_side(mesh, (room.at_nodes[mesh.elements] > 0).any(axis=1))
        self.spread = sparse.eye_array(len(mesh.nodes), format="csr")  # interpolates from the study's nodes
        while self.spacing > room.sizes.width / _CELLS_PER_WIDTH:
            finer = subdivided(fe_model.model, mesh)
            mesh, self.spread, self.spacing = finer.mesh, finer.spread @ self.spread, self.spacing / 2
        self.nodes, self.tree = mesh.nodes, KDTree(mesh.nodes)
        self.free_room = room.at(mesh.nodes)
        self._normals = unit_vectors(self.spread @ fe_model.grid.scatter(fe_model.geometry.corner_normals()))
        squares = mesh.elements[mesh.elements[:, 3] != mesh.elements[:, 0]]
        self._triangles = np.vstack([mesh.elements[:, :3], squares[:, [0, 2, 3]]])

    def traced(self, level: Array, smoothing: float) -> "Area":
        """Returns the area where the level is positive. Its outlines lose wiggles of about the length `smoothing`."""
        lines = _contours(self.nodes, self._triangles, level)
        return Area(self, level, [self._smoothed(line, closed, smoothing) for line, closed in lines if line.length > 0])

    def _smoothed(self, line: Polyline, closed: bool, smoothing: float) -> BeadOutline:
        count = max(int(line.length / self.room.sizes.width * _POINTS_PER_WIDTH), _FEWEST_POINTS)
        points = line.at(np.linspace(0, line.length, count + 1))[: count if closed else None]
        padded, own = self._padded(points, closed)
        deviation = min(smoothing, line.length / _SMOOTHINGS_PER_LOOP) * count / line.length
        # Smoothing what the first pass has removed, and adding it back, keeps arcs from shrinking.
        smooth = gaussian_filter1d(padded, deviation, axis=0, mode="nearest")
        smooth += gaussian_filter1d(padded - smooth, deviation, axis=0, mode="nearest")
        return self.outline(smooth[own], np.full(len(points), self.room.sizes.run), closed)

    def outline(self, points: Array, runs: Array, closed: bool) -> BeadOutline:
        """Returns the outline through points near the sheet. It gives way wherever its foot would leave the room."""
        nearest = self.tree.query(points)[1]
        normals = self._normals[nearest]
        points = points - np.vecdot(points - self.nodes[nearest], normals)[:, None] * normals
        outline = self._through(points, normals, runs, closed)
        overshoots, mode = np.maximum(-self.room.beyond_feet(outline), 0.0), "wrap" if closed else "mirror"
        if not overshoots.any():
            return outline
        retreats = gaussian_filter1d(maximum_filter1d(overshoots, 4 * _EASING + 1, mode=mode), _EASING, mode=mode)
        return self._through(outline.at_depth(retreats), normals, runs, closed)

    def _through(self, points: Array, normals: Array, runs: Array, closed: bool) -> BeadOutline:
        padded, own = self._padded(points, closed)
        velocities = np.gradient(padded, axis=0)
        turns = np.gradient(unit_vectors(velocities), axis=0)[own]
        inward = unit_vectors(np.cross(normals, velocities[own]))
        speeds = np.maximum(np.linalg.norm(velocities[own], axis=1), 1e-6 * self.spacing)
        return BeadOutline(points, inward, np.vecdot(turns, inward) / speeds, runs, closed)

    def _padded(self, points: Array, closed: bool) -> tuple[Array, slice]:
        """Returns a line with its continuation at both ends, and where its own points are."""
        before, after = (points, points) if closed else (self._beyond(points[::-1])[::-1], self._beyond(points))
        return np.vstack([before, points, after]), slice(len(before), len(before) + len(points))

    def _beyond(self, points: Array) -> Array:
        """Returns how a line goes on beyond its last point: as its image in the plane of symmetry on which it ends."""
        end = points[-1]
        through_end = Isometry.about(end, -np.eye(3))
        mirror = min([*self.room.mirrors], key=lambda each: float(np.linalg.norm(each(end) - end)), default=through_end)
        return mirror(points[-2::-1])


@dataclass(frozen=True, eq=False)
class Area:
    """Holds the part of the sheet that the beads of one side cover."""

    canvas: Canvas
    level: Array  # on the canvas; only its sign counts, and only away from the outlines
    outlines: Sequence[BeadOutline]

    @cached_property
    def points(self) -> Array:
        """Returns the points of all outlines, and then their images beyond the planes of symmetry."""
        points = np.vstack([np.zeros((0, 3)), *(outline.points for outline in self.outlines)])
        for mirror in self.canvas.room.mirrors:
            points = np.vstack([points, mirror(points)])
        return points

    @cached_property
    def inward(self) -> Array:
        inward = np.vstack([np.zeros((0, 3)), *(outline.inward for outline in self.outlines)])
        for mirror in self.canvas.room.mirrors:
            inward = np.vstack([inward, inward @ mirror.matrix.T])
        return inward

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points)

    def contains(self, points: Array) -> Mask:
        """Tells whether each point is within the beads, unless it is near an outline."""
        return self.level[self.canvas.tree.query(points)[1]] > 0

    def depth(self, points: Array) -> Array:
        """Returns how far each point lies within the outlines, up to the room's reach. It is negative outside."""
        room = self.canvas.room
        distances, nearest = self.tree.query(points, distance_upper_bound=room.reach)
        depths = np.where(self.contains(points), 1, -1) * np.minimum(distances, room.reach)
        is_near = distances < room.sizes.run / 2 + room.sizes.width / _CELLS_PER_WIDTH
        nearest = nearest[is_near]
        depths[is_near] = np.vecdot(points[is_near] - self.points[nearest], self.inward[nearest])
        return depths


def _long_side(mesh: Mesh, counted: np.ndarray) -> float:
    """Returns the length of the longer sides of some elements."""
    corners = mesh.nodes[mesh.elements[counted]]
    return float(np.quantile(np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=-1).max(axis=1), 0.8))


def _contours(nodes: Array, triangles: Indices, level: Array) -> Iterator[tuple[Polyline, bool]]:
    """Yields the lines that have the positive nodes on their left, and whether each is closed."""
    is_inside = level[triangles] > 0
    is_crossed = is_inside.any(axis=1) & ~is_inside.all(axis=1)
    starts, is_inside = triangles[is_crossed], is_inside[is_crossed]
    ends, ends_inside = np.roll(starts, -1, axis=1), np.roll(is_inside, -1, axis=1)
    # A crossed side is known by its inner node and its outer one.
    entries = (starts * len(nodes) + ends)[is_inside & ~ends_inside]
    exits = (ends * len(nodes) + starts)[~is_inside & ends_inside]
    following = dict(zip(entries.tolist(), exits.tolist()))
    for first in [*np.setdiff1d(entries, exits).tolist(), *entries.tolist()]:
        chain = [first]
        while chain[-1] in following:
            chain.append(following.pop(chain[-1]))
        if len(chain) > 1:
            inner, outer = np.divmod(chain, len(nodes))
            shares = level[inner] / (level[inner] - level[outer])
            points = nodes[inner] + shares[:, None] * (nodes[outer] - nodes[inner])
            yield Polyline.through(points), chain[0] == chain[-1]
