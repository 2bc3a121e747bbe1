"""Structured meshes of a face that fills a box of its parameter plane."""

import numpy as np

from ribvault.arrays import Array, Indices, box_diagonal
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.arc_length import Ruler, rulers
from ribvault.cad.geometry.boundary import parameter_box, region
from ribvault.cad.geometry.measure import area_samples
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.geometry.vectors import angle_between, lattice
from ribvault.cad.mesh.anchors import own_anchors, running_axis, shift
from ribvault.cad.mesh.constraints import FaceRequest
from ribvault.cad.mesh.edge_seeds import EdgeSeeds, Spacing, Stretch
from ribvault.cad.mesh.grading import Demand, least_count
from ribvault.cad.mesh.merge_nodes import FaceMesh
from ribvault.cad.mesh.narrow_faces import least_rows
from ribvault.cad.mesh.size_field import GROWTH, GridSizes, sizes_at
from ribvault.cad.topology.edges import Side

MAX_SKEW = np.radians(35)  # from a right angle
MAX_TAPER = 2.0  # the widest over the narrowest cell of a strip
MIN_STRIP = 0.25  # of the element size
RIBBON = 1.45  # of the element size: a narrower face is one row of elements, however it tapers
STRAIGHT = 1e-7  # of the model's size: a cut that strays further from a grid line is better served by a free mesh


class MisfitError(Exception):
    """A grid would not be a good mesh of the face, or would not meet its neighbours."""


def grid_by_divisions(request: FaceRequest, divisions: tuple[int, int]) -> FaceMesh:
    surface = request.face.surface
    if request.face.loops:
        raise CadError("mesh.divisions needs an untrimmed patch, and this face is trimmed. Give mesh.size instead.")
    anchors = own_anchors(request, request.snap)
    if anchors is None:
        raise CadError("A selected line runs obliquely across the grid of mesh.divisions. Give mesh.size instead.")
    needed = [max(len(values) - 1, count) for values, count in zip(anchors, divisions)]
    if needed != list(divisions):
        raise CadError(
            f"mesh.divisions = {list(divisions)} has too few grid lines for the selected points and lines and the "
            f"surface's creases. Raise it to at least {needed}."
        )
    for axis, count in enumerate(divisions):
        opening = np.abs(surface.points.take(0, axis) - surface.points.take(-1, axis)).max()
        if count < 3 and opening <= request.tolerance:
            raise CadError(f"The surface is closed along {'uv'[axis]}. Raise mesh.divisions to at least 3 there.")
    along = rulers(surface, surface.domain)
    lines = [r.lines(a, r.share(a, count)) for r, a, count in zip(along, anchors, divisions)]
    return _draft(lattice(*lines), {side: _span(side, lines) for side in request.sides})


