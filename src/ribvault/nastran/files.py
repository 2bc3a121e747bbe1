"""A deck's files, found through its INCLUDE statements, and packed into one string of bytes that can be stored."""

import codecs
import io
import json
import re
import zipfile
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from os.path import relpath
from pathlib import Path, PureWindowsPath

from ribvault.nastran.errors import DeckError
from ribvault.text import text_of

MAX_BYTES = 500_000_000  # of all files together, each counted as often as it is included
MAX_DEPTH = 20
MAX_INCLUDES = 10_000

_SUFFIXES = (".bdf", ".dat", ".nas", ".nastran", ".blk", ".bulk", ".fem")
_INCLUDE = re.compile(r"^[ \t]*INCLUDE(?![A-Z0-9])", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"^[ \t]*ENDDATA", re.IGNORECASE | re.MULTILINE)
_INDEX = "includes.json"

# Given the name of a file and the path that it includes: the included file's name and content.
Opener = Callable[[str, str], tuple[str, bytes]]


def is_deck(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


@dataclass(eq=False)
class DeckText:
    """The lines of a deck, with each included file in its place.

    A character stands for one byte of the file, so that untouched lines can be written back as they came.
    """

    name: str
    lines: list[str] = field(default_factory=list)  # without "\n", but with any "\r"
    # Each run of lines from one file: its first index in `lines`, the file, and the number of that line in the file.
    runs: list[tuple[int, str, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on how its files were put together

    def _origin(self, index: int) -> tuple[str, int]:
        first, file, number = self.runs[bisect_right(self.runs, index, key=lambda run: run[0]) - 1]
        return file, number + index - first

    def place(self, index: int) -> str:
        return "{}, line {}".format(*self._origin(index))

    def error(self, index: int, message: str) -> DeckError:
        return DeckError(f"{self.place(index)}: {message}")

    def cut_off_line(self, end: int) -> int | None:
        """Returns the first line of data that an ENDDATA in an included file cuts off from the files around it."""
        if end >= len(self.lines) or (file := self._origin(end)[0]) == self.name:
            return None
        for index in range(end + 1, len(self.lines)):
            if self._origin(index)[0] != file and (line := self.lines[index].partition("$")[0].strip()):
                return None if _END.match(line) else index
        return None

    def restated(self, dropped: list[int], added: list[tuple[int, str]], at: int) -> "DeckText":
        """Returns the text with the lines `dropped` as comments, and more cards above the line `at`.

        Each of those comes after the index of the line that it stems from, which messages then name.
        """
        lines, runs = self.lines[:at], [run for run in self.runs if run[0] < at]
        ending = "\r" if lines[0].endswith("\r") else ""
        for index in dropped:
            lines[index] = "$" + lines[index]
        for source, card in added:
            runs.append((len(lines), *self._origin(source)))
            lines += [line + ending for line in card.split("\n")]
        runs.append((len(lines), *self._origin(at)))
        runs += [(first + len(lines) - at, file, number) for first, file, number in self.runs if first > at]
        return DeckText(self.name, lines + self.lines[at:], runs, self.notes)


def readable(text: str) -> str:
    """Decodes text from a deck, which may be UTF-8 or from a Windows code page."""
    return text if text.isascii() else text_of(text.encode("latin-1", errors="replace")).characters


def _decoded(name: str, content: bytes) -> str:
    if (read := text_of(content)).is_wide:
        content = read.characters.encode()
    if b"\0" in content:
        raise DeckError(f"{name}: this is not a text file. Give the input deck, not a result or a database.")
    text = content.removeprefix(codecs.BOM_UTF8).decode("latin-1").rstrip("\x1a")
    return re.sub(r"\r(?!\r*\n)", "\n", text).removesuffix("\n")


class _DoubtfulFile(Exception):
    """A file exists that an INCLUDE may mean, but nothing confirms it."""


class _Expansion:
    def __init__(self, name: str, content: bytes, opener: Opener) -> None:
        self.text, self._opener, self._bytes, self._includes = DeckText(name), opener, 0, 0
        self._has_ended = False
        self._add(content, (name,))

    def _add(self, content: bytes, chain: tuple[str, ...]) -> None:
        """Adds a file's content. `chain` names the files that are open, with this one last."""
        self._bytes += len(content)
        if self._bytes > MAX_BYTES:
            raise DeckError(f"{chain[-1]}: the deck is over {MAX_BYTES // 10**6} MB, which is the limit.")
        text, whole = self.text, _decoded(chain[-1], content)
        lines, done = whole.split("\n"), 0
        end = _END.search(whole)
        for start in _include_lines(whole[: end.start()] if end else whole):
            if self._has_ended:  # what follows ENDDATA is no part of the deck, so no file is fetched for it
                break
            text.runs.append((len(text.lines), chain[-1], done + 1))
            text.lines += lines[done:start]
            here = len(text.lines)
            written, done = _included_path(lines, start)
            text.lines += ["$" + line for line in lines[start:done]]
            if not written:
                raise text.error(here, "this INCLUDE names no file. Write it as INCLUDE 'part.bdf'.")
            self._include(readable(written), here, chain)
        text.runs.append((len(text.lines), chain[-1], done + 1))
        text.lines += lines[done:]
        self._has_ended |= bool(end)

    def _include(self, written: str, line: int, chain: tuple[str, ...]) -> None:
        try:
            name, content = self._opener(chain[-1], written)
        except _DoubtfulFile as doubt:
            raise self.text.error(line, str(doubt)) from doubt
        except (OSError, KeyError, ValueError) as error:
            raise self.text.error(
                line, f"cannot read the included file {written!r}. Give its path from this file or from the main deck."
            ) from error
        self._includes += 1
        if name in chain:
            raise self.text.error(line, f"the INCLUDEs form a loop: {' > '.join([*chain, name])}. Remove one of them.")
        if len(chain) > MAX_DEPTH or self._includes > MAX_INCLUDES:
            raise self.text.error(line, f"the limit is {MAX_INCLUDES:,} INCLUDEs, nested at most {MAX_DEPTH} deep.")
        self._add(content, (*chain, name))


def _include_lines(text: str) -> Iterator[int]:
    line, position = 0, 0
    for match in _INCLUDE.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        yield line


def _included_path(lines: list[str], start: int) -> tuple[str, int]:
    """Returns the path, which may run over several lines within its quotes, and the index of the line after it."""
    written = lines[start].strip()[len("INCLUDE") :].strip()
    if written[:1] not in ("'", '"'):
        return written.partition("$")[0].strip(), start + 1
    quote, written = written[0], written[1:]
    for end in range(start + 1, min(start + 20, len(lines)) + 1):
        if quote in written:
            return written.partition(quote)[0].strip(), end
        written += "".join(lines[end : end + 1]).strip()
    return "", start + 1


def _in_any_case(folder: Path, parts: tuple[str, ...]) -> Path | None:
    for part in parts:
        if not (folder / part).exists():
            names = [entry.name for entry in folder.iterdir()] if folder.is_dir() else []
            if len(alike := [name for name in names if name.casefold() == part.casefold()]) != 1:
                return None
            part = alike[0]
        folder = folder / part
    return folder if folder.is_file() else None


def _find(written: str, folders: list[Path]) -> tuple[Path, str]:
    """Returns the file, and the reason for doubt about it if there is one."""
    path = Path(written.replace("\\", "/"))
    if found := [each.resolve() for folder in folders if (each := _in_any_case(folder, path.parts))]:
        return found[0], "is both beside the main deck and beside this file" if len(set(found)) > 1 else ""
    is_foreign = bool(PureWindowsPath(written).drive) and not path.is_absolute()
    for first in range(1, len(path.parts)) if is_foreign or path.is_absolute() else ():
        for folder in folders:
            if not (alike := _in_any_case(folder, path.parts[first:])):
                continue
            # A model that was moved as a whole keeps the names of its folders, and its old place is gone.
            shares_folder = alike.resolve().parent.name.casefold() == path.parent.name.casefold()
            if is_foreign or (shares_folder and not path.parent.exists()):
                return alike.resolve(), "is not on this machine"
            raise _DoubtfulFile(
                f"the included file {written!r} is missing. If {alike.resolve()} is meant, give that path."
            )
    raise FileNotFoundError(written)


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MAX_BYTES + 1)


def _collect(path: Path) -> tuple[dict[str, bytes], dict[str, dict[str, str]], list[str]]:
    """Returns the files by their paths from the deck's folder, the files that each includes, and warnings."""
    try:
        files, folder = {path.name: _read(path)}, path.absolute().parent.resolve()
    except OSError as error:
        raise DeckError(f"{path}: cannot read this file ({error.strerror}). Check the path.") from error
    includes: dict[str, dict[str, str]] = {}
    notes: list[str] = []

    def opener(including: str, written: str) -> tuple[str, bytes]:
        # Nastran looks from the main deck's folder, and other programs from the including file's.
        found, doubt = _find(written, [folder, (folder / including).parent])
        name = Path(relpath(found, folder)).as_posix()
        if doubt:
            notes.append(f"{including}: the included file {written!r} {doubt}. {name} is read. Check that it is meant.")
        includes.setdefault(including, {})[written] = name
        if name not in files:
            files[name] = _read(found)
        return name, files[name]

    _Expansion(path.name, files[path.name], opener)
    return files, includes, notes


def deck_paths(path: Path) -> list[Path]:
    return [path.parent / name for name in _collect(path)[0]]


def pack_deck(path: Path) -> bytes:
    """Packs the deck with every file that it includes. The same files always give the same bytes."""
    (files, includes, notes), packed = _collect(path), io.BytesIO()
    index = {"files": list(files), "includes": includes} | ({"notes": notes} if notes else {})
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_INDEX), json.dumps(index))
        for number, content in enumerate(files.values()):
            archive.writestr(zipfile.ZipInfo(str(number)), content)
    return packed.getvalue()


def unpack_deck(packed: bytes) -> DeckText:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        index = json.loads(archive.read(_INDEX))
        files = {name: archive.read(str(number)) for number, name in enumerate(index["files"])}

    def opener(including: str, written: str) -> tuple[str, bytes]:
        name = index["includes"][including][written]
        return name, files[name]

    text = _Expansion(index["files"][0], files[index["files"][0]], opener).text
    text.notes += index.get("notes", [])
    return text
