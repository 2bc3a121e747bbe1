"""Seeded random studies with a free layout of ribs and default settings: how many converge, and what they gain.

    python benchmarks/stiffeners/rib_studies.py [FIRST_SEED [COUNT [FOLDER]]]

A limit is what the same skin would give if it were plain and twice as thick, so it can be met. Results that are
in the folder already are kept.
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ribvault.cad.geometry.measure import face_area
from ribvault.cad.io.midsurface import write_midsurface

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))
import shapes

SKINS = ("plate", "holed plate", "vault", "wing box", "saddle", "tube", "gable", "dome", "strips")
GOALS = ("energy", "stress", "buckling", "frequency")
PLAIN_FACTOR, ELEMENTS = 2.0, 1200

Tables = dict[str, Any]


def _flat(random: np.random.Generator, width: float, goal: str) -> Tables:
    if goal == "buckling":
        supports = [{"at": {axis: end}, "fix": ["z"]} for axis, end in (("x", width), ("y", 0.0), ("y", 1000.0))]
        shear = float(random.choice([0, 15]))
        loads = [{"at": {"x": width}, "line_force": [-60, shear, 0]}]
        return {"supports": [{"at": {"x": 0.0}, "fix": "pinned"}, *supports], "loads": loads}
    supports = [
        [{"at": {"x": end}, "fix": "pinned"} for end in (0.0, width)],
        [{"at": {"x": 0.0}, "fix": "clamped"}, {"at": {"y": 0.0}, "fix": "pinned"}],
        [{"at": {axis: end}, "fix": "pinned"} for axis, end in (("x", 0.0), ("x", width), ("y", 0.0), ("y", 1000.0))],
    ][random.integers(3)]
    patch = {"case": "patch", "at": {"x": [0.1 * width, 0.3 * width], "y": [600, 850]}, "force": [0, 0, -200]}
    return {"supports": supports, "loads": [{"pressure": 5e-4}, *[patch] * random.integers(2)]}


def skin_of(name: str, random: np.random.Generator, goal: str) -> tuple[list, Tables]:
    """The faces, about a metre across, with their supports and loads."""
    width, down = float(random.integers(8, 17) * 100), {"area_force": [0, 0, -4e-3]}
    foot = [{"at": {"z": 0.0}, "fix": "pinned"}]
    if name == "plate":
        return [shapes.plate(width, 1000.0)], _flat(random, width, goal)
    if name == "holed plate":
        return [shapes.holed_plate(width, 1000.0, random.uniform(90, 160))], _flat(random, width, goal)
    if name == "strips":
        return list(shapes.strips(3, width, 1000.0)), _flat(random, width, goal)
    if name == "vault":
        return [shapes.vault(400.0, width)], {"supports": foot, "loads": [down, {"area_force": [1e-3, 0, 0]}]}
    if name == "gable":
        return [shapes.gable(1000.0, random.uniform(150, 350), width)], {"supports": foot, "loads": [down]}
    if name == "dome":
        snow = {"at": {"x": [0, 600]}, "plan_force": [0, 0, -0.02]}
        return [shapes.dome(500.0)], {"supports": foot, "loads": [down, snow]}
    if name == "tube":
        loads = [{"pressure": 0.01}, {"at": {"z": width}, "force": [2000, 0, -10000]}]
        return [shapes.tube(250.0, width)], {"supports": [{"at": {"z": 0.0}, "fix": "clamped"}], "loads": loads}
    if name == "saddle":
        rise = random.uniform(80, 200)
        face = shapes.quad((0, 0, rise), (width, 0, 0), (width, 1000, rise), (0, 1000, 0))
        return [face], {"supports": [{"at": {"x": end}, "fix": "pinned"} for end in (0.0, width)], "loads": [down]}
    loads = [{"area_force": [0, 0, 3e-3]}]
    return list(shapes.wing_box(2, 1.5 * width, 600.0, 200.0)), {
        "supports": [{"at": {"y": 0.0}, "fix": "clamped"}],
        "loads": loads,
    }


def ribs_of(random: np.random.Generator) -> Tables:
    profile = str(random.choice(["blade", "blade", "tee", "angle"]))
    ribs = {"profile": profile, "height": float(random.integers(5, 10) * 5), "thickness": [1.5, 6]}
    ribs["side"] = str(random.choice(["top", "top", "bottom", "bottom", "both"]))
    if profile != "blade":
        ribs["flange"] = {"width": [8, 24], "thickness": [1.5, 4]}
    return ribs | ({"min_gap": 40.0} if random.random() < 0.25 else {})


def ribvault(command: str, study: Path, tables: Tables) -> dict[str, Any]:
    """The summary; or one with only a status, if the command gives none."""
    out = study.with_suffix("") / command
    if not (out / "summary.json").exists():
        study.write_text(tomli_w.dumps(tables))
        words = [sys.executable, "-m", "ribvault.cli", command, str(study), "--direct", "--out", str(out)]
        done = subprocess.run(words, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
        if done.returncode not in (0, 3):
            return {"status": f"exit {done.returncode}: {done.stderr.strip()[-1500:]}"}
    return json.loads((out / "summary.json").read_text())


def study_of(seed: int, folder: Path) -> tuple[Path, Tables, str]:
    random, skin, goal = np.random.default_rng(seed), SKINS[seed % len(SKINS)], GOALS[seed % len(GOALS)]
    faces, conditions = skin_of(skin, random, goal)
    study, thickness = folder / f"study{seed}.toml", float(random.choice([1.5, 2.0, 3.0]))
    write_midsurface(shapes.model_of(*faces), study.with_suffix(".step"))
    tables = {
        "geometry": {"file": study.with_suffix(".step").name, "unit": "mm"},
        "material": {"E": 70000.0, "nu": 0.33, "density": 2.7e-9},
        "mesh": {"size": float(np.sqrt(sum(map(face_area, faces)) / ELEMENTS))},
        **conditions,
    }
    modes = {"buckling": {"buckling_modes": 1}, "frequency": {"frequencies": 1}}.get(goal, {})
    plain = ribvault("analyse", study, tables | {"shell": {"thickness": PLAIN_FACTOR * thickness}, "analysis": modes})[
        "initial"
    ]

    ribs = ribs_of(random)
    tables |= {"shell": {"thickness": thickness}, "stiffeners": ribs}
    if goal == "energy" or (goal == "frequency" and random.random() < 0.5):
        ribs["volume"] = float(random.uniform(0.25, 0.6) * thickness * plain["area"])
        tables["optimize"] = {"objective": "strain_energy" if goal == "energy" else "frequency"}
        if goal == "energy" and random.random() < 0.3:
            tables["shape"] = {"bounds": [-30, 30]}
    else:
        limit = (
            plain["max_stress"]
            if goal == "stress"
            else plain["frequencies" if goal == "frequency" else "buckling_factors"][0]
        )
        tables |= {"limits": {goal: limit}, "sizing": {"bounds": [0.7 * thickness, 3 * thickness]}}
        tables["optimize"] = {"objective": "mass"}
    return study, tables, f"{seed:4d} {skin:12s} {goal:10s} {ribs['profile']:6s} {ribs['side']:7s}"


def judged(study: Path, tables: Tables, title: str) -> tuple[bool, float]:
    """Whether it converged within its limits on the finer mesh, and its gain over the best regular layout."""
    summary = ribvault("run", study, tables)
    if "crisp" not in summary:
        print(title, summary["status"], flush=True)
        return False, np.nan
    holds = "fine" in summary and all(limit["holds"] for limit in summary["fine"].get("limits", {}).values())
    search = summary["layout_search"]
    ratio = search["best"]["objective"] / (search["best_regular"] or {"objective": np.nan})["objective"]
    gain = ratio - 1 if tables["optimize"]["objective"] == "frequency" else 1 - ratio
    volume = summary["ribs"]["volume"] / summary["crisp"]["stiffeners"]["volume"] - 1
    count, seconds = summary["crisp"]["stiffeners"]["count"], summary["timing"]["total_s"]
    print(f"{title} {summary['status']:14s} holds {holds!s:5s} gain {gain:5.1%}  {count:3d} ribs", end="  ")
    print(f"solids {volume:+.1%}  {summary['iterations']:3d} iterations  {seconds:4.0f} s")
    print("".join(f"       {warning}\n" for warning in summary["warnings"]), end="", flush=True)
    return summary["status"] == "converged" and holds, gain


def main(first: int = 0, count: int = 40, folder: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        (folder := folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        runs = [pool.submit(judged, *study_of(seed, folder)) for seed in range(first, first + count)]
        passed, gains = zip(*(run.result() for run in runs))
    print(f"{sum(passed)} of {count} converged and hold their limits. Gain over the best regular layout: ", end="")
    print(f"least {np.nanmin(gains):.1%}, median {np.nanmedian(gains):.1%}, most {np.nanmax(gains):.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *map(Path, sys.argv[3:]))
