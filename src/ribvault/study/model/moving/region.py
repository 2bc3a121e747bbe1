"""The region over which a load moves, seen in plan, and the positions at which its footprint lies on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.structure import Structure
from ribvault.study.model.moving.coverage import Coverage, cross

_LEAST_FACING = 0.17  # the cosine of 80 degrees; a steeper element is a wall, on which nothing stands
_WHOLLY_ON = 0.997  # the share of a footprint that must lie on the region
_BRIDGING = 0.5  # the same where holes leave no room for the whole footprint
_PUSHES = 5
_MOST_REMEMBERED = 20_000
_BATCH = 4_000_000  # pairs of a position and an element that are compared at once


@dataclass(frozen=True, eq=False)
class Position:
    """Where a footprint stands in the start shape, and the share of its force that each node takes there."""

    point: Array  # (3,) its middle
    anchor: int  # the element of the region that is nearest, counted among those
    nodes: Indices
    shares: Array


def plan_axes(shell: Structure, elements: Indices, force: Array) -> Array:
    """Returns, as rows, the directions of the footprint's two sides and that in which the plan is seen.

    The plan is the x-y plane for a mainly vertical force on a deck, and otherwise the plane square to the force. If the
    force lies in the skin, it is the skin's own plane.
    """
    normals, areas = shell.normals[elements], shell.areas[elements]
    view, vertical = force / np.linalg.norm(force), np.array([0.0, 0, 1])
    if view[2] ** 2 >= 0.5 and areas @ np.abs(normals @ vertical) >= areas @ np.abs(normals @ view):
        view = vertical
    if np.abs(normals @ view).max() < _LEAST_FACING:
        view = normals[np.argmax(areas)] / np.linalg.norm(normals[np.argmax(areas)])
    along = np.eye(3)[1 if view[0] ** 2 > 0.5 else 0]
    first = along - (along @ view) * view
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(view, first), view])


class LoadedRegion:
    """It may have several sheets above one another, as two decks or a tube have. A footprint stands on one of them."""

    def __init__(self, shell: Structure, elements: Indices, force: Array, size: tuple[float, float]) -> None:
        self.shell, self.axes, self.half_size = shell, plan_axes(shell, elements, force), np.array(size) / 2
        facing = np.abs(shell.normals[elements] @ self.axes[2])
        self.elements, facing = elements[facing >= _LEAST_FACING], facing[facing >= _LEAST_FACING]
        self._corners = shell.corners[self.elements] @ self.axes[:2].T
        self._lows, self._highs = self._corners.min(axis=1), self._corners.max(axis=1)
        self._centres = shell.centres[self.elements] @ self.axes.T
        self._nearest = KDTree(shell.centres[self.elements])
        self._sheets = self._find_sheets()
        self._steepest = float(np.sqrt(max(facing.min() ** -2 - 1, 0.0)))
        self._least_cover = _WHOLLY_ON
        self._known: dict[bytes, Position | None] = {}

    @property
    def extent(self) -> Array:
        """(2,): along the footprint's sides."""
        return self._highs.max(axis=0) - self._lows.min(axis=0)

    @property
    def element_size(self) -> float:
        return float(np.sqrt(self.shell.areas[self.elements].mean()))

    def size_at(self, position: Position) -> float:
        """Returns the longest side, in plan, of the element nearest to a position."""
        return float(np.max(self._highs[position.anchor] - self._lows[position.anchor]))

    @cached_property
    def nodes(self) -> Indices:
        return np.unique(self.shell.grid.elements[self.elements])

    def nearest_nodes(self, points: Array) -> Array:
        """Returns their places. A mesh feels a small footprint most on a node, so only those compare fairly."""
        return self._node_tree.data[self._node_tree.query(points)[1]]

    @cached_property
    def _node_tree(self) -> KDTree:
        return KDTree(self.shell.nodes[self.nodes])

    def some_positions(self) -> list[Position]:
        """Returns a few at which the footprint can stand; none if it has no room."""
        centres = self.shell.centres[self.elements]
        stride = max(len(centres) // 8, 1)
        for first in range(min(stride, 12)):
            if found := list(filter(None, self.positions_near(centres[first::stride]))):
                return found
        return []

    def bridge_holes(self) -> None:
        """Lets the footprint lie across holes, with its whole force on what it touches."""
        self._least_cover, self._known = _BRIDGING, {}

    def _find_sheets(self) -> Indices:
        """Two elements lie on one sheet if they are the flattest to either side of their common side, in plan."""
        sides, of_element = self.shell.grid.sides
        element, corner = np.nonzero(of_element[self.elements] >= 0)
        side = of_element[self.elements][element, corner]
        starts, ends = (self.shell.nodes[sides[side, end]] @ self.axes[:2].T for end in range(2))
        is_left = cross(ends - starts, self._centres[element, :2] - starts) > 0
        facing = np.abs(self.shell.normals[self.elements] @ self.axes[2])
        order = np.argsort(-facing[element], kind="stable")
        kept = order[np.unique((2 * side + is_left)[order], return_index=True)[1]]
        touching = sparse.csr_array((np.ones(len(kept)), (element[kept], side[kept])))
        return connected_components(touching @ touching.T, directed=False)[1]

    def _on_level(self, anchors: Indices | int, others: Indices) -> Mask:
        """Tells which elements are on their anchors' sheets, and not on another turn of a ramp."""
        offsets = self._centres[others] - self._centres[anchors]
        reach = np.linalg.norm(offsets[:, :2], axis=1) + self.half_size.max()
        is_near = np.abs(offsets[:, 2]) <= (2 * self._steepest + 0.1) * reach
        return is_near & (self._sheets[others] == self._sheets[anchors])

    def elements_around(self, position: Position) -> Indices:
        """Returns the shell's elements that the footprint may cover when the shape has changed."""
        middle, reach = self.axes[:2] @ position.point, 3 * self.half_size
        near = np.flatnonzero(np.all((self._lows < middle + reach) & (self._highs > middle - reach), axis=1))
        return self.elements[near[self._on_level(position.anchor, near)]]

    def positions_near(self, points: Array) -> list[Position | None]:
        """Returns a position for each point, pushed in from any edge that it overhangs; None where there is no room."""
        if len(self._known) > _MOST_REMEMBERED:
            self._known = {}
        new = {point.tobytes(): point for point in points if point.tobytes() not in self._known}
        keys, count = list(new), max(_BATCH // len(self.elements), 1)
        for first in range(0, len(keys), count):
            batch = keys[first : first + count]
            self._known.update(zip(batch, self._settled(np.array([new[key] for key in batch]))))
        return [self._known[point.tobytes()] for point in points]

    def _settled(self, points: Array) -> list[Position | None]:
        found: list[Position | None] = [None] * len(points)
        anchors, middles = self._nearest.query(points)[1], points @ self.axes[:2].T
        pending, whole = np.arange(len(points)), 4 * self.half_size.prod()
        for push in range(_PUSHES + 1):
            areas = self._nodal_areas(middles[pending], anchors[pending])
            covered = areas.sum(axis=1)
            centroids = (areas @ self.shell.nodes / np.maximum(covered, 1e-300)[:, None]) @ self.axes.T
            needed = _WHOLLY_ON if push else 1 - 1e-9
            is_on = covered >= whole * (self._least_cover if push == _PUSHES else needed)
            for row in np.flatnonzero(is_on):
                index, own = pending[row], slice(*areas.indptr[row : row + 2])
                point = np.append(middles[index], centroids[row, 2]) @ self.axes
                found[index] = Position(point, int(anchors[index]), areas.indices[own], areas.data[own] / covered[row])
            overhangs = ~is_on & (covered > 0)
            pending = pending[overhangs]
            if not len(pending):
                break
            # Twice the centroid's offset clears a straight edge. It would only creep away from a corner or a hole.
            shifts = 2 * (centroids[overhangs, :2] - middles[pending])
            if push and self._least_cover == _WHOLLY_ON:
                lengths = np.maximum(np.linalg.norm(shifts, axis=1), 1e-9 * self.half_size.max())
                missing = whole - covered[overhangs]
                shifts *= np.maximum(np.sqrt(missing) * push / _PUSHES / lengths, 1.0)[:, None]
            middles[pending] += shifts
        return found

    def _nodal_areas(self, middles: Array, anchors: Indices) -> sparse.csr_array:
        """Returns the covered area that each node carries, as (positions, nodes)."""
        overlaps = np.ones((len(middles), len(self.elements)), dtype=bool)
        for axis, half in enumerate(self.half_size):
            overlaps &= self._lows[:, axis] < middles[:, [axis]] + half
            overlaps &= self._highs[:, axis] > middles[:, [axis]] - half
        rows, near = np.nonzero(overlaps)
        is_level = self._on_level(anchors[rows], near)
        rows, near = rows[is_level], near[is_level]
        nodes = self.shell.grid.elements[self.elements[near]]
        areas = Coverage.of(nodes, self._corners[near] - middles[rows, None], self.half_size).corner_areas
        shape = len(middles), len(self.shell.nodes)
        return sparse.csr_array((areas.ravel(), (np.repeat(rows, 4), nodes.ravel())), shape=shape)
