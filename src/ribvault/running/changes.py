"""Finds what differs between a study and the one that a checkpoint belongs to."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from ribvault.study.config.load import assign
from ribvault.study.config.schema import Study
from ribvault.study.formulation.inputs import Inputs
from ribvault.study.nonlinear.imperfections import amplitude_in

# These do not change any iteration. Files are compared by their content.
_FREE_TO_CHANGE = ("optimize.max_iterations", "analysis.fine_check", "geometry.file", "optimize.start_from", "units")


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    if old == new or key in _FREE_TO_CHANGE:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and isinstance(old[0], dict):
        for index, pair in enumerate(zip(old, new)):
            yield from _differences(*pair, f"{key}.{index}")
    else:
        yield f"{key} was {_shown(old)} and is now {_shown(new)}"


def _shown(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
        return f"{len(value)} long"
    return "absent" if value is None else repr(list(value) if isinstance(value, tuple) else value)


def _tables(study: Study) -> dict[str, Any]:
    """Spells out the imperfection, whose default depends on the limits, and leaves out the names of data files."""
    tables = study.model_dump(exclude_none=True)
    for key in study.named_files():
        assign(tables, key, "a file")
    if study.nonlinear:
        tables["nonlinear"]["imperfection"] = amplitude_in(study)
    return tables


def changes(stored: Inputs, study: Study, source: bytes) -> list[str]:
    found = list(_differences(_tables(stored.study), _tables(study), ""))
    if source != stored.source:
        found.append(f"the content of the CAD file {study.geometry.file} differs")
    for key, content in stored.study.attachments.items():
        if study.attachments.get(key, content) != content:
            found.append(f"the content of {study.named_files()[key]} ({key}) differs")
    return found


def fingerprint(study: Study, source: bytes) -> str:
    """Returns a few letters that are the same for studies which resume each other's runs, and differ otherwise."""
    tables = study.model_dump(exclude_defaults=True)
    for key in _FREE_TO_CHANGE:
        table, _, name = key.rpartition(".")
        (tables.get(table, {}) if table else tables).pop(name, None)
    described = json.dumps({name: table for name, table in tables.items() if table != {}}, sort_keys=True)
    digest = hashlib.sha256(described.encode())
    for content in (source, *study.attachments.values()):
        digest.update(content)
    return digest.hexdigest()[:8]
