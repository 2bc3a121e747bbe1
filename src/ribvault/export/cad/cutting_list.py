"""Writes stiffeners.csv, with a row for each rib on each side of the skin, in the study's unit."""

import csv
from dataclasses import astuple, fields
from pathlib import Path

from ribvault.stiffeners.ribs.pieces.fabrication import Cut


def write_cutting_list(path: Path, cuts: list[Cut]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(field.name for field in fields(Cut))
        for cut in cuts:
            writer.writerow(f"{value + 0.0:.7g}" if isinstance(value, float) else value for value in astuple(cut))
