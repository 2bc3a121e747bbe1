"""Keeps ribvault from changing or removing a file that it did not write.

A hidden record in each folder lists the digest of every file that ribvault has put there. A file with another content
is the user's, even if it began as a result. Lines are only ever added, and before their file is put in place, so
neither a kill nor a second command leaves a file of ours unlisted.
"""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ribvault.study.errors import StudyError


class ForeignFileError(StudyError):
    """A file of the user's is where ribvault would write."""

    def __init__(self, paths: Sequence[Path], cause: str = "was not written by ribvault, or has been changed since"):
        others = f" The same goes for {', '.join(path.name for path in paths[1:])}." if paths[1:] else ""
        super().__init__(
            f"{paths[0]}: this file {cause}, and is kept.{others} "
            f"Move or rename {'them' if others else 'it'}, or give another --out."
        )


class OwnFiles:
    """Tracks the files in one folder that ribvault may replace."""

    def __init__(
        self, folder: Path, kind: str = "results", recognises: Callable[[Path], bool] = lambda path: False
    ) -> None:
        """
        Args:
            folder: It need not exist yet.
            kind: What the files are. Each kind has its own record, so that one command leaves another's files alone.
            recognises: Tells whether a file whose name is not in the record is ribvault's all the same.
        """
        self.folder, self._recognises = folder, recognises
        self._record = folder / f".ribvault-{kind}"
        self._inputs: list[Path] = []

    def protect(self, inputs: Iterable[Path]) -> None:
        """Counts a command's inputs as the user's, whoever wrote them."""
        self._inputs += [path for path in inputs if path.is_file()]

    def owns(self, name: str) -> bool:
        """Returns whether the file is there just as ribvault wrote it."""
        path = self.folder / name
        if path.is_symlink() or not path.is_file() or self._is_input(path):
            return False
        try:
            digests = self._digests(name)
            return _digest(path) in digests if digests else self._recognises(path)
        except PermissionError:
            return False

    def check(self, names: Iterable[str]) -> None:
        """Raises ForeignFileError unless all these files may be written."""
        paths = [self.folder / name for name in names]
        foreign = [path for path in paths if os.path.lexists(path) and not self.owns(path.name)]
        if inputs := [path for path in foreign if self._is_input(path)]:
            raise ForeignFileError(inputs, "is an input that a result would replace")
        if foreign:
            raise ForeignFileError(foreign)

    @contextmanager
    def replacing(self, *names: str) -> Iterator[Path]:
        """Gives a folder to write these files into, and puts them in place once all are whole.

        An earlier file of ours that gets no successor is removed. The last name goes first and comes back last, so it
        vouches for the others.
        """
        draft = self.folder / f".draft-of-{names[-1]}"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        try:
            yield draft
            written = [name for name in names if (draft / name).exists()]
            self.check(written)
            earlier = [name for name in names if self.owns(name)] if names[1:] else []
            unlisted = [self.folder / name for name in earlier if not self._digests(name)]
            self.record([*unlisted, *(draft / name for name in written)])
            for name in reversed(earlier):
                if name == names[-1] or name not in written:
                    (self.folder / name).unlink()
            for name in written:
                (draft / name).replace(self.folder / name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def write(self, name: str, content: bytes) -> None:
        with self.replacing(name) as draft:
            (draft / name).write_bytes(content)

    def record(self, paths: Iterable[Path]) -> None:
        """Lists these contents as ribvault's, each under its file's name."""
        # Each entry starts a line, since a full disk may have cut the one before short.
        lines = [b"\n" + _digest(path) + b"  " + os.fsencode(path.name) for path in paths]
        with self._record.open("ab") as record:
            record.write(b"".join(lines))

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(given.exists() and path.samefile(given) for given in self._inputs)

    def _digests(self, name: str) -> set[bytes]:
        if not self._record.is_file():
            return set()
        entries = (line.partition(b"  ") for line in self._record.read_bytes().splitlines())
        return {digest for digest, _, listed in entries if listed == os.fsencode(name)}


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()


def replace_atomically(path: Path, content: bytes | memoryview) -> None:
    """Replaces a file so that a kill or a full disk leaves the earlier one whole."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
