"""Divides a shell into the bays of its skin and the spans of its ribs, and spreads trial positions over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.fem.structure import Structure
from ribvault.study.model.moving.region import LoadedRegion, Position

_FOLD = 0.8  # the largest cosine between the normals at a fold
_MOST_FEATURES = 300
_EVERYWHERE = 0.5  # the share of the sides above which a support is a bed, and no line


class Panels:
    """A panel is a piece of plate between joints, folds, beams, line supports and changes of kind."""

    def __init__(self, start: Structure, held: Mask, kinds: Indices) -> None:
        """`held` has the nodes that are fixed along each axis. `kinds` tells elements apart that are sized apart."""
        self.start = start
        self._sides, of_element = start.grid.sides
        element, corner = np.nonzero(of_element >= 0)
        side = of_element[element, corner]
        self._touching = sparse.csr_array((np.ones(len(side)), (element, side)))
        self._counts = np.bincount(side)
        order, ends = np.argsort(side, kind="stable"), np.cumsum(self._counts)
        first, last = element[order[ends - self._counts]], element[order[ends - 1]]

        normals, per_node = start.normals, [len(start.nodes), 1]
        beams = np.vstack([np.zeros((0, 2), dtype=int), *(part.node_pairs for part in start.parts)])
        self._is_joint = (self._counts > 2) | (np.abs(np.sum(normals[first] * normals[last], axis=1)) < _FOLD)
        self._is_joint |= np.isin(self._sides @ per_node, np.sort(beams, axis=1) @ per_node)
        along_supports = held[self._sides[:, 0]] & held[self._sides[:, 1]]
        is_held = along_supports[:, along_supports.mean(axis=0) < _EVERYWHERE].any(axis=1)
        self._is_border = self._is_joint | is_held | (self._counts == 1) | (kinds[first] != kinds[last])
        self.supported_nodes: Indices = np.unique(self._sides[is_held])
        self._is_free = (self._counts == 1) & ~is_held
        self.of_element = group_numbers(len(normals), np.c_[first, last][~self._is_border])

    @cached_property
    def at_border(self) -> Mask:
        """The elements with a side on their panel's border."""
        return self._touching @ self._is_border > 0

    @cached_property
    def joint_ends(self) -> Indices:
        """The nodes at which a joint ends or meets another."""
        degrees = np.bincount(self._sides[self._is_joint].ravel())
        return np.flatnonzero((degrees == 1) | (degrees > 2))

    @cached_property
    def widths(self) -> Array:
        """Of each panel, as if it were a long strip."""
        lengths = np.linalg.norm(np.subtract(*self.start.nodes[self._sides.T]), axis=1)
        outlines = np.bincount(self.of_element, self._touching @ (lengths * self._is_border))
        areas = np.bincount(self.of_element, self.start.areas)
        return 2 * areas / np.maximum(outlines, 2 * np.sqrt(areas))

    @cached_property
    def directions(self) -> Indices:
        """For each element, the global axis along which its panel is longest."""
        centres = self.start.centres
        offsets = centres - _means(self.of_element, centres, self.start.areas)[self.of_element]
        return _means(self.of_element, offsets**2, self.start.areas).argmax(axis=1)[self.of_element]

    def features(self, region: LoadedRegion) -> Array:
        """Returns the middles of a region's bays, of its joints and free edges, and the outer ends of its joints."""
        start, elements = self.start, region.elements
        bays = _middles(self.of_element[elements], start.centres[elements], start.areas[elements])
        on_region = self._touching[elements].sum(axis=0) > 0
        ends = np.flatnonzero(np.bincount(self._sides[self._is_joint & on_region].ravel()) == 1)
        lines = self._sides[(self._is_joint | self._is_free) & on_region]
        return np.vstack([bays, _middles_of_spans(lines, start.nodes), start.nodes[ends]])


@dataclass(frozen=True, eq=False)
class Spread:
    """The positions at which a search starts."""

    positions: list[Position]
    gap: float  # the furthest that the region lies from them

    @classmethod
    def over(cls, region: LoadedRegion, panels: Panels, fewest: int) -> "Spread":
        """Takes the panels' features, and then the points that lie furthest from those, such as corners."""
        features, nodes = region.nearest_nodes(panels.features(region)), region.shell.nodes[region.nodes]
        if len(features) > _MOST_FEATURES:
            features = _farthest(features, np.full(len(features), np.inf), _MOST_FEATURES)[0]
        distances = KDTree(features).query(nodes)[0]
        if len(panels.supported_nodes) and len(np.setdiff1d(region.nodes, panels.supported_nodes)):
            # A load on a support does little harm, so a support counts as the line midway between two positions.
            distances = np.minimum(distances, 2 * KDTree(panels.start.nodes[panels.supported_nodes]).query(nodes)[0])
        others, gap = _farthest(nodes, distances, max(fewest - len(features), fewest // 4))
        points = np.vstack([features, others])
        found = list(filter(None, region.positions_near(points))) or region.some_positions()
        distinct = {np.round(each.point / region.half_size.min(), 3).tobytes(): each for each in found}
        return cls(list(distinct.values()), max(gap, region.element_size))

    def near(self, region: LoadedRegion, point: Array) -> Position:
        """Returns the position at a point or, if there is no room there, the nearest of these."""
        (found,) = region.positions_near(point[None])
        return found or min(self.positions, key=lambda each: float(np.linalg.norm(each.point - point)))

    def harms(self, influence: Array) -> Array:
        """Returns the mean of a nodal field under each footprint."""
        return np.array([each.shares @ influence[each.nodes] for each in self.positions])


def _means(labels: Indices, values: Array, weights: Array) -> Array:
    sums = np.column_stack([np.bincount(labels, weights * column) for column in values.T])
    return sums / np.bincount(labels, weights)[:, None]


def _middles(labels: Indices, points: Array, weights: Array) -> Array:
    """Returns, for each label, the one of its points that is nearest to their centroid."""
    labels = np.unique(labels, return_inverse=True)[1]
    order = np.argsort(np.linalg.norm(points - _means(labels, points, weights)[labels], axis=1), kind="stable")
    return points[order[np.unique(labels[order], return_index=True)[1]]]


def _middles_of_spans(sides: Indices, nodes: Array) -> Array:
    """A span is a chain of sides up to where it ends or branches."""
    if not len(sides):
        return np.zeros((0, 3))
    side, end = np.nonzero(np.bincount(sides.ravel())[sides] == 2)
    through = sparse.csr_array((np.ones(len(side)), (side, sides[side, end])), shape=(len(sides), len(nodes)))
    spans, ends = connected_components(through @ through.T, directed=False)[1], nodes[sides]
    return _middles(spans, ends.mean(axis=1), np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1))


def _farthest(points: Array, distances: Array, count: int) -> tuple[Array, float]:
    """Picks points one by one, each as far as can be from all before it. Returns them, and the largest gap left."""
    picked = []
    for _ in range(count):
        picked.append(points[np.argmax(distances)])
        distances = np.minimum(distances, np.linalg.norm(points - picked[-1], axis=1))
    return np.array(picked), float(distances.max())
