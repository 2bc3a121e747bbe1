"""The numbered edges and corners of a model, found from its geometry alone."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.boundary import Shape
from ribvault.cad.geometry.graph import first_of_group
from ribvault.cad.geometry.measure import diagonal
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.geometry.vectors import angle_between
from ribvault.cad.topology.intersections import crossings
from ribvault.cad.topology.kinks import CORNER_ANGLE, smooth_tracks
from ribvault.cad.topology.proximity import FaceLocator, locator, overlapping
from ribvault.cad.topology.redundancy import redundant
from ribvault.cad.topology.t_junctions import landings, may_land, meetings
from ribvault.cad.topology.tangencies import tangencies
from ribvault.cad.topology.vertices import Piece, split_at_vertices

JOIN_TOLERANCE = 1e-4  # of the model's size, by default: closer sides are one edge, and a shorter side is a point
MARKS = np.linspace(0, 1, 11)[1:-1]  # the fractions of their length at which sides are compared

OnFace = tuple[int, SurfacePolyline]


@dataclass(frozen=True, eq=False)
class Side:
    """A face's share in an edge: a stretch of its boundary, with the face on its left in the parameter plane."""

    face: int
    track: SurfacePolyline
    edge: int  # the number of the edge that it lies on; 0 on a pole
    vertices: tuple[int, int]  # at its start and its end
    opposed: bool = False  # it runs against that edge's first side
    inner: bool = False  # it is no boundary: another face ends on this one there, or passes through it

    def normal(self) -> Array:
        """Returns the normal half way along, flipped on an opposed side, so opposite across a smooth joint."""
        return self.track.surface.normals(self.track.uv_at(self.track.length / 2)) * (-1 if self.opposed else 1)


@dataclass(frozen=True, eq=False)
class Topology:
    sides: tuple[Side, ...]
    edges: tuple[tuple[Side, ...], ...]  # the sides on each: one if it is free, more on a seam or a joint
    corners: Array  # (corners, 3)
    size: float  # the model's diagonal
    tolerance: float
    gaps: Array  # (edges,) how far apart the sides on each are
    redundant: dict[int, int | None]  # faces that have no sides: each with the face that covers it, or None if a sliver
    unjoined: tuple[OnFace, ...]  # lines where another face touches this one, but too irregularly to be joined

    @cached_property
    def sides_of(self) -> dict[int, tuple[Side, ...]]:
        found = defaultdict(list)
        for side in self.sides:
            found[side.face].append(side)
        return {face: tuple(sides) for face, sides in found.items()}


def topology(model: Model) -> Topology:
    """Finds the edges and corners. Edges are numbered by face and loop, crossings last; corners as edges reach them."""
    size = diagonal(model)
    shapes = tuple((face.surface, face.loops) for face in model.faces)
    return _topology(shapes, size, model.tolerance or JOIN_TOLERANCE * size)


def tolerance_needed(model: Model) -> float | None:
    """Returns the model's own tolerance, if the default one would leave some of its joints open."""
    layout = topology(model)
    return model.tolerance if layout.gaps.max(initial=0) > 0.8 * JOIN_TOLERANCE * layout.size else None


@lru_cache(maxsize=4)
def _topology(shapes: tuple[Shape, ...], size: float, tolerance: float) -> Topology:
    faces = tuple(Face(*shape) for shape in shapes)
    left_out = redundant(faces, tolerance)
    kept = {index: locator(face) for index, face in enumerate(faces) if index not in left_out}
    if not kept:
        return Topology((), (), np.empty((0, 3)), size, tolerance, np.empty(0), left_out, ())
    rims = [(index, track) for index in kept for track in smooth_tracks(faces[index], tolerance)]
    inner = _inner_lines(kept, rims, tolerance)
    pieces = split_at_vertices([track for _, track in rims + inner], _junctions(inner, tolerance), tolerance)
    owners = [face for face, _ in rims + inner]
    sides, unjoined = _sides(pieces, owners, len(rims), tolerance)
    edges: list[list[Side]] = [[] for _ in range(max(side.edge for side in sides) + 1)]
    for side in sides:
        edges[side.edge].append(side)
    del edges[0]
    gaps = np.array([max((_gap(side.track, edge[0].track) for side in edge[1:]), default=0.0) for edge in edges])
    corners = _corners([edge[0].track for edge in edges if is_sharp(edge)], tolerance)
    return Topology(tuple(sides), tuple(map(tuple, edges)), corners, size, tolerance, gaps, left_out, tuple(unjoined))


