"""What Prefect's UI shows of a run, and what the run hears from Prefect. None of it may fail the run."""

import base64
import time
from typing import Any
from uuid import UUID

from prefect import get_run_logger
from prefect.artifacts import (
    create_image_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)

from ribvault.flows.prefect_support.flow_runs import SECONDS_BETWEEN_CALLS, best_effort, is_cancelled
from ribvault.report.tables.summary import headline_table, limits_table
from ribvault.report.tables.verdict import status_line
from ribvault.running.job import Job
from ribvault.running.listener import Listener
from ribvault.study.stepping.progress import Progress


class Observer(Listener):
    """Shows a job's progress in Prefect's UI, and stops the job if its run is cancelled there."""

    def __init__(self, job: Job) -> None:
        self._job, self._last_call = job, time.monotonic()
        self._bar = None
        with best_effort("show the progress"):
            self._bar = create_progress_artifact(0.0, description="Iterations, of the most that are allowed")

    def notice(self, text: str) -> None:
        get_run_logger().info("%s", text)

    def iterated(self, progress: Progress, max_iterations: int) -> None:
        if time.monotonic() - self._last_call > SECONDS_BETWEEN_CALLS:
            self._show(100 * progress.iteration / max_iterations)
            if is_cancelled():
                self._job.ask_to_stop()
            self._last_call = time.monotonic()

    def _show(self, percent: float) -> None:
        with best_effort("show the progress"):
            if isinstance(self._bar, UUID):
                update_progress_artifact(self._bar, min(percent, 100.0))

    def publish(self, summary: dict[str, Any]) -> None:
        from ribvault.report.html.live import snapshot_png

        self._show(100.0)
        with best_effort("publish the results"):
            for (titles, rows), text in (
                (headline_table(summary), status_line(summary)),
                (limits_table(summary), "Limits"),
            ):
                if rows:
                    create_table_artifact([dict(zip(["Figure", *titles[1:]], row)) for row in rows], description=text)
            problem, progress = self._job.problem, self._job.progress
            png = snapshot_png(problem, progress, self._job.optimisation.stiffening.snapshots(progress))
            picture = base64.b64encode(png).decode()
            create_image_artifact(f"data:image/png;base64,{picture}", description="The design")
