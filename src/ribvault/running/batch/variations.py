"""Reads `--vary`, and names each combination of its values."""

import hashlib
import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from ribvault.study.errors import StudyError

Variations = dict[str, list[Any]]  # the values of each dotted key

MAX_MEMBERS = 10_000
_MAX_NAME = 80
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)  # a quoted string, or one character


def _entries(text: str) -> Iterator[str]:
    """Splits at the commas that are outside all brackets and quotes."""
    entry, depth = "", 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            yield entry.strip()
            entry = ""
        else:
            entry += token
    yield entry.strip()


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=str)


def parse_variations(texts: Sequence[str], starts: int | None, fixed: Mapping[str, Any]) -> Variations:
    """Parses KEY=A,B,C lists. As with `--set`, whose values are `fixed`, a value is TOML, or else plain text."""
    lists: list[tuple[str, list[Any]]] = []
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        entries = list(_entries(listed))
        if not (key and all(entries)):
            raise StudyError(f"--vary {text}: write KEY=A,B,C, such as shell.thickness=0.04,0.05,0.06.")
        lists.append((key, list({value_text(value): value for value in map(_value, entries)}.values())))
    if starts:
        lists.append(("optimize.start", list(range(starts))))
    keys = [key.lower() for key in (*fixed, *(key for key, _ in lists))]
    if repeated := next((key for key, _ in lists if keys.count(key.lower()) > 1), None):
        raise StudyError(f"{repeated} is given twice by --vary, --set or --starts. Give all its values in one place.")
    if (count := math.prod(len(values) for _, values in lists)) > MAX_MEMBERS:
        raise StudyError(f"--vary: {count:,} combinations are over the limit of {MAX_MEMBERS:,}. Give fewer values.")
    return dict(lists)


def combinations(variations: Variations) -> list[dict[str, Any]]:
    return [dict(zip(variations, values)) for values in product(*variations.values())]


def folder_name(values: Mapping[str, Any]) -> str:
    """Returns a portable name from the values alone, so that a wider sweep finds a narrower one's results."""
    exact = "+".join(f"{key}={value_text(values[key])}" for key in sorted(values)) or "study"
    safe = re.sub(r"[^a-z0-9_.=+-]+", "_", exact.lower())[:_MAX_NAME].strip("._=+-")
    if safe == exact and exact.count("=") == len(values):
        return safe
    return f"{safe}-{hashlib.sha256(exact.encode(errors='replace')).hexdigest()[:8]}"
