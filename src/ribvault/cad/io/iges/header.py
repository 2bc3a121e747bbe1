"""The global section of an IGES file. If it is damaged, OpenCASCADE takes another unit without a word."""

import math
import re
from dataclasses import dataclass

from ribvault.cad.errors import CadError
from ribvault.cad.io.encoding import decoded
from ribvault.cad.units import unit_symbol

_STRING = re.compile(rb" *(\d{1,6})H")
_SCALE, _FLAG, _NAME = 12, 13, 14  # positions among the fields
_UNITS = {1: "in", 2: "mm", 4: "ft", 5: "mi", 6: "m", 7: "km", 8: "mil", 9: "um", 10: "cm", 11: "uin"}
_FLAGS = {unit: flag for flag, unit in _UNITS.items()}
_BY_NAME = 3  # the flag that leaves the unit to its name


@dataclass(frozen=True)
class Header:
    text: bytes  # for the kernel, with a plain unit and a scale of 1
    delimiter: bytes
    terminator: bytes
    unit: str
    scale: float  # of the file's coordinates to true lengths
    warnings: tuple[str, ...]


def mended_header(text: bytes) -> Header:
    warnings: list[str] = []
    delimiter, terminator = _delimiters(text)
    fields = _realigned(_fields(text, delimiter + terminator, warnings), warnings)
    unit, scale = _unit(fields[_FLAG], fields[_NAME], warnings), _scale(fields[_SCALE], warnings)
    fields[:2] = _string(delimiter), _string(terminator)
    fields[_SCALE : _NAME + 1] = b"1.", b"%d" % _FLAGS[unit], _string(unit.upper().encode())
    return Header(delimiter.join(fields) + terminator, delimiter, terminator, unit, scale, tuple(warnings))


def _string(value: bytes) -> bytes:
    return b"%dH%s" % (len(value), value)


def _delimiters(text: bytes) -> tuple[bytes, bytes]:
    stated = re.match(rb" *(?:1H([^\w .+-]))? *[^\w ]? *(?:1H([^\w .+-]))?", text)
    assert stated  # every part is optional
    return stated[1] or b",", stated[2] or b";"


def _fields(text: bytes, separators: bytes, warnings: list[str]) -> list[bytes]:
    """Splits the header into fields. A string that does not end at its stated length ends at the next separator."""
    field_end = re.compile(b" *[%s]" % re.escape(separators))
    fields, position, miscounted = [], 0, False
    while True:
        string = _STRING.match(text, position)
        end = field_end.match(text, string.end() + int(string[1])) if string else None
        if string and end:
            fields.append(text[string.start(1) : string.end() + int(string[1])])
        elif end := field_end.search(text, position):
            value = text[string.end() if string else position : end.start()]
            fields.append(_string(value) if string else value.strip())
            miscounted |= bool(string)
        if not end or not text[end.end() :].strip():
            break
        position = end.end()
    if miscounted:
        warnings.append("The IGES header gives a wrong length for a string: it was repaired.")
    return fields


def _flag(field: bytes) -> int | None:
    return int(field.partition(b".")[0]) if re.fullmatch(rb"\+?\d{1,8}(\.0*)?", field) else None


def _named_unit(field: bytes) -> str:
    return unit_symbol(decoded(field.partition(b"H")[2] if _STRING.match(field) else field))


def _realigned(fields: list[bytes], warnings: list[str]) -> list[bytes]:
    """Realigns fields after some were lost or added, by finding a unit's flag just before that unit's name."""
    pairs = enumerate(zip(map(_flag, fields), map(_named_unit, fields[1:])))
    places = [place for place, (flag, unit) in pairs if place and unit in _FLAGS and flag in (_FLAGS[unit], _BY_NAME)]
    if places and _FLAG not in places:
        warnings.append("The IGES header has too few or too many fields: its unit was found by name.")
        return [b""] * _SCALE + fields[places[0] - 1 : places[0] + 2]
    # Without such a pair, only the kinds of the neighbouring fields show that the unit's are in their places.
    numbers = [field for field in fields[6:11] + fields[15:17] if field]
    if not places and (len(fields) <= _NAME + 1 or any(_STRING.match(field) for field in numbers)):
        raise CadError("its header is damaged, so that its unit is unknown. Export it again")
    return fields


def _unit(flag_field: bytes, name_field: bytes, warnings: list[str]) -> str:
    flag, name = _flag(flag_field), _named_unit(name_field)
    if flag in _UNITS:
        if name and name != _UNITS[flag]:
            warnings.append(
                f"The IGES header's unit flag says {_UNITS[flag]} but its unit name says {name}: "
                "the flag is used, as IGES prescribes. Check the model's size."
            )
        return _UNITS[flag]
    if name in _FLAGS:
        if flag != _BY_NAME:
            warnings.append(f"The IGES header has no valid unit flag: the unit that it names, {name}, is used.")
        return name
    if flag_field or name:
        stated = f"flag {decoded(flag_field)!r}, name {name!r}"
        raise CadError(f"the unit in its header is unknown ({stated}). Export it again, in millimetres")
    warnings.append("The IGES header states no unit: it is taken as inches, the format's default.")
    return "in"


def _scale(field: bytes, warnings: list[str]) -> float:
    try:
        scale = float(field.upper().replace(b"D", b"E") or 1)
    except ValueError:
        scale = math.nan
    if scale == 0:
        warnings.append("The IGES header gives a model scale of 0: it is taken as 1.")
        return 1.0
    if not 1e-12 < scale < 1e12:
        raise CadError(f"the model scale in its header, {decoded(field)!r}, is damaged. Export it again")
    if scale != 1:
        warnings.append(
            f"The IGES header gives a model scale of {scale:g}: coordinates are divided by it. Check the model's size."
        )
    return scale
