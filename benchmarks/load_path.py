"""A load path beside CalculiX's, on the same four-node mesh: python benchmarks/load_path.py [MODEL] [DIVISIONS]

    elastic    A quarter of Sze, Liu and Lo's hinged roof, loaded to 94% of its snap.
    yielding   A square plate of hardening steel with a dent, in compression. Much of it has yielded at the full load.

Both stop short of collapse, so that CalculiX can follow them under load control. Each program is timed from its input
file to the answer, in steps of at most a quarter of the load. Ours also meshes the model and finds its linear buckling
factor. Python's start-up, the report and the decks are left out.
"""

import argparse
import os
import re
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from common import write_cylindrical

from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.io.geomdl_json import write_geomdl
from ribvault.fem.jit.threads import thread_count
from ribvault.running.job import Job
from ribvault.study.nonlinear.analysis import follow_paths
from ribvault.tuning import tune_process

POISSON = 0.3


class Roof:
    radius, length, angle, thickness, modulus, force = 2540.0, 254.0, 0.1, 12.7, 3102.75, 525.0

    def write_geometry(self, path: Path) -> None:
        write_cylindrical(path, self.radius, self.length, self.angle)

    def tables(self) -> dict[str, Any]:
        centre = {"point": [0, 0, self.radius]}
        planes = [{"at": plane, "fix": "symmetry"} for plane in ({"x": 0}, {"y": 0})]
        return {
            "material": {"E": self.modulus, "nu": POISSON},
            "supports": [*planes, {"at": {"x": self.radius * np.sin(self.angle)}, "fix": "pinned"}],
            "loads": [{"at": centre, "force": [0, 0, -self.force]}],
            "probes": [{"name": "centre", "at": centre}],
        }

    def points(self, u: np.ndarray, v: np.ndarray) -> list[np.ndarray]:
        return [self.radius * np.sin(self.angle * u), self.length * v, self.radius * np.cos(self.angle * u)]

    def cards(self, numbers: np.ndarray) -> tuple[list[str], list[str]]:
        """Returns the deck's probe, material and supports, and its loads. `numbers` is the grid of nodes."""
        model = ["*NSET, NSET=CENTRE", "1", "*MATERIAL, NAME=WALL", "*ELASTIC", f"{self.modulus}, {POISSON}"]
        model += boundary((numbers[0], (1, 5)), (numbers[:, 0], (2, 4)), (numbers[-1], (1, 2, 3)))
        return model, [f"1, 3, {-self.force}"]


