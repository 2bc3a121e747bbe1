"""Reads a study file and applies `--set`."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ribvault.study.config.counts import refuse_long_lists
from ribvault.study.config.error_messages import complaints
from ribvault.study.config.normalise import respelled
from ribvault.study.config.schema import Study
from ribvault.study.config.text_files import decode, find_file, with_plain_paths
from ribvault.study.errors import SettingError, StudyError, blaming

# Setting one of these keys replaces the other.
_RIVALS = {"mesh.size": "divisions", "mesh.divisions": "size"}
_PATH_KEYS = ("geometry.file", "pressure_field", "start_from", "stiffeners.stock")
_MAX_DEPTH = 20
_TOO_DEEP = (
    f"tables or lists are nested more than {_MAX_DEPTH} deep, which no study needs. Check the brackets and dots."
)
_TYPING_SLIPS = (
    ("[\\u2018\\u2019\\u201c-\\u201e]", "Use straight quotes, not a word processor's curly ones."),
    ("[\\u2212\\u2013]", "Use a plain hyphen as the minus sign."),
    ("[\\u00a0\\u200b\\ufeff]", "The line holds an invisible character; type it again."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, not a comma."),
)


def parse_settings(assignments: Sequence[str]) -> dict[str, Any]:
    """Parses KEY=VALUE pairs. A value is TOML, or else plain text."""
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise StudyError(f"--set {assignment}: write KEY=VALUE, such as optimize.max_iterations=20.")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            settings[key] = text
    return settings


def assign(data: dict, key: str, value: Any) -> None:
    """Sets a value in a study's tables, by its dotted key."""
    table: Any = data
    parts = key.split(".")
    for depth, part in enumerate(parts, 1):
        where = ".".join(parts[: depth - 1])
        if isinstance(table, list) and not (part.isdecimal() and int(part) < len(table)):
            raise StudyError(f"--set {key}: {where} is a list. Follow it with a number from 0 to {len(table) - 1}.")
        if not isinstance(table, list | dict):
            raise StudyError(f"--set {key}: {where} is a single value. Set it as a whole.")
        entry: Any = (
            int(part) if isinstance(table, list) else next((k for k in table if k.lower() == part.lower()), part)
        )
        if depth == len(parts):
            table[entry] = value
        else:
            table = table[entry] if isinstance(table, list) else table.setdefault(entry, {})
    if key.lower() in _RIVALS and isinstance(table, dict):
        table.pop(_RIVALS[key.lower()], None)


def _parsed(path: Path, text: str) -> dict:
    try:
        return tomllib.loads(with_plain_paths(text))
    except RecursionError as error:
        raise StudyError(f"{path}: {_TOO_DEEP}") from error
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:100] if found else ""
        advice = next((advice for marks, advice in _TYPING_SLIPS if re.search(marks, line)), "Mend that line.")
        raise StudyError(f"{path}: this is not valid TOML: {error}{f', in {line!r}' * bool(line)}. {advice}") from error


def _refuse_deep_nesting(data: dict, path: Path) -> None:
    """Walks the tables level by level, since deep nesting would break a recursion."""
    level: list[Any] = [data]
    for _ in range(_MAX_DEPTH):
        level = [entry for value in level for _, entry in _entries(value)]
    if level:
        raise StudyError(f"{path}: {_TOO_DEEP}")


def _entries(value: Any) -> Iterable[tuple[Any, Any]]:
    """Lists the entries of a table or a list, each after its key or number."""
    if isinstance(value, dict):
        return value.items()
    return enumerate(value) if isinstance(value, list) else ()


def _texts(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    for name, entry in _entries(value):
        yield from _texts(entry, f"{key}.{name}".lstrip("."))


def _refuse_guessed_letters(data: dict, folder: Path) -> None:
    """Comments may be in any code page, and a file that is found proves the guess. Other names could be misread."""
    for key, text in _texts(data, ""):
        is_path = key.rstrip(".0123456789").endswith(_PATH_KEYS)
        if not text.isascii() and not (is_path and find_file(folder, text, key).exists()):
            raise SettingError(
                key,
                f"{text!r} may be misread: the file is in an unnamed Windows code page. Save it as UTF-8.",
            )


def load_study(path: Path, settings: Mapping[str, Any] | None = None) -> Study:
    return validated(read_tables(path, settings), path)


def read_tables(path: Path, settings: Mapping[str, Any] | None = None) -> dict:
    """Returns a study file's tables with the settings applied, in the schema's spelling but not yet checked."""
    return with_settings(parsed_tables(path, *decode(path)), path, settings)


def parsed_tables(path: Path, text: str, code_page_guessed: bool) -> dict:
    """Returns the tables in a study file's text, in the schema's spelling but not yet checked."""
    data = _parsed(path, text)
    _refuse_deep_nesting(data, path)
    with blaming(path):
        refuse_long_lists(data)
        data = respelled(data, Study)
        if code_page_guessed:
            _refuse_guessed_letters(data, path.parent)
    return data


def with_settings(data: dict, path: Path, settings: Mapping[str, Any] | None) -> dict:
    """`path` is where the data came from."""
    for key, value in (settings or {}).items():
        assign(data, key, value)
    _refuse_deep_nesting(data, path)
    with blaming(path):
        refuse_long_lists(data)
        return respelled(data, Study)


def validated(data: dict, path: Path) -> Study:
    try:
        return Study.model_validate(data)
    except ValidationError as failure:
        raise StudyError("\n".join(f"{path}: {line}" for line in complaints(failure, data, Study))) from failure
