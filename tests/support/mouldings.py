"""Solids as they leave a mould along z."""

import numpy as np
import thin_parts
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeCone, BRepPrimAPI_MakeWedge
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS

from ribvault.cad.occ.core import parts_of


def rounded_block(length, width, bottom, top, radius, taper):
    """It is centred on the z axis, and its sides spread by `taper` for each unit of height."""
    spread, axes = (
        taper * (top - bottom),
        gp_Ax2(gp_Pnt(-length / 2, width / 2, bottom), gp_Dir(0, -1, 0), gp_Dir(1, 0, 0)),
    )
    block = BRepPrimAPI_MakeWedge(axes, length, top - bottom, width, -spread, -spread, length + spread, width + spread)
    rounding = BRepFilletAPI_MakeFillet(block.Shape())
    for edge in parts_of(block.Shape(), TopAbs_ShapeEnum.TopAbs_EDGE):
        rounding.Add(radius, TopoDS.Edge(edge))
    return rounding.Shape()


def tray(length, width, depth, wall, radius, draft=0.0):
    """It stands on z = 0 and is centred on the z axis. Its fillets have this radius outside."""
    taper = float(np.tan(np.radians(draft)))
    inset = 2 * wall * (np.hypot(1, taper) - taper)
    outside = rounded_block(length, width, 0, depth + 3 * radius, radius, taper)
    inside = rounded_block(length - inset, width - inset, wall, depth + 2 * radius, radius - wall, taper)
    above = thin_parts.box((-length, -width, depth), (length, width, depth + 4 * radius))
    return thin_parts.without(thin_parts.without(outside, inside), above)


def with_boss(shape, place, floor, radii, top, draft=0.0):
    """Adds a boss with a blind hole. `radii` are those of the hole and of the outside, at the top."""
    spread = np.tan(np.radians(draft)) * (top - floor)

    def pin(bottom, foot, tip):
        axes = gp_Ax2(gp_Pnt(*place, bottom), gp_Dir(0, 0, 1))
        return (
            BRepPrimAPI_MakeCone(axes, foot, tip, top - bottom).Shape()
            if draft
            else thin_parts.rod((*place, bottom), tip, top - bottom)
        )

    bossed = thin_parts.united(shape, pin(floor / 2, radii[1] + spread, radii[1]))
    return thin_parts.without(bossed, pin(floor, radii[0] - spread, radii[0]))


def housing(radii=(4, 6), top=14):
    """It is 60 by 40 and 16 deep, with walls of 2, fillets all round, and a boss at x = 10."""
    return thin_parts.Part(with_boss(tray(60, 40, 16, 2, 6), (10, 0), 2, radii, top), {})


def gear_housing():
    """It is 180 by 120 and 32 deep, with walls of 2.5 and two bearing seats, all with draft."""
    shape = tray(180, 120, 32, 2.5, 8, draft=1.5)
    for x in (-35, 35):
        shape = with_boss(shape, (x, 0), 2.5, (11, 13.5), 20, draft=1.0)
    return thin_parts.Part(shape, {})
