"""A sweep's figures, one row for each study: for programs, for spreadsheets and for the terminal."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ribvault.checks.wording import headline
from ribvault.report.tables.summary import Table, delivered
from ribvault.running.batch.members import Member
from ribvault.running.batch.variations import value_text
from ribvault.text import inert_cell

Row = dict[str, Any]

_FIGURES = {
    "mass": "mass",
    "strain_energy": "strain_energy",
    "max_displacement": "max_displacement",
    "max_stress": "max_stress",
    "frequency": "frequencies",
    "buckling_factor": "buckling_factors",
}
_COLUMNS = ("status", "iterations", "volume", *_FIGURES, "pareto", "folder", "cause")


def _row(number: int, member: Member) -> Row:
    row: Row = {"number": number, "values": member.values, **dict.fromkeys(_COLUMNS)}
    row |= {"status": member.status, "folder": member.name, "cause": member.failure and member.failure.cause}
    if member.summary:
        row |= {column: headline(delivered(member.summary), key) for column, key in _FIGURES.items()}
        row |= {"iterations": member.summary["iterations"], "volume": delivered(member.summary)["volume"]}
    return row


def solved(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row["strain_energy"] is not None]


def weight_column(rows: Sequence[Row]) -> str:
    return "mass" if solved(rows) and all(row["mass"] for row in solved(rows)) else "volume"


def sweep_rows(members: Sequence[Member]) -> list[Row]:
    """Returns a row for each study. `pareto` marks a feasible one that no other beats in mass and stiffness."""
    rows = [_row(number, member) for number, member in enumerate(members, 1)]
    weight, feasible = weight_column(rows), [row for row in solved(rows) if row["status"] != "infeasible"]
    # Rounded, so that designs of one weight are not told apart by the last digits of their sums.
    points = np.array([(float(f"{row[weight]:.9g}"), row["strain_energy"]) for row in feasible])
    for row in solved(rows):
        row["pareto"] = False
    for row, point in zip(feasible, points):
        row["pareto"] = not ((points <= point).all(axis=1) & (points < point).any(axis=1)).any()
    return rows


def _cell(value: Any) -> str:
    text = "" if value is None else value_text(value)
    return inert_cell(text) if isinstance(value, str) else text


def write_sweep_csv(path: Path, rows: Sequence[Row]) -> None:
    lines = [["number", *rows[0]["values"], *_COLUMNS]]
    lines += [[row["number"], *row["values"].values(), *(row[column] for column in _COLUMNS)] for row in rows]
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        csv.writer(file).writerows(map(_cell, line) for line in lines)


def sweep_table(rows: Sequence[Row]) -> Table:
    columns = weight_column(rows), "strain_energy"
    return ["", *rows[0]["values"], *(column.replace("_", " ") for column in columns), "status"], [
        [
            f"{row['number']}{'*' if row['pareto'] else ''}",
            *map(value_text, row["values"].values()),
            *("" if row[column] is None else f"{row[column]:.5g}" for column in columns),
            row["status"],
        ]
        for row in rows
    ]
