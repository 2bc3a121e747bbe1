"""A surface on a whole grid of parameters, many times faster than point by point."""

import numpy as np
from scipy.interpolate import BSpline

from ribvault.arrays import Array
from ribvault.cad.geometry.nurbs import Surface, homogeneous
from ribvault.cad.geometry.vectors import unit_vectors


def on_grid(surface: Surface, u: Array, v: Array) -> tuple[Array, Array, Array]:
    """Returns the points, the derivatives along u and those along v, each of shape (len(u), len(v), 3)."""
    net = homogeneous(surface.points, surface.weights)
    in_v = BSpline(surface.v.knots, net, surface.v.degree, axis=1)
    in_u, slope_in_u = (BSpline(surface.u.knots, in_v(v, nu=order), surface.u.degree) for order in (0, 1))
    values = in_u(u)
    points = values[..., :3] / values[..., 3:]
    along_u, along_v = ((d[..., :3] - d[..., 3:] * points) / values[..., 3:] for d in (in_u(u, nu=1), slope_in_u(u)))
    return points, along_u, along_v


def normals_on_grid(surface: Surface, u: Array, v: Array) -> Array:
    """Returns unit normals, taken a hair inside the domain so that a pole has one too."""
    low, high = surface.domain + 1e-6 * np.ptp(surface.domain, axis=0) * [[1], [-1]]
    normals = np.cross(*on_grid(surface, np.clip(u, low[0], high[0]), np.clip(v, low[1], high[1]))[1:])
    return unit_vectors(normals)


def net_through(surface: Surface, values: Array) -> Array:
    """Returns the control points that, with the surface's knots and weights, meet `values` at the Greville points."""
    in_u, in_v = (space.basis(space.greville()).toarray() for space in (surface.u, surface.v))
    weighted = values * (in_u @ surface.weights @ in_v.T)[..., None]
    net = np.einsum("ia,jb,abk->ijk", np.linalg.inv(in_u), np.linalg.inv(in_v), weighted, optimize=True)
    return net / surface.weights[..., None]
