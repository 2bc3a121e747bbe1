"""A piece of a welded rib: a length of its bar, less what is cut away. Its flat outlines follow from that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.pieces.welded.cutters import Cutter
from ribvault.stiffeners.ribs.pieces.welded.member import Head, Member

_DRAWN_PER_SAMPLE = 8  # points of a curved outline, for each that fixes its solid
_SAG = 2e-3  # of the web's thickness: how far an outline's sides may lie from the true curve


@dataclass(frozen=True, eq=False)
class End:
    arc: float  # where the uncut bar ends
    junction: float  # the arc length of the junction, or of the rib's own end
    cutters: tuple[Cutter, ...] = ()
    bevel: float = 0.0  # degrees from square, seen from above


@dataclass(frozen=True, eq=False)
class Piece:
    member: Member
    start: End
    end: End
    slots: tuple[Cutter, ...] = ()
    snipes: tuple[Cutter, ...] = ()
    is_ring: bool = False  # its uncut bar closes on itself
    crossings: tuple[float, ...] = ()  # the arc lengths, between its ends, at which it meets other ribs

    @property
    def cutters(self) -> list[Cutter]:
        return [*self.start.cutters, *self.end.cutters, *self.snipes, *self.slots]

    @cached_property
    def spans(self) -> list[Array]:
        return self.member.spans(self.start.arc, self.end.arc)

    @property
    def is_straight(self) -> bool:
        root = self.member.root
        stretches = np.unique(root.stretch_at([span.mean() for span in self.spans]))
        return len(stretches) == 1 and bool(root.is_straight[stretches[0]])

    @cached_property
    def _arcs(self) -> Array:
        counts = [2 if len(span) == 2 else _DRAWN_PER_SAMPLE * len(span) for span in self.spans]
        return np.unique(np.concatenate([np.linspace(span[0], span[-1], n) for span, n in zip(self.spans, counts)]))

    @cached_property
    def _frame(self) -> tuple[Array, Array]:
        """Returns the origin and the axes of the drawing: the piece stands on its foot, and starts on the left."""
        member = self.member
        first, last = member.points([self.start.junction, self.end.junction], 0.0)
        along = member.root.tangents(self.start.junction) if self.is_ring else unit_vectors(last - first)
        return first, np.array([along, member.side * np.cross(along, member.root.left)])

    def _flat(self, points: Array) -> Array:
        origin, axes = self._frame
        return (points - origin) @ axes.T

    def _cut_away(self, cutters: list[Cutter], left: float = 0.0) -> shapely.Geometry:
        origin, axes = self._frame
        return shapely.union_all([cutter.trace(origin + left * self.member.root.left, axes) for cutter in cutters])

    @cached_property
    def web(self) -> shapely.Polygon:
        """Returns the outline in the web's middle plane: up to a rolled bar's top, or to a flange that is welded on."""
        member, arcs = self.member, self._arcs
        is_built_up = member.heads and not member.is_rolled
        tip = self._flat(member.underside(arcs) if is_built_up else member.points(arcs, member.height(arcs)))
        foot = self._flat(member.points(arcs, 0.0))
        if self.is_ring:
            whole = shapely.Polygon(foot[:-1]).buffer(0) ^ shapely.Polygon(tip[:-1]).buffer(0)
        else:
            whole = shapely.Polygon(np.vstack([foot, tip[::-1]])).buffer(0)
        parts = shapely.get_parts(whole - self._cut_away(self.cutters))
        return max(parts, key=lambda part: part.area, default=shapely.Polygon()).simplify(_SAG * member.thickness)

    def _extent(self, levels: Array, left: float, cutters: list[Cutter]) -> tuple[float, float]:
        """Returns the distances along a line of the uncut bar between which the cutters leave it."""
        line = shapely.LineString(self._flat(self.member.points(self._arcs, levels)))
        kept = shapely.get_parts(line - self._cut_away(cutters, left))
        length = float(shapely.length(kept).sum())
        return (0.0 if self.is_ring or not length else line.project(shapely.get_point(kept[0], 0))), length

    def _along_head(self, left: float) -> tuple[float, float]:
        return self._extent(self.member.height(self._arcs) - self.member.rib.flange_thickness / 2, left, self.cutters)

    def _head_length(self, head: Head) -> float:
        return self._along_head(head.side * (head.reach + self.member.thickness / 2) / 2)[1]

    @cached_property
    def head_volume(self) -> float:
        """Returns the volume of a rolled bar's bulb or flange, beside its web."""
        return sum(head.area * self._head_length(head) for head in self.member.heads if self.member.is_rolled)

    @cached_property
    def flange(self) -> shapely.Polygon | None:
        """Returns the developed outline of a flange that is welded on, as seen from outside."""
        member = self.member
        if member.is_rolled or not member.heads:
            return None
        right, left = member.bar.section.reach(member.bar.sizes)
        lefts = np.linspace(-right, left, 5)
        starts, lengths = np.transpose([self._along_head(own) for own in lefts])
        ends = np.c_[starts, member.side * lefts], np.c_[starts + lengths, member.side * lefts][::-1]
        return shapely.Polygon(np.vstack(ends)).buffer(0).simplify(_SAG * member.thickness)

    @property
    def volume(self) -> float:
        flange = self.flange.area * self.member.rib.flange_thickness if self.flange else 0.0
        return self.web.area * self.member.thickness + flange + self.head_volume

    @cached_property
    def length(self) -> float:
        """Returns the length of bar that it takes: overall if it is straight, and otherwise along its centroid."""
        if self.is_straight:
            return self.web.bounds[2] - self.web.bounds[0]
        bar = self.member.bar
        share = float(bar.section.moment(bar.sizes, 1)) / bar.area / bar.height
        levels = np.full(len(self._arcs), share * self.member.height(self._arcs).mean())
        return self._extent(levels, 0.0, [*self.start.cutters, *self.end.cutters])[1]

    @property
    def lean(self) -> float:
        """Returns the web's greatest angle from the skin's normal, in degrees. Its foot is bevelled by as much."""
        return float(np.degrees(np.arcsin(np.abs(self.member.root.lean(self._arcs)).max())))

    @property
    def height(self) -> float:
        return float(self.member.height(self._arcs).max())
