"""The Python API that `ribvault` itself offers: run a study without Prefect, and load its result as arrays.

The solver is loaded by the functions that need it, so that reading a result stays quick.
"""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.errors import CadError
from ribvault.running.storage.folder import ResultFolder
from ribvault.study.errors import StorageError, StudyError

__all__ = ["CadError", "Result", "StorageError", "StudyError", "analyse", "analyze", "load_result", "run"]

AnyPath = str | PathLike[str]

# The columns of a cell that give its four corners, by its type in result.vtu.
_CORNERS = {"quad": [0, 1, 2, 3], "triangle": [0, 1, 2, 0]}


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

    def __repr__(self) -> str:
        return f"<Result in {self.folder}: {self.summary['status']}, {len(self.elements)} elements>"


def run(
    study: AnyPath, out: AnyPath | None = None, settings: Mapping[str, Any] | None = None, fresh: bool = False
) -> Result:
    """Optimises a study, or resumes it, in this process. It writes the same files as `ribvault run --direct`.

    Args:
        study: The study file, or a result folder to resume from its checkpoint alone.
        out: The result folder; by default runs/<study name>.
        settings: Values that replace the file's, by dotted key, as `--set` gives them.
        fresh: Start over, and move earlier results aside.
    """
    from ribvault.flows.jobs import optimisation_job
    from ribvault.flows.launch import launch_optimisation
    from ribvault.running.listener import Listener

    job = optimisation_job(Path(study), Path(out) if out else None, settings, fresh, Listener())
    launch_optimisation(job, direct=True)
    return load_result(job.folder.path)


def analyse(study: AnyPath, out: AnyPath | None = None, settings: Mapping[str, Any] | None = None) -> Result:
    """Analyses a study's start design. The arguments are those of `run`."""
    from ribvault.flows.launch import launch_analysis
    from ribvault.running.job import Job
    from ribvault.running.listener import Listener

    job = Job.for_analysis(Path(study), Path(out) if out else None, settings, Listener())
    launch_analysis(job, direct=True)
    return load_result(job.folder.path)


analyze = analyse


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
    return Result(files.path, summary, mesh.points, elements, dict(mesh.point_data), element_fields, history)


def _read_history(path: Path) -> dict[str, Array]:
    try:
        with path.open(newline="", encoding="utf-8") as file:
            names, *rows = csv.reader(file)
        return dict(zip(names, np.array(rows, dtype=float).T))
    except (OSError, ValueError) as error:
        raise StudyError(f"{path}: cannot read the history ({error}). `ribvault export` writes it again.") from error
