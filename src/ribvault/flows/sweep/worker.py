"""What runs on a Dask worker. None of it calls Prefect, whose server a worker may be unable to reach."""

import os
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ribvault.arrays import Array
from ribvault.flows import method
from ribvault.flows.dask_support.pieces import workers_cores
from ribvault.flows.sweep.payloads import Reply, WorkerPayload
from ribvault.running.batch.members import Failure
from ribvault.running.job import Job
from ribvault.running.listener import Listener
from ribvault.running.storage.checkpoint_inputs import Inputs
from ribvault.running.storage.folder import ResultFolder
from ribvault.stiffeners.kinds import study_problem
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.genetic_step import fitness
from ribvault.study.stepping.progress import Progress

_LEAST_ITERATIONS = 5  # of a leg, so that setting up a large study again stays a small part of it
_problems: dict[str, Problem] = {}  # only the latest, by its search's token


class _LegIsOver(Exception):
    pass


class _LegTimer(Listener):
    """Stops a job just after a checkpoint."""

    def __init__(self, seconds: float) -> None:
        self._end, self._iterations = time.monotonic() + seconds, 0

    def iterated(self, progress: Progress, max_iterations: int) -> None:
        self._iterations += 1
        is_due = self._iterations >= _LEAST_ITERATIONS and time.monotonic() > self._end
        if is_due and not progress.is_over(max_iterations):
            raise _LegIsOver


def run_leg(payload: WorkerPayload, seconds: float) -> Reply:
    """Takes a study on for about this long, or to its end. A lost worker then costs one leg, not the whole study."""
    with (
        workers_cores(),
        TemporaryDirectory(prefix="ribvault-") as inputs,
        TemporaryDirectory(prefix="ribvault-") as out,
    ):
        folder, failure = ResultFolder(Path(out)), None
        study = payload.unpack(Path(inputs), folder)
        try:
            with Job(study, folder.path, listener=_LegTimer(seconds)) as job:
                method.optimise(job)
        except _LegIsOver:
            pass
        except Exception as error:
            failure = Failure.of(error)
            cause = failure.cause.replace(str(study), str(payload.path)).replace(inputs + os.sep, "")
            cause = cause.removeprefix(f"{out}: ")
            failure = replace(failure, cause=cause)
        return Reply.of(folder, failure)


def hold(inputs: Inputs) -> Inputs:
    return inputs


def design_fitness(x: Array, margins: Array, inputs: Inputs, token: str) -> Array:
    with workers_cores():
        if token not in _problems:
            _problems.clear()
            _problems[token] = study_problem(inputs.fe_model(), inputs.shape)
        return fitness(_problems[token], margins, x)
