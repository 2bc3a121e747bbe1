"""What a run comes to, in a few sentences: what was gained, whether the limits hold, and what has confirmed it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from ribvault.checks.wording import headline
from ribvault.report.tables.numbers import Units, change, number, percent
from ribvault.report.tables.summary import LABELS, Summary, delivered, margin, model_size, starts_as_layer
from ribvault.report.tables.workshop import FIGURE_OF_OBJECTIVE, rival_of

_CHECKED_FIGURES = ("strain_energy", "max_displacement", "frequencies", "buckling_factors")
_AGREEMENT = 0.05  # between two meshes; the run warns of more
_MOST_SECTIONS_NAMED = 3
_SAME = 0.005  # a smaller change is called none
_LARGE_DEFLECTION = 0.01  # of the model's size


@dataclass(frozen=True)
class Check:
    result: Literal["passed", "failed", "doubtful", "skipped", "noted"]
    text: str

    @property
    def sign(self) -> str:
        return {"passed": "✓", "failed": "✗", "doubtful": "!", "skipped": "○", "noted": "•"}[self.result]


def status_line(summary: Summary) -> str:
    mesh = f"on {summary['elements']:,} elements"
    return {
        "analysed": f"Analysed {mesh}.",
        "converged": f"Converged after {summary['iterations']} iterations {mesh}.",
        "max_iterations": f"Stopped after {summary['iterations']} iterations {mesh}.",
        "infeasible": f"A limit is not met after {summary['iterations']} iterations {mesh}.",
    }[summary["status"]]


def alarm(summary: Summary) -> str:
    """Returns the failure to state before any gain, or "" if nothing has failed."""
    if any(check.result == "failed" for check in _limits(summary)):
        return "A limit is not met."
    return "It collapses under its loads." if any(check.result == "failed" for check in _collapse(summary)) else ""


def gain(summary: Summary) -> str:
    """Describes the change of the objective and of the material from the start. A mere analysis gives ""."""
    if "crisp" not in summary:
        return ""
    start, result, units = summary["initial"], summary["crisp"], Units.of_summary(summary)
    objective: str = summary.get("objective", "strain_energy")
    if objective == "cost" and starts_as_layer(summary):
        return _cost_of_layout(summary)
    key = FIGURE_OF_OBJECTIVE.get(objective, objective)
    before, after = headline(start, key), headline(result, key)
    if not (before and after):
        return ""
    factor, _ = units.readable(key, after)
    text = f"{LABELS[key]} goes from {number(factor * before)} to {units.amount(after, key)}"
    is_unfair = key == "strain_energy" and _deflects_too_far(start)
    if key == "strain_energy" and before > 1.5 * after and not is_unfair:
        text += f": {number(before / after, 3)} times as stiff as the start"
    elif not is_unfair and (percentage := change(before, after)):
        text += f" ({percentage})"
    if key != "mass":
        material = "mass" if "mass" in result else "volume"
        added = result[material] / start[material] - 1
        amount = "the same" if abs(added) < _SAME else f"{abs(added):.1%} {'more' if added > 0 else 'less'}"
        text += f", with {amount} {material}"
    if is_unfair:
        deflection = units.amount(start["max_displacement"], "length")
        text += f". The start deflects {deflection}, too far for a linear analysis, so the two cannot be compared"
    start_breaks_a_limit = not all(found["holds"] for found in start.get("limits", {}).values())
    return text + (". The start breaks a limit." if start_breaks_a_limit else ".")


def _cost_of_layout(summary: Summary) -> str:
    """States what a searched layout is made of and what it costs, beside the best regular one."""
    cost, count, rival = summary["crisp"]["cost"], summary["crisp"]["stiffeners"]["count"], rival_of(summary)
    sections = [own["section"] for own in summary.get("ribs", {}).get("cutting_list", [])]
    made_of = f" of {listed(sections)}" if 0 < len(sections) <= _MOST_SECTIONS_NAMED else ""
    text = f"With {count} rib{'s' * (count != 1)}{made_of}, it costs {number(cost['total'])}"
    text += f": {number(cost['material'])} for material and {number(cost['total'] - cost['material'])} for work."
    if rival and not rival.get("broken"):
        saving = 1 - cost["total"] / (headline(rival, "cost") or cost["total"])
        amount = "the same as" if abs(saving) < 5e-4 else f"{abs(saving):.1%} {'less' if saving > 0 else 'more'} than"
        text += f" That is {amount} the best regular layout."
    return text


def _deflects_too_far(state: dict[str, Any]) -> bool:
    """Tells whether the deflection exceeds both the wall's mean thickness and a small share of the model's size."""
    return bool(state["max_displacement"] > max(state["volume"] / state["area"], _LARGE_DEFLECTION * model_size(state)))


def checks(summary: Summary) -> list[Check]:
    return [
        *_limits(summary),
        *_convergence(summary),
        *_layout_search(summary),
        *_finer_mesh(summary),
        *_collapse(summary),
        *_export(summary),
    ]


def _limits(summary: Summary) -> Iterator[Check]:
    limits, on_finer_mesh = delivered(summary).get("limits", {}), summary.get("fine", {}).get("limits", {})
    broken = [name for name, found in limits.items() if not found["holds"]]
    broken += [
        f"{name} on the finer mesh"
        for name, found in on_finer_mesh.items()
        if not found["holds"] and name not in broken
    ]
    if broken:
        yield Check("failed", f"Not met: {', '.join(broken)}.")
    elif summary["status"] == "infeasible":
        yield Check("failed", "The design does not meet the study: see the warnings.")
    elif limits:
        text = "The limit holds" if len(limits) == 1 else f"All {len(limits)} limits hold"
        text += ", on the finer mesh too." if limits.keys() <= on_finer_mesh.keys() else "."
        margins = {name: left for name, found in limits.items() if (left := margin(found)) is not None}
        if margins:
            tightest = min(margins, key=margins.__getitem__)
            text += f" The least margin is {percent(margins[tightest])}, on {tightest}."
        yield Check("passed", text)
    elif "crisp" in summary:
        yield Check("skipped", "The study sets no limit on stress, deflection or buckling.")


def _convergence(summary: Summary) -> Iterator[Check]:
    if summary["status"] == "converged":
        yield Check("passed", f"The optimiser has converged, in {summary['iterations']} iterations.")
    elif summary["status"] == "max_iterations":
        yield Check("doubtful", f"The optimiser has not converged in {summary['iterations']} iterations.")


def _layout_search(summary: Summary) -> Iterator[Check]:
    """Compares with the best regular layout, which an engineer would have drawn and is fairer than the start."""
    search = summary.get("layout_search") or {}
    best, regular = search.get("best"), search.get("best_regular")
    if best and regular and best != regular:
        change = percent(best["objective"] / regular["objective"] - 1)
        text = f"Against the best regular layout ({regular['layout']}), the objective is {change}."
        yield Check("noted", text + " That layout breaks a limit." * bool(regular.get("broken")))
    elif best and regular:
        yield Check("noted", f"The best layout that was tried is a regular one ({regular['layout']}).")


def _finer_mesh(summary: Summary) -> Iterator[Check]:
    if "fine" not in summary:
        if (error := summary.get("mesh_error")) is not None:
            result: Literal["noted", "doubtful"] = "noted" if error <= _AGREEMENT else "doubtful"
            yield Check(result, f"The mesh's error in the strain energy is estimated at {error:.1%}.")
        yield Check("skipped", "Not checked on a finer mesh. analysis.fine_check = true does that.")
        return
    fine, changes = summary["fine"], {}
    if places := fine.get("singularities"):
        yield Check("noted", f"The finer mesh's limits leave out the singular stress {listed(places)}.")
    for key in _CHECKED_FIGURES:
        before, after = headline(delivered(summary), key), headline(fine, key)
        if before and after:
            changes[LABELS[key].lower()] = after / before - 1
    if changes:
        worst = max(changes, key=lambda name: abs(changes[name]))
        mesh = f"A finer mesh, of {fine.get('meshes', [fine['elements']])[-1]:,} elements,"
        if abs(changes[worst]) <= _AGREEMENT:
            yield Check("passed", f"{mesh} confirms the {listed(list(changes))} within {abs(changes[worst]):.1%}.")
        else:
            yield Check("doubtful", f"{mesh} changes the {worst} by {percent(changes[worst])}.")
    yield from _discretisation_error(fine.get("limits", {}))


def _discretisation_error(limits: dict[str, dict[str, Any]]) -> Iterator[Check]:
    errors = {name: found["error"] for name, found in limits.items() if found.get("error") is not None}
    if unsettled := [name for name, found in limits.items() if not found.get("settled", True)]:
        yield Check("doubtful", f"Not converged on the finest mesh: {listed(unsettled)}.")
    elif errors:
        worst = max(errors, key=errors.__getitem__)
        yield Check("passed", f"The limits allow for the finest mesh's error: at most {errors[worst]:.1%}, on {worst}.")


def _collapse(summary: Summary) -> Iterator[Check]:
    cases = delivered(summary).get("nonlinear")
    if not cases:
        if delivered(summary).get("buckling_factors"):
            yield Check("skipped", "Buckling is linear only, which overestimates real shells. [nonlinear] checks it.")
        return
    both_meshes = [*cases.values(), *summary.get("fine", {}).get("nonlinear", {}).values()]
    worst = min(both_meshes, key=lambda found: found["reached"])
    effect = "large deflection" if worst.get("plastic_strain") is None else "yielding"
    subject = f"With {effect}" + ("" if worst["imperfection"] == "none" else " and its worst imperfection")
    factor = number(worst["reached"], 3)
    if worst["outcome"] == "not converged":
        yield Check("doubtful", f"{subject}, the analysis did not converge beyond {factor} times the loads.")
    elif worst["collapse"] is None:
        yield Check(
            "passed" if worst["reached"] >= 1 else "noted", f"{subject}, it stands up to {factor} times the loads."
        )
    else:
        yield Check(
            "passed" if worst["reached"] >= 1 else "failed", f"{subject}, it collapses at {factor} times the loads."
        )


def _export(summary: Summary) -> Iterator[Check]:
    if not (solids := summary.get("ribs")):
        return
    if not solids["solids"] or any("stiffeners.step" in warning for warning in summary["warnings"]):
        yield Check("doubtful", "The stiffeners' CAD export has a warning.")
    else:
        count = f"{solids['solids']} solid" + ("" if solids["solids"] == 1 else "s")
        volume = Units.of_summary(summary).amount(solids["volume"], "volume")
        yield Check("passed", f"stiffeners.step was read back: {count}, of {volume}.")


def listed(names: list[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
