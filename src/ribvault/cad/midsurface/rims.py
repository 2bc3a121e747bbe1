"""Points along the outlines of walls, and the walls as they lie around those points."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.bspline import finer_breaks
from ribvault.cad.geometry.nurbs import Curve
from ribvault.cad.geometry.seams import seams
from ribvault.cad.geometry.vectors import angle_between, unit_vectors
from ribvault.cad.midsurface.bvh import TriangleTree
from ribvault.cad.midsurface.material import SolidMaterial
from ribvault.cad.midsurface.triangles import Triangles, grouped, on_faces, triangulate
from ribvault.cad.midsurface.walls import SolidWall

_TURN = np.radians(8)  # of an outline from one point to the next, at most
_MOST_BY_LENGTH, _MOST = 32, 400  # points on one curve
FREE_DEPTH = 0.1  # of the thickness: with less material ahead, an edge is free
_LANE = 0.35  # of the thickness: how far to either side of the mid-surface material is looked for as well
_INSET = 0.2  # of the thickness, from a corner: a ray from the corner itself would graze the next face


@dataclass(frozen=True, eq=False)
class RimPoints:
    curve: Indices  # index into `Rims.curves`
    t: Array  # its parameter
    wall: Indices
    uv: Array
    outward_uv: Array  # the change in (u, v) for a unit length outwards
    points: Array
    tangents: Array
    outward: Array  # in the wall's tangent plane, square to its outline
    normals: Array
    thickness: Array
    reach: Array

    def __len__(self) -> int:
        return len(self.t)

    def only(self, rows: Mask | Indices) -> "RimPoints":
        return RimPoints(*(getattr(self, field.name)[rows] for field in fields(self)))

    def plus(self, more: "RimPoints") -> "RimPoints":
        return RimPoints(*(np.concatenate([getattr(own, f.name) for own in (self, more)]) for f in fields(self)))


@dataclass(frozen=True, eq=False)
class Ahead:
    depth: Array  # of material on the mid-surface; negative for a point that lies past a bevelled edge
    gap: Array  # from there to the next material
    through: Array  # the greatest depth anywhere in the wall's thickness
    lane: Array  # (points, 3) from the mid-surface to where that is


@dataclass(frozen=True, eq=False)
class RimCurve:
    wall: int
    loop: int
    curve: Curve  # runs from 0 to 1


class Rims:
    def __init__(self, walls: Sequence[SolidWall], material: SolidMaterial, tolerance: float) -> None:
        self.walls, self.material, self.tolerance = walls, material, tolerance
        self.faces = [wall.face for wall in walls]
        self.thicknesses = np.array([wall.thickness for wall in walls])
        self.curves = [
            RimCurve(index, number, curve)
            for index, wall in enumerate(walls)
            for number, loop in enumerate(wall.face.loops)
            for curve in loop
        ]

    @cached_property
    def triangles(self) -> Triangles:
        return triangulate(self.faces, self.tolerance / 5)

    @cached_property
    def tree(self) -> TriangleTree:
        return TriangleTree(self.triangles)

    def spread(self) -> RimPoints:
        """Returns points on every curve but the seams and poles, in order."""
        parameters = [self._parameters(rim) for rim in self.curves]
        return self.at(np.repeat(np.arange(len(parameters)), [len(t) for t in parameters]), np.concatenate(parameters))

    def at(self, curve: Indices, t: Array) -> RimPoints:
        uv, heading, outward_uv = np.empty((3, len(t), 2))
        for index, rows in grouped(curve):
            before, uv[rows], after = self.curves[index].curve.evaluate(t[rows] + np.c_[[-1e-6, 0, 1e-6]])
            heading[rows] = after - before
        wall = np.array([rim.wall for rim in self.curves])[curve]
        points, tangents, normals = np.empty((3, len(t), 3))
        for index, rows in grouped(wall):
            surface = self.faces[index].surface
            jacobian = np.stack(surface.tangents(uv[rows]), axis=-1)
            points[rows], normals[rows] = surface.evaluate(uv[rows]), surface.normals(uv[rows])
            tangents[rows] = unit_vectors(np.einsum("nki,ni->nk", jacobian, heading[rows]))
            outward_uv[rows] = np.einsum(
                "nik,nk->ni", np.linalg.pinv(jacobian), np.cross(tangents[rows], normals[rows])
            )
        reach = np.array([own.reach for own in self.walls])[wall]
        outward = np.cross(tangents, normals)
        return RimPoints(
            curve, t, wall, uv, outward_uv, points, tangents, outward, normals, self.thicknesses[wall], reach
        )

    def touching(self, rim: RimPoints) -> Indices:
        """Returns, for each point, another wall that comes within the tolerance of it, or -1."""
        hits = self.tree.near(rim.points, 0.9 * self.tolerance)
        hits = hits.only(self.triangles.face[hits.triangle] != rim.wall[hits.query]).first()
        found = np.full(len(rim), -1)
        found[hits.query] = self.triangles.face[hits.triangle]
        return found

    def ahead(self, rim: RimPoints) -> "Ahead":
        back = FREE_DEPTH / 2 * rim.thickness
        starts = rim.points - back[:, None] * rim.outward
        depth, gap = self.material.depths(starts, rim.outward)
        outside = np.flatnonzero(depth == 0)
        way_back = self.material.depths(rim.points[outside], -rim.outward[outside])[1]
        depth -= back
        depth[outside], gap[outside] = np.where(way_back < rim.thickness[outside], -way_back, 0), np.inf
        # A rebate may cut through the mid-surface while the wall goes on beside it. A bevel goes on for less.
        through, lane, short = depth.copy(), np.zeros((len(rim), 3)), np.flatnonzero(depth < rim.reach)
        for side in (_LANE, -_LANE):
            aside = side * rim.thickness[short, None] * rim.normals[short]
            further = self.material.depths(starts[short] + aside, rim.outward[short])[0] - back[short]
            better = further > np.maximum(
                through[short], np.maximum(depth[short], 0) + 2 * _LANE * rim.thickness[short]
            )
            through[short[better]], lane[short[better]] = further[better], aside[better]
        return Ahead(depth, gap, through, lane)

    def across(self, rim: RimPoints, lane: Array, lapped: Mask) -> tuple[Indices, Array]:
        """Finds each point's nearest other wall that material leads to, ahead or square to the wall, and where.

        The wall is -1 if there is none. From a `lapped` point, only a parallel wall counts.
        """
        hits = self.tree.near(rim.points, rim.reach)
        at, triangles = rim.only(hits.query), self.triangles
        step = triangles.points_at(hits.triangle, hits.weights) - at.points
        square = np.abs(np.vecdot(step, at.tangents)) <= 0.3 * hits.distance + self.tolerance / 2
        ahead = np.vecdot(step, at.outward) >= -0.2 * hits.distance - self.tolerance
        parallel = np.abs(np.vecdot(at.normals, triangles.normals[hits.triangle])) > 0.9
        other = triangles.face[hits.triangle] != at.wall
        hits = hits.only(other & square & ahead & (parallel | ~lapped[hits.query])).first()
        wall, at = triangles.face[hits.triangle], rim.only(hits.query)
        ends = on_faces(self.faces, wall, triangles.uv_at(hits.triangle, hits.weights))[0]
        # The line may run along the face of a step, so it is tried a little way into the material.
        nudge = at.outward * (np.where(lapped[hits.query], -0.1, 0.1) * at.thickness)[:, None]
        seen = self.material.connects(at.points + nudge + lane[hits.query], ends + nudge + lane[hits.query])
        found, places = np.full(len(rim), -1), rim.points.copy()
        found[hits.query[seen]], places[hits.query[seen]] = wall[seen], ends[seen]
        return found, places

    def _parameters(self, rim: RimCurve) -> Array:
        surface, thickness = self.faces[rim.wall].surface, self.thicknesses[rim.wall]
        t = finer_breaks(rim.curve.space.breaks, 64, 2)
        uv = rim.curve.evaluate(t)
        chords = np.diff(surface.evaluate(uv), axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        length, low, high = lengths.sum(), *surface.domain
        off_sides = np.minimum(np.abs(uv - low).max(axis=0), np.abs(uv - high).max(axis=0)) / (high - low)
        if length < self.tolerance / 2 or any(off_sides[axis] < 1e-6 for axis in seams(surface)):
            return np.empty(0)
        turns = np.convolve(angle_between(chords[:-1], chords[1:]), [0.5, 0.5])
        by_length = lengths / max(2 * thickness, length / _MOST_BY_LENGTH)
        by_sag = np.sqrt(lengths * turns / (3 * self.tolerance))
        measure = np.r_[0, np.max([by_length, turns / _TURN, by_sag], axis=0).cumsum()]
        inset = min(_INSET * thickness, length / 4)
        ends = np.interp([inset, length - inset], np.r_[0, lengths.cumsum()], measure)
        count = int(np.clip(np.ceil(measure[-1]) + 1, 3, _MOST))
        return np.interp(np.linspace(ends[0], ends[1], count), measure, t)
