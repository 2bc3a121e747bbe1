"""Stiffened panels beside two formulas and CalculiX: python benchmarks/ultimate_strength.py [PANEL...]

Each panel has two ribs and one span. Its rigid ends are hinged at the neutral axis, as in a test rig, and its long
edges lie in the middle of a bay. If panels are given by their numbers, only those are run, and CalculiX gets them too.
Strengths are shares of the squash load.
"""

import sys
import tempfile
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import tomli_w
from anybuckling import FlatStru
from common import write_plate
from scipy.optimize import brentq

from ribvault.export.calculix.results import run_collapse
from ribvault.export.inp import write_deck
from ribvault.running.job import Job
from ribvault.tuning import tune_process

MODULUS, YIELD, SPACING, SPAN = 210e3, 315.0, 700.0, 2800.0
WALLS = 22.0, 15.0, 11.0, 8.0
SECTIONS = (90, 12, 0, 0), (140, 14, 0, 0), (200, 18, 0, 0), (140, 8, 70, 10), (260, 11, 100, 14)


@dataclass(frozen=True)
class Panel:
    wall: float
    web_height: float
    web: float
    flange_width: float
    flange: float

    @property
    def name(self) -> str:
        web = f"{self.web_height}x{self.web}"
        return f"T {web}+{self.flange_width}x{self.flange}" if self.flange else f"FB {web}"

    def section(self) -> tuple[float, float, float]:
        """Returns a rib's area with its skin, the height of their neutral axis, and their radius of gyration."""
        widths = np.array([SPACING, self.web, self.flange_width])
        depths = np.array([self.wall, self.web_height, self.flange])
        areas, middles = widths * depths, np.cumsum(depths) - depths / 2 - self.wall / 2
        axis = np.average(middles, weights=areas)
        return areas.sum(), axis, np.sqrt(np.average((middles - axis) ** 2 + depths**2 / 12, weights=areas))

    def slenderness(self) -> tuple[float, float]:
        """Returns that of the plate, beta, and that of the column, lambda."""
        root = np.sqrt(YIELD / MODULUS)
        return SPACING / self.wall * root, SPAN / (np.pi * self.section()[2]) * root


def paik_thayamballi(panel: Panel) -> float:
    plate, column = np.square(panel.slenderness())
    return min(
        (0.995 + 0.936 * column + 0.170 * plate + 0.188 * column * plate - 0.067 * column**2) ** -0.5, 1 / column
    )


def dnv_rp_c201(panel: Panel) -> float:
    """Returns the stress at which the rib's greatest usage is 1, without a material factor."""

    def excess(share: float) -> float:
        rules, stress = FlatStru("Flat plate, stiffened"), share * YIELD
        rules.set_material(mat_yield=YIELD, emodule=MODULUS, material_factor=1.0, poisson=0.3)
        rules.set_plate_geometry(spacing=SPACING, thickness=panel.wall, span=SPAN)
        rules.set_stresses(pressure=0, sigma_x1=stress, sigma_x2=stress, sigma_y1=0, sigma_y2=0, tau_xy=0)
        kind = "T" if panel.flange else "FB"
        sizes = {"hw": panel.web_height, "tw": panel.web, "bf": panel.flange_width, "tf": panel.flange}
        rules.set_stiffener(**sizes, stf_type=kind, spacing=SPACING)
        rules.set_buckling_parameters(calculation_method="DNV-RP-C201 - prescriptive", buckling_acceptance="ultimate")
        usages = rules.get_buckling_results()["Stiffener"]
        return max(usages["Overpressure plate side"], usages["Overpressure stiffener side"]) - 1

    above = next(share for share in np.arange(0.05, 1.3, 0.05) if excess(share) > 0)
    return brentq(excess, above - 0.05, above)


def write_study(folder: Path, panel: Panel) -> Path:
    write_plate(folder / "panel.json", SPAN, 2 * SPACING)
    area, axis, _ = panel.section()
    near, far = ([x, SPACING, float(axis)] for x in (0.0, SPAN))
    study = {
        "geometry": {"file": "panel.json", "unit": "mm"},
        "mesh": {"size": SPACING / 6},
        "material": {"E": MODULUS, "nu": 0.3, "yield_stress": YIELD},
        "shell": {"thickness": panel.wall},
        "couplings": [{"at": {"x": end[0]}, "kind": "rigid", "point": end} for end in (near, far)],
        "supports": [
            {"at": {"point": near}, "fix": ["x", "y", "z", "rx", "rz"]},
            {"at": {"point": far}, "fix": ["y", "z", "rx", "rz"]},
            *({"at": {"y": y, "x": [1, SPAN - 1]}, "fix": ["rx"]} for y in (0, 2 * SPACING)),
        ],
        "loads": [{"at": {"point": far}, "force": [-2 * float(area) * YIELD, 0, 0]}],
        "stiffeners": {
            "process": "welded",
            "side": "top",
            "stock": [panel.name],
            "layout": "given",
            "lines": [{"at": {"y": share * SPACING}, "section": panel.name} for share in (0.5, 1.5)],
        },
        "analysis": {"fine_check": False},
        "nonlinear": {"up_to": 1.2, "imperfection": "workmanship"},
    }
    (folder / "panel.toml").write_text(tomli_w.dumps(study))
    return folder / "panel.toml"


def strengths(panel: Panel, with_calculix: bool) -> tuple[float, str, float | None]:
    """Returns our strength and mode of collapse, and CalculiX's strength."""
    with tempfile.TemporaryDirectory() as scratch, Job(write_study(Path(scratch), panel), resume=False) as job:
        outcome, theirs = job.optimisation.start_outcome(), None
        if with_calculix:
            write_deck(Path(scratch, "model.inp"), outcome, "panel")
            theirs = float(run_collapse(Path(scratch, "model_collapse.inp"))[0][-1])
    found = outcome.figures["initial"]["nonlinear"]["default"]
    return found["collapse"], found["mode"], theirs


def main(chosen: list[int]) -> None:
    tune_process()
    print("| | Skin | Rib | β | λ | ribvault | Paik | DNV | CalculiX | Mode |\n" + "|---" * 10 + "|")
    for number, (section, wall) in enumerate(product(SECTIONS, WALLS), 1):
        if chosen and number not in chosen:
            continue
        panel = Panel(wall, *section)
        ours, mode, theirs = strengths(panel, with_calculix=bool(chosen))
        figures = *panel.slenderness(), ours, paik_thayamballi(panel), dnv_rp_c201(panel)
        cells = [
            number,
            f"{wall:g}",
            panel.name,
            *(f"{each:.3f}" for each in figures),
            f"{theirs:.3f}" if theirs else "",
        ]
        print("|", " | ".join(map(str, [*cells, mode])), "|", flush=True)


if __name__ == "__main__":
    main([int(number) for number in sys.argv[1:]])
