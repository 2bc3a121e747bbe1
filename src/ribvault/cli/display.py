"""Progress on standard error, and the closing table on standard output."""

import json
import time
from typing import Any, Self

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Table

from ribvault.report.tables.analyses import collapse_table
from ribvault.report.tables.summary import headline_table, limits_table, sizes_table
from ribvault.report.tables.verdict import gain, status_line
from ribvault.report.tables.workshop import cost_table, sections_table
from ribvault.running.listener import Listener
from ribvault.running.storage.folder import ResultFolder
from ribvault.study.stepping.progress import Progress

_SECONDS_BETWEEN_LINES = 5.0
_WIDEST_TABLE = 200  # columns


def plain_console(stderr: bool = False) -> Console:
    """Returns a console that prints users' text as it is, and leaves long lines whole."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def print_table(titles: list[str], rows: list[list[str]]) -> None:
    """Prints a table at its full width. To fit a narrow terminal or a log, Rich would cut figures short."""
    console = plain_console()
    console.width = _WIDEST_TABLE
    console.print(table(titles, rows))


def table(titles: list[str], rows: list[list[str]]) -> Table:
    drawn = Table(*titles, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in drawn.columns[1:]:
        column.justify = "right"
    for row in rows:
        drawn.add_row(*row)
    return drawn


class Display(Listener):
    """A progress bar on a terminal; in a log, a line now and then."""

    def __init__(self) -> None:
        self._console, self._last_line = plain_console(stderr=True), -_SECONDS_BETWEEN_LINES
        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        self._bar = Bar(*columns, console=self._console, transient=True, redirect_stdout=False)
        self._task = self._bar.add_task("Reading the study", total=None)

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def activity(self, text: str) -> None:
        self._bar.update(self._task, description=text)
        if text == "Starting Prefect" and not self._console.is_terminal:
            self._console.print(text)

    def notice(self, text: str) -> None:
        self._console.print(text)

    def iterated(self, progress: Progress, max_iterations: int) -> None:
        text = f"Iteration {progress.iteration} of at most {max_iterations}: {progress.history['objective'][-1]:.5g}"
        self._bar.update(self._task, description=text, completed=progress.iteration, total=max_iterations + 1)
        if not self._console.is_terminal and time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            self._console.print(text)


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        plain_console(stderr=True).print(f"warning: {warning}", style="yellow")


def conclude(summary: dict[str, Any], folder: ResultFolder, as_json: bool) -> None:
    warn(summary["warnings"])
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        console = plain_console()
        console.print(status_line(summary), style="bold")
        if "objective" in summary and (gained := gain(summary)):  # the summary of an older release has no objective
            console.print(gained)
        print_table(*headline_table(summary))
        for table_of in (limits_table, collapse_table, sizes_table, sections_table, cost_table):
            titles, rows = table_of(summary)
            if 0 < len(rows) <= 20:
                console.print()
                print_table(titles, rows)
        console.print(f"In {folder.path}: {', '.join(path.name for path in folder.files())}")
    if summary["status"] == "infeasible":
        raise typer.Exit(3)
