"""The prisms that are cut from a bar: at its ends, for its snipes, and as slots for the ribs that pass through it."""

from dataclasses import dataclass

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.pieces.wall_ends import WallEnd
from ribvault.stiffeners.ribs.pieces.welded.member import Member

_CLEARANCE = 0.1  # of the web's thickness, around a rib in a slot and under a head
_LEAST_BRIDGE = 0.15  # of a web's height: with less than this above another rib's head, it is cut away to its top
_LEAST_APPROACH = 0.2  # the sine of the angle at which a rib meets a face


@dataclass(frozen=True, eq=False)
class Cutter:
    """A prism: a plane polygon, moved along a vector."""

    corners: Array  # (corners, 3)
    vector: Array

    def trace(self, origin: Array, axes: Array) -> shapely.Geometry:
        """Returns its cut with the plane of two axes, in their coordinates."""
        normal = np.cross(*axes)
        offsets = self.corners - origin
        return shapely.Polygon((offsets - np.outer(offsets @ normal / (self.vector @ normal), self.vector)) @ axes.T)


@dataclass(frozen=True, eq=False)
class Abutment:
    """A face that a piece ends on: a web's, a wall's, or the mitre with a rib that carries on in line."""

    origin: Array  # in the middle of that web or wall, at its foot
    normal: Array  # towards the piece
    upward: Array
    half_thickness: float
    member: Member | None = None  # whose web it is
    arc: float = 0.0  # of the origin, along that member

    @classmethod
    def on_web(cls, member: Member, arc: float, ray: Array) -> "Abutment":
        """`ray` is the direction in which the piece leaves."""
        normal = member.root.left * np.sign(member.root.left @ ray)
        return cls(member.points(arc, 0.0), normal, member.upward(arc), member.thickness / 2, member, arc)

    def approach(self, piece: Member, arc: float) -> float:
        return max(abs(float(piece.root.tangents(arc) @ self.normal)), _LEAST_APPROACH)

    def passing(self, piece: Member, arc: float, way: int, distance: float, leaving: int) -> float:
        """Returns the arc length at which a piece's whole section has passed a distance from the middle.

        The piece leaves by this `way` along its rib. `leaving` is 1 to pass outwards, and -1 to pass into the face.
        """
        for _ in range(4):
            section = piece.sections(np.array([arc]), _envelope(piece))[0]
            lag = np.max(leaving * (distance - (section - self.origin) @ self.normal))
            arc += way * leaving * lag / self.approach(piece, arc)
            if abs(lag) < 0.02 * piece.thickness:
                break
        return arc

    def cutter(self, piece: Member, end: float, way: int, is_ring: bool) -> Cutter:
        """Returns what must go from a bar that ends at this arc length. A ring has its other end close behind."""
        reach = max([self.half_thickness, *(head.reach for head in (self.member.heads if self.member else ()))])
        clear = self.passing(piece, end, way, reach + piece.thickness, 1)
        axes = np.array([self.normal, self.upward, np.cross(self.normal, self.upward)])
        near = (piece.sections(np.linspace(end, clear, 5), _envelope(piece), rooted=True) - self.origin) @ axes.T
        low, high = near.min(axis=(0, 1)) - piece.thickness, near.max(axis=(0, 1)) + piece.thickness
        back = -self.half_thickness / 2 if is_ring else min(low[0], 0.0)
        face = [(self.half_thickness, low[1]), *self._cope(piece, high[1] - piece.thickness, low[2], high[2])]
        top = max(high[1], face[-1][1] + piece.thickness)
        outline = np.array([(back, low[1]), *face, (face[-1][0], top), (back, top)])
        return Cutter(self.origin + outline @ axes[:2] + low[2] * axes[2], (high[2] - low[2]) * axes[2])

    def _cope(self, piece: Member, top: float, first: float, last: float) -> list[tuple[float, float]]:
        """Returns the way round the other rib's head, for a piece that reaches so high, between two places along it."""
        other = self.member
        head = other and next((own for own in other.heads if own.side * (other.root.left @ self.normal) > 0), None)
        if not (other and head):
            return []
        along = other.root.tangents(self.arc) @ np.cross(self.normal, self.upward)
        arcs = self.arc + along * np.linspace(first, last, 5)
        tops = (other.points(arcs, other.height(arcs)) - self.origin) @ self.upward
        clearance = _CLEARANCE * other.thickness
        under, over = tops.min() - clearance, tops.max() + clearance
        if top < under - head.depth_at_web:
            return []
        cope = [(self.half_thickness, under - head.depth_at_web), (head.reach, under - head.depth_at_edge)]
        is_bridged = top - over > _LEAST_BRIDGE * top + piece.rib.flange_thickness
        return cope + [(head.reach, over), (self.half_thickness, over)] * bool(is_bridged)


