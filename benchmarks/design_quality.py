"""JaxSSO's shape-and-topology example, optimised by both programs and judged by one solver.

The facts are those of Examples/shells_topo_shape.ipynb in GaoyuanWu/JaxSSO (arXiv:2407.20026): a square shell pinned
at its corners, with a point load in the middle. Its voids have next to no stiffness, so ours is a perforated shell.
Its budget counts elements whatever their size, so ours is the true volume that its design comes to.
It frees the height of every node, so ours runs with a fine control net as well as with the default one.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import meshio
import numpy as np
import tomli_w
from common import measure
from jaxsso_call import call_jaxsso, model_of
from scipy.spatial import KDTree

from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.io.geomdl_json import write_geomdl
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.running.job import Job
from ribvault.stiffeners.pads.density import level_for_area
from ribvault.study.model.fe_model import FEModel

SPAN, DIVISIONS, CEILING, LOAD = 6.0, 40, 3.0, 500.0
THICKNESS, MODULUS, POISSON = 0.015, 2e10, 0.3
DENSITY_RADIUS, POWER = 0.5, 7
VOID = 1e-7  # the stiffness that our solver gives a hole
PEER_SETTINGS = {"shape_radius": 1.5, "share": 0.5, "first_density": 0.1, "least": 0.01, "evaluations": 100}
NETS = {"a 17 x 17 net": {"control_points": [17, 17]}, "the default net": {}}


@dataclass(frozen=True)
class Design:
    nodes: np.ndarray
    density: np.ndarray

    def areas(self, fe_model: FEModel) -> np.ndarray:
        return fe_model.wall.structure(fe_model.grid, self.nodes).areas

    def thresholded(self, fe_model: FEModel, area: float) -> "Design":
        """Its densest elements, made solid."""
        return Design(self.nodes, 1.0 * (self.density > level_for_area(self.density, self.areas(fe_model), area)))

    def judge(self, fe_model: FEModel, label: str) -> float:
        energy = AnalysedDesign(fe_model, self.nodes, {"density": self.density}, POWER).figures()["strain_energy"]
        volume, heights = THICKNESS * self.density @ self.areas(fe_model), self.nodes[:, 2]
        print(f"  {label:6}{energy:11.4g} J{volume:9.4f} m3   heights {heights.min():.2f} to {heights.max():.2f} m")
        return energy

    def energies(self, fe_model: FEModel, area: float) -> np.ndarray:
        """Under the example's penalty: as the optimiser left it, and thresholded to this area."""
        return np.array([self.judge(fe_model, "grey"), self.thresholded(fe_model, area).judge(fe_model, "crisp")])


def write_study(folder: Path, area: float, **shape: Any) -> Path:
    """Our bounds are on moves, so only a flat start gives the example's range of heights everywhere."""
    corners = np.array([[(x, y, 0.0) for y in (0, SPAN)] for x in (0, SPAN)])
    line = SplineSpace.uniform(2, 1)
    write_geomdl(Model((Face(Surface(line, line, corners, np.ones((2, 2)))),), "m", "m"), folder / "square.json")
    study = {
        "geometry": {"file": "square.json", "unit": "m"},
        "mesh": {"divisions": [DIVISIONS, DIVISIONS]},
        "material": {"E": MODULUS, "nu": POISSON},
        "shell": {"thickness": 0.0},
        "supports": [{"at": "corners", "fix": "pinned"}],
        "loads": [{"at": {"uv": [0.5, 0.5]}, "force": [0, 0, -LOAD]}],
        "shape": {"move": "z", "bounds": [0, CEILING], "max_area": np.inf} | shape,
        "stiffeners": {"thickness": THICKNESS / 2, "volume_fraction": area / SPAN**2, "radius": DENSITY_RADIUS},
    }
    (folder / "square.toml").write_text(tomli_w.dumps(study))
    return folder / "square.toml"


