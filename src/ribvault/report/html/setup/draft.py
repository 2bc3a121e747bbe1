"""A study that may have faults, taken apart into the pieces that are sound."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr, TypeAdapter, ValidationError

from ribvault.study.config.error_messages import complaints
from ribvault.study.config.load import parsed_tables
from ribvault.study.config.normalise import tables_in
from ribvault.study.config.schema import Study
from ribvault.study.config.study_tables import StudyTables
from ribvault.study.config.text_files import decode, with_plain_paths
from ribvault.study.config.values import Selector, Table
from ribvault.study.errors import StudyError

# The lists whose entries lie somewhere on the shell.
PLACED_LISTS = ("laminates", "regions", "couplings", "beams", "rods", "masses", "supports", "loads", "probes")
_EVERYWHERE_BY_DEFAULT = ("laminates", "masses", "loads")
# They let the rest be placed while the study's own tables are missing or at fault.
_STAND_INS = {"material": {"E": 1.0, "nu": 0.0}, "shell": {"thickness": 1.0}}
_MOST_BAD_LINES = 5


@dataclass(frozen=True)
class Fault:
    key: str  # dotted; empty if the fault has no place
    message: str
    spans_tables: bool = False  # so that a change anywhere may mend it

    @classmethod
    def of(cls, text: str, spans_tables: bool = False) -> "Fault":
        """Splits a message that starts with its key."""
        found = re.fullmatch(r"([^\s:]+): (.*)", text, re.DOTALL)
        return cls(found[1], found[2], spans_tables) if found else cls("", text, spans_tables)

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class PartialStudy(Study):
    """It is put together from sound pieces without the checks between tables, and is told its selectors."""

    _selectors: dict[str, Selector] | None = PrivateAttr(None)

    def selectors(self) -> Iterator[tuple[str, Selector]]:
        return super().selectors() if self._selectors is None else iter(self._selectors.items())

    def selecting(self, selectors: dict[str, Selector]) -> "PartialStudy":
        study = self.model_copy()
        study._selectors = selectors
        return study


@dataclass(eq=False)
class Draft:
    path: Path  # of the study's file, or where it would be
    text: str
    tables: dict[str, Any]
    faults: list[Fault] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "Draft":
        """Reads a study file. A line that is no TOML becomes a comment and a fault, so that the rest can be shown."""
        text, code_page_guessed = decode(path)
        lines, faults = text.split("\n"), list[Fault]()
        while (number := _bad_line("\n".join(lines))) and len(faults) < _MOST_BAD_LINES:
            try:
                parsed_tables(path, "\n".join(lines), code_page_guessed)
            except StudyError as error:
                cause = str(error).removeprefix(f"{path}: ")
                faults.append(Fault("", f"Line {number}: {cause} Here it is a comment."))
            lines[number - 1] = f"# {lines[number - 1]}"
        if not _is_toml(mended := "\n".join(lines)):
            mended = text  # for the message about the first fault
        return cls(path, with_plain_paths(mended), parsed_tables(path, mended, code_page_guessed), faults)

    def blame(self, fault: Fault) -> None:
        """Records a key's first fault. Later ones mostly follow from it."""
        if fault not in self.faults and not (fault.key and fault.key in (known.key for known in self.faults)):
            self.faults.append(fault)

    def check(self, tables: dict[str, Any]) -> None:
        """Records the faults that show in the tables alone. `tables` also has what a deck gives."""
        try:
            Study.model_validate(tables)
        except ValidationError as failure:
            spans_tables = not any(error["loc"] for error in failure.errors())
            for line in complaints(failure, tables, Study):
                self.blame(Fault.of(line, spans_tables))

    def entries(self) -> Iterator[tuple[str, str, dict[str, Any]]]:
        """Yields the key, the list's name and the table of each entry that lies on the shell."""
        stiffeners = self.tables.get("stiffeners")
        lists = {name: self.tables.get(name) for name in PLACED_LISTS}
        lists["stiffeners.lines"] = stiffeners.get("lines") if isinstance(stiffeners, dict) else None
        for name, entries in lists.items():
            for index, entry in enumerate(entries if isinstance(entries, list) else ()):
                if isinstance(entry, dict):
                    yield f"{name}.{index}", name, entry

    def places(self) -> dict[str, Selector]:
        """Returns each valid selector by its entry's key, even if the rest of the entry is at fault."""
        adapter: TypeAdapter[Selector] = TypeAdapter(Selector)
        places = {}
        for key, name, entry in self.entries():
            with suppress(ValidationError):
                places[key] = adapter.validate_python(
                    entry.get("at", "all" if name in _EVERYWHERE_BY_DEFAULT else None)
                )
        return places

    def sound_entries(self) -> dict[str, Table]:
        found = ((key, _sound(name, entry)) for key, name, entry in self.entries() if name in PLACED_LISTS)
        return {key: entry for key, entry in found if entry}

    def sound_tables(self, tables: dict[str, Any]) -> PartialStudy:
        """Returns a study of the valid tables, without the entries that lie on the shell."""
        with suppress(ValidationError):  # a laminate stands in for the material
            tables = tables | {"material": Study.model_validate(tables).material}
        sound: dict[str, Any] = {}
        for name in StudyTables.model_fields.keys() - {*PLACED_LISTS, "combinations"}:
            stand_in = None if name == "shell" and tables["geometry"].get("midsurface") else _STAND_INS.get(name)
            if table := _sound(name, tables.get(name)) or _sound(name, stand_in):
                sound[name] = table
        return PartialStudy.model_construct(**sound)


def as_lists(entries: dict[str, Table]) -> dict[str, list[Table]]:
    """Sorts entries into the study's lists by their keys."""
    return {name: [entry for key, entry in entries.items() if key.startswith(name)] for name in PLACED_LISTS}


def _sound(name: str, table: Any) -> Table | None:
    """Returns one of the study's tables, or an entry of one of its lists, if it is valid. Unknown keys are left out."""
    kind = next(tables_in(StudyTables.model_fields[name].annotation))
    if isinstance(table, dict):
        table = {key: value for key, value in table.items() if key in kind.model_fields}
    try:
        return kind.model_validate(table)  # type: ignore[return-value]
    except ValidationError:
        return None


def sound_geometry(draft: Draft) -> Any:
    """Returns the [geometry] table. Without it there is nothing to show, so its faults are raised."""
    if geometry := _sound("geometry", draft.tables.get("geometry")):
        return geometry
    draft.check(draft.tables)
    raise StudyError("\n".join(f"{draft.path}: {fault}" for fault in draft.faults))


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(with_plain_paths(text))
    except (tomllib.TOMLDecodeError, RecursionError):
        return False
    return True


def _bad_line(text: str) -> int | None:
    """Returns the number of the line at which a text stops being TOML, unless that is a heading.

    Without its heading, a table's keys would join the table before it.
    """
    try:
        tomllib.loads(with_plain_paths(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if (found := re.search(r"at line (\d+)", str(error))) and "=" in text.split("\n")[int(found[1]) - 1]:
            return int(found[1])
    return None
