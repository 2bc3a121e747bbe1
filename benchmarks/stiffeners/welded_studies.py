"""Seeded random studies of welded ribs at the least cost, with default settings, and checks of their files.

    python benchmarks/stiffeners/welded_studies.py [FIRST_SEED [COUNT [FOLDER]]]

Results that are in the folder already are kept. `benchmarks/every_regular.py` tests the search for regular layouts.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import ezdxf
import numpy as np
import shapely
import tomli_w

from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.vectors import lattice
from ribvault.cad.io.midsurface import write_midsurface
from ribvault.cad.io.reading import read_model
from ribvault.export.cad.workshop.dxf import APPLICATION
from ribvault.flows.method import optimise
from ribvault.running.job import Job

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))
import shapes

Tables = dict[str, Any]

KINDS = (
    ("plate", "pressure"),
    ("plate", "water"),
    ("holed plate", "pressure"),
    ("plate", "compression"),
    ("vault", "pressure"),
    ("plate", "wheel"),
    ("can", "pressure"),
    ("holed plate", "compression"),
    ("saddle", "water"),
    ("holed plate", "wheel"),
)
STOCKS = (
    ["FB 50x5", "FB 60x6", "FB 80x8", "FB 100x8", "FB 120x10", "FB 150x12", "FB 200x15"],
    ["FB 60x6", "HP 80x6", "HP 100x6", "HP 120x7", "HP 160x8", "HP 200x10"],
    ["FB 50x5", "FB 80x6", "L 75x50x6", "L 100x65x7", "L 150x90x10", "T 200x8+100x10"],
)
FREE_SHAPE = {"shape": {"bounds": [-60, 60], "control_points": [4, 4]}}
CUT_FROM_PLATE = {"process": "welded", "profile": "blade", "height": 160, "choices": [6, 8, 10]}
VARIANTS = {
    10: {"stiffeners": {"stock": "flat bars", "max_sections": 2}},
    11: FREE_SHAPE,
    13: {"stiffeners": CUT_FROM_PLATE},
    14: FREE_SHAPE,
    20: {"limits": {"frequency": 60.0, "displacement": 8.0}},
    21: {"stiffeners": {"stock": ["bulb flats", "tees"], "max_sections": 3}},
}
ELEMENTS = 600


def flat_conditions(random: np.random.Generator, load: str, length: float, width: float) -> Tables:
    edges = [{"at": {axis: end}, "fix": ["z"]} for axis, end in (("x", 0.0), ("x", length), ("y", 0.0), ("y", width))]
    corner = [{"at": {"point": [0, 0, 0]}, "fix": ["x", "y"]}, {"at": {"point": [length, 0, 0]}, "fix": ["y"]}]
    pressure = float(random.uniform(0.01, 0.04))
    if load == "compression":
        held = [{"at": {"x": 0.0}, "fix": ["x"]}, {"at": {"point": [0, 0, 0]}, "fix": ["y"]}]
        loads = [{"at": {"x": length}, "line_force": [-float(random.uniform(150, 400)), 0, 0]}]
        return {"supports": edges + held, "loads": loads}
    loads = [{"pressure": pressure}]
    if load == "wheel":
        loads = [{"case": "wheel", "force": [0, 0, -float(random.uniform(6e3, 15e3))], "footprint": [200, 150]}]
        loads.append({"case": "cargo", "pressure": pressure / 2})
    return {"supports": edges + corner, "loads": loads}


def skin_of(random: np.random.Generator, skin: str, load: str) -> tuple[Any, Tables]:
    """Returns a steel skin of two or three metres, with its supports and loads."""
    length, width = float(random.integers(20, 36) * 100), float(random.integers(14, 22) * 100)
    if skin == "plate" and load == "water":
        face = shapes.quad((0, 0, 0), (width, 0, 0), (width, 0, length), (0, 0, length))
    elif skin == "saddle":
        face = shapes.quad((0, 0, 0), (width, 250, 0), (width, 0, length), (0, 250, length))
    elif skin == "vault":
        supports = [{"at": "boundary", "fix": "pinned"}]
        snow = {"at": {"x": [0, 1000]}, "plan_force": [0, 0, -float(random.uniform(0.06, 0.15))]}
        return shapes.vault(width / 2, length), {"supports": supports, "loads": [snow]}
    elif skin == "can":
        supports = [{"at": {"z": 0.0}, "fix": "pinned"}, {"at": {"z": length}, "fix": ["x", "y"]}]
        loads = [{"pressure": float(random.uniform(0.3, 0.8))}]
        return shapes.tube(width / 2.5, length), {"supports": supports, "loads": loads}
    else:
        hole = random.uniform(0.1, 0.18) * width
        face = shapes.plate(length, width) if skin == "plate" else shapes.holed_plate(length, width, hole)
        return face, flat_conditions(random, load, length, width)
    water = {"level": length * random.uniform(2, 4), "weight": 9.81e-6}
    return face, {"supports": [{"at": "boundary", "fix": "pinned"}], "loads": [{"hydrostatic": water}]}


def write_study(seed: int, folder: Path) -> Path:
    random, (skin, load) = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    face, conditions = skin_of(random, skin, load)
    study, labour = folder / f"{seed}_{skin.replace(' ', '_')}_{load}.toml", float(random.choice([0.3, 1.0, 2.0]))
    write_midsurface(shapes.model_of(face), study.with_suffix(".step"))
    ribs = {"stock": STOCKS[random.integers(len(STOCKS))], "side": str(random.choice(["top", "bottom"]))}
    tables = {
        "geometry": {"file": study.with_suffix(".step").name, "unit": "mm"},
        "units": {"force": "N"},
        "mesh": {"size": float(np.sqrt(face_area(face) / ELEMENTS))},
        "material": {"E": 210e3, "nu": 0.3, "density": 7.85e-9},
        "shell": {"thickness": 6},
        "sizing": {"choices": [3, 4, 5, 6, 8, 10, 12, 15]},
        "stiffeners": ribs | {"max_sections": int(random.integers(1, 4))},
        "limits": {"stress": float(random.choice([190, 235, 280])), "displacement": 8.0, "buckling": 1.5},
        "cost": {"per_mass": 1000, "per_length": 0.01 * labour, "per_piece": 3 * labour, "per_joint": 4 * labour},
        "optimize": {"objective": "cost"},
    }
    study.write_text(tomli_w.dumps(tables | conditions | VARIANTS.get(seed % 30, {})))
    return study


def out_of_plane(out: Path) -> float:
    """Returns the largest distance of an exported web from its best plane."""
    distances = [0.0]
    for face in (face for face in read_model(out / "ribbed_midsurface.step").faces if face.name.endswith("web")):
        low, high = face.surface.domain
        points = face.surface.evaluate(lattice(*np.linspace(low, high, 15).T).reshape(-1, 2))
        points -= points.mean(axis=0)
        distances.append(np.abs(points @ np.linalg.svd(points)[2][2]).max())
    return max(distances)


def volume_of_outlines(out: Path) -> float:
    """Adds each outline times its gauge and its count, and the heads. A mark's second outline is a hole."""
    volumes: dict[str, float] = {}
    for line in ezdxf.readfile(out / "stiffeners.dxf").modelspace().query("LWPOLYLINE[layer=='CUT']"):
        mark, count, gauge, head = (tag.value for tag in line.get_xdata(APPLICATION))
        volume = count * shapely.Polygon(line.get_points("xy")).area * gauge
        volumes[mark] = volumes[mark] - volume if mark in volumes else volume + count * head
    return sum(volumes.values())


