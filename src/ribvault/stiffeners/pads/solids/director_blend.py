"""Leans a face's director sideways, so that along its joints it meets the neighbours' directors."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.surface_grid import net_through, normals_on_grid, on_grid

_FIRMNESS = 1e3  # of the targets, against the smoothness
_FADE = 4.0  # offsets: a lean that fades faster could fold the layer


@dataclass(frozen=True, eq=False)
class DirectorBlend:
    """Holds what a face's director should be at some points."""

    uv: Array
    directors: Array

    def misses(self, surface: Surface, director: Array) -> Array:
        return self.directors - surface.with_points(director).evaluate(self.uv)

    def applied(self, surface: Surface, director: Array, reach: float) -> Array:
        """Returns the director's net plus a smooth shift that fades away from the joints, for offsets up to `reach`."""
        basis, roughness = surface.basis(self.uv), _roughness(surface, reach)
        solve = splu((_FIRMNESS * basis.T @ basis + roughness / roughness.diagonal().mean()).tocsc()).solve

        def shift(net: Array) -> Array:
            return solve(_FIRMNESS * basis.T @ self.misses(surface, net)).reshape(net.shape)

        # A shift within the tangent plane keeps the thickness. What that leaves at the joints is small.
        sites = surface.u.greville(), surface.v.greville()
        normals, first = normals_on_grid(surface, *sites), on_grid(surface.with_points(shift(director)), *sites)[0]
        director = director + net_through(surface, first - normals * (first * normals).sum(axis=-1, keepdims=True))
        for _ in range(2):
            director = director + shift(director)
        return director

    def finer_spaces(self, surface: Surface, poor: np.ndarray) -> tuple[SplineSpace, SplineSpace]:
        """Raises the degree to cubic, and after that halves the spans in which the joints are poorly met."""
        if min(surface.u.degree, surface.v.degree) < 3:
            return surface.u.elevated(3), surface.v.elevated(3)
        spaces = []
        for space, t in zip((surface.u, surface.v), self.uv[poor].T):
            breaks = space.breaks
            t = t[np.abs(t[:, None] - breaks).min(axis=1) > 1e-6 * np.ptp(breaks)]  # a knot line needs none across it
            spans = np.unique(np.searchsorted(breaks[1:-1], t))
            spaces.append(space.inserted((breaks[spans] + breaks[spans + 1]) / 2))
        return spaces[0], spaces[1]


def _roughness(surface: Surface, reach: float) -> sparse.csr_array:
    """Returns the energy of a membrane on springs, stretched over the control net at its mean spacing in space."""
    points = on_grid(surface, surface.u.greville(), surface.v.greville())[0]
    steps = [np.linalg.norm(np.diff(points, axis=axis), axis=-1).mean(axis=1 - axis) for axis in (0, 1)]
    fade = _FADE * reach + 0.05 * min(step.sum() for step in steps)
    slopes, widths = [], []
    for step in steps:
        step = np.maximum(step, 1e-2 * step.mean())
        difference = sparse.csr_array(np.diff(np.eye(len(step) + 1), axis=0))
        slopes.append(difference.T @ sparse.diags_array(1 / step) @ difference)
        widths.append(sparse.diags_array(np.convolve(step, [0.5, 0.5])))
    stretching = sparse.kron(slopes[0], widths[1]) + sparse.kron(widths[0], slopes[1])
    return sparse.csr_array(stretching + sparse.kron(*widths) / fade**2)
