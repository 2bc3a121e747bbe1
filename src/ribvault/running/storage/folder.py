"""Manages a study's result folder, and who may write to it."""

import json
import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from ribvault.running.storage.exports import EXPORTS
from ribvault.running.storage.own_files import ForeignFileError, OwnFiles
from ribvault.running.unlisted_files import is_checkpoint, is_result
from ribvault.study.errors import StudyError, writing


class IncompleteResultsError(RuntimeError):
    """Some result files could not be made. The message says which are there, and what to do."""


def is_complete(summary: dict[str, Any]) -> bool:
    """Returns whether the summary's export wrote all its files. Earlier releases told of a crash only in a warning."""
    has_crashed = any(text.startswith("The CAD kernel crashed") for text in summary.get("warnings", ()))
    return bool(summary) and "incomplete" not in summary and not has_crashed


def default_folder(study: Path) -> Path:
    return Path("runs") / study.stem


def acquire(lock: BaseFileLock, seconds: float, if_taken: str = "") -> None:
    """Makes the lock's folder too. For a negative time, it waits as long as it takes."""
    folder = Path(lock.lock_file).parent
    if _is_foreign_lock(lock):
        raise ForeignFileError([Path(lock.lock_file)])
    with writing(folder, "results here"):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=seconds)
        except Timeout as error:
            raise StudyError(f"{folder}: {if_taken}, or give another --out.") from error


def _is_foreign_lock(lock: BaseFileLock) -> bool:
    """Locking may empty the file, and ours are empty already."""
    path = Path(lock.lock_file)
    return path.is_file() and path.stat().st_size > 0


class ResultFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.checkpoint, self.history = path / "checkpoint.h5", path / "history.csv"
        self.own = OwnFiles(path, recognises=is_result)
        # The system holds this lock for the process, so a killed run's lock clears itself.
        self._lock = FileLock(path / ".lock", thread_local=False)

    def claim(self) -> None:
        if not self._lock.is_locked:
            acquire(self._lock, 0.5, "another run is writing here. Wait for it")

    def release(self) -> None:
        self._lock.release(force=True)

    def is_in_use(self) -> bool:
        if _is_foreign_lock(self._lock):
            return False
        try:
            with FileLock(self._lock.lock_file, timeout=0):
                return False
        except OSError as error:  # a folder that we may not write to has no run of ours in it
            return isinstance(error, Timeout)

    def files(self) -> list[Path]:
        """Returns the results that are as ribvault wrote them."""
        paths = [self.path / name for name in (*EXPORTS, self.history.name) if self.own.owns(name)]
        return [*paths, self.checkpoint] if self.has_checkpoint() else paths

    def has_checkpoint(self) -> bool:
        """The checkpoint changes in place, so it is known by its format and not by a digest."""
        return self.checkpoint.exists() and is_checkpoint(self.checkpoint)

    def check_for_run(self, exports: Iterable[str]) -> None:
        """Raises ForeignFileError if an optimisation that writes these files would replace one of the user's."""
        self.own.check([*exports, self.history.name])
        if os.path.lexists(self.checkpoint) and not self.has_checkpoint():
            raise ForeignFileError([self.checkpoint], "is no checkpoint that ribvault can read")

    @property
    def coarser(self) -> "ResultFolder":
        """Returns the folder of the run on a mesh half as fine."""
        return ResultFolder(self.path / "coarse")

    def levels(self) -> list["ResultFolder"]:
        """Returns this folder, and those of the coarser runs that have begun."""
        return [self, *self.coarser.levels()] if self.coarser.path.is_dir() else [self]

    def summary(self) -> dict[str, Any]:
        """Returns the summary, which is empty until results have been exported."""
        try:
            found = json.loads((self.path / "summary.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return found if isinstance(found, dict) else {}

    def move_aside(self) -> Path | None:
        """Moves our own files, and no others, into a new subfolder."""
        if not (files := self.files()):
            return None
        aside = next(path for n in count(1) if not os.path.lexists(path := self.path / f"previous-{n}"))
        aside.mkdir()
        for path in files:
            path.rename(aside / path.name)
        return aside

    def exporting(self) -> AbstractContextManager[Path]:
        """Gives a folder to write into. The earlier exports are replaced only once all the new ones are whole."""
        return self.own.replacing(*EXPORTS)
