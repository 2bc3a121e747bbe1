"""An OpenCASCADE face as trimmed NURBS faces, from the loops that healing left or from those of the file."""

from collections.abc import Sequence

import numpy as np
import shapely
from OCP.BRep import BRep_Tool
from OCP.BRepTools import BRepTools
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeSet
from OCP.Geom import (
    Geom_ConicalSurface,
    Geom_ElementarySurface,
    Geom_RectangularTrimmedSurface,
    Geom_Surface,
)
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS, TopoDS_Face, TopoDS_Shape

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.boundary import polygon_of
from ribvault.cad.geometry.loops import rectangle, sampled
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve
from ribvault.cad.geometry.vectors import signed_area
from ribvault.cad.occ.add_seams import Window, loops_with_seams
from ribvault.cad.occ.core import FORWARD, REVERSED, domain_of, parts_of, periods_of, points_on
from ribvault.cad.occ.pcurves import trims_of
from ribvault.cad.occ.to_nurbs import ENDLESS, SLACK, Loops, trimmed_nurbs


def nurbs_face(shape: TopoDS_Shape, refit: bool = False) -> Face:
    """Converts a face that the kernel has healed. `refit` is that of `trims_of`."""
    face, geometry, loops = _contents(shape, refit)
    if loops and (periods := periods_of(geometry)).any():
        rings = [sampled(loop) for loop in loops]
        spans, areas = np.ptp(np.vstack(rings), axis=0), np.abs([signed_area(ring) for ring in rings])
        too_long = (spans > (1 + 10 * SLACK) * periods)[periods > 0].any()
        cancelled = 2 * areas.max() - areas.sum() < 1e-9 * np.prod(np.maximum(spans, periods))
        travels = np.abs([sum(curve.points[-1] - curve.points[0] for curve in loop) for loop in loops])
        unclosed = (travels > periods / 2)[:, periods > 0].any()
        if too_long or cancelled or unclosed:
            raise CadError("its edges do not bound a part of its surface")
    return trimmed_nurbs(geometry, loops or [_own_bounds(face)], shape.Orientation() == REVERSED)


def unhealed_faces(shape: TopoDS_Shape, refit: bool = False) -> list[Face]:
    """Converts a face whose loops are as the file gave them. It may fall into several."""
    face, geometry, loops = _contents(shape, refit)
    parts: Sequence[Loops] = [[_own_bounds(face)]]
    if loops and periods_of(geometry).any():
        curves = [curve for loop in loops for curve in loop]
        parts = loops_with_seams(curves, _window(geometry, sampled(curves)))
    elif loops:
        parts = _islands(loops)
    return [trimmed_nurbs(geometry, part, shape.Orientation() == REVERSED) for part in parts]


def is_closed(shape: TopoDS_Shape) -> bool:
    return bool(periods_of(_basis(TopoDS.Face(shape))).any())


def is_plain(shape: TopoDS_Shape) -> bool:
    """Tells whether a face has one loop and no seam, and lies on a plane, cylinder, cone, sphere or torus."""
    wires, edges = (
        list(parts_of(shape, kind)) for kind in (TopAbs_ShapeEnum.TopAbs_WIRE, TopAbs_ShapeEnum.TopAbs_EDGE)
    )
    distinct = ShapeSet()
    has_seam = any(distinct.Add(edge) < count for count, edge in enumerate(edges, 1))
    return len(wires) == 1 and not has_seam and isinstance(_basis(TopoDS.Face(shape)), Geom_ElementarySurface)


def _basis(face: TopoDS_Face) -> Geom_Surface:
    geometry = BRep_Tool.Surface_s(face)
    while isinstance(geometry, Geom_RectangularTrimmedSurface):
        geometry = geometry.BasisSurface()
    return geometry


def _contents(shape: TopoDS_Shape, refit: bool) -> tuple[TopoDS_Face, Geom_Surface, Loops]:
    face = TopoDS.Face(shape.Oriented(FORWARD))
    return face, _basis(face), trims_of(face, refit)


def _own_bounds(face: TopoDS_Face) -> Sequence[Curve]:
    return rectangle(np.reshape(BRepTools.UVBounds_s(face), (2, 2)).T)


def _islands(loops: Loops) -> list[Loops]:
    """Returns each loop that lies in no other, with those that lie in it."""
    discs = np.array([polygon_of([sampled(loop)]) for loop in loops])
    inside = shapely.area(shapely.intersection(discs[:, None], discs)) > shapely.area(discs)[:, None] / 2
    outermost = np.where(inside, shapely.area(discs), -1).argmax(axis=1)
    return [[loops[k] for k in np.flatnonzero(outermost == outer).tolist()] for outer in np.unique(outermost)]


def _window(geometry: Geom_Surface, uv: Array) -> Window:
    """Returns the window of parameters. An open direction ends at its poles, or else well clear of the trims."""
    limits, closed = domain_of(geometry), periods_of(geometry) > 0
    if isinstance(geometry, Geom_ConicalSurface):
        apex = -geometry.RefRadius() / np.sin(geometry.SemiAngle())
        limits[int(uv[:, 1].mean() < apex), 1] = apex
    size = np.ptp(points_on(geometry, np.clip(uv, *np.where(closed, [[-np.inf], [np.inf]], limits))), axis=0).max()
    poles = np.zeros((2, 2), dtype=bool)
    for end, axis in np.argwhere(~closed & (np.abs(limits) < ENDLESS)):
        side = np.where(np.arange(2) == axis, limits[end], np.linspace(limits[0], limits[1], 7))
        poles[end, axis] = np.ptp(points_on(geometry, side), axis=0).max() < 1e-4 * size
    margin = np.maximum(np.ptp(uv, axis=0), 1e-3)
    return Window(np.where(closed | poles, limits, [uv.min(axis=0) - margin, uv.max(axis=0) + margin]), closed, poles)