class GridFace:
    """A face that gets a grid by size. Its anchors are the values of u and of v that must be grid lines."""

    def __init__(self, request: FaceRequest, size: float) -> None:
        self.request = request
        self.size = size = request.grid.coarsest if request.grid else size
        face, box = request.face, parameter_box(request.face)
        self.axes = {side: running_axis(side.track, request.tolerance / 4) for side in request.sides if side.edge}
        if None in self.axes.values() or region(face).area < (1 - 1e-6) * np.ptp(box, axis=0).prod():
            raise MisfitError
        if request.refinements and _is_refined(request, size):
            raise MisfitError  # a grid would carry the small elements right across the face
        self.rulers = rulers(face.surface, box)
        ribbon = min(ruler.length for ruler in self.rulers) < RIBBON * size
        anchors = own_anchors(request, STRAIGHT * request.model_size)
        if anchors is None or not _is_like_rectangle(face.surface, self.rulers, ribbon):
            raise MisfitError
        if len(self.axes) < len(request.sides) and not ribbon:
            raise MisfitError
        self._own = self.anchors = anchors
        if len(request.points) and any(self._is_thin(axis, np.diff(self._stations(axis)).min()) for axis in (0, 1)):
            raise MisfitError  # a thin strip would run across the whole patch for the sake of one point
        if request.grid:
            self._own = self.anchors = [self._with_lines(axis, request.grid) for axis in (0, 1)]

    def _with_lines(self, axis: int, grid: GridSizes) -> Array:
        """Returns the anchors with the wanted lines, less those that would leave a thin strip."""
        ruler, anchors = self.rulers[axis], self.anchors[axis]
        for value, size in zip(grid.lines[axis][1:-1], np.minimum(grid.sizes[axis][:-1], grid.sizes[axis][1:])):
            if np.abs(ruler.station(anchors) - ruler.station(value)).min() > size / 2:
                anchors = np.append(anchors, value)
        return np.sort(anchors)

    def reset(self) -> None:
        self.anchors = list(self._own)

    def share_stops(self, stops: EdgeSeeds) -> list[Side]:
        """Runs a line across the grid from every stop on its sides. Returns the sides that got new stops."""
        for side in self.axes:
            for uv in side.track.uv_at(np.r_[0, side.track.length, stops.unclaimed(side)]):
                self._anchor(uv, self._axis(side))
        return [side for side in self.axes if stops.add(side, self._crossings(side))]

    def tie(self, spacing: Spacing) -> None:
        across: dict[tuple[int, int], dict[Stretch, bool]] = {
            (axis, strip): {} for axis in (0, 1) for strip in range(len(self.anchors[axis]) - 1)
        }
        for side in self.axes:
            strips, stretches = self._strips(side), spacing.stretches(side)
            if len(strips) != len(stretches):
                raise MisfitError
            axis = self._axis(side)
            rising = bool(side.track.uv[0, axis] < side.track.uv[-1, axis])
            for strip, stretch in zip(strips, stretches):
                across[axis, strip][stretch] = rising != side.opposed
        if not all(map(spacing.can_tie, across.values())):
            raise MisfitError
        for (axis, strip), directions in across.items():
            spacing.tie((self, axis, strip), self._demand(axis, strip), directions)
            spacing.align(directions)

    def draft(self, spacing: Spacing) -> FaceMesh:
        counts = [[spacing.count((self, axis, k)) for k in range(len(self.anchors[axis]) - 1)] for axis in (0, 1)]
        lines = [r.lines(anchors, np.array(n)) for r, anchors, n in zip(self.rulers, self.anchors, counts)]
        starts = [np.cumsum([0, *n]) for n in counts]
        spans = {side: _span(side, self.anchors) for side in self.request.sides}
        spans = {
            side: np.column_stack([starts[axis][span[:, axis]] for axis in (0, 1)]) for side, span in spans.items()
        }
        uv = lattice(*lines)
        for axis, ruler in enumerate(self.rulers):
            values, across = uv[..., axis].swapaxes(0, axis), self.rulers[1 - axis].station(lines[1 - axis])
            # The sides have their nodes already. The rows between them blend those.
            for strip, rows in self._known_rows(axis, spacing, spans).items():
                known = sorted(rows)
                for node, stations in enumerate(np.transpose([rows[row] for row in known]), starts[axis][strip] + 1):
                    values[node] = ruler.parameter(np.interp(across, across[known], stations))
        return _draft(uv, spans)

    def _known_rows(self, axis: int, spacing: Spacing, spans: dict[Side, Indices]) -> dict[int, dict[int, Array]]:
        """Returns, by strip and by row, the ruler's stations of the nodes that the sides have inside the strip."""
        rows: dict[int, dict[int, Array]] = {}
        for side in (side for side in self.axes if self.axes[side] == axis):
            for strip, (_, stations) in zip(self._strips(side), spacing.on_side(side)):
                along = np.sort(self.rulers[axis].station(side.track.uv_at(stations)[:, axis]))
                fitted = np.interp(along[1:-1], along[[0, -1]], self._stations(axis)[strip : strip + 2])
                rows.setdefault(strip, {})[int(spans[side][0, 1 - axis])] = fitted
        return rows

    def _axis(self, side: Side) -> int:
        return self.axes[side] or 0

    def _stations(self, axis: int) -> Array:
        return self.rulers[axis].station(self.anchors[axis])

    def _is_thin(self, axis: int, width: float) -> bool:
        size = float(self.request.grid.sizes[axis].min()) if self.request.grid else self.size
        return width < MIN_STRIP * min(size, self.rulers[axis].length / 4)

    def _anchor(self, uv: Array, axis: int) -> None:
        distance = shift(self.request.face.surface, uv, axis, self.anchors[axis]).min()
        if distance > self.request.tolerance:
            if self._is_thin(axis, distance):
                raise MisfitError
            self.anchors[axis] = np.sort(np.r_[self.anchors[axis], uv[axis]])

    def _strips(self, side: Side) -> list[int]:
        """Returns the strips that a side runs across, in its direction."""
        start, end = _span(side, self.anchors)[:, self._axis(side)].tolist()
        return list(range(start, end) if start < end else range(start - 1, end - 1, -1))

    def _crossings(self, side: Side) -> Array:
        """Returns the stations at which the anchors meet a side, between its ends."""
        axis = self._axis(side)
        start, end = _span(side, self.anchors)[:, axis]
        step = 1 if start < end else -1
        inner = self.anchors[axis][min(start, end) + 1 : max(start, end)]
        return np.interp(inner, side.track.uv[::step, axis], side.track.stations[::step])

    def _demand(self, axis: int, strip: int) -> Demand:
        """Returns the elements that a strip needs, by its mean length and the most that a grid line turns in it."""
        (start, end), (low, high) = self.anchors[axis][strip : strip + 2], self.anchors[1 - axis][[0, -1]]
        uv = lattice(np.linspace(start, end, 65), np.linspace(low, high, 3)).swapaxes(0, 1)
        tracks = [SurfacePolyline(self.request.face.surface, line if axis == 0 else line[:, ::-1]) for line in uv]
        turns = [track.turning(0, track.length) for track in tracks if track.length > self.request.tolerance]
        length = np.diff(self._stations(axis))[strip]
        by_turning = least_count(max(turns, default=0), length, self.request.tolerance)
        least = max(by_turning, self._rows_in_panel(axis, strip))
        if self.request.has_own_size:
            least = max(least, round(length / self.size))
        if grid := self.request.grid:
            least = max(least, int(grid.rows(length, grid.size_at(axis, (start + end) / 2))))
        return Demand(length / self.size, least, self.rulers[1 - axis].length)

    def _rows_in_panel(self, axis: int, strip: int) -> int:
        """Returns the strip's share of its panel's rows. A panel lies between sharp lines or the face's sides."""
        stations = self._stations(axis)
        across = [side for side in self.request.sharp_sides if self.axes[side] == 1 - axis]
        sharp = {int(_span(side, self.anchors)[0, axis]) for side in across}
        first = max((line for line in sharp if line <= strip), default=0)
        last = min((line for line in sharp if line > strip), default=len(stations) - 1)
        if sharp.isdisjoint((first, last)):
            return 1
        width = stations[last] - stations[first]
        rows = least_rows(width, self.rulers[1 - axis].length, self.size)
        return round(rows * (stations[strip + 1] - stations[strip]) / width + 1e-4)


