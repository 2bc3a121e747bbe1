"""Reads a study as the user's files give it: its tables, its geometry file and its data files."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import tomli_w

from ribvault.cad.errors import CadError
from ribvault.cad.io.reading import read_source
from ribvault.nastran.files import is_deck
from ribvault.running.storage import checkpoint
from ribvault.running.storage.checkpoint_inputs import read_inputs
from ribvault.running.storage.folder import ResultFolder, default_folder
from ribvault.study.config.load import assign, read_tables, validated, with_settings
from ribvault.study.config.schema import Study
from ribvault.study.config.text_files import find_file
from ribvault.study.errors import SettingError, blaming

_GIVEN_BY_DECK = ("material", "shell", "mesh")
MAX_DATA_BYTES = 200_000_000  # of a data file; a million points of a pressure table take about 60 MB


@dataclass(frozen=True, eq=False)
class StudyFiles:
    path: Path  # a study file or a deck, or a result folder or checkpoint, which holds one
    name: str
    study: Study
    cad_path: Path
    source: bytes  # the content of the geometry file
    default_folder: Path  # for the results

    @classmethod
    def open(cls, path: Path, settings: Mapping[str, Any] | None = None) -> Self:
        """`settings` replace the study's values, by dotted key."""
        if _holds_a_checkpoint(path):
            return cls._from_checkpoint(path, settings)
        return cls.of_tables(_tables_of(path, settings), path)

    @classmethod
    def of_tables(cls, tables: dict, path: Path, source: bytes | None = None) -> Self:
        """Reads the files that a study's tables name.

        `path` is the study's file, or where it would be. A `source` takes the place of the geometry file.
        """
        if not _deck_path(tables, path):
            validated(tables, path)  # its faults come before those of its files
        cad_path, source, tables = read_geometry(tables, path, source)
        study = with_data_files(validated(tables, path), path)
        return cls(path, path.stem, study, cad_path, source, default_folder(path))

    @classmethod
    def _from_checkpoint(cls, path: Path, settings: Mapping[str, Any] | None) -> Self:
        folder = ResultFolder(path if path.is_dir() else path.parent)
        with checkpoint.reading(folder.checkpoint) as file:
            inputs = read_inputs(file)
        tables = json.loads(json.dumps(inputs.study.model_dump(exclude_none=True)))
        study = validated(with_settings(tables, path, settings), path).with_attachments(inputs.study.attachments)
        with blaming(path):
            for key, written in study.named_files().items():
                if written != inputs.study.named_files().get(key):
                    raise SettingError(key, "the checkpoint does not hold this file. Run the study file instead.")
        return cls(path, inputs.name, study, Path(study.geometry.file), inputs.source, folder.path)

    def input_paths(self) -> list[Path]:
        """Returns the files that were read, apart from a checkpoint."""
        if _holds_a_checkpoint(self.path):
            return []
        paths = [self.path, self.cad_path, *data_paths(self.study, self.path).values()]
        if self.study.is_on_deck:
            from ribvault.study.nastran.source import deck_paths

            paths += deck_paths(self.cad_path)
        return paths

    def start_checkpoint(self) -> Path | None:
        """Returns the checkpoint that `optimize.start_from` names."""
        if not (written := self.study.optimize.start_from):
            return None
        path = find_file(self.path.parent, written, "optimize.start_from")
        return path if path.suffix == ".h5" else ResultFolder(path).checkpoint

    def portable(self, study_name: str) -> dict[str, bytes]:
        """Returns the files of a copy that stands alone in any folder, by their names."""
        tables = self.study.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
        tables["geometry"]["file"] = self.cad_path.name
        files = {self.cad_path.name: self.source}
        if self.study.is_on_deck:
            from ribvault.study.nastran.source import deck_as_one_file

            files = {self.cad_path.name: deck_as_one_file(self.source)}
            tables = {name: table for name, table in tables.items() if name not in _GIVEN_BY_DECK}
        for key, written in self.study.named_files().items():
            # Files from different folders may have the same name.
            name = f"{key}.{PureWindowsPath(written).name}"
            assign(tables, key, name)
            files[name] = self.study.attachments[key]
        with blaming(self.path):
            earlier = self.start_checkpoint()
        if earlier and earlier.is_file():  # a run that has begun no longer needs it
            assign(tables, "optimize.start_from", "start_from.h5")
            files["start_from.h5"] = earlier.read_bytes()
        return files | {study_name: tomli_w.dumps(tables).encode()}


