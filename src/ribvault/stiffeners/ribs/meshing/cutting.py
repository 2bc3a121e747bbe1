"""Makes the sides of a polygon mesh follow curves.

First a node moves onto each end and each junction. Then each curve is walked from polygon to polygon. Where it crosses
a side, the nearer end of that side slides onto it, which keeps the count and the size of the elements. Only if that end
is held is the side split.
"""

import math
from bisect import bisect_left
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.meshing.polygons import Point, PolygonMesh, between, cross, dot, minus, sides_of

_KINK = np.radians(20)  # a path that turns by more at one point needs a node there
_NEAR = 0.18  # of an element's side: a curve ends on a line that is so near, and leaves no sliver
_PASSING = 0.03  # of a side: a curve goes through a held node that is so near. More would put a kink in its web
_SAME_JUNCTION = 0.25  # of an element's side
_SAME_FACE = 0.75  # the least cosine between the normals of neighbouring elements on one smooth face
_SAME_STEP = 0.01  # of a step: one that was guessed so well is not aimed again
_ON_COURSE = 0.3  # the least cosine between a step and the curve, below which the curve has left the surface


class _Exit(NamedTuple):
    """Where a step leaves a polygon: `share` of the way from its node `near` to `far`."""

    polygon: int
    near: int
    far: int
    share: float


class _Leg:
    """A stretch of a path, in tuples: for one point at a time, they are many times faster than NumPy."""

    def __init__(self, path: Polyline) -> None:
        self._arcs, self._points, self.length = path.arc.tolist(), list(map(_as_point, path.points)), path.length

    def _segment(self, arc: float) -> tuple[Point, Point, float, float]:
        """Returns the ends of the segment at an arc length, and their own arc lengths."""
        k = min(max(bisect_left(self._arcs, arc), 1), len(self._arcs) - 1)
        return self._points[k - 1], self._points[k], self._arcs[k - 1], self._arcs[k]

    def at(self, arc: float) -> Point:
        start, end, low, high = self._segment(arc)
        return between(start, end, min(max((arc - low) / (high - low or 1.0), 0.0), 1.0))

    def beyond(self, arc: float, point: Point) -> float:
        """Returns how far a point lies ahead of the place at an arc length."""
        start, end, low, high = self._segment(arc)
        return dot(minus(point, self.at(arc)), minus(end, start)) / (high - low or 1.0)


def cut_along(mesh: PolygonMesh, layout: Layout, element_size: float) -> list[list[int]]:
    """The nodes along each path, in order. A chain stops short where its path leaves the surface."""
    tolerance, paths = _SAME_JUNCTION * element_size, layout.paths
    stops = [_stops(path, met.arcs, met.points, tolerance) for path, met in zip(paths, layout.junctions(tolerance))]
    legs = [[_Leg(path.between(*pair)) for pair in pairwise(arcs)] for path, (arcs, _) in zip(paths, stops)]
    node_at = cache(partial(_node_at, mesh))  # all the paths of a junction have the same point
    ends = [[node_at(_as_point(point)) for point in points] for _, points in stops]
    chains = []
    for own_legs, own_ends in zip(legs, ends):
        chain = own_ends[:1]
        for leg, end in zip(own_legs, own_ends[1:]):
            chain += _walk(mesh, leg, chain[-1], end)
        chains.append(chain)
    # Later paths have split some sides of the earlier ones.
    return [
        chain[:1] + [node for side in pairwise(chain) for node in mesh.chain_between(*side)[1:]] for chain in chains
    ]


def _stops(path: Polyline, arcs: Array, points: Array, tolerance: float) -> tuple[Array, Array]:
    """The arc lengths and points of a path's ends, its given junctions and its kinks."""
    own = np.r_[0.0, path.length]
    for arc in [*path.arc[path.kinks(_KINK)], *[path.length / 2] * (path.closed and not len(arcs))]:
        if np.abs(np.r_[own, arcs] - arc).min() > 2 * tolerance:
            own = np.r_[own, arc]
    order = np.argsort(np.r_[own, arcs])
    return np.r_[own, arcs][order], np.vstack([path.at(own), points])[order]


def _as_point(coordinates: Array) -> Point:
    x, y, z = coordinates.tolist()
    return x, y, z


def _node_at(mesh: PolygonMesh, target: Point) -> int:
    """A node at or very near a point of the surface, which is pinned there from now on."""
    nearest = mesh.nearest_node(target)
    polygons = sorted({k for index in mesh.around[nearest] for node in mesh.polygons[index] for k in mesh.around[node]})
    sides = [side for index in polygons for side in sides_of(mesh.polygons[index])]
    lengths = [math.dist(mesh.points[a], mesh.points[b]) for a, b in sides if nearest in (a, b)]
    reach = _NEAR * sum(lengths) / len(lengths)

    def distance(node: int) -> float:
        return math.dist(mesh.points[node], target)

    nodes = sorted({node for side in sides for node in side}, key=distance)
    if locked := [node for node in nodes if mesh.is_locked(node) and distance(node) < _PASSING / _NEAR * reach]:
        mesh.pinned.add(locked[0])
        return locked[0]
    on_sides = {(a, b): _nearest_on_side(mesh, target, a, b) for a, b in sides}
    offset, first, second, share = min(on_sides.values())
    on_line = [found for (a, b), found in on_sides.items() if b in mesh.line_neighbours[a]]
    holders = [index for index in polygons if _holds(mesh, index, target)]
    holder = min(holders, key=lambda index: _height_above(mesh, index, target), default=None)
    own = [k for k in mesh.around[first] if second in mesh.polygons[k]] if holder is None else [holder]

    def may_move(node: int) -> bool:
        """Near a joint of faces, the nearest node may lie on another face than the target."""
        normal = mesh.normal(mesh.around[node][0])
        return mesh.is_free(node) and any(dot(normal, mesh.normal(index)) > _SAME_FACE for index in own)

    if on_line and min(on_line)[0] < reach:
        node = _node_on_side(mesh, *min(on_line)[1:])
    elif (moved := next((n for n in nodes[:3] if may_move(n) and mesh.try_move(n, target)), None)) is not None:
        node = moved
    elif offset < reach or holder is None:
        node = _node_on_side(mesh, first, second, share)
    else:
        node = mesh.insert_node(holder, target)
    mesh.pinned.add(node)
    return node


