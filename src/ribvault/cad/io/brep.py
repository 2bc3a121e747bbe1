"""Carries a script's shapes to the kernel's process as BREP, and writes them as STEP there."""

import re
import tempfile
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

from OCP.BRep import BRep_Builder
from OCP.BRepBuilderAPI import BRepBuilderAPI_Transform
from OCP.BRepTools import BRepTools
from OCP.gp import gp_Pnt, gp_Trsf
from OCP.TopoDS import TopoDS_Shape

from ribvault.cad.io.parts import CORE_COLOUR
from ribvault.cad.io.writers import Part, write_step
from ribvault.cad.occ.build_faces import make_compound
from ribvault.cad.units import MILLIMETRES

_TIME_STAMP = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d")


def shapes_as_brep(shapes: Sequence[TopoDS_Shape], stream: BytesIO) -> None:
    BRepTools.Write_s(shapes[0] if len(shapes) == 1 else make_compound(list(shapes)), stream)


def brep_as_step(brep: bytes, unit: str) -> bytes:
    """Returns a STEP file that does not depend on when it was written. The shape's coordinates are in `unit`."""
    shape, scaling = TopoDS_Shape(), gp_Trsf()
    BRepTools.Read_s(shape, BytesIO(brep), BRep_Builder())
    scaling.SetScale(gp_Pnt(), MILLIMETRES[unit])
    shape = BRepBuilderAPI_Transform(shape, scaling, True).Shape()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shape.step")
        write_step([Part("shape", CORE_COLOUR, shape)], unit, path)
        return _TIME_STAMP.sub(b"2000-01-01T00:00:00", path.read_bytes(), count=1)
