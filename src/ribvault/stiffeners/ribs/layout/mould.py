"""Finds where on a skin a mould can form ribs: where the skin faces along the draw, and nothing overhangs it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.walls import STEEPEST_FLOOR, Walls

_PROBE_SPREAD = 0.9  # of the way from an element's centre to its corners
_LEAST_OVERHEAD = 0.02  # of an element
_ROUND = 0.8  # the share of the circle around it that a round floor fills; a square fills 0.64
_SMALLEST_FLOOR = 2.0  # in squares of the ribs' height. A smaller one between walls is a boss's bore


@dataclass(frozen=True, eq=False)
class Mould:
    draw: Array  # a unit vector
    taper: float  # the tangent of the draft
    picks_side: bool  # ribs stand on whichever side of the skin faces along the draw

    def upwards(self, normals: Array) -> Array:
        """Returns the direction of the ribs on the top side, for each of the skin's normals."""
        signs = np.where(self.picks_side | (normals @ self.draw >= 0), 1.0, -1.0)
        return signs[..., None] * self.draw

    @cached_property
    def plan_axes(self) -> Array:
        """Returns two unit vectors, of shape (2, 3), square to the draw and to each other."""
        first = unit_vectors(np.cross(self.draw, np.eye(3)[np.argmin(np.abs(self.draw))]))
        return np.array([first, np.cross(self.draw, first)])

    def course_of(self, points: Array) -> Array:
        """Returns the direction in plan that these points follow most nearly, from the first towards the last."""
        plan = (points - points.mean(axis=0)) @ self.plan_axes.T
        course = np.linalg.svd(plan, full_matrices=False)[2][0] @ self.plan_axes
        return course if course @ (points[-1] - points[0]) >= 0 else -course


@dataclass(frozen=True, eq=False)
class MouldedSkin(Walls):
    """Sorts the elements of a skin into floors, which can carry ribs, and walls, which ribs can be joined to."""

    mould: Mould
    height: float  # the ribs' greatest

    are_moulded = True

    def upward(self, rib: Rib, element: int) -> Array:
        return self.mould.upwards(self.normals[element])

    def reach(self, slack: float) -> float:
        return max(self.skin.element_size, 4 * slack)

    def lines_up(self, rib: Rib, nodes: Array) -> Iterator[tuple[int, Polyline]]:
        assert rib.plane
        middle = self.skin.locator.locate(rib.path.at([rib.path.length / 2])).elements[0]
        for side in self.sides:
            for line in self.rising_cuts(self.is_wall, rib.plane.distances(nodes), side * self.upward(rib, middle)):
                yield side, line

    @cached_property
    def is_wall(self) -> Mask:
        return np.abs(self.normals @ self.mould.draw) < np.cos(STEEPEST_FLOOR)

    @cached_property
    def is_floor(self) -> Mask:
        return ~(self.is_wall | self._is_undercut() | self._is_bore())

    @cached_property
    def floor_edges(self) -> list[Polyline]:
        """Returns the lines along which a floor meets a wall or an undercut."""
        return self._edges_towards(~self.is_floor)

    @cached_property
    def wall_feet(self) -> list[Polyline]:
        return self._edges_towards(self.is_wall)

    def _edges_towards(self, others: Mask) -> list[Polyline]:
        pairs = np.vstack([self.skin.side_pairs, self.skin.side_pairs[:, ::-1]])
        sides = pairs[self.is_floor[pairs[:, 0] // 4] & others[pairs[:, 1] // 4], 0]
        return self.skin.lines_of(self.skin.sides[sides]) if len(sides) else []

    def _is_undercut(self) -> Mask:
        """Marks the elements from which a rib would point at another part of the skin."""
        skin, mould = self.skin, self.mould
        candidates = np.flatnonzero(~self.is_wall)
        centres = skin.centres[candidates, None]
        probes = np.hstack([centres, centres + _PROBE_SPREAD * (skin.corners[candidates] - centres)])
        owners, probes = np.repeat(candidates, probes.shape[1]), probes.reshape(-1, 3)

        roofs = skin.mesh.nodes[self.triangles(np.ones(len(skin.areas), dtype=bool))]
        normals = unit_vectors(np.cross(roofs[:, 1] - roofs[:, 0], roofs[:, 2] - roofs[:, 0]))
        casts_shadow = np.abs(normals @ mould.draw) > 1e-3
        roofs, normals = roofs[casts_shadow], normals[casts_shadow]
        shadows = shapely.STRtree(shapely.polygons(roofs @ mould.plan_axes.T))
        probe, roof = shadows.query(shapely.points(probes @ mould.plan_axes.T), predicate="intersects")

        overhead = np.sum((roofs[roof, 0] - probes[probe]) * normals[roof], axis=1) / (normals[roof] @ mould.draw)
        overhead *= mould.upwards(self.normals[owners[probe]]) @ mould.draw
        # A warped element's own triangles pass a little above its probes.
        warps = np.ptp(np.einsum("ecx,ex->ec", skin.corners, self.normals), axis=1)
        least = _LEAST_OVERHEAD * skin.element_size + 2 * warps[owners[probe]]
        is_blocked = np.max([side * overhead for side in self.sides], axis=0) > least
        return np.isin(np.arange(len(skin.areas)), owners[probe[is_blocked]])

    def _is_bore(self) -> Mask:
        """Marks the lesser floors that are tiny, or round like the seat of a bearing."""
        skin, pairs = self.skin, self.skin.side_pairs
        partners = np.bincount(pairs.ravel(), minlength=len(skin.sides))
        links = pairs[(partners[pairs[:, 0]] == 1) & ~self.is_wall[pairs // 4].any(axis=1)] // 4
        floors = group_numbers(len(skin.areas), links)
        areas = np.bincount(floors, skin.areas * ~self.is_wall)
        shares = skin.areas / np.bincount(floors, skin.areas)[floors]
        centres = np.transpose([np.bincount(floors, shares * axis) for axis in skin.centres.T])
        radii = np.zeros(len(areas))
        np.maximum.at(radii, floors, np.linalg.norm(skin.corners - centres[floors, None], axis=-1).max(axis=1))
        is_tiny = areas < min(_SMALLEST_FLOOR * self.height**2, areas.max() / 10)
        is_seat = (areas > _ROUND * np.pi * radii**2) & (areas < areas.max() / 4)
        return (is_tiny | is_seat)[floors]
