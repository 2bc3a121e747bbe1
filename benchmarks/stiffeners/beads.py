"""The time and memory of two runs with beads, and what they gain: python benchmarks/stiffeners/beads.py"""

import sys
from pathlib import Path

import numpy as np
from ribs import Tables, measured

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))
import shapes

FLOOR_PAN = {
    "mesh": {"size": 6},
    "material": {"E": 210e3, "nu": 0.3, "density": 7.85e-9},
    "shell": {"thickness": 0.8},
    "supports": [{"at": "boundary", "fix": "pinned"}],
    "regions": [{"at": "all", "stiffeners": "never"}, {"at": {"x": [15, 585], "y": [15, 385]}, "stiffeners": "free"}],
    "stiffeners": {"profile": "bead", "height": 6, "width": 24},
    "optimize": {"objective": "frequency"},
}
# After the bead example of Kratos Multiphysics.
CORNER_PLATE = {
    "mesh": {"size": 15},
    "material": {"E": 206.9e3, "nu": 0.29},
    "shell": {"thickness": 10},
    "supports": [{"at": "corners", "fix": "clamped"}],
    "loads": [{"at": {"point": [500, 500, 0]}, "force": [0, 0, -100]}],
    "stiffeners": {"profile": "bead", "side": "both", "height": 25, "width": 75},
}


def design(name: str, sides: tuple[float, float], tables: Tables, figure: str) -> None:
    found = measured("run", shapes.plate(*sides), "mm", tables)
    summary = found.summary
    flat, beaded = (np.ravel(summary[state][figure])[0] for state in ("initial", "fine"))
    print(f"{name}: {summary['status']}, {found.seconds:.0f} s, {found.gigabytes:.1f} GB.")
    print(f"  {figure}: {flat:.4g} flat, {beaded:.4g} with {summary['fine']['stiffeners']['count']} beads.", flush=True)


if __name__ == "__main__":
    design("Floor pan", (600, 400), FLOOR_PAN, "frequencies")
    design("Plate on its corners", (1000, 1000), CORNER_PLATE, "strain_energy")
