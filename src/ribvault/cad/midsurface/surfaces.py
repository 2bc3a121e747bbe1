"""The surface half way through a wall: one of its sides, extended past its edges and offset by half the thickness."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from ribvault.arrays import Array, bounding_box
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Surface, homogeneous
from ribvault.cad.geometry.seams import poles, seams
from ribvault.cad.geometry.surface_grid import net_through, normals_on_grid, on_grid
from ribvault.cad.geometry.trim_curves import interpolate, restricted
from ribvault.cad.geometry.vectors import lattice

_EVEN = 0.015  # of the thickness: a law that misses the measurements by less is good enough
_DEGREES = (0, 1, 2, 4, 6)
_REFINEMENTS = 5
_LARGEST_NET = 150  # along each direction


@dataclass(frozen=True, eq=False)
class ThicknessLaw:
    """A wall's thickness as a polynomial in its face's parameters."""

    degree: int
    box: Array  # the lowest and the highest (u, v) that were measured
    coefficients: Array
    misfit: float  # what nearly all measurements are within, as a fraction of the thickness

    @classmethod
    def fitted(cls, uv: Array, thicknesses: Array, highest: int | None = None) -> "ThicknessLaw":
        """Fits the law of the lowest degree that matches the thicknesses."""
        box, typical = bounding_box(uv), np.median(thicknesses)
        laws = []
        for degree in (degree for degree in _DEGREES if highest is None or degree <= highest):
            terms = _terms(uv, box, degree)
            if degree and len(uv) < 3 * terms.shape[1]:
                break
            coefficients = np.linalg.lstsq(terms, thicknesses, rcond=1e-6)[0] if degree else np.array([typical])
            misfit = float(np.quantile(np.abs(terms @ coefficients - thicknesses), 0.95) / typical)
            laws.append(cls(degree, box, coefficients.astype(float), misfit))
            if misfit < _EVEN:
                break
        return min(laws, key=lambda law: law.misfit)

    @classmethod
    def through(cls, uv: Array, values: Array, box: Array) -> "ThicknessLaw":
        """Fits a linear law to values along some of a face's edges. It is level in any direction left open."""
        if np.ptp(values) < _EVEN * values.mean():
            return cls.constant(float(values.mean()))
        terms = _terms(uv, box, 1)[:, 1:]
        centre = terms.mean(axis=0)
        slopes = np.linalg.lstsq(terms - centre, values - values.mean(), rcond=0.1)[0]
        return cls(1, box, np.r_[values.mean() - centre @ slopes, slopes], 0.0)

    @classmethod
    def constant(cls, thickness: float) -> "ThicknessLaw":
        return cls(0, np.array([[0.0, 0], [1, 1]]), np.array([thickness]), 0.0)

    def at(self, uv: Array) -> Array:
        if self.degree > 1:  # a polynomial runs wild far from its measurements
            margin = 0.05 * np.ptp(self.box, axis=0)
            uv = np.clip(uv, self.box[0] - margin, self.box[1] + margin)
        return _terms(uv, self.box, self.degree) @ self.coefficients


def _terms(uv: Array, box: Array, degree: int) -> Array:
    x, y = np.moveaxis(2 * (uv - box.mean(axis=0)) / np.maximum(np.ptp(box, axis=0), 1e-300), -1, 0)
    return np.stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)], axis=-1)


def middle_surface(face: Face, box: Array, law: ThicknessLaw, reach: float, precision: float) -> Surface:
    """Returns the middle surface, with the face's parameters over `box`, extended by `reach` where it allows.

    The offset shares the face's weights, so planes, cylinders, cones, spheres and tori stay exact.
    """
    surface = _extended(face.surface, box, reach)
    inwards = 1.0 if face.reversed else -1.0

    def wanted(u: Array, v: Array) -> Array:
        depth = inwards * law.at(lattice(u, v))[..., None] / 2
        return on_grid(surface, u, v)[0] + depth * normals_on_grid(surface, u, v)

    spaces = [surface.u, surface.v]
    for _ in range(_REFINEMENTS):
        refined, sites = surface.refined(*spaces), [space.greville() for space in spaces]
        middle = refined.with_points(net_through(refined, wanted(*sites)))
        finer = list(spaces)
        for axis, space in enumerate(spaces):
            probes = [np.clip(values, *ends) for values, ends in zip(sites, box.T)]
            within = space.breaks[:-1, None] + np.diff(space.breaks)[:, None] * [0.2, 0.5, 0.8]
            probes[axis] = np.clip(within.ravel(), *box[:, axis])
            errors = np.linalg.norm(on_grid(middle, *probes)[0] - wanted(*probes), axis=-1).max(axis=1 - axis)
            coarse = errors.reshape(-1, 3).max(axis=1) > precision
            if coarse.any() and space.count + coarse.sum() <= _LARGEST_NET:
                finer[axis] = space.elevated(3).inserted(within[coarse, 1])
        if finer == spaces:
            break
        spaces = finer
    return middle


