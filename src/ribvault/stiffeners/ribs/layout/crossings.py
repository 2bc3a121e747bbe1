"""Where paths cross or touch each other."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.layout.polyline import Polyline

_LEAST_SINE = np.sin(np.radians(6))  # paths that are more nearly parallel have no definite crossing


def meetings(paths: Sequence[Polyline], tolerance: float) -> tuple[Indices, Array, Array]:
    """Where two paths come within `tolerance`: their indices (n, 2), the points, and by how much they miss."""
    fine = [path.divided(4 * tolerance) for path in paths]
    owner = np.repeat(np.arange(len(paths)), [len(path.points) - 1 for path in fine])
    starts, spans = np.vstack([p.points[:-1] for p in fine]), np.vstack([np.diff(p.points, axis=0) for p in fine])
    pairs = KDTree(starts + spans / 2).query_pairs(5 * tolerance, output_type="ndarray")
    first, second = pairs[owner[pairs[:, 0]] != owner[pairs[:, 1]]].T
    lengths, normals = np.linalg.norm(spans, axis=1), np.cross(spans[first], spans[second])
    definite = np.linalg.norm(normals, axis=1) > _LEAST_SINE * lengths[first] * lengths[second]
    first, second, normals = first[definite], second[definite], normals[definite]

    gaps, scaled = starts[second] - starts[first], normals / np.sum(normals**2, axis=1, keepdims=True)
    on_first = starts[first] + spans[first] * np.sum(np.cross(gaps, spans[second]) * scaled, axis=1)[:, None].clip(0, 1)
    on_second = starts[second] + spans[second] * np.sum(np.cross(gaps, spans[first]) * scaled, axis=1)[:, None].clip(
        0, 1
    )
    misses = np.linalg.norm(on_first - on_second, axis=1)
    met = misses < tolerance
    owners, points, misses = np.c_[owner[first], owner[second]][met], (on_first + on_second)[met] / 2, misses[met]
    sines = (np.linalg.norm(normals, axis=1) / (lengths[first] * lengths[second]))[met]
    closest = _closest_approaches(owners, points, misses, 2 * tolerance / sines)
    return owners[closest], points[closest], misses[closest]


def _closest_approaches(owners: Indices, points: Array, misses: Array, reaches: Array) -> Mask:
    """Keeps one point of each meeting. Paths that cross at an acute angle stay close over a long reach."""
    first, second = KDTree(points).query_pairs(reaches.max(initial=0.0), output_type="ndarray").T
    is_same_meeting = np.all(owners[first] == owners[second], axis=1)
    is_same_meeting &= np.linalg.norm(points[first] - points[second], axis=1) < reaches[first]
    worse = np.where(misses[first] > misses[second], first, second)
    return ~np.isin(np.arange(len(points)), worse[is_same_meeting])


def crossings(paths: Sequence[Polyline], tolerance: float) -> list[tuple[Array, Array]]:
    """For each path, the arc lengths and the points at which others meet it, in order and apart from its own ends.

    Crossings within `tolerance` of each other are one point, and one so near a path's end is that end.
    """
    pairs, met, misses = meetings(paths, tolerance)
    # The best of each cluster stands for it: a path's end, or else the crossing that misses least.
    ends = np.vstack([path.points[[0, -1]] for path in paths if not path.closed] or [np.zeros((0, 3))])
    points, ranks = np.vstack([ends, met]), np.r_[np.full(len(ends), -1.0), misses]
    cluster = group_numbers(len(points), KDTree(points).query_pairs(tolerance, output_type="ndarray"))
    order = np.lexsort((ranks, cluster))
    best = order[np.unique(cluster[order], return_index=True)[1]]

    result = []
    for index, path in enumerate(paths):
        own = (pairs == index).any(axis=1)
        places = points[best[np.unique(cluster[len(ends) :][own])]]
        arcs = path.closest(places)[0] if len(places) else np.zeros(0)
        inner = np.flatnonzero((arcs > tolerance) & (arcs < path.length - tolerance))
        inner = inner[np.argsort(arcs[inner])]
        result.append((arcs[inner], places[inner]))
    return result
