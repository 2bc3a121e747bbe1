"""Tries several starts, and then the best at other pitches, since beads have many local optima.

A trial optimises smooth heights on the coarsest mesh that resolves a bead, so its pattern does not depend on the
study's mesh. It is judged by its clean pattern, on the study's mesh.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Model
from ribvault.stiffeners.beads.problem import BeadedProblem, with_beads
from ribvault.stiffeners.beads.starts import EVEN, PITCH, STARTS
from ribvault.study.config.geometry_tables import Meshing
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.errors import SettingError
from ribvault.study.formulation.posing import skin_problem
from ribvault.study.model.discretisation import mesh_study
from ribvault.study.model.fe_model import FEModel
from ribvault.study.stepping.convergence import stage_is_done
from ribvault.study.stepping.progress import Phase, Progress
from ribvault.study.stepping.step import analyse_next, first_progress, stepped

_SMOOTH_STAGES = 3  # a sharper step would only show the mesh
_PRICE_OF_VIOLATION = 2.0  # the share of the objective that mending a limit takes, for each share of the limit
_FULL = "beads wherever there is room"  # as where regions leave only lanes
_OTHER_PITCHES = (0.8, 1.35)  # times the first


@dataclass(frozen=True, eq=False)
class Trial:
    x: Array
    row: dict[str, float]  # of the history, for the clean pattern
    merit: float  # the lower, the better


def planned_trials(merits: Array) -> list[tuple[str, float]]:
    """Returns the start and the pitch of each trial, given the merits of those that are done."""
    of_patterns = {name: merit for name, merit in zip(STARTS, merits) if name != EVEN}
    best = min(of_patterns, key=of_patterns.__getitem__, default=EVEN)
    others = [(best, factor * PITCH) for factor in _OTHER_PITCHES]
    return [*((name, PITCH) for name in STARTS), *others, (_FULL, PITCH)]


def coarse_problem(problem: BeadedProblem, whole: Callable[[], Model]) -> BeadedProblem:
    """Returns the problem on the coarsest mesh for its beads, or the study's own if that will not do."""
    fe_model = problem.fe_model
    study = fe_model.study.model_copy(update={"mesh": Meshing(size=problem.beads.room.sizes.width)})
    try:
        mesh = mesh_study(study, fe_model.model, whole())
        if np.array_equal(mesh.nodes, fe_model.mesh.nodes):
            return problem
        return with_beads(skin_problem(FEModel(study, fe_model.model, mesh)))
    except (CadError, SettingError):
        return problem


def run_trial(problem: BeadedProblem, coarse: BeadedProblem, start: str, pitch: float) -> Trial:
    if start == _FULL:
        x = first_progress(problem).x
        full = np.full(len(problem.fe_model.mesh.elements), float(problem.beads.room.sides[0]))
        return _judged(problem, problem.variables.adopting(x, {"beads": full}), analyses=0)
    progress = first_progress(coarse)
    x = progress.x.copy()
    x[coarse.variables.of_distributed] = coarse.beads.patterned(start, pitch, coarse.study.optimize.start)
    progress = replace(progress, x=x, analysed=x)
    for stage in range(_SMOOTH_STAGES):
        progress = _iterated(coarse, replace(progress, stage=stage, stage_start=progress.iteration))
        while not stage_is_done(_of_stage(progress), coarse.study):
            progress = _iterated(coarse, progress)
    return _judged(problem, _carried(progress.analysed, coarse, problem), progress.iteration)


def _judged(problem: BeadedProblem, x: Array, analyses: int) -> Trial:
    """`analyses` were needed to find this design."""
    clean = replace(first_progress(problem), x=x, analysed=x, stage=LAST_STAGE, phase=Phase.LAYOUTS)
    clean = _iterated(problem, replace(clean, extra_analyses=analyses))
    row = {name: float(column[-1]) for name, column in clean.history.items()}
    merit = np.log(problem.objective.shown(row["objective"])) + _PRICE_OF_VIOLATION * np.log1p(max(row["violation"], 0))
    return Trial(x, row, float(merit))


def _carried(x: Array, coarse: BeadedProblem, problem: BeadedProblem) -> Array:
    """Returns the same design in the variables of the study's own problem."""
    nearest = KDTree(coarse.fe_model.start_shell.centres).query(problem.fe_model.start_shell.centres)[1]
    fields = coarse.variables.design(x).fields | coarse.beads.to_adopt(x[coarse.variables.of_distributed])
    start = problem.variables.start(STAGES[LAST_STAGE])
    return problem.variables.adopting(start, {name: values[nearest] for name, values in fields.items()})


def _iterated(problem: BeadedProblem, progress: Progress) -> Progress:
    return stepped(problem, progress, analyse_next(problem, progress))


def _of_stage(progress: Progress) -> dict[str, Array]:
    return {name: column[progress.stage_start :] for name, column in progress.history.items()}
