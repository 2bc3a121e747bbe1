"""Defines one thin task for each stage."""

from contextlib import AbstractContextManager, suppress
from typing import Any

import numpy as np

from ribvault.cad.geometry.model import Model
from ribvault.report.tables.history import extend_history, write_history
from ribvault.running.job import Job
from ribvault.running.storage.own_files import ForeignFileError
from ribvault.study.errors import blaming, storing
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.stepping.genetic_step import fitness, next_generation
from ribvault.study.stepping.progress import Progress
from ribvault.tasks.engine import stage
from ribvault.tasks.results import prepare_for_cad_files, write_results


@stage("import")
def import_cad(job: Job) -> Model:
    return job.model


@stage("mesh")
def mesh(job: Job) -> Problem:
    return job.problem


@stage("resume")
def resume(job: Job) -> None:
    job.take_up()
    if job.progress.iteration:
        with _storing(job):
            write_history(job.folder, job.progress)  # a kill may have left it a row ahead or behind
    prepare_for_cad_files()
    job.listener.activity("Optimising")


@stage("breed")
def breed(job: Job, progress: Progress) -> Progress:
    designs, margins = progress.recalled("search")["designs"], progress.memory["margins"]
    if job.evaluate_generation:
        return next_generation(job.problem, progress, job.evaluate_generation(designs, margins))
    return next_generation(job.problem, progress, np.array([fitness(job.problem, margins, x) for x in designs]))


@stage("try layouts")
def try_layouts(job: Job, progress: Progress) -> Progress:
    with blaming(job.path):
        return _timed(job, job.optimisation.stiffening.search(progress))


@stage("analyse")
def analyse(job: Job, progress: Progress) -> DesignEvaluation:
    with blaming(job.path):
        return job.optimisation.analyse_next(progress)


@stage("step")
def step(job: Job, progress: Progress, analysis: DesignEvaluation) -> Progress:
    with blaming(job.path):
        progress = job.optimisation.advance(progress, analysis)
    return _timed(job, progress)


def _timed(job: Job, progress: Progress) -> Progress:
    return progress.with_values({"iteration_s": job.clock.lap(), "factor_s": job.optimisation.factor_seconds})


@stage("checkpoint")
def checkpoint(job: Job, progress: Progress) -> None:
    with _storing(job):
        if not (job.resume or job.progress.iteration) and (aside := job.folder.move_aside()):
            job.listener.notice(f"The earlier results are now in {aside}.")
        job.writer.save(progress)
    # A file that the user has saved meanwhile stays as it is, and does not end the run.
    with _storing(job), suppress(ForeignFileError):
        extend_history(job.folder, progress)
    if job.live_reports and job.clock.report_is_due():
        with _storing(job), suppress(ForeignFileError):
            _write_live_report(job, progress)
    job.listener.iterated(progress, job.study.optimize.max_iterations)


def _write_live_report(job: Job, progress: Progress) -> None:
    with job.clock.reporting(), job.folder.own.replacing("report.html") as draft:
        from ribvault.report.html.live import write_live_report

        write_live_report(
            draft / "report.html",
            job.problem,
            progress,
            job.name,
            job.folder.checkpoint,
            job.optimisation.stiffening.snapshots(progress),
        )


def _storing(job: Job) -> AbstractContextManager[None]:
    done = job.progress.iteration
    return storing(job.folder.path, f"The checkpoint holds iteration {done}." if done else "Nothing is stored yet.")


@stage("export")
def export(job: Job, progress: Progress) -> dict[str, Any]:
    job.listener.activity("Exporting")
    with blaming(job.path), _storing(job):
        return write_results(
            job.folder,
            job.optimisation.outcome(progress),
            job.inputs,
            job.clock.started,
        )


@stage("analyse and report")
def report_start(job: Job) -> dict[str, Any]:
    job.listener.activity("Analysing")
    with blaming(job.path), storing(job.folder.path):
        return write_results(job.folder, job.optimisation.start_outcome(), job.inputs, job.clock.started)
