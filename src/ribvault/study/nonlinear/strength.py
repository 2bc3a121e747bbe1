"""Finds how near each part of a structure is to its strength at the end of a path, and how the structure fails."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.fem.materials.plies import failure_index
from ribvault.fem.nonlinear.load_case import NonlinearCase
from ribvault.fem.nonlinear.newton import Point
from ribvault.fem.nonlinear.path import LoadPath, Outcome
from ribvault.study.model.fe_model import FEModel
from ribvault.study.nonlinear.panel import Panel

_POWER = 4  # of the mean over a part. Its peak would tell nothing, as most parts yield through somewhere
_TAKES_PART = 0.5  # of the greatest speed, with which ribs must move for a mode to be an overall one


@dataclass(frozen=True, eq=False)
class Part:
    """Holds a bay, or a rib between two crossings."""

    elements: Indices
    usage: float
    yielded: float  # the share of its area that has yielded
    at: Array  # (3,) where it has yielded most, or else is stressed most

    def figures(self) -> dict[str, Any]:
        return {"usage": self.usage, "yielded": self.yielded, "at": self.at.tolist()}


def parts_of(
    panel: Panel, section_usages: Array, plastic_strains: Array, path: LoadPath, load: float
) -> dict[str, Part]:
    """Rates each part by its sections' usages at the path's end, scaled to the load factor that it must carry.

    At a collapse, the part that is worst off counts as used up, so its usage is that of the whole structure.
    """
    areas, elements_of, parts = panel.structure.areas, panel.parts(), {}
    means = {
        name: np.average(section_usages[own] ** _POWER, weights=areas[own]) ** (1 / _POWER)
        for name, own in elements_of.items()
    }
    full = 1.0 if path.collapse is None else max(means.values()) or 1.0
    for name, own in elements_of.items():
        usage = means[name] / full * load / max(path.reached, 1e-3 * load)
        worst = own[np.argmax(plastic_strains[own] if plastic_strains[own].any() else section_usages[own])]
        yielded = np.average(plastic_strains[own] > 0, weights=areas[own])
        parts[name] = Part(own, float(usage), float(yielded), panel.structure.centres[worst])
    return parts


def collapse_mode(panel: Panel, path: LoadPath, speeds: Array) -> str | None:
    """Names the way in which a structure gives way, from how fast its nodes move then."""
    if path.collapse is None:
        return None
    if path.outcome in (Outcome.PLATEAU, Outcome.STRAIN_LIMIT):
        return "plastic mechanism" if path.outcome == Outcome.PLATEAU else "excessive plastic strain"
    kind = "elastic" if path.first_yield is None or path.first_yield > path.collapse else "plastic"
    if not panel.is_stiffened:
        return f"{kind} buckling"
    elements, crest = panel.structure.grid.elements, np.argmax(speeds)
    if speeds[panel.skin_lines].max(initial=0.0) > _TAKES_PART * speeds[crest]:
        return f"{kind} buckling of the ribs with their skin"
    if crest in elements[panel.is_skin]:
        return f"{kind} buckling of a bay"
    return f"{kind} tripping of a rib" if crest in elements else f"{kind} buckling of a member"


def elastic_usages(fe_model: FEModel, case: NonlinearCase, point: Point) -> dict[str, float]:
    """Returns the share of its strength that each member, and the laminates, use. These cannot yield."""
    strengths = {member: member.material.yield_stress or member.stress_limit for member in fe_model.members}
    has_plies = bool(case.structure.ply_heights.size)
    if not (has_plies or any(strengths.values())):
        return {}
    of_shell, *of_parts = case.deformations(point)
    own_parts, usages = fe_model.start_structure.parts, {}
    for member, strength in strengths.items():
        if strength:
            copies = slice(own_parts.index(member.block), None, len(own_parts))
            pairs = zip(case.structure.parts[copies], of_parts[copies])
            usages[member.name] = max(float(part.stresses(case.structure, own).max()) for part, own in pairs) / strength
    if has_plies:
        terms = ShellStresses(case.structure, of_shell, plies=True).components
        usages["laminates"] = float(failure_index(terms)[0].max())
    return usages
