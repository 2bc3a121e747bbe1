"""The summary's figures as tables, for the terminal, the report and Prefect's UI."""

from typing import Any

from ribvault.cad.messages import place_of
from ribvault.checks.wording import headline
from ribvault.report.tables.numbers import ROUND_OFF, Units, change, number, percent, vector_text, with_unit

LABELS = {
    "strain_energy": "Strain energy",
    "max_displacement": "Largest displacement",
    "max_stress": "Largest von Mises stress",
    "max_tension": "Largest tension",
    "max_compression": "Largest compression",
    "failure_index": "Largest ply failure index",
    "frequencies": "Lowest frequency",
    "buckling_factors": "Lowest buckling factor",
    "mass": "Mass",
    "cost": "Cost",
    "volume": "Volume",
    "area": "Area",
    "volume_fraction": "Share under pads",
}

Summary = dict[str, Any]
Table = tuple[list[str], list[list[str]]]  # the column titles and the rows


def delivered(summary: Summary) -> dict[str, Any]:
    return summary["crisp" if "crisp" in summary else "initial"]


def starts_as_layer(summary: Summary) -> bool:
    """Tells whether the start is an even layer in place of ribs. That takes no work, so its cost says nothing."""
    return "crisp" in summary and summary["initial"].get("stiffeners", {}).get("count") == 0


def without_empty_columns(titles: list[str], rows: list[list[str]]) -> Table:
    kept = [index for index in range(len(titles)) if any(row[index] for row in rows)]
    return [titles[index] for index in kept], [[row[index] for index in kept] for row in rows]


def _figure(state: dict[str, Any], key: str) -> float | None:
    """Returns a state's figure. A tension or compression that is only the round-off of its stress is 0."""
    value = headline(state, key)
    is_stress = key in ("max_tension", "max_compression")
    return 0.0 if value and is_stress and abs(value) < ROUND_OFF * state["max_stress"] else value


def headline_table(summary: Summary) -> Table:
    units, optimised, rows = Units.of_summary(summary), "crisp" in summary, []
    has_ribs = "stiffeners" in summary["initial"]
    for key, label in LABELS.items():
        start, result, fine = (_figure(summary.get(state, {}), key) for state in ("initial", "crisp", "fine"))
        start = None if key == "cost" and starts_as_layer(summary) else start
        says_nothing = (key == "volume" and "mass" in summary["initial"]) or (key == "volume_fraction" and has_ribs)
        if (start or result) and not says_nothing:
            factor, unit = units.readable(key, result or start or 0.0)
            texts = [number(value and factor * value) for value in (start, result, fine)]
            error = _mesh_error(summary.get("fine", {}).get("convergence", {}).get(key))
            rows.append([with_unit(label, unit), *texts[:2], change(start, result), texts[2], error])
    titles = ["", "Start" if optimised else "Design", "Result", "Change", "Finer mesh", "Its error"]
    return without_empty_columns(titles, rows)


def _mesh_error(found: dict[str, Any] | None) -> str:
    """Returns the estimated discretisation error of a figure or a limit."""
    if not found or "error" not in found:
        return ""
    return "unknown" if found["error"] is None else f"{found['error']:.1%}"


def margin(found: dict[str, Any]) -> float | None:
    """Returns how far a figure is on the safe side of its limit, as a share of the limit, or None without one."""
    if found["value"] is None:
        return None
    distance = abs(found["value"] / found["limit"] - 1)
    return distance if found["usage"] <= 1 else -distance


def limits_table(summary: Summary) -> Table:
    def cells(found: dict[str, Any] | None, factor: float) -> list[str]:
        if found is None:
            return ["", ""]
        left = margin(found)
        if left is None:
            return ["none", "" if found["holds"] else "NOT MET"]
        return [number(factor * found["value"]), percent(left) + ("" if found["holds"] else " NOT MET")]

    units, on_finer_mesh = Units.of_summary(summary), summary.get("fine", {}).get("limits", {})
    rows = []
    for name, found in delivered(summary).get("limits", {}).items():
        factor, unit = units.readable(name, found["limit"])
        case = found["case"] if len(delivered(summary)["reactions"]) > 1 and found["case"] else ""
        place = place_of(found["at"], 4) if found["at"] else ""
        figures = [number(factor * found["limit"]), *cells(found, factor), *cells(on_finer_mesh.get(name), factor)]
        rows.append([with_unit(name, unit), *figures, case, place])
    return without_empty_columns(["Limit", "Asked", "Found", "Margin", "Converged", "Its margin", "Case", "At"], rows)


