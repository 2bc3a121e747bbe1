"""Stores a study's unchanging parts in a checkpoint: its settings, input files, faces, mesh and shape field."""

import json
from dataclasses import asdict, fields

import h5py
import numpy as np

from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Backing, Face, Lump, Model
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.mesh.data import Mesh
from ribvault.running.storage.migrations import study_from_format_1
from ribvault.study.config.schema import Study
from ribvault.study.formulation.inputs import Inputs


def _write_json(group: h5py.Group, name: str, value: object) -> None:
    group[name] = json.dumps(value)


def _write_bytes(group: h5py.Group, name: str, content: bytes) -> None:
    # The fastest level, as a growing checkpoint is laid out several times.
    data = np.frombuffer(content, np.uint8)
    group.create_dataset(name, data=data, compression="gzip", compression_opts=1, fletcher32=True)


def _write_space(group: h5py.Group, name: str, space: SplineSpace) -> None:
    group.create_dataset(name, data=space.knots).attrs["degree"] = space.degree


def _read_space(knots: h5py.Dataset) -> SplineSpace:
    return SplineSpace(int(knots.attrs["degree"]), knots[()])


def _numbered(group: h5py.Group) -> list[h5py.Group]:
    return [group[str(number)] for number in range(len(group))]


def _write_face(group: h5py.Group, face: Face) -> None:
    about = {"name": face.name, "number": int(face.number), "reversed": bool(face.reversed)}
    _write_json(group, "about", about | {"thickness": float(face.thickness)})
    _write_space(group, "u", face.surface.u)
    _write_space(group, "v", face.surface.v)
    group["points"], group["weights"] = face.surface.points, face.surface.weights
    loops = group.create_group("loops")
    for i, loop in enumerate(face.loops):
        for j, curve in enumerate(loop):
            stored = loops.create_group(f"{i}/{j}")
            _write_space(stored, "knots", curve.space)
            stored["points"], stored["weights"] = curve.points, curve.weights


def _read_face(group: h5py.Group) -> Face:
    surface = Surface(_read_space(group["u"]), _read_space(group["v"]), group["points"][()], group["weights"][()])
    loops = tuple(
        tuple(
            Curve(_read_space(curve["knots"]), curve["points"][()], curve["weights"][()]) for curve in _numbered(loop)
        )
        for loop in _numbered(group["loops"])
    )
    return Face(surface, loops, **json.loads(group["about"][()]))


def write_inputs(file: h5py.File, inputs: Inputs) -> None:
    model = inputs.model
    _write_json(file, "name", inputs.name)
    _write_json(file, "study", inputs.study.model_dump(exclude_none=True))
    _write_bytes(file, "source", inputs.source)
    for key, content in inputs.study.attachments.items():
        _write_bytes(file, f"files/{key}", content)
    about = {name: getattr(model, name) for name in ("unit", "source_unit", "warnings", "tolerance")}
    of_solid = {name: list(map(asdict, getattr(model, name))) for name in ("backings", "lumps")}
    _write_json(file, "model/about", about | of_solid)
    for number, face in enumerate(model.faces):
        _write_face(file.create_group(f"model/faces/{number}"), face)
    arrays = {f"mesh/{field.name}": getattr(inputs.mesh, field.name) for field in fields(Mesh)}
    for name, values in (arrays | {f"shape/{name}": values for name, values in inputs.shape.items()}).items():
        file.create_dataset(name, data=values, fletcher32=values.size > 1)


def read_study(file: h5py.File) -> Study:
    """Returns the study without its attachments."""
    tables = json.loads(file["study"][()])
    is_from_format_1 = file.attrs["format_version"] == 1 or file.attrs.get("begun_in_format_1")
    return Study.model_validate(study_from_format_1(tables) if is_from_format_1 else tables)


def read_inputs(file: h5py.File) -> Inputs:
    about = json.loads(file["model/about"][()])
    faces = tuple(map(_read_face, _numbered(file.get("model/faces", {}))))
    model = Model(
        faces,
        about["unit"],
        about["source_unit"],
        tuple(about["warnings"]),
        tolerance=about["tolerance"],
        backings=tuple(Backing(**backing) for backing in about.get("backings", ())),
        lumps=tuple(Lump(**lump) for lump in about.get("lumps", ())),
    )
    mesh = Mesh(**{name: values[()] for name, values in file["mesh"].items()})
    shape = {name: values[()] for name, values in file.get("shape", {}).items()}
    attachments = {key: content[()].tobytes() for key, content in file.get("files", {}).items()}
    name, study = json.loads(file["name"][()]), read_study(file).with_attachments(attachments)
    return Inputs(name, study, file["source"][()].tobytes(), model, mesh, shape)
