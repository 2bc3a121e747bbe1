"""Runs a study in this process, without Prefect. The solver is loaded by the functions that need it."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ribvault.api.progress import shown_progress
from ribvault.api.result import AnyPath, Result, load_result
from ribvault.api.study import Study, plain
from ribvault.study.errors import StudyError

if TYPE_CHECKING:
    from ribvault.running.study_files import StudyFiles

AnyStudy = Study | Mapping[str, Any] | AnyPath


def run(
    study: AnyStudy, out: AnyPath | None = None, settings: Mapping[str, Any] | None = None, fresh: bool = False
) -> Result:
    """Optimises a study, or resumes it. It writes the same files as `ribvault run --direct`.

    Args:
        study: A `Study`, its tables as a dict, a study file, or a result folder to resume from its checkpoint alone.
        out: The result folder. By default it is runs/<name> for a file, and runs/<name>-<fingerprint> for a study
            that was built or changed in Python, so that each variant has its own.
        settings: Values that replace the study's, by dotted key, as `--set` gives them.
        fresh: Start over, and move earlier results aside.
    """
    from ribvault.flows.jobs import optimisation_job
    from ribvault.flows.launch import launch_optimisation

    files = _files_of(study, settings)
    with shown_progress(files.name) as listener:
        job = optimisation_job(files, Path(out) if out else None, None, fresh, listener)
        launch_optimisation(job, direct=True)
    return load_result(job.folder.path)


def analyse(study: AnyStudy, out: AnyPath | None = None, settings: Mapping[str, Any] | None = None) -> Result:
    """Analyses a study's start design. The arguments are those of `run`."""
    from ribvault.flows.launch import launch_analysis
    from ribvault.running.job import Job

    files = _files_of(study, settings)
    with shown_progress(files.name) as listener:
        job = Job.for_analysis(files, Path(out) if out else None, None, listener)
        launch_analysis(job, direct=True)
    return load_result(job.folder.path)


analyze = analyse


def _files_of(study: AnyStudy, settings: Mapping[str, Any] | None) -> "StudyFiles":
    from ribvault.running.study_files import StudyFiles

    if isinstance(study, str | PathLike):
        return StudyFiles.open(Path(study), {key: plain(value, key) for key, value in (settings or {}).items()})
    if isinstance(study, Mapping):
        study = Study.from_dict(study)
    if not isinstance(study, Study):
        raise StudyError(f"A {type(study).__name__} is no study. Give a ribvault.Study, a dict or the path of a file.")
    return (study.with_settings(settings) if settings else study)._files()