def peer_problem() -> dict[str, Any]:
    """The example's own mesh, numbering and starting dome."""
    y, x = SPAN / DIVISIONS * np.indices((DIVISIONS + 1, DIVISIONS + 1)).reshape(2, -1)
    tags = np.arange(len(x)).reshape(DIVISIONS + 1, -1)
    fixed, forces = np.zeros((len(x), 6), dtype=bool), np.zeros((len(x), 6))
    fixed[tags[::DIVISIONS, ::DIVISIONS], :3], forces[len(x) // 2, 2] = True, -LOAD
    return PEER_SETTINGS | {
        "nodes": np.column_stack([x, y, 0.1 * (x * (SPAN - x) + y * (SPAN - y))]),
        "elements": tags[:-1, :-1].reshape(-1, 1) + np.array([0, 1, DIVISIONS + 2, DIVISIONS + 1]),
        "fixed": fixed,
        "forces": forces,
        "section": [THICKNESS, MODULUS, POISSON],
        "ceiling": CEILING,
        "density_radius": DENSITY_RADIUS,
        "power": POWER,
    }


def renumbered(fe_model: FEModel, nodes: np.ndarray, elements: np.ndarray, density: np.ndarray) -> Design:
    """A design on our mesh, which must be the same in plan."""
    plan = fe_model.mesh.nodes[:, :2]
    gaps, node = KDTree(nodes[:, :2]).query(plan)
    assert gaps.max() < 1e-6 * SPAN, "the meshes differ"
    _, element = KDTree(nodes[elements, :2].mean(axis=1)).query(plan[fe_model.grid.elements].mean(axis=1))
    return Design(nodes[node], density[element])


def peer_result(options: argparse.Namespace) -> dict[str, np.ndarray]:
    if options.keep and options.keep.exists():
        print(f"JaxSSO's design and time are read from {options.keep}")
        return dict(np.load(options.keep))
    result = call_jaxsso(options.peer_python, "optimise", time_limit=options.peer_seconds, **peer_problem())
    if options.keep:
        with options.keep.open("wb") as file:
            np.savez(file, **result)
    return result


def second_opinion(fe_model: FEModel, designs: dict[str, Design], python: Path) -> None:
    """An optimiser exploits its own element's faults, so JaxSSO's solver judges the crisp designs too."""
    start = AnalysedDesign(fe_model, fe_model.mesh.nodes, {"density": np.ones(len(fe_model.grid.elements))})
    result = call_jaxsso(
        python,
        "analyse",
        **model_of(start),
        section=[THICKNESS, MODULUS, POISSON],
        heights=[design.nodes[:, 2] for design in designs.values()],
        moduli=[MODULUS * np.maximum(design.density, VOID) for design in designs.values()],
    )
    print("The crisp designs by JaxSSO's solver")
    for name, energy in zip(designs, result["energies"]):
        print(f"  {name:16}{energy:11.4g} J, {energy / result['energies'][0]:.3g} times JaxSSO's")


def compare(peer: dict[str, np.ndarray], python: Path, folder: Path) -> None:
    fe_model = Job(write_study(folder, SPAN**2 / 2), resume=False).problem
    theirs = renumbered(fe_model, peer["nodes"], peer_problem()["elements"], peer["density"])
    area = float(theirs.density @ theirs.areas(fe_model))
    print(f"JaxSSO: {len(peer['energies'])} evaluations, ending on {peer['energy']:.4g} J by its own solver")
    print(f"  {peer['seconds']:.1f} s, and {peer['cpu_seconds']:.1f} s of processor time")
    their_energies, designs = theirs.energies(fe_model, area), {"JaxSSO": theirs.thresholded(fe_model, area)}

    for name, shape in NETS.items():
        run = measure("run", write_study(folder, area, **shape), "--direct", "--out", folder / name)
        iterations, result = run.summary["iterations"], meshio.read(folder / name / "result.vtu")
        print(f"ribvault with {name}: {iterations} iterations of {run.iteration:.3f} s, {run.summary['status']}")
        print(f"  {run.seconds:.1f} s with start-up, fine check, CAD and report")
        ours = renumbered(fe_model, result.points, result.cells[0].data, result.cell_data["density"][0])
        grey, crisp = ours.energies(fe_model, area) / their_energies
        print(f"  Over JaxSSO's: energy {grey:.3g} grey, {crisp:.3g} crisp; time {run.seconds / peer['seconds']:.3g}")
        designs[name] = ours.thresholded(fe_model, area)
    second_opinion(fe_model, designs, python)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", type=Path, required=True, help="an interpreter with jaxsso, jax and nlopt")
    parser.add_argument("--peer-seconds", type=float, default=0.0, help="stop JaxSSO early; by default it runs in full")
    parser.add_argument("--keep", type=Path, help="a file that keeps JaxSSO's result, and is reused if it exists")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare(peer_result(options), options.peer_python, Path(scratch))
