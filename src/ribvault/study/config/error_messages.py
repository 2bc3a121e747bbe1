"""Puts pydantic's findings about a study file into an engineer's words."""

import difflib
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ribvault.study.config.normalise import tables_in

_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "tuple_type": "a list in brackets",
    "list_type": "a list",
    "model_type": "a table",
    "dict_type": "a table",
}


def _keys_beside(root: type[BaseModel], path: tuple) -> dict[str, Any]:
    fields = root.model_fields
    for part in path[:-1]:
        if part in fields:
            fields = next((table.model_fields for table in tables_in(fields[part].annotation)), {})
    return fields


def _path(error: ErrorDetails, data: Any) -> tuple:
    """Returns the error's place in the file, without the names that pydantic gives to a union's branches."""
    path = []
    for depth, part in enumerate(error["loc"], 1):
        if part in (data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ()):
            path.append(part)
            data = data[part]
        elif error["type"] == "missing" and depth == len(error["loc"]) and isinstance(part, str):
            path.append(part)
    return tuple(path)


def _is_wrong_kind(error: ErrorDetails) -> bool:
    return error["type"] in _EXPECTED or error["type"] == "literal_error"


def _nearest(word: str, choices: list[str]) -> str:
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""


def _wrong_kind(errors: list[ErrorDetails]) -> str:
    value = errors[0]["input"]
    kinds = [_EXPECTED.get(error["type"]) or error["ctx"]["expected"] for error in errors]
    if kinds == ["a list"] and isinstance(value, dict):
        return f"this must be a list of tables. Write its heading in double brackets: [[{errors[0]['loc'][-1]}]]."
    words = [word for kind in kinds for word in kind.split("'")[1::2]]
    advice = _nearest(value, words) if isinstance(value, str) else ""
    return f"{value!r} is not allowed. Give {', or '.join(dict.fromkeys(kinds))}.{advice}"


def _explain(errors: list[ErrorDetails], path: tuple, root: type[BaseModel]) -> str:
    # Of a union's branches, the one that accepted the value's kind has the most to say.
    error = next((error for error in errors if not _is_wrong_kind(error)), None)
    if error is None:
        return _wrong_kind(errors)
    known = _keys_beside(root, path)
    if error["type"] == "extra_forbidden":
        return f"unknown key.{_nearest(path[-1], list(known))} The keys here are {', '.join(known)}."
    if error["type"] == "missing" and isinstance(error["loc"][-1], int):
        return f"{error['input']!r} is too short. Give {errors[-1]['loc'][-1] + 1} numbers."  # type: ignore[operator]
    if error["type"] == "missing":
        meaning = known[path[-1]].description
        return f"missing. Add this key: {meaning}" if meaning else f"missing. Add a [{path[-1]}] table."
    if error["type"] == "value_error":
        return f"{error['ctx']['error']}."
    rule = error["msg"].replace("Input should", "It must").replace("Tuple should", "It must")
    return f"{error['input']!r} is not allowed. {rule.replace(' after validation', '')}."


def complaints(failure: ValidationError, data: dict, root: type[BaseModel]) -> list[str]:
    """Returns a line for each faulty key. Unknown keys come first, as they often explain a missing one."""
    by_path: dict[tuple, list[ErrorDetails]] = {}
    for error in sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden"):
        by_path.setdefault(_path(error, data), []).append(error)
    lines = []
    for path, errors in by_path.items():
        if not any(other[: len(path)] == path != other for other in by_path):
            key = ".".join(map(str, path))
            lines.append((f"{key}: " if key else "") + _explain(errors, path, root))
    return lines
