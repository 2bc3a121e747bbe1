"""Reads a user's table of sections, as spreadsheets save it. A row names a section, or gives its sizes in columns."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from ribvault.stiffeners.ribs.stock.bars import BarSizes, StockBar, sizes_named
from ribvault.stiffeners.ribs.stock.catalogues import nearest_names
from ribvault.study.config.values import folded
from ribvault.study.model.pressure.table import TableError
from ribvault.study.model.pressure.units import millimetres_in, split_unit
from ribvault.text import text_of

MOST_SECTIONS = 1000
_MOST_BYTES = 2_000_000
_HEADINGS = {
    "name": r"(section|profile?)?(name|designation|size)|sections?|profile?s?|description|bezeichnung",
    "type": r"(section|profile?)?(type?|kind|family|shape)",
    "height": r"(web)?(height|depth)h?w?|hw?",
    "thickness": r"(web)?thickness(tw?)?|web|tw?|s",
    "flange_width": r"(flange)?width(bf?)?|flange|bf?",
    "flange_thickness": r"flangethickness(tf)?|tf",
    "projection": r"(bulb)?projectionc?|bulb(width)?|c",
    "radius": r"(bulb)?radiusr?|r",
}
_SIZES = tuple(_HEADINGS)[2:]
_FAMILIES = {"FB": r"fb|fl|flats?|flatbars?", "HP": r"hp|bulbs?|bulbflats?", "L": r"l|angles?", "T": r"t|tees?"}
_NEEDED = {"FB": _SIZES[:2], "HP": _SIZES[:2], "L": _SIZES[:3], "T": _SIZES[:4]}
_NUMBER = re.compile(r"(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,2})?\s*([^\d\s]*)")
_LIKE_A_NAME = re.compile(r"\d\s*[x*\N{MULTIPLICATION SIGN}]\s*\d", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe):?", re.IGNORECASE)
_NO_VALUE = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
_FORMS = 'Write names such as "HP 120x7", or give columns for the type, height and thickness'

Rows = list[tuple[int, list[str]]]  # the cells, with the number of their line


@dataclass(frozen=True)
class _Column:
    index: int
    meaning: str
    millimetres: float = 1.0  # in its unit


@lru_cache(maxsize=8)
def read_sections(content: bytes, millimetres: float) -> tuple[StockBar, ...]:
    """Returns the table's bars, in a unit of so many mm."""
    rows = _rows(content)
    start, columns = _header(rows)
    bars: dict[str, StockBar] = {}
    for index, (line, cells) in enumerate(rows):
        try:
            for bar in _bars_in(cells, columns if index >= start else [], millimetres):
                if bars.setdefault(bar.name, bar) != bar:
                    raise TableError(f"an earlier line gives {bar.name!r} other sizes. Name each section differently")
        except TableError as error:
            raise TableError(f"line {line}: {error}") from error
        if len(bars) > MOST_SECTIONS:
            raise TableError(f"this has more than {MOST_SECTIONS:,} sections, which is the limit. List fewer")
    if not bars:
        raise TableError(f"no line holds a section. {_FORMS}")
    return tuple(bars.values())


