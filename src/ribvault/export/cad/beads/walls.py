"""Gives the walls of beads as ruled surfaces, between their feet on one surface and their tops on another."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Model
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.projection import project
from ribvault.cad.geometry.trim_curves import interpolate
from ribvault.stiffeners.ribs.layout.skin import Skin

_FIRST_SPAN = 24  # points of an outline
_SPANS_PER_FACE = 16  # other programs integrate along an edge with a limited number of points


@dataclass(frozen=True, eq=False)
class FacePoints:
    """Holds points of the unpressed sheet by their faces and parameters, which its parallel surfaces share."""

    faces: Indices
    uv: Array

    @classmethod
    def nearest(cls, points: Array, model: Model, skin: Skin) -> "FacePoints":
        found = skin.locator.locate(points)
        faces, uv = skin.mesh.face[found.elements], found.of(skin.mesh.uv)
        for index in np.unique(faces):
            own = faces == index
            uv[own] = project(model.faces[index].surface, points[own], uv[own])
        return cls(faces, uv)

    def on(self, surfaces: Mapping[int, Surface]) -> Array:
        points = np.zeros((len(self.faces), 3))
        for index in np.unique(self.faces).tolist():
            points[self.faces == index] = surfaces[index].evaluate(self.uv[self.faces == index])
        return points


def wall_surfaces(feet: Array, tops: Array, closed: bool, tolerance: float) -> list[Surface]:
    """Returns a wall in pieces, whose v runs from the foot to the top. It passes the points within the tolerance."""
    rulings = np.stack([feet, tops], axis=1)
    spline, breaks = _spline_through(np.vstack([rulings, rulings[:1]]) if closed else rulings, closed, tolerance)
    count = max(-(-(len(breaks) - 1) // _SPANS_PER_FACE), 2 if closed else 1)
    surfaces = []
    for first, last in pairwise(np.arange(count + 1) * (len(breaks) - 1) // count):
        along = SplineSpace(3, np.pad(breaks[first : last + 1], 3, mode="edge").astype(float))
        net = interpolate(along, spline)
        surfaces.append(Surface(along, SplineSpace.uniform(2, 1), net, np.ones(net.shape[:2])))
    return surfaces


def foot_and_top(wall: Surface) -> tuple[Curve, Curve]:
    return Curve(wall.u, wall.points[:, 0], wall.weights[:, 0]), Curve(wall.u, wall.points[:, 1], wall.weights[:, 1])


def _spline_through(values: Array, closed: bool, tolerance: float) -> tuple[BSpline, Indices]:
    """Interpolates a few of the values, and then the middle one of each span that strays. Also returns which."""
    numbers = np.arange(len(values))
    breaks = np.unique(np.linspace(0, len(values) - 1, max(len(values) // _FIRST_SPAN, 5)).astype(int))
    while True:
        spline = make_interp_spline(breaks, values[breaks], bc_type="periodic" if closed else "natural")
        strays = np.linalg.norm(spline(numbers) - values, axis=-1).max(axis=1) > tolerance
        if not strays.any():
            return spline, breaks
        ends = np.unique(np.searchsorted(breaks, numbers[strays]))
        breaks = np.union1d(breaks, (breaks[ends - 1] + breaks[ends]) // 2)
