"""Limits the length of a study's lists. A list that is too long is refused before its entries are read."""

from typing import Any

from ribvault.nastran.control import MAX_SUBCASES
from ribvault.study.config.values import folded
from ribvault.study.errors import SettingError

MAX_CASES = MAX_SUBCASES
MAX_ENTRIES = {
    "loads": 10_000,
    "combinations": MAX_CASES,
    "stiffeners.lines": 1_000,
    "supports": 2_000,
    "regions": 2_000,
    "laminates": 2_000,
    "masses": 2_000,
    "couplings": 1_000,
    "beams": 2_000,
    "rods": 2_000,
    "probes": 2_000,
    "sizing.groups": 2_000,
    "limits.specific": 2_000,
}
_REMEDIES = {
    "loads": "Give many pressures as one pressure_field, or split the study",
    "combinations": "Keep those that can govern, or split the study",
    "stiffeners.lines": "Draw fewer ribs, or ask for a regular layout",
}


def _entry(table: Any, name: str) -> Any:
    """Returns a table's value under a key in any letter case, or None."""
    entries = table.items() if isinstance(table, dict) else ()
    return next((value for key, value in entries if str(key).strip().lower() == name), None)


def refuse_long_lists(tables: Any) -> None:
    """Takes a study's tables as they were typed."""
    for key, most in MAX_ENTRIES.items():
        entries = tables
        for name in key.split("."):
            entries = _entry(entries, name)
        if not isinstance(entries, list):
            continue
        if key == "loads":
            _refuse_many_cases(entries)
        if len(entries) > most:
            remedy = _REMEDIES.get(key, "Let one entry select several places, or split the study")
            raise SettingError(key, f"there are {len(entries):,} entries, and the limit is {most:,}. {remedy}.")


def _refuse_many_cases(loads: list[Any]) -> None:
    count = len({folded(str(_entry(load, "case") or "default")) for load in loads})
    if count > MAX_CASES:
        raise SettingError(
            "loads", f"there are {count:,} load cases, and the limit is {MAX_CASES:,}. {_REMEDIES['combinations']}."
        )
