"""A layout on a mesh: the cut skin and the ribs' strips as one set of nodes and elements."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.wall_joints import WallJoint
from ribvault.stiffeners.ribs.meshing.bays import bay_numbers
from ribvault.stiffeners.ribs.meshing.flat_face import FlatFace
from ribvault.stiffeners.ribs.meshing.imprint import Imprint
from ribvault.stiffeners.ribs.meshing.sizes import Freedom, RibSizes
from ribvault.stiffeners.ribs.meshing.stations import Stations
from ribvault.stiffeners.ribs.meshing.strip_geometry import StripGeometry
from ribvault.stiffeners.ribs.meshing.strips import Strips
from ribvault.stiffeners.ribs.meshing.wall_seams import Seam, seams_of
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.study.model.geometry import RibWork

_MOST_ZONES = 120  # of the ribs


class RibMesh:
    """The skin's nodes come first. The strips' elements come first, since quadrilaterals must precede triangles."""

    def __init__(
        self,
        imprint: Imprint,
        ribs: Layout,
        profile: Profile,
        freedom: Freedom,
        anchors: Mask,
        rows: int,
        wall_joints: Sequence[WallJoint] = (),
    ) -> None:
        """`imprint` has a chain for each rib, and then for each joint with a wall.

        `anchors` are the nodes at which a rib may end at full height.
        """
        self.imprint, self.profile, self.skin = imprint, profile, imprint.skin
        self.freedom = freedom
        self.ribs, chains = _distinct(ribs, imprint)
        planes = np.array([rib.plane.normal if rib.plane else np.zeros(3) for rib in self.ribs])
        self.stations = Stations(self.skin, chains, profile.height[1], freedom.joined, planes, profile.process.mould)
        self.seams = seams_of(self.stations, wall_joints, imprint.chains[len(ribs) :])
        self.sizes = RibSizes(self.stations, self.ribs, profile, freedom, anchors, self.seams)
        self.strips = Strips(self.stations, self.sizes, self.ribs, profile, rows, self.seams)
        self.flat_face = FlatFace.of(self.stations, profile) if freedom.by_bay else None
        self.geometry = StripGeometry(self.stations, self.sizes, self.strips, profile, self.flat_face)
        count = len(self.strips.elements)
        self.of_strips, self.of_skin = slice(count), slice(count, None)
        self.elements = np.vstack([self.strips.elements, self.skin.mesh.elements])

    @cached_property
    def roots(self) -> Indices:
        """For each node, the skin's node that it stands on, or is."""
        stations = [node.station for node in self.strips.nodes]
        return np.r_[np.arange(len(self.skin.mesh.nodes)), self.stations.node[stations]]

    @cached_property
    def carriers(self) -> Indices:
        """For each element, an element of the cut skin that it stands on, or is."""
        return np.r_[self.stations.beside[self.strips.piece, 0], np.arange(len(self.skin.areas))]

    @cached_property
    def bays(self) -> Indices:
        """Returns the bay of each element of the skin."""
        thinnest = min(rib.thickness for rib in self.ribs)
        return bay_numbers(self.stations, thinnest, parts_floors=self.profile.process.mould is not None)

    @cached_property
    def zones(self) -> Indices:
        """Numbers the elements by the height that sizes them. The skin near each such part of a rib is a zone too."""
        pieces, nodes = self.stations.pieces, self.skin.mesh.nodes
        of_pieces = np.unique(self.sizes.group_of_stations[pieces[:, 0]], return_inverse=True)[1] % _MOST_ZONES
        nearest = KDTree(nodes[self.stations.node[pieces]].mean(axis=1)).query(self.skin.centres)[1]
        return np.r_[of_pieces[self.strips.piece], _MOST_ZONES + of_pieces[nearest] % (_MOST_ZONES // 4)]

    @cached_property
    def rib_of_strip(self) -> Indices:
        return self.stations.rib[self.stations.pieces[self.strips.piece, 0]]

    @cached_property
    def joints(self) -> Indices:
        """The welded details: the roots and the flanges' corners at the ribs' ends, and the tips at junctions."""
        stations = self.stations
        places = np.arange(len(stations.node))
        is_end = (stations.behind == places) | (stations.ahead == places)
        junctions = [own for own in stations.in_column if np.ptp(stations.rib[own]) > 0]
        tips = [self.strips.webs[:, own, -1].ravel() for own in junctions]
        tips += [seam.nodes[-1:] for seam in self.seams]
        corners = self.strips.flanges[:, is_end]
        return np.unique(np.concatenate([stations.node[is_end], corners[corners >= 0], *tips]))

    @cached_property
    def work(self) -> RibWork:
        """Counts the pieces and the joints. Where two ribs cross, one runs through and the other is two pieces."""
        stations, ends, sides = self.stations, self.strips.butting_ends, len(self.profile.sides)
        gauges = self.sizes.entries(self.sizes.start)[self.sizes.thickness]
        cut_length = sum(
            max(
                (gauges[stations.rib[met.station]] / 2 / abs(met.approach) for met in self.strips.obstacles[end]),
                default=0,
            )
            for end in ends
        )
        # Each piece has one end that it leaves in the rib's own direction, unless it is a whole ring.
        starts = np.bincount(
            [stations.rib[k] for k, way in ends if way > 0 and stations.behind[k] != k], minlength=len(gauges)
        )
        pieces = sum(max(count + (not rib.path.closed), 1) for count, rib in zip(starts.tolist(), self.ribs))
        roots = np.tile(stations.node[stations.pieces], (sides, 1))
        through_walls = [
            k for k in (seam.station for seam in self.seams) if stations.behind[k] != k != stations.ahead[k]
        ]
        parted = sum((k, 1) not in self.strips.obstacles for k in through_walls)
        return RibWork(roots, sides * float(cut_length), sides * pieces + parted, sides * len(ends))

    def seam_at(self, station: int, side: int) -> Seam | None:
        return next((seam for seam in self.seams if (seam.station, seam.joint.side) == (station, side)), None)

    def root_lengths(self, nodes: Array) -> Array:
        """Of each rib."""
        first, second = nodes[self.stations.node[self.stations.pieces.T]]
        return np.bincount(
            self.stations.rib[self.stations.pieces[:, 0]], np.linalg.norm(second - first, axis=1)
        ).astype(float)

    def end_sides(self, skin_nodes: Indices, of_webs: bool = False) -> Indices:
        """Returns the edges (sides, 2), from root to tip, of the ribs that end at these nodes."""
        stations, strips = self.stations, self.strips
        ends = np.array([own[[0, -1]] for own in stations.of_rib]).ravel()
        ends = ends[np.isin(stations.node[ends], skin_nodes)]
        # The closing station of a ring is no end.
        ends = ends[(stations.behind[ends] == ends) | (stations.ahead[ends] == ends)]
        sides = strips.cross_lines[:, ends, : strips.webs.shape[2] - 1 if of_webs else None].reshape(-1, 2)
        return sides[sides.min(axis=1) >= 0]


def _distinct(ribs: Layout, imprint: Imprint) -> tuple[Layout, list[Indices]]:
    """Only one rib can stand on a side. A later one loses the sides that it shares, and one with no side is dropped."""
    taken: set[frozenset[int]] = set()
    kept, chains = [], []
    for rib, chain in zip(ribs, imprint.chains):
        sides = [frozenset(side) for side in pairwise(chain.tolist())]
        free = np.array([side not in taken for side in sides], dtype=bool)
        taken.update(sides)
        for first, last in np.flatnonzero(np.diff(np.r_[False, free, False])).reshape(-1, 2).tolist():
            part = chain[first : last + 1]
            path = Polyline(imprint.skin.mesh.nodes[part])
            whole = free.all() and abs(path.length - rib.path.length) < imprint.skin.element_size + 0.02 * path.length
            kept.append(rib if whole else rib.on(path))
            chains.append(part)
    return Layout(kept), chains
