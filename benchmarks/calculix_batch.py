"""Analyses a seeded batch of generated studies, and compares each with CalculiX.

A study passes if every figure of `ribvault verify` is within 5%, or if the analysis has warned of its own mesh, or
of a buckling factor beyond the elastic range.

    python benchmarks/calculix_batch.py [--count 40] [--seed 1] [--elements 600] [--only N ...]
"""

import argparse
import re
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

import shapes
from other_solvers import differences
from studies import CARBON, problem_of

from ribvault.cad.geometry.measure import face_area
from ribvault.export.calculix.comparison import TOLERANCE
from ribvault.fem.jit.threads import serial_blas
from ribvault.running.outcome import start_outcome

Table = dict[str, Any]
Random = np.random.Generator

STEEL = {"E": 200e9, "nu": 0.3, "density": 7850, "expansion": 1.2e-5}


@dataclass(frozen=True)
class Shell:
    faces: tuple
    base: Any  # selects the line that holds it
    rim: Table  # selects a line that is free to carry a load
    point: list[float]  # on that line
    mirror: Table | None = None  # selects an edge that may be a symmetry plane


def vault(rng: Random) -> Shell:
    radius, length = rng.uniform(1, 2), rng.uniform(3, 6)
    return Shell((shapes.vault(radius, length),), {"z": 0}, {"y": length}, [0, length, radius], {"y": 0})


def dome(rng: Random) -> Shell:
    radius = rng.uniform(1.5, 3)
    return Shell((shapes.dome(radius),), {"z": 0}, {"z": 0.6 * radius}, [0.8 * radius, 0, 0.6 * radius])


def tube(rng: Random) -> Shell:
    radius, length = rng.uniform(0.7, 1.2), rng.uniform(1.5, 3)
    return Shell((shapes.tube(radius, length),), {"z": 0}, {"z": length}, [radius, 0, length])


def sphere(rng: Random) -> Shell:
    radius = rng.uniform(1, 2)
    return Shell((shapes.sphere(radius),), {"z": -0.6 * radius}, {"z": 0.6 * radius}, [0.8 * radius, 0, 0.6 * radius])


def folded_roof(rng: Random) -> Shell:
    span, rise, length = rng.uniform(2, 4), rng.uniform(0.4, 1.5), rng.uniform(3, 5)
    return Shell((shapes.gable(span, rise, length),), {"z": 0}, {"y": length}, [span / 2, length, rise], {"y": 0})


def tee(rng: Random) -> Shell:
    width, length = rng.uniform(0.8, 1.5), rng.uniform(3, 5)
    faces = shapes.tbeam(width, rng.uniform(0.4, 0.9), length, at=rng.uniform(-0.2, 0.2))
    return Shell(faces, {"y": 0}, {"y": length}, [width / 2, length, 0])


def box(rng: Random) -> Shell:
    span, chord, depth = rng.uniform(3, 4), rng.uniform(1, 1.5), rng.uniform(0.5, 0.8)
    faces = shapes.wing_box(2, span, chord, depth, taper=0.75)
    return Shell(faces, {"y": 0}, {"y": span}, [0.375 * chord, span, 0.375 * depth])


def holed_plate(rng: Random) -> Shell:
    width, height = rng.uniform(2, 3), rng.uniform(1.5, 2)
    faces = (shapes.holed_plate(width, height, rng.uniform(0.25, 0.5)),)
    return Shell(faces, {"x": 0}, {"x": width}, [width, height, 0], {"y": 0})


def free_form(rng: Random, holed: bool = False) -> Shell:
    """Doubly curved, with straight ends."""
    width, height = rng.uniform(2.5, 4), rng.uniform(2, 3)
    x, y = np.meshgrid(np.linspace(0, width, 4), np.linspace(0, height, 4), indexing="ij")
    z = np.pad(rng.uniform(0.1, 1.0, (2, 4)), ((1, 1), (0, 0)))
    face = shapes.patch(np.dstack([x, y, z]), (3, 3))
    if holed:
        face = replace(face, loops=shapes.holed_plate(1, 1, rng.uniform(0.12, 0.22)).loops)
    return Shell((face,), {"x": 0}, {"x": width}, [width, height, 0])


def holed_free_form(rng: Random) -> Shell:
    return free_form(rng, holed=True)


SHELLS = vault, dome, tube, sphere, folded_roof, tee, box, holed_plate, free_form, holed_free_form


def supports_of(kind: str, shell: Shell) -> list[Table]:
    clamped = {"at": shell.base, "fix": "clamped"}
    is_hinge = shell.base == {"x": 0}  # a straight line, about which a pinned shell would swing
    propped = [{"at": shell.rim, "fix": ["z"]}] if is_hinge else []
    stiff = dict.fromkeys(("x", "y", "z"), 1e9) | dict.fromkeys(("rx", "ry", "rz"), 1e6)
    return {
        "clamped": [clamped],
        "pinned": [{"at": shell.base, "fix": "pinned"}, *propped],
        "symmetry": [clamped, {"at": shell.mirror, "fix": "symmetry"}] if shell.mirror else [clamped],
        "skew": [clamped, {"at": shell.rim, "fix": ["z"], "axes": {"x": [1, 0, 0.5], "y": [0, 1, 0]}}],
        "surface": [clamped, {"at": shell.rim, "fix": ["z"], "axes": "surface"}],
        "springs": [{"at": shell.base, "stiffness": stiff}],
        "bed": [{"at": "all", "bed": dict.fromkeys(("x", "y", "z"), 1e6)}],
    }[kind]


