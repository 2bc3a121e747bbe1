"""Builds the pressed sheet as solids, from its two faces and a rim between them."""

from collections.abc import Iterable

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeSolid, BRepBuilderAPI_Sewing
from OCP.BRepFill import BRepFill
from OCP.ShapeFix import ShapeFix_Solid
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS, TopoDS_Edge, TopoDS_Face, TopoDS_Shape, TopoDS_Solid
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Model
from ribvault.cad.occ.core import FORWARD, REVERSED, parts_of
from ribvault.export.cad.beads.surface import BeadedSurface, sewn
from ribvault.stiffeners.beads.pattern import BeadPattern


def sheet_solids(model: Model, pattern: BeadPattern, thickness: float) -> list[TopoDS_Shape]:
    """Returns one solid for each smooth piece of the sheet, in millimetres."""
    surfaces = [BeadedSurface(model, pattern, side * thickness / 2) for side in (1, -1)]
    tolerance = surfaces[0].tolerance
    uppers, lowers = (_smooth_pieces(surface) for surface in surfaces)
    if len(uppers) != len(lowers):
        raise CadError("the sheet's two faces fall into different pieces")
    pairs = linear_sum_assignment(cdist(*(list(map(_box_of, pieces)) for pieces in (uppers, lowers))))
    return [solid for upper, lower in zip(*pairs) for solid in _between(uppers[upper], lowers[lower], tolerance)]


def _smooth_pieces(surface: BeadedSurface) -> list[TopoDS_Shape]:
    """A parallel surface parts at each crease of the sheet."""
    whole = sewn([face for face, _ in surface.faces()], surface.tolerance).SewedShape()
    pieces, lone_faces = list(parts_of(whole, TopAbs_ShapeEnum.TopAbs_SHELL)), TopExp_Explorer()
    lone_faces.Init(whole, TopAbs_ShapeEnum.TopAbs_FACE, TopAbs_ShapeEnum.TopAbs_SHELL)
    while lone_faces.More():
        pieces.append(lone_faces.Current())
        lone_faces.Next()
    return pieces


def _box_of(piece: TopoDS_Shape) -> Array:
    """Returns the least and the greatest coordinates of a piece's edges."""
    edges = map(TopoDS.Edge, parts_of(piece, TopAbs_ShapeEnum.TopAbs_EDGE))
    points = np.reshape([_points_on(edge) for edge in edges if not BRep_Tool.Degenerated_s(edge)], (-1, 3))
    return np.r_[points.min(axis=0), points.max(axis=0)]


def _between(upper: TopoDS_Shape, lower: TopoDS_Shape, tolerance: float) -> list[TopoDS_Shape]:
    above, below = sewn([upper], tolerance), sewn([lower], tolerance)
    rim = _rim(_free_edges(above), _free_edges(below))
    whole = sewn([above.SewedShape(), below.SewedShape(), *rim], tolerance)
    if whole.NbFreeEdges():
        raise CadError("the sheet's faces do not close")
    shells = parts_of(whole.SewedShape(), TopAbs_ShapeEnum.TopAbs_SHELL)
    if not rim:  # a closed sheet has an outer shell and an inner one
        fix = ShapeFix_Solid(_solid_of(shells))
        fix.Perform()
        return list(parts_of(fix.Solid(), TopAbs_ShapeEnum.TopAbs_SOLID))
    return [ShapeFix_Solid().SolidFromShell(TopoDS.Shell(shell)) for shell in shells]


def _solid_of(shells: Iterable[TopoDS_Shape]) -> TopoDS_Solid:
    maker = BRepBuilderAPI_MakeSolid()
    for shell in shells:
        maker.Add(TopoDS.Shell(shell))
    return maker.Solid()


def _free_edges(sewing: BRepBuilderAPI_Sewing) -> list[TopoDS_Edge]:
    return [TopoDS.Edge(sewing.FreeEdge(number).Oriented(FORWARD)) for number in range(1, sewing.NbFreeEdges() + 1)]


def _points_on(edge: TopoDS_Edge) -> Array:
    curve = BRepAdaptor_Curve(edge)
    return np.ravel([curve.Value(t).Coord() for t in np.linspace(curve.FirstParameter(), curve.LastParameter(), 5)])


def _rim(upper: list[TopoDS_Edge], lower: list[TopoDS_Edge]) -> list[TopoDS_Face]:
    """Joins each free edge of the upper face to the one of the lower face that runs alongside."""
    if len(upper) != len(lower):
        raise CadError("the sheet's two faces have different edges")
    if not upper:
        return []
    above, below = (np.array([_points_on(edge) for edge in edges]) for edges in (upper, lower))
    along, against = cdist(above, below), cdist(above, below.reshape(len(below), -1, 3)[:, ::-1].reshape(below.shape))
    faces = []
    for first, second in zip(*linear_sum_assignment(np.minimum(along, against))):
        way = FORWARD if along[first, second] <= against[first, second] else REVERSED
        faces.append(BRepFill.Face_s(upper[first], TopoDS.Edge(lower[second].Oriented(way))))
    return faces