def _extended(surface: Surface, box: Array, reach: float) -> Surface:
    """Extends a surface, but not past a seam or a pole, nor to where it is singular, as a cone is at its apex."""
    closed, pointed = seams(surface), poles(surface)
    for axis in (0, 1):
        ends = box[:, axis].copy()
        for side, (end, sign) in enumerate(((0, -1), (-1, 1))):
            rim = np.linspace(box[0], box[1], 7)
            rim[:, axis] = box[side, axis]
            speed = np.linalg.norm(surface.tangents(rim)[axis], axis=1).mean()
            step = sign * reach / max(speed, 1e-300)
            if axis in closed or (axis, end) in pointed:
                step = np.clip(ends[side] + step, *surface.domain[:, axis]) - ends[side]
            for trial in step / 2.0 ** np.arange(7):
                limits = box[:, axis] + trial * (np.arange(2) == side)
                if _stays_regular(_with_range(surface, axis, limits), rim, axis, trial):
                    ends[side] += trial
                    break
        surface = _with_range(surface, axis, ends)
    return surface


def _stays_regular(surface: Surface, rim: Array, axis: int, step: float) -> bool:
    if not surface.weights.min() > 0.1 * surface.weights.max():
        return False
    before, after = (np.cross(*surface.tangents(rim + share * step * np.eye(2)[axis])) for share in (0, 1))
    sizes = np.linalg.norm(before, axis=1)
    regular = np.vecdot(before, after) >= sizes * np.maximum(0.5 * np.linalg.norm(after, axis=1), 0.1 * sizes)
    return bool(regular[sizes > 1e-3 * sizes.max()].all())


def _with_range(surface: Surface, axis: int, limits: Array) -> Surface:
    """Returns the surface over other limits of one parameter. Lines and conics carry on; the rest go straight."""
    old = (surface.u, surface.v)[axis]
    spline = BSpline(old.knots, homogeneous(surface.points, surface.weights).swapaxes(0, axis), old.degree)
    space: SplineSpace = restricted(old, *limits)
    if old.degree > 2:
        margin = 1e-6 * np.ptp(limits)
        passed = [end for end in old.domain if limits[0] + margin < end < limits[1] - margin]
        knots = space.knots[~np.isin(space.knots, passed)]
        space = SplineSpace(old.degree, np.sort(np.r_[knots, np.repeat(passed, old.degree - 1)]))
    else:
        space = SplineSpace(
            old.degree, np.pad(np.r_[limits[0], _inner_knots(space, old), limits[1]], old.degree, "edge")
        )

    def continued(t: Array) -> Array:
        within = np.clip(t, *old.domain) if old.degree > 2 else t
        return spline(within) + (t - within)[:, None, None] * spline(within, nu=1)

    net = interpolate(space, continued).swapaxes(0, axis)
    weights = net[..., 3] if np.ptp(surface.weights) > 0 else np.full(net.shape[:2], surface.weights[0, 0])
    spaces = (space, surface.v) if axis == 0 else (surface.u, space)
    return Surface(*spaces, net[..., :3] / np.where(weights == 0, np.nan, weights)[..., None], weights)


def _inner_knots(space: SplineSpace, old: SplineSpace) -> Array:
    """Returns the knots of `space` that lie strictly within both its own domain and the old one."""
    low, high = max(space.domain[0], old.domain[0]), min(space.domain[1], old.domain[1])
    return space.knots[(space.knots > low) & (space.knots < high)]
