"""Checks moulded designs as solids: python benchmarks/stiffeners/moulded_solids.py STUDY... [--keep FOLDER]

Each study names a solid, has no supports, and asks for frequencies. It is run, gmsh fills its part.step with curved
quadratic tetrahedra, and CalculiX finds the lowest frequency of those. The exit status is 1 unless every part is one
valid solid whose frequency is within 10% of the run's.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

from ribvault.cad.occ.readback import solids_in_step
from ribvault.cad.units import MILLIMETRES

AGREEMENT = 0.1
RIGID_MODES = 6
ELEMENTS_ACROSS = 30  # the part's diagonal
ELEMENTS_IN_A_TURN = 6
QUADRATIC_TETRAHEDRON = 11
CALCULIX_ORDER = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]


def tetrahedra(part: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the nodes' numbers, their places in millimetres, and the elements.

    Their sides follow the faces, since straight ones would cut through a thin curved wall.
    """
    gmsh.initialize(["", "-v", "0"], interruptible=False)
    try:
        gmsh.model.occ.importShapes(str(part))
        gmsh.model.occ.synchronize()
        low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
        size = float(np.linalg.norm(high - low)) / ELEMENTS_ACROSS
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.option.setNumber("Mesh.MeshSizeMin", size / 5)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", ELEMENTS_IN_A_TURN)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(2)
        tags, elements = gmsh.model.mesh.getElementsByType(QUADRATIC_TETRAHEDRON)
        if not len(tags):
            raise RuntimeError("gmsh made no tetrahedra")
        elements = elements.reshape(-1, 10)
        straighten_inverted(tags, elements)
        numbers, places, _ = gmsh.model.mesh.getNodes()
        return numbers, places.reshape(-1, 3), elements[:, CALCULIX_ORDER]
    finally:
        gmsh.finalize()


def straighten_inverted(tags: np.ndarray, elements: np.ndarray) -> None:
    """Eases the sides of those few elements that their curvature has turned inside out."""
    sides = [(0, 1), (1, 2), (2, 0), (0, 3), (2, 3), (1, 3)]
    for _ in range(30):
        inverted = elements[gmsh.model.mesh.getElementQualities(tags, "minSJ") <= 0]
        if not len(inverted):
            return
        for nodes in inverted:
            places = np.array([gmsh.model.mesh.getNode(node)[0] for node in nodes])
            for node, place, ends in zip(nodes[4:], places[4:], sides):
                gmsh.model.mesh.setNode(node, (place + places[list(ends)].mean(axis=0)) / 2, [])


def lowest_frequency(part: Path, study: dict[str, Any]) -> tuple[float, int]:
    """Returns the free solid's first frequency above its rigid modes, and the count of its elements."""
    numbers, places, elements = tetrahedra(part)
    places, material = places / MILLIMETRES[study["geometry"]["unit"]], study["material"]
    lines = ["*NODE", *(f"{number},{x:.10g},{y:.10g},{z:.10g}" for number, (x, y, z) in zip(numbers, places))]
    lines += ["*ELEMENT,TYPE=C3D10,ELSET=PART"]
    lines += [",".join(map(str, [number, *nodes])) for number, nodes in enumerate(elements, 1)]
    lines += ["*MATERIAL,NAME=M", "*ELASTIC", f"{material['E']},{material['nu']}", "*DENSITY", str(material["density"])]
    lines += ["*SOLID SECTION,ELSET=PART,MATERIAL=M", "*STEP", "*FREQUENCY", str(RIGID_MODES + 2), "*END STEP", ""]
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "part.inp").write_text("\n".join(lines))
        subprocess.run(["ccx", "part"], cwd=scratch, capture_output=True, check=True)
        modes = re.findall(r"^ +\d+ +\S+ +\S+ +(\S+) +\S+$", (Path(scratch) / "part.dat").read_text(), re.MULTILINE)
    # The solver may miss one of the rigid modes, so they are told by their frequency and not by their count.
    frequencies = np.array(modes, dtype=float)
    return float(frequencies[frequencies > frequencies.max() / 100].min()), len(elements)


def check(path: Path, folder: Path) -> bool:
    command = [sys.executable, "-m", "ribvault.cli", "run", path, "--out", folder, "--direct"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not (folder / "part.step").exists():
        print(f"{path.stem}: no part. {done.stderr.strip()[-500:]}")
        return False
    solids, summary = solids_in_step(folder / "part.step"), json.loads((folder / "summary.json").read_text())
    if len(solids) != 1 or not solids[0].valid:
        print(f"{path.stem}: part.step is not one valid solid.")
        return False
    state = summary.get("fine") or summary["crisp"]
    try:
        theirs, count = lowest_frequency(folder / "part.step", tomllib.loads(path.read_text(encoding="utf-8")))
    except Exception as error:  # gmsh raises nothing narrower
        print(f"{path.stem}: the solid could not be analysed: {error}")
        return False
    ours = state["frequencies"][0]
    print(
        f"{path.stem}: {summary['status']}, {state['stiffeners']['count']} ribs, {ours:.4g} Hz; "
        f"{theirs:.4g} Hz on {count:,} tetrahedra ({ours / theirs - 1:+.1%}).",
        flush=True,
    )
    return abs(ours / theirs - 1) <= AGREEMENT


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="+", type=Path)
    parser.add_argument("--keep", type=Path, help="keep the results in this folder, and resume those that it has")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as results:
        held = [check(study, (arguments.keep or Path(results)) / study.stem) for study in arguments.studies]
    sys.exit(0 if all(held) else 1)
