"""Finds the walls that rise in a rib's way, as the lines in which the rib's plane cuts them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.contours import contour
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.skin import Skin, facet_normals

STEEPEST_FLOOR = np.radians(50)  # between the skin's normal and a rib. Steeper skin is a wall

# These are in elements.
_OFF_NODES = 1e-6  # keeps a plane that runs through nodes clear of their round-off
_NEAR = 0.25

_LEAST_APPROACH = 0.3  # the sine of the angle in plan below which a rib runs along a wall
_FARTHEST_WALL = 2.5  # in heights, from the foot of its fillet


@dataclass(frozen=True, eq=False)
class Walls(ABC):
    skin: Skin
    thickness: Array  # of each element
    sides: tuple[int, ...]

    # In a mould a root climbs part of a fillet, and a rib is cut down to a lower wall.
    are_moulded: ClassVar[bool] = False

    @cached_property
    def normals(self) -> Array:
        return facet_normals(self.skin.corners)

    @abstractmethod
    def lines_up(self, rib: Rib, nodes: Array) -> Iterator[tuple[int, Polyline]]:
        """Yields lines up the walls in a rib's plane, each with the side that it rises on. `nodes` are shaped."""

    @abstractmethod
    def upward(self, rib: Rib, element: int) -> Array:
        """Returns the direction in which a rib stands on the top side of an element."""

    @abstractmethod
    def reach(self, slack: float) -> float:
        """Returns how far a rib's end is carried on to a wall, if its path may be off by `slack`."""

    def triangles(self, elements: Mask | Indices) -> Indices:
        nodes = self.skin.mesh.elements[elements]
        return np.vstack([nodes[:, :3], nodes[nodes[:, 3] != nodes[:, 0]][:, [0, 2, 3]]])

    def rising_cuts(self, elements: Mask | Indices, distances: Array, upward: Array) -> Iterator[Polyline]:
        """Yields the cuts of some elements with a plane, from their feet for as long as they rise.

        `distances` are those of the nodes from the plane. A wall that ends in the plane is cut from either side.
        """
        triangles, shift = self.triangles(elements), _OFF_NODES * self.skin.element_size
        passes_nodes = (np.abs(distances[triangles]) < shift).any()
        for level in (shift, -shift) if passes_nodes else (0.0,):
            for line in contour(self.skin.mesh.nodes, triangles, distances[triangles] - level):
                for points in (line.points, line.points[::-1]):
                    rises = np.diff(points @ upward) > 0
                    if rises[0]:
                        yield Polyline(points[: 1 + int(np.argmin(np.r_[rises, False]))])


@dataclass(frozen=True, eq=False)
class WallsAcrossRibs(Walls):
    """Those of ribs that stand on the skin's normal. A wall starts at a crease, at a T or at a tight fillet."""

    is_tight: Mask  # the elements that curve towards the ribs too tightly to carry them

    @cached_property
    def fillet_sides(self) -> Indices:
        """Returns the sides (sides, 2) at which fillets start."""
        pairs = self.skin.smooth_pairs
        return self.skin.sides[pairs[self.is_tight[pairs[:, 0] // 4] != self.is_tight[pairs[:, 1] // 4], 0]]

    @cached_property
    def _foot_sides(self) -> Array:
        """Returns the ends (sides, 2, 3) of the element sides from which a wall may rise."""
        skin = self.skin
        creases = skin.sides[np.setdiff1d(skin.side_pairs, skin.smooth_pairs)]
        return skin.mesh.nodes[np.unique(np.sort(np.vstack([creases, self.fillet_sides]), axis=1), axis=0)]

    @cached_property
    def _centres(self) -> KDTree:
        return KDTree(self.skin.centres)

    def upward(self, rib: Rib, element: int) -> Array:
        normal = self.normals[element]
        return unit_vectors(normal - (normal @ rib.plane.normal) * rib.plane.normal) if rib.plane else normal

    def reach(self, slack: float) -> float:
        """A user may end a rib on the wall's face, as it is read off a drawing."""
        return max(_NEAR * self.skin.element_size, slack, float(np.median(self.thickness)))

    def lines_up(self, rib: Rib, nodes: Array) -> Iterator[tuple[int, Polyline]]:
        skin, size, height = self.skin, self.skin.element_size, float(rib.heights.max())
        for foot in self._feet(rib.path):
            (arc,), _ = rib.path.closest(foot[None])
            before = arc + _NEAR * size * (1 if arc < rib.path.length / 2 else -1)
            floor = skin.locator.locate(rib.path.at([before])).elements[0]
            upward, normal = self.upward(rib, floor), self.normals[floor]
            left = unit_vectors(np.cross(upward, rib.path.tangents(np.array(before))))
            distances = rib.plane.distances(nodes) if rib.plane else (skin.mesh.nodes - foot) @ left
            near = np.array(self._centres.query_ball_point(foot, _FARTHEST_WALL * height + 2 * size), dtype=int)
            is_steep = np.abs(self.normals[near] @ normal) < np.cos(STEEPEST_FLOOR)
            near = near[is_steep | self.is_tight[near]]
            for side in self.sides:
                elements = near[side * (skin.centres[near] - foot) @ normal > 0]
                for line in self.rising_cuts(elements, distances, side * upward):
                    if np.linalg.norm(line.points[0] - foot) < _NEAR * size and _gets_steep(line, upward, height):
                        yield side, line

    def _feet(self, path: Polyline) -> list[Array]:
        """Returns the points at which a path, carried on a little, crosses the lines from which walls may rise."""
        if not len(self._foot_sides):
            return []
        size, starts, spans = self.skin.element_size, self._foot_sides[:, 0], np.diff(self._foot_sides, axis=1)[:, 0]
        path = path.divided(size)
        arcs, distances = path.closest(starts + spans / 2)
        lengths, tangents = np.linalg.norm(spans, axis=1), path.tangents(arcs)
        # These are seen along the path, so that a crossing is where a side passes the origin.
        offsets, across = np.cross(starts - path.at(arcs), tangents), np.cross(spans, tangents)
        widths = np.linalg.norm(across, axis=1)
        shares = -np.sum(offsets * across, axis=1) / np.maximum(widths, 1e-9 * size) ** 2
        misses = np.linalg.norm(offsets + shares[:, None] * across, axis=1)
        crosses = (np.abs(shares - 0.5) < 0.501) & (misses < _NEAR * size) & (widths > _LEAST_APPROACH * lengths)
        feet: list[Array] = []
        for foot in (starts + shares[:, None] * spans)[crosses & (distances < lengths + 2 * size)]:
            if all(np.linalg.norm(foot - other) > _NEAR * size / 10 for other in feet):
                feet.append(foot)
        return feet


def _gets_steep(line: Polyline, upward: Array, height: float) -> bool:
    """Tells a fillet that leads to a wall within a rib's height from one that leads to a mere slope."""
    slopes = np.abs(unit_vectors(np.diff(line.points, axis=0)) @ upward)
    rises = np.abs((line.points[:-1] - line.points[0]) @ upward)
    return bool(np.any((slopes > np.sin(STEEPEST_FLOOR)) & (rises < height)))
