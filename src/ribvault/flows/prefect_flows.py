"""The method as Prefect flows."""

from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import Flow, flow

from ribvault.flows import method
from ribvault.flows.jobs import optimisation_job
from ribvault.flows.prefect_support.connection import server_for_one_flow
from ribvault.flows.prefect_support.flow_runs import cancelled_if_stopped, run_named, taking_over
from ribvault.flows.prefect_support.hosted_flow import hosted
from ribvault.flows.prefect_support.progress_artifacts import Observer
from ribvault.flows.workers import side_by_side
from ribvault.running.job import Job
from ribvault.running.listener import Listener

# A flow's parameters must be small and plain, so a job that is already checked and meshed is handed over here.
_prepared: ContextVar[Job | None] = ContextVar("prepared job", default=None)


def run_in_flow(job: Job) -> dict[str, Any]:
    if summary := job.finished_summary():
        return summary
    observer = Observer(job)
    job.listener.add(observer)
    job.folder.claim()
    with taking_over(job.folder.path), side_by_side():
        summary = method.optimise(job)
        observer.publish(summary)
    return summary


@hosted
@flow(name="optimize-shell", persist_result=False)
@cancelled_if_stopped
def optimize_shell(
    study: Path, out: Path | None = None, settings: dict[str, Any] | None = None, fresh: bool = False
) -> dict[str, Any]:
    """Optimises a study file, or resumes it, and returns its summary.

    Args:
        study: The study file, or a result folder to resume from its checkpoint alone.
        out: The result folder; by default runs/<study name>.
        settings: Values that replace the file's, by dotted key, as `--set` gives them.
        fresh: Start over, and move earlier results aside.
    """
    with _prepared.get() or optimisation_job(study, out, settings, fresh, Listener()) as job:
        return run_in_flow(job)


@hosted
@flow(name="analyse-shell", persist_result=False)
def analyse_shell(study: Path, out: Path | None = None, settings: dict[str, Any] | None = None) -> dict[str, Any]:
    """Analyses a study's start design, and returns its summary. The arguments are those of `optimize_shell`."""
    with _prepared.get() or Job.for_analysis(study, out, settings, Listener()) as job, side_by_side():
        return method.analyse(job)


def run_prepared(chosen: Flow, job: Job, **parameters: Any) -> dict[str, Any]:
    token = _prepared.set(job)
    try:
        with server_for_one_flow(job.folder.path):
            return run_named(chosen, job.name, job.path, job.folder.path, job.settings, **parameters)
    finally:
        _prepared.reset(token)