def judged(study: Path) -> tuple[bool, float]:
    """Returns whether it converged within its limits, and what it saves against the best regular layout."""
    out = study.with_suffix("")
    if not (out / "summary.json").exists():
        with Job(study, out, live_reports=False) as job:
            optimise(job)
    summary = json.loads((out / "summary.json").read_text())
    holds = summary["status"] == "converged" and all(limit["holds"] for limit in summary["fine"]["limits"].values())
    search, ribs = summary["layout_search"], summary["crisp"]["stiffeners"]
    saving = 1 - search["best"]["objective"] / search["best_regular"]["objective"]
    outlines = volume_of_outlines(out) / summary["ribs"]["volume"] - 1
    print(f"{study.stem:27s} holds {holds!s:5s} saves {saving:5.1%}  {ribs['pieces']:3d} pieces", end="  ")
    print(f"webs {out_of_plane(out):.0e} mm  outlines {outlines:+.1%}  {summary['timing']['total_s']:4.0f} s", end="  ")
    print(search["best"]["layout"], *summary["warnings"], sep="\n      ", flush=True)
    return holds, saving


def main(first: int = 0, count: int = 30, folder: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        (folder := folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        passed, savings = zip(*(judged(write_study(seed, folder)) for seed in range(first, first + count)))
    print(f"{sum(passed)} of {count} converged and hold their limits. Saving against the best regular layout: ", end="")
    print(f"least {min(savings):.1%}, median {np.median(savings):.1%}, most {max(savings):.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *map(Path, sys.argv[3:]))