def _rows(content: bytes) -> Rows:
    """Splits the text at the delimiter that brings out the most headings and names."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TableError("this is a spreadsheet or an archive. Save the table as CSV")
    if len(content) > _MOST_BYTES:
        raise TableError(f"this is over {_MOST_BYTES // 10**6} MB, the limit for a table of sections. Check the path")
    text = text_of(content).characters.rstrip("\x1a")
    if "\0" in text:
        raise TableError("this is not a text table. Save it as CSV")
    readings = {delimiter: _split(text, delimiter) for delimiter in ";\t|,"}

    def sense(delimiter: str) -> tuple[int, bool]:
        rows = [cells for _, cells in readings[delimiter][:MOST_SECTIONS]]
        known = sum(bool(_meaning(cell) or _family(cell) or sizes_named(cell)) for cells in rows for cell in cells)
        # A comma that follows only some of the names is a decimal one.
        return known, all(len(cells) > 1 for cells in rows if sizes_named(cells[0])) and len(rows) > 1

    return readings[max(readings, key=sense)]


def _split(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        rows = [(reader.line_num, [_tidy(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise TableError(f"line {reader.line_num} cannot be read ({error}). Check its quotes") from error
    return [(line, cells) for line, cells in rows if any(cells) and not re.match(r"#(\s|$)|#.*\d|//", cells[0])]


def _tidy(cell: str) -> str:
    return "".join(filter(str.isprintable, " ".join(unicodedata.normalize("NFC", cell).split())))


def _keyword(text: str, patterns: dict[str, str]) -> str | None:
    word = re.sub(r"[\W_]", "", folded(text))
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, word)), None)


def _meaning(heading: str) -> str | None:
    return _keyword(heading, _HEADINGS) or _keyword(split_unit(heading[:80])[0], _HEADINGS)


def _family(cell: str) -> str | None:
    return _keyword(cell, _FAMILIES)


def _header(rows: Rows) -> tuple[int, list[_Column]]:
    """Returns the first row of data, and the columns that the header names. Units may have a row of their own."""
    counts = []
    for _, cells in rows:
        if any(sizes_named(cell) for cell in cells) or sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > 1:
            break
        counts.append(sum(bool(_meaning(cell)) for cell in cells))
    if not any(counts):
        return 0, []
    index = max(range(len(counts)), key=lambda k: (counts[k], k))
    (line, headings), below = rows[index], rows[index + 1][1] if rows[index + 1 :] else []
    units = {
        k: unit for k, cell in enumerate(below) if millimetres_in(unit := cell.strip("[]() ")) and not _family(cell)
    }
    columns: list[_Column] = []
    for k, heading in enumerate(headings):
        if (meaning := _meaning(heading)) in _SIZES:
            size = millimetres_in(split_unit(heading)[1] or units.get(k, "mm"))
            if size is None:
                raise TableError(f"line {line}: the unit of {heading!r} is no length. Use mm, cm, m, in or ft")
            if any(column.meaning == meaning for column in columns):
                raise TableError(f"line {line}: {heading!r} is a second column for the {meaning}. Rename or remove one")
            columns.append(_Column(k, meaning, size))
        elif meaning:
            columns.append(_Column(k, meaning))
    return index + 1 + bool(units), columns


def _length(cell: str, column: _Column) -> float:
    """Returns a size in mm. In a height of 1,000 or 1.000 mm the mark parts the thousands."""
    found = _NUMBER.fullmatch(re.sub(r"(?<=\d) (?=\d{3})", "", cell))
    unit = found and (millimetres_in(found[3]) if found[3] else column.millimetres)
    if not (found and unit):
        name = column.meaning.replace("_", " ")
        raise TableError(f"the {name} {cell[:40]!r} is not a positive length. Write it as 120 or 6.5")
    has_thousands = column.meaning == "height" and unit == 1 and re.fullmatch(r"[12][.,]\d{3}", found[1])
    return unit * float(re.sub(r"[.,]", "" if has_thousands else ".", found[1]) + (found[2] or ""))


def _bars_in(cells: list[str], columns: list[_Column], millimetres: float) -> Iterator[StockBar]:
    """Yields nothing for a title, a heading or a total. Without a header, a row may name several sections."""
    filled = [(column, cells[column.index]) for column in columns if cells[column.index :]]
    filled = [(column, cell) for column, cell in filled if cell not in _NO_VALUE]
    is_total = _TOTAL.fullmatch(next(filter(None, cells)))
    if is_total or (columns and not any(re.search(r"\d", cell) for _, cell in filled)):
        return
    labels = [cell for column, cell in filled if column.meaning not in _SIZES]
    given = {
        column.meaning: size for column, cell in filled if column.meaning in _SIZES and (size := _length(cell, column))
    }
    family = next(filter(None, map(_family, labels or cells)), None)
    named = list(filter(None, (sizes_named(cell) or sizes_named(f"{family}{cell}") for cell in labels or cells)))
    if given:
        names = [cell for column, cell in filled if column.meaning == "name" and not _family(cell)]
        if kinds := [cell for column, cell in filled if column.meaning == "type" and not (family or named)]:
            raise TableError(f"{kinds[0][:40]!r} is no type of section. Write FB, HP, L or T")
        sizes = _completed(named[0] if named else None, family or next(filter(None, map(_prefix, names)), None), given)
        yield _checked(sizes, millimetres, names[0] if names and not named else None)
        return
    if not named and (suspects := [cell for cell in labels or cells if _is_suspect(cell, bool(labels))]):
        nearest = nearest_names(suspects[0][:40])
        raise TableError(
            f"{suspects[0][:40]!r} is no section. " + f"The nearest are {nearest}. " * bool(nearest) + _FORMS
        )
    for sizes in named[:1] if labels else named:
        yield _checked(sizes, millimetres, None)


def _is_suspect(cell: str, is_label: bool) -> bool:
    """Tells whether a cell was probably meant as a section. A title may have a date or a number too."""
    has_size = _LIKE_A_NAME.search(cell) if len(cell.split()) < 6 else None
    return bool(has_size or (re.search(r"\d", cell) and (_prefix(cell) or (is_label and len(cell.split()) < 3))))


def _prefix(name: str) -> str | None:
    return _family(re.split(r"\d", name)[0])


def _completed(named: BarSizes | None, family: str | None, given: dict[str, float]) -> BarSizes:
    """Returns the sizes of a row's columns. If it also has a standard name, the two must agree."""
    if named:
        overall = {"height": named.height + named.flange_thickness} if named.family == "T" else {}
        for meaning, size in given.items():
            own = getattr(named, meaning)
            if own and min(abs(size - each) for each in (own, overall.get(meaning, own))) > 0.01 * own:
                raise TableError(f"{named.name} does not have a {meaning.replace('_', ' ')} of {size:g} mm. Mend one")
        return named.with_bulb(given.get("projection", 0.0), given.get("radius", 0.0))
    if not family and ("flange_width" in given or "flange_thickness" in given):
        raise TableError("this has a flange, but no type. Add a column `type`, with L or T")
    family = family or ("HP" if "projection" in given else "FB")
    if family == "FB" and "height" not in given and "flange_width" in given:  # mills call it the width
        given = {"height": given["flange_width"]} | {key: given[key] for key in given if key != "flange_width"}
    if missing := [meaning for meaning in _NEEDED[family] if meaning not in given]:
        raise TableError(
            f"the {missing[0].replace('_', ' ')} of this {family} is missing. Give it in a column so named"
        )
    kept = {"FB": _SIZES[:2], "HP": (*_SIZES[:2], *_SIZES[4:])}.get(family, _SIZES[:4])
    return BarSizes(family, **{meaning: given[meaning] for meaning in kept if meaning in given})


def _checked(sizes: BarSizes, millimetres: float, name: str | None) -> StockBar:
    if fault := sizes.fault:
        raise TableError(f"{sizes.name} {fault}")
    return sizes.bar(millimetres, name)
