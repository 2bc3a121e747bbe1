"""The names and the order of the faces in a file that is about to be written."""

import re
from collections.abc import Sequence

from OCP.IGESBasic import IGESBasic_Name
from OCP.IGESControl import IGESControl_Writer
from OCP.STEPConstruct import STEPConstruct
from OCP.STEPControl import STEPControl_Writer
from OCP.StepShape import StepShape_AdvancedFace, StepShape_ConnectedFaceSet
from OCP.TCollection import TCollection_HAsciiString
from OCP.TopoDS import TopoDS_Face

NamedFace = tuple[TopoDS_Face, str]

_IGES_LABEL = 8  # characters


def step_text(text: str) -> str:
    """Escapes characters outside ASCII for STEP. The kernel's writer doubles the quotes."""

    def coded(match: re.Match[str]) -> str:
        width, encoding = (2, "utf-16-be") if max(match[0]) <= "\uffff" else (4, "utf-32-be")
        return f"\\X{width}\\{match[0].encode(encoding, 'replace').hex().upper()}\\X0\\"

    return re.sub(r"[^ -\[\]-~]+", coded, text)


def label_step_faces(writer: STEPControl_Writer, faces: Sequence[NamedFace]) -> None:
    """Labels the faces, and swaps their records into this order, since the kernel lists them shell by shell."""
    if not faces:
        return
    model, finder = writer.Model(), writer.WS().TransferWriter().FinderProcess()
    records = [model.Value(number) for number in range(1, model.NbEntities() + 1)]
    written = [STEPConstruct.FindEntity_s(finder, face) for face, _ in faces]
    in_order = [record for record in records if isinstance(record, StepShape_AdvancedFace)]
    places = dict(zip(written, in_order, strict=True))
    contents = [(record.Bounds(), record.FaceGeometry(), record.SameSense()) for record in written]
    for place, content, (_, name) in zip(in_order, contents, faces, strict=True):
        place.Init(TCollection_HAsciiString(step_text(name)), *content)
    for members in (record.CfsFaces() for record in records if isinstance(record, StepShape_ConnectedFaceSet)):
        for k in range(1, members.Length() + 1):
            members.SetValue(k, places[members.Value(k)])


def label_iges_face(writer: IGESControl_Writer, number: int, name: str) -> None:
    """Writes the whole name into a name property (entity 406, form 15), and a short plain one into the label."""
    entity, whole = writer.Model().Entity(number), IGESBasic_Name()
    whole.Init(1, TCollection_HAsciiString(" ".join(name.splitlines())))
    entity.AddProperty(whole)
    writer.AddEntity(whole)
    if len(name) <= _IGES_LABEL and name.isascii() and name.isprintable():
        entity.SetLabel(TCollection_HAsciiString(name))
