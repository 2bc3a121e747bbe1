"""Defines the errors that a user can mend."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class StudyError(ValueError):
    """Reports bad input. The message names the file and the key, the cause and the remedy."""


class StorageError(OSError):
    """Results could not be written. `strerror` says what is kept, and what to do."""


class SettingError(ValueError):
    """Reports a fault in one setting, where the study's file name is not known."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"{key}: {message}")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turns each layer's own complaint about its input into a StudyError that names this file."""
    from ribvault.cad.errors import CadError
    from ribvault.fem.errors import AnalysisError

    try:
        yield
    except (SettingError, CadError, AnalysisError) as error:
        raise StudyError(f"{path}: {error}") from error


@contextmanager
def storing(path: Path, kept: str = "") -> Iterator[None]:
    """Turns a disk fault in our own folder into a StorageError. `kept` is a sentence on what is safe."""
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        cause = f"{path}: cannot write the results ({error.strerror or error})."
        raise StorageError(error.errno, " ".join(filter(None, (cause, kept, "Mend that, then run again.")))) from error


@contextmanager
def writing(path: Path, what: str = "here") -> Iterator[None]:
    """Guards the first write to a place that the user chose. A fault there is bad input, unless the disk is full."""
    with storing(path):
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise StudyError(f"{path}: cannot write {what} ({error.strerror}). Give another --out.") from error
