"""Writes stiffeners.csv, with a row for each rib on each side of the skin, in the study's unit."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from pathlib import Path

from ribvault.stiffeners.ribs.pieces.fabrication import Cut
from ribvault.text import inert_cell


def write_cutting_list(path: Path, cuts: list[Cut]) -> None:
    write_rows(path, [field.name for field in fields(Cut)], map(astuple, cuts))


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for row in rows:
            writer.writerow(inert_cell(value) if isinstance(value, str) else f"{value + 0.0:.7g}" for value in row)
