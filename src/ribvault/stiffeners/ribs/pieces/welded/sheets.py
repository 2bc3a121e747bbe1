"""The mid-surfaces of welded ribs. Webs reach down to the skin's mid-surface, and meet where their planes do."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.pieces.bars import Sheet
from ribvault.stiffeners.ribs.pieces.wall_ends import carried_on
from ribvault.stiffeners.ribs.pieces.welded.meetings import Meetings
from ribvault.stiffeners.ribs.pieces.welded.member import Member
from ribvault.stiffeners.ribs.pieces.welded.skin_cut import SkinCutter

_LEVEL = 0.05  # of a web's depth: tips that lie so close together at a junction become one
_KINK = np.radians(22)  # at which a web is parted
_SAMPLES_PER_CUBIC = 2


@dataclass(frozen=True, eq=False)
class Sheets(Meetings):
    skin: SkinCutter
    names_side: bool  # the other side has ribs too

    @cached_property
    def _edges_at_junctions(self) -> dict[int, Array]:
        """Returns the root's and the tip's point (2, 3) at each station where ribs meet."""
        edges = {}
        for node in np.unique(self.stations.node[self.stations.sharing > 1]):
            meeting = np.flatnonzero(self.stations.node == node).tolist()
            found = np.array([self._edge(station) for station in meeting])
            depths = np.linalg.norm(found[:, 1] - found[:, 0], axis=1)
            for station, tip, depth in zip(meeting, found[:, 1], depths):
                is_level = np.linalg.norm(found[:, 1] - tip, axis=1) < _LEVEL * depth
                edges[station] = np.array([found[:, 0].mean(axis=0), found[is_level, 1].mean(axis=0)])
        return edges

    def _edge(self, station: int) -> Array:
        member, arc = self.member(station), self.arc(station)
        rises = np.array([0.0, _depth(member, np.array(arc))])
        if across := [other for other in self.others(station) if not self.share_a_plane(station, other)]:
            return member.root.at([self.crossing(station, across[0], rise) for rise in rises], member.side * rises)
        sequel, upward = self.sequel(station), self.upward(station)
        beyond = upward if sequel is None else self.upward(sequel)
        return member.root.at(arc, 0.0) + np.outer(rises, upward + beyond) / (1 + upward @ beyond)

    def of_rib(self, rib: int) -> list[Sheet]:
        """Webs are parted at junctions and kinks, and flanges at kinks only. A ring has at least two halves."""
        member, own = self.members[rib], self.stations.of_rib[rib]
        root, last = member.root, len(own) - 1
        before, after = (root.tangents(root.stations[1:-1] + way * 0.01 * member.thickness) for way in (-1, 1))
        kinks = 1 + np.flatnonzero(np.sum(before * after, axis=1) < np.cos(_KINK))
        halves = np.unique([0, last // 2 * root.closed, last, *kinks])
        stops = np.union1d(halves, np.flatnonzero(self.stations.sharing[own] > 1))
        webs = {first: self._web(own[first], own[end]) for first, end in pairwise(stops)}
        name = f"{'top' if member.side > 0 else 'bottom'} " * self.names_side + f"rib {rib + 1}"
        sheets = [Sheet(f"{name} web", edges) for _, edges in webs.values()]
        for first, end in pairwise(halves) if member.heads else ():
            parts = [web for start, web in webs.items() if first <= start < end]
            arcs = np.concatenate([parts[0][0][:1], *(arcs[1:] for arcs, _ in parts)])
            tips = np.vstack([parts[0][1][1, :1], *(edges[1, 1:] for _, edges in parts)])
            if member.is_rolled:
                is_whole = np.interp(arcs[::3], *member.analysed_heights) > (1 - 1e-6) * member.bar.height
                whole = 3 * np.flatnonzero(is_whole)
                tips = tips[whole[0] : whole[-1] + 1] if len(whole) else tips[:0]
            if len(tips) > 1:
                offsets = [offset * member.rib.flange_width for offset, _ in member.rib.section.mid_line(1)]
                sheets.append(Sheet(f"{name} flange", tips + np.outer(offsets, root.left)[:, None]))
        return sheets

    def _web(self, first: int, last: int) -> tuple[Array, Array]:
        """Returns arc lengths between two stations, and the root's and the tip's points there, as chains of cubics."""
        member, start, end = self.member(first), self.arc(first), self.arc(last)
        knots, margin = member.analysed_heights[0], member.thickness
        parts = pairwise([start, *knots[(knots > start + margin) & (knots < end - margin)], end])
        spans = [span for ends in parts for span in member.spans(*ends)]
        cubics = [np.linspace(span[0], span[-1], len(span) // _SAMPLES_PER_CUBIC + 1)[1:] for span in spans]
        breaks = np.concatenate([[start], *cubics])
        arcs = np.interp(np.arange(3 * len(breaks) - 2) / 3, np.arange(len(breaks)), breaks)
        edges = np.array([member.root.at(arcs, 0.0), member.root.at(arcs, member.side * _depth(member, arcs))])
        shares, unmoved = (arcs - start) / (end - start), edges.copy()
        over_fillets = [np.zeros((2, 0, 3))] * 2
        for station, index, weights in ((first, 0, 1 - shares), (last, -1, shares)):
            if seam := self.skin.mesh.seam_at(station, member.side):
                wall = self.wall_end(seam, self.skin.nodes, 1 + 2 * index, rooted=True)
                runs, over_fillets[index] = wall.web_runs(np.array([0.0, _depth(member, arcs[index])]), np.zeros(2))
                edges += weights[:, None] * np.outer(runs, wall.axes[0])[:, None]
            elif station in self._edges_at_junctions:
                moves = self._edges_at_junctions[station] - unmoved[:, index]
                edges += weights[:, None] * _within_plane(member, moves)[:, None]
        return np.pad(arcs, [3 * moves.shape[1] for moves in over_fillets], "edge"), carried_on(edges, *over_fillets)


def _depth(member: Member, arcs: Array) -> Array:
    """Returns the distance from the root to the middle of the flange, or to the tip of a web that has none."""
    return member.foot(arcs) + np.interp(arcs, *member.analysed_heights) - member.rib.flange_thickness / 2


def _within_plane(member: Member, moves: Array) -> Array:
    return moves - np.outer(moves @ member.root.left, member.root.left)
