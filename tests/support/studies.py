"""Small studies, as problems in memory or as files, and the command line as a user calls it."""

import contextlib
import io
import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import shapes
import tomli_w

from ribvault.cad.io.geomdl_json import write_geomdl
from ribvault.cli import main
from ribvault.flows.method import iterate
from ribvault.running.job import Job
from ribvault.running.optimisation import Optimisation
from ribvault.running.study_files import StudyFiles
from ribvault.stiffeners.kinds import stiffening_of, study_problem
from ribvault.study.config.schema import Study
from ribvault.study.model.discretisation import mesh_study
from ribvault.study.model.faces import shell_of
from ribvault.study.model.fe_model import FEModel

COMMAND = [sys.executable, "-m", "ribvault.cli"]

PLAIN = {
    "geometry": {"file": "shell.json", "unit": "m"},
    "mesh": {"size": 1.0},
    "material": {"E": 200e9, "nu": 0.3},
    "shell": {"thickness": 0.05},
    "supports": [{"at": "boundary", "fix": "pinned"}],
    "loads": [{"area_force": [0, 0, -100]}],
}
RIBS = {"thickness": 0.025, "volume_fraction": 0.4}
CARBON = {
    "ply_thickness": 0.01,
    "E1": 180e9,
    "E2": 8e9,
    "G12": 6e9,
    "nu12": 0.3,
    "density": 1600,
    "strength": {"Xt": 1500e6, "Xc": 1200e6, "Yt": 40e6, "Yc": 200e6, "S": 70e6},
}
VAULT = {
    "mesh": {"divisions": [14, 18]},
    "supports": [{"at": "corners", "fix": "pinned"}],
    "loads": [{"at": {"point": [0, 10, 5]}, "force": [0, 0, -1e4]}],
    "shape": {"move": "z", "bounds": [-2, 2]},
    "stiffeners": RIBS | {"radius": 1.8},
}


def tables_of(tables):
    return {name: table for name, table in (PLAIN | tables).items() if table is not None}


def problem_of(*faces, **tables):
    study, whole = Study.model_validate(tables_of(tables)), shapes.model_of(*faces, unit="m")
    model = shell_of(whole, study.geometry)
    return study_problem(FEModel(study, model, mesh_study(study, model, whole)))


def optimisation_for(problem):
    return Optimisation(stiffening_of(problem, b"", lambda: problem.cad, lambda _: None))


def start_outcome(problem):
    return optimisation_for(problem).start_outcome()


def initial_state(problem):
    return optimisation_for(problem).stiffening.baseline(None).state


def optimised(problem):
    """By the loop of a real run, with its checkpoints."""
    with tempfile.TemporaryDirectory() as folder:
        files = StudyFiles(Path("study.toml"), "study", problem.study, Path("shell.json"), b"CAD", Path(folder))
        with Job(files, live_reports=False) as job:
            job.model, job.problem = problem.fe_model.model, problem
            progress = iterate(job)
        return job.optimisation.outcome(progress)


def write_study(folder, *faces, name="study", **tables):
    write_geomdl(shapes.model_of(*faces, unit="m"), folder / "shell.json")
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(tables_of(tables)), encoding="utf-8")
    return path


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@dataclass
class Finished:
    status: int
    out: str
    err: str


def ribvault(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["ribvault", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return Finished(status, out.getvalue(), err.getvalue())
