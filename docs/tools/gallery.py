"""Runs the gallery's studies, and rebuilds their entries and pictures: python docs/tools/gallery.py [NAME...]"""

import re
import sys
from itertools import takewhile
from typing import Any

from runs import DATA, DOCS, Run, run, side_by_side, table
from solid_picture import solid_picture

from ribvault.report.tables.numbers import number

PAGE = DOCS / "gallery.md"
# Each figure has a title, its dotted key in a state of the summary, and a factor from the study's unit.
RIBS = "Ribs", "stiffeners.count", 1
KILOGRAMS = "Mass, kg", "mass", 1e3
DEFLECTION = "Deflection, mm", "max_displacement", 1
STRESS = "Stress, MPa", "max_stress", 1
DEFLECTION_FROM_METRES = "Deflection, mm", "max_displacement", 1e3
ENERGY = "Strain energy, J", "strain_energy", 1e-3
BUCKLING = "Buckling factor", "buckling_factors.0", 1
ENTRIES = {
    "canopy": (RIBS, KILOGRAMS, DEFLECTION, STRESS, BUCKLING),
    "basin_wall": (RIBS, KILOGRAMS, DEFLECTION, STRESS, BUCKLING),
    "hatch_cover": (RIBS, KILOGRAMS, DEFLECTION),
    "machine_floor": (RIBS, KILOGRAMS, ("Lowest frequency, Hz", "frequencies.0", 1)),
    "gear_housing": (RIBS, ("Mass, g", "mass", 1e6), ("Strain energy, N mm", "strain_energy", 1), DEFLECTION),
    "water_tank": (KILOGRAMS, DEFLECTION, STRESS),
    "beaded_panel": (
        ("Beads", "stiffeners.count", 1),
        ("Mass, kg", "mass", 1),
        ("Lowest frequency, Hz", "frequencies.0", 1),
    ),
    "tied_roof": (("Mass, t", "mass", 1), DEFLECTION_FROM_METRES, BUCKLING),
    "groin_vault": (("Mass, t", "mass", 1e-3), DEFLECTION_FROM_METRES, ("Tension, MPa", "max_tension", 1e-6)),
}
# These have a free shape and free ribs. Their objective is compared with regular ribs, and with the shape as drawn.
OBJECTIVES = {"canopy": ENERGY, "basin_wall": KILOGRAMS}
# These are shown as solids, each beside a sensible design that is drawn by these settings.
SPOKES = [{"path": [[44 * x, 8.3 * y, 1.25], [86 * x, 47 * y, 1.25]]} for x in (-1, 1) for y in (-1, 1)]
LANES = [{"x": [x / 100, (x + 8) / 100], "y": [0.02, 0.98]} for x in (5, 20, 35, 46, 57, 72, 87)]
DRAWN = {
    "beaded_panel": {
        "regions": [
            {"at": "all", "stiffeners": "never"},
            *({"at": lane, "stiffeners": "free"} for lane in LANES),
            {"at": {"x": [0.44, 0.56], "y": [0.44, 0.56]}, "stiffeners": "never"},
        ]
    },
    "gear_housing": {
        "stiffeners.layout": "given",
        "stiffeners.lines": [{"at": {"y": 0}}, *({"at": {"x": x}} for x in (-35, 0, 35)), *SPOKES],
    },
}


def description(name: str) -> str:
    """Returns the comment at the top of its study."""
    lines = (DATA / f"{name}.toml").read_text(encoding="utf-8").splitlines()
    comment = " ".join(line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), lines))
    return f"{comment} [The study](../src/ribvault/data/{name}.toml)."


def figure(state: Any, key: str) -> float:
    for part in key.split("."):
        state = state[int(part) if part.isdigit() else part]
    return state


def figures_of(name: str, state: Any) -> dict[str, str]:
    return {title: number(factor * figure(state, key), 3) for title, key, factor in ENTRIES[name]}


def comparison(name: str, result: Run) -> str:
    """Returns a table of the objective beside that of the best regular layout, and that of the shape as drawn."""
    title, _, factor = OBJECTIVES[name]
    held = run(DATA / f"{name}.toml", f"{name}_held", {"shape": None})
    search = result.summary["layout_search"]
    if held.summary["status"] != "converged" or "broken" in search["best_regular"]:
        sys.exit(f"A rival of {name} has not converged within the limits, so the two cannot be compared.")
    designs = {
        "Free shape, free ribs": search["best"],
        "Free shape, best regular ribs": search["best_regular"],
        "Shape as drawn, free ribs": held.summary["layout_search"]["best"],
    }
    rows = [[label, number(factor * design["objective"], 3)] for label, design in designs.items()]
    return table(["On the run's mesh", title], rows)


def entry(name: str) -> str:
    result = run(DATA / f"{name}.toml")
    if result.summary["status"] != "converged":
        sys.exit(f"{name} has not converged, so it does not belong in the gallery.")
    state, path = result.summary["fine"], f"pictures/gallery_{name}.jpg"
    figures = figures_of(name, state)
    if name in DRAWN:
        drawn = run(DATA / f"{name}.toml", f"{name}_drawn", DRAWN[name])
        pictures = [solid_picture(each.folder / "part.step") for each in (result, drawn)]
        of_drawn = figures_of(name, drawn.summary["fine"])
        rows = table(["", *figures], [["Found, on the left", *figures.values()], ["Drawn", *of_drawn.values()]])
    else:
        has_stiffeners = "stiffeners" in state or state["volume_fraction"] > 0
        pictures = [result.picture(index) for index in range(2 if has_stiffeners else 1)]
        rows = table(figures, [figures.values()])
    side_by_side(pictures, 340).save(DOCS / path, quality=85)
    comparisons = [comparison(name, result)] if name in OBJECTIVES else []
    return "\n\n".join([description(name), f"![{name}]({path})", rows, *comparisons])


def rebuild(name: str) -> None:
    """Replaces the text under the entry's heading."""
    text, heading = entry(name), f"## {name.replace('_', ' ').capitalize()}\n"
    section = re.compile(rf"{heading}.*?(?=\n## )", re.DOTALL)
    page, count = section.subn(lambda _: f"{heading}\n{text}\n", PAGE.read_text(encoding="utf-8"))
    if not count:
        sys.exit(f"Add this heading to {PAGE}: {heading}")
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or ENTRIES:
        rebuild(name)
