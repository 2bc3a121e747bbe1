"""The analysed ribs as the pieces that would be cut and welded. No two overlap."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.meshing.junctions import Obstacle
from ribvault.stiffeners.ribs.meshing.rib_mesh import RibMesh
from ribvault.stiffeners.ribs.meshing.strip_geometry import MOST_BURIED
from ribvault.stiffeners.ribs.pieces.bars import Bar, Sheet
from ribvault.stiffeners.ribs.pieces.wall_ends import WallEnd, carried_on

_KINK = np.radians(22)  # between two pieces of a root; a smooth curve that the mesh follows turns by less
_SHORTEST_PIECE = 0.02  # of the distance between two junctions; what is left of a rib that others cover is left out
_MOST_CUT = 0.45  # of a piece's length, that a wall takes from one end
_LEAST_BEND = 2e-3  # of a tip's slope, that the cutting list tells of
_SIDE_NAMES = {1: "top", -1: "bottom"}
_STRAIGHT = 1e-4  # of the thickness: a station that lies so near the line between its neighbours is left out


class _Spine:
    """One rib on one side of the skin, as smooth functions of the arc length along its root."""

    def __init__(self, roots: Array, directors: Array, skin: Array, heights: Array, lifts: Array) -> None:
        """`lifts` raise the web's foot, where the skin has steps."""
        self.arc, self._skin, self._heights, self._lifts = Polyline(roots).arc, skin, heights, lifts
        self.closed = bool(np.array_equal(roots[0], roots[-1]))
        self.kinks = Polyline(roots).kinks(_KINK)
        steps = unit_vectors(np.diff(roots, axis=0))
        ends = (steps[-1:], steps[:1]) if self.closed else (steps[:1], steps[-1:])
        behind, ahead = np.vstack([ends[0], steps]), np.vstack([steps, ends[1]])
        laterals = unit_vectors(np.cross(directors, behind + ahead))
        # At a kink the section lies in the mitre plane, where it is wider.
        laterals /= np.maximum(np.sum(laterals * unit_vectors(np.cross(directors, ahead)), axis=1), 0.3)[:, None]
        frames, self._stops = np.hstack([roots, directors, laterals]), np.r_[0, self.kinks, len(roots) - 1]
        self._splines = [CubicSpline(self.arc[a : b + 1], frames[a : b + 1]) for a, b in pairwise(self._stops)]

    def _frames(self, arcs: Array) -> Array:
        """Returns the root, the director and the lateral direction (arcs, 3, 3). They go straight on past the ends."""
        inner = np.clip(arcs, 0.0, self.arc[-1])
        span = np.clip(np.searchsorted(self.arc[self._stops], inner) - 1, 0, len(self._splines) - 1)
        frames = np.zeros((len(arcs), 9))
        for index in np.unique(span):
            frames[span == index] = self._splines[index](inner[span == index])
        for place in np.flatnonzero(arcs != inner):
            frames[place, :3] += (arcs[place] - inner[place]) * self.axes(inner[place])[0]
        return frames.reshape(-1, 3, 3)

    def axes(self, arc: float) -> Array:
        """Returns unit vectors (3, 3): onwards and square to the director, along that, and in the lateral direction."""
        spline = self._splines[min(int(np.searchsorted(self.arc[self._stops[1:]], arc)), len(self._splines) - 1)]
        tangent, (upward, lateral) = spline(arc, 1)[:3], unit_vectors(spline(arc)[3:].reshape(2, 3))
        return np.array([unit_vectors(tangent - (tangent @ upward) * upward), upward, lateral])

    def places(self, arcs: Array, edge: "_Edge") -> tuple[Array, Array]:
        """Returns an edge's rise above the root, and its offset to the left."""
        heights = np.interp(arcs, self.arc, self._heights)
        rise = edge.share_of_height * heights - edge.drop + np.interp(arcs, self.arc, self._skin) / 2 * edge.from_face
        if edge.is_foot:
            rise = rise + np.interp(arcs, self.arc, self._lifts)
        return rise, edge.offset + edge.draft * heights

    def points(self, arcs: Array, edge: "_Edge") -> Array:
        frames, (rise, offset) = self._frames(arcs), self.places(arcs, edge)
        return frames[:, 0] + rise[:, None] * frames[:, 1] + offset[:, None] * frames[:, 2]


