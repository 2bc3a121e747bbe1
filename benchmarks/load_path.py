"""A load path beside CalculiX's, on the same four-node mesh: python benchmarks/load_path.py [DIVISIONS]

The model is a quarter of Sze, Liu and Lo's hinged roof, loaded to 94% of its snap, so that CalculiX can follow it under
load control. Each program is timed from its input file to the answer, in steps of at most a quarter of the load. Ours
also meshes the roof and finds its linear buckling factor. Python's start-up, the report and the decks are left out.
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w
from common import write_cylindrical

from ribvault.cli.process import tune_process
from ribvault.fem.jit.threads import thread_count
from ribvault.running.job import Job
from ribvault.study.nonlinear.analysis import follow_paths

RADIUS, LENGTH, ANGLE, THICKNESS, MODULUS, POISSON, FORCE = 2540.0, 254.0, 0.1, 12.7, 3102.75, 0.3, 525.0


def write_study(folder: Path, divisions: int) -> Path:
    write_cylindrical(folder / "roof.json", RADIUS, LENGTH, ANGLE)
    centre = {"point": [0, 0, RADIUS]}
    planes = [{"at": plane, "fix": "symmetry"} for plane in ({"x": 0}, {"y": 0})]
    study = {
        "geometry": {"file": "roof.json", "unit": "mm"},
        "mesh": {"divisions": [divisions, divisions]},
        "material": {"E": MODULUS, "nu": POISSON},
        "shell": {"thickness": THICKNESS},
        "supports": [*planes, {"at": {"x": RADIUS * np.sin(ANGLE)}, "fix": "pinned"}],
        "loads": [{"at": centre, "force": [0, 0, -FORCE]}],
        "probes": [{"name": "centre", "at": centre}],
        "nonlinear": {"up_to": 1},
    }
    (folder / "roof.toml").write_text(tomli_w.dumps(study))
    return folder / "roof.toml"


def calculix_deck(divisions: int) -> str:
    numbers = 1 + np.arange((divisions + 1) ** 2).reshape(divisions + 1, -1)
    angles, ys = np.meshgrid(*(np.linspace(0, end, divisions + 1) for end in (ANGLE, LENGTH)), indexing="ij")
    places = zip(numbers.flat, RADIUS * np.sin(angles.ravel()), ys.flat, RADIUS * np.cos(angles.ravel()))
    corners = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], -1).reshape(-1, 4)
    held = [(numbers[0], (1, 5)), (numbers[:, 0], (2, 4)), (numbers[-1], (1, 2, 3))]
    lines = [
        "*NODE",
        *(f"{node}, {x:.10g}, {y:.10g}, {z:.12g}" for node, x, y, z in places),
        "*ELEMENT, TYPE=S4, ELSET=ROOF",
        *(", ".join(map(str, [number, *nodes])) for number, nodes in enumerate(corners, 1)),
        f"*NSET, NSET=CENTRE\n1\n*MATERIAL, NAME=WALL\n*ELASTIC\n{MODULUS}, {POISSON}",
        f"*SHELL SECTION, ELSET=ROOF, MATERIAL=WALL\n{THICKNESS}\n*BOUNDARY",
        *(f"{node}, {dof}, {dof}" for nodes, dofs in held for node in nodes for dof in dofs),
        f"*STEP, NLGEOM\n*STATIC\n0.25, 1., 1e-4, 0.25\n*CLOAD\n1, 3, {-FORCE}",
        "*NODE PRINT, NSET=CENTRE\nU\n*END STEP\n",
    ]
    return "\n".join(lines)


def our_deflection(study: Path) -> float:
    with Job(study, resume=False) as job:
        result = follow_paths(job.problem, job.problem.fe_model.solve(job.problem.fe_model.start_structure))
    return result.figures()["default"]["probes"]["centre"][2]


def calculix_deflection(deck: Path) -> float:
    environment = os.environ | {"OMP_NUM_THREADS": str(thread_count())}
    subprocess.run(["ccx", deck.stem], cwd=deck.parent, env=environment, capture_output=True, check=True)
    factor, deflection = re.findall(r"time\s+(\S+)\s+1\s+\S+\s+\S+\s+(\S+)", deck.with_suffix(".dat").read_text())[-1]
    assert float(factor) == 1, "CalculiX did not reach the full load"
    return float(deflection)


def main(divisions: int) -> None:
    tune_process()
    with tempfile.TemporaryDirectory() as scratch:
        our_deflection(write_study(Path(scratch), 4))  # loads the compiled kernels
        study, deck = write_study(Path(scratch), divisions), Path(scratch, "peer.inp")
        deck.write_text(calculix_deck(divisions))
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
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
