"""Whole iterations beside a bare CHOLMOD factorisation: python benchmarks/iteration.py [DIVISIONS [LIMIT ...]]

The roof has DIVISIONS squared elements. Each LIMIT, "stress" or "buckling", adds a run with that limit. The runs and
the factorisation take turns in one process, so that a shared machine's drift hits all alike.
"""

import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from common import bare_factorisation, timed, write_roof

from ribvault.fem.jit.threads import thread_count
from ribvault.running.job import Job
from ribvault.tasks import stages
from ribvault.tuning import tune_process

LIMITS = {"stress": 8e4, "buckling": 8.0}
BARE, PLAIN = "Bare CHOLMOD factorisation", "Plain iteration"


def iterate_once(job: Job) -> None:
    """With its checkpoint."""
    progress = job.progress
    stages.checkpoint(job, stages.step(job, progress, stages.analyse(job, progress)))


def started(folder: Path, divisions: int, limits: dict[str, float], stack: ExitStack) -> Job:
    folder.mkdir()
    job = stack.enter_context(Job(write_roof(folder, divisions, limits=limits), folder / "out", live_reports=False))
    stages.resume(job)
    iterate_once(job)  # the first one sets the solver up
    return job


def main(divisions: int, limits: list[str]) -> None:
    tune_process()
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        plain = started(Path(scratch) / "plain", divisions, {}, stack)
        work: dict[str, Callable[[], object]] = {BARE: bare_factorisation(plain), PLAIN: partial(iterate_once, plain)}
        for name in limits:
            job = started(Path(scratch) / name, divisions, {name: LIMITS[name]}, stack)
            work[f"With a {name} limit"] = partial(iterate_once, job)
        work[BARE]()
        turns = [{name: timed(each) for name, each in work.items()} for _ in range(12 if divisions <= 200 else 3)]

    print(f"{divisions**2:,} elements, {thread_count()} threads{'wall time':>22}{'processor time':>24}")
    for name in work:
        base = BARE if name in (BARE, PLAIN) else PLAIN
        seconds = np.median([turn[name] for turn in turns], axis=0)
        ratios = np.median([np.divide(turn[name], turn[base]) for turn in turns], axis=0)
        columns = "".join(f"{each:12.3f} s {ratio:5.2f} times" for each, ratio in zip(seconds, ratios))
        print(f"{name:27}{columns}  {base.lower() if name != BARE else ''}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:])
