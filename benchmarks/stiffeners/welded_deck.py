"""Times the cheapest design of a deck of 6 m by 4 m, with a wheel anywhere on it and with that wheel in the middle."""

import sys
import tempfile
from pathlib import Path

import tomli_w

from ribvault.cad.io.midsurface import write_midsurface

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))
sys.path.append(str(Path(__file__).parents[1]))
import shapes
from common import measure

FLATS = ["FB 100x8", "FB 150x10", "FB 220x12", "FB 250x15"]
BULBS = ["HP 120x7", "HP 160x8", "HP 200x10", "HP 240x11", "HP 300x12"]
DECK = {
    "geometry": {"file": "deck.step", "unit": "mm"},
    "mesh": {"size": 100},
    "material": {"E": 210e3, "nu": 0.3, "density": 7.85e-9},
    "shell": {"thickness": 12},
    "sizing": {"choices": [8, 9, 10, 11, 12, 13, 14, 16]},
    "supports": [
        {"at": "boundary", "fix": ["z"]},
        {"at": {"point": [0, 0, 0]}, "fix": ["x", "y"]},
        {"at": {"point": [6000, 0, 0]}, "fix": ["y"]},
    ],
    "stiffeners": {"stock": [*FLATS, *BULBS, "T 400x10+150x12"], "side": "bottom", "max_sections": 2, "min_gap": 300},
    "limits": {"stress": 284, "displacement": 16, "buckling": 1.5},
    "cost": {"per_mass": 1000, "per_length": 0.03, "per_piece": 10, "per_joint": 15},
    "optimize": {"objective": "cost"},
}
WHEELS = {"moving": {"footprint": [200, 200]}, "fixed": {"at": {"x": [2900, 3100], "y": [1900, 2100]}}}


def seconds_for(folder: Path, name: str) -> float:
    loads = [{"case": "cargo", "pressure": 0.025}, {"case": "wheel", "force": [0, 0, -30000], **WHEELS[name]}]
    (folder / f"{name}.toml").write_text(tomli_w.dumps(DECK | {"loads": loads}))
    run = measure("run", folder / f"{name}.toml", "--out", folder / name)
    print(
        f"{name} wheel: {run.seconds:.0f} s, {run.summary['status']}, cost {run.summary['crisp']['cost']['total']:.0f}"
    )
    return run.seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_midsurface(shapes.model_of(shapes.plate(6000.0, 4000.0)), Path(scratch) / "deck.step")
        moving, fixed = (seconds_for(Path(scratch), name) for name in WHEELS)
    print(f"The moving wheel takes {moving / fixed:.2f} times as long.")