def read_geometry(tables: dict, study_file: Path, source: bytes | None = None) -> tuple[Path, bytes, dict]:
    """Returns the geometry file's path and content, and the tables with what a deck adds to them."""
    if source is not None:
        return Path(tables["geometry"]["file"]), source, tables
    if deck := _deck_path(tables, study_file):
        from ribvault.study.nastran.source import read_deck_source, with_deck_tables

        with blaming(study_file):
            _refuse_what_a_deck_gives(tables)
        source = read_deck_source(deck)
        return deck, source, with_deck_tables(tables, source)
    with blaming(study_file):
        cad_path = find_file(study_file.parent, tables["geometry"]["file"])
        return cad_path, _read_cad(cad_path), tables


def with_data_files(study: Study, study_file: Path) -> Study:
    """Returns the study with the contents of the data files that it names."""
    with blaming(study_file):
        contents = {key: _read_data(file, key) for key, file in data_paths(study, study_file).items()}
    return study.with_attachments(contents)


def _holds_a_checkpoint(path: Path) -> bool:
    return path.is_dir() or path.suffix == ".h5"


def _tables_of(path: Path, settings: Mapping[str, Any] | None) -> dict:
    if not is_deck(path):
        return read_tables(path, settings)
    has_unit = "geometry.unit" in map(str.lower, settings or {})
    return with_settings({"geometry": {"file": path.name, "unit": "m"}, "units": {"show": has_unit}}, path, settings)


def _deck_path(tables: dict, study_file: Path) -> Path | None:
    """Returns the geometry file's path, if that is a deck. The tables are not yet checked."""
    geometry = tables.get("geometry")
    written = geometry.get("file") if isinstance(geometry, dict) else None
    if not (isinstance(written, str) and is_deck(Path(written))):
        return None
    with blaming(study_file):
        return find_file(study_file.parent, written)


def _refuse_what_a_deck_gives(tables: dict) -> None:
    keys = [name for name in _GIVEN_BY_DECK if name in tables]
    keys += [f"geometry.{name}" for name in ("faces", "tolerance", "midsurface") if tables["geometry"].get(name)]
    if keys:
        raise SettingError(
            keys[0], "the deck gives the mesh and its walls. Leave this out; [[regions]] can change a wall."
        )


def _read_cad(path: Path) -> bytes:
    try:
        return read_source(path)
    except CadError as error:
        raise SettingError("geometry.file", f"{error} The path is relative to the study file.") from error


def watched_paths(study_file: Path, settings: Mapping[str, Any] | None) -> list[Path]:
    """Returns every file on which the results depend, whether or not it is there."""
    tables = _tables_of(study_file, settings)
    if not (deck := _deck_path(tables, study_file)):
        return input_paths(validated(tables, study_file), study_file)
    from ribvault.study.nastran.source import deck_paths

    if not deck.is_file():
        return [study_file, deck]
    study = StudyFiles.open(study_file, settings).study
    return list(dict.fromkeys([*input_paths(study, study_file), *deck_paths(deck)]))


def data_paths(study: Study, study_file: Path) -> dict[str, Path]:
    """Returns the paths of the study's data files, by their keys."""
    return {key: find_file(study_file.parent, written, key) for key, written in study.named_files().items()}


def input_paths(study: Study, study_file: Path) -> list[Path]:
    """Returns the study file, its geometry file and its data files."""
    return [study_file, find_file(study_file.parent, study.geometry.file), *data_paths(study, study_file).values()]


def _read_data(path: Path, key: str) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_DATA_BYTES + 1)
    except OSError as error:
        raise SettingError(
            key, f"cannot read {path} ({error.strerror}). The path is relative to the study file."
        ) from error
    if len(content) > MAX_DATA_BYTES:
        raise SettingError(key, f"{path} is over {MAX_DATA_BYTES // 10**6} MB, the limit. Give fewer points.")
    return content
