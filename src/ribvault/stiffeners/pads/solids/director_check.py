"""Judges a director, the spline along which a surface is offset, and refines the surface where it is poor."""

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace, finer_breaks
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.surface_grid import normals_on_grid, on_grid
from ribvault.stiffeners.pads.solids.mitres import mitred_normals

THICKNESS_ERROR, LEAN_ERROR = 0.003, 0.02  # of the director, along the normal and across it
_SHORTEST_SPAN = 1.5  # offsets: finer detail would only fold
_LEAST_STRETCH = 0.05  # an offset surface that shrinks more than this is about to fold
_MOST_POINTS = 15_000
_SAMPLES = 3  # in each span


def refined_within_limit(surface: Surface, u: SplineSpace, v: SplineSpace) -> Surface | None:
    """Returns None if the spaces are no larger, or too large."""
    return surface.refined(u, v) if surface.weights.size < u.count * v.count <= _MOST_POINTS else None


class DirectorCheck:
    """Judges a director at a few points in every span of a surface. Only those under pads count."""

    def __init__(self, surface: Surface, pads: shapely.Geometry) -> None:
        self.surface, self.pads = surface, pads
        self._u, self._v = (finer_breaks(space.breaks, 1, 2 * _SAMPLES)[1::2] for space in (surface.u, surface.v))
        counted = shapely.contains_xy(pads, self._u[:, None], self._v)
        outline = shapely.get_coordinates(pads).T  # a pad may be narrower than the points' spacing
        counted[tuple(np.searchsorted((t[:-1] + t[1:]) / 2, at) for t, at in zip((self._u, self._v), outline))] = True
        self._counted = counted
        self._tangents = np.array(on_grid(surface, self._u, self._v)[1:])
        self._normals = normals_on_grid(surface, self._u, self._v)
        self._jacobian = np.linalg.norm(np.cross(*self._tangents), axis=-1)
        spans = (np.repeat(np.diff(space.breaks), _SAMPLES) for space in (surface.u, surface.v))
        self._areas = self._jacobian * np.outer(*spans) * self._counted

    def _sample(self, director: Array) -> tuple[Array, Array, Array]:
        return on_grid(self.surface.with_points(director), self._u, self._v)

    def finer_surface(self, director: Array, reach: float) -> Surface | None:
        """Refines the surface where the director misses the normal. Returns None if that would not help."""
        surface = self.surface
        error = self._sample(director)[0] - mitred_normals(surface, self._u, self._v)
        along = np.abs((error * self._normals).sum(axis=-1))
        poor = self._counted & ((along > THICKNESS_ERROR) | (np.linalg.norm(error, axis=-1) > LEAN_ERROR))
        return self.finer_where(poor, error, reach)

    def thickening(self, shift: Array) -> Array:
        """Returns how much a shift of the director changes the thickness at each point, as a fraction."""
        return (self._sample(shift)[0] * self._normals).sum(axis=-1) * self._counted

    def finer_where(self, poor: np.ndarray, error: Array, reach: float) -> Surface | None:
        surface = self.surface
        if not poor.any():
            return None
        if min(surface.u.degree, surface.v.degree) < 3:
            return surface.refined(surface.u.elevated(3), surface.v.elevated(3))
        return refined_within_limit(surface, *(self._halved(axis, poor, error, reach) for axis in (0, 1)))

    def _halved(self, axis: int, poor: np.ndarray, error: Array, reach: float) -> SplineSpace:
        """Halve the long spans along which a poor fit varies."""
        space = (self.surface.u, self.surface.v)[axis]
        breaks = space.breaks

        def by_span(values: np.ndarray) -> np.ndarray:
            rows = np.moveaxis(values, axis, 0)
            return rows.reshape(len(breaks) - 1, _SAMPLES, *rows.shape[1:])

        varies = np.ptp(by_span(error), axis=1).max(axis=-1) > THICKNESS_ERROR / 2
        lengths = by_span(np.linalg.norm(self._tangents[axis], axis=-1)).mean(axis=1) * np.diff(breaks)[:, None]
        halve = (by_span(poor).any(axis=1) & varies & (lengths > 2 * _SHORTEST_SPAN * reach)).any(axis=1)
        return space.inserted((breaks[:-1] + breaks[1:])[halve] / 2)

    def thickness(self, director: Array) -> tuple[float, float]:
        """Returns the least and the mean thickness, as fractions of what is wanted."""
        along = (self._sample(director)[0] * self._normals).sum(axis=-1)
        return float(along[self._counted].min(initial=1.0)), float(np.average(along, weights=self._areas + 1e-300))

    def folds(self, director: Array, distances: tuple[float, float]) -> np.ndarray:
        """Finds which control points act where an offset surface turns over: along u, and along v."""
        surface, old, turn = self.surface, self._tangents, np.array(self._sample(director)[1:])
        folded = np.zeros((2, *self._counted.shape), dtype=bool)
        for distance in distances:
            new = old + distance * turn
            shrunk = (old * new).sum(axis=-1) < _LEAST_STRETCH * (old * old).sum(axis=-1)
            turned = (np.cross(*new) * self._normals).sum(axis=-1) < _LEAST_STRETCH**2 * self._jacobian
            folded |= shrunk | (turned & ~shrunk.any(axis=0))
        in_u, in_v = surface.u.basis(self._u), surface.v.basis(self._v)
        return np.array([in_u.T @ (flags & self._counted).astype(float) @ in_v > 0 for flags in folded])
