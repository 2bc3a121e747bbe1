"""Our faces as OpenCASCADE faces. Their topology is built outright, so the kernel has nothing to guess or heal."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from OCP.BRep import BRep_Builder
from OCP.gp import gp_Pnt
from OCP.TopoDS import (
    TopoDS,
    TopoDS_Compound,
    TopoDS_Edge,
    TopoDS_Face,
    TopoDS_Shape,
    TopoDS_Shell,
    TopoDS_Vertex,
    TopoDS_Wire,
)

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import finer_breaks
from ribvault.cad.geometry.edge_curves import pcurve_to_3d
from ribvault.cad.geometry.loops import backwards
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.seams import size_of
from ribvault.cad.occ.core import FORWARD, REVERSED, kernel_curve, kernel_surface
from ribvault.cad.topology.sewing import SewnShell, sew
from ribvault.cad.topology.stitching import SewnSide

_CONFUSION = 1e-7  # the kernel's least tolerance
_builder = BRep_Builder()


def kernel_face(face: Face, precision: float = 1e-7) -> TopoDS_Face:
    """Returns a valid face with the surface's own parametrisation. A seam is one edge, and a pole a degenerate one.

    The edges follow the trims to within `precision` times the surface's size.
    """
    return kernel_faces(sew({0: [face]}, 0.0, 0.0), precision)[0]


def kernel_faces(shell: SewnShell, precision: float) -> list[TopoDS_Face]:
    """Returns faces that share the edges and vertices along which the shell is sewn."""
    surfaces, curves = [face.surface for face in shell.faces], {}
    clouds = _vertex_clouds(surfaces, shell.sides)
    for k in owners(shell.sides):
        side, surface = shell.sides[k], surfaces[shell.sides[k].face]
        (curve,) = pcurve_to_3d(side.curve, [surface], precision * size_of(surface))
        curves[k] = _reaching(curve, clouds[side.start].mean(axis=0), clouds[side.end].mean(axis=0))
    made = KernelSheet(surfaces, shell.sides, curves).faces
    return [flipped(own) if face.reversed else own for own, face in zip(made, shell.faces)]


def _reaching(curve: Curve, start: Array, end: Array) -> Curve:
    """Readers shorten an edge, and its trims with it, if it runs past a vertex that lies in a joint's gap."""
    along = curve.space.greville()[:, None]
    shift = (1 - along) * (start - curve.points[0]) + along * (end - curve.points[-1])
    return replace(curve, points=curve.points + shift)


def _vertex_clouds(surfaces: Sequence[Surface], sides: Sequence[SewnSide]) -> dict[int, Array]:
    """Returns where each vertex lies on each of its faces."""
    ends: dict[int, list[Array]] = defaultdict(list)
    for side in sides:
        uv = side.curve.evaluate(np.linspace(0, 1, 9)) if side.collapsed else side.curve.points[[0, -1]]
        points = surfaces[side.face].evaluate(uv)
        ends[side.start].extend(points[:-1])
        ends[side.end].append(points[-1])
    return {vertex: np.array(cloud) for vertex, cloud in ends.items()}


def owners(sides: Sequence[SewnSide]) -> list[int]:
    """Returns one side for each edge that has a length."""
    return [k for k, side in enumerate(sides) if not side.collapsed and (side.twin is None or side.twin > k)]


def flipped(face: TopoDS_Face) -> TopoDS_Face:
    return TopoDS.Face(face.Reversed())


def make_face(surface: Surface) -> TopoDS_Face:
    """Returns a face that has no wires yet."""
    face = TopoDS_Face()
    _builder.MakeFace(face, kernel_surface(surface), _CONFUSION)
    return face


def make_shell(faces: Iterable[TopoDS_Face], closed: bool) -> TopoDS_Shell:
    shell = TopoDS_Shell()
    _builder.MakeShell(shell)
    for face in faces:
        _builder.Add(shell, face)
    shell.Closed(closed)
    return shell


def make_compound(shapes: Iterable[TopoDS_Shape]) -> TopoDS_Compound:
    compound = TopoDS_Compound()
    _builder.MakeCompound(compound)
    for shape in shapes:
        _builder.Add(compound, shape)
    return compound


