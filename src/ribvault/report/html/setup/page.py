"""Puts the page together, for a CAD file or for a study."""

import json
import tomllib
from dataclasses import asdict, dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ribvault.cad.geometry.measure import diagonal
from ribvault.cad.geometry.model import Model
from ribvault.cad.io.reading import model_from
from ribvault.cad.units import MILLIMETRES
from ribvault.report.html.setup.bodies import Body, Json
from ribvault.report.html.setup.counterparts import Counterparts
from ribvault.report.html.setup.draft import Draft, Fault, as_lists, sound_geometry
from ribvault.report.html.setup.marks import Marker
from ribvault.report.html.setup.surveyed import SurveyedCad
from ribvault.report.html.templates import plotly_script, rendered, scripts
from ribvault.report.render import palette
from ribvault.report.tables.inspection import SurveyText
from ribvault.running.study_files import read_geometry, with_data_files
from ribvault.study.config.load import validated
from ribvault.study.config.units import NEWTONS
from ribvault.study.errors import blaming
from ribvault.study.formulation.inputs import given_geometry
from ribvault.study.model.faces import shell_of
from ribvault.study.model.selection import POINT_TOLERANCE

_SCRIPTS = (
    *("vectors", "toml_text", "schema", "body", "shapes", "draft", "loading", "rules", "starters", "selection"),
    *("picking", "overlay", "view", "fields", "entries", "settings", "main"),
)
# Of the model's size, so that a point which is picked on a facet counts as on the face.
_DEFLECTION = POINT_TOLERANCE / 2
_COLOURS = {
    "skin": palette.SKIN,
    "supports": palette.SUPPORTS[0],
    "loads": palette.FORCE,
    "moments": palette.MOMENT,
    "masses": palette.MASS,
    "ribs": palette.STIFFENER,
    "members": palette.BEAM,
}


@dataclass(eq=False)
class SetupPage:
    name: str
    draft: Draft
    cad_path: Path
    cad: SurveyedCad | None  # None for a study on a deck
    deck: Body | None = None
    shell: Model | None = None  # the faces that the study uses, if it has come that far
    marker: Marker | None = None
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def for_cad(cls, cad: SurveyedCad, file: Path) -> "SetupPage":
        """Returns the page with a new study, to be saved beside the CAD file."""
        unit = cad.shell.model.unit
        geometry = {"file": file.name, "unit": unit} | ({"midsurface": True} if cad.solid else {})
        text = tomli_w.dumps({"geometry": geometry, "units": {"force": "lbf" if unit in ("in", "ft") else "N"}})
        draft = Draft(Path(f"{file.stem}.toml"), text, tomllib.loads(text))
        return cls(file.name, draft, file, cad, warnings=cad.shell.found["warnings"])

    @classmethod
    def for_study(cls, draft: Draft, source: bytes | None = None) -> "SetupPage":
        """Returns the page with all that can be placed of a study. A `source` takes the place of its geometry file."""
        table = sound_geometry(draft)
        cad_path, source, tables = read_geometry(draft.tables, draft.path, source)
        draft.check(tables)
        base = draft.sound_tables(tables)
        marker, geometry = Marker(draft, base), None
        page = cls(draft.path.name, draft, cad_path, None, marker=marker)
        with blaming(draft.path):
            if base.is_on_deck:
                geometry = given_geometry(base.model_copy(update=as_lists(draft.sound_entries())), source)
                assert geometry
                page.deck, page.warnings = Body.of_mesh(geometry.mesh, geometry.face_numbers), list(geometry.warnings)
                model = whole = Model((), table.unit, table.unit)
            else:
                page.cad = SurveyedCad.of(
                    model_from(source, str(cad_path), table.unit), str(cad_path), table.midsurface
                )
                whole, page.warnings = page.cad.shell.model, page.cad.shell.found["warnings"]
                with marker.recording():
                    model = page.shell = shell_of(whole, table)
                    page.warnings = list(model.warnings)
                    geometry = marker.meshed(model, whole)
        if geometry:
            marker.mark(geometry)
        if geometry and not draft.faults:
            with marker.recording():
                study = with_data_files(validated(tables, draft.path), draft.path)
                marker.check_whole(study, source, model, whole, geometry)
        page.warnings = list(dict.fromkeys([*page.warnings, *marker.notes]))
        return page

    @property
    def faults(self) -> list[Fault]:
        return self.draft.faults

    def html(self) -> str:
        return rendered(
            "setup/page.html",
            name=self.name,
            is_solid=bool(self.cad and self.cad.solid),
            surveys=self._surveys(),
            warnings=self.warnings,
            data=self._data(),
            plotly=plotly_script(),
            script=scripts("packing.js", "traces.js", *(f"setup/{name}.js" for name in _SCRIPTS)),
        )

    def _surveys(self) -> list[tuple[str, SurveyText]]:
        if not self.cad:
            return []
        parts = {"The mid-surface": self.cad.shell, "The solid": self.cad.solid}
        parts = parts if self.cad.solid else {"The model": self.cad.shell}
        return [(title, SurveyText(part.found | {"unit": part.model.unit})) for title, part in parts.items() if part]

    def _data(self) -> Json:
        draft, model = self.draft, self.cad.shell.model if self.cad else None
        return self._bodies() | {
            "fileName": draft.path.name,
            "text": draft.text,
            "tables": _for_json(draft.tables),
            "faults": [asdict(fault) for fault in draft.faults],
            "marks": self.marker.marks if self.marker else {},
            "given": self.marker.given if self.marker else [],
            "isDeck": self.deck is not None,
            "needsFaces": bool(model and model.solids),
            "facesInUse": self.shell.numbers if self.shell else None,
            "lumpVolume": sum(lump.volume for lump in model.lumps) if model else 0.0,
            "schema": json.loads(files("ribvault.data").joinpath("study.schema.json").read_text(encoding="utf-8")),
            "millimetres": MILLIMETRES,
            "newtons": NEWTONS,
            "colours": _COLOURS,
        }

    def _bodies(self) -> Json:
        if not self.cad:
            assert self.deck
            return {"shell": self.deck.data(), "solid": None}
        surveyed, solid = self.cad.shell, self.cad.solid
        deflection = _DEFLECTION * diagonal(surveyed.model)
        if solid:  # the two sides of a thin curved wall must not cross
            deflection = min(deflection, min(face.thickness or np.inf for face in surveyed.model.faces) / 4)
        shell = Body.of(surveyed, deflection, self._turned_faces())
        outside = solid and Counterparts(Body.of(solid, deflection, ()), shell, surveyed).data()
        return {"shell": shell.data(), "solid": outside}

    def _turned_faces(self) -> set[int]:
        """Returns the numbers of the faces that joining turns over, which depends on the faces in use."""
        assert self.cad
        whole = self.cad.shell
        if not self.shell:
            return {face["number"] for face in whole.found["face_list"] if face["turned_over"]}
        in_file = dict(zip(whole.model.numbers, whole.model.faces))
        in_use = zip(self.shell.numbers, self.shell.faces)
        return {number for number, face in in_use if face.reversed != in_file[number].reversed}


def _for_json(value: Any) -> Any:
    """Turns what JSON lacks, such as inf or a date, into text. The study's own text keeps it as it was."""
    if isinstance(value, dict):
        return {key: _for_json(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_for_json(entry) for entry in value]
    is_plain = isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value))
    return value if is_plain else str(value)
