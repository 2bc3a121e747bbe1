"""Runs the bundled studies, and rebuilds the gallery's two pages and their pictures.

python docs/tools/gallery.py [structures | thesis]
"""

import sys
import tomllib
from collections.abc import Iterable, Mapping
from itertools import takewhile
from string import Template
from typing import Any

import tomli_w
from runs import DATA, DOCS, RESULTS, Run, run, side_by_side

from ribvault.report.tables.numbers import number
from ribvault.report.tables.summary import headline_table, limits_table, sizes_table
from ribvault.report.tables.verdict import alarm, gain

LIDS = {"lid_buckling": "Designed for linear buckling", "lid_collapse": "Designed for collapse"}
LOADS = "point", "line", "uniform"
THESIS = {
    "plates": [f"plate_{load}{goal}" for goal in ("", "_light") for load in ("centre", "four", "uniform")],
    "brackets": ["bracket", "bracket_light"],
    "shells": ["dome", "gable", "tube_cantilever", "tube_clamped"],
    "cylinders": [f"cylinder_{load}{shape}" for shape in ("", "_shape") for load in LOADS],
}
COLUMNS = (
    "Study",
    "Elements",
    "Iterations",
    "Pads",
    "Mass, kg",
    "Start, J",
    "Energy, J",
    "Deflection, mm",
    "Stress, MPa",
)
NO_FINE_CHECK = {"analysis.fine_check": False}

Summary = dict[str, Any]


def table(titles: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    titles = list(titles)
    return "\n".join(f"| {' | '.join(row)} |" for row in (titles, ["---"] * len(titles), *rows))


def flag(summary: Summary) -> str:
    return "" if summary["status"] == "converged" else f" (**{summary['status']}**)"


def picture_link(name: str, result: Run, indices: Iterable[int], height: int) -> str:
    path = f"pictures/gallery_{name}.jpg"
    side_by_side([result.picture(index) for index in indices], height).save(DOCS / path, quality=85)
    return f"![{name}]({path})"


def write_page(name: str, template: str, **parts: str) -> None:
    text = Template((DOCS / "tools" / template).read_text(encoding="utf-8")).substitute(parts)
    (DOCS / name).write_text(text, encoding="utf-8")


def description(name: str) -> str:
    """The comment at the top of its study."""
    lines = (DATA / f"{name}.toml").read_text(encoding="utf-8").splitlines()
    comment = " ".join(line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), lines))
    return f"{comment} [The study](../src/ribvault/data/{name}.toml)."


def quoted_warnings(summary: Summary) -> list[str]:
    return [f"> Warning: {warning}".replace("\n", "  \n> ") for warning in summary["warnings"]]


def structure_section(name: str) -> str:
    result = run(DATA / f"{name}.toml")
    summary = result.summary
    tables = [found for found in (headline_table(summary), limits_table(summary)) if found[1]]
    has_stiffeners = "stiffeners" in summary["crisp"] or summary["crisp"]["volume_fraction"] > 0
    if "stiffeners" in summary["crisp"]:
        tables.append(sizes_table(summary))
    parts = [
        f"## {name.replace('_', ' ').capitalize()}",
        description(name),
        picture_link(name, result, [0, 1] if has_stiffeners else [0], 340),
        f"{alarm(summary)} {gain(summary)}".strip() + flag(summary),
        *(table(*found) for found in tables),
        *quoted_warnings(summary),
    ]
    return "\n\n".join(parts)


def lids_section() -> str:
    """Side by side, with the figures of the finer mesh."""

    def column(name: str, result: Run) -> dict[str, str]:
        fine = result.summary["fine"]
        path = fine["nonlinear"]["default"]
        return {
            "Study": description(name) + flag(result.summary),
            "At collapse": picture_link(name, result, [result.index_of("Collapse")], 240),
            "Mass, kg": number(fine["mass"], 3),
            "Linear buckling factor": number(path["linear_buckling"], 3),
            "Collapse factor": f"{number(path['collapse'], 3)} ({path['outcome']})",
        }

    runs = {name: run(DATA / f"{name}.toml") for name in LIDS}
    columns = [column(name, result) for name, result in runs.items()]
    rows = [[title, *(each[title] for each in columns)] for title in columns[0]]
    warnings = [warning for result in runs.values() for warning in quoted_warnings(result.summary)]
    link = "[Large deflection and collapse](nonlinear.md#design-for-collapse) has CalculiX's figures for both."
    return "\n\n".join(["## Two lids", table(["", *LIDS.values()], rows), *warnings, link])


