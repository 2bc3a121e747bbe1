"""Figures as people are shown them."""

from typing import Any


def headline(figures: dict[str, Any], key: str) -> float | None:
    """A state's figure; of a list of modes, the first."""
    value = figures.get(key)
    if isinstance(value, dict):  # the cost, with its parts
        return float(value["total"])
    return next(iter(value), None) if isinstance(value, list) else value
