"""Where the strips' nodes lie and how thick their elements are, for any shape of the skin and any sizes.

Each column has a frame that turns with the skin: its normal, the rib's tangent, and their cross product. A node lies at

    x = root + frame @ (rise * depth * director + offset * width * lateral),
    depth = skin / 2 + height - flange thickness / 2,

where the director and the lateral direction are constant in the frame. Strips reach into the skin and through each
other, as mid-surfaces must. An element's fill is the ratio of the true material that it stands for to its own.
CasADi differentiates all this in reverse mode.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import casadi
import numpy as np
from casadi import MX
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.ribs.geometry.rib import Profile
from ribvault.ribs.meshing.flanges import flange_directions
from ribvault.ribs.meshing.junctions import cutback_terms
from ribvault.ribs.meshing.sizes import RibSizes
from ribvault.ribs.meshing.stations import Stations
from ribvault.ribs.meshing.strips import Strips


@dataclass(frozen=True, eq=False)
class StripState:
    """The strips of one design, or the derivatives of a response for them."""

    nodes: Array  # (strip nodes, 3)
    thickness: Array  # (strip elements,)
    fill: Array  # (strip elements,)


class StripGeometry:
    def __init__(self, stations: Stations, sizes: RibSizes, strips: Strips, profile: Profile) -> None:
        self._stations, self._sizes, self._strips, self._profile = stations, sizes, strips, profile
        skin = stations.skin
        inputs = [MX.sym("nodes", len(skin.mesh.nodes), 3), MX.sym("skin", len(skin.areas))]
        inputs.append(MX.sym("sizes", sizes.heights.shape[1]))
        outputs = [self._nodes(*inputs), *self._thickness_and_fill(*inputs[1:])]
        self._function = casadi.Function("strips", inputs, outputs)
        weights = [MX.sym("weights", *output.shape) for output in outputs]
        weighted = sum(casadi.dot(weight, output) for weight, output in zip(weights, outputs))
        gradients = [casadi.densify(casadi.gradient(weighted, x)) for x in inputs]
        self._reverse = casadi.Function("pullback", inputs + weights, gradients)

    def __call__(self, skin_nodes: Array, skin_thickness: Array, entries: Array) -> StripState:
        nodes, thickness, fill = _evaluate(self._function, skin_nodes, skin_thickness, entries)
        return StripState(nodes, thickness.ravel(), fill.ravel())

    def pullback(
        self, skin_nodes: Array, skin_thickness: Array, entries: Array, weights: StripState
    ) -> tuple[Array, Array, Array]:
        """The derivatives for the first three arguments."""
        arguments = skin_nodes, skin_thickness, entries, weights.nodes, weights.thickness, weights.fill
        for_nodes, for_thickness, for_entries = _evaluate(self._reverse, *arguments)
        return for_nodes, for_thickness.ravel(), for_entries.ravel()

    def _frames(self, nodes: MX) -> list[MX]:
        """The three axes of each column's frame."""
        stations, skin = self._stations, self._stations.skin
        leading = np.array([own[0] for own in stations.in_column])
        roots, elements = stations.node[leading], skin.mesh.elements
        real = skin.sides[:, 0] != skin.sides[:, 1]
        corners_of = sparse.csr_array((real, (elements.ravel(), np.arange(elements.size))))[roots].tocoo()
        column, corner = corners_of.row[corners_of.data], corners_of.col[corners_of.data]
        facing = np.sum(skin.normals.reshape(-1, 3)[corner] * unit_vectors(stations.directors)[column], axis=1) > 0.3
        column, (element, place) = column[facing], np.divmod(corner[facing], 4)
        before = np.where((place == 0) & (elements[element, 3] == elements[element, 0]), 2, place - 1)
        here = _rows(nodes, roots[column])
        ahead, behind = (_rows(nodes, elements[element, k]) - here for k in ((place + 1) % 4, before))
        # Max's weights, which make the normal exact on a sphere however uneven the mesh is.
        weighted = _scaled(casadi.cross(ahead, behind, 2), 1 / (casadi.sum2(ahead**2) * casadi.sum2(behind**2)))
        normal = _unit(_times(_summing(column, len(roots)), weighted))
        chord = _rows(nodes, stations.node[stations.ahead[leading]]) - _rows(
            nodes, stations.node[stations.behind[leading]]
        )
        lateral = _unit(casadi.cross(normal, chord, 2))
        return [normal, lateral, casadi.cross(lateral, normal, 2)]

    def _flange_share(self, entries: MX) -> MX:
        """Of each flange's width, that its strips have. The web's strip reaches into it, and stands for the rest."""
        width, web = _rows(entries, self._sizes.flange_width), _rows(entries, self._sizes.thickness)
        return width / (width + web / 2)

    def _nodes(self, skin_nodes: MX, skin_thickness: MX, entries: MX) -> MX:
        stations, sizes = self._stations, self._sizes
        station = np.array([node.station for node in self._strips.nodes])
        offset = np.array([node.offset for node in self._strips.nodes])
        column, rib = stations.column[station], stations.rib[station]
        depths = _times(sizes.heights, entries) + _times(stations.skin_means, skin_thickness) / 2
        depths -= _rows(entries, sizes.flange_thickness[stations.rib]) / 2
        rises = np.array([(node.side * node.rise, node.side * node.lower_rise) for node in self._strips.nodes])
        lower_station = np.array([node.lower_station for node in self._strips.nodes])
        elevation = _rows(depths, station) * rises[:, 0] + _rows(depths, lower_station) * rises[:, 1]
        elevation += stations.wall_offsets[station] * np.abs(rises).sum(axis=1)
        width = _rows(self._flange_share(entries) * _rows(entries, sizes.flange_width), rib)

        directors = stations.directors[column]
        laterals = flange_directions(stations, self._profile)[station]
        frames = self._frames(skin_nodes)
        start_frames = _evaluate(casadi.Function("frames", [skin_nodes], frames), stations.skin.mesh.nodes)
        nodes = _rows(skin_nodes, stations.node[station])
        for axis, start_axis in zip(frames, start_frames):
            upward, sideways = (np.sum(start_axis[column] * vectors, axis=1) for vectors in (directors, laterals))
            nodes += _scaled(_rows(axis, column), elevation * upward + width * (offset * sideways))
        return nodes

    def _thickness_and_fill(self, skin_thickness: MX, entries: MX) -> tuple[MX, MX]:
        stations, sizes, strips = self._stations, self._sizes, self._strips
        start, end = stations.pieces.T
        rib = stations.rib[start]
        flange = _rows(entries, sizes.flange_thickness)
        clear_heights = _times(sizes.heights, entries) - _rows(flange, stations.rib)
        clear = (_rows(clear_heights, start) + _rows(clear_heights, end)) / 2
        skin = _times((stations.skin_means[start] + stations.skin_means[end]) / 2, skin_thickness)
        along_ribs = _summing(rib, len(sizes.thickness)) @ sparse.diags_array(stations.lengths)

        at_ends = _summing(stations.rib[[station for station, _ in self._ends]], len(sizes.thickness))
        clear_at_ends = _rows(clear_heights, np.array([station for station, _ in self._ends]))
        cut_webs = _times(at_ends, self._cutbacks(entries, is_flange=False) * clear_at_ends)
        web_share = _unshared(cut_webs / _times(along_ribs, clear))
        depth = clear + (skin + _rows(flange, rib)) / 2
        fills = [_rows(web_share, rib) * clear / depth]
        if self._profile.flange_edges:
            cut_flanges = _times(at_ends, self._cutbacks(entries, is_flange=True))
            fills.append(_rows(_unshared(cut_flanges / along_ribs.sum(axis=1)) / self._flange_share(entries), rib))
        gauges = np.where(
            strips.part == 0, sizes.thickness[rib[strips.piece]], sizes.flange_thickness[rib[strips.piece]]
        )
        fill = _rows(casadi.vertcat(*fills), strips.piece + len(rib) * (strips.part > 0))
        # Where the wall is offset from the nodes, a web's strip is that much deeper or shallower.
        offsets = stations.wall_offsets[stations.pieces].mean(axis=1)[strips.piece]
        deeper = np.take(self._profile.sides, strips.side) * offsets * (strips.part == 0)
        return _rows(entries, gauges), fill / (1 + deeper / _rows(depth, strips.piece))

    @cached_property
    def _ends(self) -> list[tuple[int, int]]:
        """The station and the way of each end of a piece that butts against something. A ring has each only once."""
        last = {int(own[-1]) for own in self._stations.of_rib}
        first = {int(own[0]) for own in self._stations.of_rib}
        ends = [(k, way) for k, way in self._strips.obstacles if k not in (last if way > 0 else first)]
        return ends or [(0, 0)]

    def _cutbacks(self, entries: MX, is_flange: bool) -> MX:
        """For each of `_ends`, the mean of the distances by which its two edges stop short of the junction."""
        table = [self._strips.obstacles.get(end, []) for end in self._ends]
        of_edges = []
        for edge in (0, 1):
            needs = []
            for turn in range(max(1, *map(len, table))):
                rows = sparse.lil_array((len(table), entries.numel()))
                for row, ((station, _), own) in enumerate(zip(self._ends, table)):
                    if own:
                        terms = cutback_terms(
                            self._stations, self._sizes, self._profile, station, own[turn % len(own)], is_flange, edge
                        )
                        for entry, factor in terms:
                            rows[row, entry] += factor
                needs.append(_times(rows, entries))
            of_edges.append(reduce(casadi.fmax, needs))
        return (of_edges[0] + of_edges[1]) / 2


