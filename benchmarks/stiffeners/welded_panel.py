"""Designs a welded panel to a limit on collapse, with a searched layout.

    python benchmarks/stiffeners/welded_panel.py [FOLDER]

It is compressed between two rigid bulkheads, and designed twice: so that it does not buckle under its load, and with a
skin that may.
"""

import sys
import tempfile
from pathlib import Path

import tomli_w

sys.path.append(str(Path(__file__).parents[1]))
from common import measure, write_plate

LENGTH, WIDTH, FORCE = 2400.0, 1500.0, 900e3


def write_study(folder: Path, name: str, buckling: float) -> Path:
    write_plate(folder / "panel.json", LENGTH, WIDTH)
    end = [LENGTH + 50, WIDTH / 2, 0]
    study = {
        "geometry": {"file": "panel.json", "unit": "mm"},
        "mesh": {"size": 100},
        "material": {"E": 210e3, "nu": 0.3, "density": 7.85e-9, "yield_stress": 355},
        "shell": {"thickness": 8},
        "couplings": [{"at": {"x": LENGTH}, "kind": "rigid", "point": end}],
        "supports": [
            {"at": {"x": 0}, "fix": "clamped"},
            {"at": {"point": end}, "fix": ["y", "z", "rx", "ry", "rz"]},
            *({"at": {"y": y}, "fix": ["z"]} for y in (0, WIDTH)),
        ],
        "loads": [{"at": {"point": end}, "force": [-FORCE, 0, 0]}],
        "stiffeners": {"process": "welded", "side": "top", "stock": "flat bars", "height": [50, 150], "min_gap": 350},
        "sizing": {"bounds": [3, 14]},
        "limits": {"collapse": 1.2, "buckling": buckling},
        "optimize": {"objective": "mass"},
    }
    (folder / f"{name}.toml").write_text(tomli_w.dumps(study))
    return folder / f"{name}.toml"


def main(folder: Path) -> None:
    for name, buckling in (("unbuckled", 1), ("buckled", 0)):
        run = measure("run", write_study(folder, name, buckling), "--direct", "--out", folder / name)
        design, limit = run.summary["crisp"], run.summary["fine"]["limits"]["collapse"]
        print(
            f"{name}: {1000 * design['mass']:.1f} kg, {design['stiffeners']['pieces']} pieces, buckles at "
            f"{design['buckling_factors'][0]:.2f}, collapses at {limit['value']:.3f}, in {run.seconds:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
