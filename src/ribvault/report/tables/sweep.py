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
from ribvault.study.config.goal_tables import Cost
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
# `cost` is at a study's own prices. `common_cost`, and `work` as a part of it, are at the same prices for all.
_COST_COLUMNS = ("cost", "common_cost", "work", "pieces", "joints")
_SAME_DESIGN = 1e-3  # of mass and work: different prices often lead to one design, within the optimiser's tolerance


def _row(number: int, member: Member) -> Row:
    row: Row = {"number": number, "values": member.values, **dict.fromkeys(_COLUMNS)}
    row |= {"status": member.status, "folder": member.name, "cause": member.failure and member.failure.cause}
    if member.summary:
        row |= {column: headline(delivered(member.summary), key) for column, key in _FIGURES.items()}
        row |= {"iterations": member.summary["iterations"], "volume": delivered(member.summary)["volume"]}
    return row


def _costs(member: Member, common: Cost) -> Row:
    state, own = delivered(member.summary) if member.summary else {}, member.prices
    if not (own and "cost" in state):
        return dict.fromkeys(_COST_COLUMNS)
    cost, ribs = state["cost"], {"length": 0.0, "pieces": 0, "joints": 0} | state.get("stiffeners", {})
    # The priced amounts leave out attached masses, and the lengths that lie within other ribs.
    mass = cost["material"] / own.per_mass if own.per_mass else state.get("mass", 0.0)
    length = cost["length"] / own.of_work(length=1.0) if own.of_work(length=1.0) else ribs["length"]
    work = common.of_work(length, ribs["pieces"], ribs["joints"])
    return dict(
        zip(_COST_COLUMNS, (cost["total"], common.per_mass * mass + work, work, ribs["pieces"], ribs["joints"]))
    )


def solved(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row["strain_energy"] is not None]


def weight_column(rows: Sequence[Row]) -> str:
    return "mass" if solved(rows) and all(row["mass"] for row in solved(rows)) else "volume"


def traded_column(rows: Sequence[Row]) -> str:
    """Returns what more material buys less of."""
    works = [row.get("work") for row in solved(rows)]
    return "work" if any(works) and None not in works else "strain_energy"


def sweep_rows(members: Sequence[Member], common_prices: Cost | None = None) -> list[Row]:
    """Returns a row for each study. `pareto` marks a feasible one that no other beats in mass and the traded figure."""
    rows = [_row(number, member) for number, member in enumerate(members, 1)]
    if common_prices:
        rows = [row | _costs(member, common_prices) for row, member in zip(rows, members)]
    weight, feasible = weight_column(rows), [row for row in solved(rows) if row["status"] != "infeasible"]
    # Rounded, so that designs of one weight are not told apart by the last digits of their sums.
    traded = traded_column(rows)
    points = np.array([[float(f"{row[column]:.9g}") for column in (weight, traded)] for row in feasible])
    for row in solved(rows):
        row["pareto"] = False
    for row, point in zip(feasible, points):
        is_better = points < point * (1 - _SAME_DESIGN * (traded == "work"))
        row["pareto"] = not ((points <= point).all(axis=1) & is_better.any(axis=1)).any()
    return rows


def _cell(value: Any) -> str:
    text = "" if value is None else value_text(value)
    return inert_cell(text) if isinstance(value, str) else text


def write_sweep_csv(path: Path, rows: Sequence[Row]) -> None:
    columns = [column for column in (*_COLUMNS, *_COST_COLUMNS) if column in rows[0]]
    lines = [["number", *rows[0]["values"], *columns]]
    lines += [[row["number"], *row["values"].values(), *(row[column] for column in columns)] for row in rows]
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        csv.writer(file).writerows(map(_cell, line) for line in lines)


def sweep_table(rows: Sequence[Row]) -> Table:
    columns = [weight_column(rows), *(_COST_COLUMNS[:-1] if traded_column(rows) == "work" else ["strain_energy"])]
    return ["", *rows[0]["values"], *(column.replace("_", " ") for column in columns), "status"], [
        [
            f"{row['number']}{'*' if row['pareto'] else ''}",
            *map(value_text, row["values"].values()),
            *("" if row[column] is None else f"{row[column]:.5g}" for column in columns),
            row["status"],
        ]
        for row in rows
    ]
