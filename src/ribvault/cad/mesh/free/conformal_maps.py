"""Flat maps of a surface that keep its angles, so that a good mesh of the map is a good mesh of the surface.

The parameter plane will not do for that: it may be stretched and skewed without limit, and it opens a pole into a line.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import MatrixRankWarning, spsolve

from ribvault.arrays import Array, Indices, box_diagonal
from ribvault.cad.geometry.arc_length import Ruler, rulers
from ribvault.cad.geometry.boundary import region
from ribvault.cad.geometry.vectors import angle_between, lattice
from ribvault.cad.mesh.checks import FoldedMeshError
from ribvault.cad.mesh.constraints import FaceRequest
from ribvault.cad.mesh.structured import grid_cells
from ribvault.cad.messages import place_of

CELLS = 40  # along each side of a square chart
MAX_SCALE_RATIO = 4.0
MAX_BEND = np.radians(100)
MAX_HALVINGS = 5


@dataclass(frozen=True, eq=False)
class ConformalChart:
    """A box of the parameter plane laid flat. The map is bilinear on each cell of a grid of the rulers' stations."""

    box: Array
    rulers: tuple[Ruler, Ruler]
    stations: tuple[Array, Array]
    points: Array  # (rows, columns, 3)
    flat: Array  # (rows, columns, 2)

    @property
    def cells(self) -> Indices:
        return grid_cells(*self.flat.shape[:2])

    def scales(self) -> Array:
        """Returns each cell's length on the chart over its length on the surface."""
        flat, space = (_diagonals(grid.reshape(-1, grid.shape[-1])[self.cells]) for grid in (self.flat, self.points))
        return flat / space

    def to_flat(self, uv: Array) -> Array:
        stations = np.column_stack([ruler.station(values) for ruler, values in zip(self.rulers, uv.T)])
        return RegularGridInterpolator(self.stations, self.flat, bounds_error=False, fill_value=None)(stations)

    def to_uv(self, xy: Array) -> Array:
        corners = self.flat.reshape(-1, 2)[self.cells]
        tree, targets = shapely.STRtree(shapely.polygons(corners)), shapely.points(xy)
        cell = np.full(len(xy), -1)
        hit, found = tree.query(targets, predicate="intersects")
        cell[hit] = found
        cell[cell < 0] = tree.nearest(targets[cell < 0])
        within = _bilinear_inverse(corners[cell], xy) + np.column_stack(np.divmod(cell, self.flat.shape[1] - 1))
        return np.column_stack(
            [
                ruler.parameter(np.interp(index, np.arange(len(stations)), stations))
                for ruler, stations, index in zip(self.rulers, self.stations, within.T)
            ]
        )


def atlas(request: FaceRequest, box: Array, stops: Array, cautious: bool, halvings: int = 0) -> list[ConformalChart]:
    """Charts that cover the face. A box is halved until its map is even and keeps clear of itself.

    Cautious charts also bend little, which keeps enough elements around a tube or a tip that is thinner than they are.
    `stops` are the (u, v) of the nodes that the face's sides already have.
    """
    if shapely.intersection(region(request.face), shapely.box(*box.ravel())).area == 0:
        return []
    chart = _flatten(request, box)
    axis = _axis_to_halve(chart, request.tolerance)
    if axis is None and cautious:
        axis = _bent_axis(chart)
    if axis is None or halvings == MAX_HALVINGS:
        return [chart]
    lower, upper = box.copy(), box.copy()
    lower[1, axis] = upper[0, axis] = _middle(chart, axis, request, stops)
    return [part for half in (lower, upper) for part in atlas(request, half, stops, cautious, halvings + 1)]


def _middle(chart: ConformalChart, axis: int, request: FaceRequest, stops: Array) -> float:
    """Returns a parameter about half way, moved onto a crease, a cut or a node that is near there."""
    ruler = chart.rulers[axis]
    marks = np.r_[request.creases[axis], [cut.uv_at(cut.length / 2)[axis] for cut in request.cuts]]
    marks = np.r_[marks, request.points[:, axis], stops[:, axis]]
    offsets = np.abs(ruler.station(marks) / ruler.length - 0.5)
    if len(marks) and offsets.min() < 0.15:
        return float(marks[offsets.argmin()])
    return float(ruler.parameter(np.array(ruler.length / 2)))


def _axis_to_halve(chart: ConformalChart, tolerance: float) -> int | None:
    for axis in (0, 1):
        points, flat = (grid.swapaxes(0, axis) for grid in (chart.points, chart.flat))
        closed = np.linalg.norm(points[0] - points[-1], axis=1).max() <= tolerance
        opening = np.linalg.norm(flat[0] - flat[-1], axis=1)
        if closed and opening.min() < 0.05 * chart.rulers[axis].length:
            return axis
    flat = chart.flat
    outline = shapely.LinearRing(np.vstack([flat[:, 0], flat[-1], flat[::-1, -1], flat[0, ::-1]]))
    smallest, largest = np.quantile(chart.scales(), [0.02, 0.98])
    if outline.is_simple and largest <= MAX_SCALE_RATIO * smallest:
        return None
    return int(chart.rulers[1].length > chart.rulers[0].length)


