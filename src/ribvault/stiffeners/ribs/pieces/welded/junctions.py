"""Cuts welded ribs into pieces. A rib butts against one that runs through, or passes through a much deeper one."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.pieces.welded.cutters import Abutment, Cutter, slot, snipes, wall_cutter
from ribvault.stiffeners.ribs.pieces.welded.meetings import Meetings
from ribvault.stiffeners.ribs.pieces.welded.piece import End, Piece
from ribvault.stiffeners.ribs.pieces.welded.skin_cut import SkinCutter

DEEPEST_SLOT = 0.6  # of the deep rib's height
_OVERRUN = 0.25  # of the web's thickness: how far an uncut bar reaches into the face that it will end on
_GRAZING = 0.1  # the sine below which a rib leaves a junction within the plane of another
_STRAIGHT = 1e-5  # radians
_WALL = 0.5  # the least cosine between a rib and the normal of a face that it ends on
_SHORTEST_PIECE = 0.5  # of the web's thickness; what is left of a rib that others cover is left out


@dataclass(frozen=True, eq=False)
class Junctions(Meetings):
    skin: SkinCutter
    skin_thickness: Array
    rooted: bool = False  # the pieces are to be united with the skin, so walls and slots take nothing away

    def _in_the_way(self, station: int, way: int) -> list[int]:
        """Returns a station of each rib that this one gives way to."""
        obstacles = self.skin.mesh.strips.obstacles.get((station, way), [])
        by_rib = {self.stations.rib[each.station]: each.station for each in obstacles}
        ray = self.ray(station, way)
        return [other for other in by_rib.values() if abs(self.member(other).root.left @ ray) > _GRAZING]

    @cached_property
    def passages(self) -> dict[int, int]:
        """Returns, for each station at which a rib passes through a slot, the station of the deep rib."""
        found = {}
        for station, way in self.skin.mesh.strips.butting_ends:
            others = self._in_the_way(station, way)
            if way > 0 and len(others) == 1 and self.goes_on(station) and self.goes_on(others[0]):
                own, deep = (self.member(k).height(self.arc(k)) for k in (station, others[0]))
                if own <= 1.001 * DEEPEST_SLOT * deep:
                    found[station] = others[0]
        return found

    @cached_property
    def _slots(self) -> dict[int, list[tuple[float, Cutter]]]:
        """Returns each rib's slots, with their arc lengths."""
        slots = defaultdict(list)
        for station, deep in {} if self.rooted else self.passages.items():
            deep_arc, arc = self.crossing(deep, station), self.crossing(station, deep)
            cutter = slot(self.member(deep), deep_arc, self.member(station), arc)
            slots[int(self.stations.rib[deep])].append((deep_arc, cutter))
        return slots

    def pieces(self, rib: int) -> list[Piece]:
        member, own = self.members[rib], self.stations.of_rib[rib].tolist()
        length, closed, obstacles = member.root.length, member.root.closed, self.skin.mesh.strips.obstacles
        walls = {seam.station for seam in self.skin.mesh.seams if seam.joint.side == member.side and not self.rooted}
        stops = [k for k in own[not closed : -1] if ((k, 1) in obstacles and k not in self.passages) or k in walls]
        if not closed:
            ends = [(self._end(a, 1), self._end(b, -1)) for a, b in pairwise([own[0], *stops, own[-1]])]
        elif len(stops) > 1:
            ends = [(self._end(a, 1), self._end(b, -1, length * (b < a))) for a, b in pairwise([*stops, stops[0]])]
        else:
            arc = self.arc(stops[0]) if stops else 0.0
            cutters = [self._end(k, way, is_ring=True).cutters for k in stops for way in (1, -1)] or [(), ()]
            ends = [(End(0.0, arc, cutters[0]), End(length, arc + length, cutters[1]))]
        pieces, sniped, is_ring = [], snipes(member), closed and len(stops) < 2
        met = np.array([self.arc(k) for k in own[:-1] if self.stations.sharing[k] > 1])
        for start, end in ends:
            if end.arc - start.arc > _SHORTEST_PIECE * member.thickness:
                span = end.junction - start.junction
                slots = [cutter for arc, cutter in self._slots[rib] if (arc - start.junction) % length < span]
                own_snipes = [cutter for arc, cutter in sniped if start.junction < arc < end.junction]
                crossings = tuple(
                    start.junction + arc for arc in np.sort((met - start.junction) % length) if arc < span
                )
                pieces.append(Piece(member, start, end, tuple(slots), tuple(own_snipes), is_ring, crossings))
        return [piece for piece in pieces if piece.web.area > (_SHORTEST_PIECE * member.thickness) ** 2]

    def _end(self, station: int, way: int, lap: float = 0.0, is_ring: bool = False) -> End:
        """Returns the end of the piece that leaves a station by this way. A ring's last piece ends a `lap` further."""
        member, ray, others = self.member(station), self.ray(station, way), self._in_the_way(station, way)
        if not (others or is_ring) and (seam := self.skin.mesh.seam_at(station, member.side)):
            wall, junction = self.wall_end(seam, self.skin.nodes, way, self.rooted), lap + self.arc(station)
            cutter, reach = wall_cutter(member, junction, wall)
            return End(junction - way * reach, junction, (cutter,), float(np.degrees(np.arctan(abs(wall.skew)))))
        faces = [Abutment.on_web(self.member(other), self.crossing(other, station), ray) for other in others]
        faces = faces or self._mitre(station) or self._tips(station, ray)
        junction = lap + (self.crossing(station, others[0]) if others else self.arc(station))
        overrun = _OVERRUN * member.thickness
        ends = [face.passing(member, junction, way, face.half_thickness - overrun, -1) for face in faces]
        end = way * max((way * own for own in ends), default=way * junction)
        if not (faces or self.rooted or self.goes_on(station)):
            faces = self._wall(station, ray)
        cutters = tuple(face.cutter(member, end, way, is_ring) for face in faces)
        bevel = max((abs(face.normal @ member.root.left) for face in faces), default=0.0)
        return End(end, junction, cutters, float(np.degrees(np.arcsin(min(bevel, 1.0)))))

    def _mitre(self, station: int) -> list[Abutment]:
        """Returns the plane half way to the rib that carries on, unless that is square to both."""
        other = self.sequel(station)
        if other is None or np.linalg.norm(self.ray(station) + self.ray(other)) < _STRAIGHT:
            return []
        origin = np.mean([self.member(k).root.at(self.arc(k), 0.0) for k in (station, other)], axis=0)
        return [self._plane(station, origin, unit_vectors(self.ray(station) - self.ray(other)), 0.0)]

    def _tips(self, station: int, ray: Array) -> list[Abutment]:
        """Returns the tops of the ribs that run across this one's end in its own plane, on another face of the skin."""
        faces = []
        for other in self.others(station):
            member, arc, upward = self.member(other), self.arc(other), self.upward(other)
            if self.goes_on(other) and self.share_a_plane(station, other) and upward @ ray > _WALL:
                faces.append(self._plane(station, member.points(arc, member.height(arc)), upward, 0.0))
        return faces

    def _wall(self, station: int, ray: Array) -> list[Abutment]:
        """Returns the face of the skin that rises in front of a rib's end, if there is one that has no seam."""
        mesh, node = self.skin.mesh.skin.mesh, self.stations.node[station]
        around, point = np.flatnonzero((mesh.elements == node).any(axis=1)), self.skin.nodes[node]
        rises = (self.skin.nodes[mesh.elements[around]].mean(axis=1) - point) @ self.upward(station)
        facing = self.skin.facet_normals[around] @ ray
        is_wall = (rises > 0) & (np.abs(facing) > _WALL)
        if not is_wall.any():
            return []
        normal = unit_vectors(np.sign(facing[is_wall]) @ self.skin.facet_normals[around[is_wall]])
        return [self._plane(station, point, normal, float(self.skin_thickness[around[is_wall]].max()) / 2)]

    def _plane(self, station: int, origin: Array, normal: Array, half_thickness: float) -> Abutment:
        upward = self.upward(station)
        return Abutment(origin, normal, unit_vectors(upward - (upward @ normal) * normal), half_thickness)
