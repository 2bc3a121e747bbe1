"""Builds a skin whose thickness steps from bay to bay, in millimetres.

Every edge is shared by construction. A boolean operation on so many touching walls would be slow, and often fail.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.gp import gp_Pnt
from OCP.TopoDS import TopoDS_Edge, TopoDS_Face, TopoDS_Solid, TopoDS_Vertex
from scipy.cluster.hierarchy import DisjointSet

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.edge_curves import pcurve_to_3d
from ribvault.cad.geometry.loops import backwards, line
from ribvault.cad.geometry.measure import diagonal
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.seams import size_of
from ribvault.cad.io.midsurface import in_millimetres, joint_gap
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.occ.build_faces import KernelSheet, add_wire, flipped, make_edge, make_face, make_shell, owners
from ribvault.cad.topology.sewing import SewnShell, sew
from ribvault.cad.units import MILLIMETRES
from ribvault.export.cad.part.terraces import Terraces
from ribvault.stiffeners.pads.solids.joints import mitres_between, unbranched_pairs
from ribvault.stiffeners.pads.solids.offsets import Layer, offset_layer
from ribvault.stiffeners.pads.solids.panels import cropped, panels
from ribvault.stiffeners.pads.solids.solids import EDGE_PRECISION

_LEAST_STEP = 2e-3  # of the thinnest wall; a lower one would leave faces that no kernel can tell from their edges

Span = tuple[float, float]  # two levels, each a share of the way from a layer's bottom to its top


def stepped_skin(model: Model, mesh: Mesh, heights: Array) -> list[TopoDS_Solid]:
    """Returns a solid for each sheet. `heights` (elements, 2) are those of the wall's bottom and top above the mesh."""
    scale, thinnest = MILLIMETRES[model.unit], float(np.ptp(heights, axis=1).min())
    walls, labels = _distinct_walls(heights, _LEAST_STEP * thinnest)
    low, high = walls.min(), walls.max()
    faces = {k: in_millimetres(model.faces[k], model.unit) for k in np.unique(mesh.face).tolist()}
    precision = EDGE_PRECISION * diagonal(model) * scale / 10
    mitres = mitres_between(faces, unbranched_pairs(mesh), joint_gap(model), precision)
    layers = {k: offset_layer(faces[k], (low * scale, high * scale), None, mitres.leans.get(k)) for k in faces}

    terraces: list[tuple[int, int, Face]] = [
        (k, label, in_millimetres(terrace, model.unit))
        for k in faces
        for label, terrace in Terraces(model.faces[k], mesh, k, labels).faces()
    ]

    def may_join(first: int, second: int) -> bool:
        pair = frozenset((terraces[first][0], terraces[second][0]))
        return len(pair) == 1 or (pair in mitres.pairs and all(layers[k].mitred for k in pair))

    parts = {index: panels([terrace]) for index, (_, _, terrace) in enumerate(terraces)}
    spans, solids = [(bottom, top) for bottom, top in ((walls - low) / (high - low)).tolist()], []
    for shell in sew(parts, 2 * mitres.gap + 10 * precision, precision, may_join).pieces():
        own = [terraces[origin] for origin in shell.origins]
        sheet = _SteppedSheet(
            shell, [layers[k] for k, _, _ in own], [spans[label] for _, label, _ in own], thinnest * scale
        )
        solids.append(sheet.solid())
    return solids


def _distinct_walls(heights: Array, least_step: float) -> tuple[Array, Indices]:
    """Returns the distinct pairs of heights, and which each element has. Heights that nearly agree become one."""
    levels, which = np.unique(heights, return_inverse=True)
    for index in range(1, len(levels)):
        if levels[index] < levels[index - 1] + least_step:
            levels[index] = levels[index - 1]
    walls, labels = np.unique(levels[which].reshape(heights.shape), axis=0, return_inverse=True)
    return walls, labels.ravel()


