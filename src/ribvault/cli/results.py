"""`export` and `status`, which work from a result folder alone."""

from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from ribvault.cli.running import Json

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `run` wrote.")]


def export(
    directory: Folder,
    iteration: Annotated[int | None, typer.Option(metavar="N", help="An earlier iteration's design.")] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="X", help="The density above which there is a pad.  [default: keeps the volume]"),
    ] = None,
    json: Json = False,
) -> None:
    """Export again from the checkpoint, without optimising."""
    from ribvault.cli.display import Display, conclude
    from ribvault.running.storage.folder import ResultFolder

    folder = ResultFolder(directory)
    with Display() as display:
        display.activity("Exporting")
        from ribvault.flows.jobs import export_again

        summary = export_again(folder, iteration, threshold)
    conclude(summary, folder, json)


def status(directory: Folder, json: Json = False) -> None:
    """Show the progress of a running, stopped or finished study."""
    from ribvault.running.status import standing
    from ribvault.running.storage.folder import ResultFolder

    found = standing(ResultFolder(directory))
    if json:
        print(dumps(found, indent=2))
        return
    advice = {"stopped": "; run the study again to resume", "finished": f" ({found.get('status')})"}
    print(f"{directory}: {found['state']}{advice.get(found['state'], '')}")
    if found["iterations"]:
        print(
            f"Iteration {found['iterations']} of at most {found['max_iterations']}, {found['iteration_s']:.2g} s each"
        )
        print(f"Objective {found['objective']:.5g}, from {found['first_objective']:.5g} in the first iteration")
