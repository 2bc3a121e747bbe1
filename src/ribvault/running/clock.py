"""Times a run and its iterations, and tells when its live report is due."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_REPORTS = 20.0
_WORK_PER_REPORT = 30  # times as long as the last report took, so that reports cost a large run about 3%


class Clock:
    def __init__(self) -> None:
        self.started = self._lap_start = time.perf_counter()
        self._next_report = self.started + _SECONDS_BETWEEN_REPORTS

    def count_earlier(self, seconds: float) -> None:
        """Adds the time that a resumed run took before."""
        self.started -= seconds

    def lap(self) -> float:
        """Returns the seconds since the last call."""
        previous, self._lap_start = self._lap_start, time.perf_counter()
        return self._lap_start - previous

    def report_is_due(self) -> bool:
        return time.perf_counter() > self._next_report

    @contextmanager
    def reporting(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self._next_report = start + max(_SECONDS_BETWEEN_REPORTS, _WORK_PER_REPORT * (time.perf_counter() - start))
