"""NURBS curves and surfaces as plain arrays, evaluated at many parameters at once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, NdBSpline

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.vectors import lattice, unit_vectors


def homogeneous(points: Array, weights: Array) -> Array:
    """Returns the weighted points, with the weights as one more coordinate."""
    return np.concatenate([points * weights[..., None], weights[..., None]], axis=-1)


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve in a surface's parameter plane, or in space."""

    space: SplineSpace
    points: Array  # (count, 2 or 3)
    weights: Array  # (count,)

    @cached_property
    def _spline(self) -> BSpline:
        return BSpline(self.space.knots, homogeneous(self.points, self.weights), self.space.degree)

    def evaluate(self, t: Array) -> Array:
        values = self._spline(t)
        return values[..., :-1] / values[..., -1:]


@dataclass(frozen=True, eq=False)
class Surface:
    u: SplineSpace
    v: SplineSpace
    points: Array  # (u.count, v.count, 3)
    weights: Array  # (u.count, v.count)

    @property
    def domain(self) -> Array:
        """The lowest and the highest (u, v)."""
        return np.array([self.u.domain, self.v.domain]).T

    @cached_property
    def _spline(self) -> NdBSpline:
        coefficients = homogeneous(self.points, self.weights)
        return NdBSpline((self.u.knots, self.v.knots), coefficients, (self.u.degree, self.v.degree))

    def evaluate(self, uv: Array) -> Array:
        values = self._spline(uv)
        return values[..., :3] / values[..., 3:]

    def tangents(self, uv: Array) -> tuple[Array, Array]:
        values = self._spline(uv)
        weight = values[..., 3:]
        along_u, along_v = (self._spline(uv, nu=order) for order in ((1, 0), (0, 1)))
        point = values[..., :3] / weight
        first, second = ((slope[..., :3] - slope[..., 3:] * point) / weight for slope in (along_u, along_v))
        return first, second

    def normals(self, uv: Array) -> Array:
        """Returns unit normals, taken a hair inside the domain so that a pole has one too."""
        low, high = self.domain
        margin = 1e-6 * (high - low)
        return unit_vectors(np.cross(*self.tangents(np.clip(uv, low + margin, high - margin))))

    def separation(self, first: Array, second: Array) -> Array:
        """Returns distances by way of the parameters half way between, so that the way across a seam does not count."""
        start, middle, end = (self.evaluate(uv) for uv in (first, (first + second) / 2, second))
        return np.linalg.norm(middle - start, axis=-1) + np.linalg.norm(end - middle, axis=-1)

    def basis(self, uv: Array) -> sparse.csr_array:
        """Returns the linear map from `points.reshape(-1, 3)` to the positions at `uv`, of shape (n, 2)."""
        n = len(uv)
        in_u, in_v = self.u.basis(uv[:, 0]), self.v.basis(uv[:, 1])
        columns = (in_u.indices.reshape(n, -1, 1) * self.v.count + in_v.indices.reshape(n, 1, -1)).reshape(n, -1)
        values = (in_u.data.reshape(n, -1, 1) * in_v.data.reshape(n, 1, -1)).reshape(n, -1)
        values *= self.weights.ravel()[columns]
        values /= values.sum(axis=1, keepdims=True)
        starts = np.arange(n + 1) * columns.shape[1]
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(n, self.weights.size))

    def greville(self) -> Array:
        """Returns the (u, v) at which each control point acts."""
        return lattice(self.u.greville(), self.v.greville())

    def refined(self, u: SplineSpace, v: SplineSpace) -> "Surface":
        """Returns the same surface, exactly, on spaces that hold its own, or a part of it on their domain."""
        coefficients = homogeneous(self.points, self.weights)
        net = np.einsum("ai,bj,ijk->abk", self.u.transfer_to(u), self.v.transfer_to(v), coefficients, optimize=True)
        return Surface(u, v, net[..., :3] / net[..., 3:], net[..., 3])

    def with_points(self, points: Array) -> "Surface":
        return replace(self, points=points.reshape(self.points.shape))

    def transposed(self) -> "Surface":
        """Returns the same surface with u and v exchanged."""
        return Surface(self.v, self.u, self.points.swapaxes(0, 1).copy(), self.weights.T.copy())


def clamped_curve(degree: int, knots: Array, points: Array, weights: Array) -> Curve:
    return Curve(*_clamp(degree, knots, points, weights))


def clamped_surface(degrees: tuple[int, int], knots: tuple[Array, Array], points: Array, weights: Array) -> Surface:
    u, points, weights = _clamp(degrees[0], knots[0], points, weights)
    v, points, weights = _clamp(degrees[1], knots[1], points.swapaxes(0, 1), weights.T)
    return Surface(u, v, np.ascontiguousarray(points.swapaxes(0, 1)), np.ascontiguousarray(weights.T))


def _clamp(degree: int, knots: Array, points: Array, weights: Array) -> tuple[SplineSpace, Array, Array]:
    """Returns the same spline along the first axis. One that is clamped already is left bit for bit."""
    if not all(np.isfinite(values).all() for values in (knots, points, weights)) or weights.min() <= 0:
        raise CadError("a spline has a weight that is not positive, or a value that is not a number")
    start, end = knots[degree], knots[-degree - 1]
    if degree < 1 or start >= end:
        raise CadError("a spline has a degree or a parameter range of zero")
    inner = knots[(knots > start) & (knots < end)]
    space = SplineSpace(degree, np.r_[np.full(degree + 1, start), inner, np.full(degree + 1, end)])
    if np.array_equal(space.knots, knots):
        return space, points, weights
    sites = space.greville()
    values = BSpline(knots, homogeneous(points, weights), degree)(sites)
    net = np.linalg.solve(space.basis(sites).toarray(), values.reshape(len(sites), -1)).reshape(values.shape)
    return space, net[..., :-1] / net[..., -1:], net[..., -1]