def load_of(kind: str, shell: Shell, rng: Random) -> Table:
    vector, first_face = (1e3 * rng.normal(size=3)).round().tolist(), {"face": 1}
    return {
        "point force": {"at": {"point": shell.point}, "force": vector},
        "force": {"at": shell.rim, "force": vector},
        "moment": {"at": shell.rim, "moment": vector},
        "remote force": {"at": shell.rim, "force": vector, "through": np.add(shell.point, [0.5, 0.3, 1]).tolist()},
        "line force": {"at": shell.rim, "line_force": vector},
        "area force": {"area_force": vector},
        "plan force": {"plan_force": [0, 0, -1e3]},
        "snow": {"snow": 1e3},
        "pressure": {"at": first_face, "pressure": 1e4 * float(rng.choice([-1, 1]))},
        "water": {"at": first_face, "hydrostatic": {"level": 1.0, "weight": 9810}},
        "gravity": {"gravity": [2, 1, -9.81]},
        "temperature": {"temperature": 30},
        "settlement": {"at": shell.rim, "displacement": {"z": -1e-3}},
    }[kind]


SUPPORTS = "clamped", "pinned", "symmetry", "skew", "surface", "springs", "bed"
LOADS = (
    *("point force", "force", "moment", "remote force", "line force", "area force", "plan force"),
    *("snow", "pressure", "water", "gravity", "temperature", "settlement"),
)


def generated(number: int, seed: int, elements: int) -> tuple[str, tuple, Table]:
    """The kinds come in turn, from lists whose lengths share no factor. The seed sets where each list starts."""
    rng, starts = np.random.default_rng([seed, number]), np.random.default_rng(seed).integers(100, size=2)
    make = SHELLS[number % len(SHELLS)]
    support, load = SUPPORTS[(number + starts[0]) % len(SUPPORTS)], LOADS[(number + starts[1]) % len(LOADS)]
    shell, thickness = make(rng), round(rng.uniform(0.012, 0.04), 4)
    if load == "settlement" or (support == "symmetry" and not shell.mirror):
        support = "clamped"
    tables = {
        "mesh": {"size": float(np.sqrt(sum(map(face_area, shell.faces)) / elements))},
        "material": STEEL,
        "shell": {"thickness": thickness},
        "supports": supports_of(support, shell) + [{"at": shell.rim, "fix": ["z"]}] * (load == "settlement"),
        "loads": [load_of(load, shell, rng)],
        "analysis": [{}, {"buckling_modes": 1}, {"frequencies": 2}][number % 3],
    }
    wall = rng.choice(["plain", "pad", "laminate"], p=[0.6, 0.25, 0.15]) if load != "temperature" else "plain"
    if wall == "pad":
        tables["stiffeners"] = {"thickness": thickness, "volume_fraction": 0.5, "side": "top"}
    elif wall == "laminate":
        plies = {"plies": [0, 60, -30], "ply_thickness": thickness / 2, "direction": [1, 0.83, 0.37]}
        tables["laminates"] = [CARBON | plies]
    return f"{make.__name__.replace('_', ' ')}, {wall}, {support}, {load}", shell.faces, tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--elements", type=int, default=600, help="about how many each mesh has")
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the studies to run")
    arguments, verdicts = parser.parse_args(), Counter[str]()
    print("| Study | What | Elements | Largest difference | Verdict |\n|---|---|---|---|---|")
    for number in arguments.only or range(arguments.count):
        name, faces, tables = generated(number, arguments.seed, arguments.elements)
        outcome = start_outcome(problem_of(*faces, **tables))
        with tempfile.TemporaryDirectory() as folder:
            figure, difference = max(differences(outcome, Path(folder)).items(), key=lambda item: abs(item[1]))
        warned = any(
            re.search("mesh twice as fine|too coarse|no reserve", text, re.I) for text in outcome.figures["warnings"]
        )
        verdict = "agrees" if abs(difference) <= TOLERANCE else "warns" if warned else "MISSES"
        verdicts[verdict] += 1
        said = verdict + " and warns" * (warned and verdict == "agrees")
        print(
            f"| {number} | {name} | {len(outcome.grey):,} | {difference:+.1%} {figure.lower()} | {said} |", flush=True
        )
    print(", ".join(f"{count} {verdict.lower()}" for verdict, count in verdicts.items()))
    sys.exit(bool(verdicts["MISSES"]))


if __name__ == "__main__":
    with serial_blas():
        main()