def make_edge(curve: Curve | None, start: TopoDS_Vertex, end: TopoDS_Vertex, tolerance: float) -> TopoDS_Edge:
    """Returns an edge over the parameters 0 to 1; a degenerate one if there is no curve."""
    edge = TopoDS_Edge()
    if curve is None:
        _builder.MakeEdge(edge)
        _builder.Degenerated(edge, True)
    else:
        _builder.MakeEdge(edge, kernel_curve(curve), max(tolerance, _CONFUSION))
    _builder.Add(edge, start.Oriented(FORWARD))
    _builder.Add(edge, end.Oriented(REVERSED))
    return edge


def add_wire(face: TopoDS_Face, uses: Iterable[tuple[TopoDS_Edge, bool, Sequence[Curve]]]) -> None:
    """Adds a wire. Each use is an edge, whether the wire runs with it, and its curve on the face (two for a seam)."""
    wire = TopoDS_Wire()
    _builder.MakeWire(wire)
    for edge, forward, trims in uses:
        _builder.UpdateEdge(edge, *map(kernel_curve, trims), face, _CONFUSION)
        _builder.Range(edge, 0.0, 1.0)
        _builder.Add(wire, edge.Oriented(FORWARD if forward else REVERSED))
    wire.Closed(True)
    _builder.Add(face, wire)


class KernelSheet:
    """Stitched faces, each oriented as its surface. `curves` holds a curve in space for each of the `owners`."""

    def __init__(self, surfaces: Sequence[Surface], sides: Sequence[SewnSide], curves: dict[int, Curve]) -> None:
        self._surfaces, self._sides = surfaces, sides
        self.curves = curves
        self.points: dict[int, Array] = {}
        self.vertices: dict[int, TopoDS_Vertex] = {}
        self.tolerances: dict[int, float] = {}  # of the vertices
        gaps = {k: self._gap(k) for k in curves}
        self._place_vertices(gaps)
        self.edges = {
            k: make_edge(curves.get(k), self.vertices[side.start], self.vertices[side.end], gaps.get(k, 0.0))
            for k, side in enumerate(sides)
            if k in curves or side.collapsed
        }
        self.faces = [make_face(surface) for surface in surfaces]
        loops = defaultdict(list)
        for k, side in enumerate(sides):
            loops[side.face, side.loop].append(self._use(k))
        for (face, _), uses in loops.items():
            add_wire(self.faces[face], uses)

    def _trims(self, owner: int) -> list[tuple[int, Curve]]:
        """Returns the edge's faces, and its curve on each, in the edge's direction."""
        side = self._sides[owner]
        if side.twin is None:
            return [(side.face, side.curve)]
        twin = self._sides[side.twin]
        return [(side.face, side.curve), (twin.face, backwards(twin.curve) if side.opposed else twin.curve)]

    def _gap(self, owner: int) -> float:
        """Returns a safe bound on how far the edge's curves on its faces stray from its curve in space."""
        curve = self.curves[owner]
        t = np.union1d(finer_breaks(curve.space.breaks, 1, 5), np.linspace(0, 1, 23))
        on_faces = [self._surfaces[face].evaluate(trim.evaluate(t)) for face, trim in self._trims(owner)]
        return 2 * float(np.linalg.norm(on_faces - curve.evaluate(t), axis=-1).max())

    def _place_vertices(self, gaps: dict[int, float]) -> None:
        least: dict[int, float] = defaultdict(float)
        for k, side in enumerate(self._sides):
            for vertex in (side.start, side.end):
                least[vertex] = max(least[vertex], gaps.get(k, 0.0))
        for vertex, cloud in _vertex_clouds(self._surfaces, self._sides).items():
            self.points[vertex] = centre = np.mean(cloud, axis=0)
            self.tolerances[vertex] = 2 * np.linalg.norm(cloud - centre, axis=1).max() + least[vertex] + _CONFUSION
            self.vertices[vertex] = TopoDS_Vertex()
            _builder.MakeVertex(self.vertices[vertex], gp_Pnt(*centre.tolist()), self.tolerances[vertex])

    def _use(self, k: int) -> tuple[TopoDS_Edge, bool, list[Curve]]:
        side = self._sides[k]
        owner = k if side.twin is None else min(k, side.twin)
        trims = [trim for face, trim in self._trims(owner) if face == side.face]
        return self.edges[owner], owner == k or not side.opposed, trims
