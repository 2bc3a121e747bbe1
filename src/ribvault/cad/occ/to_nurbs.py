"""An OpenCASCADE surface of any kind, and loops on it, as a trimmed NURBS face."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from OCP.Geom import (
    Geom_BSplineSurface,
    Geom_ElementarySurface,
    Geom_RectangularTrimmedSurface,
    Geom_Surface,
    Geom_ToroidalSurface,
)
from OCP.GeomAbs import GeomAbs_Shape
from OCP.GeomConvert import GeomConvert, GeomConvert_ApproxSurface

from ribvault.arrays import Array, bounding_box
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.loops import sampled, tidy_loops
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve, Surface, clamped_surface
from ribvault.cad.geometry.reparametrise import Reparametrisation
from ribvault.cad.occ.core import domain_of, periods_of, points_on

Loops = Sequence[Sequence[Curve]]

ENDLESS = 1e50
SLACK = 1e-4  # of a period


class NoAreaError(CadError):
    """A face that has collapsed to a line, or an endless one."""


def trimmed_nurbs(geometry: Geom_Surface, loops: Loops, turned_over: bool) -> Face:
    geometry = _periodic(geometry, sampled([curve for loop in loops for curve in loop]))
    box = _used_box(geometry, loops)
    if isinstance(geometry, Geom_BSplineSurface):
        surface = _surface(_opened(geometry, box))
        periods = np.ptp(domain_of(geometry), axis=0)
        shift = periods * np.round((surface.domain.mean(axis=0) - box.mean(axis=0)) / periods)
        loops = [[replace(curve, points=curve.points + shift) for curve in loop] for loop in loops]
    else:
        change = _converted(geometry, box)
        surface, loops = change.surface, [[change.carry(curve) for curve in loop] for loop in loops]
    return Face(surface, tidy_loops(surface, loops), turned_over)


def _periodic(geometry: Geom_Surface, uv: Array) -> Geom_Surface:
    """Makes a closed spline periodic if the trims run past its seam, where they would be cut off."""
    if not isinstance(geometry, Geom_BSplineSurface):
        return geometry
    (low, high), periods = domain_of(geometry), periods_of(geometry)
    past = (periods > 0) & (np.maximum(low - uv.min(axis=0), uv.max(axis=0) - high) > 10 * SLACK * periods)
    spline = geometry.Copy() if past.any() else geometry
    if past[0]:
        spline.SetUPeriodic()
    if past[1]:
        spline.SetVPeriodic()
    return spline


def _used_box(geometry: Geom_Surface, loops: Loops) -> Array:
    """Returns the parameters that the trims span, within those that the surface has."""
    uv = np.concatenate([sampled(loop, 2048) for loop in loops])
    box = bounding_box(uv)
    limits = np.reshape(geometry.Bounds(), (2, 2))
    for axis, periodic in enumerate((geometry.IsUPeriodic(), geometry.IsVPeriodic())):
        period = np.ptp(limits[axis])
        if not periodic:
            box[:, axis] = np.clip(box[:, axis], *limits[axis])
        elif np.ptp(box[:, axis]) > (1 - SLACK) * period:
            box[1, axis] = box[0, axis] + period
    if not 0 < np.ptp(box, axis=0).min() <= np.ptp(box, axis=0).max() < ENDLESS:
        raise NoAreaError("it has no area, or no boundary")
    return box


def _opened(spline: Geom_BSplineSurface, box: Array) -> Geom_BSplineSurface:
    """Returns the spline, with a periodic direction opened where the face starts if the face lies across its seam."""
    limits = domain_of(spline)
    slack = SLACK * np.ptp(limits, axis=0)
    periodic = np.array([spline.IsUPeriodic(), spline.IsVPeriodic()])
    across = periodic & ((box[0] < limits[0] - slack) | (box[1] > limits[1] + slack))
    spline = spline.Copy()
    if across.any():
        spline.Segment(*np.where(across, box, limits).T.ravel())
    return spline


def _converted(geometry: Geom_Surface, box: Array) -> Reparametrisation:
    """Returns the exact NURBS if there is one, or else a close fit."""
    original = partial(points_on, geometry)
    piece = _piece(geometry, box)
    change = Reparametrisation(original, box, _surface(GeomConvert.SurfaceToBSplineSurface_s(piece)))
    if change.is_faithful():
        return change
    tolerance = 1e-7 * np.ptp(change.surface.points, axis=(0, 1)).max()
    smooth = GeomAbs_Shape.GeomAbs_C1
    fit = GeomConvert_ApproxSurface(piece, tolerance, smooth, smooth, 7, 7, 400, 1)
    if not fit.HasResult() or fit.MaxError() > 1000 * tolerance:
        raise CadError("its surface cannot be turned into a NURBS")
    return Reparametrisation(original, box, _surface(fit.Surface()))


def _piece(geometry: Geom_Surface, box: Array) -> Geom_RectangularTrimmedSurface:
    """Returns a piece of the surface, turned to start at u = 0: the kernel garbles a full turn that does not."""
    if isinstance(geometry, Geom_ElementarySurface) and geometry.IsUPeriodic():
        start = box[0, 0]
        geometry = geometry.Rotated(geometry.Axis(), start if geometry.Position().Direct() else -start)
        box = box - [start, 0]
        box[1, 0] = 2 * np.pi if abs(box[1, 0] - 2 * np.pi) < 1e-9 else box[1, 0]
    if isinstance(geometry, Geom_ToroidalSurface):  # rounding must not take it past a full turn
        box[1] = np.minimum(box[1], box[0] + 2 * np.pi - 1e-14 * (box[0] != 0))
    return Geom_RectangularTrimmedSurface(geometry, *box.T.ravel())


def _surface(spline: Geom_BSplineSurface) -> Surface:
    if spline.IsUPeriodic():
        spline.SetUNotPeriodic()
    if spline.IsVPeriodic():
        spline.SetVNotPeriodic()
    rows, columns = range(1, spline.NbUPoles() + 1), range(1, spline.NbVPoles() + 1)
    return clamped_surface(
        (spline.UDegree(), spline.VDegree()),
        (np.array(list(spline.UKnotSequence())), np.array(list(spline.VKnotSequence()))),
        np.array([[spline.Pole(i, j).Coord() for j in columns] for i in rows]),
        np.array([[spline.Weight(i, j) for j in columns] for i in rows]),
    )
