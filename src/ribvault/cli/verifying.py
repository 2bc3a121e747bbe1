"""The `verify` command."""

import sys
from dataclasses import asdict
from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from ribvault.cli.running import Json


def verify(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `run` or `analyse` wrote.")],
    ccx: Annotated[str, typer.Option(metavar="PROGRAM", help="CalculiX's program.")] = "ccx",
    json: Json = False,
) -> None:
    """Solve a result's deck in CalculiX, and compare."""
    from ribvault.cli.display import Display, plain_console, table, warn
    from ribvault.export.calculix.comparison import TOLERANCE, verify_folder
    from ribvault.export.calculix.results import CalculixError
    from ribvault.running.storage.folder import ResultFolder

    try:
        with Display() as display:
            display.activity("Running CalculiX")
            state, figures, notes = verify_folder(ResultFolder(directory), ccx)
    except CalculixError as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(1) from error
    warn(notes)
    apart = [figure.name for figure in figures if not figure.agrees]
    confirmed = bool(figures) and not apart
    if json:
        rows = [asdict(figure) | {"agrees": figure.agrees} for figure in figures]
        print(dumps({"state": state, "agrees": confirmed, "figures": rows, "warnings": notes}, indent=2))
    else:
        cells = [[each.name, f"{each.ours:.5g}", f"{each.theirs:.5g}", each.difference_text] for each in figures]
        console = plain_console()
        console.print(table(["", f"ribvault ({state})", "CalculiX", "Difference"], cells))
        if not figures:
            console.print("CalculiX has confirmed nothing: this result has no figure to compare.", style="bold")
        elif apart:
            console.print(f"The solvers disagree by more than {TOLERANCE:.0%}: {'; '.join(apart)}.", style="bold")
            console.print("The mesh is usually too coarse. Lower mesh.size, and compare again.")
        else:
            console.print(f"The solvers agree within {max(figure.tolerance for figure in figures):.0%}.", style="bold")
    if not confirmed:
        raise typer.Exit(3)
