"""Integrates over the part of each element that a rectangle covers in plan."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Coverage:
    """Each element is a fan of four triangles about its centre, in each of which a field is linear.

    So the nodal forces have the resultant and the moment of the even load, however small the rectangle is.
    """

    corners: Array  # (elements, 4, 2), measured from the middle of the rectangle
    half_size: Array  # (2,)
    centre_weights: Array  # (elements, 4): of the corners, in the centre
    spokes: Array  # (elements, 4, 2): from the centre to each corner. Triangle k lies between spokes k and k + 1
    integrals: Array  # (3, elements, 4): of each triangle's shape functions, at the centre and at its two corners

    @classmethod
    def of(cls, elements: Indices, corners: Array, half_size: Array) -> "Coverage":
        is_triangle = elements[:, 3] == elements[:, 0]
        weights = np.where(is_triangle[:, None], [1 / 3, 1 / 3, 1 / 3, 0.0], 0.25)
        centres = weights[:, None] @ corners
        spokes = corners - centres
        following = np.roll(spokes, -1, axis=1)
        areas = cross(spokes, following) / 2
        integrals = np.repeat(np.abs(areas)[None] / 3, 3, axis=0)

        is_cut = np.any(np.abs(corners) > half_size, axis=(1, 2))
        covered, moments = _clipped_fans(corners[is_cut], centres[is_cut], half_size)
        moments -= covered[..., None] * centres[is_cut]
        per_area = _reciprocal(2 * np.abs(areas[is_cut]))
        first = cross(moments, following[is_cut]) * per_area
        second = cross(spokes[is_cut], moments) * per_area
        integrals[:, is_cut] = np.abs(covered) - first - second, first, second
        return cls(corners, half_size, weights, spokes, integrals)

    def _to_corners(self, at_vertices: Array) -> Array:
        """Sums values (3, elements, 4, ...) at the triangles' vertices into the elements' corners."""
        at_centre, first, second = at_vertices
        from_centre = np.einsum("ec,e...->ec...", self.centre_weights, at_centre.sum(axis=1))
        return from_centre + first + np.roll(second, 1, axis=1)

    @property
    def corner_areas(self) -> Array:
        """(elements, 4): the covered area that each corner carries."""
        return self._to_corners(self.integrals)

    def integral_derivative(self, values: Array) -> Array:
        """Returns the derivative of `sum(corner_areas * values)` for the corners."""
        rises = values - np.sum(self.centre_weights * values, axis=1, keepdims=True)
        following, next_rises = np.roll(self.spokes, -1, axis=1), np.roll(rises, -1, axis=1)
        turned = rises[..., None] * following - next_rises[..., None] * self.spokes
        slopes = turned[..., ::-1] * [1, -1] * _reciprocal(cross(self.spokes, following))[..., None]
        return self._to_corners(-self.integrals[..., None] * slopes) + self._gain_at_sides(values)

    def _gain_at_sides(self, values: Array) -> Array:
        """Returns what the elements gain as their sides move outwards. It cancels except at the region's edges."""
        spans, reach = np.roll(self.corners, -1, axis=1) - self.corners, self.half_size * (1 - 1e-9)
        safe_spans = np.where(spans == 0, 1e-300, spans)
        with np.errstate(over="ignore"):
            crossings = np.sort([(-reach - self.corners) / safe_spans, (reach - self.corners) / safe_spans], axis=0)
        enters = crossings[0].max(axis=-1).clip(0, 1)
        leaves = crossings[1].min(axis=-1).clip(enters, 1)
        plain, linear, square = ((leaves**power - enters**power) / power for power in (1, 2, 3))
        rises = np.roll(values, -1, axis=1) - values
        at_end = values * linear + rises * square
        at_start = values * plain + rises * linear - at_end
        turning = np.sign(cross(self.spokes, spans).sum(axis=1))
        outwards = spans[..., ::-1] * [1, -1] * turning[:, None, None]
        return at_start[..., None] * outwards + np.roll(at_end[..., None] * outwards, 1, axis=1)


def cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _reciprocal(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values != 0)


def _clipped_fans(corners: Array, centres: Array, half_size: Array) -> tuple[Array, Array]:
    """Returns the signed area and the first moments of each triangle's part within the rectangle."""
    starts = np.concatenate([np.broadcast_to(centres, corners.shape), corners], axis=1)
    ends = np.concatenate([corners, np.roll(corners, -1, axis=1)], axis=1)
    of_spokes, of_sides = np.split(_swept(starts, ends, half_size), 2, axis=1)
    totals = of_spokes + of_sides - np.roll(of_spokes, -1, axis=1)
    return totals[..., 0], totals[..., 1:]


def _swept(starts: Array, ends: Array, half_size: Array) -> Array:
    """Returns each edge's terms in the shoelace sums for the area and the first moments, as (..., 3).

    If every point of an outline is moved to the nearest in the rectangle, it encloses just the part that lay within.
    """
    spans = ends - starts
    per_span = _reciprocal(spans)
    times = np.zeros((*starts.shape[:-1], 6))
    times[..., 1:3], times[..., 3:5] = (-half_size - starts) * per_span, (half_size - starts) * per_span
    times[..., 5] = 1.0
    times = np.sort(times.clip(0, 1), axis=-1)
    x, y = ((starts[..., [k]] + times * spans[..., [k]]).clip(-half_size[k], half_size[k]) for k in range(2))
    areas = (x[..., :-1] * y[..., 1:] - x[..., 1:] * y[..., :-1]) / 2
    moments = [np.einsum("...k,...k->...", areas, own[..., :-1] + own[..., 1:]) / 3 for own in (x, y)]
    return np.stack([areas.sum(axis=-1), *moments], axis=-1)
