"""Lengths along a surface's two directions, and grid lines spaced by them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.bspline import finer_breaks
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.vectors import lattice


@dataclass(frozen=True, eq=False)
class Ruler:
    """The length along one parameter, averaged over the other."""

    parameters: Array
    stations: Array

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    def station(self, parameter: Array) -> Array:
        return np.interp(parameter, self.parameters, self.stations)

    def parameter(self, station: Array) -> Array:
        return np.interp(station, self.stations, self.parameters)

    def share(self, anchors: Array, total: int) -> Indices:
        """Shares `total` divisions among the spans between anchors: by length, at least one each, symmetrically."""
        rank = np.arange(len(anchors))
        spare = total - rank[-1]
        wanted = isotonic_regression(total * self.station(anchors) / self.length - rank).x
        # Ties go towards the middle, so that mirrored anchors get mirrored lines.
        extra = np.clip(np.round(wanted + 1e-4 * np.sign(spare / 2 - wanted)), 0, spare)
        extra[[0, -1]] = 0, spare
        return np.diff(np.maximum.accumulate(extra) + rank).astype(np.int64)

    def lines(self, anchors: Array, counts: Indices) -> Array:
        """Returns the anchors, with each span between them cut into its count of equal lengths."""
        spans = pairwise(self.station(anchors))
        inner = [self.parameter(np.linspace(*span, count + 1)[1:-1]) for span, count in zip(spans, counts)]
        return np.sort(np.concatenate([anchors, *inner]))


def rulers(surface: Surface, box: Array) -> tuple[Ruler, Ruler]:
    """Returns the rulers along u and v of a box of the parameter plane."""
    u, v = (np.unique(np.clip(space.breaks, *ends)) for space, ends in zip((surface.u, surface.v), box.T))
    fine_u, fine_v = finer_breaks(u, 1024, 4), finer_breaks(v, 1024, 4)
    coarse_u, coarse_v = np.linspace(box[0], box[1], 19)[1::2].T
    return (
        _ruler(fine_u, surface.evaluate(lattice(fine_u, coarse_v))),
        _ruler(fine_v, surface.evaluate(lattice(coarse_u, fine_v)).swapaxes(0, 1)),
    )


def _ruler(parameters: Array, points: Array) -> Ruler:
    steps = np.linalg.norm(np.diff(points, axis=0), axis=-1).mean(axis=1)
    return Ruler(parameters, np.r_[0, steps.cumsum()])