def _unshared(overlap: MX) -> MX:
    """One less the share that overlaps, but positive even for a stub that lies within a junction."""
    return casadi.fmax(1 - overlap, 0.05)


def _evaluate(function: casadi.Function, *arguments: Array) -> list[Array]:
    """Through buffers, since CasADi's own conversion of arrays takes longer than the function."""
    buffer, run = function.buffer()
    inputs = [np.array(argument, dtype=float, order="F").ravel(order="F") for argument in arguments]
    outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
    for k, values in enumerate(inputs):
        buffer.set_arg(k, values.data)
    for k, values in enumerate(outputs):
        buffer.set_res(k, values.data)
    run()
    return [values.reshape(function.size_out(k), order="F") for k, values in enumerate(outputs)]


def _times(matrix: sparse.sparray, values: MX) -> MX:
    columns = sparse.csc_matrix(matrix, dtype=float)
    columns.sum_duplicates()
    return casadi.densify(casadi.DM(columns) @ values)


def _summing(groups: Indices, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups)))


def _rows(values: MX, rows: Indices) -> MX:
    return values[rows.tolist(), :]


def _scaled(vectors: MX, factors: MX) -> MX:
    return vectors * casadi.repmat(factors, 1, 3)


def _unit(vectors: MX) -> MX:
    return _scaled(vectors, 1 / casadi.sqrt(casadi.sum2(vectors**2)))
