"""One study under several optimisers. Each has its own folder and checkpoint, so a comparison resumes."""

from dataclasses import dataclass, field
from pathlib import Path

from ribvault.arrays import Array
from ribvault.flows import method
from ribvault.flows.jobs import Settings, optimisation_job
from ribvault.flows.workers import side_by_side
from ribvault.report.render.comparison import breaks_a_limit
from ribvault.running.job import Job
from ribvault.running.listener import Listener
from ribvault.study.errors import StudyError


@dataclass(frozen=True)
class MethodResult:
    method: str
    verdict: str
    history: dict[str, Array] = field(default_factory=dict)


def compare_methods(
    study: Path, out: Path, settings: Settings, methods: list[str], listener: Listener
) -> list[MethodResult]:
    # Every name is checked before the first run.
    jobs = {
        name: optimisation_job(study, out / name, {**(settings or {}), "optimize.method": name}, False, listener)
        for name in methods
    }
    for job in jobs.values():
        job.folder.check_for_run(exports=())
    trials = []
    for name in methods:
        with jobs.pop(name) as job, side_by_side():
            listener.notice(f"Running {name}.")
            trials.append(_trial(name, job))
    return trials


def _trial(name: str, job: Job) -> MethodResult:
    try:
        progress = method.iterate(job)
    except StudyError as error:
        if not str(error.__cause__).startswith("optimize.method"):
            raise
        return MethodResult(name, f"refused: {error.__cause__}")
    verdict = "converged" if progress.converged else "stopped"
    return MethodResult(name, verdict + ", infeasible" * bool(breaks_a_limit(progress.history)[-1]), progress.history)
