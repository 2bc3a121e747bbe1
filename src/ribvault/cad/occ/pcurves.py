"""The trims of an OpenCASCADE face, and how well they agree with its edges in space."""

from collections.abc import Iterator

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Curve2d
from OCP.Geom2d import Geom2d_BSplineCurve, Geom2d_TrimmedCurve
from OCP.Geom2dConvert import Geom2dConvert
from OCP.gp import gp_Pnt, gp_Pnt2d
from OCP.ShapeAnalysis import ShapeAnalysis_Surface
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopExp import TopExp
from OCP.TopoDS import TopoDS, TopoDS_Edge, TopoDS_Face, TopoDS_Shape

from ribvault.arrays import Array, box_diagonal
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.edge_curves import fit_cubics
from ribvault.cad.geometry.loops import backwards
from ribvault.cad.geometry.nurbs import Curve, clamped_curve
from ribvault.cad.occ.core import FORWARD, REVERSED, parts_of, periods_of, points_on

_PROBES = np.r_[0, (np.arange(16) + 0.41) / 16, 1]  # out of step with the points that the kernel interpolates
_PRECISION = 2e-6  # of an edge's size


def trims_of(face: TopoDS_Face, refit: bool) -> list[list[Curve]]:
    """Returns the trims of each wire. With `refit`, the edges in space overrule trims that follow them loosely."""
    loops = []
    for wire in parts_of(face, TopAbs_ShapeEnum.TopAbs_WIRE):
        curves = []
        for edge in _edges(wire, face):
            curve = (refit and _Edge(edge, face).refitted()) or _spline(BRepAdaptor_Curve2d(edge, face))
            curves.append(backwards(curve) if edge.Orientation() == REVERSED else curve)
        loops += [curves] if curves else []
    return loops


def stray(shape: TopoDS_Shape, beyond: float) -> float:
    """Returns how far a face's edges lie off its surface or their vertices; 0 unless that is further than `beyond`."""
    face = TopoDS.Face(shape)
    edges = [_Edge(edge, face) for edge in _edges(face, face) if BRep_Tool.IsGeometric_s(edge)]
    heights = [edge.heights().max() for edge in edges if edge.misses().max() > beyond]
    worst = max([0.0, *heights, *(edge.vertex_gap() for edge in edges)])
    return float(worst) if worst > beyond else 0.0


def _edges(shape: TopoDS_Shape, face: TopoDS_Face) -> Iterator[TopoDS_Edge]:
    for edge in map(TopoDS.Edge, parts_of(shape, TopAbs_ShapeEnum.TopAbs_EDGE)):
        trim = BRepAdaptor_Curve2d(edge, face)
        if trim.Curve() is None:
            raise CadError("one of its edges does not lie on its surface")
        if edge.Orientation() in (FORWARD, REVERSED) and trim.LastParameter() - trim.FirstParameter() >= 1e-9:
            yield edge


def _spline(trim: BRepAdaptor_Curve2d) -> Curve:
    start, end = trim.FirstParameter(), trim.LastParameter()
    if not trim.IsPeriodic():
        start, end = max(start, trim.Curve().FirstParameter()), min(end, trim.Curve().LastParameter())
    return plane_curve(Geom2dConvert.CurveToBSplineCurve_s(Geom2d_TrimmedCurve(trim.Curve(), start, end)))


def plane_curve(spline: Geom2d_BSplineCurve) -> Curve:
    if spline.IsPeriodic():
        spline.SetNotPeriodic()
    poles = range(1, spline.NbPoles() + 1)
    points, weights = np.array([spline.Pole(i).Coord() for i in poles]), np.array([spline.Weight(i) for i in poles])
    return clamped_curve(spline.Degree(), np.array(list(spline.KnotSequence())), points, weights)


class _Edge:
    """An edge's curve in space and its trim on one face, both over the parameters 0 to 1."""

    def __init__(self, edge: TopoDS_Edge, face: TopoDS_Face) -> None:
        self._edge, self._trim, self._surface = edge, BRepAdaptor_Curve2d(edge, face), BRep_Tool.Surface_s(face)

    def misses(self) -> Array:
        return self._distances(self._uv(_PROBES), self._points(_PROBES))

    def heights(self) -> Array:
        return self._distances(self._feet(_PROBES), self._points(_PROBES))

    def vertex_gap(self) -> float:
        vertices = TopExp.FirstVertex_s(self._edge), TopExp.LastVertex_s(self._edge)
        gaps = self._points(np.array([0.0, 1.0])) - [BRep_Tool.Pnt_s(vertex).Coord() for vertex in vertices]
        return float(np.linalg.norm(gaps, axis=1).max())

    def refitted(self) -> Curve | None:
        """Refits a trim. The kernel draws a missing one through 23 points, which near a pole can be 1e-3 off."""
        if not BRep_Tool.IsGeometric_s(self._edge):
            return None
        tolerance = _PRECISION * box_diagonal(self._points(_PROBES))
        misses = self.misses()
        if misses.max() <= max(tolerance, 10 * misses[[0, -1]].max()) or misses.max() <= 10 * self.heights().max():
            return None

        def distance(first: Array, second: Array) -> Array:
            return self._distances(first, points_on(self._surface, second))

        space, net = fit_cubics(self._feet, np.empty(0), np.linspace(0, 1, 17), distance, tolerance / 10)
        curve = Curve(space, net, np.ones(len(net)))
        closer = self._distances(curve.evaluate(_PROBES), self._points(_PROBES)).max() < misses.max() / 5
        return curve if closer else None

    def _distances(self, uv: Array, points: Array) -> Array:
        return np.linalg.norm(points_on(self._surface, uv) - points, axis=1)

    def _uv(self, t: Array) -> Array:
        return _along(self._trim, t)

    def _points(self, t: Array) -> Array:
        return _along(BRepAdaptor_Curve(self._edge), t)

    def _feet(self, t: Array) -> Array:
        """Projects points onto the surface, on the trim's side of a seam. The ends stay, as they may lie on a pole."""
        search, guesses, periods = ShapeAnalysis_Surface(self._surface), self._uv(t), periods_of(self._surface)
        pairs = zip(guesses.tolist(), self._points(t).tolist())
        feet = np.array([search.NextValueOfUV(gp_Pnt2d(*uv), gp_Pnt(*point), 1e-9).Coord() for uv, point in pairs])
        feet -= periods * np.round((feet - guesses) / np.where(periods > 0, periods, np.inf))
        return np.where(((t == 0) | (t == 1))[:, None], guesses, feet)


def _along(curve: BRepAdaptor_Curve | BRepAdaptor_Curve2d, t: Array) -> Array:
    parameters = np.interp(t, [0, 1], [curve.FirstParameter(), curve.LastParameter()])
    return np.array([curve.Value(parameter).Coord() for parameter in parameters.tolist()])
