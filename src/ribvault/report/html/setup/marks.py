"""What each entry of a study really selects on its mesh, and what each load adds up to. Nothing is solved."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Model
from ribvault.fem.errors import AnalysisError
from ribvault.fem.loads import Load, total_forces
from ribvault.fem.structure import Structure
from ribvault.report.html.setup.bodies import Json, packed_points, triangles_of
from ribvault.report.html.setup.draft import PLACED_LISTS, Draft, Fault, PartialStudy, as_lists
from ribvault.report.render.glyphs import Symbols, load_symbols, support_symbols
from ribvault.report.tables.numbers import Units
from ribvault.running.study_files import with_data_files
from ribvault.stiffeners.kinds import stiffening_of, study_problem
from ribvault.stiffeners.ribs.stiffening import Ribs
from ribvault.study.config.schema import Study
from ribvault.study.config.values import Place, Selector, Table
from ribvault.study.errors import SettingError, StudyError
from ribvault.study.model.conditions import Conditions, place_conditions
from ribvault.study.model.discretisation import mesh_study
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.geometry import Geometry, NurbsGeometry
from ribvault.study.model.regions import place_regions
from ribvault.study.model.selection import Places, Selection
from ribvault.study.model.wall import Wall

_MOST_ELEMENTS = 20_000  # a finer mesh selects the same, and only makes the page slow
_USERS_FAULTS = (SettingError, StudyError, CadError, AnalysisError)


class Marker:
    """Places the entries one by one, so that a fault in one hides no other. The faults go to the draft."""

    def __init__(self, draft: Draft, base: PartialStudy) -> None:
        self.marks: dict[str, Json] = {}  # by the entry's key
        self.given: list[Json] = []  # the supports and load cases that come with a deck
        self.notes: list[str] = []
        self._draft, self._base = draft, base
        self._places, self._entries = draft.places(), draft.sound_entries()

    @contextmanager
    def recording(self, entry: str = "", spans_tables: bool = False) -> Iterator[None]:
        """Records a fault instead of raising it. An `entry` that is placed alone has the number 0 in its messages."""
        try:
            yield
        except _USERS_FAULTS as error:
            self._draft.blame(Fault.of(self._reworded(str(error), entry), spans_tables))

    def _reworded(self, text: str, entry: str) -> str:
        text = text.removeprefix(f"{self._draft.path}: ")
        return re.sub(rf"^{entry.rpartition('.')[0]}\.\d+", entry, text) if entry else text

    def _study_of(self, entries: dict[str, Table]) -> PartialStudy:
        return self._base.model_copy(update=as_lists(entries))

    def meshed(self, model: Model, whole: Model) -> Geometry:
        """Meshes the faces in use, with the nodes and lines that the sound selectors ask for."""
        study, locator = self._study_of(self._entries), Places(model)
        wanted = {f"{key}.at": place for key, place in self._places.items() if not study.names_point_in_space(place)}
        wanted = {key: place for key, place in study.selectors() if place not in wanted.values()} | wanted
        selectors = {}
        for key, place in wanted.items():
            with self.recording():
                locator.imprints(study.selecting({key: place}))
                selectors[key] = place
        least = math.sqrt(sum(map(face_area, model.faces)) / _MOST_ELEMENTS)
        if study.mesh.size and study.mesh.size < least:
            study = study.model_copy(update={"mesh": study.mesh.scaled(study.mesh.size, least / study.mesh.size)})
        return NurbsGeometry(model, mesh_study(study.selecting(selectors), model, whole), locator)

    def mark(self, geometry: Geometry) -> None:
        study = self._study_of(self._entries)
        for key, place in self._places.items():
            with self.recording():
                if isinstance(place, Place) and study.names_point_in_space(place):
                    self.marks[key] = {"points": packed_points(np.array(place.point))}
                else:
                    self.marks[key] = _selected(geometry, geometry.select(place, f"{key}.at"))
        self._mark_lines_in_space(geometry)
        lost = self._places.keys() - self.marks.keys()
        sound = {key: entry for key, entry in self._entries.items() if key not in lost}
        loads = [key for key in sound if key.startswith("loads")]
        with self.recording(spans_tables=True):
            parts = self._placeable({key: entry for key, entry in sound.items() if key not in loads}, geometry)
            self._mark_given(geometry, parts)
            for key in loads:
                with self.recording(key):
                    self._mark_load(key, geometry, parts)

    def _mark_lines_in_space(self, geometry: Geometry) -> None:
        """Marks beams and rods between two ends, and the polygons of drawn ribs."""

        def position(end: Selector | tuple[float, ...], key: str) -> Array:
            if isinstance(end, tuple):
                return np.array(end)
            if isinstance(end, Place) and self._study_of(self._entries).names_point_in_space(end):
                return np.array(end.point)
            return geometry.mesh.nodes[geometry.select(end, key).nodes].mean(axis=0)

        for key, entry in self._entries.items():
            if (start := getattr(entry, "start", None)) and (end := getattr(entry, "end", None)):
                with self.recording():
                    self.marks[key] = _lines([np.array([position(start, f"{key}.start"), position(end, f"{key}.end")])])
        for index, line in enumerate((self._base.stiffeners and self._base.stiffeners.lines) or ()):
            if line.path:
                self.marks[f"stiffeners.lines.{index}"] = _lines([np.array(line.path)])

    def _placed(self, entries: dict[str, Table], geometry: Geometry) -> tuple[Conditions, Structure]:
        without_ribs = self._study_of(entries).model_copy(update={"stiffeners": self._base.pads})
        study = with_data_files(without_ribs, self._draft.path)
        regions = place_regions(study, geometry)
        wall = Wall.of(study, regions, geometry.grid, geometry.mesh.nodes, geometry.given)
        shell = wall.structure(geometry.grid, geometry.mesh.nodes)
        conditions = place_conditions(study, geometry, regions, shell)
        return conditions, conditions.joined_to(shell)

    def _placeable(self, entries: dict[str, Table], geometry: Geometry) -> dict[str, Table]:
        """Returns the entries that can be placed together. Each that an error names is blamed and left out."""
        while True:
            try:
                self._placed(entries, geometry)
                return entries
            except SettingError as error:
                if not (found := re.match(r"(\w+)\.(\d+)", str(error))) or found[1] not in PLACED_LISTS:
                    raise
                key = [key for key in entries if key.startswith(found[1])][int(found[2])]
                self._draft.blame(Fault.of(self._reworded(str(error), key)))
                entries = {other: entry for other, entry in entries.items() if other != key}

    def _mark_load(self, key: str, geometry: Geometry, parts: dict[str, Table]) -> None:
        conditions, structure = self._placed(parts | {key: self._entries[key]}, geometry)
        of_deck = {id(load) for loads in (geometry.given.cases if geometry.given else {}).values() for load in loads}
        loads = [load for load in conditions.loads if id(load) not in of_deck]
        self.marks[key] |= self._loading(loads, structure, geometry)
        self.notes += [self._reworded(note, key) for note in conditions.notes]

    def _mark_given(self, geometry: Geometry, parts: dict[str, Table]) -> None:
        if not geometry.given:
            return
        own = {key: entry for key, entry in parts.items() if not key.startswith("supports")}
        conditions, structure = self._placed(own, geometry)
        for group in support_symbols(structure.nodes, conditions):
            self.given.append({"list": "supports", "title": group.label, "points": packed_points(group.points)})
        for case, loads in geometry.given.cases.items():
            loading = self._loading(list(loads), structure, geometry)
            self.given.append({"list": "loads", "title": f"case {case}", "case": case} | loading)

    def _loading(self, loads: list[Load], structure: Structure, geometry: Geometry) -> Json:
        """Returns the arrows, and the force and its moment about the origin."""
        forces = total_forces(loads, structure)
        moments = forces[:, 3:] + np.cross(structure.nodes, forces[:, :3])
        symbols = load_symbols(structure, loads, Units(geometry.unit, self._base.units.force))
        return {
            "arrows": [_arrows(group) for group in symbols if group.kind == "arrow"],
            "total": np.r_[forces[:, :3].sum(axis=0), moments.sum(axis=0)].tolist(),
            "scale": float(np.abs(forces[:, :3]).sum() + np.abs(forces[:, 3:]).sum() / geometry.size),
        }

    def check_whole(self, study: Study, source: bytes, model: Model, whole: Model, geometry: Geometry) -> None:
        """Finds what a run would refuse before its first analysis, such as a shell that is free to move."""
        with self.recording(spans_tables=True):
            fe_model = FEModel(study, model, geometry.mesh, geometry)
            self.notes += fe_model.notes
            stiffening = stiffening_of(study_problem(fe_model), source, lambda: whole, lambda _: None)
            if isinstance(stiffening, Ribs):  # a drawn path is now known as it lies on the skin
                for line in {rib.line for rib in stiffening.context.drawn}:
                    paths = (rib.path.points for rib in stiffening.context.drawn if rib.line == line)
                    self.marks[f"stiffeners.lines.{line}"] = _lines(paths)


def _lines(polylines: Iterable[Array]) -> Json:
    return {"segments": packed_points(np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in polylines]))}


def _arrows(group: Symbols) -> Json:
    tips, tails = group.ends
    return {"colour": group.colour, "tips": packed_points(tips), "tails": packed_points(tails)}


def _selected(geometry: Geometry, where: Selection) -> dict[str, Any]:
    """Returns the faces that are selected whole, by their numbers, and the triangles of the rest."""
    mesh = geometry.mesh
    if where.kind == "point":
        return {"points": packed_points(mesh.nodes[where.nodes])}
    if where.kind == "line":
        return {"segments": packed_points(mesh.nodes[where.sides])}
    numbers = np.array(geometry.face_numbers)
    counts = np.bincount(mesh.face[where.elements], minlength=len(numbers))
    is_whole = (counts == np.bincount(mesh.face, minlength=len(numbers))) & (counts > 0)
    rest = where.elements[~is_whole[mesh.face[where.elements]]]
    corners, faces = triangles_of(mesh, rest)
    return {
        "faces": numbers[is_whole].tolist(),
        "triangles": packed_points(corners),
        "triangleFaces": numbers[faces].tolist(),
        "sag": _sag(geometry, rest),
    }


def _sag(geometry: Geometry, elements: np.ndarray) -> float:
    """Returns about how far these facets lie off the smooth surface, which would hide them."""
    if not len(elements):
        return 0.0
    corners = geometry.mesh.nodes[geometry.mesh.elements[elements]]
    spokes = corners - corners.mean(axis=1, keepdims=True)
    return float(np.abs(np.vecdot(spokes, geometry.corner_normals()[elements])).max() / 2)
