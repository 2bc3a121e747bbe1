"""How far the search for ribs scales: a finely stiffened cylinder, and the share of a search that is serial.

python benchmarks/stiffeners/rib_search.py [cylinder] [serial]
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
import tomli_w
from ribs import PANEL, PLATE, VAULT, Tables, shapes

from ribvault.cad.geometry.model import Face
from ribvault.cad.io.midsurface import write_midsurface
from ribvault.running.job import Job
from ribvault.study.stepping.progress import Phase
from ribvault.tasks import stages

RADIUS, LENGTH, WORKERS = 1000.0, 1800.0, 16
CYLINDER = {
    "mesh": {"size": 60},
    "material": {"E": 70e3, "nu": 0.33, "density": 2.7e-6},
    "shell": {"thickness": 1.5},
    "sizing": {"bounds": [0.8, 5]},
    "supports": [{"at": {"z": 0}, "fix": "pinned"}, {"at": {"z": LENGTH}, "fix": ["x", "y"]}],
    "loads": [{"at": {"z": LENGTH}, "line_force": [0, 0, -120]}],
    "stiffeners": {
        "profile": "blade",
        "side": "bottom",
        "height": 20,
        "thickness": [1, 3],
        "min_gap": 48.3,
        "layout": "grid",
    },
    "limits": {"buckling": 1},
    "optimize": {"objective": "mass"},
}


def written(folder: Path, face: Face, unit: str, tables: Tables) -> Path:
    write_midsurface(shapes.model_of(face, unit=unit), folder / "skin.step")
    (folder / "study.toml").write_text(tomli_w.dumps({"geometry": {"file": "skin.step", "unit": unit}} | tables))
    return folder / "study.toml"


def cylinder(folder: Path) -> None:
    """Times the command up to its report, and watches the memory of all its processes, with shared pages once."""
    study, start, peak = written(folder, shapes.tube(RADIUS, LENGTH), "mm", CYLINDER), time.perf_counter(), 0
    command = [sys.executable, "-m", "ribvault.cli", "run", study, "--direct", "--out", folder / "out"]
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_full_info().pss for each in (run, *run.children(recursive=True))))
            time.sleep(0.3)
    summary = json.loads((folder / "out/summary.json").read_text())
    layout = summary["layout_search"]["best"]["layout"]
    print(f"Cylinder: {summary['status']}, {layout}, {summary['crisp']['mass']:.1f} kg.")
    print(f"  {time.perf_counter() - start:.0f} s and {peak / 1e9:.1f} GB, on {summary['fine']['meshes']} elements.")
    print(f"  Its converged buckling factor is {summary['fine']['limits']['buckling']['value']:.3f}.")


def serial(folder: Path) -> None:
    """Runs each search in one process. What is not in a batch of several trials counts as serial."""
    cases = {
        "Plate": (shapes.plate(1000, 1000), "mm", PLATE),
        "Vault": (shapes.vault(), "m", VAULT),
        "Panel": (shapes.plate(1000, 600), "mm", PANEL),
        "Cylinder": (shapes.tube(RADIUS, LENGTH), "mm", CYLINDER),
    }
    for name, case in cases.items():
        total, batches = _timed_search(written(folder, *case), folder / name)
        between, alone = total - sum(map(sum, batches)), sum(own[0] for own in batches if len(own) == 1)
        shortest = between + sum(max(max(own), sum(own) / WORKERS) for own in batches)
        print(
            f"{name}: {total:.0f} s, {between / total:.1%} between batches and {alone / total:.1%} in lone trials.",
            end=" ",
        )
        print(f"Batches of up to {max(map(len, batches))}; {total / shortest:.1f} times as fast on {WORKERS} cores.")


def _timed_search(study: Path, out: Path) -> tuple[float, list[list[float]]]:
    """Returns the time up to the last trial's end, checkpoints included, and that of each trial in each batch."""
    batches: list[list[float]] = []
    ends: list[float] = []

    def timed_map(function: Callable[[Any], Any], pieces: Iterable[Any]) -> list[Any]:
        batches.append([])
        results = []
        for piece in pieces:
            start = time.perf_counter()
            results.append(function(piece))
            ends.append(time.perf_counter())
            batches[-1].append(ends[-1] - start)
        return results

    with Job(study, out, live_reports=False) as job, patch("ribvault.stiffeners.ribs.stiffening.map_pieces", timed_map):
        stages.resume(job)
        start = time.perf_counter()
        while job.progress.phase == Phase.LAYOUTS:
            stages.checkpoint(job, stages.try_layouts(job, job.progress))
        return ends[-1] - start, batches


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cylinder, serial)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
