"""Turns the input of Shellopt, the program of Ghassemnezhad's thesis, into a study file and a surface."""

import json
import math
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

import numpy as np
import tomli_w
from pydantic import ValidationError

from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.io.geomdl_json import write_geomdl
from ribvault.study.config.condition_tables import Freedom
from ribvault.study.config.error_messages import complaints
from ribvault.study.config.schema import Study
from ribvault.study.convert.shellopt_files import Analysis, Warn, read_analysis, read_surface
from ribvault.study.errors import StudyError

Divisions = tuple[int, int]

_REACH = 0.1  # of a control point, as a share of the surface's longest side


def convert_shellopt(analysis_path: Path, surface_path: Path, out: Path, unit: str, warn: Warn) -> Path:
    """Writes the study `out` and its surface, whose path is returned."""
    cad = out.with_suffix(".json")
    for path in (out, cad):
        if path.exists() or path.is_symlink():
            raise StudyError(f"{path}: this file exists, and is kept. Choose another name with --out.")
    analysis = read_analysis(analysis_path, warn)
    surface, segments = read_surface(surface_path, warn)
    divisions = _divisions(analysis, segments, f"{analysis_path} and {surface_path}", warn)
    if len(set(analysis.materials)) > 1:
        warn(f"{analysis_path} lists different materials. The first is used for both the core and the pads.")
    if 0 < analysis.percent <= 1:
        warn(f"{analysis_path} gives a volume fraction of {analysis.percent:g}. It is read as a percentage.")

    text = "\n".join(_tables(analysis, surface, divisions, {"file": cad.name, "unit": unit}))
    settings = tomllib.loads(text)
    try:
        study = Study.model_validate(settings)
    except ValidationError as failure:
        lines = complaints(failure, settings, Study)
        raise StudyError("\n".join(f"{analysis_path} gives no valid study: {line}" for line in lines)) from failure
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_geomdl(Model((Face(surface),), study.geometry.unit, study.geometry.unit), cad)
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise StudyError(f"{error.filename}: cannot write here ({error.strerror}). Choose another --out.") from error
    return cad


def _divisions(analysis: Analysis, segments: Divisions, files: str, warn: Warn) -> Divisions:
    """Returns the grid that the node numbers refer to."""
    nodes, elements = (segments[0] + 1) * (segments[1] + 1), segments[0] * segments[1]
    if (nodes, elements) == (analysis.nodes, analysis.elements):
        return segments
    conflict = (
        f"{files} disagree: the first counts {analysis.nodes} nodes and {analysis.elements} elements, "
        f"but the second's {segments[0]} x {segments[1]} segments give {nodes} and {elements}"
    )
    grids = [segments] if nodes == analysis.nodes else _grids(analysis.nodes, analysis.elements)
    # Supports stand on edges and corners, which tells a grid from its transpose.
    fits = {grid: sum(share in (0, 1) for node, _ in analysis.fixed for share in _uv(node, grid)) for grid in grids}
    best = [grid for grid in fits if fits[grid] == max(fits.values())]
    if len(best) != 1:
        raise StudyError(f"{conflict}, so the node numbers have no plain meaning. Mend Nseg1 and Nseg2, or npoin.")
    warn(f"{conflict}. The node numbers fit a grid of {best[0][0]} x {best[0][1]}, which is used.")
    return best[0]


def _grids(nodes: int, elements: int) -> list[Divisions]:
    """Finds the a and b for which (a + 1)(b + 1) = nodes and a b = elements."""
    total = nodes - elements - 1
    a = (total - math.isqrt(max(total**2 - 4 * elements, 0))) // 2
    return [(a, total - a), (total - a, a)] if a > 0 and a * (total - a) == elements else []


def _uv(node: int, divisions: Divisions) -> list[float]:
    """Nodes are evenly spaced in the parameters, and numbered along direction 1 first."""
    row, column = divmod(node - 1, divisions[0] + 1)
    return [column / max(divisions[0], 1), row / max(divisions[1], 1)]


def _tables(analysis: Analysis, surface: Surface, divisions: Divisions, geometry: dict[str, str]) -> Iterator[str]:
    modulus, poisson = analysis.materials[0]
    yield "# Converted from Shellopt's input.\n"
    yield tomli_w.dumps({"geometry": geometry})
    yield f"[mesh]\ndivisions = {list(divisions)}\n"
    yield f"[material]\nE = {modulus}\nnu = {poisson}\n"
    yield f"[shell]\nthickness = {analysis.thickness}\n"
    for node, held in analysis.fixed:
        if freedoms := [freedom for freedom, is_held in zip(get_args(Freedom), held) if is_held]:
            yield f"[[supports]]\n{_at(node, divisions)}fix = {json.dumps(freedoms)}\n"
    for node, values in analysis.loads:
        vectors = [
            f"{key} = {vector}\n" for key, vector in (("force", values[:3]), ("moment", values[3:])) if any(vector)
        ]
        if vectors:
            yield f"[[loads]]\n{_at(node, divisions)}{''.join(vectors)}"
    reach = _REACH * np.ptp(surface.points, axis=(0, 1)).max()
    yield (
        '[shape]  # remove this table to hold the shape\ncontrol_points = "file"\n'
        f'move = "normal"  # not in the input: check it\nbounds = [{-reach:.3g}, {reach:.3g}]  # likewise\n'
    )
    yield (
        f"[stiffeners]\nvolume_fraction = {analysis.percent / 100:.12g}\n"
        f"thickness = {analysis.thickness / 2}  # of the layer on each face; not in the input: check it\n"
    )
    yield '[optimize]\nscheme = "alternating"  # as Shellopt does; "joint" steps shape and pads at once\n'


def _at(node: int, divisions: Divisions) -> str:
    return f"at = {{ uv = {_uv(node, divisions)} }}  # node {node}\n"