class Plate:
    width, thickness, dent, stress = 800.0, 16.0, 4.0, 225.0
    modulus, yield_stress, hardening = 210e3, 355.0, 2100.0

    def write_geometry(self, path: Path) -> None:
        points = self.width * np.array([[(x, y, 0.0) for y in (0, 0.5, 1)] for x in (0, 0.5, 1)])
        points[1, 1, 2] = 4 * self.dent
        surface = Surface(SplineSpace.uniform(3, 2), SplineSpace.uniform(3, 2), points, np.ones((3, 3)))
        write_geomdl(Model((Face(surface),), "mm", "mm"), path)

    def tables(self) -> dict[str, Any]:
        held = ("boundary", "z"), ({"x": 0}, "x"), ({"uv": [0, 0]}, "y")
        plasticity = {"yield_stress": self.yield_stress, "hardening": self.hardening}
        return {
            "material": {"E": self.modulus, "nu": POISSON, **plasticity},
            "supports": [{"at": at, "fix": [way]} for at, way in held],
            "loads": [{"at": {"x": self.width}, "line_force": [-self.stress * self.thickness, 0, 0]}],
            "probes": [{"name": "centre", "at": {"uv": [0.5, 0.5]}}],
        }

    def points(self, u: np.ndarray, v: np.ndarray) -> list[np.ndarray]:
        return [self.width * u, self.width * v, 16 * self.dent * u * (1 - u) * v * (1 - v)]

    def cards(self, numbers: np.ndarray) -> tuple[list[str], list[str]]:
        divisions = len(numbers) - 1
        model = ["*NSET, NSET=CENTRE", str(numbers[divisions // 2, divisions // 2])]
        model += ["*MATERIAL, NAME=WALL", "*ELASTIC", f"{self.modulus}, {POISSON}"]
        model += ["*PLASTIC", f"{self.yield_stress}, 0", f"{self.yield_stress + self.hardening}, 1"]
        model += boundary((np.setdiff1d(numbers, numbers[1:-1, 1:-1]), [3]), (numbers[0], [1]), ([1], [2]))
        forces = -self.stress * self.thickness * self.width / divisions * np.r_[0.5, np.ones(divisions - 1), 0.5]
        return model, [f"{node}, 1, {force:.10g}" for node, force in zip(numbers[-1], forces)]


MODELS = {"elastic": Roof(), "yielding": Plate()}


def boundary(*held: tuple[Iterable[int], Iterable[int]]) -> list[str]:
    return ["*BOUNDARY", *(f"{node}, {dof}, {dof}" for nodes, dofs in held for node in nodes for dof in dofs)]


def write_study(folder: Path, model: Roof | Plate, divisions: int) -> Path:
    model.write_geometry(folder / "model.json")
    study = {
        "geometry": {"file": "model.json", "unit": "mm"},
        "mesh": {"divisions": [divisions, divisions]},
        "shell": {"thickness": model.thickness},
        "nonlinear": {"up_to": 1},
    }
    (folder / "model.toml").write_text(tomli_w.dumps(study | model.tables()))
    return folder / "model.toml"


def write_deck(folder: Path, model: Roof | Plate, divisions: int) -> Path:
    numbers = 1 + np.arange((divisions + 1) ** 2).reshape(divisions + 1, -1)
    u, v = np.meshgrid(*[np.linspace(0, 1, divisions + 1)] * 2, indexing="ij")
    places = zip(numbers.flat, *model.points(u.ravel(), v.ravel()))
    corners = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], -1).reshape(-1, 4)
    cards, loads = model.cards(numbers)
    lines = [
        "*NODE",
        *(f"{node}, {x:.10g}, {y:.10g}, {z:.12g}" for node, x, y, z in places),
        "*ELEMENT, TYPE=S4, ELSET=SHELL",
        *(", ".join(map(str, [number, *nodes])) for number, nodes in enumerate(corners, 1)),
        *cards,
        f"*SHELL SECTION, ELSET=SHELL, MATERIAL=WALL\n{model.thickness}",
        "*STEP, NLGEOM\n*STATIC\n0.25, 1., 1e-4, 0.25\n*CLOAD",
        *loads,
        "*NODE PRINT, NSET=CENTRE\nU\n*END STEP\n",
    ]
    (folder / "peer.inp").write_text("\n".join(lines))
    return folder / "peer.inp"


def our_deflection(study: Path) -> float:
    with Job(study, resume=False) as job:
        fe_model = job.problem.fe_model
        result = follow_paths(fe_model, fe_model.solve(fe_model.start_structure))
    return result.figures()["default"]["probes"]["centre"][2]


def calculix_deflection(deck: Path) -> float:
    environment = os.environ | {"OMP_NUM_THREADS": str(thread_count())}
    subprocess.run(["ccx", deck.stem], cwd=deck.parent, env=environment, capture_output=True, check=True)
    factor, deflection = re.findall(r"time\s+(\S+)\s+\d+\s+\S+\s+\S+\s+(\S+)", deck.with_suffix(".dat").read_text())[-1]
    assert float(factor) == 1, "CalculiX did not reach the full load"
    return float(deflection)


def main(model: Roof | Plate, divisions: int) -> None:
    tune_process()
    with tempfile.TemporaryDirectory() as scratch:
        our_deflection(write_study(Path(scratch), model, 4))  # loads the compiled kernels
        study, deck = write_study(Path(scratch), model, divisions), write_deck(Path(scratch), model, divisions)
        print(f"{divisions**2:,} elements, {thread_count()} threads: deflection, wall time, processor time")
        for name, solve, file, process in (
            ("ribvault", our_deflection, study, resource.RUSAGE_SELF),
            ("CalculiX", calculix_deflection, deck, resource.RUSAGE_CHILDREN),
        ):
            start, before = time.perf_counter(), resource.getrusage(process)
            deflection = solve(file)
            wall, after = time.perf_counter() - start, resource.getrusage(process)
            processor = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
            print(f"{name}{deflection:9.3f}{wall:8.1f} s{processor:8.1f} s", flush=True)
    print(f"Our peak memory is {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f} GB.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("model", nargs="?", choices=MODELS, default="elastic")
    parser.add_argument("divisions", nargs="?", type=int, default=100)
    arguments = parser.parse_args()
    main(MODELS[arguments.model], arguments.divisions)
