"""Extends and trims the walls until they meet.

The side of a rib ends at the face of the skin, half a wall short of the skin's mid-surface, and the outer side of a
corner runs half a wall too far. So a ray goes outwards from points along every outline, within the wall. If it meets
another wall's mid-surface before it leaves the material, the point moves there.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import shapely

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.boundary import polygon_of, region
from ribvault.cad.geometry.loops import Loop, sampled
from ribvault.cad.geometry.projection import project
from ribvault.cad.midsurface.bvh import TriangleTree
from ribvault.cad.midsurface.moved_outlines import MovedCurve, moved_loops
from ribvault.cad.midsurface.rims import FREE_DEPTH, Ahead, RimPoints, Rims
from ribvault.cad.midsurface.triangles import grouped, on_faces, scaled, triangulate
from ribvault.cad.midsurface.walls import SolidWall

_SHALLOW = np.sin(np.radians(15))  # walls at a smaller angle meet only close by, as at a slight kink
_TANGENT = np.sin(np.radians(1.5))
_BISECTIONS = 5  # of the stretch of an outline in which one kind of end gives way to another


class End(IntEnum):
    """How a wall ends at a point of its outline."""

    FREE = 0  # at the solid's surface, perhaps after a rounded or bevelled rim
    JOINED = 1  # on another wall, already
    MEETS = 2  # on another wall, once it is moved
    STEP = 3  # near another wall that it does not meet: a bridge will follow
    BURIED = 4  # in material that is no wall


@dataclass(frozen=True, eq=False)
class Ends:
    rim: RimPoints
    kind: Indices
    shift: Array  # outwards


def joined_walls(rims: Rims) -> list[SolidWall]:
    """Returns the walls with their outlines moved. One may fall into several, or vanish."""
    ends = _EndFinder(rims).all_ends()
    walls = _moved(rims, ends)
    # A side of one wall may carry on as the rim of the next. That tail of it vanishes, and must have trimmed nothing.
    backwards = (ends.kind == End.MEETS) & (ends.shift < -4 * rims.tolerance)
    trimmed = ends.rim.only(backwards)
    places = trimmed.points + ends.shift[backwards, None] * trimmed.outward
    if len(trimmed) and walls:
        first = Rims(walls, rims.material, rims.tolerance)
        if not _is_on_another(first, places, trimmed.normals).all():
            return _moved(rims, _EndFinder(rims, first).all_ends())
    return walls


def _is_on_another(rims: Rims, points: Array, normals: Array) -> Mask:
    """Tells whether a wall with another normal passes each point."""
    hits = rims.tree.near(points, 4 * rims.tolerance)
    across = np.abs(np.vecdot(rims.triangles.normals[hits.triangle], normals[hits.query])) < np.sqrt(1 - _TANGENT**2)
    return np.isin(np.arange(len(points)), hits.query[across])


def _moved(rims: Rims, ends: Ends) -> list[SolidWall]:
    on_curve = dict(grouped(ends.rim.curve))
    walls = []
    for index, own in grouped(np.array([rim.wall for rim in rims.curves])):
        wall = rims.walls[index]
        loops: list[list[MovedCurve]] = [[] for _ in wall.face.loops]
        kinds: list[set[int]] = [set() for _ in loops]
        for number in own.tolist():
            rim, rows = rims.curves[number], on_curve.get(number, np.empty(0, dtype=int))
            kind, shift = _smoothed_ends(
                ends.rim.points[rows], ends.kind[rows], ends.shift[rows], wall.thickness, rims.tolerance
            )
            loops[rim.loop].append(MovedCurve(rim.curve, ends.rim.t[rows], shift[:, None] * ends.rim.outward_uv[rows]))
            kinds[rim.loop].update(kind.tolist())
        kept = [
            loop
            for number, (loop, kind) in enumerate(zip(loops, kinds))
            if not (number and kind <= {End.FREE, End.BURIED} and _is_filled(wall.face.loops[number], wall, rims))
        ]
        walls += [wall.with_loops(new) for new in moved_loops(kept, wall.face.surface, wall.scale, rims.tolerance)]
    return walls


def _is_filled(hole: Loop, wall: SolidWall, rims: Rims) -> bool:
    """Tells whether a hole in a wall's side is only the foot of a pin or the outline of an engraving."""
    uv = sampled(hole, 4)
    uv = uv[:: 1 + len(uv) // 8]
    area = polygon_of([sampled(hole)])
    if area.is_empty:
        return True
    middle = np.array(area.point_on_surface().coords[0])
    places = np.vstack([middle, (uv + middle) / 2])
    places = places[shapely.contains_xy(area, places)]
    return bool((rims.material.solid_at(wall.face.surface.evaluate(places)) >= 0).all())


def _bisected(ends: Ends, finder: "_EndFinder") -> Ends:
    rim, tolerance = ends.rim, finder.rims.tolerance
    meets = ends.kind == End.MEETS
    lengths = np.linalg.norm(np.diff(rim.points, axis=0), axis=1)
    jumps = meets[:-1] & meets[1:] & (np.abs(np.diff(ends.shift)) > np.maximum(tolerance, 0.02 * lengths))
    rows = np.flatnonzero(((meets[:-1] != meets[1:]) | jumps) & (np.diff(rim.curve) == 0) & (lengths > 4 * tolerance))
    if not len(rows):
        return ends
    new = finder.ends(finder.rims.at(rim.curve[rows], (rim.t[rows] + rim.t[rows + 1]) / 2))
    rim = rim.plus(new.rim)
    order = np.lexsort((rim.t, rim.curve))
    return Ends(rim.only(order), np.r_[ends.kind, new.kind][order], np.r_[ends.shift, new.shift][order])


def _smoothed_ends(
    points: Array, kind: Indices, shift: Array, thickness: float, tolerance: float
) -> tuple[Indices, Array]:
    """Smooths the ends along a curve: short stretches follow their neighbours, and free edges move as one."""
    if not len(points):
        return kind, shift
    stations = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    stretch = np.r_[0, np.cumsum(np.diff(kind) != 0)]
    lengths = np.array([np.ptp(stations[rows]) for _, rows in grouped(stretch)])
    steady = np.flatnonzero(lengths[stretch] >= min(0.7 * thickness, lengths.max()))
    nearest = steady[np.abs(stations[:, None] - stations[steady]).argmin(axis=1)]
    kind, shift = kind[nearest], shift[nearest]
    if (free := kind == End.FREE).any():
        low, middle, high = np.quantile(shift[free], [0.1, 0.5, 0.9])
        common = middle if high - low < 0.15 * thickness else max(low, 0.0)
        is_slit = np.isclose(middle, -tolerance, rtol=1e-9, atol=0)
        shift[free] = common if is_slit or abs(common) > 0.8 * FREE_DEPTH * thickness else 0.0
    shift[np.abs(shift) < tolerance / 50] = 0.0
    return kind, shift


class _EndFinder:
    def __init__(self, rims: Rims, lasting: Rims | None = None) -> None:
        """If the `lasting` walls are known from an earlier pass, only they can trim."""
        self.lasting = lasting
        self.rims, self.material, self.tolerance = rims, rims.material, rims.tolerance

    @cached_property
    def _extended(self) -> TriangleTree:
        """The walls with a margin around them, since two that are to meet may both fall short."""
        regions = []
        for wall in self.rims.walls:
            grown = scaled(region(wall.face), wall.scale).simplify(wall.thickness / 2).buffer(wall.reach, quad_segs=2)
            regions.append(scaled(grown, 1 / wall.scale) & shapely.box(*wall.face.surface.domain.ravel()))
        return TriangleTree(triangulate(self.rims.faces, 2 * self.tolerance, regions))

    def all_ends(self) -> Ends:
        ends = self.ends(self.rims.spread())
        for _ in range(_BISECTIONS):
            ends = _bisected(ends, self)
        return ends

    def ends(self, rim: RimPoints) -> Ends:
        ahead = self.rims.ahead(rim)
        depth, free = ahead.depth, ahead.through < FREE_DEPTH * rim.thickness
        neighbour = np.where(free, -1, self.rims.touching(rim))
        meets, shift = self._meetings(rim, ahead, neighbour)
        kind = np.select([meets, neighbour >= 0, depth <= rim.reach], [End.MEETS, End.JOINED, End.FREE], End.BURIED)
        loose = np.flatnonzero(~free & np.isin(kind, (End.FREE, End.BURIED)))
        kind[loose[self.rims.across(rim.only(loose), ahead.lane[loose], np.zeros(len(loose), dtype=bool))[0] >= 0]] = (
            End.STEP
        )
        # A slit that is narrower than the tolerance is widened, or its two sides would be joined.
        rim_shift = np.where(free & (ahead.gap < 1.5 * self.tolerance), -self.tolerance, depth)
        return Ends(rim, kind, np.select([meets, kind == End.FREE], [shift, rim_shift], 0.0))

    def _meetings(self, rim: RimPoints, ahead: Ahead, neighbour: Indices) -> tuple[Mask, Array]:
        """Returns which points can move onto another wall, and how far outwards that is."""
        triangles, depth = self._extended.triangles, ahead.through
        furthest = np.minimum(np.maximum(depth, 0) + rim.thickness / 2, rim.reach)
        hits = self._extended.along(rim.points - rim.reach[:, None] * rim.outward, rim.outward, rim.reach + furthest)
        other = triangles.face[hits.triangle]
        hits = hits.only(
            (other != rim.wall[hits.query]) & ((neighbour[hits.query] < 0) | (neighbour[hits.query] == other))
        )
        at, other = rim.only(hits.query), triangles.face[hits.triangle]
        start = hits.distance - at.reach
        shift, uv, points, normals, found = self._refined(
            at, other, start, triangles.uv_at(hits.triangle, hits.weights)
        )

        cosine = np.abs(np.vecdot(at.normals, normals))
        sine, rise = np.sqrt(1 - np.minimum(cosine, 1) ** 2), np.abs(np.vecdot(at.outward, normals))
        slab = 0.55 * (self.rims.thicknesses[other] + cosine * at.thickness)
        # Backwards, the point must lie within the other wall, and the outline must run along that wall.
        backwards = (shift < 0) & (-shift * rise <= slab) & (rise > 0.9 * sine)
        forwards = (
            (shift >= 0) & (shift <= np.minimum(depth[hits.query], at.reach) + self.tolerance) & (rise > 0.5 * sine)
        )
        close = np.abs(shift) < at.thickness / 2
        steep = (sine > _SHALLOW) & (neighbour[hits.query] < 0)
        rows = np.flatnonzero(found & (backwards | forwards) & (steep | (close & (sine > _TANGENT))))

        inside, foot = self._feet(other[rows], uv[rows])
        reached = inside.copy()
        lane = ahead.lane[hits.query[rows]]
        reached[~inside] = self.material.connects((points[rows] + lane)[~inside], (foot + lane)[~inside])
        reached &= inside | (shift[rows] > -1.5 * slab[rows])
        if self.lasting:
            far_back = shift[rows] < -4 * self.tolerance
            reached &= ~far_back | _is_on_another(self.lasting, points[rows], at.normals[rows])
        rows, inside = rows[reached], inside[reached]
        # A wall that is really there is preferred to the margin of one that is a little nearer.
        cost = np.abs(shift[rows]) + ~inside * (
            at.thickness[rows] + np.linalg.norm(foot[reached] - points[rows], axis=1)
        )
        rows = rows[np.argsort(-cost)]  # so that the best is assigned last
        meets, shifts = np.zeros(len(rim), dtype=bool), np.zeros(len(rim))
        meets[hits.query[rows]], shifts[hits.query[rows]] = True, shift[rows]
        return meets, shifts

    def _refined(
        self, at: RimPoints, other: Indices, shift: Array, uv: Array
    ) -> tuple[Array, Array, Array, Array, Mask]:
        """Refines from the triangles to the true surfaces. Returns the shifts, and the other walls' (u, v), points and
        normals. The last array tells where it converged."""
        faces = self.rims.faces
        points, normals = on_faces(faces, other, uv)
        pending = np.arange(len(at))
        for _ in range(5):
            own = on_faces(faces, at.wall[pending], at.uv[pending] + shift[pending, None] * at.outward_uv[pending])[0]
            astray = np.linalg.norm(own - points[pending], axis=1) > self.tolerance / 200
            pending, own = pending[astray], own[astray]
            if not len(pending):
                break
            rate = np.vecdot(at.outward[pending], normals[pending])
            step = np.vecdot(points[pending] - own, normals[pending]) / np.copysign(
                np.maximum(np.abs(rate), _TANGENT), rate
            )
            shift[pending] = np.clip(shift[pending] + step, -at.reach[pending], at.reach[pending])
            own = on_faces(faces, at.wall[pending], at.uv[pending] + shift[pending, None] * at.outward_uv[pending])[0]
            for index, rows in grouped(other[pending]):
                uv[pending[rows]] = project(faces[index].surface, own[rows], uv[pending[rows]])
            points[pending], normals[pending] = on_faces(faces, other[pending], uv[pending])
        own = on_faces(faces, at.wall, at.uv + shift[:, None] * at.outward_uv)[0]
        return shift, uv, points, normals, np.linalg.norm(own - points, axis=1) < self.tolerance / 4

    def _feet(self, wall: Indices, uv: Array) -> tuple[Mask, Array]:
        """Returns which parameters lie within their walls' outlines, and the nearest points just inside those."""
        inside, feet = np.zeros(len(uv), dtype=bool), np.empty((len(uv), 3))
        for index, rows in grouped(wall):
            own = self.rims.walls[index]
            area, places = scaled(region(own.face), own.scale), shapely.points(uv[rows] * own.scale)
            area = area.simplify(self.tolerance / 5)
            inside[rows] = shapely.dwithin(area, places, self.tolerance / 2)
            core = area.buffer(-FREE_DEPTH * own.thickness, quad_segs=2)
            nearest = shapely.get_coordinates(shapely.shortest_line(area if core.is_empty else core, places))[::2]
            feet[rows] = own.face.surface.evaluate(nearest / own.scale)
        return inside, feet
