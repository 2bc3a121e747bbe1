"""The method. Within a Prefect flow each stage is a task; called directly, these give the same numbers."""

from typing import Any

from ribvault.running.job import Job
from ribvault.study.stepping.progress import Phase, Progress
from ribvault.tasks import stages
from ribvault.tasks.engine import stage

# Later iterations share a task, so that a long run does not fill Prefect's database.
_SHOWN_SINGLY, _BATCH = 20, 50


def optimise(job: Job) -> dict[str, Any]:
    job.check_folder_for_run()
    return stages.export(job, iterate(job))


def iterate(job: Job) -> Progress:
    job.folder.check_for_run(exports=())
    stages.import_cad(job)
    stages.mesh(job)
    if coarse := job.coarser():
        with coarse:
            iterate(coarse)
    stages.resume(job)
    with job.stoppable():
        while job.goes_on():
            (_iteration if job.progress.iteration < _SHOWN_SINGLY else _batch)(job)
    return job.progress


def _iteration(job: Job) -> None:
    if job.progress.phase == Phase.LAYOUTS:
        stages.checkpoint(job, stages.try_layouts(job, job.progress))
        return
    progress = stages.breed(job, job.progress) if job.progress.phase == Phase.GENETIC else job.progress
    analysis = stages.analyse(job, progress)
    progress = stages.step(job, progress, analysis)
    stages.checkpoint(job, progress)


@stage("iterations")
def _batch(job: Job) -> None:
    for _ in range(_BATCH):
        if job.goes_on():
            _iteration(job)


def analyse(job: Job) -> dict[str, Any]:
    job.check_folder_for_analysis()
    stages.import_cad(job)
    stages.mesh(job)
    return stages.report_start(job)
