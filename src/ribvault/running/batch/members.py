"""Describes one study of a sweep, and what has come of it."""

from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from ribvault.cad.errors import CadError
from ribvault.running.storage.folder import IncompleteResultsError, ResultFolder
from ribvault.study.config.goal_tables import Cost
from ribvault.study.errors import StorageError, StudyError


@dataclass(frozen=True)
class Failure:
    status: str  # "invalid" for bad input, "failed" for anything else
    cause: str

    @staticmethod
    def of(error: Exception) -> "Failure":
        if isinstance(error, StudyError | CadError):
            return Failure("invalid", str(error))
        if isinstance(error, StorageError):
            return Failure("failed", str(error.strerror))
        if isinstance(error, IncompleteResultsError):
            return Failure("failed", str(error))
        if isinstance(error, CancelledError):
            return SCHEDULER_LOST
        if isinstance(error, MemoryError):
            return Failure("failed", "the worker ran out of memory. Use fewer workers or a coarser mesh.")
        return Failure("failed", f"internal failure: {type(error).__name__}: {error}")


SCHEDULER_LOST = Failure("failed", "the Dask scheduler has gone. Once it is back, run the sweep again to resume.")


@dataclass(eq=False)
class Member:
    values: dict[str, Any]  # of the varied keys
    folder: ResultFolder
    summary: dict[str, Any] = field(default_factory=dict)
    failure: Failure | None = None
    prices: Cost | None = None  # of its own study

    @property
    def name(self) -> str:
        return self.folder.path.name

    @property
    def status(self) -> str:
        return self.failure.status if self.failure else self.summary.get("status", "unfinished")

    @property
    def is_settled(self) -> bool:
        return bool(self.failure or self.summary)
