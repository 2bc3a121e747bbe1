"""Changes the text of a study file, and keeps its comments and its layout."""

from typing import Any

import tomlkit
from tomlkit.items import AoT, InlineTable


def edited(text: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    """Returns the text, which gives the `old` tables, with only those values replaced that differ in the `new`."""
    document = tomlkit.parse(text)
    _update(document, old, new, depth=0)
    return tomlkit.dumps(document)


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(entry, dict) for entry in value)


def _update(table: Any, old: dict[str, Any], new: dict[str, Any], depth: int) -> None:
    """`depth` is 0 for the document, 1 for a table with a heading, and more within a line."""
    depth = 2 if isinstance(table, InlineTable) else depth
    as_typed = {key.strip().lower(): key for key in table}
    for key in old.keys() - new.keys():
        del table[as_typed[key.lower()]]
    for key, value in new.items():
        before, typed = old.get(key), as_typed.get(key.lower(), key)
        if value == before:
            continue
        if isinstance(value, dict) and isinstance(before, dict):
            _update(table[typed], before, value, depth + 1)
        elif _is_list_of_tables(value) and _is_list_of_tables(before):
            _update_entries(table[typed], old[key], value)
        else:
            table[typed] = _item(value, depth)


def _update_entries(entries: Any, old: list[dict[str, Any]], new: list[dict[str, Any]]) -> None:
    for entry, before, value in zip(entries, old, new):
        _update(entry, before, value, depth=1)
    while len(entries) > len(new):
        entries.pop()
    for value in new[len(old) :]:
        entries.append(_item(value, depth=0 if isinstance(entries, AoT) else 2))


def _item(value: Any, depth: int) -> Any:
    """Gives headings to a study's own tables, and writes those within them, such as selectors, in one line."""
    if isinstance(value, dict):
        table = tomlkit.inline_table() if depth else tomlkit.table()
        table.update({key: _item(entry, depth + 1) for key, entry in value.items()})
        return table
    if _is_list_of_tables(value):
        entries: Any = tomlkit.array() if depth else tomlkit.aot()
        for entry in value:
            entries.append(_item(entry, depth))
        return entries
    return value
