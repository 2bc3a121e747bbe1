"""Closing open outlines along a face's own trims, and sorting loops into faces."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.cad.geometry.edge_curves import CurveOnSurface
from ribvault.cad.geometry.loops import Loop
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve
from ribvault.cad.geometry.trim_curves import cornered_loops, dense_parameters, piece, points_along
from ribvault.cad.geometry.vectors import signed_area

# A loop, and how far round it: the number of a curve plus that curve's parameter.
Place = tuple[int, float]


class Border:
    """A face's trims, with a new curve at every corner."""

    def __init__(self, face: Face) -> None:
        self._surface = face.surface
        self.loops = cornered_loops(face)
        self._on_surface = [[CurveOnSurface(curve, face.surface) for curve in loop] for loop in self.loops]
        samples = [
            (np.full(len(t), number), k + t, curve.evaluate(t))
            for number, loop in enumerate(self.loops)
            for k, curve in enumerate(loop)
            for t in [dense_parameters(curve, 256)]
        ]
        self._loop, self._position, self._uv = (np.concatenate(column) for column in zip(*samples))
        self._chords = np.flatnonzero((np.diff(self._loop) == 0) & (np.diff(self._position) > 0))

    def polygon(self, unit: Array) -> shapely.Polygon:
        outer, *holes = (self._uv[self._loop == number] / unit for number in range(len(self.loops)))
        polygon = shapely.Polygon(outer, holes)
        shapely.prepare(polygon)
        return polygon

    def point(self, place: Place) -> Array:
        loop, (curve, t) = self.loops[place[0]], divmod(place[1], 1)
        return loop[int(curve) % len(loop)].evaluate(np.array(t))

    def nearest(self, uv: Array, point: Array | None = None, unit: Array | None = None) -> Place:
        """Returns the nearest place by the surface's metric at `uv`, which tells the two sides of a seam apart.

        Given a `point`, the place then slides to be nearest to that, as it does on the other faces of a joint.
        Given a `unit` of u and of v, distances are in that, which also tells the places along a pole apart.
        """
        metric = np.array(self._surface.tangents(uv)) if unit is None else np.diag(1 / unit)
        starts, ends = ((self._uv[self._chords + k] - uv) @ metric for k in (0, 1))
        chords = ends - starts
        along = np.clip(-(starts * chords).sum(axis=1) / np.maximum((chords**2).sum(axis=1), 1e-300), 0, 1)
        best = np.linalg.norm(starts + along[:, None] * chords, axis=1).argmin()
        sample = self._chords[best]
        position = float(np.interp(along[best], [0, 1], self._position[sample : sample + 2]))
        if point is not None:
            position = self._slide(int(self._loop[sample]), position, point)
        at_joint = abs(position - round(position)) < 1e-5
        return int(self._loop[sample]), float(round(position)) if at_joint else position

    def _slide(self, loop: int, position: float, point: Array) -> float:
        curves, k = self._on_surface[loop], int(position)
        (t,), (distance,) = curves[k % len(curves)].nearest(point[None])
        if t in (0, 1):
            beyond = k + (1 if t else -1)
            (further,), (nearer,) = curves[beyond % len(curves)].nearest(point[None])
            if nearer < distance:
                k, t = beyond, further
        return float(k + t) % len(curves)

    def between(self, start: Place, end: Place) -> list[Curve]:
        """Returns the trims from one place forwards to another on the same loop."""
        loop = self.loops[start[0]]
        first, last = start[1], start[1] + (end[1] - start[1]) % len(loop)
        ranges = [(k, max(first - k, 0.0), min(last - k, 1.0)) for k in range(int(first), int(last) + 1)]
        return [piece(loop[k % len(loop)], low, high) for k, low, high in ranges if high - low > 1e-9]

    def close(
        self, lines: Sequence[Loop], ends: Sequence[tuple[Place, Place]], inside: Callable[[Array], bool]
    ) -> list[Loop] | None:
        """Joins each line's end to the next start along the trims, and adds the untouched trims that are inside.

        None if starts and ends do not take turns along the trims.
        """
        following, touched = {}, set()
        stops = sorted((place, is_end, line) for line, pair in enumerate(ends) for is_end, place in enumerate(pair))
        for number in range(len(self.loops)):
            on_loop = [stop for stop in stops if stop[0][0] == number]
            for (place, is_end, line), (next_place, next_is_end, next_line) in zip(on_loop, on_loop[1:] + on_loop[:1]):
                if is_end == next_is_end:
                    return None
                touched.add(number)
                if is_end:
                    following[line] = (next_line, [*lines[line], *self.between(place, next_place)])
        whole = [loop for k, loop in enumerate(self.loops) if k not in touched and inside(loop[0].points[0])]
        return chained(following) + whole


def chained(following: dict[int, tuple[int, list[Curve]]]) -> list[Loop]:
    """Returns the loops formed by runs of curves, each of which names the run that follows it."""
    loops, remaining = [], dict(following)
    while remaining:
        run, curves = next(iter(remaining)), []
        while run in remaining:
            run, more = remaining.pop(run)
            curves += more
        loops.append(tuple(curves))
    return loops


def faces_within(face: Face, loops: Sequence[Loop]) -> list[Face]:
    return [replace(face, loops=tuple(group)) for group in nested(loops)]


def nested(loops: Sequence[Loop]) -> list[list[Loop]]:
    """Returns each anticlockwise loop with its holes; a clockwise loop is a hole in the smallest that surrounds it."""
    rings = [shapely.LinearRing(points_along(loop)) for loop in loops]
    discs = shapely.polygons(rings) if rings else []
    is_outer = [signed_area(shapely.get_coordinates(ring)) > 0 for ring in rings]
    outers = sorted((k for k in range(len(loops)) if is_outer[k]), key=lambda k: -discs[k].area)
    members = {k: [loops[k]] for k in outers}
    for k in range(len(loops)):
        if not is_outer[k]:
            x, y = rings[k].coords[0]
            if around := [j for j in outers if shapely.intersects_xy(discs[j], x, y)]:
                members[around[-1]].append(loops[k])
    return list(members.values())