def _bent_axis(chart: ConformalChart) -> int | None:
    for axis in (0, 1):
        chords = np.diff(chart.points.take(chart.points.shape[1 - axis] // 2, 1 - axis), axis=0)
        if angle_between(chords[0], chords).max() > MAX_BEND:
            return axis
    return None


def _flatten(request: FaceRequest, box: Array) -> ConformalChart:
    along = rulers(request.face.surface, box)
    lines = []
    for ruler, other, folds, (low, high) in zip(along, along[::-1], request.creases, box.T):
        anchors = np.r_[low, folds[(folds > low) & (folds < high)], high]
        count = int(np.clip(CELLS * np.sqrt(ruler.length / other.length), CELLS / 2, 8 * CELLS)) + len(anchors) - 2
        lines.append(ruler.lines(anchors, ruler.share(anchors, count)))
    points = request.face.surface.evaluate(lattice(*lines))
    node = np.arange(points[..., 0].size).reshape(points.shape[:2])
    for side in (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]):
        if box_diagonal(points[side]) <= request.tolerance:
            node[np.isin(node, node[side])] = node[side].min()
    used, index = np.unique(node.ravel(), return_inverse=True)
    # Both ways of splitting each cell, so that neither diagonal is favoured.
    triangles = index[grid_cells(len(lines[0]), len(lines[1]))][
        :, [[0, 1, 2], [1, 2, 3], [2, 3, 0], [3, 0, 1]]
    ].reshape(-1, 3)
    flat = _conformal_map(points.reshape(-1, 3)[used], triangles, index[[0, -1]])[index].reshape(node.shape)
    if not np.isfinite(flat).all():
        raise FoldedMeshError(f"Its surface collapses near {place_of(points)}, and cannot be laid flat.")
    # gmsh's rows of quadrilaterals are straightest along its axes.
    flat *= np.exp(-0.25j * np.angle((np.diff(flat, axis=0) ** 4).sum()))
    xy = np.stack([flat.real, flat.imag], axis=-1)
    return ConformalChart(box, along, (along[0].station(lines[0]), along[1].station(lines[1])), points, xy)


def _conformal_map(points: Array, triangles: Indices, pinned: Indices) -> NDArray[np.complex128]:
    """Returns the least-squares conformal map of a triangulation, with two nodes pinned, scaled to the same area."""
    first, second = (points[triangles[:, corner]] - points[triangles[:, 0]] for corner in (1, 2))
    doubled = np.linalg.norm(np.cross(first, second), axis=1)
    proper = doubled > 1e-9 * doubled.mean()
    triangles, first, second, doubled = (values[proper] for values in (triangles, first, second, doubled))
    # Each triangle in its own complex plane has the corners 0, base and apex.
    base = np.linalg.norm(first, axis=1)
    apex = ((first * second).sum(axis=1) + 1j * doubled) / base
    opposite = np.column_stack([apex - base, -apex, base]) / np.sqrt(doubled)[:, None]
    rows = np.repeat(np.arange(len(triangles)), 3)
    residual = sparse.csc_array((opposite.ravel(), (rows, triangles.ravel())), shape=(len(triangles), len(points)))
    free = np.setdiff1d(triangles, pinned)
    flat = np.zeros(len(points), dtype=complex)
    flat[pinned[1]] = 1
    adjoint = residual[:, free].conj().T
    with warnings.catch_warnings(action="ignore", category=MatrixRankWarning):  # the caller finds the NaN
        flat[free] = spsolve((adjoint @ residual[:, free]).tocsc(), -adjoint @ (residual @ flat))
    sides = flat[triangles[:, 1:]] - flat[triangles[:, :1]]
    flat *= np.sqrt(doubled.sum() / np.abs((sides[:, 0].conj() * sides[:, 1]).imag).sum())
    return flat


def _diagonals(corners: Array) -> Array:
    return np.linalg.norm(corners[:, :2] - corners[:, 2:], axis=-1).sum(axis=1)


def _bilinear_inverse(corners: Array, xy: Array) -> Array:
    """Each point's two coordinates, from 0 to 1, within its quadrilateral, by Newton's method."""
    a, b, c, d = (corners @ [1, 1j]).T
    twist = a - b + c - d
    s, t = np.full((2, len(xy)), 0.5)
    for _ in range(8):
        miss = xy @ [1, 1j] - (a + s * (b - a) + t * (d - a) + s * t * twist)
        along_s, along_t = b - a + t * twist, d - a + s * twist
        area = (along_s.conj() * along_t).imag
        area[area == 0] = np.inf
        s = np.clip(s + (miss.conj() * along_t).imag / area, 0, 1)
        t = np.clip(t + (along_s.conj() * miss).imag / area, 0, 1)
    return np.column_stack([s, t])
