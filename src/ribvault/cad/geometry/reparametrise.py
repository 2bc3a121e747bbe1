"""Carries trimming curves over to a NURBS that has a surface's shape but not its parameters.

A rational circle is not traced at an even speed, so the trims of a cylinder, cone, sphere, torus or revolved surface
would land in the wrong place on its NURBS. For all of them the new u depends on the old u alone, and likewise v.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace, finer_breaks
from ribvault.cad.geometry.loops import polyline
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.projection import project

PRECISION = 1e-8  # of the new domain
MAX_SITES = 4000  # per smooth piece of a trim


@dataclass(frozen=True, eq=False)
class Reparametrisation:
    original: Callable[[Array], Array]  # positions at the old parameters
    box: Array  # the old parameters that `surface` covers
    surface: Surface

    def is_faithful(self) -> bool:
        """Tells whether the NURBS really has the original's points, at the parameters that this map gives."""
        uv = self.box[0] + np.random.default_rng(0).random((24, 2)) * np.ptp(self.box, axis=0)
        points = self.original(uv)
        error = np.abs(self.surface.evaluate(self._exact(uv)) - points).max()
        return bool(error <= 1e-6 * np.ptp(points, axis=0).max())

    def carry(self, curve: Curve) -> Curve:
        extent = np.ptp(self.surface.domain, axis=0)
        old = curve.evaluate(finer_breaks(curve.space.breaks, 23))
        new = self._exact(old)
        if (np.abs(new - self._stretched(old)) <= PRECISION * extent).all():
            return replace(curve, points=self._stretched(curve.points))
        if (np.ptp(new, axis=0) <= PRECISION * extent).any():
            return polyline(new[[0, -1]])
        start, end = curve.space.domain
        pieces = [self._fit(curve, *span, extent) for span in pairwise([start, *curve.space.kinks, end])]
        knots = np.concatenate([[start], *(piece.t[1:-4] for piece in pieces), [end] * 4])
        points = np.concatenate([pieces[0].c[:1], *(piece.c[1:] for piece in pieces)])
        return Curve(SplineSpace(3, knots), points, np.ones(len(points)))

    def _fit(self, curve: Curve, start: float, end: float, extent: Array) -> BSpline:
        sites = np.linspace(start, end, 9)
        while True:
            middles = (sites[:-1] + sites[1:]) / 2
            values = self._exact(curve.evaluate(np.r_[sites, middles]))
            spline = make_interp_spline(sites, values[: len(sites)], k=3)
            poor = (np.abs(spline(middles) - values[len(sites) :]) > PRECISION * extent).any(axis=1)
            poor &= np.diff(sites) > 1e-5 * (end - start)
            if not poor.any() or len(sites) > MAX_SITES:
                return spline
            sites = np.sort(np.r_[sites, middles[poor]])

    def _stretched(self, uv: Array) -> Array:
        low, high = self.surface.domain
        return low + (uv - self.box[0]) / np.ptp(self.box, axis=0) * (high - low)

    def _exact(self, uv: Array) -> Array:
        """Maps parameters exactly. Each coordinate is found on a line through the interior, away from any pole."""
        interior = self.box[0] + 0.437 * np.ptp(self.box, axis=0)
        probes = np.concatenate([np.where(keep, np.clip(uv, *self.box), interior) for keep in np.eye(2, dtype=bool)])
        found = project(self.surface, self.original(probes), self._stretched(probes))
        return np.column_stack([found[: len(uv), 0], found[len(uv) :, 1]])
