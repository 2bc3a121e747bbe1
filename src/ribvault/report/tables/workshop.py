"""Makes the tables of a design's cost, its bays, its cutting list, and its comparison with the best regular design."""

from typing import Any

from ribvault.cad.messages import place_of
from ribvault.checks.wording import headline
from ribvault.report.tables.numbers import Units, change, number, with_unit
from ribvault.report.tables.summary import LABELS, Summary, Table, delivered, without_empty_columns

_COUNTS = {"count": "Ribs", "pieces": "Pieces", "joints": "Joints", "sections": "Sections"}
_COMPARED = ("cost", "mass", "strain_energy", "max_displacement", "max_stress", "frequencies", "buckling_factors")
FIGURE_OF_OBJECTIVE = {"frequency": "frequencies", "buckling": "buckling_factors"}


def cost_table(summary: Summary) -> Table:
    state, units = delivered(summary), Units.of_summary(summary)
    cost, ribs = state.get("cost"), state.get("stiffeners", {})
    if not (cost and cost["total"]):
        return [], []
    parts = {
        "material": ("Material", units.amount(state["mass"], "mass") if "mass" in state else ""),
        "length": ("Ribs joined to the skin", units.amount(ribs.get("length", 0.0), "length")),
        "pieces": ("Pieces", str(ribs.get("pieces", 0))),
        "joints": ("Joints", str(ribs.get("joints", 0))),
        "total": ("Total", ""),
    }
    return ["Cost of", "Amount", "Cost", "Share"], [
        [label, amount, number(cost[key]), f"{cost[key] / cost['total']:.0%}"]
        for key, (label, amount) in parts.items()
        if cost[key]
    ]


def bays_table(summary: Summary) -> Table:
    """Returns the thickness of each bay, and where that lies."""
    units = Units.of_summary(summary)
    titles = ["Bay", units.label("Thickness", "length"), units.label("Area", "area"), units.label("Around", "length")]
    return titles, [
        [str(row["bay"]), number(row["thickness"]), number(row["area"]), place_of([row[axis] for axis in "xyz"], 4)]
        for row in summary.get("bays", [])
    ]


def _cutting_list(summary: Summary) -> list[dict[str, Any]]:
    return summary.get("ribs", {}).get("cutting_list", [])


def _mass_column(summary: Summary) -> tuple[str, float]:
    """Returns the title of the pieces' masses, and the factor for them."""
    lightest = min((section.get("mass", 0.0) for section in _cutting_list(summary)), default=0.0)
    factor, unit = Units.of_summary(summary).readable("mass", lightest / 10)
    return with_unit("Mass", unit), factor


def _sums(row: dict[str, Any], mass_factor: float) -> list[str]:
    return [number(row["total_length"], 5), number(mass_factor * row["mass"]) if "mass" in row else ""]


def sections_table(summary: Summary) -> Table:
    """Returns what must be taken from the store."""
    (mass, factor), length = _mass_column(summary), Units.of_summary(summary).label("Total length", "length")
    rows = [[own["section"], str(own["pieces"]), *_sums(own, factor)] for own in _cutting_list(summary)]
    return without_empty_columns(["Section", "Pieces to cut", length, mass], rows)


def cutting_table(summary: Summary) -> Table:
    units, (mass, factor), rows = Units.of_summary(summary), _mass_column(summary), []
    for section in _cutting_list(summary):
        for mark in section["marks"]:
            bevels = " and ".join(f"{angle}°" for angle in (mark["bevel_left"], mark["bevel_right"]) if angle)
            sizes = [number(mark["length"], 5), number(mark["height"]), str(mark["slots"] or ""), bevels]
            rows.append([section["section"], mark["mark"], str(mark["pieces"]), *sizes, *_sums(mark, factor)])
        if len(section["marks"]) > 1:
            rows.append([section["section"], "total", str(section["pieces"]), *[""] * 4, *_sums(section, factor)])
    length, height, total = (units.label(title, "length") for title in ("Length", "Height", "Total length"))
    return without_empty_columns(["Section", "Mark", "Pieces", length, height, "Slots", "Bevels", total, mass], rows)


def rival_of(summary: Summary) -> dict[str, Any] | None:
    """Returns the best regular design, unless it is the chosen one or there is none."""
    search = summary.get("layout_search") or {}
    rival = search.get("best_regular")
    if not rival or rival == search.get("best"):
        return None
    objective: str = summary.get("objective", "strain_energy")
    return {FIGURE_OF_OBJECTIVE.get(objective, objective): rival["objective"]} | rival


def rival_table(summary: Summary) -> Table:
    rival, chosen, units, rows = rival_of(summary) or {}, delivered(summary), Units.of_summary(summary), []
    for key in _COMPARED:
        theirs, ours = headline(rival, key), headline(chosen, key)
        if theirs and ours:
            factor, unit = units.readable(key, ours)
            figures = [number(factor * theirs), number(factor * ours), change(theirs, ours)]
            rows.append([with_unit(LABELS[key], unit), *figures])
    their_ribs, our_ribs = rival.get("stiffeners", {}), chosen.get("stiffeners", {})
    for key, label in (_COUNTS | {"length": units.label("Length of ribs", "length")}).items():
        if key in their_ribs and key in our_ribs:
            theirs, ours = their_ribs[key], our_ribs[key]
            rows.append([label, number(theirs), number(ours), change(theirs, ours) if key == "length" else ""])
    return ["", "Best regular", "Chosen", "Change"], rows
