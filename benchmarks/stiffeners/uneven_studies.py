"""Seeded studies whose loads or outlines are not uniform: what a free layout gains over the best regular one.

    python benchmarks/stiffeners/uneven_studies.py [FIRST_SEED [COUNT [FOLDER]]]

A third seek the highest frequency for a volume of ribs. The others seek the least mass under a limit on buckling or
stress, which is what the plain skin would give at five times its least thickness. The search's constants were chosen
on seeds below 100. Results that are in the folder already are kept.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from rib_studies import Tables, judged, ribvault, shapes

from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Face
from ribvault.cad.io.midsurface import write_midsurface

PLAIN_FACTOR, ELEMENTS, DEPTH = 5.0, 900, 800.0

Random = np.random.Generator
Setup = tuple[Face, Tables]


def held_in_plane(width: float, y: float = 0.0) -> list[Tables]:
    """Returns the supports that only stop a flat plate from drifting."""
    return [{"at": {"point": [0.0, y, 0.0]}, "fix": ["x", "y"]}, {"at": {"point": [width, y, 0.0]}, "fix": ["y"]}]


def on_outer_edges(width: float, fix: object) -> list[Tables]:
    return [{"at": {axis: end}, "fix": fix} for axis, end in (("x", 0.0), ("x", width), ("y", 0.0), ("y", DEPTH))]


def holed(random: Random, width: float) -> Face:
    radius, plate = random.uniform(90, 150), shapes.plate(width, DEPTH)
    hole = shapes.arc(4, (radius / width, radius / DEPTH), (random.uniform(0.35, 0.65), random.uniform(0.35, 0.65)))
    return replace(plate, loops=(shapes.rectangle(plate.surface.domain), (shapes.backwards(hole),)))


def tapered(random: Random, width: float) -> Face:
    inset = random.uniform(0.15, 0.3) * DEPTH
    return shapes.quad((0, 0, 0), (width, inset, 0), (width, DEPTH - inset, 0), (0, DEPTH, 0))


def bent_web(random: Random, width: float) -> Setup:
    moment, thrust = 60 * DEPTH**2 / 6, random.uniform(0, 30)
    loads = [{"at": {"x": x}, "moment": [0, 0, sign * moment]} for x, sign in ((0.0, -1), (width, 1))]
    loads += [{"at": {"x": x}, "line_force": [-sign * thrust, 0, 0]} for x, sign in ((0.0, -1), (width, 1))]
    return shapes.plate(width, DEPTH), {"supports": on_outer_edges(width, ["z"]) + held_in_plane(width), "loads": loads}


def holed_panel(random: Random, width: float) -> Setup:
    supports = [*on_outer_edges(width, ["z"]), {"at": {"x": 0.0}, "fix": ["x"]}, held_in_plane(width)[0]]
    return holed(random, width), {"supports": supports, "loads": [{"at": {"x": width}, "line_force": [-60, 0, 0]}]}


def tapered_panel(random: Random, width: float) -> Setup:
    supports = [{"at": "boundary", "fix": ["z"]}, {"at": {"x": 0.0}, "fix": "pinned"}]
    loads = [{"at": {"x": width}, "line_force": [-60, random.uniform(0, 10), 0]}]
    return tapered(random, width), {"supports": supports, "loads": loads}


def cantilever_web(random: Random, width: float) -> Setup:
    supports = [*on_outer_edges(width, ["z"]), {"at": {"x": 0.0}, "fix": "pinned"}]
    return shapes.plate(width, DEPTH), {
        "supports": supports,
        "loads": [{"at": {"x": width}, "line_force": [0, -20, 0]}],
    }


def patch_loaded_web(random: Random, width: float) -> Setup:
    start = random.uniform(0.2, 0.5) * width
    loads = [{"at": {"y": DEPTH, "x": [start, start + 0.25 * width]}, "line_force": [0, -60, 0]}]
    supports = [*on_outer_edges(width, ["z"]), {"at": {"y": 0.0}, "fix": "pinned"}]
    return shapes.plate(width, DEPTH), {"supports": supports, "loads": loads}


def floor_with_mass(random: Random, width: float) -> Setup:
    x, y = random.uniform(0.2, 0.45) * width, random.uniform(0.2, 0.45) * DEPTH
    masses = [{"at": {"x": [x, x + 160], "y": [y, y + 160]}, "mass": random.uniform(0.001, 0.004)}]
    return shapes.plate(width, DEPTH), {"supports": on_outer_edges(width, "pinned"), "masses": masses}


def tapered_fin(random: Random, width: float) -> Setup:
    return tapered(random, width), {"supports": [{"at": {"x": 0.0}, "fix": "clamped"}]}


def holed_shelf(random: Random, width: float) -> Setup:
    supports = [{"at": {"x": 0.0}, "fix": "clamped"}, {"at": {"y": 0.0}, "fix": "pinned"}]
    return holed(random, width), {"supports": supports}


def tapered_cover(random: Random, width: float) -> Setup:
    return tapered(random, width), {"supports": [{"at": "boundary", "fix": "pinned"}]}


def tank_wall(random: Random, width: float) -> Setup:
    loads = [{"hydrostatic": {"level": random.uniform(0.8, 1.0) * width, "weight": 1e-5}, "side": "bottom"}]
    wall = shapes.quad((0, 0, 0), (DEPTH, 0, 0), (DEPTH, 0, width), (0, 0, width))
    supports = [
        {"at": "boundary", "fix": ["y"]},
        {"at": {"z": 0.0}, "fix": ["z"]},
        {"at": {"point": [0, 0, 0]}, "fix": ["x"]},
    ]
    return wall, {"supports": supports, "loads": loads}


def loaded_floor(random: Random, width: float) -> Setup:
    x, y = random.uniform(0.15, 0.5) * width, random.uniform(0.15, 0.5) * DEPTH
    loads = [{"pressure": 1e-3}, {"at": {"x": [x, x + 250], "y": [y, y + 250]}, "pressure": random.uniform(0.01, 0.02)}]
    return shapes.plate(width, DEPTH), {"supports": on_outer_edges(width, ["z"]) + held_in_plane(width), "loads": loads}


def holed_cover(random: Random, width: float) -> Setup:
    supports = on_outer_edges(width, ["z"]) + held_in_plane(width)
    return holed(random, width), {"supports": supports, "loads": [{"pressure": 5e-3}]}


def tapered_deck(random: Random, width: float) -> Setup:
    supports = [{"at": "boundary", "fix": ["z"]}, {"at": {"point": [0, 0, 0]}, "fix": ["x", "y"]}]
    supports.append({"at": {"point": [0, DEPTH, 0]}, "fix": ["x"]})
    return tapered(random, width), {"supports": supports, "loads": [{"pressure": 8e-3}]}


SETUPS: dict[str, list[Callable[[Random, float], Setup]]] = {
    "buckling": [bent_web, holed_panel, tapered_panel, cantilever_web, patch_loaded_web],
    "frequency": [floor_with_mass, tapered_fin, holed_shelf, tapered_cover],
    "stress": [tank_wall, loaded_floor, holed_cover, tapered_deck],
}


def study_of(seed: int, folder: Path) -> tuple[Path, Tables, str]:
    random, goal = np.random.default_rng(seed), list(SETUPS)[seed % len(SETUPS)]
    setup = SETUPS[goal][seed // len(SETUPS) % len(SETUPS[goal])]
    face, conditions = setup(random, float(random.integers(9, 15) * 100))
    study, least = folder / f"study{seed}.toml", float(random.choice([1.2, 1.5, 2.0]))
    write_midsurface(shapes.model_of(face), study.with_suffix(".step"))
    tables = {
        "geometry": {"file": study.with_suffix(".step").name, "unit": "mm"},
        "material": {"E": 70000.0, "nu": 0.33, "density": 2.7e-9},
        "mesh": {"size": float(np.sqrt(face_area(face) / ELEMENTS))},
        **conditions,
    }
    ribs = {"profile": "blade", "height": float(random.integers(5, 10) * 5), "thickness": [least, 5.0], "min_gap": 90.0}
    if random.random() < 0.25:
        ribs |= {"profile": "tee", "flange": {"width": [8, 20], "thickness": [least, 4.0]}}
    if goal == "frequency":
        ribs["volume"] = float(random.uniform(0.25, 0.6) * least * face_area(face))
        tables |= {"shell": {"thickness": least}, "optimize": {"objective": "frequency"}}
    else:
        analysis = {"buckling_modes": int(goal == "buckling"), "fine_check": False}
        plain = ribvault(
            "analyse", study, tables | {"shell": {"thickness": PLAIN_FACTOR * least}, "analysis": analysis}
        )
        limit = plain["initial"]["max_stress"] if goal == "stress" else plain["initial"]["buckling_factors"][0]
        tables |= {"shell": {"thickness": 1.5 * least}, "sizing": {"bounds": [least, 4 * least]}}
        tables |= {"limits": {goal: limit}, "optimize": {"objective": "mass"}}
    tables["stiffeners"] = ribs
    return study, tables, f"{seed:4d} {setup.__name__:17s} {goal:10s} {ribs['profile']:6s}"


def main(first: int = 100, count: int = 40, folder: Path | None = None) -> None:
    seeds = range(first, first + count)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        (folder := folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        passed, gains = np.transpose(list(pool.map(lambda each: judged(*each), [study_of(k, folder) for k in seeds])))
    print(f"{passed.sum():.0f} of {count} converged and hold their limits. Gain over the best regular layout:")
    for number, goal in enumerate(SETUPS):
        own = gains[np.array(seeds) % len(SETUPS) == number]
        print(f"  {goal}: least {np.nanmin(own):.1%}, median {np.nanmedian(own):.1%}, most {np.nanmax(own):.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *map(Path, sys.argv[3:]))
