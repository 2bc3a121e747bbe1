"""What `serve` is asked to do, and the checks that need no server."""

import re
import zoneinfo
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ribvault.flows.jobs import optimisation_job
from ribvault.running.listener import Listener
from ribvault.study.config.load import load_study
from ribvault.study.errors import StudyError

_YEAR_S = 366 * 24 * 3600


def deployment_name(text: str) -> str:
    """Returns the text without the characters that Prefect bans from names."""
    return re.sub(r"[/%&<>]|\.(?=py$)", "-", text).strip() or "study"


class Service(BaseModel):
    name: str
    study: Path
    out: Path
    settings: dict[str, Any]
    warm: bool
    watch: bool
    cron: str | None
    interval: float | None
    timezone: str

    def check(self) -> None:
        self._check_schedules()
        load_study(self.study, self.settings)  # a job would take a result folder too, which has no revisions
        # With no checkpoint to go by, this imports the CAD, meshes it, and tries the selectors and the method.
        with optimisation_job(self.study, self.out, self.settings, True, Listener()) as job:
            job.check()

    def _check_schedules(self) -> None:
        from prefect.client.schemas.schedules import CronSchedule

        if self.timezone not in {"UTC", *zoneinfo.available_timezones()}:
            raise StudyError(f"--timezone {self.timezone}: there is no such zone. Give a name such as Europe/Berlin.")
        if self.interval is not None and not 1 <= self.interval <= _YEAR_S:
            raise StudyError(f"--interval {self.interval:g}: give the seconds between runs, from 1 to {_YEAR_S}.")
        if self.cron is not None:
            try:
                CronSchedule(cron=self.cron)
            except ValueError as error:
                raise StudyError(
                    f"--cron {self.cron!r}: this is not a cron schedule. Give the minute, hour, day, month and "
                    "weekday in quotes, such as '0 22 * * 1-5'."
                ) from error
