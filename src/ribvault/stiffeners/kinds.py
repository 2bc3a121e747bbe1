"""Chooses the kind of stiffeners that a study asks for."""

from collections.abc import Callable

from ribvault.cad.geometry.model import Model
from ribvault.optim.core.evaluation import Memory
from ribvault.stiffeners.beads.problem import with_beads
from ribvault.stiffeners.beads.stiffening import Beads
from ribvault.stiffeners.pads.stiffening import Pads, with_pads
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.stiffening import Ribs
from ribvault.stiffeners.stiffening import Stiffening
from ribvault.study.formulation.posing import skin_problem
from ribvault.study.formulation.problem import Problem
from ribvault.study.model.fe_model import FEModel


def study_problem(fe_model: FEModel, shape_record: Memory | None = None) -> Problem:
    """Returns the problem of all the variables that the study's own mesh can carry."""
    problem = skin_problem(fe_model, shape_record)
    if fe_model.study.beads:
        return with_beads(problem)
    return with_pads(problem) if fe_model.study.pads else problem


def stiffening_of(
    problem: Problem, source: bytes, whole: Callable[[], Model], notify: Callable[[str], None]
) -> Stiffening:
    """`source` is the geometry file, `whole` reads all its faces, and `notify` hears what takes long."""
    if problem.study.ribs:
        return Ribs(RibContext(problem, source, whole), notify)
    if problem.study.beads:
        return Beads(problem, whole, notify)
    return Pads(problem) if problem.study.pads else Stiffening(problem)
