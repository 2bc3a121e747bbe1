"""What a pick on a solid stands for on its mid-surface, which is what a study selects.

A wall's side stands for the wall, its rim for the wall's edges, and a boss or a fillet for the patch under it. Each
target is a selector. That of a face also tells from which side of the wall it was picked.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, bounding_box
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.midsurface.bvh import TriangleTree
from ribvault.cad.midsurface.triangles import grouped
from ribvault.report.html.setup.bodies import Body, Json, rounded
from ribvault.report.html.setup.surveyed import Surveyed

# In wall thicknesses:
_ON_RIM = 0.35  # a wall's edge lies this near to the solid's rim, and further from its sides
_BEHIND_SIDE = 0.75
_NEAR = 1.5  # an edge, a corner or a fillet of the solid, to the mid-surface's
_NOTABLY_SHORT = 2.5  # a pick that ends so far inside its target stands for a part of it only

_MOST_OF_IT = 0.7  # of a target's area or length
_SAMPLES = 12  # on a face
_MOST_POINTS = 100_000  # on all edges together
_PARALLEL = 0.8  # the least cosine between two edges that run together

Targets = defaultdict[int, list[Json]]  # by the index of the solid's face, edge or corner


class _LineSamples:
    """Evenly spaced points within each of a body's edges."""

    def __init__(self, body: Body, step: float) -> None:
        lengths = np.array([edge["length"] for edge in body.edges])
        self.step = max(step, lengths.sum() / _MOST_POINTS)
        self.counts = np.maximum(np.ceil(lengths / self.step), 3).astype(int)
        self.edge = np.repeat(np.arange(len(lengths)), self.counts)
        ends = [_resampled(line, count + 1) for line, count in zip(body.lines, self.counts)]
        self.points = np.vstack([np.zeros((0, 3)), *((own[1:] + own[:-1]) / 2 for own in ends)])
        self.tangents = unit_vectors(np.vstack([np.zeros((0, 3)), *(np.diff(own, axis=0) for own in ends)]))


def _resampled(line: Array, count: int) -> Array:
    places = np.linspace(0, len(line) - 1, count)
    return np.column_stack([np.interp(places, np.arange(len(line)), column) for column in line.T])