class _SteppedSheet:
    """Each panel fills a span of its layer. A wall stands wherever a panel's span goes beyond its neighbour's."""

    def __init__(self, shell: SewnShell, layers: Sequence[Layer], spans: Sequence[Span], thinnest: float) -> None:
        self._panels, self._sides, self._spans = shell.faces, shell.sides, spans
        self._surfaces = [
            [cropped(surface, panel.loops[0]) for surface in (layer.bottom, layer.top)]
            for panel, layer in zip(shell.faces, layers)
        ]
        tolerances = [min(EDGE_PRECISION * size_of(layer.top), 0.005 * thinnest) for layer in layers]
        self._curves = {}
        for k in owners(shell.sides):
            side = shell.sides[k]
            self._curves[k] = pcurve_to_3d(side.curve, self._surfaces[side.face], tolerances[side.face])
        # All is linear between the layer's bottom and top, so these two give every point and tolerance.
        self._sheets = [
            KernelSheet([own[n] for own in self._surfaces], shell.sides, {k: own[n] for k, own in self._curves.items()})
            for n in (0, 1)
        ]
        self._sides_at: dict[int, list[int]] = defaultdict(list)  # each vertex
        self._loops: list[dict[int, list[int]]] = [defaultdict(list) for _ in spans]  # the sides of each panel's
        for k, side in enumerate(shell.sides):
            self._sides_at[side.start].append(k)
            self._sides_at[side.end].append(k)
            self._loops[side.face][side.loop].append(k)
        self._vertex, self._edge, self._riser = cache(self._new_vertex), cache(self._new_edge), cache(self._new_riser)

    def solid(self) -> TopoDS_Solid:
        below, above = ([self._face(panel, end) for panel in range(len(self._panels))] for end in (0, 1))
        for k, side in enumerate(self._sides):
            bottom, top = self._spans[side.face]
            # With no neighbour, one wall covers the whole span.
            other_bottom, other_top = (top, top) if side.twin is None else self._spans[self._sides[side.twin].face]
            for faces, low, high in ((below, bottom, min(top, other_bottom)), (above, max(bottom, other_top), top)):
                if low < high and not side.collapsed:
                    faces.append(self._wall(k, low, high))
        shells = [below + above]
        if all(side.twin is not None or side.collapsed for side in self._sides):  # it is hollow: the outer shell first
            inner, outer = (np.ptp(list(sheet.points.values()), axis=0).sum() for sheet in self._sheets)
            shells = [above, below] if outer > inner else [below, above]
        solid, builder = TopoDS_Solid(), BRep_Builder()
        builder.MakeSolid(solid)
        for faces in shells:
            builder.Add(solid, make_shell(faces, closed=True))
        return solid

    def _point(self, vertex: int, level: float) -> Array:
        return _between(self._sheets[0].points[vertex], self._sheets[1].points[vertex], level)

    def _tolerance(self, vertex: int) -> float:
        return max(sheet.tolerances[vertex] for sheet in self._sheets)

    def _new_vertex(self, vertex: int, level: float) -> TopoDS_Vertex:
        made = TopoDS_Vertex()
        BRep_Builder().MakeVertex(made, gp_Pnt(*self._point(vertex, level).tolist()), self._tolerance(vertex))
        return made

    def _curve(self, owner: int, level: float) -> Curve:
        bottom, top = self._curves[owner]
        return replace(bottom, points=_between(bottom.points, top.points, level))

    def _new_edge(self, owner: int, level: float) -> TopoDS_Edge:
        side = self._sides[owner]
        curve = None if side.collapsed else self._curve(owner, level)
        tolerance = max(BRep_Tool.Tolerance_s(sheet.edges[owner]) for sheet in self._sheets)
        return make_edge(curve, self._vertex(side.start, level), self._vertex(side.end, level), tolerance)

    def _new_riser(self, vertex: int, low: float, high: float, _sector: int) -> TopoDS_Edge:
        curve = line(self._point(vertex, low), self._point(vertex, high))
        return make_edge(curve, self._vertex(vertex, low), self._vertex(vertex, high), self._tolerance(vertex))

    def _risers(self, vertex: int, panel: int, low: float, high: float) -> Iterator[tuple[TopoDS_Edge, Span]]:
        """Yields the edges up a panel's corner, with one between each two levels that meet there.

        Two thick bays that touch at a corner only have a riser each, so that no edge has more than two faces.
        """
        sides = [self._sides[k] for k in self._sides_at[vertex]]
        levels = sorted({level for side in sides for level in self._spans[side.face] if low <= level <= high})
        for bottom, top in pairwise(levels):
            filled = (side.face for side in sides if self._spans[side.face][0] <= bottom < self._spans[side.face][1])
            sectors = DisjointSet(filled)
            for side in sides:
                if side.twin is not None and side.face in sectors and self._sides[side.twin].face in sectors:
                    sectors.merge(side.face, self._sides[side.twin].face)
            yield self._riser(vertex, bottom, top, min(sectors.subset(panel))), (bottom, top)

    def _owner(self, k: int) -> tuple[int, bool]:
        """Returns the side that a side's edge runs along, and whether the two run the same way."""
        twin = self._sides[k].twin
        return (k, True) if twin is None or twin > k else (twin, not self._sides[k].opposed)

    def _face(self, panel: int, end: int) -> TopoDS_Face:
        """Returns a panel's bottom (0) or top (1)."""
        level, (bottom, top) = self._spans[panel][end], self._surfaces[panel]
        face = make_face(bottom.with_points(_between(bottom.points, top.points, level)))
        for loop in self._loops[panel].values():
            uses = []
            for k in loop:
                (owner, forward), trim = self._owner(k), self._sides[k].curve
                uses.append((self._edge(owner, level), forward, [trim if forward else backwards(trim)]))
            add_wire(face, uses)
        return flipped(face) if self._panels[panel].reversed == bool(end) else face

    def _wall(self, k: int, low: float, high: float) -> TopoDS_Face:
        """It is v that follows the side, because OpenCASCADE counts only the knots in v when it integrates a volume."""
        (owner, forward), panel = self._owner(k), self._sides[k].face
        lower, upper = self._curve(owner, low), self._curve(owner, high)
        points, weights = np.array([upper.points, lower.points]), np.array([upper.weights, lower.weights])
        wall = make_face(Surface(SplineSpace.uniform(2, 1), lower.space, points, weights))

        def up(vertex: int, v: int) -> list[tuple[TopoDS_Edge, bool, list[Curve]]]:
            return [
                (riser, bool(v), [line(*(np.array([(high - level) / (high - low), v]) for level in span))])
                for riser, span in self._risers(vertex, panel, low, high)
            ]

        def along(level: float, u: int) -> tuple[TopoDS_Edge, bool, list[Curve]]:
            return self._edge(owner, level), bool(u), [line(np.array([u, 0]), np.array([u, 1]))]

        side = self._sides[owner]
        add_wire(wall, [along(low, 1), *up(side.end, 1), along(high, 0), *reversed(up(side.start, 0))])
        return flipped(wall) if self._panels[panel].reversed == forward else wall


def _between(bottom: Array, top: Array, level: float) -> Array:
    return bottom + level * (top - bottom)
