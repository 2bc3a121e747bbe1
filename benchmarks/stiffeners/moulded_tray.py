"""Times the search for the stiffest moulded ribs in a plastic tray: python benchmarks/stiffeners/moulded_tray.py"""

import sys
import tempfile
from pathlib import Path

import tomli_w

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))
sys.path.append(str(Path(__file__).parents[1]))
import mouldings
import thin_parts
from common import measure

STUDY = {
    "geometry": {"file": "tray.step", "unit": "mm", "midsurface": True},
    "mesh": {"size": 4},
    "material": {"E": 2400, "nu": 0.37},
    "supports": [{"at": {"z": 35}, "fix": "clamped"}],
    "loads": [{"at": {"z": 0}, "area_force": [0, 0, -0.004]}],
    "stiffeners": {"process": "moulded", "draw": [0, 0, 1], "height": 14, "volume": 12_000},
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        thin_parts.Part(mouldings.tray(220, 150, 35, wall=2.5, radius=7, draft=1.5), {}).write(folder / "tray.step")
        (folder / "tray.toml").write_text(tomli_w.dumps(STUDY))
        run = measure("run", folder / "tray.toml", "--out", folder / "run")
    summary = run.summary
    gain = summary["initial"]["strain_energy"] / summary["crisp"]["strain_energy"]
    print(f"{summary['status']} in {run.seconds:.0f} s, with {run.gigabytes:.1f} GB.")
    print(f"{summary['crisp']['stiffeners']['count']} ribs make it {gain:.1f} times as stiff as an even layer does.")
    print(f"part.step holds {summary['part']['solids']} solid.", *summary["warnings"], sep="\n")
