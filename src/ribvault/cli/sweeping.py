"""The `sweep` command."""

from json import dumps
from pathlib import Path
from typing import Annotated, Any

import typer

from ribvault.cli.running import Assignments, Fresh, Json, Out, Scheduler, StudyFile
from ribvault.running.batch.variations import MAX_MEMBERS, parse_variations
from ribvault.study.errors import StudyError

Vary = Annotated[list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Try each of these values.")]
Starts = Annotated[int | None, typer.Option(metavar="N", min=1, max=MAX_MEMBERS, help="Try N starting designs.")]
Workers = Annotated[int | None, typer.Option(metavar="N", min=1, help="Local processes.  [default: one per core]")]
Wait = Annotated[float, typer.Option(metavar="SECONDS", min=0, help="How long a cluster may have no workers.")]

_FILES = ("sweep.csv", "sweep.png")
_EXIT_STATUS = {"failed": 1, "invalid": 2, "infeasible": 3}  # the gravest first


def sweep(
    study: StudyFile,
    vary: Vary = None,
    starts: Starts = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    wait: Wait = 120,
    out: Out = None,
    assignments: Assignments = None,
    fresh: Fresh = False,
    json: Json = False,
) -> None:
    """Run every combination of some values, in parallel. Run again, it does what is missing."""
    from ribvault.cli.display import Display

    if workers and scheduler:
        raise StudyError("--workers sizes a local cluster, and --scheduler names another. Give only one of them.")
    with Display() as display:
        from ribvault.flows.sweep.launch import solve_missing
        from ribvault.flows.sweep.plan import Sweep
        from ribvault.report.render.trade_off import write_trade_off
        from ribvault.report.tables.sweep import sweep_rows, write_sweep_csv
        from ribvault.running.storage.folder import ResultFolder, default_folder
        from ribvault.study.config.load import parse_settings
        from ribvault.study.errors import storing

        folder, settings = ResultFolder(out or default_folder(study)), parse_settings(assignments or [])
        work = Sweep(study, folder.path, settings, parse_variations(vary or [], starts, settings), display)
        work.check()
        folder.own.check(_FILES)
        try:
            folder.claim()
            work.recall(fresh)
            solve_missing(work, workers, scheduler, wait)
            rows = sweep_rows(work.members, work.common_prices)
            with storing(folder.path), folder.own.replacing(*_FILES) as draft:
                write_sweep_csv(draft / "sweep.csv", rows)
                write_trade_off(draft / "sweep.png", rows, folder.path)
        finally:
            folder.release()
    if json:
        print(dumps({"members": rows, "solving_s": work.solving_seconds}, indent=2, default=str))
    else:
        _show(rows, folder.path)
    _conclude(rows)


def _show(rows: list[dict[str, Any]], folder: Path) -> None:
    from ribvault.cli.display import plain_console, table
    from ribvault.report.tables.sweep import sweep_table, traded_column

    console = plain_console()
    console.print(table(*sweep_table(rows)))
    is_priced = traded_column(rows) == "work"
    if any(row["pareto"] for row in rows):
        worse = "taking more work" if is_priced else "being softer"
        console.print(f"* A best trade-off: no other design is lighter without {worse}.")
    if is_priced:
        console.print("The common cost, and the work in it, are at the study's own prices for every design.")
    console.print(f"In {folder}: sweep.csv, sweep.png, and a folder for each study")


def _conclude(rows: list[dict[str, Any]]) -> None:
    from ribvault.cli.display import plain_console

    for row in rows:
        if row["cause"]:
            plain_console(stderr=True).print(f"error: study {row['number']} ({row['folder']}): {row['cause']}")
    statuses = {row["status"] for row in rows}
    raise typer.Exit(next((code for status, code in _EXIT_STATUS.items() if status in statuses), 0))
