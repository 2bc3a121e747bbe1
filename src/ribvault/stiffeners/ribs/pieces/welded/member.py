"""One welded rib on one side of the skin, before it is cut into pieces."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ribvault.arrays import Array
from ribvault.cad.geometry.vectors import angle_between
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.pieces.welded.root import Root, corners_of
from ribvault.stiffeners.ribs.stock.bars import StockBar

# Other programs measure a face with a few dozen points, which is too rough for a thin solid that turns further.
_MOST_TURN = np.radians(40)
_TURN_PER_SAMPLE = np.radians(4)
_NO_BEND = 2e-3  # of the web's thickness: a knot so near the line between its neighbours is left out
_NO_STEP = 0.02  # likewise, for the skin's thickness
_SHORTEST_SPAN = 0.05  # of the web's thickness


@dataclass(frozen=True)
class Head:
    """The envelope of a flange or a bulb on one side of its web. Its levels are measured down from the bar's top."""

    side: int  # 1 is the left
    reach: float  # from the web's middle
    depth_at_web: float
    depth_at_edge: float
    area: float


@dataclass(frozen=True, eq=False)
class Member:
    """A level is a distance from the web's foot, within its plane. "Left" is seen from the skin's top."""

    name: str
    rib: Rib
    side: int  # of the skin: 1 the top, -1 the bottom
    root: Root
    knots: Array  # the arc lengths of the rib's heights
    skin: Array  # its thickness at each of the root's stations
    wall_offsets: Array  # there, of the wall's middle above the root
    root_level: float = 0.0  # towards the rib, at which it ends within a skin that has steps

    @cached_property
    def bar(self) -> StockBar:
        """Returns the rib's bar. A rib that is cut from plate has one for its greatest height."""
        rib = self.rib
        sizes = float(rib.heights.max()), rib.thickness, rib.flange_width, rib.flange_thickness
        return rib.bar or StockBar("", rib.section, sizes)

    @property
    def thickness(self) -> float:
        return self.rib.thickness

    @property
    def is_rolled(self) -> bool:
        """Whether it has a head that cannot follow the web's tip. A snipe then cuts through the head."""
        return bool(self.rib.bar) and self.rib.section.has_flange

    @cached_property
    def heads(self) -> list[Head]:
        bar = self.bar
        reaches = [
            (side, reach) for side, reach in zip((-1, 1), bar.section.reach(bar.sizes)) if reach > 0.501 * bar.sizes[1]
        ]
        area = (bar.area - bar.height * self.thickness) / max(len(reaches), 1)
        if not bar.bulb:
            return [Head(side, reach, bar.sizes[3], bar.sizes[3], area) for side, reach in reaches]
        neck, _, under_nose = bar.outline[0][2:5]
        reach = self.thickness / 2 + bar.bulb[0]
        slope = (under_nose[1] - neck[1] - bar.bulb[1] / 2) / (under_nose[0] - neck[0])
        return [Head(1, reach, bar.height - neck[1], bar.height - neck[1] - slope * bar.bulb[0], area)]

    @cached_property
    def analysed_heights(self) -> Array:
        """Returns the arc lengths and the heights (2, knots) between which the height is linear."""
        line = np.c_[self.knots, self.rib.heights]
        return line[corners_of(line, _NO_BEND * self.thickness)].T

    @cached_property
    def _heights(self) -> Array:
        return np.array([[0.0, self.root.length], [self.bar.height] * 2]) if self.is_rolled else self.analysed_heights

    @cached_property
    def _faces(self) -> Array:
        """Returns arc lengths, and the distances of the skin's face there. A bar cannot follow steps in thickness."""
        line = np.c_[self.root.stations, self.skin / 2 + self.side * self.wall_offsets]
        if self.rib.bar:
            line[:, 1] = line[:, 1].max()
        return line[corners_of(line, _NO_STEP * self.thickness)].T

    def height(self, arcs: ArrayLike) -> Array:
        """Returns the height before a rolled bar is sniped."""
        return np.interp(self.root.wrapped(arcs), *self._heights)

    def foot(self, arcs: ArrayLike) -> Array:
        """Returns the distance from the root to the skin's face."""
        return np.interp(self.root.wrapped(arcs), *self._faces) / np.sqrt(1 - self.root.lean(arcs) ** 2)

    def points(self, arcs: ArrayLike, levels: ArrayLike, lefts: ArrayLike = 0.0) -> Array:
        rises = self.side * (self.foot(arcs) + np.asarray(levels))
        return self.root.at(arcs, rises) + np.multiply.outer(lefts, self.root.left)

    def upward(self, arcs: ArrayLike) -> Array:
        return self.side * np.cross(self.root.tangents(arcs), self.root.left)

    def underside(self, arcs: Array) -> Array:
        """Returns points under the middle of a flange that follows the web's tip, and is mitred where that bends."""
        knots, heights = self._heights
        slopes, gauge = np.diff(heights) / np.diff(knots), self.rib.flange_thickness
        before, after = np.r_[slopes[0], slopes], np.r_[slopes, slopes[-1]]
        shifts = gauge * np.tan((np.arctan(before) + np.arctan(after)) / 2)
        depths = gauge * np.hypot(1, before) - before * shifts
        shifts[[0, -1]], depths[[0, -1]] = 0.0, gauge * np.hypot(1, slopes[[0, -1]])
        shift, depth = (np.interp(self.root.wrapped(arcs), knots, own) for own in (shifts, depths))
        return self.points(arcs + shift, np.maximum(self.height(arcs) - depth, self.height(arcs) / 10))

    def sections(self, arcs: Array, outline: Array, rooted: bool = False) -> Array:
        """Places the points (left, level) of the bar's outline at each arc length, in the shape (arcs, points, 3).

        The foot is bevelled to lie on the skin's face or, if `rooted`, reaches down to the root.
        """
        lefts, levels = outline.T
        lean = self.root.lean(arcs)[:, None]
        foot = -self.side * lefts * lean / np.sqrt(1 - lean**2) - rooted * (self.foot(arcs)[:, None] - self.root_level)
        placed = np.where(levels > 0, levels + (self.height(arcs) - self.bar.height)[:, None], foot)
        sections = self.points(arcs[:, None], placed, lefts)
        if self.heads and not self.is_rolled:
            is_under = (levels > 0) & (levels < levels.max())
            sections[:, is_under] = self.underside(arcs)[:, None] + np.outer(lefts[is_under], self.root.left)
        return sections

    def bends(self, start: float, end: float) -> Array:
        """Returns the ends of a part, and the arc lengths between them at which an edge has a corner."""
        bends = np.unique(np.r_[self.root.breaks, self._heights[0], self._faces[0]])
        bends = np.r_[bends, bends[1:] + self.root.length] if self.root.closed else bends[1:-1]
        margin = _SHORTEST_SPAN * self.thickness
        inner = bends[(bends > start + margin) & (bends < end - margin)]
        return np.r_[start, inner[np.diff(inner, prepend=start) > margin], end]

    def spans(self, start: float, end: float) -> list[Array]:
        """Splits a part into smooth spans, and returns the arc lengths that fix each. Two fix a straight one."""
        spans, step = [], self.root.length / (len(self.root.stations) - 1) / 2
        for first, last in pairwise(self.bends(start, end)):
            if self.root.is_straight[self.root.stretch_at((first + last) / 2)]:
                spans.append(np.array([first, last]))
                continue
            count = int((last - first) / step) + 4
            tangents = self.root.tangents(np.linspace(first, last, 2 * count + 1)[1::2])
            turn = float(angle_between(tangents[:-1], tangents[1:]).sum())
            parts = int(turn / _MOST_TURN) + 1
            count = max(count, int(turn / _TURN_PER_SAMPLE)) // parts + 4
            spans += [np.linspace(*ends, count) for ends in pairwise(np.linspace(first, last, parts + 1))]
        return spans

    def piercing(self, arc: float, origin: Array, normal: Array, rise: float = 0.0) -> float:
        """Returns the arc length, near this one, at which a curve parallel to the root passes through a plane."""
        for _ in range(3):
            here, ahead = (self.root.at(arc + np.array([0, 0.1 * self.thickness]), self.side * rise) - origin) @ normal
            if abs(ahead - here) < 0.005 * self.thickness:
                break
            arc -= 0.1 * self.thickness * here / (ahead - here)
        return arc
