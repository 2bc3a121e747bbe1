"""Prints the table of docs/thesis.md, which compares schemes for shape and pads: python docs/tools/schemes.py"""

import tomllib
from typing import Any

import tomli_w
from runs import DATA, RESULTS, Run, run, table

from ribvault.report.tables.numbers import number

LOADS = "point", "line", "uniform"
NO_FINE_CHECK = {"analysis.fine_check": False}

Summary = dict[str, Any]


def flag(summary: Summary) -> str:
    return "" if summary["status"] == "converged" else f" (**{summary['status']}**)"


def tables_of(name: str) -> dict[str, Any]:
    return tomllib.loads((DATA / f"{name}.toml").read_text(encoding="utf-8"))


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


def schemes_compared() -> str:
    def energy(summary: Summary) -> float:
        return summary["crisp"]["strain_energy"]

    names = [f"cylinder_{load}_shape" for load in LOADS]
    alternating = NO_FINE_CHECK | {"optimize.scheme": "alternating"}
    schemes = {
        "Pads only": [run(DATA / f"cylinder_{load}.toml", settings=NO_FINE_CHECK).summary for load in LOADS],
        "Joint": [run(DATA / f"{name}.toml", settings=NO_FINE_CHECK).summary for name in names],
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


if __name__ == "__main__":
    print(schemes_compared())
