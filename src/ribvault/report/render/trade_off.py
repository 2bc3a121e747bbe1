"""Plots a sweep: what each design buys with its material, in stiffness or in saved work."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ribvault.report.render.design_views import evenly_picked
from ribvault.report.render.thumbnails import thumbnail
from ribvault.report.tables.numbers import number
from ribvault.report.tables.sweep import Row, solved, traded_column, weight_column
from ribvault.running.batch.variations import value_text

_MOST_LABELS = 40  # beyond this, only the best designs are numbered
_MOST_LAYOUTS, _LAYOUTS_IN_A_ROW = 8, 4
_LAYOUT_HEIGHT = 2.6  # inches
_TITLE = "Designs by their number in sweep.csv"


def write_trade_off(path: Path, rows: Sequence[Row], folder: Path) -> None:
    """The studies' own folders are in `folder`."""
    weight, traded = weight_column(rows), traded_column(rows)
    rows = sorted(solved(rows), key=lambda row: row[weight])
    if traded == "strain_energy":
        figure = Figure(figsize=(8, 5), dpi=110, layout="constrained")
        axes = figure.add_subplot(ylabel="Strain energy: lower is stiffer", title=_TITLE)
        _plot(axes, rows, weight, traded)
        energies = [row[traded] for row in rows]
        if energies and max(energies) > 10 * min(energies) > 0:
            axes.set_yscale("log")
    else:
        shown = evenly_picked([row for row in rows if row["pareto"] or len(rows) <= _MOST_LAYOUTS], _MOST_LAYOUTS)
        heights = [4.5, _LAYOUT_HEIGHT * max(np.ceil(len(shown) / _LAYOUTS_IN_A_ROW), 1)]
        figure = Figure(figsize=(13, sum(heights)), dpi=110, layout="constrained")
        above, below = figure.subfigures(2, squeeze=False, height_ratios=heights).ravel()
        above.suptitle(f"{_TITLE}, all at the study's own prices")
        _plot(above.add_subplot(1, 2, 1, ylabel="Cost of work"), rows, weight, traded)
        _plot(above.add_subplot(1, 2, 2, ylabel="Total cost"), rows, weight, "common_cost")
        for axes in above.axes:
            axes.margins(0.12)
        _draw_layouts(below, shown, weight, folder)
    figure.savefig(path)


def _plot(axes: Axes, rows: Sequence[Row], weight: str, column: str) -> None:
    axes.set_xlabel("Mass" if weight == "mass" else "Material volume")
    best = [row for row in rows if row["pareto"]]
    broken = [row for row in rows if row["status"] == "infeasible"]
    others = [row for row in rows if not row["pareto"] and row["status"] != "infeasible"]
    for label, style, group in (
        ("Best trade-offs", "C0o-", best),
        ("Beaten by another", "C7o", others),
        ("A limit is not met", "C3x", broken),
    ):
        if group:
            axes.plot([row[weight] for row in group], [row[column] for row in group], style, label=label)
            axes.legend(frameon=False)
    labels: dict[tuple[str, str], list[Row]] = {}  # several studies may come to one design
    for row in rows if len(rows) <= _MOST_LABELS else best:
        labels.setdefault((number(row[weight]), number(row[column])), []).append(row)
    for same in labels.values():
        text = ", ".join(map(str, sorted(row["number"] for row in same)))
        axes.annotate(text, (same[0][weight], same[0][column]), (5, 5), textcoords="offset points")


def _draw_layouts(figure: SubFigure, rows: Sequence[Row], weight: str, folder: Path) -> None:
    across = min(len(rows), _LAYOUTS_IN_A_ROW)
    for place, row in enumerate(rows, 1):
        axes = figure.add_subplot(int(np.ceil(len(rows) / across)), across, place)
        axes.set_axis_off()
        if picture := thumbnail(folder / row["folder"]):
            axes.imshow(picture)
        values = ", ".join(f"{key} = {value_text(value)}" for key, value in row["values"].items())
        figures = f"{weight} {number(row[weight])}, cost {number(row['common_cost'])}"
        work = f"\npieces {row['pieces']}, joints {row['joints']}" if row["pieces"] else ""
        axes.set_title(f"{row['number']}: {values[:40]}\n{figures}{work}", fontsize=9, parse_math=False)
