"""What OpenCASCADE's IGES and STEP readers share: loading a file, and its records, faults and texts."""

import tempfile
from pathlib import Path
from typing import Any

from OCP.collections import DataMap_TCollection_AsciiString_TCollection_AsciiString as Settings
from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.Interface import Interface_Check
from OCP.TCollection import TCollection_AsciiString, TCollection_HAsciiString
from OCP.XSControl import XSControl_Reader

from ribvault.cad.io.encoding import decoded
from ribvault.cad.occ.core import silence

Entity = Any  # one record of a file, as one of the kernel's many classes

_LOOP_FIXES = [
    "MissingSeam",
    "Orientation",
    "SplitFace",
    "AddNaturalBound",
    "PeriodicDegenerated",
    "Lacking",
    "SmallAreaWire",
    "LoopWires",
    "IntersectingWires",
    "SelfIntersection",
    "NotchedEdges",
]


def load(reader: XSControl_Reader, content: bytes) -> bool:
    silence()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model")
        path.write_bytes(content)
        return reader.ReadFile(str(path)) == IFSelect_ReturnStatus.IFSelect_RetDone


def transfer_unhealed(reader: XSControl_Reader) -> None:
    """Builds the shapes again, with their loops left as the file has them."""
    usual = Settings(reader.GetShapeFixParameters())
    settings = Settings(usual)
    for fix in _LOOP_FIXES:
        settings.Bind(TCollection_AsciiString(f"FixShape.Fix{fix}Mode"), TCollection_AsciiString("0"))
    reader.ClearShapes()
    reader.WS().TransferReader().TransientProcess().Clear()
    reader.SetShapeFixParameters(settings)
    try:
        reader.TransferRoots()
    finally:
        reader.SetShapeFixParameters(usual)  # all readers of IGES share them


def entities(reader: XSControl_Reader) -> list[Entity]:
    """Lists the entities in the file's order. While the list lives, the kernel reuses them, so they can be keys."""
    records = reader.Model()
    return [records.Value(number) for number in range(1, records.NbEntities() + 1)]


def faults(check: Interface_Check) -> list[str]:
    return [" ".join(text_of(check.Fail(number)).split()) for number in range(1, check.NbFails() + 1)]


def text_of(string: TCollection_AsciiString | TCollection_HAsciiString | None) -> str:
    try:
        return string.ToCString().strip() if string is not None else ""
    except UnicodeDecodeError as error:  # the only way to the raw bytes
        return decoded(error.object).strip()
