"""The collapse of an axially loaded cylinder against its imperfection: python benchmarks/cylinder.py [AMPLITUDE ...]

The cylinder has R / t = 100 and L = R, with ends that are held round. An eighth of it is modelled. Amplitudes are in
wall thicknesses, and loads are shares of the classical one. CalculiX, if it is installed, gets our worst imperfection.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w
from common import write_cylindrical

from ribvault.checks.evaluation import AnalysedDesign
from ribvault.export.calculix.deck import CalculixDeck
from ribvault.export.calculix.results import collapse_factor
from ribvault.export.deck_model import deck_model
from ribvault.running.job import Job
from ribvault.study.nonlinear.analysis import follow_paths

RADIUS, THICKNESS, MODULUS, POISSON = 100.0, 1.0, 70e3, 0.3
CLASSICAL = MODULUS * THICKNESS**2 / (RADIUS * np.sqrt(3 * (1 - POISSON**2)))  # force per length
NASA_SP_8007 = 1 - 0.901 * (1 - np.exp(-np.sqrt(RADIUS / THICKNESS) / 16))


def write_study(folder: Path, amplitude: float) -> Path:
    write_cylindrical(folder / "cylinder.json", RADIUS, RADIUS / 2, np.pi / 2)
    planes = [{"at": plane, "fix": "symmetry"} for plane in ({"x": 0}, {"y": 0}, {"z": 0})]
    study = {
        "geometry": {"file": "cylinder.json", "unit": "mm"},
        "mesh": {"divisions": [44, 16]},
        "material": {"E": MODULUS, "nu": POISSON},
        "shell": {"thickness": THICKNESS},
        "supports": [*planes, {"at": {"y": RADIUS / 2}, "fix": ["x", "z"]}],
        "loads": [{"at": {"y": RADIUS / 2}, "line_force": [0, -CLASSICAL, 0]}],
        "nonlinear": {"imperfection": amplitude * THICKNESS, "up_to": 1.2},
        "limits": {"collapse": 0.6},  # with a limit, the path ends soon after its peak
    }
    (folder / "cylinder.toml").write_text(tomli_w.dumps(study))
    return folder / "cylinder.toml"


def peer_collapse(state: AnalysedDesign, offsets: np.ndarray, up_to: float, folder: Path) -> float:
    """By CalculiX, under load control."""
    model = deck_model(state, state.fe_model.model, "cylinder", "initial").imperfect(offsets)
    deck = folder / "collapse.inp"
    deck.write_text("\n".join(CalculixDeck(model, large_rotations=True).collapse_lines("default", up_to)) + "\n")
    return collapse_factor(deck)


def main(amplitudes: list[float]) -> None:
    print(f"NASA SP-8007's lower bound is {NASA_SP_8007:.3f}.")
    print("Amplitude  Linear  Collapse  CalculiX  Worst imperfection")
    for amplitude in amplitudes:
        with tempfile.TemporaryDirectory() as scratch, Job(write_study(Path(scratch), amplitude), resume=False) as job:
            state = AnalysedDesign(job.problem.fe_model, job.problem.fe_model.mesh.nodes, {})
            result = follow_paths(job.problem, state.solution).cases["default"]
            worst, peer = result.worst, np.nan
            if shutil.which("ccx"):
                peer = peer_collapse(state, result.seeded_offsets, 1.25 * worst.reached, Path(scratch))
        figures = f"{amplitude:9.2f}{result.linear_factor:8.3f}{worst.reached:10.3f}{peer:10.3f}"
        print(f"{figures}  {worst.imperfection}, at a {worst.outcome}", flush=True)


if __name__ == "__main__":
    main([float(amplitude) for amplitude in sys.argv[1:]] or [0.1, 0.25, 0.5, 1.0])
