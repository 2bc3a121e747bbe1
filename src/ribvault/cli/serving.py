"""The `serve` command."""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ribvault.cli.running import Assignments, Out

_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM


def _tell(text: str) -> None:
    typer.echo(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {text}", err=True)


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Treats Ctrl-C and SIGTERM as the normal end. A second one must not cut the clearing up short."""

    def stop(*_: object) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        _tell("Stopping.")
        raise KeyboardInterrupt

    handlers = {number: signal.signal(number, stop) for number in _STOP_SIGNALS}
    try:
        yield
    except KeyboardInterrupt:
        _tell("Stopped.")
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def serve(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    cron: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Run on this schedule, such as '0 22 * * *'.")
    ] = None,
    interval: Annotated[float | None, typer.Option(metavar="SECONDS", help="Run this often.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Run now, and when the study or its CAD changes.")] = False,
    warm: Annotated[bool, typer.Option("--warm", help="Start each revision from the last one's design.")] = False,
    out: Out = None,
    assignments: Assignments = None,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The schedule's, such as Europe/Berlin.")] = "UTC",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The local server's; 0 takes any free one.")] = 4200,
    name: Annotated[str | None, typer.Option(help="The deployment's name.  [default: the study's]")] = None,
) -> None:
    """Serve scheduled and triggered runs of a study."""
    with _until_stopped():
        from ribvault.flows.prefect_support.settings import prefer_quiet, set_prefect_defaults

        set_prefect_defaults()
        env = dict(os.environ)  # only this process is quiet: the runs' logs belong in Prefect's UI
        prefer_quiet()
        from ribvault.flows.serve.loop import serve_study
        from ribvault.flows.serve.service import Service, deployment_name
        from ribvault.running.storage.folder import default_folder
        from ribvault.study.config.load import parse_settings

        service = Service(
            name=deployment_name(name or study.stem),
            study=study.absolute(),
            out=(out or default_folder(study)).resolve(),
            settings=parse_settings(assignments or []),
            warm=warm,
            watch=watch,
            cron=cron,
            interval=interval,
            timezone=timezone,
        )
        serve_study(service, port, env, _tell)
