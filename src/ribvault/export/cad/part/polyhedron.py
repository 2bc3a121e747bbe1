"""Builds a solid whose faces are true planes, which keeps a united part small and easy to edit."""

from collections.abc import Sequence

from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon
from OCP.gp import gp_Pnt
from OCP.TopoDS import TopoDS_Solid

from ribvault.arrays import Array
from ribvault.cad.units import MILLIMETRES
from ribvault.export.cad.rib_solids import sewn_solid

_SEWING = 1e-6  # millimetres; the polygons share their corners exactly


def polyhedron(polygons: Sequence[Array], unit: str) -> TopoDS_Solid:
    """Returns the solid that these plane polygons enclose, in millimetres."""
    faces = []
    for corners in polygons:
        outline = BRepBuilderAPI_MakePolygon()
        for corner in (corners * MILLIMETRES[unit]).tolist():
            outline.Add(gp_Pnt(*corner))
        outline.Close()
        faces.append(BRepBuilderAPI_MakeFace(outline.Wire(), True).Face())
    return sewn_solid(faces, _SEWING)
