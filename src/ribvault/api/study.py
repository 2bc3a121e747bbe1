"""A study as an object that a script builds, changes, saves and runs."""

import copy
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ribvault.api.notebook import framed
from ribvault.api.result import AnyPath
from ribvault.api.shapes import BuiltGeometry, built_geometry
from ribvault.api.toml_editing import edited
from ribvault.cad.units import MILLIMETRES
from ribvault.nastran.files import is_deck
from ribvault.running.storage.own_files import OwnFiles
from ribvault.study.config.load import assign, read_tables, validated, with_settings
from ribvault.study.config.normalise import respelled
from ribvault.study.config.schema import Study as CheckedStudy
from ribvault.study.config.text_files import find_file, read_text, relative_path, with_plain_paths
from ribvault.study.errors import StudyError, blaming, writing

if TYPE_CHECKING:
    from ribvault.running.study_files import StudyFiles
    from ribvault.study.config.study_tables import StudyTables as _TypedTables
else:
    _TypedTables = object  # the attributes come from `__getattr__`; type checkers see the tables' own types

Table = Mapping[str, Any]
_MOST_NESTED = 20


@dataclass(frozen=True)
class _Origin:
    """The file that a study was loaded from."""

    text: str
    tables: dict[str, Any]


class Study(_TypedTables):
    """A checked study. It never changes: `with_settings` gives a variant.

    Each table of the study file is a keyword, and afterwards an attribute with its defaults filled in:

        study = Study(
            geometry={"file": "deck.step", "unit": "mm"},
            material={"E": 210e3, "nu": 0.3},
            shell={"thickness": 8},
            supports=[{"at": "boundary", "fix": "pinned"}],
            loads=[{"pressure": 0.01}],
        )
        study.shell.thickness

    Args:
        name: Names the default result folder and the report.
        tables: As in a study file. Numbers and lists may be NumPy's, and None leaves a key out. `geometry["file"]` is
            a path, a geomdl surface, or a shape of build123d or CadQuery whose coordinates are in the study's unit.
            Paths are relative to the present working folder.

    Raises:
        StudyError: If a table is not valid. The message names the key, the cause and the remedy.
    """

    def __init__(self, *, name: str = "study", **tables: Table | Sequence[Table] | None) -> None:
        if not (isinstance(name, str) and name.strip(". ") and Path(name).name == name):
            raise StudyError(f"name: {name!r} cannot name a folder. Give plain text, such as 'deck'.")
        self._set_up(Path.cwd() / f"{name}.toml", tables)

    def _set_up(
        self, path: Path, given: Table, built: BuiltGeometry | None = None, origin: _Origin | None = None
    ) -> None:
        """`path` is where the study's file is, or would be."""
        given, label = dict(given), _shortened(path)
        geometry = given.get("geometry")
        if geometry is not None and not isinstance(geometry, Mapping) and not hasattr(geometry, "model_dump"):
            raise StudyError(f'{label}: geometry: give its unit too, as in geometry={{"file": shape, "unit": "mm"}}.')
        if isinstance(geometry, Mapping) and not isinstance(geometry.get("file", ""), str | os.PathLike):
            unit = respelled({"geometry": {"unit": geometry.get("unit")}}, CheckedStudy)["geometry"]["unit"]
            with blaming(label):  # a wrong unit is reported with the other faults of the tables
                built = built_geometry(geometry["file"], unit if str(unit) in MILLIMETRES else "mm")
            given["geometry"] = {**geometry, "file": path.stem + built.suffix}
        self._path, self._built, self._origin = path, built, origin
        self._tables = with_settings(plain(given, ""), label, None)
        self._checked = self._files().study if self._is_on_deck() else validated(self._tables, label)

    def _is_on_deck(self) -> bool:
        geometry = self._tables.get("geometry")
        return isinstance(geometry, dict) and is_deck(Path(str(geometry.get("file"))))

    @classmethod
    def from_dict(cls, tables: Table, name: str = "study") -> Self:
        """Returns the study with these tables."""
        keywords: dict[str, Any] = {str(key): table for key, table in tables.items()}
        return cls(name=keywords.pop("name", name), **keywords)

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Reads a study file. The paths in it stay relative to its folder."""
        file, study = Path(path), cls.__new__(cls)
        tables = read_tables(file)
        study._set_up(file.absolute(), tables, origin=_Origin(with_plain_paths(read_text(file)), tables))
        return study

    @property
    def name(self) -> str:
        return self._path.stem

    def to_dict(self) -> dict[str, Any]:
        """Returns a copy of the tables as they were given, for `from_dict` or `ribvault.run`."""
        tables = self._tables_in(Path.cwd())
        if self._built:
            tables["geometry"]["file"] = self._built
        return tables

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """Returns a variant. The keys are dotted, as in {"shell.thickness": 6}, and None removes one."""
        tables, variant = copy.deepcopy(self._tables), type(self).__new__(type(self))
        for key, value in settings.items():
            assign(tables, key, value if key.lower() in ("geometry", "geometry.file") else plain(value, key))
        geometry = tables.get("geometry")
        keeps_file = isinstance(geometry, Mapping) and not {"geometry", "geometry.file"} & set(map(str.lower, settings))
        if self._built and keeps_file and geometry["unit"] != self._tables["geometry"]["unit"]:  # type: ignore[index]
            raise StudyError("geometry.unit: the shape was built in another unit. Set geometry.file with it.")
        variant._set_up(self._path, tables, self._built if keeps_file else None, self._origin)
        return variant

    def save(self, path: AnyPath) -> Path:
        """Writes a study file, and returns its path.

        A loaded study keeps its comments. A shape that was built in Python is written beside it, under its name.
        """
        file = Path(path)
        if file.suffix.lower() != ".toml":
            raise StudyError(f"{file}: a study is saved as TOML. Give a name that ends in .toml.")
        tables = self._tables_in(file.absolute().parent)
        with writing(file):
            file.parent.mkdir(parents=True, exist_ok=True)
            if self._built:
                tables["geometry"]["file"] = file.stem + self._built.suffix
                OwnFiles(file.parent, "shapes").write(tables["geometry"]["file"], self._built.content)
            with tempfile.TemporaryDirectory(dir=file.parent) as folder:  # a full disk must not cost the earlier file
                draft = Path(folder, file.name)
                draft.write_text(self._text(tables), encoding="utf-8")
                draft.replace(file.resolve())
        return file

    def _text(self, tables: dict[str, Any]) -> str:
        origin = self._origin or _Origin("", {})
        return edited(origin.text, origin.tables, tables)

    def _tables_in(self, folder: Path) -> dict[str, Any]:
        """Returns a copy of the tables whose paths lead to the same files from another folder."""
        tables, own_folder = copy.deepcopy(self._tables), self._path.parent
        paths = self._checked.named_files() | {"optimize.start_from": self._checked.optimize.start_from}
        if not self._built:
            paths["geometry.file"] = self._checked.geometry.file
        for key, written in paths.items():
            if written and folder.resolve() != own_folder.resolve() and not Path(written).is_absolute():
                with blaming(_shortened(self._path)):
                    assign(tables, key, relative_path(find_file(own_folder, written, key), folder))
        return tables

    def _files(self) -> "StudyFiles":
        """Reads the files that the study names."""
        from ribvault.running.changes import fingerprint
        from ribvault.running.study_files import StudyFiles

        source = self._built.content if self._built else None
        files = StudyFiles.of_tables(copy.deepcopy(self._tables), _shortened(self._path), source)
        if self._origin and self._origin.tables == self._tables and not self._built:
            return files
        own_name = f"{files.default_folder.name}-{fingerprint(files.study, files.source)}"
        return replace(files, default_folder=files.default_folder.with_name(own_name))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in (*CheckedStudy.model_fields, "cases"):
                raise AttributeError(f"a Study has no table {name!r}")
            return getattr(self._checked, name)

        def __setattr__(self, name: str, value: Any) -> None:
            if not name.startswith("_"):
                raise AttributeError(f"a Study never changes. Use study.with_settings({{{name!r}: ...}})")
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *CheckedStudy.model_fields, "cases"]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self.to_dict() == other.to_dict()

    def _repr_html_(self) -> str:
        """Shows the model with its supports and loads in a notebook, on the page of `ribvault inspect --html`."""
        from ribvault.report.html.setup.draft import Draft
        from ribvault.report.html.setup.page import SetupPage

        draft = Draft(_shortened(self._path), self._text(self._tables), copy.deepcopy(self._tables))
        return framed(SetupPage.for_study(draft, self._built.content if self._built else None).html(), repr(self))

    def __repr__(self) -> str:
        return f"<Study {self.name!r} of {self._checked.geometry.file}: {', '.join(self._tables)}>"


def _shortened(path: Path) -> Path:
    """Returns the path from the working folder if it lies within, so that messages stay short."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def plain(value: Any, key: str) -> Any:
    """Returns a copy of a script's value in the types that TOML has. `key` names it in an error."""
    if key.count(".") > _MOST_NESTED:
        raise StudyError(f"{key}: this is nested more than {_MOST_NESTED} deep, which no study needs.")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "model_dump"):  # a table of another study
        value = value.model_dump(exclude_unset=True)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return Path(value).as_posix()
    if isinstance(value, Mapping):
        entries = ((str(name), entry) for name, entry in value.items() if entry is not None)
        return {name: plain(entry, f"{key}.{name}".lstrip(".")) for name, entry in entries}
    if isinstance(value, Iterable):
        return [plain(entry, f"{key}.{index}") for index, entry in enumerate(value)]
    raise StudyError(f"{key}: a {type(value).__name__} cannot be part of a study. Give numbers, text, lists or dicts.")