def write_structures() -> None:
    """Every bundled study that is not on the thesis's page. Ribs come first, and pads last."""
    names = {path.stem for path in DATA.glob("*.toml")} - {*LIDS, *(name for own in THESIS.values() for name in own)}

    def sections(*profiles: str | None) -> list[str]:
        tables = {name: tables_of(name).get("stiffeners") for name in sorted(names)}
        return [
            structure_section(name) for name, own in tables.items() if (own and own.get("profile", "pad")) in profiles
        ]

    parts = [*sections("blade", "tee", "angle"), lids_section(), *sections(None), *sections("pad")]
    write_page("gallery.md", "gallery_template.md", structures="\n\n".join(parts))


def tables_of(name: str) -> dict[str, Any]:
    return tomllib.loads((DATA / f"{name}.toml").read_text(encoding="utf-8"))


def thesis_row(name: str, summary: Summary) -> list[str]:
    crisp = summary["crisp"]
    energies = summary["initial"]["strain_energy"], crisp["strain_energy"]
    figures = crisp["mass"], *energies, 1e3 * crisp["max_displacement"], 1e-6 * crisp["max_stress"]
    return [
        f"[{name}](../src/ribvault/data/{name}.toml){flag(summary)}",
        f"{summary['elements']:,}",
        str(summary["iterations"]),
        f"{crisp['volume_fraction']:.0%}",
        *(number(figure, 3) for figure in figures),
    ]


def thesis_section(names: list[str], runs: Mapping[str, Run]) -> str:
    def link(name: str) -> str:
        low, high = runs[name].summary["crisp"]["bounds"]
        return picture_link(name, runs[name], [1] if low[2] == high[2] else [0], 220)

    across = 2 if len(names) == 4 else 3
    rows = (names[first : first + across] for first in range(0, len(names), across))
    grids = [table(row, [map(link, row)]) for row in rows]
    return "\n\n".join([*grids, table(COLUMNS, (thesis_row(name, runs[name].summary) for name in names))])


def run_tables(name: str, tables: dict[str, Any]) -> Run:
    study = RESULTS / f"{name}.toml"
    study.write_text(tomli_w.dumps(tables), encoding="utf-8")
    return run(study, settings=NO_FINE_CHECK)


def shape_then_pads(name: str) -> Summary:
    """Shapes the bare skin, and then gives its surface the same area of pads as the other schemes have."""
    tables = tables_of(name)
    pads = tables.pop("stiffeners")
    tables["geometry"]["file"] = str(DATA / tables["geometry"]["file"])
    shaped = run_tables(f"{name}_bare", tables)
    del tables["shape"]
    tables["geometry"]["file"] = str(shaped.folder / "midsurface.json")
    pads["volume_fraction"] *= shaped.summary["initial"]["area"] / shaped.summary["crisp"]["area"]
    padded = run_tables(f"{name}_then_pads", tables | {"stiffeners": pads}).summary
    status = padded["status"] if shaped.summary["status"] == "converged" else shaped.summary["status"]
    return padded | {"analyses": shaped.summary["analyses"] + padded["analyses"], "status": status}


def schemes_compared(runs: Mapping[str, Run]) -> str:
    def energy(summary: Summary) -> float:
        return summary["crisp"]["strain_energy"]

    names = [f"cylinder_{load}_shape" for load in LOADS]
    alternating = NO_FINE_CHECK | {"optimize.scheme": "alternating"}
    schemes = {
        "Pads only": [runs[f"cylinder_{load}"].summary for load in LOADS],
        "Joint": [runs[name].summary for name in names],
        "Alternating": [run(DATA / f"{name}.toml", f"{name}_alternating", alternating).summary for name in names],
        "Shape, then pads": [shape_then_pads(name) for name in names],
    }
    rows = [
        [scheme, *(f"{number(1e3 * energy(each), 3)} ({each['analyses']}){flag(each)}" for each in summaries)]
        for scheme, summaries in schemes.items()
    ]
    pairs = zip(schemes["Joint"], schemes["Shape, then pads"])
    rows.append(["Joint against shape, then pads", *(f"{energy(a) / energy(b) - 1:+.1%}" for a, b in pairs)])
    return table(["Scheme", *(f"{load.capitalize()} load" for load in LOADS)], rows)


def write_thesis() -> None:
    runs = {name: run(DATA / f"{name}.toml", settings=NO_FINE_CHECK) for group in THESIS.values() for name in group}
    sections = {group: thesis_section(names, runs) for group, names in THESIS.items()}
    write_page("thesis-examples.md", "thesis_template.md", schemes=schemes_compared(runs), **sections)


if __name__ == "__main__":
    (page,) = sys.argv[1:] or ["both"]
    if page != "thesis":
        write_structures()
    if page != "structures":
        write_thesis()
