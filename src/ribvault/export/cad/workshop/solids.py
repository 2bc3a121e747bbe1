"""Builds the solid of a welded piece. Lengths are in millimetres, as in all the kernel's shapes."""

from collections.abc import Iterator

import numpy as np
import trimesh
from OCP.BRep import BRep_Tool
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_Copy,
    BRepBuilderAPI_MakeEdge,
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakeWire,
)
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.BRepPrimAPI import BRepPrimAPI_MakePrism
from OCP.collections import List_TopoDS_Shape
from OCP.GC import GC_MakeArcOfCircle
from OCP.gp import gp_Pnt, gp_Vec
from OCP.ShapeUpgrade import ShapeUpgrade_UnifySameDomain
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS, TopoDS_Edge, TopoDS_Face, TopoDS_Shape
from scipy.interpolate import make_interp_spline

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.occ.core import REVERSED, kernel_curve, kernel_surface, parts_of
from ribvault.export.cad.part.union import solids_of, volume_of
from ribvault.export.cad.rib_solids import sewn_solid
from ribvault.stiffeners.ribs.pieces.welded.cutters import Cutter
from ribvault.stiffeners.ribs.pieces.welded.piece import Piece

_EXACT = 5e-8  # millimetres: within the kernel's own precision
_EVEN = 1e-5  # of the web's thickness: a bar whose section changes by less is an extrusion
_SEWING = 1e-4  # of the web's thickness
_FUZZINESS = (0.0, 1e-4, 3e-3)  # of the web's thickness; tried in turn
_CUT_VOLUME = 0.1  # the most by which a sound cut differs from the outlines' volume, as a share of it
_SAG = 0.03  # of the web's thickness, of a facet
_TRACE = 1e-3  # of the web's thickness


class _Outline:
    """The sides of a section. An arc is a rational quadratic, so it has a third point, where its tangents meet."""

    def __init__(self, corners: Array, turns: Array) -> None:
        points, self.sides = list(corners), []
        for first, turn in enumerate(turns):
            last = (first + 1) % len(corners)
            if turn:
                chord = corners[last] - corners[first]
                points.append(corners[first] + chord / 2 + np.tan(turn / 2) / 2 * np.array([chord[1], -chord[0]]))
                self.sides.append(([first, len(points) - 1, last], np.array([1.0, np.cos(turn / 2), 1.0])))
            else:
                self.sides.append(([first, last], np.ones(2)))
        self.points = np.array(points)

    def edges(self, section: Array, is_square: bool = False) -> Iterator[TopoDS_Edge]:
        """Only in a section that is square to the bar are the arcs circles."""
        for own, weights in self.sides:
            if len(own) == 3 and is_square:
                blend = weights * [1, 2, 1]
                through = section[own[0]], blend @ section[own] / blend.sum(), section[own[2]]
                yield BRepBuilderAPI_MakeEdge(GC_MakeArcOfCircle(*(gp_Pnt(*own) for own in through)).Value()).Edge()
            else:
                yield _edge(Curve(SplineSpace.uniform(len(own), 2), section[own], weights))


def piece_solid(piece: Piece, millimetres: float, rooted: bool = False) -> TopoDS_Shape | None:
    """Returns None if the kernel fails to cut the piece from its bar."""
    bar, thickness = uncut_solid(piece, millimetres, rooted), piece.member.thickness * millimetres
    if not piece.cutters:
        return bar
    tools, least = [_prism(cutter, millimetres) for cutter in piece.cutters], piece.volume * millimetres**3
    for fuzziness in _FUZZINESS:
        solid = _cut(bar, tools, fuzziness * thickness)
        if solid and volume_of(solid) > (1 - _CUT_VOLUME) * least and BRepCheck_Analyzer(solid).IsValid():
            return solid
    return None


def uncut_solid(piece: Piece, millimetres: float, rooted: bool = False) -> TopoDS_Shape:
    member, outline = piece.member, _Outline(*piece.member.bar.outline)
    thickness = member.thickness * millimetres
    spans = [member.sections(arcs, outline.points, rooted) * millimetres for arcs in piece.spans]
    for end in () if piece.is_ring else (0, -1):
        spans[end][end] = _flattened(spans[end][end], outline.points[:, 1], member.root.left)
    first, moves = spans[0][0], spans[-1][-1] - spans[0][0]
    if len(spans) == 1 and len(spans[0]) == 2 and np.ptp(moves, axis=0).max() < _EVEN * thickness:
        is_square = np.ptp(first @ unit_vectors(moves[0])) < _EVEN * thickness
        return BRepPrimAPI_MakePrism(_plane_face(list(outline.edges(first, is_square))), gp_Vec(*moves[0])).Shape()
    faces = [face for arcs, sections in zip(piece.spans, spans) for face in _long_faces(outline, arcs, sections)]
    faces += [] if piece.is_ring else [_plane_face(list(outline.edges(spans[end][end]))) for end in (0, -1)]
    return _tidied(sewn_solid(faces, _SEWING * thickness))


