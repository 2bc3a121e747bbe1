"""Checkpoints the paths of nonlinear analyses in a hidden folder, until the job has ended well."""

import json
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ribvault import __version__
from ribvault.fem.nonlinear.configuration import Configuration
from ribvault.fem.nonlinear.equilibrium import State
from ribvault.fem.nonlinear.newton import Point
from ribvault.fem.nonlinear.path import LoadPath, Outcome
from ribvault.fem.nonlinear.yielding import PlasticState, PlasticStrains
from ribvault.study.nonlinear.keeping import PathKeeper

_CLASSES = {each.__name__: each for each in (LoadPath, Point, State, Configuration, PlasticState, PlasticStrains)}
_MOST_FILES = 40  # older ones belong to designs that the run has left behind


class StoredPaths(PathKeeper):
    """A path that cannot be written or read only costs the time to follow it again."""

    def __init__(self, results: Path) -> None:
        self._folder = results / ".ribvault-paths"

    def _file(self, key: str) -> Path:
        return self._folder / f"path-{__version__}-{key}.npz"

    def load(self, key: str) -> LoadPath | None:
        with suppress(OSError, EOFError, BadZipFile, KeyError, TypeError, ValueError), np.load(self._file(key)) as file:
            arrays = dict(file)
            path = _unpacked(json.loads(arrays["tree"].item()), arrays)
            path.outcome = Outcome(path.outcome)
            return path
        return None

    def save(self, key: str, path: LoadPath) -> None:
        arrays: dict[str, Any] = {}
        tree, draft = json.dumps(_packed(path, arrays)), self._file("draft")
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            np.savez(draft, tree=tree, **arrays)
            draft.replace(self._file(key))
            for file in sorted(self._folder.glob("path-*.npz"), key=lambda each: each.stat().st_mtime)[:-_MOST_FILES]:
                file.unlink()

    def clear(self) -> None:
        with suppress(OSError):
            for file in self._folder.glob("path-*.npz"):
                file.unlink()
            self._folder.rmdir()


def _packed(value: Any, arrays: dict[str, Any]) -> Any:
    """Returns the value as JSON. Its arrays go to `arrays`, each once."""
    if isinstance(value, np.ndarray):
        arrays[str(id(value))] = value
        return {"array": str(id(value))}
    if type(value).__name__ in _CLASSES:
        own = {field.name: _packed(getattr(value, field.name), arrays) for field in fields(value)}
        return {"class": type(value).__name__, "fields": own}
    if isinstance(value, list | tuple):
        return [_packed(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(tree: Any, arrays: dict[str, Any]) -> Any:
    match tree:
        case {"array": name}:
            return arrays[name]
        case {"class": name, "fields": own}:
            return _CLASSES[name](**{field: _unpacked(value, arrays) for field, value in own.items()})
        case list():
            return [_unpacked(item, arrays) for item in tree]
    return tree
