"""Kernel shapes as IGES and STEP files. They are built in millimetres, and the kernel's writers convert them."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.IGESControl import IGESControl_Writer
from OCP.IGESData import IGESData_IGESWriter
from OCP.IGESSelect import IGESSelect_WorkLibrary
from OCP.Quantity import Quantity_Color, Quantity_TypeOfColor
from OCP.STEPCAFControl import STEPCAFControl_Writer
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDF import TDF_Label
from OCP.TDocStd import TDocStd_Document
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Shape
from OCP.XCAFDoc import XCAFDoc_ColorType, XCAFDoc_DocumentTool

from ribvault.cad.errors import CadError
from ribvault.cad.io.parts import Colour
from ribvault.cad.io.styles import NamedFace, label_iges_face, label_step_faces, step_text
from ribvault.cad.occ.core import kernel_settings

_KERNEL_UNITS = {"mm": "MM", "cm": "CM", "m": "M", "in": "INCH", "ft": "FT"}
_DECIMALS = 12  # as in STEP. With more, the kernel garbles exponents.


@dataclass(frozen=True)
class Part:
    name: str
    colour: Colour
    shape: TopoDS_Shape
    faces: Sequence[NamedFace] = ()


def write_step(parts: Sequence[Part], unit: str, path: Path) -> None:
    """Writes a STEP file. Several parts become an assembly, which is named after the file."""
    with kernel_settings({"write.step.unit": _KERNEL_UNITS[unit], "write.step.assembly": "Off"}):
        writer, stream, document = STEPCAFControl_Writer(), BytesIO(), _document(parts, path.stem)
        if not writer.Transfer(document):
            raise CadError(f"OpenCASCADE could not express {path.name} as STEP.")
        label_step_faces(writer.ChangeWriter(), [face for part in parts for face in part.faces])
        if writer.WriteStream(stream) != IFSelect_ReturnStatus.IFSelect_RetDone:
            raise CadError(f"OpenCASCADE could not express {path.name} as STEP.")
    _save(stream, path)


def write_iges(faces: Sequence[NamedFace], unit: str, path: Path) -> None:
    """Writes each face as a trimmed surface (entity 144), which every system reads."""
    with kernel_settings({}):
        writer, stream = IGESControl_Writer(_KERNEL_UNITS[unit], 0), BytesIO()
        for face, name in faces:
            before = writer.Model().NbEntities()
            if not writer.AddShape(face):
                raise CadError(f"OpenCASCADE could not express {path.name} as IGES.")
            if name:
                label_iges_face(writer, before + 1, name)
        if not _print_iges(writer, stream):
            raise CadError(f"OpenCASCADE could not express {path.name} as IGES.")
    _save(stream, path)


def _print_iges(writer: IGESControl_Writer, stream: BytesIO) -> bool:
    """Prints IGES with more than the kernel's 10 digits, which would open a model's joints in site coordinates."""
    writer.ComputeModel()
    printer = IGESData_IGESWriter(writer.Model())
    printer.FloatWriter().SetDefaults(_DECIMALS)
    printer.SendModel(IGESSelect_WorkLibrary.DefineProtocol_s())
    return printer.Print(stream)


def _document(parts: Sequence[Part], title: str) -> TDocStd_Document:
    document = TDocStd_Document(TCollection_ExtendedString("BinXCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 0.001)
    shapes, colours = (
        XCAFDoc_DocumentTool.ShapeTool_s(document.Main()),
        XCAFDoc_DocumentTool.ColorTool_s(document.Main()),
    )

    def named(label: TDF_Label, name: str) -> TDF_Label:
        TDataStd_Name.Set_s(label, TCollection_ExtendedString(step_text(name)))
        return label

    assembly = named(shapes.NewShape(), title) if len(parts) > 1 else None
    for part in parts:
        label = named(shapes.AddShape(part.shape, False), part.name)
        colour = Quantity_Color(*part.colour, Quantity_TypeOfColor.Quantity_TOC_RGB)
        colours.SetColor(label, colour, XCAFDoc_ColorType.XCAFDoc_ColorSurf)
        if assembly is not None:
            named(shapes.AddComponent(assembly, label, TopLoc_Location()), part.name)
    shapes.UpdateAssemblies()
    return document


def _save(stream: BytesIO, path: Path) -> None:
    """Replaces the file in one step, so that a kill leaves the old one or the new one."""
    partial = path.with_name(path.name + ".partial")
    partial.write_bytes(stream.getvalue())
    partial.replace(path)
