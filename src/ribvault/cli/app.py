"""The list of commands, and what each kind of failure prints and exits with."""

import os
import sys
import traceback
from typing import Annotated

import typer

from ribvault import __version__
from ribvault.cad.errors import CadError
from ribvault.cli import (
    comparing,
    converting,
    examples,
    inspecting,
    midsurface,
    results,
    running,
    serving,
    sweeping,
    verifying,
)
from ribvault.running.stopping import Stopped
from ribvault.running.storage.folder import IncompleteResultsError
from ribvault.study.errors import StorageError, StudyError
from ribvault.tuning import tune_process

app = typer.Typer(
    help="Optimises a shell's shape and stiffener layout together, from CAD to CAD.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    running.run,
    running.analyse,
    sweeping.sweep,
    comparing.compare,
    inspecting.inspect,
    inspecting.init,
    midsurface.midsurface,
    examples.example,
    results.export,
    results.status,
    verifying.verify,
    serving.serve,
    converting.convert,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ribvault {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _fail(message: str, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    tune_process()
    try:
        app(prog_name="ribvault")
    except (StudyError, CadError) as error:
        _fail(str(error), 2)
    except Stopped as stop:
        print(stop, file=sys.stderr)
        sys.exit(130)
    except StorageError as error:
        _fail(str(error.strerror), 1)
    except IncompleteResultsError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("the machine ran out of memory. Use a coarser mesh; the checkpoint is whole.", 1)
    except Exception as error:
        if os.environ.get("RIBVAULT_DEBUG"):
            traceback.print_exc()
        _fail(f"internal failure: {type(error).__name__}: {error}. Set RIBVAULT_DEBUG=1 for the traceback.", 1)