@dataclass(frozen=True)
class _Edge:
    """A line along a rib; so much of the height above the skin's face, less `drop`, and `offset` to the left."""

    share_of_height: float
    drop: float
    offset: float
    from_face: bool = True
    draft: float = 0.0  # further to the left, for each unit of the rib's height
    is_foot: bool = False


@dataclass(frozen=True, eq=False)
class _Stretch:
    stations: Indices  # of the junctions or the ends that it lies between
    arcs: Array  # (2, edges) at which its edges start, and at which they end


@dataclass(frozen=True)
class Cut:
    """A row of the cutting list. The ends are those of the root, on the skin's mid-surface."""

    name: str
    profile: str
    side: str
    pieces: int  # that the web is cut into, between the ribs that run through
    length: float
    thickness: float
    height_min: float
    height_max: float
    flange_width: float
    flange_thickness: float
    volume: float
    start_x: float
    start_y: float
    start_z: float
    end_x: float
    end_y: float
    end_z: float
    heights: str  # pairs "distance along the root:height", between which the height is linear
    path: str  # points "(x y z)" of the root, between which it is straight
    section: str = ""  # of a welded rib: its stock bar, or its plates


@dataclass(frozen=True, eq=False)
class Fabrication:
    """Of one design. "Left" is seen from the skin's top, looking along the rib."""

    mesh: RibMesh
    nodes: Array  # of the whole ribbed mesh
    skin_thickness: Array
    entries: Array  # the sizes

    @cached_property
    def _heights(self) -> Array:
        return self.mesh.sizes.heights @ self.entries

    def name(self, rib: int, side: int) -> str:
        where = f" {_SIDE_NAMES[side]}" if len(self.mesh.profile.sides) > 1 else ""
        return f"rib {rib + 1}{where}"

    @cached_property
    def _directors(self) -> Array:
        """(sides, stations, 3), away from the skin."""
        stations, sizes = self.mesh.stations, self.mesh.sizes
        leading = np.array([node.station for node in self.mesh.strips.nodes])
        tips = self.mesh.strips.webs[..., -1]
        on_wall = np.zeros(tips.shape, dtype=bool)
        for seam in self.mesh.seams:
            on_wall[self.mesh.profile.sides.index(seam.joint.side), seam.station] = True
        owners = leading[np.maximum(tips - len(self.mesh.skin.mesh.nodes), 0)]
        depths = self._heights + self._skin / 2 - self.entries[sizes.flange_thickness[stations.rib]] / 2
        depths = depths[owners] + np.outer(self.mesh.profile.sides, stations.wall_offsets)
        roots = self.nodes[stations.node]
        directors = (self.nodes[tips] - roots) / depths[..., None]
        directors -= self.mesh.strips.leans[..., None] * unit_vectors(roots[stations.ahead] - roots[stations.behind])
        # A wall's node tells no direction. There a web has turned with the shape as far as at the next station.
        unturned = np.multiply.outer(self.mesh.profile.sides, stations.directors[stations.column])
        turns = np.where(on_wall[..., None], 0.0, directors - unturned)
        places = np.arange(len(roots))
        beside = np.where(stations.ahead == places, stations.behind, stations.ahead)
        return np.where(on_wall[..., None], unturned + turns[:, beside], directors)

    @cached_property
    def _skin(self) -> Array:
        """Returns, at each station, the thickness of the skin from whose face the heights count."""
        flat_face = self.mesh.flat_face
        return self.mesh.stations.skin_means @ (
            flat_face.means(self.skin_thickness) if flat_face else self.skin_thickness
        )

    def _lifts(self, rooted: bool) -> Array:
        """Returns how far steps in the skin raise a web's foot at each station, from the face or the mid-surface."""
        flat_face, means = self.mesh.flat_face, self.mesh.stations.skin_means
        if flat_face and rooted:
            return means @ flat_face.root_levels(self.skin_thickness)
        if flat_face and not flat_face.is_under_ribs:
            return np.minimum(means @ self.skin_thickness - self._skin, MOST_BURIED * self._heights)
        return np.zeros(len(self._heights))

    def _spines(self, rooted: bool = False) -> Iterator[tuple[int, int, Indices, _Spine]]:
        stations, lifts = self.mesh.stations, self._lifts(rooted)
        for rib, own in enumerate(stations.of_rib):
            for directors, side in zip(self._directors, self.mesh.profile.sides):
                roots = self.nodes[stations.node[own]] + side * stations.wall_offsets[own, None] * directors[own]
                yield rib, side, own, _Spine(roots, directors[own], self._skin[own], self._heights[own], lifts[own])

    def _gauges(self, rib: int) -> Array:
        """Returns the web's thickness, and the flange's width and thickness."""
        return self.entries[self.mesh.sizes.gauges[rib]]

    def cutting_list(self, strip_volumes: Array) -> list[Cut]:
        """`strip_volumes` has the volume of each element of the strips."""
        cuts, strips, sides = [], self.mesh.strips, self.mesh.profile.sides
        for rib, side, own, spine in self._spines():
            web, width, flange = self._gauges(rib)
            heights, ends = self._heights[own], self.nodes[self.mesh.stations.node[own[[0, -1]]]]
            bends = np.abs(np.diff(np.diff(heights) / np.diff(spine.arc))) > _LEAST_BEND
            corners = np.c_[spine.arc, heights][np.r_[True, bends, True]]
            volume = strip_volumes[(self.mesh.rib_of_strip == rib) & (strips.side == sides.index(side))].sum()
            pieces = len(self._stretches(own, side, spine, plate=0))
            sizes = [spine.arc[-1], web, heights.min(), heights.max(), width, flange, volume, *ends.ravel()]
            labels = self.name(rib, side), self.mesh.ribs[rib].section.name, _SIDE_NAMES[side], pieces
            outline = " ".join(f"{arc:.5g}:{height:.5g}" for arc, height in corners)
            path = _path_text(self.nodes[self.mesh.stations.node[own]], _STRAIGHT * web)
            cuts.append(Cut(*labels, *map(float, sizes), outline, path))  # type: ignore[call-arg, arg-type]
        return cuts

    def sheets(self) -> list[Sheet]:
        """Webs reach down to the skin's mid-surface. They are parted at junctions, and flanges at kinks only."""
        sheets = []
        for rib, side, own, spine in self._spines():
            section, (_, width, flange) = self.mesh.ribs[rib].section, self._gauges(rib)
            halves = [0, len(own) // 2 * spine.closed, len(own) - 1, *spine.kinks]
            junctions = np.flatnonzero(self.mesh.stations.sharing[own] > 1)
            for index, plate in enumerate(section.plates):
                edges = [
                    _Edge(rise, rise * flange / 2, side * offset * width, from_face=rise > 0)
                    for offset, rise in section.mid_line(index)
                ]
                stops = np.unique(halves) if index else np.union1d(halves, junctions)
                for first, last in pairwise(stops):
                    stretch = _Stretch(own[[first, last]], np.repeat(spine.arc[[first, last], None], 2, axis=1))
                    curves = self._fitted(stretch, side, spine, edges, rooted=True)
                    sheets.append(Sheet(f"{self.name(rib, side)} {plate.name}", curves))
        return sheets

    def bars(self, rooted: bool = False) -> list[Bar]:
        """They sit on the skin's face or, if `rooted`, reach down to its mid-surface. A folded scrap is no solid."""
        bars = []
        for rib, side, own, spine in self._spines(rooted):
            section, gauges = self.mesh.ribs[rib].section, self._gauges(rib)
            for index, plate in enumerate(section.plates):
                corners = [(plate.bottom, plate.right), (plate.bottom, plate.left)]
                corners += [(plate.top, plate.left), (plate.top, plate.right)]
                edges = [
                    _Edge(
                        level[0],
                        -float(level[1:] @ gauges),
                        side * float(face[1:] @ gauges),
                        any(level) or not rooted,
                        draft=-side * np.sign(face[1]) * level[0] * self.mesh.profile.process.taper,
                        is_foot=not any(level),
                    )
                    for level, face in corners
                ]
                pieces = self._stretches(own, side, spine, index, rooted)
                name = self.name(rib, side) + f" {plate.name}" * section.has_flange
                for number, stretch in enumerate(pieces, 1):
                    curves = self._fitted(
                        replace(stretch, arcs=stretch.arcs[:, [0, 1, 1, 0]]), side, spine, edges, rooted
                    )
                    bars.append(Bar(name + f", piece {number}" * (len(pieces) > 1), side, curves))
        return [bar for bar in bars if not bar.is_folded]

    def _fitted(self, stretch: _Stretch, side: int, spine: _Spine, edges: list[_Edge], rooted: bool) -> Array:
        """Returns the curves along a stretch's edges, with the ends fitted to the walls that it meets."""
        stations, arcs = self.mesh.stations, stretch.arcs.copy()
        moves = [np.zeros((len(edges), 0, 3))] * 2
        for end, (station, outwards) in enumerate(zip(stretch.stations.tolist(), (-1, 1))):
            own = stations.of_rib[stations.rib[station]]
            arc, seam = spine.arc[station - own[0]], self.mesh.seam_at(station, side)
            if seam is None:
                continue
            wall = WallEnd.of(seam, self.nodes, spine.axes(arc) * [[outwards], [1], [1]], rooted)
            levels, lefts = np.transpose([spine.places(arc, edge) for edge in edges])
            butts = np.any(arcs[end] != arc)  # on another rib, which may stand in front of the wall
            if any(edge.share_of_height == 0 for edge in edges) and not butts:
                runs, moves[end] = wall.web_runs(levels, lefts)
            else:
                runs = wall.runs(levels, lefts)
            if butts:
                runs = np.minimum(runs, outwards * (arcs[end] - arc))
            arcs[end] = arc + outwards * np.maximum(runs, -_MOST_CUT * np.ptp(stretch.arcs))
        web = self._gauges(stations.rib[stretch.stations[0]])[0]
        return carried_on(_curves(spine, edges, arcs[0], arcs[1], _STRAIGHT * web), *moves)

    def _stretches(self, own: Indices, side: int, spine: _Spine, plate: int, rooted: bool = False) -> list[_Stretch]:
        """Returns the pieces between the ribs that run through and, unless they are `rooted`, between the walls."""
        obstacles, last = self.mesh.strips.obstacles, len(own) - 1
        walls = {seam.station for seam in self.mesh.seams if seam.joint.side == side and not rooted}
        stops = [place for place in range(1, last) if (own[place], 1) in obstacles or own[place] in walls]
        stops = [0, *(stops or [last // 2] * spine.closed), last]
        pieces = []
        for start, end in pairwise(stops):
            starts = spine.arc[start] + self._cutbacks(own[start], 1, plate)
            ends = spine.arc[end] - self._cutbacks(own[end], -1, plate)
            if (ends - starts).min() > _SHORTEST_PIECE * (spine.arc[end] - spine.arc[start]):
                pieces.append(_Stretch(own[[start, end]], np.array([starts, ends])))
        return pieces

    def _cutbacks(self, station: int, way: int, plate: int) -> Array:
        """How far from the junction the right and the left edge stop."""
        mesh = self.mesh

        def need(obstacle: Obstacle, edge: int) -> float:
            rib, other = mesh.stations.rib[[station, obstacle.station]]
            own, of_other = obstacle.cutback(mesh.ribs[rib].section, mesh.ribs[other].section, plate, edge)
            return float(own[1:] @ self._gauges(rib) + of_other[1:] @ self._gauges(other))

        in_the_way = mesh.strips.obstacles.get((station, way), [])
        return np.array([max((need(obstacle, edge) for obstacle in in_the_way), default=0.0) for edge in (0, 1)])


def _path_text(roots: Array, tolerance: float) -> str:
    """Lists the ends of a root, and the points at which it bends."""
    turns = np.linalg.norm(np.diff(unit_vectors(np.diff(roots, axis=0)), axis=0), axis=1)
    corners = roots[np.r_[True, turns * Polyline(roots).length > tolerance, True]]
    return " ".join(f"({x:.7g} {y:.7g} {z:.7g})" for x, y, z in (corners + 0.0).tolist())


def _curves(spine: _Spine, edges: list[_Edge], starts: Array | list, ends: Array | list, tolerance: float) -> Array:
    """(edges, points, 3), with a cubic between each two stations that matter."""

    margin = 0.1 * np.diff(spine.arc).min()
    inner = spine.arc[(spine.arc > max(starts) + margin) & (spine.arc < min(ends) - margin)]
    arcs = np.r_[np.mean(starts), inner, np.mean(ends)]
    slopes = np.diff([spine.points(arcs, edge) for edge in edges], axis=1) / np.diff(arcs)[:, None]
    inner = inner[np.linalg.norm(np.diff(slopes, axis=1), axis=-1).max(axis=0) * np.ptp(arcs) > tolerance]
    thirds = np.arange(3 * len(inner) + 4) / 3
    breaks = [np.r_[start, inner, end] for start, end in zip(starts, ends)]
    return np.array(
        [spine.points(np.interp(thirds, np.arange(len(own)), own), edge) for edge, own in zip(edges, breaks)]
    )
