"""A bounding volume hierarchy over triangles, which answers many rays or distance queries at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import closest_on_triangles
from ribvault.cad.midsurface.triangles import Triangles

_LEAF = 4  # triangles, at most
_BATCH = 2000  # queries, which bounds the memory


@dataclass(frozen=True, eq=False)
class Hits:
    """The triangles that queries find, one in each row, sorted by query and then by distance."""

    query: Indices
    triangle: Indices
    distance: Array
    weights: Array  # (rows, 3) of the triangle's corners

    def only(self, rows: Mask | Indices) -> "Hits":
        return Hits(self.query[rows], self.triangle[rows], self.distance[rows], self.weights[rows])

    def first(self) -> "Hits":
        return self.only(np.diff(self.query, prepend=-1) != 0)


class TriangleTree:
    """A complete binary tree, split at the median along the longest side. Node k has the children 2k and 2k + 1."""

    def __init__(self, triangles: Triangles) -> None:
        self.triangles = triangles
        corners, count = triangles.corners, len(triangles.corners)
        depth = max(0, int(np.ceil(np.log2(count / _LEAF))))
        slots = np.arange(-(-count // 2**depth) * 2**depth)  # those from `count` on are padding
        centres = corners.mean(axis=1)
        for level in range(depth):
            groups = slots.reshape(2**level, -1)
            points = centres[groups % count]
            along = np.take_along_axis(points, np.ptp(points, axis=1).argmax(axis=1)[:, None, None], axis=2)[..., 0]
            slots = np.take_along_axis(groups, along.argpartition(groups.shape[1] // 2, axis=1), axis=1).ravel()
        self._leaves = slots.reshape(2**depth, -1)
        margin = 1e-9 * np.abs(corners).max()
        low, high = (bound(corners[self._leaves % count], axis=(1, 2)) for bound in (np.min, np.max))
        self._boxes = [(low - margin, high + margin)]
        for _ in range(depth):
            low, high = self._boxes[0]
            self._boxes.insert(0, (np.minimum(low[::2], low[1::2]), np.maximum(high[::2], high[1::2])))

    def along(self, origins: Array, directions: Array, lengths: Array | float = np.inf) -> Hits:
        """Returns every triangle that rays with unit directions pass through, by the Möller-Trumbore test."""
        lengths = np.broadcast_to(lengths, len(origins))
        slowness = 1 / np.where(np.abs(directions) < 1e-30, 1e-30, directions)

        def meets(ray: Indices, low: Array, high: Array) -> Mask:
            start, rate = origins[ray], slowness[ray]
            first, second = (low - start) * rate, (high - start) * rate
            (x, y, z), (far_x, far_y, far_z) = np.minimum(first, second).T, np.maximum(first, second).T
            enter = np.maximum(np.maximum(x, y), np.maximum(z, 0))
            return enter <= np.minimum(np.minimum(far_x, far_y), np.minimum(far_z, lengths[ray]))

        def test(ray: Indices, corners: Array) -> tuple[Mask, Array, Array]:
            first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
            offset, across = origins[ray] - corners[:, 0], np.cross(directions[ray], second)
            lever, determinant = np.cross(offset, first), np.vecdot(first, across)
            determinant[np.abs(determinant) < 1e-150] = np.nan
            b, c = np.vecdot(offset, across) / determinant, np.vecdot(directions[ray], lever) / determinant
            distance, weights = np.vecdot(second, lever) / determinant, np.column_stack([1 - b - c, b, c])
            return (weights >= -1e-9).all(axis=1) & (distance >= 0) & (distance <= lengths[ray]), distance, weights

        return self._search(len(origins), meets, test)

    def near(self, points: Array, radii: Array | float) -> Hits:
        """Returns every triangle within a radius of each point, with its nearest place."""
        radii = np.broadcast_to(radii, len(points))

        def meets(point: Indices, low: Array, high: Array) -> Mask:
            outside = np.maximum(np.maximum(low - points[point], points[point] - high), 0)
            return np.vecdot(outside, outside) <= radii[point] ** 2

        def test(point: Indices, corners: Array) -> tuple[Mask, Array, Array]:
            weights, distance = closest_on_triangles(points[point], corners)
            return distance <= radii[point], distance, weights

        return self._search(len(points), meets, test)

    def _search(
        self,
        count: int,
        meets: Callable[[Indices, Array, Array], Mask],
        test: Callable[[Indices, Array], tuple[Mask, Array, Array]],
    ) -> Hits:
        rows = []
        query: Indices
        node: Indices
        for start in range(0, max(count, 1), _BATCH):
            query = np.arange(start, min(start + _BATCH, count))
            node = np.zeros_like(query)
            for level, (low, high) in enumerate(self._boxes):
                if level:
                    query, node = np.repeat(query, 2), (2 * node[:, None] + np.arange(2)).ravel()
                kept = meets(query, low[node], high[node])
                query, node = query[kept], node[kept]
            query, triangle = np.repeat(query, self._leaves.shape[1]), self._leaves[node].ravel()
            real = triangle < len(self.triangles.corners)
            query, triangle = query[real], triangle[real]
            found, distance, weights = test(query, self.triangles.corners[triangle])
            rows.append((query[found], triangle[found], distance[found], weights[found]))
        hits = Hits(*map(np.concatenate, zip(*rows)))
        return hits.only(np.lexsort((hits.distance, hits.query)))
