"""Notices when a study, its CAD file or a data file has changed and is whole again.

It compares the files' status instead of subscribing to the system's notifications, which network shares do not send.
"""

import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ribvault.running.study_files import watched_paths
from ribvault.study.errors import SettingError, StudyError

_QUIET_SECONDS = 2.0
# Some CAD programs keep a file open for as long as they show it.
_QUIET_SECONDS_IF_OPEN = 60.0

Stamp = tuple[int, int, int] | None


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _is_open_for_writing(paths: list[Path]) -> bool:
    """Tells whether a process is writing a file. Only Linux shows that; elsewhere the quiet time alone decides."""
    names = {str(path.resolve()) for path in paths}
    return psutil.LINUX and any(
        file.path in names and file.mode != "r"
        for process in psutil.process_iter(["open_files"])
        for file in process.info["open_files"] or ()
    )


class Watch:
    def __init__(self, study: Path, settings: Mapping[str, Any] | None) -> None:
        self._study, self._settings, self._files = study, settings, [study]
        self._seen = self._handled = self._stamps()
        self._seen_at = time.monotonic()

    def _stamps(self) -> dict[Path, Stamp]:
        # A save during the reading must still count as a change, so the known files are stamped before it.
        before = {path: _stamp(path) for path in self._files}
        # While the study cannot be read, the files that it last named stay watched.
        with suppress(StudyError, SettingError):
            self._files = watched_paths(self._study, self._settings)
        return {path: before[path] if path in before else _stamp(path) for path in self._files}

    def _look(self) -> None:
        # Which files count is asked again only after a change, as it may take the reading of a large deck.
        if any(_stamp(path) != stamp for path, stamp in self._seen.items()):
            self._seen, self._seen_at = self._stamps(), time.monotonic()

    def _is_written(self) -> bool:
        quiet = time.monotonic() - self._seen_at
        return quiet > _QUIET_SECONDS_IF_OPEN or (quiet > _QUIET_SECONDS and not _is_open_for_writing(self._files))

    def changed(self) -> list[Path]:
        """Returns the files that have changed since `acknowledge`; none while any is being written."""
        self._look()
        files = [
            path for path, stamp in self._seen.items() if path not in self._handled or stamp != self._handled[path]
        ]
        return files if files and self._is_written() else []

    def acknowledge(self) -> None:
        self._handled = self._seen

    def wait_until_written(self) -> None:
        while not self._is_written():
            time.sleep(0.25)
            self._look()
