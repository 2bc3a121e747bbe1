"""Reads points with pressures, from a table as people save it or from a VTU or VTK file."""

import csv
import io
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ribvault.arrays import Array
from ribvault.study.model.pressure.units import is_unit, millimetres_in, pascals_in, pressure_units_among, split_unit
from ribvault.text import text_of

MOST_POINTS = 5_000_000
_SAMPLE = 400  # lines from which the format is told
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
# A row that starts with a spreadsheet's error, such as #N/A or #DIV/0!, is no comment.
_COMMENT = re.compile(r"\s*(%|#(?!(N/A|NV|#+|[A-Z/0]+[!?])\s*[,;|\t]))")
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3})")
_PRESSURE_NAMES = (r"p|pressure", r"(static|gauge|wall).?pressure|p.?static|pressure.?\d*", r".*press.*|.*druck.*")


class TableError(ValueError):
    """Reports a table that cannot be read. The message has the cause and the remedy."""


@dataclass(frozen=True, eq=False)
class PressureTable:
    points: Array  # (points, 3)
    pressures: Array
    millimetres: float | None = None  # in the points' unit, if the header states one
    pressure_unit: str | None = None  # as the header spells it


def read_pressures(content: bytes) -> PressureTable:
    start = content[:2000]
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TableError("this is a spreadsheet or an archive. Save the table as CSV")
    is_vtu, is_vtk = b"<VTKFile" in start, start.lstrip().lower().startswith(b"# vtk")
    table = _read_vtk(content, is_vtu) if is_vtu or is_vtk else _read_text(text_of(content).characters.encode())
    if len(table.points) > MOST_POINTS:
        raise TableError(f"this has more than {MOST_POINTS:,} points, which is the limit. Export fewer")
    if len(table.points) < 3:
        raise TableError("this has fewer than three points. For a uniform pressure, give `pressure`")
    return table


def _pressure_among(names: list[str]) -> int | None:
    """Returns the one name that means a pressure, by the plainest pattern that any of them fits."""
    for pattern in _PRESSURE_NAMES:
        found = [index for index, name in enumerate(names) if re.fullmatch(pattern, name.strip().lower())]
        if found:
            return found[0] if len(found) == 1 else None
    return 0 if len(names) == 1 else None


def _read_vtk(content: bytes, is_vtu: bool) -> PressureTable:
    import meshio

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pressure")
        path.write_bytes(content)
        try:
            mesh = (meshio.vtu if is_vtu else meshio.vtk).read(str(path))
        except Exception as error:  # the reader lets through whatever a damaged file causes
            raise TableError(
                f"this cannot be read as an unstructured grid ({error or type(error).__name__}). "
                "Save it as a .vtu file, or as a CSV table"
            ) from error
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1]))).astype(float)
    fields = {name: (points, values) for name, values in mesh.point_data.items()}
    if mesh.cell_data and not any(cells.type.startswith("polyhedron") for cells in mesh.cells):
        centres = np.vstack([points[cells.data].mean(axis=1) for cells in mesh.cells])
        fields = {name: (centres, np.concatenate(values)) for name, values in mesh.cell_data.items()} | fields
    scalars = [name for name, (places, values) in fields.items() if values.size == len(places)]
    if (index := _pressure_among([split_unit(name)[0] for name in scalars])) is None:
        raise TableError(f"no one field is the pressure; the scalar fields are {scalars}. Name it 'pressure'")
    places, values = fields[scalars[index]]
    if not (np.isfinite(places).all() and np.isfinite(values).all()):
        raise TableError(f"some points or values of {scalars[index]!r} are not numbers. Remove them")
    unit = _pressure_unit(split_unit(scalars[index])[1], [])
    return PressureTable(places, values.ravel().astype(float), None, unit)


