"""Runs a job for the command line: bad input is found before Prefect's slow start."""

from typing import Any

from ribvault.flows import method
from ribvault.flows.prefect_support.settings import prefer_quiet, set_prefect_defaults
from ribvault.flows.workers import side_by_side
from ribvault.running.job import Job


def _on_prefect(flow_name: str, job: Job, **parameters: Any) -> dict[str, Any]:
    job.optimisation  # noqa: B018  # importing and meshing are what check the CAD and the selectors
    job.folder.claim()
    job.listener.activity("Starting Prefect")
    set_prefect_defaults()
    prefer_quiet()
    from ribvault.flows import prefect_flows

    return prefect_flows.run_prepared(getattr(prefect_flows, flow_name), job, **parameters)


def launch_optimisation(job: Job, direct: bool, scheduler: str | None = None) -> dict[str, Any]:
    with job, side_by_side(scheduler, job.listener.notice):
        if summary := job.finished_summary():
            job.listener.notice("This study is already finished. Use --fresh to start over.")
            return summary
        job.check_folder_for_run()
        job.check()
        return method.optimise(job) if direct else _on_prefect("optimize_shell", job, fresh=not job.resume)


def launch_analysis(job: Job, direct: bool, scheduler: str | None = None) -> dict[str, Any]:
    with job, side_by_side(scheduler, job.listener.notice):
        job.check_folder_for_analysis()
        return method.analyse(job) if direct else _on_prefect("analyse_shell", job)
