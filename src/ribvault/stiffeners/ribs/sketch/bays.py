"""The fields of skin between the strokes, each as the rectangle that buckles like it.

That rectangle has the bay's principal axes and second moments, scaled by the ratio of their areas. This is exact for
the lowest frequency of a rectangle and an equilateral triangle, and within 7% for a right triangle and a circle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.sketch.atlas import Atlas, left_of, segments_of
from ribvault.stiffeners.ribs.sketch.strokes import TOUCHING, Stroke, all_segments

_KERF = 0.004  # of an element: half the width of the cut that a stroke makes
_SLIVER = 0.1  # of an element: twice the area of the narrowest bay, over its perimeter
_MOST_PATCHES = 8  # along one bay
_ON_EDGE = 0.04  # of an element


@dataclass(frozen=True, eq=False)
class Bays:
    polygons: np.ndarray
    moments: Array  # (bays, 6): the integrals of 1, u, v, uu, uv and vv about `centres`
    rates: sparse.csr_array  # (6 bays, strokes): how those grow as each stroke slides to its left
    centres: Array  # (bays, 2)
    rims: Array  # (bays, 2, 2): the integral of n n around each, where n is the normal to its edge
    free: Array  # the same over its free edges
    pinned: Array  # and over those on a support that lets it turn

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """Returns the sides (bays, 2) of the rectangles with the same second moments, and their directions as rows."""
        variances, directions = np.linalg.eigh(self.moments[:, [[3, 4], [4, 5]]] / self.moments[:, :1, None])
        return np.sqrt(12 * np.maximum(variances[:, ::-1], 0.0)), directions.swapaxes(1, 2)[:, ::-1]

    def patches(self) -> tuple[Indices, Array, Array]:
        """Parts each bay into squarish patches. Returns the bay of each, its centre, and its half sides as rows."""
        sides, directions = self.axes
        counts = np.clip(np.round(sides[:, 0] / sides[:, 1]), 1, _MOST_PATCHES).astype(int)
        bay = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(bay)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts[bay] - 0.5
        centres = self.centres[bay] + (shares * sides[bay, 0])[:, None] * directions[bay, 0]
        halves = np.c_[sides[:, 0] / counts, sides[:, 1]][bay, :, None] * directions[bay] / 2
        return bay, centres, halves

    def nearest(self, places: Array, atlas: Atlas) -> Indices:
        """Returns the bay that each place of the atlas lies in, or is nearest to."""
        copies, owners = atlas.repeated(np.stack([places, places], axis=1))
        (found, bay), distances = shapely.STRtree(self.polygons).query_nearest(
            shapely.points(copies[:, 0]), return_distance=True, all_matches=False
        )
        order = np.lexsort((distances, owners[found]))
        return bay[order[np.diff(owners[found][order], prepend=-1) != 0]]

    def shares_of(self, some_rims: Array) -> Array:
        """Returns the share (bays, 2) that these edges have of those across each of a bay's axes."""
        directions = self.axes[1]
        some, whole = (np.einsum("bki,bij,bkj->bk", directions, each, directions) for each in (some_rims, self.rims))
        return some / whole


def bays_of(strokes: Sequence[Stroke], atlas: Atlas) -> Bays:
    segments, owners = all_segments(strokes)
    directions = np.diff(segments, axis=1) / np.linalg.norm(np.diff(segments, axis=1), axis=2, keepdims=True)
    is_straight = np.array([len(stroke.points) == 2 for stroke in strokes])[owners]
    overshoot = np.where(is_straight, TOUCHING, 2 * _KERF)[:, None, None] * atlas.size * [[-1.0], [1.0]]
    segments, originals = atlas.repeated(segments + overshoot * directions)
    lines = shapely.linestrings(segments)
    kerfs = shapely.union_all(shapely.buffer(lines, _KERF * atlas.size, cap_style="flat"))
    polygons = shapely.orient_polygons(shapely.get_parts(shapely.difference(atlas.outline, kerfs)))
    polygons = polygons[2 * shapely.area(polygons) > _SLIVER * atlas.size * shapely.length(polygons)]
    centres = shapely.get_coordinates(shapely.centroid(polygons))
    is_original = np.all(atlas.wrapped(centres) == centres, axis=1)
    polygons, centres = polygons[is_original], centres[is_original]

    rings, bay_of_ring = shapely.get_rings(polygons, return_index=True)
    edges, ring = segments_of(*shapely.get_coordinates(rings, return_index=True))
    bay, middles = bay_of_ring[ring], shapely.points(edges.mean(axis=1))
    edges = edges - centres[bay, None]
    outwards = -left_of(edges[:, 1] - edges[:, 0])  # times the edge's length
    means = _monomial_means(edges)
    # By the divergence theorem, for integrands of degree 0, 1 and 2.
    shares = means * np.sum(edges[:, 0] * outwards, axis=1)[:, None] / [2, 3, 3, 4, 4, 4]
    summing = sparse.csr_array((np.ones(len(bay)), (bay, np.arange(len(bay)))), shape=(len(polygons), len(bay)))

    edge, line = shapely.STRtree(lines).query_nearest(middles, 2 * _KERF * atlas.size, all_matches=False)
    pushes = np.sum(outwards[edge] * left_of(directions[originals[line], 0]), axis=1)
    places = (6 * bay[edge, None] + np.arange(6)).ravel(), np.repeat(owners[originals[line]], 6)
    rates = sparse.csr_array(((pushes[:, None] * means[edge]).ravel(), places), shape=(6 * len(polygons), len(strokes)))

    rims = (outwards[:, :, None] * outwards[:, None]).reshape(-1, 4) / np.linalg.norm(outwards, axis=1)[:, None]

    def rims_on(lines: shapely.STRtree) -> Array:
        near = np.setdiff1d(lines.query(middles, "dwithin", _ON_EDGE * atlas.size)[0], edge)
        return (summing[:, near] @ rims[near]).reshape(-1, 2, 2)

    free, pinned = rims_on(atlas.free_lines), rims_on(atlas.pinned_lines)
    return Bays(polygons, summing @ shares, rates, centres, (summing @ rims).reshape(-1, 2, 2), free, pinned)


def _monomial_means(edges: Array) -> Array:
    """Returns the means of 1, u, v, uu, uv and vv along each edge, by Simpson's rule."""
    u, v = np.stack([edges[:, 0], edges.mean(axis=1), edges[:, 1]]).transpose(2, 0, 1)
    return np.einsum("p,kpe->ek", np.array([1, 4, 1]) / 6, np.array([np.ones(u.shape), u, v, u * u, u * v, v * v]))