def _nearest_on_side(mesh: PolygonMesh, target: Point, first: int, second: int) -> tuple[float, int, int, float]:
    """The distance, the side's nearer and farther node, and the share of the way between them."""
    start, end = mesh.points[first], mesh.points[second]
    span = minus(end, start)
    share = min(max(dot(minus(target, start), span) / dot(span, span), 0.0), 1.0)
    distance = math.dist(between(start, end, share), target)
    return (distance, first, second, share) if share <= 0.5 else (distance, second, first, 1 - share)


def _height_above(mesh: PolygonMesh, polygon: int, target: Point) -> float:
    return abs(dot(minus(target, mesh.points[mesh.polygons[polygon][0]]), mesh.normal(polygon)))


def _holds(mesh: PolygonMesh, polygon: int, target: Point) -> bool:
    rays = ((minus(mesh.points[a], target), minus(mesh.points[b], target)) for a, b in sides_of(mesh.polygons[polygon]))
    return all(dot(cross(first, second), mesh.normal(polygon)) > 0 for first, second in rays)


def _node_on_side(mesh: PolygonMesh, near: int, far: int, share: float, near_share: float = _PASSING) -> int:
    if share < 1e-6:
        return near
    if mesh.may_slide(near, far) and mesh.try_move(near, between(mesh.points[near], mesh.points[far], share)):
        return near
    return near if share < near_share else mesh.split_side(near, far, share)


def _walk(mesh: PolygonMesh, leg: _Leg, start: int, end: int) -> list[int]:
    """The nodes after `start`, up to `end`."""
    chain, done = [start], 0.0
    step = min(math.dist(mesh.points[start], mesh.points[node]) for node in _neighbours(mesh, start))
    while (node := chain[-1]) != end:
        here, found = mesh.points[node], None
        # The first pass tells how long the step is, and the second aims at the curve just so far ahead.
        for _ in range(2):
            aim, guess = mesh.points[end] if done + 1.3 * step >= leg.length else leg.at(done + step), step
            if (found := _exit(mesh, node, minus(aim, here))) is None:
                return chain[1:]
            step = math.dist(here, between(mesh.points[found.near], mesh.points[found.far], found.share))
            if abs(step - guess) < _SAME_STEP * step:
                break
        assert found is not None
        side = math.dist(mesh.points[found.near], mesh.points[found.far])
        near_share = _NEAR if found.near == end else _PASSING
        near_share *= min(1.0, step / max(side, 1e-300))
        following = _node_on_side(mesh, found.near, found.far, found.share, near_share)
        if following in chain:
            return chain[1:]
        for start_of_side, end_of_side in pairwise(mesh.connect(found.polygon, node, following)):
            mesh.add_line(start_of_side, end_of_side)
            chain.append(end_of_side)
        ahead = min(done + step, leg.length)
        done = ahead + leg.beyond(ahead, mesh.points[following])
    return chain[1:]


def _neighbours(mesh: PolygonMesh, node: int) -> set[int]:
    return {other for index in mesh.around[node] for other in mesh.polygons[index]} - {node}


def _exit(mesh: PolygonMesh, node: int, direction: Point) -> _Exit | None:
    """Of all the ways out of the polygons around a node, the one that runs most nearly in this direction."""
    here, best, best_score = mesh.points[node], None, _ON_COURSE * math.sqrt(dot(direction, direction))
    for index in mesh.around[node]:
        corners = mesh.polygons[index]
        place = corners.index(node)
        others = corners[place + 1 :] + corners[:place]
        across = cross(mesh.normal(index), direction)
        offsets = [dot(minus(mesh.points[other], here), across) for other in others]
        ways = [_Exit(index, others[0], others[0], 0.0), _Exit(index, others[-1], others[-1], 0.0)]
        for (first, second), (right, left) in zip(pairwise(others), pairwise(offsets)):
            if right < 0 <= left:
                share = right / (right - left)
                ways.append(
                    _Exit(index, first, second, share) if share <= 0.5 else _Exit(index, second, first, 1 - share)
                )
        for way in ways:
            ray = minus(between(mesh.points[way.near], mesh.points[way.far], way.share), here)
            # An existing side wins a tie, so that no polygon is cut along its own border.
            score = dot(ray, direction) / math.sqrt(dot(ray, ray)) * (1 + 1e-6 * (way.near == way.far))
            if score > best_score:
                best, best_score = way, score
    return best
