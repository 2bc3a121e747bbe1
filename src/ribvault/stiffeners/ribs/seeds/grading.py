"""Spaces a family of parallel ribs so that all its bays are equally near their limit.

A bay's bending stress grows with the square of its width, and so does its nearness to buckling. That gives the number
of ribs per length which each place needs, and the ribs part the integral of that into equal shares.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Mask
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.seeds.charts import Chart

_STRIPS = 48  # across a panel, in each of which the need is even
_LEAST_NEED = 0.12  # of the greatest, so that no bay is more than eight times as wide as another
_QUANTILE = 0.9  # along a strip; the few higher values are hot spots, which no spacing cures


@dataclass(frozen=True, eq=False)
class Demand:
    """How hard the skin works at some points, in a design whose ribs have these paths."""

    points: Array  # (points, 3)
    bending: Array  # the share of its strength that bending uses
    compression: Array  # the share of the buckling load that a bay of unit width would use
    paths: Mapping[int, Sequence[Polyline]]  # by family

    def places(self, chart: Chart, axis: int, family: int, bays: int) -> Array:
        """Returns the chart's coordinate of each rib."""
        coordinates, is_on = _coordinate_of(self.points, chart, axis)
        middles = [path.at(np.array([path.length / 2]))[0] for path in self.paths.get(family, ())]
        of_ribs, is_own = _coordinate_of(np.reshape(middles, (-1, 3)), chart, axis)
        edges = np.unique(np.clip(np.r_[0.0, of_ribs[is_own], 1.0], 0, 1).round(3))
        strips = np.linspace(0, 1, _STRIPS + 1)
        bay_of_strip = np.digitize((strips[1:] + strips[:-1]) / 2, edges[1:-1])
        for_bending = np.sqrt(_high_values(self.bending[is_on], coordinates[is_on], edges)) / np.diff(edges)
        for_buckling = np.sqrt(_high_values(self.compression[is_on], coordinates[is_on], strips))
        need = np.maximum(for_bending[bay_of_strip], for_buckling * chart.extent[axis])
        needed = np.r_[0.0, np.cumsum(np.maximum(need, _LEAST_NEED * need.max() or 1.0))]
        return np.interp(np.arange(1, bays) / bays, needed / needed[-1], strips)


def _coordinate_of(points: Array, chart: Chart, axis: int) -> tuple[Array, Mask]:
    """Also tells which of the points lie on this chart."""
    corners, values = chart.points[chart.triangles], chart.coordinates[..., axis]
    centres, sides = corners.mean(axis=1), corners[:, 1:] - corners[:, :1]
    distances, nearest = KDTree(centres).query(points)
    gradients = np.einsum("txs,ts->tx", np.linalg.pinv(sides), values[:, 1:] - values[:, :1])
    found = values.mean(axis=1)[nearest] + np.sum(gradients[nearest] * (points - centres[nearest]), axis=1)
    return found, distances < np.linalg.norm(sides, axis=2).max(axis=1)[nearest]


def _high_values(values: Array, coordinates: Array, edges: Array) -> Array:
    """Returns one for each interval between the edges. An interval without points takes its neighbours'."""
    interval = np.digitize(coordinates, edges[1:-1])
    filled = np.unique(interval)
    found = [np.quantile(values[interval == each], _QUANTILE) for each in filled]
    return np.interp(np.arange(len(edges) - 1), filled, found) if found else np.zeros(len(edges) - 1)
