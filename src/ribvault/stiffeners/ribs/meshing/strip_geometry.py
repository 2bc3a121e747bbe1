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
from typing import NamedTuple

import casadi
import numpy as np
from casadi import MX
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.meshing.flanges import flange_directions
from ribvault.stiffeners.ribs.meshing.flat_face import FlatFace
from ribvault.stiffeners.ribs.meshing.sizes import RibSizes
from ribvault.stiffeners.ribs.meshing.stations import Stations
from ribvault.stiffeners.ribs.meshing.strips import WEB, Strips
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.sections import FLANGE_THICKNESS, HEIGHT, THICKNESS, Section

_TO_WEB_TIP = HEIGHT - FLANGE_THICKNESS / 2
MOST_BURIED = 0.9  # of a web's depth, that counts as lying within a thick bay


@dataclass(frozen=True, eq=False)
class StripState:
    """The strips of one design, or the derivatives of a response for them."""

    nodes: Array  # (strip nodes, 3)
    thickness: Array  # (strip elements,)
    fill: Array  # (strip elements,)


class StripGeometry:
    def __init__(
        self, stations: Stations, sizes: RibSizes, strips: Strips, profile: Profile, flat_face: FlatFace | None = None
    ) -> None:
        self._stations, self._sizes, self._strips, self._profile = stations, sizes, strips, profile
        skin = stations.skin
        inputs = [MX.sym("nodes", len(skin.mesh.nodes), 3), MX.sym("skin", len(skin.areas))]
        inputs.append(MX.sym("sizes", sizes.heights.shape[1]))
        nodes, thickness, entries = inputs
        datum, pockets = thickness, MX.zeros(len(skin.areas))
        if flat_face:
            datum = _rows(_times(flat_face.averaging, thickness), flat_face.panels)
            pockets = pockets if flat_face.is_under_ribs else datum - thickness
        outputs = [self._nodes(nodes, datum, entries), *self._thickness_and_fill(datum, pockets, entries)]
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

    def _strip_widths(self, entries: MX) -> MX:
        """Returns the width of each rib's flange strips. The web's strip reaches into the flange, and is the rest."""
        width, web = _rows(entries, self._sizes.flange_width), _rows(entries, self._sizes.thickness)
        return width**2 / (width + web / 2)

    def _bases(self) -> sparse.csr_array:
        """Returns the weights (strip nodes, skin nodes) of the points above which the strips' nodes lie."""
        stations, nodes = self._stations, self._strips.nodes
        bases = (node.base or ((stations.node[node.station], 1.0),) for node in nodes)
        rows, columns, weights = zip(*((row, *entry) for row, base in enumerate(bases) for entry in base))
        return sparse.csr_array((weights, (rows, columns)), shape=(len(nodes), len(stations.skin.mesh.nodes)))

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
        width = _rows(self._strip_widths(entries), rib)

        directors = stations.directors[column]
        sides = np.array([node.side for node in self._strips.nodes])
        leans = self._strips.leans[[self._profile.sides.index(side) for side in sides], station]
        directors = directors + (sides * leans)[:, None] * stations.tangents[station]
        laterals = flange_directions(stations, self._profile, self._strips.sections)[station]
        roots = _times(self._bases(), skin_nodes)
        if self._profile.process.mould:  # blades, which keep to the draw however the skin turns
            return roots + _scaled(MX(casadi.DM(directors)), elevation)
        frames = self._frames(skin_nodes)
        start_frames = _evaluate(casadi.Function("frames", [skin_nodes], frames), stations.skin.mesh.nodes)

        def turned(vectors: Array) -> MX:
            parts = (_scaled(_rows(axis, column), np.sum(start[column] * vectors, axis=1)) for axis, start in axes)
            return sum(parts, MX.zeros(len(column), 3))

        axes = list(zip(frames, start_frames))
        upward = turned(directors)
        if stations.has_planes:  # a change of shape turns the skin, and leaves a web in its plane
            projectors = stations.projectors[column]
            in_plane = casadi.horzcat(*(casadi.sum2(upward * projectors[:, row]) for row in range(3)))
            upward = _scaled(_unit(in_plane), np.linalg.norm(directors, axis=1))
        return roots + _scaled(upward, elevation) + _scaled(turned(laterals), width * offset)

    def _linear(self, entries: MX, forms: Array, places: Indices) -> MX:
        """Evaluates linear forms (n, 4) in a section's sizes, each at the mean height of some stations (n, k)."""
        sizes, ribs = self._sizes, self._stations.rib[places[:, 0]]
        heights = sum(sizes.heights[column] for column in places.T) / places.shape[1]
        rows, columns = np.repeat(np.arange(len(ribs)), 3), sizes.gauges[ribs].ravel()
        gauges = sparse.csr_array((forms[:, 1:].ravel(), (rows, columns)), shape=heights.shape)
        return _times(sparse.diags_array(forms[:, 0]) @ heights + gauges, entries)

    def _thickness_and_fill(self, skin_thickness: MX, pockets: MX, entries: MX) -> tuple[MX, MX]:
        """A web reaches down into the `pockets`, by which the skin's face lies below that of `skin_thickness`."""
        stations, strips = self._stations, self._strips
        ends = stations.pieces[strips.piece]
        ribs = stations.rib[ends[:, 0]]
        kinds, kind = np.unique(np.c_[ribs, strips.strip], axis=0, return_inverse=True)
        parts = [_Part.of(strips.sections[rib], number) for rib, number in kinds.tolist()]
        plate, gauge, width, depth, span, drop = (np.array(column)[kind.ravel()] for column in zip(*parts))

        draft = np.outer(2 * self._profile.process.taper * strips.rise, HEIGHT)
        thickness = self._linear(entries, gauge - draft, ends)
        beside = sum(stations.skin_means[column] for column in ends.T) / 2
        plate_depth = self._linear(entries, depth, ends)
        plate_depth += casadi.fmax(_times(beside, pockets) * (strips.strip == WEB), -MOST_BURIED * plate_depth)
        material = self._linear(entries, width - draft, ends) * plate_depth
        # Where the wall is offset from the nodes, a web's strip is that much deeper or shallower.
        web_depth = np.take(self._profile.sides, strips.side) * stations.wall_offsets[ends].mean(axis=1)
        web_depth += _times(beside, skin_thickness) / 2
        web_depth += self._linear(entries, np.tile(_TO_WEB_TIP, (len(ends), 1)), ends)
        breadth = casadi.sqrt((span * _rows(self._strip_widths(entries), ribs)) ** 2 + (drop * web_depth) ** 2)
        material *= self._sizes.snipe_corrections[ribs]
        return thickness, self._uncut_shares(entries, ribs, plate) * material / (breadth * thickness)

    def _uncut_shares(self, entries: MX, ribs: Indices, plates: Indices) -> MX:
        """Returns the share of each rib's plate that is left once it has been cut to fit at its junctions."""
        stations, sections = self._stations, self._strips.sections
        members, member = np.unique(np.c_[ribs, plates], axis=0, return_inverse=True)
        depths = np.array([sections[rib].plates[k].top - sections[rib].plates[k].bottom for rib, k in members.tolist()])
        owner, piece = np.nonzero(members[:, :1] == stations.rib[stations.pieces[:, 0]])
        along = _summing(owner, len(members)) @ sparse.diags_array(stations.lengths[piece])
        whole = _times(along, self._linear(entries, depths[owner], stations.pieces[piece]))

        ends = np.array(self._butting_ends)
        owner, end = np.nonzero(members[:, :1] == stations.rib[ends[:, 0]])
        cutbacks = self._cutbacks(entries, ends[end], members[owner, 1])
        cut = _times(_summing(owner, len(members)), cutbacks * self._linear(entries, depths[owner], ends[end, :1]))
        if self._strips.seams:
            places, meshed, true = self._lengths_at_walls()
            owner, seam = np.nonzero(members[:, :1] == stations.rib[places])
            at_walls, summing = self._linear(entries, depths[owner], places[seam, None]), _summing(owner, len(members))
            cut += _times(summing, (meshed - true)[seam] * at_walls)
            whole += _times(summing, meshed[seam] * at_walls)
        return _rows(_unshared(cut / whole), member.ravel())

    def _lengths_at_walls(self) -> tuple[Indices, Array, Array]:
        """Returns the station of each seam, and the lengths that its elements and its true material add to a rib."""
        stations, seams, rows = self._stations, self._strips.seams, self._strips.webs.shape[2] - 1
        entries, lengths = self._sizes.entries(self._sizes.start), np.zeros((len(seams), 2))
        heights, gauges = self._sizes.heights @ entries, entries[self._sizes.thickness]
        for own, seam in zip(lengths, seams):
            for outwards, neighbours in ((1, stations.behind), (-1, stations.ahead)):
                if neighbours[seam.station] != seam.station:
                    own += seam.web_lengths(heights[seam.station], rows, outwards)
                    # What another rib cuts from this end may lie within the wall too.
                    met = self._strips.obstacles.get((seam.station, -outwards), [])
                    cutbacks = [gauges[stations.rib[each.station]] / 2 / abs(each.approach) for each in met]
                    own[1] += min(max(cutbacks, default=0.0), max(seam.buried_length - abs(seam.run), 0.0))
        meshed, true = lengths.T / len(self._profile.sides)
        return np.array([seam.station for seam in seams]), meshed, true

    @cached_property
    def _butting_ends(self) -> list[tuple[int, int]]:
        """CasADi needs at least one, so a layout without any gets one that meets nothing."""
        return self._strips.butting_ends or [(0, 0)]

    def _cutbacks(self, entries: MX, ends: Indices, plates: Indices) -> MX:
        """Returns the mean of the distances by which a plate's two edges stop short of the junction, at each end."""
        stations, table = self._stations, [self._strips.obstacles.get((k, way), []) for k, way in ends.tolist()]
        of_edges = []
        for edge in (0, 1):
            needs = []
            for turn in range(max(1, *map(len, table))):
                forms, others = np.zeros((len(table), 2, 4)), ends[:, 0].copy()
                for row, own in enumerate(table):
                    if own:
                        obstacle = own[turn % len(own)]
                        section, other = (
                            self._strips.sections[stations.rib[k]] for k in (ends[row, 0], obstacle.station)
                        )
                        forms[row], others[row] = obstacle.cutback(section, other, plates[row], edge), obstacle.station
                own_part = self._linear(entries, forms[:, 0], ends[:, :1])
                needs.append(own_part + self._linear(entries, forms[:, 1], others[:, None]))
            of_edges.append(reduce(casadi.fmax, needs))
        return (of_edges[0] + of_edges[1]) / 2


