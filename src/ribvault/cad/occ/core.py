"""What all work with OpenCASCADE shares: its settings, the parts of a shape, and our splines as its geometry."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from OCP.collections import Array1_double, Array1_gp_Pnt, Array1_gp_Pnt2d, Array1_int, Array2_double, Array2_gp_Pnt
from OCP.Geom import Geom_BSplineCurve, Geom_BSplineSurface, Geom_Surface
from OCP.Geom2d import Geom2d_BSplineCurve
from OCP.gp import gp_Pnt, gp_Pnt2d
from OCP.IGESControl import IGESControl_Controller
from OCP.Interface import Interface_Static
from OCP.Message import Message
from OCP.STEPControl import STEPControl_Controller
from OCP.TopAbs import TopAbs_Orientation, TopAbs_ShapeEnum
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS_Shape

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.nurbs import Curve, Surface

FORWARD, REVERSED = TopAbs_Orientation.TopAbs_FORWARD, TopAbs_Orientation.TopAbs_REVERSED


def silence() -> None:
    """Stops the readers and writers from printing to standard output."""
    Message.DefaultMessenger_s().ChangePrinters().Clear()


def _filled(kind: type, values: list) -> object:
    array = kind(1, len(values))
    for index, value in enumerate(values, 1):
        array.SetValue(index, value)
    return array


def _knots(space: SplineSpace) -> tuple[Array1_double, Array1_int]:
    breaks, repeats = np.unique(space.knots, return_counts=True)
    return _filled(Array1_double, breaks.tolist()), _filled(Array1_int, repeats.tolist())


def kernel_curve(curve: Curve) -> Geom_BSplineCurve | Geom2d_BSplineCurve:
    planar = curve.points.shape[1] == 2
    kind, array, point = (
        (Geom2d_BSplineCurve, Array1_gp_Pnt2d, gp_Pnt2d) if planar else (Geom_BSplineCurve, Array1_gp_Pnt, gp_Pnt)
    )
    poles = _filled(array, [point(*pole) for pole in curve.points.tolist()])
    return kind(poles, _filled(Array1_double, curve.weights.tolist()), *_knots(curve.space), curve.space.degree)


def kernel_surface(surface: Surface) -> Geom_BSplineSurface:
    rows, columns = surface.weights.shape
    poles, weights = Array2_gp_Pnt(1, rows, 1, columns), Array2_double(1, rows, 1, columns)
    for i, j in np.ndindex(rows, columns):
        poles.SetValue(i + 1, j + 1, gp_Pnt(*surface.points[i, j].tolist()))
        weights.SetValue(i + 1, j + 1, float(surface.weights[i, j]))
    (u_knots, u_repeats), (v_knots, v_repeats) = _knots(surface.u), _knots(surface.v)
    return Geom_BSplineSurface(
        poles, weights, u_knots, v_knots, u_repeats, v_repeats, surface.u.degree, surface.v.degree
    )


def points_on(surface: Geom_Surface, uv: Array) -> Array:
    return np.array([surface.Value(u, v).Coord() for u, v in uv.tolist()])


def domain_of(surface: Geom_Surface) -> Array:
    """Returns the lowest and the highest (u, v). An endless direction reaches past 1e50."""
    return np.reshape(surface.Bounds(), (2, 2)).T


def periods_of(surface: Geom_Surface) -> Array:
    """Returns the periods along u and v, with 0 where the surface does not close."""
    return np.ptp(domain_of(surface), axis=0) * [surface.IsUClosed(), surface.IsVClosed()]


@contextmanager
def kernel_settings(settings: dict[str, str]) -> Iterator[None]:
    """Makes the kernel work quietly in millimetres. The settings are process-wide, so they are restored afterwards."""
    silence()
    STEPControl_Controller.Init_s()
    IGESControl_Controller.Init_s()
    settings = {"xstep.cascade.unit": "MM", **settings}
    before = {name: Interface_Static.CVal_s(name) for name in settings}
    try:
        for name, value in settings.items():
            Interface_Static.SetCVal_s(name, value)
        yield
    finally:
        for name, value in before.items():
            Interface_Static.SetCVal_s(name, value)


def parts_of(shape: TopoDS_Shape, kind: TopAbs_ShapeEnum) -> Iterator[TopoDS_Shape]:
    explorer = TopExp_Explorer(shape, kind)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()
