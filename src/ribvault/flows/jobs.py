"""Opens an optimisation's job, or exports again from its checkpoint."""

import time
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

from ribvault.fem.jit.threads import serial_blas
from ribvault.flows.workers import side_by_side
from ribvault.report.tables.history import write_history
from ribvault.running.job import GenerationEvaluator, Job
from ribvault.running.listener import Listener
from ribvault.running.optimisation import Optimisation
from ribvault.running.storage import checkpoint
from ribvault.running.storage.checkpoint_inputs import read_inputs
from ribvault.running.storage.exports import exports_of
from ribvault.running.storage.folder import ResultFolder
from ribvault.running.study_files import StudyFiles
from ribvault.stiffeners.kinds import stiffening_of, study_problem
from ribvault.study.errors import StudyError, blaming, storing
from ribvault.study.model.faces import whole_model
from ribvault.tasks.results import write_results

Settings = Mapping[str, Any] | None


def optimisation_job(
    study: Path | StudyFiles,
    out: Path | ResultFolder | None,
    settings: Settings,
    fresh: bool,
    listener: Listener,
    warm_from: Path | None = None,
    evaluate_generation: GenerationEvaluator | None = None,
) -> Job:
    """Returns a job for a study that has design variables. The arguments are those of `Job`."""
    job = Job(
        study,
        out,
        settings,
        resume=not fresh,
        listener=listener,
        warm_from=warm_from,
        evaluate_generation=evaluate_generation,
    )
    if not job.study.has_variables:
        raise StudyError(
            f"{job.path}: there is nothing to optimise. "
            "Add [shape], [stiffeners] or [sizing], or use `ribvault analyse`."
        )
    return job


def export_again(folder: ResultFolder, iteration: int | None, threshold: float | None) -> dict[str, Any]:
    started = time.perf_counter()
    with checkpoint.reading(folder.checkpoint) as file:
        inputs, (progress, _) = read_inputs(file), checkpoint.read_progress(file)
        if iteration is not None and not 1 <= iteration <= progress.iteration:
            raise StudyError(f"{folder.path}: there is no iteration {iteration}. Give 1 to {progress.iteration}.")
        earlier = (iteration, checkpoint.read_design(file, iteration)) if iteration else None
    if threshold is not None and not (inputs.study.pads and 0 < threshold < 1):
        raise StudyError(f"{folder.path}: --threshold is a pad density between 0 and 1, for a study with pads.")
    try:
        folder.claim()
        with blaming(folder.checkpoint), storing(folder.path), serial_blas(), side_by_side():
            folder.check_for_run(exports_of(inputs.study, optimised=True))
            write_history(folder, progress)
            whole = cache(partial(whole_model, inputs.source, inputs.study.geometry.file, inputs.study.geometry))
            problem = study_problem(inputs.fe_model(), inputs.shape)
            stiffening = stiffening_of(problem, inputs.source, whole, Listener().activity)
            outcome = Optimisation(stiffening).outcome(progress, earlier, threshold)
            started -= float(progress.history["iteration_s"].sum())
            return write_results(folder, outcome, inputs, started)
    finally:
        folder.release()
