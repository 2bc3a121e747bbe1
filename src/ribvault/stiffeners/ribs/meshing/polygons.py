"""A surface mesh that can be edited locally: nodes move, sides are split, and polygons are cut in two.

Each edit touches a handful of nodes, for which plain tuples are many times faster than NumPy.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices

Point = tuple[float, float, float]

_SHARPEST = math.radians(18)  # that a move may make a corner
_FLAT = math.radians(182)  # a corner may open this far while its polygon waits to be divided
_BLUNTEST_QUADRILATERAL = math.radians(150)
_MOST_CORNERS_SEARCHED = 7  # for the best of all divisions, whose count grows exponentially
_SLIVER = 0.04  # its width over its length
_NO_MOVE = 1e-3  # of a side: so short a move spoils no polygon


def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def between(a: Point, b: Point, share: float) -> Point:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


def sides_of(polygon: list[int]) -> Iterator[tuple[int, int]]:
    return pairwise([*polygon, polygon[0]])


class PolygonMesh:
    """Nodes keep their numbers, and each polygon remembers the element that it came from.

    A line is a chain of sides that must keep its course: its nodes may only slide along it.
    """

    def __init__(self, nodes: Array, elements: Indices, normals: Array, lines: Indices, pinned: Iterable[int]) -> None:
        """`normals` has one for each element, and `lines` the nodes of the lines' sides."""
        self.points: list[Point] = [(x, y, z) for x, y, z in nodes.tolist()]
        self._used = np.unique(elements)  # a deck has nodes that only beams use
        self._tree = KDTree(nodes[self._used])
        self.first_new_node = len(nodes)
        self.first_points = list(self.points)  # where each node was made
        self.polygons = [corners[:3] if corners[3] == corners[0] else corners for corners in elements.tolist()]
        self.parents = list(range(len(elements)))
        self.pinned = set(pinned)
        self.split_nodes: dict[frozenset[int], int] = {}  # the node that each side was split at
        self.edited: set[int] = set()  # polygons
        self._normals: list[Point] = [(x, y, z) for x, y, z in normals.tolist()]
        self.around: list[list[int]] = [[] for _ in self.points]
        for index, polygon in enumerate(self.polygons):
            for node in polygon:
                self.around[node].append(index)
        self.line_neighbours: dict[int, set[int]] = defaultdict(set)
        for first, second in lines.tolist():
            self.add_line(first, second)

    def normal(self, polygon: int) -> Point:
        return self._normals[self.parents[polygon]]

    def nearest_node(self, target: Point) -> int:
        first_nodes = self._used[self._tree.query(target, k=min(6, self._tree.n))[1]].tolist()
        nearby = {node for first in first_nodes for index in self.around[first] for node in self.polygons[index]}
        return min(sorted(nearby), key=lambda node: math.dist(self.points[node], target))

    def add_line(self, first: int, second: int) -> None:
        self.line_neighbours[first].add(second)
        self.line_neighbours[second].add(first)

    def is_free(self, node: int) -> bool:
        return node not in self.pinned and not self.line_neighbours[node]

    def is_locked(self, node: int) -> bool:
        return node in self.pinned or len(self.line_neighbours[node]) not in (0, 2)

    def may_slide(self, node: int, towards: int) -> bool:
        return self.is_free(node) or (not self.is_locked(node) and towards in self.line_neighbours[node])

    def angles(self, corners: list[int], normal: Point) -> list[float]:
        """Inside each corner, from 0 to 2 pi."""
        points, angles = [self.points[node] for node in corners], []
        behind = minus(points[-1], points[0])
        for point, following in pairwise([*points, points[0]]):
            ahead = minus(following, point)
            angles.append(math.atan2(dot(cross(ahead, behind), normal), dot(ahead, behind)) % math.tau)
            behind = -ahead[0], -ahead[1], -ahead[2]
        return angles

    def _angles_around(self, node: int) -> list[float]:
        return [angle for index in self.around[node] for angle in self.angles(self.polygons[index], self.normal(index))]

    def try_move(self, node: int, target: Point) -> bool:
        """Moves the node, unless that would spoil a polygon."""
        start, self.points[node] = self.points[node], target
        neighbour = next(other for other in self.polygons[self.around[node][0]] if other != node)
        if math.dist(start, target) < _NO_MOVE * math.dist(start, self.points[neighbour]):
            return True
        after = self._angles_around(node)
        if min(after) < _SHARPEST or max(after) > _FLAT:  # then no corner may get worse
            self.points[node] = start
            before = self._angles_around(node)
            if not all(min(old, _SHARPEST) - 1e-9 <= new <= max(old, _FLAT) + 1e-9 for old, new in zip(before, after)):
                return False
            self.points[node] = target
        self.edited.update(self.around[node])
        return True

    def _add_node(self, point: Point, first_point: Point) -> int:
        self.points.append(point)
        self.first_points.append(first_point)
        self.around.append([])
        return len(self.points) - 1

    def split_side(self, first: int, second: int, share: float) -> int:
        node = self._add_node(
            between(self.points[first], self.points[second], share),
            between(self.first_points[first], self.first_points[second], share),
        )
        for index in self.around[first]:
            polygon = self.polygons[index]
            place = next((k for k, side in enumerate(sides_of(polygon)) if set(side) == {first, second}), None)
            if place is not None:
                polygon.insert(place + 1, node)
                self.around[node].append(index)
                self.edited.add(index)
        if second in self.line_neighbours[first]:
            self.line_neighbours[first].remove(second)
            self.line_neighbours[second].remove(first)
            self.add_line(first, node)
            self.add_line(node, second)
        self.split_nodes[frozenset((first, second))] = node
        return node

    def _replace(self, index: int, parts: list[list[int]]) -> None:
        for node in self.polygons[index]:
            self.around[node].remove(index)
        numbers = [index, *range(len(self.polygons), len(self.polygons) + len(parts) - 1)]
        self.polygons[index] = parts[0]
        self.polygons += parts[1:]
        self.parents += [self.parents[index]] * (len(parts) - 1)
        self.edited.update(numbers)
        for number, part in zip(numbers, parts):
            for node in part:
                self.around[node].append(number)

    def insert_node(self, index: int, point: Point) -> int:
        """Within a polygon, which becomes a fan of triangles."""
        node = self._add_node(point, point)
        self._replace(index, [[first, second, node] for first, second in sides_of(self.polygons[index])])
        return node

    def connect(self, index: int, first: int, second: int) -> list[int]:
        """Makes sure that sides join two corners of a polygon, and returns the nodes along them.

        It follows the polygon's border where a new side would cut off a mere sliver.
        """
        polygon = self.polygons[index]
        parts = _halves(polygon, *sorted((polygon.index(first), polygon.index(second))))
        for part in sorted(parts, key=len):
            if self._is_straight(part):
                return part if part[0] == first else part[::-1]
        self._replace(index, parts)
        return [first, second]

    def _is_straight(self, nodes: list[int]) -> bool:
        start, *inner, end = (self.points[node] for node in nodes)
        span = minus(end, start)
        return all(math.hypot(*cross(minus(point, start), span)) < _SLIVER * dot(span, span) for point in inner)

    def chain_between(self, first: int, second: int) -> list[int]:
        """The nodes that now lie on what was one side, both ends included."""
        middle = self.split_nodes.get(frozenset((first, second)))
        if middle is None:
            return [first, second]
        return self.chain_between(first, middle) + self.chain_between(middle, second)[1:]

    def divide_into_elements(self) -> None:
        """Leaves only triangles, and quadrilaterals with no corner that is nearly flat."""
        for index in sorted(self.edited):
            self._replace(index, self._best_division(self.polygons[index], self.normal(index))[1])

    def _best_division(self, polygon: list[int], normal: Point) -> tuple[float, list[list[int]]]:
        """The parts, after the least sine of their angles."""
        angles = self.angles(polygon, normal)
        if len(polygon) == 3 or (len(polygon) == 4 and max(angles) < _BLUNTEST_QUADRILATERAL):
            return min(map(math.sin, angles)), [polygon]
        cuts = [_halves(polygon, first, second) for first, second in combinations(range(len(polygon)), 2)]
        cuts = [halves for halves in cuts if min(map(len, halves)) > 2]
        if len(polygon) > _MOST_CORNERS_SEARCHED:
            cuts = [max(cuts, key=lambda halves: self._sharpest_at_cut(halves, normal))]
        options = []
        for halves in cuts:
            (left, left_parts), (right, right_parts) = (self._best_division(half, normal) for half in halves)
            options.append((min(left, right), left_parts + right_parts))
        return max(options, key=lambda option: option[0])

    def _sharpest_at_cut(self, halves: list[list[int]], normal: Point) -> float:
        """The least sine of the four angles that a cut makes."""
        return min(math.sin(self.angles(half, normal)[end]) for half in halves for end in (0, -1))


def _halves(polygon: list[int], first: int, second: int) -> list[list[int]]:
    return [polygon[first : second + 1], polygon[second:] + polygon[: first + 1]]