def grid_cells(rows: int, columns: int) -> Indices:
    """Returns the anticlockwise quadrilaterals of a grid of this many nodes."""
    index = np.arange(rows * columns).reshape(rows, columns)
    return np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1).reshape(-1, 4)


def _is_refined(request: FaceRequest, size: float) -> bool:
    """Tells whether a refinement reaches the face, with a margin for what lies between the points tried."""
    points, areas = area_samples(request.face)
    spacing = max(np.sqrt(areas.max()), box_diagonal(points) / 32)
    finer = tuple(entry for entry in request.refinements if entry.size < size)
    return bool(finer) and sizes_at(points, np.inf, finer).min() - GROWTH * spacing < size


def _is_like_rectangle(surface: Surface, along: tuple[Ruler, Ruler], ribbon: bool) -> bool:
    uv = lattice(*(ruler.parameter(np.linspace(0, ruler.length, 17)) for ruler in along))
    skews = np.abs(angle_between(*surface.tangents((uv[:-1, :-1] + uv[1:, 1:]) / 2)) - np.pi / 2)
    if ribbon:
        return bool(np.median(skews) <= MAX_SKEW)
    points = surface.evaluate(uv)
    widths = (np.linalg.norm(np.diff(rows, axis=0), axis=-1) for rows in (points, points.swapaxes(0, 1)))
    even = all((strips.max(axis=1) <= 1.001 * MAX_TAPER * strips.min(axis=1)).all() for strips in widths)
    return even and bool(skews.max() <= MAX_SKEW)


def _span(side: Side, lines: list[Array]) -> Indices:
    """Returns which of the lines of u and of v are nearest to a side's start, and which to its end."""
    return np.column_stack([np.abs(side.track.uv[[0, -1], axis, None] - lines[axis]).argmin(axis=1) for axis in (0, 1)])


def _draft(uv: Array, spans: dict[Side, Indices]) -> FaceMesh:
    chains = {}
    for side, (start, end) in spans.items():
        steps = np.arange(np.abs(end - start).max() + 1)[:, None]
        chains[side] = (start + steps * np.sign(end - start)) @ [uv.shape[1], 1]
    return FaceMesh(uv.reshape(-1, 2), grid_cells(*uv.shape[:2]), chains)