def _flattened(section: Array, levels: Array, left: Array) -> Array:
    """Moves the points of an end, which may lean and bend near a mitre, into one plane."""
    foot, top = section[levels == 0].mean(axis=0), section[levels == levels.max()].mean(axis=0)
    normal = unit_vectors(np.cross(top - foot, left))
    return section - np.outer((section - foot) @ normal, normal)


def _long_faces(outline: _Outline, arcs: Array, sections: Array) -> Iterator[TopoDS_Face]:
    """It is v that follows the bar, because OpenCASCADE counts only the knots in v for a volume."""
    spline = make_interp_spline((arcs - arcs[0]) / np.ptp(arcs), sections, k=min(len(arcs) - 1, 3))
    along, rails = SplineSpace(spline.k, spline.t), spline.c.swapaxes(0, 1)
    for own, weights in outline.sides:
        poles = rails[own] - rails[own[0], 0]
        normal = np.linalg.svd(poles.reshape(-1, 3), full_matrices=False)[2][-1]
        if len(own) == 2 and np.abs(poles @ normal).max() < _EXACT:
            first, second = (_edge(Curve(along, rails[k], np.ones(len(arcs)))) for k in own)
            yield _plane_face([first, _line(*rails[own, -1]), second, _line(*rails[own, 0])])
        else:
            surface = Surface(
                SplineSpace.uniform(len(own), 2), along, rails[own], np.outer(weights, np.ones(len(arcs)))
            )
            yield BRepBuilderAPI_MakeFace(kernel_surface(surface), _EXACT).Face()


def _line(start: Array, end: Array) -> TopoDS_Edge:
    return BRepBuilderAPI_MakeEdge(gp_Pnt(*start), gp_Pnt(*end)).Edge()


def _edge(curve: Curve) -> TopoDS_Edge:
    return _line(*curve.points) if len(curve.points) == 2 else BRepBuilderAPI_MakeEdge(kernel_curve(curve)).Edge()


def _plane_face(edges: list[TopoDS_Edge]) -> TopoDS_Face:
    wire = BRepBuilderAPI_MakeWire()
    for edge in edges:
        wire.Add(edge)
    return BRepBuilderAPI_MakeFace(wire.Wire(), True).Face()


def _prism(cutter: Cutter, millimetres: float) -> TopoDS_Shape:
    corners = cutter.corners * millimetres
    face = _plane_face([_line(*ends) for ends in zip(corners, np.roll(corners, -1, axis=0))])
    return BRepPrimAPI_MakePrism(face, gp_Vec(*cutter.vector * millimetres)).Shape()


def _cut(bar: TopoDS_Shape, tools: list[TopoDS_Shape], fuzziness: float) -> TopoDS_Shape | None:
    """Returns the largest solid that is left."""
    arguments, others = List_TopoDS_Shape(), List_TopoDS_Shape()
    arguments.Append(bar)
    for tool in tools:
        others.Append(tool)
    operation = BRepAlgoAPI_Cut()
    operation.SetArguments(arguments)
    operation.SetTools(others)
    operation.SetFuzzyValue(fuzziness)
    operation.SetNonDestructive(True)
    operation.Build()
    return max(solids_of(operation.Shape()), key=volume_of, default=None) if operation.IsDone() else None


def _tidied(solid: TopoDS_Shape) -> TopoDS_Shape:
    """Merges the faces that lie in one plane, if the kernel can."""
    merging = ShapeUpgrade_UnifySameDomain(BRepBuilderAPI_Copy(solid).Shape(), False, True, False)
    merging.Build()
    tidy = merging.Shape()
    is_sound = BRepCheck_Analyzer(tidy).IsValid() and abs(volume_of(tidy) / volume_of(solid) - 1) < 1e-4
    return tidy if is_sound else solid


def triangles_of(solid: TopoDS_Shape, thickness: float) -> tuple[Array, Indices]:
    """Returns a closed body. It shrinks by a trace, so that programs which merge equal points keep pieces apart."""
    solid = BRepBuilderAPI_Copy(solid).Shape()
    BRepMesh_IncrementalMesh(solid, _SAG * thickness, False, 0.6)
    faces = []
    for face in parts_of(solid, TopAbs_ShapeEnum.TopAbs_FACE):
        place = TopLoc_Location()
        facets = BRep_Tool.Triangulation_s(TopoDS.Face(face), place)
        points = [facets.Node(k + 1).Transformed(place.Transformation()).Coord() for k in range(facets.NbNodes())]
        corners = np.array([facets.Triangle(k + 1).Get() for k in range(facets.NbTriangles())]) - 1
        faces.append(np.array(points)[corners[:, ::-1] if face.Orientation() == REVERSED else corners])
    body = trimesh.Trimesh(**trimesh.triangles.to_kwargs(np.vstack(faces)))
    return body.vertices - _TRACE * thickness * body.vertex_normals, np.array(body.faces)
