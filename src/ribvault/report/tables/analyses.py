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
        rows.append([case, _ending(found), finer, imperfection, linear, share])
    titles = ["Case", "Collapse factor", "Finer mesh", "Worst imperfection", "Linear buckling", "Share of linear"]
    return without_empty_columns(titles, rows)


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
