"""Reads text files and paths as people save them, on any system."""

import os
import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from ribvault.study.config.values import folded
from ribvault.study.errors import SettingError, StudyError
from ribvault.text import text_of

MAX_BYTES = 20_000_000

# A path whose only escapes are those of a backslash, a quote or a letter; or else any path in double quotes.
_QUOTED_PATH = re.compile(
    r"""(?:\b(?i:file|pressure_field|start_from|stock)["']?\s*=|[\[,](?=\s*"[^"\n]*\.(?i:csv)"))\s*"""
    r"""(?:"(?:[^"\\\n]|\\["\\]|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8})*"(?=[ \t]*(?:[,}\]#\n]|\Z))|("[^"\n]*"))"""
)


def decode(path: Path) -> tuple[str, bool]:
    """Returns the text with plain line ends, and whether its code page had to be guessed."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise StudyError(f"{path}: cannot read this file ({error.strerror}). Check the path.") from error
    if len(content) > MAX_BYTES:
        raise StudyError(f"{path}: this is over {MAX_BYTES // 10**6} MB, the limit for a text input. Check the path.")
    read = text_of(content)
    text, guessed = read.characters, not read.is_unicode
    if "\0" in text:
        raise StudyError(f"{path}: this is not a text file. Check the path, or save it again as UTF-8.")
    return re.sub(r"\r+\n?", lambda ends: "\n" * (1 if "\n" in ends[0] else len(ends[0])), text).rstrip("\x1a"), guessed


def read_text(path: Path) -> str:
    return decode(path)[0]


def with_plain_paths(toml: str) -> str:
    r"""TOML would read the \r of "cad\roof.igs" as a control character. Paths that are properly escaped stay."""

    def plain(match: re.Match[str]) -> str:
        return match[0].replace("\\", "/") if match[1] else match[0]

    return _QUOTED_PATH.sub(plain, toml)


def find_file(folder: Path, written: str, key: str = "geometry.file") -> Path:
    """Returns the file, if it is there in any letter case; or else the path as it was written."""
    if re.search(r"[\x00-\x1f]", written):
        raise SettingError(key, f"{written!r} holds a control character. Write the path with / only.")
    with suppress(OSError):
        if (folder / written).exists():
            return folder / written
    relative = Path(written.strip().replace("\\", "/"))
    if PureWindowsPath(written).drive and not relative.is_absolute():
        raise SettingError(key, f"{written} is on a Windows drive. Give a path relative to the study file.")
    found = folder
    with suppress(OSError):
        for part in relative.parts:
            alike = (
                [found / part]
                if (found / part).exists()
                else [p for p in found.iterdir() if folded(p.name) == folded(part)]
            )
            if len(alike) != 1:
                break
            found = alike[0]
        else:
            return found
    return folder / relative


def relative_path(file: Path, folder: Path) -> str:
    """Returns the path that a study in this folder gives for the file."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return file.resolve().as_posix()
