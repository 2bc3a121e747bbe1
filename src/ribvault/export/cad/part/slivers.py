"""Removes the tiny faces that a union leaves where ribs meet, by extending their neighbours."""

from collections.abc import Sequence

import numpy as np
from OCP.BRepAlgoAPI import BRepAlgoAPI_Defeaturing
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS_Shape

from ribvault.arrays import Array
from ribvault.cad import kernel_process
from ribvault.cad.occ.build_faces import make_compound
from ribvault.cad.occ.core import parts_of
from ribvault.export.cad.part.union import packed, solids_of, unpacked, volume_of

_SECONDS = 30
_SMALLEST_FACE = 0.5  # square millimetres, or the square of half the thinnest wall if that is less
_MOST_SLIVERS = 60  # each takes a few tenths of a second
_MOST_CHANGE = 4.0  # of the volume, in cubes of the thinnest wall for each face
_SAME_FACE = 1e-3  # millimetres, between two centres


def without_slivers(part: TopoDS_Shape, skin: Sequence[TopoDS_Shape], thinnest: float) -> TopoDS_Shape:
    """Returns the part as it is if the kernel fails. The skin's own small faces stay. `thinnest` is in millimetres."""
    if not 0 < len(_new_slivers(part, make_compound(skin), thinnest)) <= _MOST_SLIVERS:
        return part
    try:
        shapes = packed(part), packed(make_compound(skin))
        return unpacked(kernel_process.call(f"{__name__}:defeatured", *shapes, thinnest, seconds=_SECONDS))
    except (kernel_process.KernelError, MemoryError):
        return part
    finally:
        kernel_process.stop("OpenCASCADE")


def defeatured(part: bytes, skin: bytes, thinnest: float) -> bytes:
    """Runs in a kernel process of its own."""
    before = unpacked(part)
    slivers, removal = _new_slivers(before, unpacked(skin), thinnest), BRepAlgoAPI_Defeaturing()
    removal.SetShape(before)
    for face in slivers:
        removal.AddFaceToRemove(face)
    removal.Build()
    solids = solids_of(removal.Shape()) if removal.IsDone() else []
    if len(solids) != 1 or not BRepCheck_Analyzer(solids[0]).IsValid():
        return part
    is_alike = abs(volume_of(solids[0]) - volume_of(before)) < _MOST_CHANGE * len(slivers) * thinnest**3
    is_better = len(_new_slivers(solids[0], unpacked(skin), thinnest)) < len(slivers)
    return packed(solids[0]) if is_alike and is_better else part


def _new_slivers(part: TopoDS_Shape, skin: TopoDS_Shape, thinnest: float) -> list[TopoDS_Shape]:
    least = min(_SMALLEST_FACE, (thinnest / 2) ** 2)
    old = [centre for _, centre in _small_faces(skin, least)]
    return [
        face
        for face, centre in _small_faces(part, least)
        if all(np.linalg.norm(centre - other) > _SAME_FACE for other in old)
    ]


def _small_faces(shape: TopoDS_Shape, least: float) -> list[tuple[TopoDS_Shape, Array]]:
    """Returns the faces with less than this area, each with its centre."""
    found = []
    for face in parts_of(shape, TopAbs_ShapeEnum.TopAbs_FACE):
        properties = GProp_GProps()
        BRepGProp.SurfaceProperties_s(face, properties)
        if properties.Mass() < least:
            found.append((face, np.array(properties.CentreOfMass().Coord())))
    return found