def wall_cutter(piece: Member, arc: float, wall: WallEnd) -> tuple[Cutter, float]:
    """Returns what must go from a bar that ends on a wall, and how far beyond its root's end the uncut bar reaches."""
    width = max([piece.thickness, *(head.reach for head in piece.heads)]) + piece.thickness
    top = float(piece.foot(arc) + piece.height(arc)) + 2 * piece.thickness
    line = wall.line[wall.line[:, 1] < top]
    line = np.vstack([line, [wall.runs(np.array(top), np.zeros(())), top]])
    reach = max(float(line[:, 0].max()), 0.0) + abs(wall.skew) * width + piece.thickness
    back, bottom = reach + abs(wall.skew) * width + top, line[0, 1] - top
    outline = np.vstack([[line[0, 0], bottom], line, [back, top], [back, bottom]])
    along_wall = width * (wall.axes[2] + wall.skew * wall.axes[0])
    return Cutter(piece.root.at(arc, 0.0) + outline @ wall.axes[:2] - along_wall, 2 * along_wall), reach


def _envelope(member: Member) -> Array:
    """Returns points (left, level) of which the section lies in the convex hull."""
    return np.vstack(_convex_parts(member, member.bar.height))


def _convex_parts(member: Member, height: float) -> list[Array]:
    half = member.thickness / 2
    parts = [[(-half, 0.0), (half, 0.0), (half, height), (-half, height)]]
    for head in member.heads:
        neck, edge = head.side * half, head.side * head.reach
        under = [(neck, height - head.depth_at_web), (edge, height - head.depth_at_edge)]
        parts.append([*under, (edge, height), (neck, height)])
    return [np.array(part) for part in parts]


def slot(deep: Member, deep_arc: float, shallow: Member, arc: float) -> Cutter:
    """Returns a slot that is cut square through a deep web, and fits around the rib that passes through."""
    origin, left = deep.points(deep_arc, 0.0), deep.root.left
    axes = np.array([deep.root.tangents(deep_arc), deep.upward(deep_arc)])
    tangent, hulls = shallow.root.tangents(arc), []
    for part in _convex_parts(shallow, float(shallow.height(arc))):
        lefts, levels = part.T
        arcs, levels = np.full(len(part), arc), np.where(levels > 0, levels, -shallow.thickness - shallow.foot(arc))
        on_faces = []
        for face in (-deep.thickness / 2, deep.thickness / 2):
            for _ in range(3):
                arcs = arcs + (face - (shallow.points(arcs, levels, lefts) - origin) @ left) / (tangent @ left)
            rise = (shallow.height(arcs) - shallow.height(arc)) * (levels > 0)
            on_faces.append((shallow.points(arcs, levels + rise, lefts) - origin) @ axes.T)
        hull = shapely.MultiPoint(np.vstack(on_faces)).convex_hull
        hulls.append(hull.buffer(_CLEARANCE * shallow.thickness, join_style="mitre"))
    outline = shapely.union_all(hulls).simplify(0.1 * _CLEARANCE * shallow.thickness)
    corners = shapely.get_coordinates(outline.exterior)[:-1]
    return Cutter(origin + corners @ axes - deep.thickness * left, 2 * deep.thickness * left)


def snipes(member: Member) -> list[tuple[float, Cutter]]:
    """Returns the sloping cuts through a rolled bar at its ends within the skin, each with its arc length."""
    cutters, (knots, heights) = [], member.analysed_heights
    for own in ([1, 0], [-2, -1]) if member.is_rolled else ():
        if heights[own[1]] < heights[own[0]]:
            shoulder, nose = member.points(knots[own], heights[own])
            slope = np.array([shoulder + (shoulder - nose) / 4, nose + (nose - shoulder) / 8])
            corners = np.vstack([slope, slope[::-1] + 2 * member.bar.height * member.upward(knots[own].mean())])
            across = 2 * max(head.reach for head in member.heads) * member.root.left
            cutters.append((float(knots[own].mean()), Cutter(corners - across, 2 * across)))
    return cutters
