"""The `run` and `analyse` commands."""

from pathlib import Path
from typing import Annotated

import typer

from ribvault.cli.preloading import load_kernel_early

StudyFile = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study file or a Nastran deck; or, to resume, a result folder.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The result folder.  [default: runs/<study name>]")]
Assignments = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Replace a study's value.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same stages without starting Prefect.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Start over, and move the old results aside.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster, not local processes.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON only on standard output.")]


def run(
    study: StudyFile,
    out: Out = None,
    assignments: Assignments = None,
    direct: Direct = False,
    fresh: Fresh = False,
    json: Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Optimise a study. Run again, it resumes."""
    load_kernel_early(study)
    from ribvault.cli.display import Display, conclude

    with Display() as display:
        from ribvault.flows.jobs import optimisation_job
        from ribvault.flows.launch import launch_optimisation
        from ribvault.study.config.load import parse_settings

        job = optimisation_job(study, out, parse_settings(assignments or []), fresh, display)
        summary = launch_optimisation(job, direct, scheduler)
    conclude(summary, job.folder, json)


def analyse(
    study: StudyFile,
    out: Out = None,
    assignments: Assignments = None,
    direct: Direct = False,
    json: Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Analyse a study's start design once."""
    load_kernel_early(study)
    from ribvault.cli.display import Display, conclude

    with Display() as display:
        from ribvault.flows.launch import launch_analysis
        from ribvault.running.job import Job
        from ribvault.study.config.load import parse_settings

        job = Job.for_analysis(study, out, parse_settings(assignments or []), display)
        summary = launch_analysis(job, direct, scheduler)
    conclude(summary, job.folder, json)
