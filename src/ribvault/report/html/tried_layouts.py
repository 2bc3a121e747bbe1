"""The layouts that a search has tried, as small line drawings for the live report."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.report.render.camera import Camera
from ribvault.report.render.display_mesh import DisplayMesh, free_sides
from ribvault.report.tables.numbers import Units, percent
from ribvault.report.tables.summary import Table
from ribvault.stiffeners.ribs.search.state import Candidate
from ribvault.stiffeners.ribs.stiffening import state_of
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.progress import Progress

_WIDTH = 400  # of a drawing's longer side, in its own units
_POINTS_ON_RIB = 16
_MOST_DRAWN = 24
_FLAT = 0.15  # of its size: a shell that is no deeper is drawn face on


@dataclass(frozen=True)
class TriedLayout:
    title: str
    iteration: int
    objective: str
    against_best: str
    is_best: bool
    ribs: str  # an SVG path; empty if it is not drawn


@dataclass(frozen=True)
class TriedLayouts:
    layouts: list[TriedLayout]  # the best first
    outline: str  # the skin's, as an SVG path
    box: str

    @property
    def table(self) -> Table:
        rows = [[each.title, str(each.iteration), each.objective, each.against_best] for each in self.layouts]
        return ["Layout", "Iteration", "Objective", "Against the best"], rows


def tried_layouts(problem: Problem, progress: Progress, skin: DisplayMesh) -> TriedLayouts | None:
    """Returns each layout at its best, or None before a search has a result."""
    best_of: dict[str, Candidate] = {}
    for trial in sorted(state_of(progress).trials, key=lambda trial: trial.merit):
        best_of.setdefault(trial.title, trial)
    trials = list(best_of.values())
    if not (trials and np.isfinite(trials[0].merit)):
        return None
    camera = Camera.facing(skin)
    if np.ptp(camera.project(skin.nodes)[:, 2]) > _FLAT * np.ptp(skin.nodes, axis=0).max():
        camera = Camera.oblique(skin)
    flat = camera.project(skin.nodes)[:, :2] * [1, -1]
    scale = _WIDTH / np.ptp(flat, axis=0).max()

    def drawn(lines: Iterable[Array]) -> str:
        placed = ((camera.project(line)[:, :2] * [1, -1] - flat.min(axis=0)) * scale for line in lines)
        return "".join("M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in line.tolist()) for line in placed)

    def value_of(trial: Candidate) -> float:
        return problem.objective.shown(float(np.exp(trial.merit)))

    units, layouts = Units.of(problem.fe_model), []
    for rank, trial in enumerate(trials):
        if not np.isfinite(trial.merit):
            verdict = "could not be analysed" if trial.has_failed else "not possible"
            layouts.append(TriedLayout(trial.title, trial.iteration, verdict, "", False, ""))
            continue
        objective = units.amount(value_of(trial), problem.study.optimize.objective)
        against_best = percent(value_of(trial) / value_of(trials[0]) - 1) if rank else ""
        paths = (rib.path.at(np.linspace(0, rib.path.length, _POINTS_ON_RIB)) for rib in trial.layout)
        ribs = drawn(paths) if rank < _MOST_DRAWN else ""
        layouts.append(TriedLayout(trial.title, trial.iteration, objective, against_best, rank == 0, ribs))
    width, height = np.ptp(flat, axis=0) * scale
    return TriedLayouts(
        layouts, drawn(skin.nodes[free_sides(skin.elements)]), f"-4 -4 {width + 8:.0f} {height + 8:.0f}"
    )
