"""The analysed ribs of a moulding, as tapered bodies that reach into the floor, the walls and each other."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
import shapely

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.mould import Mould
from ribvault.stiffeners.ribs.layout.planes import Plane
from ribvault.stiffeners.ribs.meshing.wall_seams import Seam
from ribvault.stiffeners.ribs.pieces.fabrication import Fabrication
from ribvault.stiffeners.ribs.pieces.polyhedra import clipped
from ribvault.stiffeners.ribs.pieces.rims import Rims

# These are in thicknesses of the rib.
_OUTLINE_TOLERANCE = 0.03
_THICKNESS_TOLERANCE = 0.01
_LANDING = 2.5  # to each side of a junction. Tips that slope into each other would leave tiny faces
_MARGIN = 0.25  # by which an end overlaps another


@dataclass(frozen=True, eq=False)
class _Elevation:
    """One rib on one side of the skin, seen from its flank. A point is a distance along it and a level."""

    own: Indices  # its stations
    side: int
    thickness: float
    origin: Array
    axes: Array  # (2, 3): along the rib, and upwards
    roots: Array  # (stations, 2)
    faces: Array  # the level of the floor's face at each station
    tips: Array  # likewise


class Moulding(Fabrication):
    @property
    def _mould(self) -> Mould:
        assert self.mesh.profile.process.mould
        return self.mesh.profile.process.mould

    @cached_property
    def _directors(self) -> Array:
        stations = self.mesh.stations
        return np.multiply.outer(self.mesh.profile.sides, stations.directors[stations.column])

    @cached_property
    def _rims(self) -> Rims:
        return Rims(self.mesh.stations, self.nodes, self._mould.draw, self.entries[self.mesh.sizes.thickness])

    def bodies(self) -> Iterator[list[Array]]:
        """Yields each rib as the plane polygons that enclose it."""
        stations, lifts = self.mesh.stations, self._lifts(rooted=True)
        for rib, own in enumerate(stations.of_rib):
            for directors, side in zip(self._directors, self.mesh.profile.sides):
                points = self.nodes[stations.node[own]]
                origin, axes = points.mean(axis=0), np.array([self._mould.course_of(points), directors[own[0]]])
                roots = (points - origin) @ axes.T
                faces = roots[:, 1] + self._skin[own] / 2
                roots[:, 1] += lifts[own]
                thickness = float(self._gauges(rib)[0])
                tips = faces + self._heights[own]
                elevation = _Elevation(own, side, thickness, origin + self._rims.shifts[rib], axes, roots, faces, tips)
                yield reduce(clipped, self._cuts_at_edges(elevation), self._polygons(elevation))

    def _cuts_at_edges(self, rib: _Elevation) -> Iterator[Plane]:
        """Yields the planes, with draft, in which a rib ends along the skin's free edges."""
        course, upward = rib.axes
        for station, outwards in ((rib.own[0], -1), (rib.own[-1], 1)):
            root = self.nodes[self.mesh.stations.node[station]]
            for facing, inset in self._rims.ahead_of(station, outwards * course):
                normal = unit_vectors(facing + self._mould.taper * upward)
                yield Plane(normal, float((root - inset * facing) @ normal))

    def _polygons(self, rib: _Elevation) -> list[Array]:
        """The flanks are one plane each, or several where the floor curves and the root must keep its thickness."""
        taper = self._mould.taper
        levels = rib.tips - self._heights[rib.own] / self.mesh.sizes.above_fillets[rib.own]
        floor = _simplified(np.c_[rib.roots[:, 0], levels], _THICKNESS_TOLERANCE * rib.thickness / max(taper, 1e-9))
        lower, upper = self._outline(rib)
        bends = floor[1:-1, 0]
        bends = bends[(bends > upper[0, 0] + rib.thickness) & (bends < upper[-1, 0] - rib.thickness)]
        stops = np.r_[floor[0, 0], bends, floor[-1, 0]]
        floor = np.c_[stops, np.interp(stops, floor[:, 0], floor[:, 1])]
        lower, upper = _with_points_at(lower, bends), _with_points_at(upper, bends)

        def on_flank(outline: Array, way: int) -> Array:
            span = np.clip(np.searchsorted(floor[:, 0], outline[:, 0]) - 1, 0, len(floor) - 2)
            slopes = np.diff(floor[:, 1]) / np.diff(floor[:, 0])
            above = outline[:, 1] - floor[span, 1] - slopes[span] * (outline[:, 0] - floor[span, 0])
            offsets = way * (rib.thickness / 2 - taper * above)
            return rib.origin + outline @ rib.axes + offsets[:, None] * np.cross(*rib.axes)

        polygons = []
        for start, end in pairwise([-np.inf, *bends, np.inf]):
            below, above = (line[(line[:, 0] >= start) & (line[:, 0] <= end)] for line in (lower, upper))
            polygons += [on_flank(np.vstack([below, above[::-1]]), way) for way in (1, -1)]
        around = np.vstack([lower, upper[::-1], lower[:1]])
        for (left, next_left), (right, next_right) in zip(*(pairwise(on_flank(around, way)) for way in (1, -1))):
            polygons.append(np.array([left, next_left, next_right, right]))
        return polygons

    def _outline(self, rib: _Elevation) -> tuple[Array, Array]:
        """Returns the line along the root, with both ends of the rib, and the line along the tip."""
        first, last = self._end(rib, 0, -1), self._end(rib, -1, 1)
        tolerance, clear = _OUTLINE_TOLERANCE * rib.thickness, _LANDING * rib.thickness
        root = _simplified(rib.roots, float(self._skin[rib.own].min()) / 10)
        root = root[(root[:, 0] > first[0, 0] + tolerance) & (root[:, 0] < last[0, 0] - tolerance)]

        tip = _simplified(np.c_[rib.roots[:, 0], rib.tips], tolerance)[1:-1]
        landings = []
        for place, reach in self._landings(rib):
            distance = rib.roots[place, 0]
            tip = tip[np.abs(tip[:, 0] - distance) > reach + clear / 2]
            landings += [(distance + way * reach, rib.tips[place]) for way in (-1, 1)]
        tip = np.vstack([tip, np.reshape(landings, (-1, 2))])
        kept = [first[-1]]
        for point in tip[np.argsort(tip[:, 0], kind="stable")]:
            if kept[-1][0] + clear / 2 < point[0] < last[-1, 0] - clear / 2:
                kept.append(point)
        upper = _simplified(np.array([*kept, last[-1]]), 1e-6 * rib.thickness)
        return np.vstack([first[-2::-1], root, last[:-1]]), upper

    def _landings(self, rib: _Elevation) -> Iterator[tuple[int, float]]:
        """Yields the places at which the tip is level, each with how far that reaches to either side."""
        for place, station in enumerate(rib.own.tolist()):
            seam = self.mesh.seam_at(station, rib.side)
            if seam or self.mesh.stations.sharing[station] > 1:
                yield place, _LANDING * rib.thickness + (seam.buried_length if seam else 0.0)

    def _end(self, rib: _Elevation, place: int, outwards: int) -> Array:
        """Returns the outline of an end from its root to its tip. It has draft wherever nothing covers it."""
        stations, station = self.mesh.stations, int(rib.own[place])
        root, face, tip = rib.roots[place], rib.faces[place], rib.tips[place]
        others = [k for k in np.flatnonzero(stations.node == stations.node[station]).tolist() if k != station]
        through = [k for k in others if k not in (stations.behind[k], stations.ahead[k])]
        if seam := self.mesh.seam_at(station, rib.side):
            covered = self._up_wall(rib, seam, root, outwards)
        elif edges := self._rims.ahead_of(station, outwards * rib.axes[0]):
            # It goes far enough beyond the edge for the cut along that to take all of its end.
            approach = min(abs(facing @ rib.axes[0]) for facing, _ in edges)
            distance = root[0] + outwards * rib.thickness / approach
            return np.array([[distance, root[1]], [distance, tip]])
        elif through:
            covered = np.array([root, [root[0], face + self._heights[through].max()]])
        else:
            overlap = _MARGIN * rib.thickness + self._mould.taper * (tip - root[1])
            covered = np.array([[root[0] + outwards * overlap * bool(others), root[1]]])
        if covered[-1, 1] > tip - _OUTLINE_TOLERANCE * rib.thickness:
            below = covered[:-1][covered[:-1, 1] < tip - _MARGIN * rib.thickness]
            return np.vstack([below, [np.interp(tip, covered[:, 1], covered[:, 0]), tip]])
        return np.vstack([covered, [covered[-1, 0] - outwards * self._mould.taper * (tip - covered[-1, 1]), tip]])

    def _up_wall(self, rib: _Elevation, seam: Seam, root: Array, outwards: int) -> Array:
        """Returns the line in the middle of the wall. A shared seam may lie beside this rib's plane."""
        offsets, (course, upward) = self.nodes[seam.nodes] - self.nodes[seam.nodes[0]], rib.axes
        facing = unit_vectors(np.cross(np.cross(upward, seam.joint.wall_normal), upward))
        runs = offsets @ facing * np.sign(course @ facing) / seam.approach
        line = root + np.c_[outwards * np.maximum(outwards * runs, 0.0), offsets @ upward]
        return _simplified(line, seam.joint.wall_thickness / 10)


def _simplified(points: Array, tolerance: float) -> Array:
    return shapely.get_coordinates(shapely.simplify(shapely.LineString(points), tolerance, preserve_topology=False))


def _with_points_at(line: Array, distances: Array) -> Array:
    """Returns a line with a point at each of these distances along the rib, in place of any that is very near."""
    for distance in distances:
        point = [distance, np.interp(distance, np.maximum.accumulate(line[:, 0]), line[:, 1])]
        margin = 2e-3 * np.ptp(line[:, 0])
        line = np.vstack([line[line[:, 0] < distance - margin], point, line[line[:, 0] > distance + margin]])
    return line
