"""Memory and speed over 1,000 iterations under Prefect, and the checkpoint's size after 300 at 50,000 elements."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from common import write_roof

from ribvault.flows.jobs import optimisation_job
from ribvault.flows.launch import launch_optimisation
from ribvault.flows.method import iterate
from ribvault.running.listener import Listener
from ribvault.study.stepping import step as stepping
from ribvault.study.stepping.progress import Progress


class Gauge(Listener):
    def iterated(self, progress: Progress, max_iterations: int) -> None:
        if progress.iteration % 200 == 0:
            megabytes, seconds = psutil.Process().memory_info().rss / 1e6, progress.history["iteration_s"][-100:]
            print(f"Iteration {progress.iteration:4}: {megabytes:.0f} MB, {1000 * np.median(seconds):.0f} ms each")


stepping.has_settled = lambda *_: False  # so that the run goes the whole way

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    study = write_roof(folder, 20, optimize={"max_iterations": 1000})
    launch_optimisation(optimisation_job(study, folder / "long", None, False, Gauge()), direct=False)

    # The size does not depend on the values, so one real iteration is stored 300 times. The lopsided load keeps all
    # 50,000 densities apart.
    load = {"at": {"x": [0, 99], "y": [0, 20]}, "area_force": [0, 0, -90]}
    study = write_roof(folder, 224, loads=[load], optimize={"max_iterations": 1000})
    with optimisation_job(study, folder / "large", None, False, Listener()) as job:
        job.goes_on = lambda: job.progress.iteration == 0
        progress = iterate(job)
        row = {name: column[-1] for name, column in progress.history.items()}
        for iteration in range(2, 301):
            job.writer.save(progress := replace(progress, iteration=iteration).with_row(row))
        print(f"Checkpoint of {len(progress.x):,} variables: {job.folder.checkpoint.stat().st_size / 1e6:.0f} MB")
