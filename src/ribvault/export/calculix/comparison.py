"""Compares our figures with those that CalculiX gets from a result folder's deck."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ribvault.export.calculix.results import Answers, CalculixError, collapse_factor, factor_at_deflection, run_calculix
from ribvault.running.storage.folder import ResultFolder
from ribvault.study.errors import StudyError

TOLERANCE = 0.05
_COLLAPSE_TOLERANCE = 0.1
_PAST_COLLAPSE = 3.0  # times our deflection at collapse
_NOTICEABLE = 0.01
_PERFECT_SHELL = (
    "The collapse factor is not compared: CalculiX would pass a perfect shell's bifurcation. "
    "Give nonlinear.imperfection to compare it."
)
_NO_COLLAPSE_DECK = (
    "The collapse factor is not compared: there is no model_collapse.inp. A model with planes of symmetry has none if "
    "its collapse is not symmetric. Model the whole structure to compare it."
)
_PASSED_SNAP = (
    "The collapse factor is not confirmed: our path carries on after a wall buckles or snaps at {:.4g}, which "
    "CalculiX's load control may not get past."
)
_PASSED_BIFURCATION = (
    "The collapse factor is not confirmed: our path ends in a bifurcation at {:.4g}, and CalculiX, which does not look "
    "for one, loads on to {:.4g}. The shell may carry more once it has buckled."
)


@dataclass(frozen=True)
class Figure:
    name: str
    ours: float
    theirs: float
    difference: float | None  # theirs less ours, as a share; None if only ours is zero
    tolerance: float = TOLERANCE

    @property
    def agrees(self) -> bool:
        return self.difference is not None and abs(self.difference) <= self.tolerance

    @property
    def difference_text(self) -> str:
        if self.difference is None:
            return "only ours is zero"
        return f"{self.difference:+.1%}" if self.ours or self.theirs else "both are zero"


def _figure(name: str, ours: float, theirs: float, round_off: float = 0.0) -> Figure:
    ours, theirs = (0.0 if abs(value) <= round_off else float(value) for value in (ours, theirs))
    if ours:
        return Figure(name, ours, theirs, theirs / ours - 1)
    return Figure(name, ours, theirs, None if theirs else 0.0)


def _static_steps(figures: dict[str, Any]) -> dict[str, dict[str, list[float]]]:
    """Returns our probes in each static step. A moving load's further positions come after all the cases."""
    steps, positions = {}, figures.get("positions", {})
    for case in figures["reactions"]:
        if case in positions:
            steps[positions[case][0]["name"]] = positions[case][0]["probes"]
        else:
            steps[case] = {probe: by_case[case] for probe, by_case in figures.get("probes", {}).items()}
    return steps | {each["name"]: each["probes"] for own in positions.values() for each in own[1:]}


def side_by_side(figures: dict[str, Any], answers: Answers) -> Iterator[Figure]:
    """`figures` is one state of a summary."""
    cases = _static_steps(figures) if figures.get("max_displacement") or answers.displacements else {}
    largest, round_off = answers.max_displacements, answers.no_motion
    factors, frequencies = figures.get("buckling_factors", []), figures.get("frequencies", [])
    if len(largest) < len(cases) or len(answers.frequencies) < len(frequencies):
        raise CalculixError("CalculiX did not print the answers of every step.")
    if cases and answers.unbounded:
        name = "Largest displacement beside point forces"
        yield _figure(name, answers.ours_elsewhere, answers.largest_elsewhere(len(cases)))
    elif cases:
        yield _figure("Largest displacement", figures["max_displacement"], max(largest[: len(cases)]), round_off)
    for probe, steps in zip(figures.get("probes", {}), answers.probes):
        for (case, probes), theirs, scale in zip(cases.items(), steps, largest):
            # A probe may hardly move, so its difference is measured against the largest displacement of its case.
            ours = np.array(probes[probe][:3])
            lengths = float(np.linalg.norm(ours)), float(np.linalg.norm(theirs))
            if scale <= round_off:
                yield _figure(f"Probe {probe}, {case}", *lengths, round_off)
                continue
            difference = np.copysign(np.linalg.norm(theirs - ours) / scale, lengths[1] - lengths[0])
            yield Figure(f"Probe {probe}, {case}", *lengths, float(difference))
    for number, pair in enumerate(zip(frequencies, answers.frequencies), 1):
        yield _figure(f"Frequency {number}", *pair)
    if factors and (ratio := answers.buckling_ratio):
        name = "Lowest buckling factor" + (" within CalculiX's limits" if abs(ratio - 1) > _NOTICEABLE else "")
        yield _figure(name, ratio * factors[0], next(iter(answers.buckling_factors), 0.0))
    reached = zip(answers.load_factors, largest[len(largest) - len(answers.load_factors) :])
    paths = {path.get("position", case): path for case, path in figures.get("nonlinear", {}).items()}
    for (case, path), (factor, displacement) in zip([(case, paths[case]) for case in cases if case in paths], reached):
        if factor == 1 and path.get("max_displacement") and not answers.lacks_imperfection:
            yield _figure(f"Large deflection, {case}", path["max_displacement"], displacement, round_off)


def _end_of(found: dict[str, Any]) -> float:
    """Returns the deflection beyond which a path that yields has collapsed, whatever load CalculiX then finds."""
    factors, deflections = found["path"]["factor"], found["path"]["deflection"]
    peak = int(np.argmax(factors)) + 1
    deflection = float(np.interp(found["collapse"], factors[:peak], deflections[:peak]))
    return deflection if found["outcome"] == "strain limit" else _PAST_COLLAPSE * deflection


def verify_folder(folder: ResultFolder, program: str = "ccx") -> tuple[str, list[Figure], list[str]]:
    """Returns the name of the summary's state that the deck stands for, the figures of both solvers, and notes."""
    deck, summary = folder.path / "model.inp", folder.summary()
    if not (summary and deck.is_file()):
        raise StudyError(
            f"{folder.path}: there is no summary.json and model.inp here. Give a folder of `run` or `analyse`."
        )
    with deck.open(errors="replace") as file:
        state = re.search(r"^\*\* STATE (\w+)", file.read(1000), re.MULTILINE)
    if not state or state[1] not in summary:
        raise StudyError(f"{deck}: this deck is from an earlier version. Write it again with `export` or `analyse`.")
    answers = run_calculix(deck, program)
    figures = list(side_by_side(summary[state[1]], answers))
    paths, imperfect = summary[state[1]].get("nonlinear", {}), folder.path / "model_collapse.inp"
    first = min((path for path in paths.values() if path["collapse"]), key=lambda path: path["collapse"], default=None)
    notes = list(answers.notes)
    yields = first is not None and first.get("plastic_strain") is not None
    if first and not answers.lacks_imperfection and (not yields or first["outcome"] == "bifurcation"):
        notes.append(_PERFECT_SHELL)
    elif first and not imperfect.is_file():
        notes.append(_NO_COLLAPSE_DECK)
    elif first:
        theirs = (
            factor_at_deflection(imperfect, _end_of(first), program) if yields else collapse_factor(imperfect, program)
        )
        figure = _figure("Collapse factor", first["collapse"], theirs)
        figures.append(figure := replace(figure, tolerance=_COLLAPSE_TOLERANCE))
        if first["outcome"] == "bifurcation" and figure.theirs > figure.ours and not figure.agrees:
            notes.append(_PASSED_BIFURCATION.format(figure.ours, figure.theirs))
        elif first.get("first_instability") and figure.theirs < figure.ours and not figure.agrees:
            notes.append(_PASSED_SNAP.format(first["first_instability"]))
    return state[1], figures, notes
