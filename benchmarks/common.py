"""What the benchmarks share: the roof that is timed, and a measured run of the command."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxopt
import numpy as np
import tomli_w
from cvxopt import cholmod
from scipy import sparse

from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.io.geomdl_json import write_geomdl
from ribvault.running.job import Job


def write_roof(folder: Path, divisions: int, **tables: Any) -> Path:
    """The Scordelis-Lo roof, with its shape and stiffeners free."""
    sine, cosine = np.sin(np.radians(40)), np.cos(np.radians(40))
    section = 25 * np.array([(-sine, cosine), (0, 1 / cosine), (sine, cosine)])
    points = np.array([[(x, y, z) for y in (0, 50)] for x, z in section])
    surface = Surface(SplineSpace.uniform(3, 2), SplineSpace.uniform(2, 1), points, np.outer([1, cosine, 1], [1, 1]))
    write_geomdl(Model((Face(surface),), "mm", "mm"), folder / "roof.json")
    ends = [{"at": {"y": y}, "fix": ["x", "z"]} for y in (0, 50)]
    study = {
        "geometry": {"file": "roof.json", "unit": "mm"},
        "mesh": {"divisions": [divisions, divisions]},
        "material": {"E": 4.32e8, "nu": 0.0},
        "shell": {"thickness": 0.25},
        "supports": [*ends, {"at": {"point": [0, 0, 25]}, "fix": ["y"]}],
        "loads": [{"area_force": [0, 0, -90]}],
        "shape": {"move": "z", "bounds": [-3, 3]},
        "stiffeners": {"thickness": 0.125, "volume_fraction": 0.4},
    }
    (folder / "roof.toml").write_text(tomli_w.dumps({name: table for name, table in (study | tables).items() if table}))
    return folder / "roof.toml"


@dataclass(frozen=True)
class Measured:
    summary: dict[str, Any]
    seconds: float
    gigabytes: float

    @property
    def iteration(self) -> float:
        return self.summary["timing"]["iteration_s"]


def measure(*arguments: object) -> Measured:
    """Runs `ribvault ARGUMENTS --json` in a process of its own."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "ribvault.cli", *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read() if process.stdout else b""
        _, _, usage = os.wait4(process.pid, 0)
    return Measured(json.loads(output), time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9)


def median_seconds(work: Callable[[], object], repeats: int = 7) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return float(np.median([once() for _ in range(repeats)]))


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """The wall time, and the processor time of all threads."""
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - processor


def free_stiffness(job: Job) -> sparse.coo_array:
    """The lower triangle, between the DOFs that are not held."""
    solver = job.problem.fe_model.solve(job.problem.fe_model.start_structure).solved.solver
    return sparse.coo_array(solver.matrix.lower[solver.free][:, solver.free])


def bare_factorisation(job: Job) -> Callable[[], object]:
    """CHOLMOD's numeric factorisation of the study's matrix, with default settings."""
    lower = free_stiffness(job)
    matrix = cvxopt.spmatrix(lower.data, lower.row.astype(int), lower.col.astype(int))
    factor = cholmod.symbolic(matrix)
    return lambda: cholmod.numeric(matrix, factor)


def write_cylindrical(path: Path, radius: float, length: float, angle: float) -> None:
    """A panel about the y axis, which begins at the top and runs through this angle towards x."""
    half = angle / 2
    section = radius * np.array([(0, 1), (np.tan(half), 1), (np.sin(angle), np.cos(angle))])
    points = np.array([[(x, y, z) for y in (0, length)] for x, z in section])
    weights = np.outer([1, np.cos(half), 1], [1, 1])
    surface = Surface(SplineSpace.uniform(3, 2), SplineSpace.uniform(2, 1), points, weights)
    write_geomdl(Model((Face(surface),), "mm", "mm"), path)


def write_plate(path: Path, length: float, width: float) -> None:
    """A flat plate from the origin, with its length along x."""
    points = np.array([[(x, y, 0.0) for y in (0, width)] for x in (0, length)])
    surface = Surface(SplineSpace.uniform(2, 1), SplineSpace.uniform(2, 1), points, np.ones((2, 2)))
    write_geomdl(Model((Face(surface),), "mm", "mm"), path)
