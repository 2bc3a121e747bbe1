"""Geometry that a script has built, as the content of a CAD file. Shapes are known by what they offer, not by class."""

import tempfile
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any

from ribvault.cad import kernel_process
from ribvault.study.errors import SettingError

_KEY = "geometry.file"


@dataclass(frozen=True)
class BuiltGeometry:
    """The same shape always gives the same content, so that a run on it resumes."""

    suffix: str
    content: bytes = field(repr=False)


def built_geometry(shape: Any, unit: str) -> BuiltGeometry:
    """Converts a geomdl, build123d, CadQuery or OCP object, or a list of them. Its coordinates are in `unit`."""
    if isinstance(shape, BuiltGeometry):
        return shape
    members = _members(shape)
    if not members:
        raise SettingError(_KEY, "this shape is empty. Give one that has faces or solids.")
    if all(_is_from("geomdl", member) for member in members):
        return BuiltGeometry(".json", _geomdl_json(members))
    for member in members:
        if not _is_from("OCP", member):
            raise SettingError(
                _KEY,
                f"a {type(member).__name__} is no geometry here. Give a path, or geomdl surfaces, "
                "or shapes of build123d or CadQuery.",
            )
    try:
        step = kernel_process.call("ribvault.cad.io.brep:brep_as_step", _brep(members), unit)
    except kernel_process.KernelError as error:
        raise SettingError(_KEY, f"the CAD kernel cannot write this shape as STEP ({error}). Repair it.") from error
    return BuiltGeometry(".step", step)


def _is_from(package: str, value: Any) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def _members(shape: Any) -> list[Any]:
    """Unwraps a shape down to the kernel's own shapes or geomdl's surfaces."""
    if shape is None:
        return []
    if isinstance(shape, list | tuple) or (_is_from("geomdl", shape) and shape.type == "container"):
        return [member for part in shape for member in _members(part)]
    if hasattr(shape, "toCompound"):  # an assembly of CadQuery
        return _members(shape.toCompound())
    if hasattr(shape, "vals"):  # a workplane of CadQuery
        return _members(shape.vals())
    for name in ("wrapped", "part", "sketch"):  # a shape of either library, or a builder of build123d
        if hasattr(shape, name):
            return _members(getattr(shape, name))
    return [shape]


def _geomdl_json(surfaces: list[Any]) -> bytes:
    from ribvault.cad.geometry.model import Model
    from ribvault.cad.io.geomdl_json import from_geomdl, write_geomdl

    if any(surface.pdimension != 2 for surface in surfaces):
        raise SettingError(_KEY, "this is a curve or a volume of geomdl. Give a surface.")
    if not all(surface.ctrlpts and surface.knotvector_u and surface.knotvector_v for surface in surfaces):
        raise SettingError(_KEY, "this surface is incomplete. Set its degrees, control points and knot vectors.")
    faces = tuple(face for surface in surfaces for face in from_geomdl(surface))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shape.json")
        write_geomdl(Model(faces, "mm", "mm"), path)
        return path.read_bytes()


def _brep(shapes: list[Any]) -> bytes:
    from ribvault.cad.io.brep import shapes_as_brep

    stream = BytesIO()
    try:
        shapes_as_brep(shapes, stream)
    except TypeError as error:
        raise SettingError(_KEY, "this holds points or vectors, not faces or solids. Give the shape itself.") from error
    return stream.getvalue()
