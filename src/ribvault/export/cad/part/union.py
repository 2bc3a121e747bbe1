"""Unites solids in a kernel process of its own, so that a boolean operation that fails costs no other file."""

from collections.abc import Sequence
from io import BytesIO

from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepAlgoAPI import BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_Copy
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepClass3d import BRepClass3d_SolidClassifier
from OCP.BRepGProp import BRepGProp
from OCP.BRepTools import BRepTools
from OCP.collections import List_TopoDS_Shape
from OCP.gp import gp_Pnt
from OCP.GProp import GProp_GProps
from OCP.ShapeFix import ShapeFix_Shape
from OCP.ShapeUpgrade import ShapeUpgrade_UnifySameDomain
from OCP.TopAbs import TopAbs_ShapeEnum, TopAbs_State
from OCP.TopoDS import TopoDS, TopoDS_Shape
from scipy.spatial import KDTree

from ribvault.cad import kernel_process
from ribvault.cad.occ.build_faces import make_compound
from ribvault.cad.occ.core import parts_of

SECONDS = 180  # for all attempts together
_FUZZINESS = (1e-4, 2e-3, 1e-2, 0.0)  # of the thinnest wall: faces this close count as one. Tried in turn
_LEAST_VOLUME = 0.8  # of the solids' sum. They overlap a little, and a failed union loses whole solids
_ROUNDING = 0.005  # of a volume
_ON_SURFACE = 0.01  # millimetres
_VERTEX = TopAbs_ShapeEnum.TopAbs_VERTEX


def volume_of(shape: TopoDS_Shape) -> float:
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties)
    return float(properties.Mass())


def solids_of(shape: TopoDS_Shape) -> list[TopoDS_Shape]:
    return list(parts_of(shape, TopAbs_ShapeEnum.TopAbs_SOLID))


def united(solids: Sequence[TopoDS_Shape], thinnest: float) -> TopoDS_Shape | None:
    """Returns one valid solid, or None if the kernel finds none in time. `thinnest` is in millimetres."""
    if len(solids) == 1:
        return solids[0]
    try:
        union = kernel_process.call(f"{__name__}:first_union", packed(make_compound(solids)), thinnest, seconds=SECONDS)
    except (kernel_process.KernelError, MemoryError):
        return None
    finally:
        kernel_process.stop("OpenCASCADE")
    return None if union is None else unpacked(union)


def first_union(solids: bytes, thinnest: float) -> bytes | None:
    """Returns the first attempt that gives a sound solid. Shapes travel between processes in the BREP format."""
    for fuzziness in _FUZZINESS:
        if (solid := _fused(solids_of(unpacked(solids)), fuzziness * thinnest)) is not None:
            return packed(solid)
    return None


def packed(shape: TopoDS_Shape) -> bytes:
    stream = BytesIO()
    BRepTools.Write_s(shape, stream)
    return stream.getvalue()


def unpacked(content: bytes) -> TopoDS_Shape:
    shape = TopoDS_Shape()
    BRepTools.Read_s(shape, BytesIO(content), BRep_Builder())
    return shape


def _fused(solids: Sequence[TopoDS_Shape], fuzziness: float) -> TopoDS_Shape | None:
    first, others = List_TopoDS_Shape(), List_TopoDS_Shape()
    for index, solid in enumerate(solids):
        (others if index else first).Append(solid)
    operation = BRepAlgoAPI_Fuse()
    operation.SetArguments(first)
    operation.SetTools(others)
    operation.SetFuzzyValue(fuzziness)
    operation.SetNonDestructive(True)
    operation.Build()
    if not operation.IsDone():
        return None
    shape = operation.Shape()
    if not BRepCheck_Analyzer(shape).IsValid():  # often only one wire is, where a rib ends flush with the skin
        healing = ShapeFix_Shape(shape)
        healing.Perform()
        shape = healing.Shape()
    if not (_is_sound(shape, solids) and _holds_all(shape, solids, 3 * fuzziness + _ON_SURFACE)):
        return None
    # Faces that lie in one plane or on one cylinder are merged, as a designer would have drawn them.
    tidy = ShapeUpgrade_UnifySameDomain(BRepBuilderAPI_Copy(shape).Shape())
    tidy.Build()
    same = _is_sound(tidy.Shape(), solids) and abs(volume_of(tidy.Shape()) / volume_of(shape) - 1) < _ROUNDING / 5
    return solids_of(tidy.Shape() if same else shape)[0]


def _holds_all(shape: TopoDS_Shape, solids: Sequence[TopoDS_Shape], tolerance: float) -> bool:
    """A union may be valid and still have lost a rib, whose corners then lie outside it."""
    classifier = BRepClass3d_SolidClassifier(solids_of(shape)[0])
    corners = {BRep_Tool.Pnt_s(TopoDS.Vertex(vertex)).Coord() for vertex in parts_of(shape, _VERTEX)}
    tree = KDTree(list(corners))
    for solid in solids[1:]:
        points = {BRep_Tool.Pnt_s(TopoDS.Vertex(vertex)).Coord() for vertex in parts_of(solid, _VERTEX)}
        for point in (point for point in sorted(points) if tree.query(point)[0] > tolerance):
            classifier.Perform(gp_Pnt(*point), tolerance)
            if classifier.State() == TopAbs_State.TopAbs_OUT:
                return False
    return True


def _is_sound(shape: TopoDS_Shape, solids: Sequence[TopoDS_Shape]) -> bool:
    if len(solids_of(shape)) != 1 or not BRepCheck_Analyzer(shape).IsValid():
        return False
    volumes = [volume_of(solid) for solid in solids]
    least = max(_LEAST_VOLUME * sum(volumes), max(volumes) + (sum(volumes) - max(volumes)) / 3)
    return least <= volume_of(shape) <= (1 + _ROUNDING) * sum(volumes)
