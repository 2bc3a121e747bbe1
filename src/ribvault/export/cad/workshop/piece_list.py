"""The list of pieces, by section and mark: for cutting_list.csv, and for the summary."""

from itertools import groupby
from pathlib import Path
from typing import Any

from ribvault.export.cad.cutting_list import write_rows
from ribvault.stiffeners.ribs.pieces.welded.marks import Mark

_COLUMNS = ("section", "mark", "pieces", "length", "height", "thickness", "slots", "bevel_left", "bevel_right")
_SUMS = ("pieces", "total_length", "volume", "mass")


def listed_by_section(marks: list[Mark], density: float) -> list[dict[str, Any]]:
    """Returns each section with its totals and its marks. Without a density there is no mass."""
    sections = []
    for section, own in groupby(marks, key=lambda mark: mark.section):
        rows = [_row(mark, density) for mark in own]
        sections.append({"section": section, **_totals(rows), "marks": rows})
    return sections


def _row(mark: Mark, density: float) -> dict[str, Any]:
    piece, pieces = mark.piece, [drawing.piece for drawing in mark.drawings]
    volume, (left, right) = sum(own.volume for own in pieces), mark.drawings[0].bevels
    return {
        "mark": mark.name,
        "pieces": len(pieces),
        "length": piece.length,
        "height": piece.height,
        "thickness": piece.member.thickness,
        "slots": len(piece.slots),
        "bevel_left": left,
        "bevel_right": right,
        "total_length": len(pieces) * piece.length,
        "volume": volume,
        **({"mass": density * volume} if density else {}),
        "ribs": ", ".join(dict.fromkeys(own.member.name for own in pieces)),
    }


def _totals(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: sum(row[key] for row in rows) for key in _SUMS if key in rows[0]}


def write_piece_list(path: Path, sections: list[dict[str, Any]]) -> None:
    """A row whose mark is "total" follows each section, and ends the list."""
    rows = []
    for section in sections:
        rows += [{"section": section["section"]} | row for row in section["marks"]] + [section | {"mark": "total"}]
    rows.append({"section": "all", "mark": "total"} | _totals(sections))
    columns = [*_COLUMNS, *_SUMS[1:], "ribs"]
    write_rows(path, columns, [[row.get(column, "") for column in columns] for row in rows])
