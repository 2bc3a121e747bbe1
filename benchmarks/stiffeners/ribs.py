"""The time and memory of runs with ribs, and what they gain over a drawn design.

    python benchmarks/stiffeners/ribs.py [plate] [vault] [panel] [scaling] [joint] [cylinders]

`cylinders` prints Card and Jones's tests for docs/verification.md.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ribvault import load_result
from ribvault.cad.geometry.model import Face
from ribvault.cad.io.midsurface import write_midsurface

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))
sys.path.append(str(Path(__file__).parents[1]))
import shapes
from common import Measured, measure

Tables = dict[str, Any]

ALUMINIUM = {"material": {"E": 70e3, "nu": 0.33, "density": 2.7e-6}, "shell": {"thickness": 2}}
ON_ITS_EDGES = {"at": "boundary", "fix": ["z"]}
PLATE = ALUMINIUM | {
    "mesh": {"size": 25},
    "supports": [ON_ITS_EDGES, {"at": {"x": 0}, "fix": "pinned"}],
    "loads": [{"pressure": 1e-3}],
    "stiffeners": {"profile": "blade", "height": 49, "thickness": [2, 10], "volume": 1e6},
}
VAULT = {
    "mesh": {"size": 0.3},
    "material": {"E": 210e9, "nu": 0.3},
    "shell": {"thickness": 0.05},
    "supports": [{"at": "corners", "fix": "pinned"}],
    "loads": [{"at": {"point": [0, 10, 5]}, "force": [0, 0, -1e4]}],
    "stiffeners": {"profile": "blade", "side": "bottom", "height": 0.6, "thickness": [0.02, 0.2], "volume": 6.28},
}
FREE_SHAPE = {"shape": {"move": "z", "bounds": [-2, 2]}}
PANEL = ALUMINIUM | {
    "mesh": {"size": 16},
    "supports": [ON_ITS_EDGES, {"at": {"x": 0}, "fix": ["x"]}, {"at": {"point": [0, 300, 0]}, "fix": ["y"]}],
    "loads": [{"at": {"x": 1000}, "line_force": [-100, 0, 0]}],
    "sizing": {"bounds": [1, 10]},
    "stiffeners": {"profile": "blade", "height": 40, "thickness": [1, 10]},
    "limits": {"buckling": 1},
    "optimize": {"objective": "mass"},
}


def measured_in(folder: Path, command: str, face: Face, unit: str, tables: Tables) -> Measured:
    write_midsurface(shapes.model_of(face, unit=unit), folder / "skin.step")
    (folder / "study.toml").write_text(tomli_w.dumps({"geometry": {"file": "skin.step", "unit": unit}} | tables))
    return measure(command, folder / "study.toml", "--direct", "--out", folder / "out")


def measured(command: str, face: Face, unit: str, tables: Tables) -> Measured:
    with tempfile.TemporaryDirectory() as scratch:
        return measured_in(Path(scratch), command, face, unit, tables)


def design(name: str, face: Face, unit: str, tables: Tables, figure: str = "strain_energy") -> Measured:
    found = measured("run", face, unit, tables)
    summary, regular = found.summary, found.summary["layout_search"]["best_regular"]
    print(f"{name}: {summary['status']}, {summary['elements']:,} elements", end=", ")
    print(f"{found.seconds:.0f} s, {found.gigabytes:.1f} GB in the main process.")
    print(f"  {figure} {summary['fine'][figure]:.4g} with {summary['crisp']['stiffeners']['count']} ribs", end="; ")
    print(f"the best regular layout ({regular['layout']}) has {regular['objective']:.4g}", flush=True)
    return found


def plate() -> None:
    design("Plate", shapes.plate(1000, 1000), "mm", PLATE)


def vault() -> None:
    design("Vault", shapes.vault(), "m", VAULT)


def panel() -> None:
    design("Panel", shapes.plate(1000, 600), "mm", PANEL, "mass")


def scaling() -> None:
    face, finer = shapes.plate(1000, 1000), PLATE | {"mesh": {"size": 25 / 10**0.5}}
    coarse, fine = design("Plate", face, "mm", PLATE), design("Ten times the skin's elements", face, "mm", finer)
    print(f"That takes {fine.seconds / coarse.seconds:.1f} times as long.")


def shape_then_ribs() -> Measured:
    """Ribs on the shape that is best for the bare skin. The load moves with the crown."""
    bare = {table: values for table, values in VAULT.items() if table != "stiffeners"} | FREE_SHAPE
    with tempfile.TemporaryDirectory() as scratch:
        measured_in(Path(scratch), "run", shapes.vault(), "m", bare)
        shaped: Tables = {"geometry": {"file": str(Path(scratch) / "out/midsurface.json"), "unit": "m"}}
        nodes = load_result(Path(scratch) / "out").nodes
        crown = nodes[np.linalg.norm(nodes[:, :2] - [0, 10], axis=1).argmin()]
        shaped["loads"] = [{"at": {"point": crown.tolist()}, "force": [0, 0, -1e4]}]
        return design("Shape, then ribs", shapes.vault(), "m", VAULT | shaped)


def joint() -> None:
    together = design("Shape and ribs together", shapes.vault(), "m", VAULT | FREE_SHAPE).summary
    in_turn = shape_then_ribs().summary
    print(f"Together is {1 - together['fine']['strain_energy'] / in_turn['fine']['strain_energy']:.0%} lower.")


def cylinders() -> None:
    """Half the length and half the girth, between planes of symmetry. A clamped end is pushed in."""
    radius, half_length, shortening = 9.55, 19.0, 0.01
    angles = np.radians(np.arange(3, 180, 6))
    paths = [[[radius * np.cos(a), y, radius * np.sin(a)] for y in (0, half_length)] for a in angles.tolist()]
    tables = {
        "mesh": {"size": 1 / 6},
        "material": {"E": 10.5e6, "nu": 0.32},
        "shell": {"thickness": 0.028},
        "supports": [
            {"name": "end", "at": {"y": 0}, "fix": "clamped"},
            {"at": {"y": half_length}, "fix": "symmetry"},
            {"at": {"z": 0}, "fix": "symmetry"},
        ],
        "loads": [{"at": {"y": 0}, "displacement": {"y": shortening}}],
        "analysis": {"buckling_modes": 1},
    }
    for side, test, theory in (("top", 1877, 2036), ("bottom", 800, 997)):
        blades = {"profile": "blade", "side": side, "height": 0.302, "thickness": 0.097, "layout": "given"}
        blades["lines"] = [{"path": np.array(path).tolist()} for path in paths]
        state = measured("analyse", shapes.vault(radius, half_length), "in", tables | {"stiffeners": blades}).summary[
            "initial"
        ]
        load = state["buckling_factors"][0] * state["supports"]["end"]["default"][1] / (np.pi * radius)
        print(f"Blades on the {side}: {load:.0f} lb/in. The test failed at {test}, and smeared theory gives {theory}.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (plate, vault, panel, scaling, joint, cylinders)}
    for name in sys.argv[1:] or parts:
        parts[name]()
