"""A study that changes over time: each distinct content has a result folder, which holds a snapshot of its inputs."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from ribvault.cad.errors import CadError
from ribvault.running.storage.folder import ResultFolder, acquire, is_complete
from ribvault.running.storage.own_files import OwnFiles
from ribvault.running.study_files import StudyFiles
from ribvault.running.unlisted_files import is_in_snapshot
from ribvault.study.errors import StudyError, storing

_FOLDER_NAME = re.compile(r"revision-(?P<number>\d+)-(?P<digest>[0-9a-f]+)")


@dataclass(frozen=True)
class Revision:
    folder: Path
    study: Path
    originals: Mapping[Path, Path]  # the user's file for each one in the snapshot

    @contextmanager
    def blaming_originals(self) -> Iterator[None]:
        """Makes errors name the files that the user can mend, not the snapshot's."""
        try:
            yield
        except (StudyError, CadError) as error:
            message = str(error)
            for copy, original in self.originals.items():
                message = message.replace(str(copy), str(original))
            raise StudyError(message) from error


def _digest(files: StudyFiles) -> str:
    """Hashes the study's files, ignoring comments, the order of keys and the CAD file's name."""
    values = files.study.model_dump(mode="json", exclude_defaults=True, exclude={"geometry": {"file"}})
    data = b"".join(files.study.attachments.values())
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode() + files.source + data).hexdigest()[:10]


def _write_snapshot(files: StudyFiles, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    contents = files.portable(files.path.name)
    with OwnFiles(folder, "inputs", is_in_snapshot).replacing(*contents) as draft:
        for name, content in contents.items():
            (draft / name).write_bytes(content)


def _names_a_revision(path: Path) -> bool:
    return bool(_FOLDER_NAME.fullmatch(path.read_text(encoding="utf-8", errors="replace").strip()))


class Revisions:
    def __init__(self, out: Path) -> None:
        self.out, self._latest = out, out / "latest.txt"
        self._own = OwnFiles(out, "revisions", _names_a_revision)

    def turn(self) -> AbstractContextManager[None]:
        """Waits until no other run works here."""
        return self._holding(".turn.lock", -1)

    def served(self) -> AbstractContextManager[None]:
        return self._holding(".serve.lock", 0, "this folder is being served. Stop that")

    @contextmanager
    def _holding(self, name: str, seconds: float, if_taken: str = "") -> Iterator[None]:
        self._own.check([self._latest.name])
        lock = FileLock(self.out / name)
        acquire(lock, seconds, if_taken)
        try:
            yield
        finally:
            lock.release()

    def is_unfinished(self, study: Path, settings: Mapping[str, Any] | None) -> bool:
        """Tells whether a run has begun what the study's files hold now, and not ended it."""
        try:
            folder = self._folder_for(_digest(StudyFiles.open(study, settings)))
        except StudyError:  # they are being edited
            return False
        return folder.is_dir() and not is_complete(ResultFolder(folder).summary())

    def record(self, study: Path, settings: Mapping[str, Any] | None) -> Revision:
        """Records and returns the revision that the study's files hold now."""
        read = StudyFiles.open(study, settings)
        with storing(self.out):
            folder = self._folder_for(_digest(read))
            _write_snapshot(read, folder / "inputs")
        originals = {folder / "inputs" / path.name: path for path in (study, read.cad_path)}
        return Revision(folder, folder / "inputs" / study.name, originals)

    def _folder_for(self, digest: str) -> Path:
        names = [name for path in self.out.iterdir() if (name := _FOLDER_NAME.fullmatch(path.name))]
        number = max((int(name["number"]) for name in names), default=0) + 1
        known = (name.string for name in names if name["digest"] == digest)
        return self.out / next(known, f"revision-{number:03}-{digest}")

    def latest(self) -> Path | None:
        """Returns the folder of the last revision that a run has finished or found finished."""
        try:
            name = self._latest.read_text(encoding="utf-8").strip()
        except (OSError, ValueError):
            return None
        return self.out / name if _FOLDER_NAME.fullmatch(name) and (self.out / name).is_dir() else None

    def mark_latest(self, revision: Revision) -> None:
        with storing(self._latest):
            self._own.write(self._latest.name, f"{revision.folder.name}\n".encode())
