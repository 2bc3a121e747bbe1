"""Writes the ribs as STEP solids, read again and checked, and the ribbed shell as a mid-surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakeSolid, BRepBuilderAPI_Sewing
from OCP.BRepLib import BRepLib
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS, TopoDS_Face, TopoDS_Shape, TopoDS_Solid

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.io.midsurface import write_midsurface
from ribvault.cad.io.parts import layer_colour
from ribvault.cad.io.writers import Part, write_step
from ribvault.cad.messages import place_of
from ribvault.cad.occ.core import kernel_surface, parts_of
from ribvault.cad.occ.readback import solids_in_step
from ribvault.cad.units import MILLIMETRES
from ribvault.stiffeners.ribs.pieces.bars import Bar, Sheet, ruled_surface

_VOLUME_TOLERANCE = 0.02
_SEWING = 1e-4  # of a bar's thickness; its faces agree to round-off


@dataclass(frozen=True)
class RibExport:
    """Describes what the file holds when it is read again, in the model's unit."""

    solids: int
    volume: float
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class RibSolid:
    name: str
    side: int  # of the skin: 1 the top, -1 the bottom
    solid: TopoDS_Shape
    triangles: tuple[Array, Indices]  # a closed body, in the model's unit


def bar_solid(bar: Bar, unit: str) -> TopoDS_Solid:
    """Returns the solid in millimetres, as all the kernel's shapes are."""
    bar = replace(bar, edges=bar.edges * MILLIMETRES[unit])
    tolerance = _SEWING * float(np.linalg.norm(bar.edges - np.roll(bar.edges, 1, axis=0), axis=-1).min())
    faces = [BRepBuilderAPI_MakeFace(kernel_surface(surface), tolerance).Face() for surface in bar.surfaces()]
    return sewn_solid(faces, tolerance)


def sewn_solid(faces: Sequence[TopoDS_Face], tolerance: float) -> TopoDS_Solid:
    sewing = BRepBuilderAPI_Sewing(tolerance)
    for face in faces:
        sewing.Add(face)
    sewing.Perform()
    solid = BRepBuilderAPI_MakeSolid(TopoDS.Shell(next(parts_of(sewing.SewedShape(), TopAbs_ShapeEnum.TopAbs_SHELL))))
    result = solid.Solid()
    BRepLib.OrientClosedSolid_s(result)
    return result


def write_ribs(bars: Sequence[RibSolid], volume: float, unit: str, file_unit: str, path: Path) -> RibExport:
    """`volume` is that of the analysed ribs, which the solids should have too."""
    write_step([Part(bar.name, layer_colour((0, bar.side)), bar.solid) for bar in bars], file_unit, path)
    found, scale = solids_in_step(path), MILLIMETRES[unit]
    found_volume, warnings = sum(solid.size for solid in found) / scale**3, []
    if len(found) != len(bars):
        warnings.append(f"{path.name} holds {len(found)} solids when read again, not {len(bars)}.")
    if invalid := [solid for solid in found if not solid.valid]:
        place = place_of(np.array(invalid[0].centre) / scale)
        warnings.append(f"{len(invalid)} of the solids in {path.name} are not valid; the first is around {place}.")
    if not abs(found_volume - volume) <= _VOLUME_TOLERANCE * volume:
        warnings.append(
            f"The ribs in {path.name} have a volume of {found_volume:.5g} {unit}^3, "
            f"against {volume:.5g} in the analysed design ({found_volume / volume - 1:+.1%})."
        )
    return RibExport(len(found), found_volume, tuple(warnings))


def write_ribbed_midsurface(skin: Model, sheets: Sequence[Sheet], path: Path) -> None:
    """The skin's faces come first, in their order, and are named "skin" unless they have a name."""
    faces = [replace(face, name=face.name or "skin") for face in skin.faces]
    faces += [Face(ruled_surface(*sheet.edges), name=sheet.name) for sheet in sheets]
    write_midsurface(replace(skin, faces=tuple(faces)), path, numbered=len(skin.faces))
