"""Reads STEP files."""

import re
from dataclasses import replace

from OCP.collections import Sequence_TCollection_AsciiString
from OCP.STEPControl import STEPControl_Reader

from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Model
from ribvault.cad.io.flatten import flat_model
from ribvault.cad.io.instances import ReaderOptions
from ribvault.cad.io.size_limits import check_face_count
from ribvault.cad.io.step.products import has_unplaced_parts, product_tree
from ribvault.cad.io.transfer import entities, faults, load, text_of
from ribvault.cad.units import unit_symbol

_FACE_RECORD = re.compile(rb"=\s*(?:ADVANCED_FACE|FACE_SURFACE)\s*\(")
_DATA = re.compile(rb"\bDATA\s*;")
_PLAIN_HEADER = (
    b"ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');"
    b"FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));ENDSEC;"
)
# The records that shape, place or scale a face. A bad name or flag in them, which is common, does no harm.
_ESSENTIAL = re.compile(
    r"StepGeom|StepShape|StepRepr.*(Context|Definitional|Transformation|Map|Usage)|StepBasic.*(Length|Angle|Si).*Unit$"
)
# A unit's dimensions follow from its kind, so a file may leave them to be derived.
_HARMLESS = re.compile(r"string|enumeration|logical|boolean|\(dimensions\)", re.IGNORECASE)
_SI_PREFIX = re.compile(rb"\bSI_UNIT\s*\((?:\s*\*\s*,)?\s*\.([^,)]*)\.\s*,")
_PREFIXES = b"UNSET EXA PETA TERA GIGA MEGA KILO HECTO DECA DECI CENTI MILLI MICRO NANO PICO FEMTO ATTO".split()


def read_step(content: bytes) -> Model:
    check_face_count(len(_FACE_RECORD.findall(content)))
    _refuse_unknown_prefixes(content)
    reader = STEPControl_Reader()
    warnings = _load_mended(reader, content)
    records, labels = entities(reader), _labels(reader, content)
    for number, (entity, label) in enumerate(zip(records, labels), 1):
        _refuse_damage(type(entity).__name__, label, faults(reader.Model().Check(number, True)))
    tree = product_tree(records, labels)
    reader.SetSystemLengthUnit(1.0)
    unit = _length_unit(reader)
    model = flat_model(reader, tree, ReaderOptions(directed=True, refit=b"PCURVE" not in content), unit or "mm")
    if not unit:
        warnings.append("The file states no length unit: it is taken as millimetres.")
    if has_unplaced_parts(records):
        warnings.append("A part of the assembly has no placement: check that none is missing or misplaced.")
    return replace(model, warnings=(*warnings, *model.warnings))


def _refuse_unknown_prefixes(content: bytes) -> None:
    """Refuses an unknown prefix of a unit, since the kernel would take a garbled millimetre for a metre."""
    for prefix in _SI_PREFIX.findall(content):
        if prefix.upper() not in _PREFIXES:
            raise CadError(f"a unit is damaged: {prefix.decode('latin-1')!r} is no SI prefix. Export it again")


def _load_mended(reader: STEPControl_Reader, content: bytes) -> list[str]:
    """Loads the file and returns warnings. A damaged header is replaced, as the geometry needs nothing from it."""
    head, closing, rest = content.partition(b"END-ISO-10303-21")
    if not closing:
        raise CadError("it is cut short: the closing END-ISO-10303-21 is missing. Copy or export it again")
    if _DATA.search(rest):
        raise CadError("it goes on after its closing line, as two joined files do. Export the shell as one file")
    content = head + closing + b";\n"
    if not (fault := _syntax_fault(reader, content)):
        return []
    if data := _DATA.search(content):
        line_ends = b"\n" * content.count(b"\n", 0, data.start())
        if not (fault := _syntax_fault(reader, _PLAIN_HEADER + line_ends + content[data.start() :])):
            return ["The STEP header is damaged: it was replaced, which leaves the geometry and its unit as they are."]
    raise CadError(f"its text is damaged ({fault}). Copy or export it again")


def _syntax_fault(reader: STEPControl_Reader, content: bytes) -> str:
    """Describes any record that the kernel could not parse, since it skips those and goes on."""
    if not load(reader, content):
        return "no record can be read"
    found = (fault for fault in faults(reader.Model().GlobalCheck(True)) if re.search("Parsing|syntax", fault))
    return next(found, "").removeprefix("Undefined Parsing: ")


def _labels(reader: STEPControl_Reader, content: bytes) -> list[str]:
    labels = [f"record #{number.decode()}" for number in re.findall(rb"#(\d+)\s*=", content)]
    count = reader.Model().NbEntities()
    return labels if len(labels) == count else [f"record {number} of {count}" for number in range(1, count + 1)]


def _refuse_damage(kind: str, label: str, found: list[str]) -> None:
    """Refuses a damaged record, since the kernel follows a missing reference into a crash."""
    for fault in found:
        if _ESSENTIAL.match(kind) and not _HARMLESS.search(fault):
            raise CadError(f"its {label}, of type {kind.partition('_')[2]}, is damaged ({fault}). Export it again")


def _length_unit(reader: STEPControl_Reader) -> str:
    lengths, angles, solid_angles = (Sequence_TCollection_AsciiString() for _ in range(3))
    reader.FileUnits(lengths, angles, solid_angles)
    return "" if lengths.IsEmpty() else unit_symbol(text_of(lengths.First()))
