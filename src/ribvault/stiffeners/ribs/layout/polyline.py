"""Curves in space as chains of short straight segments."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import angle_between, unit_vectors

Key = TypeVar("Key", bound=Hashable)

_SAME_POINT = 1e-9  # of the length


@dataclass(frozen=True, eq=False)
class Polyline:
    """A place on it is given by its arc length from the first point. A closed one repeats that point at its end."""

    points: Array  # (points, 3)

    @classmethod
    def through(cls, points: Array) -> "Polyline":
        """Without the points that repeat the one before."""
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        return cls(points[np.r_[True, steps > _SAME_POINT * steps.sum()]])

    @cached_property
    def arc(self) -> Array:
        return np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1))]

    @property
    def length(self) -> float:
        return float(self.arc[-1])

    @property
    def closed(self) -> bool:
        return bool(np.linalg.norm(self.points[0] - self.points[-1]) <= 1e-6 * self.length)

    def at(self, arc: ArrayLike) -> Array:
        return np.stack([np.interp(np.asarray(arc), self.arc, column) for column in self.points.T], axis=-1)

    def tangents(self, arc: Array) -> Array:
        segment = np.clip(np.searchsorted(self.arc, arc) - 1, 0, len(self.points) - 2)
        return unit_vectors(self.points[segment + 1] - self.points[segment])

    def kinks(self, least_angle: float) -> Indices:
        """The inner points at which the curve turns by more than this angle."""
        steps = np.diff(self.points, axis=0)
        return 1 + np.flatnonzero(angle_between(steps[:-1], steps[1:]) > least_angle)

    def between(self, start: float, end: float) -> "Polyline":
        inner = self.points[(self.arc > start) & (self.arc < end)]
        return Polyline.through(np.vstack([self.at(start), inner, self.at(end)]))

    def stations(self, step: float) -> Array:
        """Evenly spaced arc lengths from end to end, at most `step` apart."""
        return np.linspace(0.0, self.length, int(np.ceil(self.length / step)) + 1)

    def divided(self, step: float) -> "Polyline":
        """The same curve, with no segment longer than `step`."""
        parts = np.ceil(np.diff(self.arc) / step).astype(int)
        places = np.concatenate([k + np.arange(count) / count for k, count in enumerate(parts)])
        return Polyline(self.at(np.r_[np.interp(places, np.arange(len(self.arc)), self.arc), self.length]))

    def closest(self, targets: Array) -> tuple[Array, Array]:
        """For each target, the arc length of the nearest place on the curve, and the distance to it."""
        nearest = KDTree(self.points).query(targets, k=[1, 2])[1]
        segments = np.clip(np.hstack([nearest - 1, nearest]), 0, len(self.points) - 2)
        starts, ends = self.points[segments], self.points[segments + 1]
        shares = shares_along(targets[:, None], starts, ends)
        distances = np.linalg.norm(starts + shares[..., None] * (ends - starts) - targets[:, None], axis=-1)
        best = np.arange(len(targets)), distances.argmin(axis=1)
        return self.arc[segments[best]] + shares[best] * np.diff(self.arc)[segments[best]], distances[best]

    def parts_where(self, stations: Array, kept: Mask) -> list["Polyline"]:
        """The stretches over which every station is kept."""
        if kept.all():
            return [self]
        firsts, lasts = np.flatnonzero(np.diff(np.r_[False, kept, False])).reshape(-1, 2).T
        parts = [self.between(stations[a], stations[b - 1]) for a, b in zip(firsts, lasts) if b - a > 1]
        if self.closed and kept[:2].all() and kept[-2:].all():
            return [Polyline.through(np.vstack([parts[-1].points, parts[0].points])), *parts[1:-1]]
        return parts


def shares_along(targets: Array, starts: Array, ends: Array) -> Array:
    """How far along each segment, from 0 to 1, it comes nearest to its target."""
    spans = ends - starts
    lengths_squared = np.maximum(np.sum(spans**2, axis=-1), np.finfo(float).tiny)
    return np.clip(np.sum((targets - starts) * spans, axis=-1) / lengths_squared, 0.0, 1.0)


def chains_of(links: Iterable[tuple[Key, Key]], stops: Iterable[Key] = ()) -> list[list[Key]]:
    """Strings links together. A chain ends at a stop and wherever not just two links meet; a loop repeats its start."""
    unused: dict[Key, list[Key]] = defaultdict(list)
    for first, second in links:
        unused[first].append(second)
        unused[second].append(first)
    ends = {key for key, others in unused.items() if len(others) != 2} | set(stops)
    chains = []
    for start in sorted(unused, key=lambda key: key not in ends):
        while unused[start]:
            chain = [start]
            while len(chain) == 1 or (chain[-1] not in ends and unused[chain[-1]]):
                following = unused[chain[-1]].pop(0)
                unused[following].remove(chain[-1])
                chain.append(following)
            chains.append(chain)
    return chains
