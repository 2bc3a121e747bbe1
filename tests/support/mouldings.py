"""Solids as they leave a mould along z."""

import thin_parts
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS

from ribvault.cad.occ.core import parts_of


def rounded_box(low, high, radius):
    box = thin_parts.box(low, high)
    rounding = BRepFilletAPI_MakeFillet(box)
    for edge in parts_of(box, TopAbs_ShapeEnum.TopAbs_EDGE):
        rounding.Add(radius, TopoDS.Edge(edge))
    return rounding.Shape()


def housing():
    """It is 60 by 40 and 16 deep, with walls of 2, fillets all round, and a hollow boss."""
    outside, inside = rounded_box((0, 0, 0), (60, 40, 40), 6), rounded_box((2, 2, 2), (58, 38, 38), 4)
    tray = thin_parts.without(thin_parts.without(outside, inside), thin_parts.box((-1, -1, 16), (61, 41, 41)))
    bossed = thin_parts.united(tray, thin_parts.rod((40, 20, 1), 6, 13))
    return thin_parts.Part(thin_parts.without(bossed, thin_parts.rod((40, 20, 2), 4, 20)), {})
