"""Builds the pressed sheet as solids, from its two faces and a rim between them."""

from collections.abc import Iterable

import numpy as np
from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeSolid, BRepBuilderAPI_Sewing
from OCP.BRepFill import BRepFill
from OCP.ShapeFix import ShapeFix_Solid
from OCP.TopAbs import TopAbs_ShapeEnum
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
    upper, lower = (sewn([face for face, _ in surface.faces()], tolerance) for surface in surfaces)
    whole = sewn([upper.SewedShape(), lower.SewedShape(), *_rim(_free_edges(upper), _free_edges(lower))], tolerance)
    if whole.NbFreeEdges():
        raise CadError("the sheet's faces do not close")
    shells = parts_of(whole.SewedShape(), TopAbs_ShapeEnum.TopAbs_SHELL)
    if not upper.NbFreeEdges():  # a closed sheet has an outer shell and an inner one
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
