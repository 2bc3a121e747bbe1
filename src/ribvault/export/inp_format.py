"""Formats lines of a keyword deck, as CalculiX and Abaqus read them."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ribvault.arrays import Indices

_NUMBER = "%.12g"  # CalculiX reads at most 20 characters of a number
_PER_LINE = 16  # the most entries that either solver takes on one line


def row(*values: float) -> str:
    return ", ".join(_NUMBER % value for value in values)


def table(*columns: ArrayLike, pattern: str | None = None) -> Iterator[str]:
    """Formats a record for each row of the columns, all in one string. With no rows it gives nothing."""
    values = np.column_stack([np.asarray(column) for column in columns])
    if len(values):
        if pattern is None:
            counts = np.diff([*range(0, values.shape[1], _PER_LINE), values.shape[1]])
            pattern = ",\n".join(", ".join([_NUMBER] * count) for count in counts)
        yield "\n".join([pattern] * len(values)) % tuple(values.ravel().tolist())


def block(keyword: str, lines: Iterable[str]) -> Iterator[str]:
    """Returns a keyword with its data lines, or nothing if there are none."""
    if data := list(lines):
        yield from (keyword, *data)


def comment(label: str, text: str) -> str:
    """Puts users' text on one line of ASCII, so that it cannot become a keyword."""
    return f"** {label} {json.dumps(text)[:100]}"


def number_list(indices: Indices) -> Iterator[str]:
    """Formats the numbers, which count from 1, of nodes or elements."""
    members = (indices + 1).tolist()
    return (row(*members[first : first + 10]) for first in range(0, len(members), 10))


def groups(labels: Indices) -> list[Indices]:
    """Returns the positions that have each label, from 0 up."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
