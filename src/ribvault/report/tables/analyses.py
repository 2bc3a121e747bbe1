"""Tables of a design's paths to collapse, its members and its section forces."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ribvault.report.tables.numbers import Units, number, vector_text
from ribvault.report.tables.summary import Summary, Table, delivered, without_empty_columns

if TYPE_CHECKING:  # the terminal's tables must not load the solver
    from ribvault.checks.section_forces import SectionResults

# The symbol and the name of each component, and its kind, which gives its unit.
SECTION_FORCES = (
    *((f"N{axes}", "Membrane force", "membrane_forces") for axes in (11, 22, 12)),
    *((f"M{axes}", "Moment", "moments") for axes in (11, 22, 12)),
    *((f"Q{axes}", "Shear force", "shear_forces") for axes in (13, 23)),
)


def section_components(results: "SectionResults") -> np.ndarray:
    """Returns the section forces as (8, elements), in the order of SECTION_FORCES."""
    return np.hstack([results.membrane_forces, results.moments, results.shear_forces]).T


def section_forces_table(cases: Mapping[str, "SectionResults"], units: Units) -> Table:
    """Returns the range of each component, in a column for each case."""
    columns = []
    for results in cases.values():
        components = section_components(results)
        size = np.abs(components).max()
        columns.append([" to ".join(vector_text([own.min(), own.max()], size)) for own in components])
    labels = [units.label(f"{name} {symbol}", kind) for symbol, name, kind in SECTION_FORCES]
    return ["", *cases], [list(row) for row in zip(labels, *columns)]


def collapse_table(summary: Summary) -> Table:
    """Returns a row for each case. A path that did not converge is never shown as a collapse load."""
    on_finer_mesh, rows = summary.get("fine", {}).get("nonlinear", {}), []
    for case, found in delivered(summary).get("nonlinear", {}).items():
        finer = _ending(on_finer_mesh[case]) if case in on_finer_mesh else ""
        imperfection = "" if found["imperfection"] == "none" else found["imperfection"]
        linear, share = number(found["linear_buckling"]), number(found["knockdown"], 2)
        first_yield, mode = number(found.get("first_yield")), found.get("mode") or ""
        rows.append([case, _ending(found), finer, first_yield, mode, imperfection, linear, share])
    titles = ["Case", "Collapse factor", "Finer mesh", "First yield", "Mode", "Worst imperfection"]
    return without_empty_columns([*titles, "Linear buckling", "Share of linear"], rows)


def parts_table(summary: Summary) -> Table:
    """Returns a row for each bay and rib in its worst case, and for what cannot yield. The most used come first."""
    cases = delivered(summary).get("nonlinear", {})
    worst: dict[str, tuple[float, list[str]]] = {}
    for case, found in cases.items():
        rated = [
            (
                name,
                part["usage"],
                f"{part['yielded']:.0%}",
                ", ".join(vector_text(part["at"], np.abs(part["at"]).max())),
            )
            for name, part in found.get("parts", {}).items()
        ]
        rated += [(name, usage, "stays elastic", "") for name, usage in found.get("elastic_usages", {}).items()]
        for name, usage, *others in rated:
            if name not in worst or usage > worst[name][0]:
                worst[name] = usage, [name, f"{usage:.0%}", *others, case if len(cases) > 1 else ""]
    rows = [row for _, row in sorted(worst.values(), key=lambda each: -each[0])]
    return without_empty_columns(["Part", "Usage", "Yielded area", "Worst at", "Case"], rows)


def _ending(found: Summary) -> str:
    if found["outcome"] == "not converged":
        return f"unknown beyond {number(found['reached'])}"
    if found["collapse"] is None:
        return f"none up to {number(found['reached'])}"
    return f"{number(found['collapse'])} ({found['outcome']})"


def full_load_table(summary: Summary) -> Table:
    """Returns the nonlinear figures at the load factor 1."""
    units, keys = Units.of_summary(summary), ("max_displacement", "max_stress")
    rows = [
        [case, *(number(found[key]) for key in keys)]
        for case, found in delivered(summary).get("nonlinear", {}).items()
        if found["max_displacement"] is not None
    ]
    return ["At the full load", *map(units.label, ("Largest displacement", "Largest stress"), keys)], rows


def members_table(summary: Summary) -> Table:
    """Returns the largest figures in any case. A member's tension and compression are forces."""
    units = Units.of_summary(summary)
    rows = [
        [name, *(number(found[key]) for key in ("max_stress", "max_tension", "max_compression"))]
        for name, found in delivered(summary).get("members", {}).items()
    ]
    return ["Member", *map(units.label, ("Stress", "Tension", "Compression"), ("stress", "force", "force"))], rows
