"""Formats figures for people to read."""

from typing import Any


def headline(figures: dict[str, Any], key: str) -> float | None:
    """Returns a state's figure, or the first of a list of modes."""
    value = figures.get(key)
    if isinstance(value, dict):  # the cost, with its parts
        return float(value["total"])
    return next(iter(value), None) if isinstance(value, list) else value
