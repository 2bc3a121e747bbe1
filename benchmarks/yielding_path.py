"""A yielding path beside CalculiX's, on the same four-node mesh: python benchmarks/yielding_path.py [DIVISIONS]

The model is a square plate of hardening steel with a dent, in compression. Much of it has yielded at the full load.
That is short of its collapse, so that CalculiX can follow it under load control, in steps of at most a quarter of it.
Each program is timed from its input file to the answer. Ours also meshes the plate and finds its buckling factor.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w

from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.io.geomdl_json import write_geomdl
from ribvault.cli.process import tune_process
from ribvault.fem.jit.threads import thread_count
from ribvault.running.job import Job
from ribvault.study.nonlinear.analysis import follow_paths

WIDTH, THICKNESS, DENT, STRESS = 800.0, 16.0, 4.0, 225.0
MODULUS, POISSON, YIELD, HARDENING = 210e3, 0.3, 355.0, 2100.0


def write_study(folder: Path, divisions: int) -> Path:
    points = np.array([[(x, y, 0.0) for y in (0, WIDTH / 2, WIDTH)] for x in (0, WIDTH / 2, WIDTH)])
    points[1, 1, 2] = 4 * DENT
    surface = Surface(SplineSpace.uniform(3, 2), SplineSpace.uniform(3, 2), points, np.ones((3, 3)))
    write_geomdl(Model((Face(surface),), "mm", "mm"), folder / "plate.json")
    held = ("boundary", "z"), ({"x": 0}, "x"), ({"uv": [0, 0]}, "y")
    study = {
        "geometry": {"file": "plate.json", "unit": "mm"},
        "mesh": {"divisions": [divisions, divisions]},
        "material": {"E": MODULUS, "nu": POISSON, "yield_stress": YIELD, "hardening": HARDENING},
        "shell": {"thickness": THICKNESS},
        "supports": [{"at": at, "fix": [way]} for at, way in held],
        "loads": [{"at": {"x": WIDTH}, "line_force": [-STRESS * THICKNESS, 0, 0]}],
        "probes": [{"name": "centre", "at": {"uv": [0.5, 0.5]}}],
        "nonlinear": {"up_to": 1},
    }
    (folder / "plate.toml").write_text(tomli_w.dumps(study))
    return folder / "plate.toml"


def calculix_deck(divisions: int) -> str:
    numbers = 1 + np.arange((divisions + 1) ** 2).reshape(divisions + 1, -1)
    u, v = np.meshgrid(*[np.linspace(0, 1, divisions + 1)] * 2, indexing="ij")
    places = zip(numbers.flat, WIDTH * u.ravel(), WIDTH * v.ravel(), 16 * DENT * (u * (1 - u) * v * (1 - v)).ravel())
    corners = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], -1).reshape(-1, 4)
    held = (np.setdiff1d(numbers, numbers[1:-1, 1:-1]), 3), (numbers[0], 1), ([1], 2)
    forces = -STRESS * THICKNESS * WIDTH / divisions * np.r_[0.5, np.ones(divisions - 1), 0.5]
    lines = [
        "*NODE",
        *(f"{node}, {x:.10g}, {y:.10g}, {z:.10g}" for node, x, y, z in places),
        "*ELEMENT, TYPE=S4, ELSET=PLATE",
        *(", ".join(map(str, [number, *nodes])) for number, nodes in enumerate(corners, 1)),
        f"*NSET, NSET=CENTRE\n{numbers[divisions // 2, divisions // 2]}",
        f"*MATERIAL, NAME=STEEL\n*ELASTIC\n{MODULUS}, {POISSON}\n*PLASTIC\n{YIELD}, 0\n{YIELD + HARDENING}, 1",
        f"*SHELL SECTION, ELSET=PLATE, MATERIAL=STEEL\n{THICKNESS}\n*BOUNDARY",
        *(f"{node}, {way}, {way}" for nodes, way in held for node in nodes),
        "*STEP, NLGEOM\n*STATIC\n0.25, 1., 1e-4, 0.25\n*CLOAD",
        *(f"{node}, 1, {force:.10g}" for node, force in zip(numbers[-1], forces)),
        "*NODE PRINT, NSET=CENTRE\nU\n*END STEP\n",
    ]
    return "\n".join(lines)


def ours(study: Path) -> str:
    with Job(study, study.parent / "results", resume=False) as job:
        fe_model = job.problem.fe_model
        found = follow_paths(fe_model, fe_model.solve(fe_model.start_structure)).figures()["default"]
    return f"deflection {found['probes']['centre'][2]:.3f}, {found['parts']['bay 1']['yielded']:.0%} yielded"


def calculix(deck: Path) -> str:
    environment = os.environ | {"OMP_NUM_THREADS": str(thread_count())}
    subprocess.run(["ccx", deck.stem], cwd=deck.parent, env=environment, capture_output=True, check=True)
    factor, deflection = re.findall(r"time\s+(\S+)\s+\d+\s+\S+\s+\S+\s+(\S+)", deck.with_suffix(".dat").read_text())[-1]
    assert float(factor) == 1, "CalculiX did not reach the full load"
    return f"deflection {float(deflection):.3f}"


def main(divisions: int) -> None:
    tune_process()
    with tempfile.TemporaryDirectory() as scratch:
        ours(write_study(Path(scratch), 4))  # loads the compiled kernels
        study, deck = write_study(Path(scratch), divisions), Path(scratch, "peer.inp")
        deck.write_text(calculix_deck(divisions))
        print(f"{divisions**2:,} elements, {thread_count()} threads")
        for name, solve, file in (("ribvault", ours, study), ("CalculiX", calculix, deck)):
            start = time.perf_counter()
            answer = solve(file)
            print(f"{name}: {answer}, in {time.perf_counter() - start:.1f} s", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
