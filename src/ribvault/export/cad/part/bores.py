"""Keeps open the holes in a part's solid bosses. The mid-surface has no such boss, so a rib may run through one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepAlgoAPI import BRepAlgoAPI_Common, BRepAlgoAPI_Cut
from OCP.BRepGProp import BRepGProp_Face
from OCP.BRepPrimAPI import BRepPrimAPI_MakeCylinder
from OCP.GeomAbs import GeomAbs_SurfaceType
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Vec
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS, TopoDS_Face, TopoDS_Shape

from ribvault.arrays import Array
from ribvault.cad.occ.core import parts_of
from ribvault.export.cad.part.union import solids_of, volume_of

_LEAST_TURN = np.radians(170)  # many systems part a hole into two faces. A fillet turns by less
_WITHIN_BOSS = 0.1  # of the thinnest wall: how far from a hole's face a rib stops
_IN_HOLE = 0.95  # of the material that a rib loses
_NEAR_BOSS = 3.0  # radii from a hole's axis


@dataclass(frozen=True, eq=False)
class Bore:
    ends: Array  # (2, 3) on its axis
    radius: float  # the greatest

    def rod(self, clearance: float, overshoot: float = 0.0) -> TopoDS_Shape:
        span = self.ends[1] - self.ends[0]
        length = float(np.linalg.norm(span))
        axes = gp_Ax2(gp_Pnt(*self.ends[0] - overshoot * span / length), gp_Dir(*span))
        return BRepPrimAPI_MakeCylinder(axes, self.radius + clearance, length + 2 * overshoot).Shape()

    def is_among(self, points: Array) -> bool:
        """Tells whether some of these points lie around it, and none within it."""
        span = self.ends[1] - self.ends[0]
        shares = (points - self.ends[0]) @ span / (span @ span)
        distances = np.linalg.norm(points - self.ends[0] - np.outer(shares, span), axis=1)
        distances = distances[np.abs(shares - 0.5) < 0.5]
        return bool(len(distances) and self.radius / 2 < distances.min() < _NEAR_BOSS * self.radius)


def bores_of(solids: Sequence[TopoDS_Shape], lumps: Array) -> list[Bore]:
    """Returns the round holes in the material that no wall stands for. `lumps` has points in that material."""
    faces = (TopoDS.Face(face) for solid in solids for face in parts_of(solid, TopAbs_ShapeEnum.TopAbs_FACE))
    return [bore for face in faces if (bore := _bore(face)) and bore.is_among(lumps)] if len(lumps) else []


def _bore(face: TopoDS_Face) -> Bore | None:
    surface = BRepAdaptor_Surface(face)
    if surface.GetType() == GeomAbs_SurfaceType.GeomAbs_Cylinder:
        axis = surface.Cylinder().Axis()
    elif surface.GetType() == GeomAbs_SurfaceType.GeomAbs_Cone:
        axis = surface.Cone().Axis()
    else:
        return None
    first, last = surface.FirstUParameter(), surface.LastUParameter()
    origin, direction = np.array(axis.Location().Coord()), np.array(axis.Direction().Coord())
    points, normal = [gp_Pnt(), gp_Pnt()], gp_Vec()
    for point, level in zip(points, (surface.FirstVParameter(), surface.LastVParameter())):
        BRepGProp_Face(face).Normal((first + last) / 2, level, point, normal)
    on_face = np.array([point.Coord() for point in points])
    ends = origin + np.outer((on_face - origin) @ direction, direction)
    is_hollow = np.array(normal.Coord()) @ (on_face[1] - ends[1]) < 0
    radius = float(np.linalg.norm(on_face - ends, axis=1).max())
    return Bore(ends, radius) if is_hollow and last - first > _LEAST_TURN else None


def clear_of(
    bores: Sequence[Bore], ribs: Sequence[TopoDS_Shape], thinnest: float, highest: float
) -> tuple[list[TopoDS_Shape], list[Bore]]:
    """Returns what is left of the ribs, and the holes above which one has lost a part that its boss does not replace.

    A hole stays open for `highest` beyond its ends, as its core pin and its screw need.
    """
    left, overtopped, clearance = [], [], _WITHIN_BOSS * thinnest
    for rib in ribs:
        for bore in bores:
            if in_the_way := volume_of(BRepAlgoAPI_Common(rib, bore.rod(0.0, highest)).Shape()):
                if volume_of(BRepAlgoAPI_Common(rib, bore.rod(0.0, thinnest)).Shape()) < _IN_HOLE * in_the_way:
                    overtopped.append(bore)
                rib = BRepAlgoAPI_Cut(rib, bore.rod(clearance, highest)).Shape()
        left += solids_of(rib)
    return left, overtopped