def _with_bare_units(words: list[str]) -> list[str]:
    """Joins each unit to the name before it, as in "x [mm]" and "p in kPa". A row of units alone stays as it is."""
    fields: list[str] = []
    for word in words:
        follows_name = fields and not _NUMBER.fullmatch(fields[-1]) and split_unit(fields[-1])[0] not in ("", "-")
        if follows_name and (word[0] in "[(/" or is_unit(word)):
            fields[-1] += " " + word
        else:
            fields.append(word)
    return fields


@dataclass(frozen=True)
class _Dialect:
    delimiter: str | None  # None for any white space
    decimal: str = "."

    def fields(self, line: str) -> list[str]:
        if self.delimiter is None:
            return _with_bare_units(re.findall(r'"[^"]*"|[\[(][^\])]*[\])]\S*|[^\s\[(]+(?:[\[(][^\])]*[\])])*', line))
        fields = [field.strip() for field in next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def is_data(self, line: str) -> bool:
        return sum(bool(_NUMBER.fullmatch(field.strip('"'))) for field in self.fields(line)) >= 3

    def plain(self, line: str) -> str:
        """Returns the text with decimal points, no thousands separators, and semicolons for separating commas."""
        if self.delimiter == ",":
            line = ";".join(self.fields(line)) if '"' in line else line.replace(",", ";")
        return line.replace(".", "").replace(",", ".") if self.decimal == "," else line.replace(",", "")


def _lines(content: bytes) -> Iterator[tuple[int, str]]:
    """Returns the lines that hold anything, with their numbers. The content is UTF-8."""
    text = io.TextIOWrapper(io.BytesIO(content), "utf-8")
    for number, line in enumerate(text, 1):
        if line.strip(' \t\n,;"\x1a'):
            plain = line if line.isascii() else _THOUSANDS_SPACE.sub("", line).replace("\N{MINUS SIGN}", "-")
            yield number, plain.rstrip("\n")


def _dialect_of(sample: list[str], content: bytes) -> _Dialect:
    dialects = [_Dialect(delimiter) for delimiter in (";", "\t", "|", None, ",")]

    def numbers_in(dialect: _Dialect) -> list[str]:
        fields = (field.strip('"') for line in sample if dialect.is_data(line) for field in dialect.fields(line))
        return [field for field in fields if _NUMBER.fullmatch(field) and not field.endswith(",")]

    dialect = max(dialects, key=lambda each: len(numbers_in(each)))
    if not numbers_in(dialect):
        raise TableError("no line holds numbers. Give a row of x, y, z and pressure for each point")
    # With whole numbers at the start, the first separator may come late.
    data = [line for _, line in _lines(content) if "," in line and dialect.delimiter != ","]
    later = (field.strip('"') for line in data[:: len(data) // _SAMPLE + 1] for field in dialect.fields(line))
    numbers = numbers_in(dialect) + [field for field in later if _NUMBER.fullmatch(field)]

    def only_groups_thousands(mark: str) -> bool:
        pattern = rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d*)?"
        return all(re.fullmatch(pattern, number) for number in numbers if mark in number)

    has_commas, has_points = (any(mark in number for number in numbers) for mark in ",.")
    if not has_commas or (has_points and only_groups_thousands(",")):
        return dialect
    if only_groups_thousands("."):
        return _Dialect(dialect.delimiter, ",")
    raise TableError("some numbers have a decimal point and some a decimal comma. Use one kind")


def _unit_below(text: str) -> str | None:
    """Returns the unit in a cell of the row below the names."""
    name, unit = split_unit(text)
    return unit or split_unit(f"[{name}]")[1]


def _columns(header: list[list[str]], width: int) -> tuple[list[int], list[str | None]]:
    """Finds the columns of x, y, z and the pressure, and their units, which may have a header row of their own."""
    rows = [row for row in header if len(row) == width]
    for position, row in reversed(list(enumerate(rows))):
        names, units = map(list, zip(*map(split_unit, row)))
        for below in rows[position + 1 : position + 2]:
            units = [unit or _unit_below(text) for unit, text in zip(units, below)]
        words = [re.sub(r"coord(inates?)?|pos(ition)?|location|centroid|points?|[\W_]", "", n.lower()) for n in names]
        for axes in ("xyz", "012"):
            if all(words.count(axis) == 1 for axis in axes):
                columns = [words.index(axis) for axis in axes]
                others = [column for column in range(width) if column not in columns]
                if (index := _pressure_among([names[column] for column in others])) is None:
                    raise TableError(f"no one column is the pressure; the columns are {names}. Name it 'pressure'")
                if re.fullmatch(r"c_?p|.*coef.*", name := names[others[index]].lower()):
                    raise TableError(f"{name!r} is a coefficient. Multiply it by the dynamic pressure, and name it 'p'")
                return [*columns, others[index]], [units[column] for column in (*columns, others[index])]
    if width != 4:
        raise TableError(
            f"its rows have {width} values. Give four, x, y, z and pressure, or name those columns in a header. "
            "With decimal commas, put semicolons between the values"
        )
    return [0, 1, 2, 3], [split_unit(heading)[1] for heading in rows[-1]] if rows else [None] * 4


def _length_units(units: list[str | None]) -> Array | None:
    """Returns the millimetres in each coordinate's unit. If those that state one agree, the others have it too."""
    sizes = [millimetres_in(unit) if unit else None for unit in units]
    stated = {size for unit, size in zip(units, sizes) if unit}
    if None in stated or (len(stated) > 1 and None in sizes):
        named = ", ".join(unit or "no unit" for unit in units)
        raise TableError(f"the coordinates are in {named}. Give each in mm, cm, m, in or ft")
    return np.array([size or next(iter(stated)) for size in sizes]) if stated else None


def _pressure_unit(of_column: str | None, header: list[str]) -> str | None:
    """If the column states none, a remark above it may."""
    units = [of_column] if of_column else pressure_units_among(header)
    if len(units) > 1:
        raise TableError(f"its header names {' and '.join(units)}. Put the unit beside the column's name, as `p [kPa]`")
    if units and not pascals_in(units[0]):
        raise TableError(f"{units[0]!r} is not a known unit of pressure. Use one such as Pa, kPa, N/mm2, bar or psi")
    return units[0] if units else None


def _read_text(content: bytes) -> PressureTable:
    sample = [line for _, line in islice(_lines(content), _SAMPLE)]
    if any("\0" in line or len(line) > 100_000 for line in sample):
        raise TableError("this is not a text table, a VTU file or a VTK file. Save it as CSV")
    dialect = _dialect_of(sample, content)
    first = next(index for index, line in enumerate(sample) if dialect.is_data(line) and not _COMMENT.match(line))
    width = len(dialect.fields(sample[first]))
    columns, units = _columns([dialect.fields(line.lstrip("#% ")) for line in sample[:first]], width)
    delimiter = ";" if dialect.delimiter == "," else dialect.delimiter
    numbers: list[int] = []

    def rows() -> Iterator[str]:
        for number, line in islice(_lines(content), first, first + MOST_POINTS + 1):
            if not _COMMENT.match(line):
                numbers.append(number)
                row = dialect.plain(line).rstrip(";\t| ")
                if len(row.split(delimiter)) != width:
                    raise ValueError
                yield row

    try:
        values = np.loadtxt(rows(), delimiter=delimiter, usecols=columns, comments=None, quotechar='"', ndmin=2)
        faulty = next((numbers[row] for row in np.flatnonzero(~np.isfinite(values).all(axis=1))), None)
    except ValueError:
        faulty = numbers[-1]
    if faulty is not None:
        line = next(line for number, line in _lines(content) if number == faulty)
        raise TableError(f"line {faulty} ({line.strip()[:60]!r}) does not hold {width} values. Mend or remove it")
    unit = _pressure_unit(units[3], sample[:first])
    if (sizes := _length_units(units[:3])) is None:
        return PressureTable(values[:, :3], values[:, 3], None, unit)
    return PressureTable(values[:, :3] * sizes / sizes[0], values[:, 3], float(sizes[0]), unit)
