"""Lists and places as messages give them."""

from collections.abc import Iterable

import numpy as np

from ribvault.arrays import Array

SOLIDS_NOTE = "A study needs a mid-surface: set geometry.midsurface = true, or use only the faces of one side."


def listed(items: Iterable[str], most: int = 8) -> str:
    words = list(items)
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def faces_named(faces: list[int] | list[str], most: int = 8) -> str:
    return f"face{'s' * (len(faces) > 1)} {listed(map(str, faces), most)}"


def place_of(points: Array | list[float], digits: int = 6) -> str:
    """Returns a point, or the middle of several, as a study's selectors take it."""
    middle = np.reshape(points, (-1, 3)).mean(axis=0)
    middle[np.abs(middle) < 1e-7 * np.abs(middle).max()] = 0  # rounding
    return "[" + ", ".join(f"{value:.{digits}g}" for value in middle) + "]"
