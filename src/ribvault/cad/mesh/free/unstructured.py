"""Unstructured meshes of any face: nodes go on its lines first, then gmsh fills the regions between them."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.arc_length import rulers
from ribvault.cad.geometry.boundary import parameter_box
from ribvault.cad.geometry.loops import polyline, rectangle
from ribvault.cad.geometry.surface_polyline import trace
from ribvault.cad.mesh.checks import FoldedMeshError
from ribvault.cad.mesh.constraints import FaceRequest
from ribvault.cad.mesh.edge_seeds import EdgeSeeds, Spacing, Stretch
from ribvault.cad.mesh.free.conformal_maps import ConformalChart, atlas
from ribvault.cad.mesh.free.curve_network import Network, Wireframe, wireframe
from ribvault.cad.mesh.free.gmsh_backend import PlaneRegion, Sizes
from ribvault.cad.mesh.free.paving import pave, prepare_to_pave
from ribvault.cad.mesh.merge_nodes import FaceMesh
from ribvault.cad.mesh.refine import PLACES, QUADRILATERALS
from ribvault.cad.mesh.size_field import Refinement, sizes_at

_QUARTERS = PLACES[QUADRILATERALS]  # (quarter, its corner, weight of each of the cell's corners)
_MAX_QUARTERINGS = 6


class FreeFace:
    """A face that is to be paved: its charts, and the lines that its mesh must follow."""

    def __init__(self, request: FaceRequest, size: float, cautious: bool, stops: EdgeSeeds) -> None:
        prepare_to_pave()
        self.size, self.cautious, self.refinements = size, cautious, request.refinements
        known = [side.track.uv_at(stops.stations(side)) for side in request.sides if side.edge]
        self.charts = atlas(request, parameter_box(request.face), np.vstack([np.empty((0, 2)), *known]), cautious)
        self.network = _network(request, self.charts, size)
        self._paved: tuple[Array, FaceMesh] | None = None

    def share_stops(self, stops: EdgeSeeds) -> None:
        for line in self.network.lines:
            if line.side and line.side.edge:
                stops.add(line.side, np.array([station for station, _ in line.stops[1:-1]]))

    def tangles(self, spacing: Spacing) -> dict[Stretch, Array]:
        """Returns the stretches whose chords cross where curved lines pass close by, each with its places."""
        frame = wireframe(self.network, spacing, self.size, self.refinements)
        segments = [segment for chart in self.charts for segment in _tangled(chart, frame)]
        places = defaultdict(list)
        for segment in np.unique(segments).astype(int).tolist():
            places[frame.stretches[segment]].append(frame.middles[segment])
        return {stretch: self.network.face.surface.evaluate(np.array(uv)) for stretch, uv in places.items()}

    def draft(self, spacing: Spacing) -> FaceMesh:
        frame = wireframe(self.network, spacing, self.size, self.refinements)
        if self._paved is None or not np.array_equal(self._paved[0], frame.uv):
            self._paved = frame.uv, self._pave(frame)
        return self._paved[1]

    def _pave(self, frame: Wireframe) -> FaceMesh:
        loose = np.setdiff1d(np.arange(len(frame.uv)), frame.segments)
        uv, elements = frame.uv, []
        for chart in self.charts:
            xy = chart.to_flat(uv)
            if regions := _regions(xy, frame, _segments_on(chart, frame), loose[_holds(chart, frame.uv[loose])]):
                for region in regions:
                    if not self.cautious and (found := _parity_triangle(xy, region)):
                        position, apex = found
                        start, end = region.rings[0][position : position + 2]
                        region.rings[0].insert(position + 1, len(uv))
                        elements.append(np.array([[start, end, len(uv), start]]))
                        xy, uv = np.vstack([xy, apex]), np.vstack([uv, chart.to_uv(apex)])
                new, cells = pave(
                    xy, regions, _sizes(chart, self.size, self.refinements), self.cautious, bool(self.refinements)
                )
                uv = np.vstack([uv, chart.to_uv(new)])
                elements.append(cells)
        if not elements:
            raise FoldedMeshError("The boundary of the face encloses nothing.")
        return FaceMesh(
            uv, np.vstack(elements), {line.side: chain for line, chain in frame.chains.items() if line.side}
        )


def _network(request: FaceRequest, charts: list[ConformalChart], size: float) -> Network:
    surface, box = request.face.surface, parameter_box(request.face)
    scale = np.array([ruler.length for ruler in rulers(surface, box)]) / np.ptp(box, axis=0)
    network = Network(request.face, request.sides, scale, request.tolerance)
    folds = [polyline(np.where(np.arange(2) == axis, value, box)) for axis in (0, 1) for value in request.creases[axis]]
    borders = [side for chart in charts for side in rectangle(chart.box)] if len(charts) > 1 else []
    for track in [*(trace(surface, curve, request.snap) for curve in folds + borders), *request.cuts]:
        network.add_line(track, request.snap)
    for point in request.points:
        _add_point(network, point, request.tolerance, size)
    return network


def _add_point(network: Network, uv: Array, tolerance: float, size: float) -> None:
    """Adds a point, tied to any line just beside it, since gmsh would invert the elements there."""
    line, station, gap = network.nearest_line(uv)
    vertex = network.add_point(uv, tolerance)
    if tolerance < gap < size / 2:
        foot = network.vertices[network.add_point(line.track.uv_at(station), gap / 2)]
        network.add_line(
            trace(network.face.surface, polyline([foot, network.vertices[vertex]]), tolerance), tolerance / 10
        )


def _tangled(chart: ConformalChart, frame: Wireframe) -> Indices:
    """Returns the segments that cross another, or whose curve has a node on the other side from its chord."""
    chosen = _segments_on(chart, frame)
    xy, segments = chart.to_flat(frame.uv), frame.segments[chosen]
    lines = shapely.linestrings(xy[segments])
    first, second = shapely.STRtree(lines).query(lines, predicate="intersects")
    shared = (segments[first, :, None] == segments[second, None]).sum(axis=(1, 2))
    crossing = first[(first != second) & (shared != 1)]
    nodes = np.flatnonzero(_holds(chart, frame.uv))
    bulges = shapely.polygons(np.concatenate([xy[segments], chart.to_flat(frame.middles[chosen])[:, None]], axis=1))
    bulge, node = shapely.STRtree(shapely.points(xy[nodes])).query(bulges, predicate="intersects")
    return chosen[np.r_[crossing, bulge[(segments[bulge] != nodes[node, None]).all(axis=1)]]]


def _holds(chart: ConformalChart, uv: Array) -> NDArray[np.bool_]:
    margin = 1e-4 * np.ptp(chart.box, axis=0)
    return ((uv >= chart.box[0] - margin) & (uv <= chart.box[1] + margin)).all(axis=1)


def _segments_on(chart: ConformalChart, frame: Wireframe) -> Indices:
    return np.flatnonzero(_holds(chart, frame.middles))


def _regions(xy: Array, frame: Wireframe, chosen: Indices, loose: Indices) -> list[PlaneRegion]:
    """Returns the areas that the chosen segments enclose, each with the sides and nodes that lie loose in it."""
    segments = frame.segments[chosen]
    node_at = {tuple(xy[node]): node for node in np.unique(segments).tolist()}
    outside = {(b, a) for a, b in frame.segments[frame.on_boundary].tolist()}
    regions, outlined = {}, set()
    for polygon in shapely.get_parts(shapely.orient_polygons(shapely.polygonize(shapely.linestrings(xy[segments])))):
        rings = [[node_at[point] for point in ring.coords] for ring in shapely.get_rings(polygon)]
        sides = {side for ring in rings for side in pairwise(ring)}
        if not sides & outside:
            regions[polygon] = PlaneRegion(rings)
            outlined |= sides
    inner = [(a, b) for a, b in segments.tolist() if (a, b) not in outlined and (b, a) not in outlined]
    for polygon, region in regions.items():
        region.inner_sides += [side for side in inner if shapely.contains_xy(polygon, *xy[list(side)].mean(axis=0))]
        region.inner_nodes += loose[shapely.contains_xy(polygon, *xy[loose].T)].tolist()
    return list(regions.values())


def _parity_triangle(xy: Array, region: PlaneRegion) -> tuple[int, Array] | None:
    """Places one triangle on an odd outline, where gmsh would use many. Returns its base's position and its apex."""
    if sum(len(ring) - 1 for ring in region.rings) % 2 == 0:
        return None
    outer, *holes = (xy[ring] for ring in region.rings)
    steps = np.diff(outer, axis=0)
    apexes = outer[:-1] + steps / 2 + 0.75 * steps[:, ::-1] * [-1, 1]
    inner = [
        *(shapely.LineString(xy[list(side)]) for side in region.inner_sides),
        *shapely.points(xy[region.inner_nodes]),
    ]
    polygon = shapely.Polygon(outer, holes)
    lengths = np.linalg.norm(steps, axis=1)
    room = shapely.distance(shapely.GeometryCollection([polygon.boundary, *inner]), shapely.points(apexes)) / lengths
    fits = np.flatnonzero(shapely.contains_xy(polygon, *apexes.T) & (room > 0.6))
    if not len(fits):
        return None
    position = int(fits[np.abs(np.log(lengths[fits] / np.median(lengths))).argmin()])
    return position, apexes[[position]]


def _sizes(chart: ConformalChart, size: float, refinements: tuple[Refinement, ...]) -> Sizes:
    """Returns sizes on the chart's cells, which are quartered where they are too large to show a refinement."""
    cells = chart.cells
    scales = np.bincount(cells.ravel(), np.repeat(chart.scales(), 4)) / np.bincount(cells.ravel())
    # For each corner of each cell: its place on the chart, its place in space, and the chart's scale.
    corners = np.column_stack([chart.flat.reshape(-1, 2), chart.points.reshape(-1, 3), scales])[cells]
    for _ in range(_MAX_QUARTERINGS if refinements else 0):
        points = corners[..., 2:5]
        wanted = sizes_at(points.mean(axis=1), size, refinements)
        large = (wanted < size) & (np.linalg.norm(points[:, 2] - points[:, 0], axis=1) > 3 * wanted)
        quarters = np.einsum("qij,cjk->cqik", _QUARTERS, corners[large]).reshape(-1, *corners.shape[1:])
        corners = np.concatenate([corners[~large], quarters])
    return Sizes(corners[..., :2], sizes_at(corners[..., 2:5], size, refinements) * corners[..., 5])