def _inner_lines(faces: dict[int, FaceLocator], rims: list[OnFace], tolerance: float) -> list[OnFace]:
    """Returns the lines inside each face where another ends on it, passes through it or lies against it."""
    indices, boxes = list(faces), [face.box for face in faces.values()]
    lines = []
    for rim, position in overlapping([track.box for _, track in rims], boxes, tolerance):
        (owner, track), index = rims[rim], indices[position]
        if owner != index and track.length > tolerance and may_land(track, faces[index], tolerance):
            lines += [(index, landing.track) for landing in landings(track, faces[index], tolerance)]
    for first, second in ((indices[i], indices[j]) for i, j in overlapping(boxes, boxes, tolerance) if i < j):
        both = faces[first], faces[second]
        for pair in crossings(*both, tolerance) or tangencies(*both, tolerance):
            lines += zip((first, second), pair)
    return lines


def _junctions(inner: list[OnFace], tolerance: float) -> Array:
    """Returns the points where two lines inside a face cross."""
    boxes = [track.box for _, track in inner]
    pairs = [(i, j) for i, j in overlapping(boxes, boxes, tolerance) if i < j and inner[i][0] == inner[j][0]]
    return np.vstack([np.empty((0, 3)), *(meetings(inner[i][1], inner[j][1], tolerance) for i, j in pairs)])


def _sides(pieces: list[Piece], owners: list[int], rims: int, tolerance: float) -> tuple[list[Side], list[OnFace]]:
    """Returns the pieces as sides, and the inner lines without a partner. The first `rims` sources are boundaries."""
    leaders = _leaders(pieces, tolerance).tolist()
    faces_on = defaultdict(set)
    for piece, leader in zip(pieces, leaders):
        faces_on[leader].add(owners[piece.source])
    sides, unjoined, taken = [], [], set()
    numbers: dict[int, int] = {}
    for piece, leader in zip(pieces, leaders):
        face, inner = owners[piece.source], piece.source >= rims
        if inner and (piece.collapsed or (face, leader) in taken):
            continue
        taken.add((face, leader))
        if piece.collapsed:
            sides.append(Side(face, piece.track, 0, piece.vertices))
        elif inner and len(faces_on[leader]) == 1:
            unjoined.append((face, piece.track))
        else:
            number = numbers.setdefault(leader, len(numbers) + 1)
            sides.append(Side(face, piece.track, number, piece.vertices, _opposes(piece, pieces[leader]), inner))
    return sides, unjoined


def _leaders(pieces: list[Piece], tolerance: float) -> Indices:
    """Returns, for each piece, the first of those that run together with it."""
    between = defaultdict(list)
    for index, piece in enumerate(pieces):
        if not piece.collapsed:
            between[frozenset(piece.vertices)].append(index)
    pairs = (pair for group in between.values() for pair in combinations(group, 2))
    return first_of_group(
        len(pieces), [(i, j) for i, j in pairs if _gap(pieces[i].track, pieces[j].track) <= tolerance]
    )


def _gap(first: SurfacePolyline, second: SurfacePolyline) -> float:
    return float(second.nearest(first.points_at(MARKS))[1].max())


def _opposes(piece: Piece, leader: Piece) -> bool:
    if piece.vertices[0] != piece.vertices[1]:
        return piece.vertices != leader.vertices
    return bool(leader.track.nearest(piece.track.points_at([0.25]))[0][0] > leader.track.length / 2)


def is_sharp(edge: Sequence[Side]) -> bool:
    """Tells whether the edge is free, a junction or a fold, as opposed to a smooth seam or joint."""
    if len(edge) != 2 or edge[1].inner:
        return True
    return bool(angle_between(edge[0].normal(), -edge[1].normal()) > CORNER_ANGLE)


def _corners(tracks: list[SurfacePolyline], tolerance: float) -> Array:
    """Returns the points where two sharp edges meet at an angle, or more than two meet."""
    if not tracks:
        return np.empty((0, 3))
    ends = np.concatenate([track.points_at([0, 1]) for track in tracks])
    inwards = np.concatenate([track.points_at([1e-3, 1 - 1e-3]) for track in tracks]) - ends
    corners = [
        group[0]
        for index, group in enumerate(KDTree(ends).query_ball_point(ends, tolerance, return_sorted=True))
        if index == group[0]
        and (len(group) > 2 or (len(group) == 2 and np.pi - angle_between(*inwards[group]) > CORNER_ANGLE))
    ]
    return ends[corners]