def _span(least: float, most: float) -> str:
    return " to ".join(dict.fromkeys([number(least), number(most)]))


def sizes_table(summary: Summary) -> Table:
    """Returns the ribs, and the thicknesses and angles that the study varies."""
    state, units, rows = delivered(summary), Units.of_summary(summary), []
    if (beads := state.get("stiffeners")) and "wall_angle" in beads:
        rows += [
            ["Beads", str(beads["count"])],
            [units.label("Their height", "length"), _span(*beads["height"])],
            ["Their steepest wall, degrees", f"{beads['wall_angle']:.1f}"],
        ]
    elif (ribs := state.get("stiffeners")) and ribs["count"]:
        rows += [
            ["Ribs", str(ribs["count"])],
            *([["Their pieces and joints", f"{ribs['pieces']} and {ribs['joints']}"]] if "joints" in ribs else []),
            [units.label("Their length", "length"), number(ribs["length"])],
            [units.label("Their height", "length"), _span(*ribs["height"])],
            [units.label("Their webs' thickness", "length"), _span(*ribs["thickness"])],
            [units.label("Their volume", "volume"), number(ribs["volume"])],
        ]
    for face, span in state.get("thickness", {}).items():
        rows.append([units.label(f"Thickness of face {face}", "length"), _span(span["min"], span["max"])])
    for angle in state.get("angles", []):
        where = f"laminate {angle['laminate']}" + (f", face {angle['face']}" if angle["face"] else "")
        rows.append([f"Angle {angle['variable']} of {where}, degrees", f"{angle['degrees']:.1f}"])
    return ["Size", "Value"], rows


def layouts_table(summary: Summary) -> Table:
    """Returns the layouts of ribs that were tried, each at its best, in the order of their objectives."""
    search = summary.get("layout_search")
    if not search:
        return [], []
    best, objectives = search["best"]["objective"], dict[str, float]()
    higher_is_better = summary.get("objective") in ("frequency", "buckling")
    trials = [trial for trial in search["trials"] if trial["objective"] is not None]
    for trial in sorted(trials, key=lambda trial: trial["objective"], reverse=higher_is_better):
        objectives.setdefault(trial["layout"], trial["objective"])
    rows = [[layout, number(value), percent(value / best - 1)] for layout, value in objectives.items()]
    return ["Layout", "Objective", "Against the chosen one"], rows


def _six_components(values: list[float], lever: float) -> list[str]:
    """Three components, then three that are `lever` times as large if they matter as much."""
    size = max(*map(abs, values[:3]), *(abs(value) / lever for value in values[3:]))
    return [*vector_text(values[:3], size), *vector_text(values[3:], size * lever)]


def model_size(state: dict[str, Any]) -> float:
    return max(high - low for low, high in zip(*state["bounds"]))


def reactions_table(summary: Summary) -> Table:
    """Returns the reactions of all supports together, and of each named one."""
    state, units = delivered(summary), Units.of_summary(summary)
    forces = [units.label(f"F{axis}", "force") for axis in "xyz"]
    moments = [units.label(f"M{axis}", "moment") for axis in "xyz"]
    rows = [
        [name, case, *_six_components(values, model_size(state))]
        for name, cases in [("all", state["reactions"]), *state.get("supports", {}).items()]
        for case, values in cases.items()
    ]
    return ["Support", "Case", *forces, *moments], rows


def positions_table(summary: Summary) -> Table:
    """Returns the positions of moving loads that govern a figure."""
    state, units = delivered(summary), Units.of_summary(summary)
    figures = "max_displacement", "max_stress"
    labels = LABELS | {"skin_stress": "Skin's stress", "rib_stress": "Ribs' stress", "buckling_factors": "Buckling"}
    rows = [
        [
            case,
            " and ".join(map(place_of, position["at"])),
            "; ".join(labels.get(key, key) for key in position["governs"]),
            *(number(position[key]) for key in figures),
        ]
        for case, positions in state.get("positions", {}).items()
        for position in positions
        if position["governs"]
    ]
    titles = [units.label(LABELS[key], key) for key in figures]
    return ["Case", units.label("Footprint's middle", "length"), "Worst for", *titles], rows


def probes_table(summary: Summary) -> Table:
    state, units = delivered(summary), Units.of_summary(summary)
    titles = [*(units.label(f"u{axis}", "length") for axis in "xyz"), *(f"r{axis}, rad" for axis in "xyz")]
    rows = [
        [name, case, *_six_components(values, 1 / model_size(state))]
        for name, cases in state["probes"].items()
        for case, values in cases.items()
    ]
    return ["Probe", "Case", *titles], rows