class Counterparts:
    def __init__(self, solid: Body, shell: Body, midsurface: Surveyed) -> None:
        self._solid, self._shell, self._midsurface = solid, shell, midsurface
        self._thickness = np.array([face["thickness"] for face in shell.faces])
        # The mid-surface's faces and the solid's are numbered from 1, in order.
        self._edge_thickness = np.array([self._thickness[np.array(edge["faces"]) - 1].max() for edge in shell.edges])
        self._solid_tree, self._shell_tree = TriangleTree(solid.triangles), TriangleTree(shell.triangles)
        self._solid_corners, self._shell_corners = (
            {face: body.triangles.corners[rows] for face, rows in grouped(body.triangles.face)}
            for body in (solid, shell)
        )

    def data(self) -> Json:
        """Returns the solid's data, in which each face, edge and corner has its targets."""
        faces = self._under_features() | self._rims() | self._sides()
        faces |= self._under_other_faces([face for face in self._solid_corners if face not in faces])
        data = self._solid.data()
        for name, targets in (("faces", faces), ("edges", self._edges()), ("corners", self._corners())):
            data[name] = [entry | {"targets": targets.get(index, [])} for index, entry in enumerate(data[name])]
        return data

    @cached_property
    def _edge_samples(self) -> _LineSamples:
        return _LineSamples(self._shell, float(self._thickness.min()))

    def _ranges(self, picked: Array, whole: Array, thickness: float) -> Json:
        """Returns the ranges that narrow a target with the points `whole` down to the box of the picked points."""
        (low, high), (least, most), margin = bounding_box(picked), bounding_box(whole), _NOTABLY_SHORT * thickness
        ranges = {}
        for axis, name in enumerate("xyz"):
            cuts_start, cuts_end = low[axis] > least[axis] + margin, high[axis] < most[axis] - margin
            if (cuts_start or cuts_end) and low[axis] < most[axis] and high[axis] > least[axis]:
                widening = max(thickness - (high[axis] - low[axis]), 0) / 2
                start = low[axis] - widening if cuts_start else least[axis] - thickness
                end = high[axis] + widening if cuts_end else most[axis] + thickness
                ranges[name] = rounded(np.array([start, end]), 100 * self._shell.size)
        return ranges

    def _patch(self, wall: int, picked: Array) -> Json:
        return {"face": wall + 1} | self._ranges(picked, self._shell_corners[wall], self._thickness[wall])

    def _stretch(self, edge: int, picked: Array, share: float) -> Json:
        """`share` is about how much of the edge the pick covers."""
        target = {"edge": self._shell.edges[edge]["number"]}
        if share > _MOST_OF_IT:
            return target
        return target | self._ranges(picked, self._shell.lines[edge], self._edge_thickness[edge])

    def _sides(self) -> Targets:
        targets: Targets = defaultdict(list)
        above = self._heights_above_walls()
        for wall, entry in enumerate(self._midsurface.found["face_list"]):
            for face in (number - 1 for number in entry["solid_faces"]):
                is_whole = self._solid.faces[face]["area"] > _MOST_OF_IT * self._shell.faces[wall]["area"]
                if wall in self._shell_corners and face in self._solid_corners:
                    target = {"face": wall + 1} if is_whole else self._patch(wall, self._solid_corners[face])
                    targets[face].append(target | {"side": "top" if above[face, wall] >= 0 else "bottom"})
        return targets

    def _heights_above_walls(self) -> defaultdict[tuple[int, int], float]:
        """Returns sums of heights along a wall's normal, by the solid's face and the wall.

        Either may be much the smaller, so both are sampled.
        """
        solid, shell = self._solid.triangles, self._shell.triangles
        sums: defaultdict[tuple[int, int], float] = defaultdict(float)

        def add(on_solid: Indices, on_shell: Indices, offsets: Array) -> None:
            heights = np.vecdot(offsets, shell.normals[on_shell])
            for face, wall, height in zip(solid.face[on_solid].tolist(), shell.face[on_shell].tolist(), heights):
                sums[face, wall] += height

        own, weights, _ = shell.samples(np.full(len(self._shell.faces), _SAMPLES))
        points = shell.points_at(own, weights)
        hits = self._solid_tree.near(points, _BEHIND_SIDE * self._thickness[shell.face[own]])
        add(hits.triangle, own[hits.query], solid.points_at(hits.triangle, hits.weights) - points[hits.query])
        own, weights, _ = solid.samples(np.full(len(self._solid.faces), _SAMPLES))
        points = solid.points_at(own, weights)
        hits = self._shell_tree.near(points, _BEHIND_SIDE * self._thickness.max()).first()
        add(own[hits.query], hits.triangle, points[hits.query] - shell.points_at(hits.triangle, hits.weights))
        return sums

    def _rims(self) -> Targets:
        samples, targets = self._edge_samples, Targets(list)
        free = np.flatnonzero(np.array([edge["free"] for edge in self._shell.edges], dtype=bool)[samples.edge])
        if not len(free):
            return targets
        hits = self._solid_tree.near(samples.points[free], _ON_RIM * self._edge_thickness[samples.edge[free]]).first()
        pairs = np.c_[self._solid.triangles.face[hits.triangle], samples.edge[free[hits.query]]]
        for (face, edge), count in zip(*(part.tolist() for part in np.unique(pairs, axis=0, return_counts=True))):
            if count > 1:
                targets[face].append(self._stretch(edge, self._solid_corners[face], count / samples.counts[edge]))
        return targets

    def _under_features(self) -> Targets:
        """Returns the footprints of the tops of bosses, which may stand far off their walls."""
        targets: Targets = defaultdict(list)
        faces = list(self._solid_corners)
        boxes = KDTree([bounding_box(self._solid_corners[face]).ravel() for face in faces])
        for backing in self._midsurface.model.backings:
            if backing.face and not (backing.is_edge or backing.is_whole_face):
                face = faces[boxes.query(np.ravel(backing.outline))[1]]
                targets[face].append(self._patch(backing.face - 1, np.array(backing.box)))
        return targets

    def _under_other_faces(self, faces: list[int]) -> Targets:
        """Returns the patch of the nearest wall under each fillet, flank or bore that comes close to one."""
        targets, shell = Targets(list), self._shell.triangles
        for face in faces:
            points = np.unique(self._solid_corners[face].reshape(-1, 3), axis=0)
            points = points[:: 1 + len(points) // (4 * _SAMPLES)]
            hits = self._shell_tree.near(points, _NEAR * self._thickness.max()).first()
            if len(hits.query):
                walls = shell.face[hits.triangle]
                wall = int(np.bincount(walls).argmax())
                targets[face].append(self._patch(wall, shell.points_at(hits.triangle, hits.weights)[walls == wall]))
        return targets

    def _edges(self) -> Targets:
        own, theirs, targets = _LineSamples(self._solid, self._edge_samples.step), self._edge_samples, Targets(list)
        if not (len(own.points) and len(theirs.points)):
            return targets
        distances, nearest = KDTree(theirs.points).query(own.points)
        is_near = distances <= _NEAR * self._edge_thickness[theirs.edge[nearest]] + theirs.step / 2
        runs_along = is_near & (np.abs(np.vecdot(own.tangents, theirs.tangents[nearest])) > _PARALLEL)
        for edge, rows in grouped(own.edge):
            if runs_along[rows].mean() < 0.5:
                continue
            matched = nearest[rows[runs_along[rows]]]
            for other, positions in grouped(theirs.edge[matched]):
                covered = np.unique(matched[positions])
                if len(positions) > 1:
                    share = len(covered) / theirs.counts[other]
                    targets[edge].append(self._stretch(other, theirs.points[covered], share))
        return targets

    def _corners(self) -> Targets:
        targets, corners = Targets(list), self._solid.corners
        if not len(corners):
            return targets
        hits = self._shell_tree.near(corners, _NEAR * self._thickness.max()).first()
        points = self._shell.triangles.points_at(hits.triangle, hits.weights)
        if len(self._shell.corners) and len(points):
            distances, nearest = KDTree(self._shell.corners).query(points)
            snaps = distances <= _NEAR * self._thickness[self._shell.triangles.face[hits.triangle]]
            points[snaps] = self._shell.corners[nearest[snaps]]
        for corner, point in zip(hits.query.tolist(), rounded(points, self._shell.size)):
            targets[corner].append({"point": point})
        return targets
