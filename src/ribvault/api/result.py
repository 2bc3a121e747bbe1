"""A finished run or analysis, read back as arrays."""

import csv
import re
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ribvault.api.notebook import framed
from ribvault.arrays import Array, Indices
from ribvault.running.storage.folder import ResultFolder
from ribvault.study.errors import StudyError

AnyPath = str | PathLike[str]

# The columns of a cell that give its four corners, by its type in result.vtu.
_CORNERS = {"quad": [0, 1, 2, 3], "triangle": [0, 1, 2, 0]}
_CUTTING_LIST = "stiffeners.csv"


@dataclass(frozen=True, eq=False)
class Rib:
    """One rib on one side of the skin. Lengths are in the study's unit."""

    name: str
    section: str  # the name of a stock section, or else the profile
    side: str  # "top" or "bottom"
    pieces: int  # that it is cut into, between the ribs that run through
    length: float
    height: float  # the greatest
    thickness: float  # of the web
    flange_width: float  # 0 without a flange
    flange_thickness: float
    volume: float
    path: Array = field(repr=False)  # (points, 3): its root on the skin's mid-surface, straight between the points
    heights: Array = field(repr=False)  # (points, 2): distance along the root, and height; linear between them


@dataclass(frozen=True, eq=False)
class Result:
    """A study's delivered design. The fields have the names that they have in result.vtu."""

    folder: Path
    summary: dict[str, Any]
    nodes: Array  # (nodes, 3)
    elements: Indices  # (elements, 4) of the shell; a triangle repeats its first node as its fourth
    node_fields: dict[str, np.ndarray]  # each (nodes, ...)
    element_fields: dict[str, np.ndarray]  # each (elements, ...)
    history: dict[str, Array]  # the columns of history.csv; empty for an analysis
    ribs: list[Rib] = field(default_factory=list)  # the rows of stiffeners.csv

    def __repr__(self) -> str:
        return f"<Result in {self.folder}: {self.summary['status']}, {len(self.elements)} elements>"

    def _repr_html_(self) -> str | None:
        """Shows the report's verdict and 3D view in a notebook, unless a later run has taken the folder."""
        report = self.folder / "report.html"
        if ResultFolder(self.folder).summary() != self.summary or not report.is_file():
            return None
        return framed(report.read_text(encoding="utf-8"), repr(self))


def load_result(folder: AnyPath) -> Result:
    """Reads the folder of a finished run or analysis."""
    import meshio

    files = ResultFolder(Path(folder))
    summary, vtu = files.summary(), files.path / "result.vtu"
    if not (summary and vtu.is_file()):
        remedy = "Run `ribvault export` on it" if files.checkpoint.exists() else "Give the folder that a run wrote"
        raise StudyError(f"{files.path}: there are no results here. {remedy}.")
    try:
        mesh = meshio.vtu.read(vtu)
    except Exception as error:  # meshio lets its parsers' own errors through
        raise StudyError(f"{vtu}: this file is damaged ({error}). Export or analyse the study again.") from error
    of_shell = [index for index, block in enumerate(mesh.cells) if block.type in _CORNERS]
    elements = np.vstack([mesh.cells[index].data[:, _CORNERS[mesh.cells[index].type]] for index in of_shell])
    element_fields = {
        name: np.concatenate([blocks[index] for index in of_shell]) for name, blocks in mesh.cell_data.items()
    }
    history = _read_history(files.history) if summary["iterations"] else {}
    ribs = _read_ribs(files.path / _CUTTING_LIST) if _CUTTING_LIST in summary["files"] else []
    return Result(files.path, summary, mesh.points, elements, dict(mesh.point_data), element_fields, history, ribs)


def _read_history(path: Path) -> dict[str, Array]:
    try:
        with path.open(newline="", encoding="utf-8") as file:
            names, *rows = csv.reader(file)
        return dict(zip(names, np.array(rows, dtype=float).T))
    except (OSError, ValueError) as error:
        raise StudyError(f"{path}: cannot read the history ({error}). `ribvault export` writes it again.") from error


def _read_ribs(path: Path) -> list[Rib]:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return [_rib(row) for row in csv.DictReader(file)]
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise StudyError(
            f"{path}: cannot read the ribs ({error!r}). If you have changed this file, move it away. "
            "`ribvault export` writes it again."
        ) from error


def _rib(row: dict[str, str]) -> Rib:
    """A list from an earlier release gives only the ends of a path."""
    ends = [[row[f"{end}_{axis}"] for axis in "xyz"] for end in ("start", "end")]
    points = [point.split() for point in re.findall(r"\((.*?)\)", row.get("path", ""))]
    return Rib(
        name=row["name"],
        section=row.get("section") or row["profile"],
        side=row["side"],
        pieces=int(row["pieces"]),
        length=float(row["length"]),
        height=float(row["height_max"]),
        thickness=float(row["thickness"]),
        flange_width=float(row["flange_width"]),
        flange_thickness=float(row["flange_thickness"]),
        volume=float(row["volume"]),
        path=np.array(points or ends, dtype=float),
        heights=np.array([pair.split(":") for pair in row["heights"].split()], dtype=float),
    )