class _Part(NamedTuple):
    """What a web, or one of a section's strips, stands for."""

    plate: int
    gauge: Array
    width: Array  # of its share of the plate
    depth: Array  # of the plate
    span: float  # across the rib, in flange widths
    drop: float  # as a share of the web's depth

    @classmethod
    def of(cls, section: Section, number: int) -> "_Part":
        if number == WEB:
            web = section.plates[0]
            return cls(0, THICKNESS, web.left - web.right, web.top - web.bottom, 0.0, 1.0)
        strip = section.strips[number]
        plate, (offset, rise) = section.plates[strip.plate], section.start_of(strip)
        width = (plate.left - plate.right) / sum(other.plate == strip.plate for other in section.strips)
        return cls(strip.plate, strip.gauge, width, plate.top - plate.bottom, strip.offset - offset, strip.rise - rise)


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
    # CasADi reads lists much faster than arrays.
    pattern = casadi.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist())
    return casadi.densify(casadi.DM(pattern, casadi.DM(columns.data.tolist())) @ values)


def _summing(groups: Indices, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups)))


def _rows(values: MX, rows: Indices) -> MX:
    return values[rows.tolist(), :]


def _scaled(vectors: MX, factors: MX | Array) -> MX:
    return vectors * casadi.repmat(factors, 1, 3)


def _unit(vectors: MX) -> MX:
    return _scaled(vectors, 1 / casadi.sqrt(casadi.sum2(vectors**2)))
