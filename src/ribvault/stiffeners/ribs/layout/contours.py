"""The lines on a triangulated surface along which a field has a given value."""

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.layout.polyline import Polyline, chains_of


def contour(points: Array, triangles: Indices, values: Array) -> list[Polyline]:
    """Where `values`, of shape (triangles, 3), are zero. A value of exactly zero counts as negative."""
    crossed = np.ptp((values > 0).astype(int), axis=1) > 0
    starts, values = triangles[crossed], values[crossed]
    ends, following = np.roll(starts, -1, axis=1), np.roll(values, -1, axis=1)
    cut = (values > 0) != (following > 0)
    starts, ends, shares = starts[cut], ends[cut], values[cut] / (values[cut] - following[cut])
    keys = np.minimum(starts, ends) * len(points) + np.maximum(starts, ends)
    places = dict(zip(keys.tolist(), points[starts] + shares[:, None] * (points[ends] - points[starts])))
    chains = chains_of((first, second) for first, second in keys.reshape(-1, 2).tolist())
    return [line for chain in chains if (line := _without_stubs(np.array([places[key] for key in chain])))]


def _without_stubs(points: Array) -> Polyline | None:
    """A contour that grazes a vertex has tiny segments there, whose directions mean nothing."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    least, kept = 0.05 * steps.max(), [points[0]]
    for point in points[1:-1]:
        if min(np.linalg.norm(point - kept[-1]), np.linalg.norm(point - points[-1])) > least:
            kept.append(point)
    return Polyline(np.array([*kept, points[-1]])) if steps.max() > 0 else None
