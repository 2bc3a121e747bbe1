"""The design that the user gets for the optimiser's variables."""

from dataclasses import dataclass
from functools import cached_property

from ribvault.arrays import Array
from ribvault.study.design.schedule import Stage
from ribvault.study.formulation.constraints import Corrections
from ribvault.study.formulation.problem import Problem
from ribvault.study.post.fine_check import FineCheck, fine_check
from ribvault.study.post.threshold_search import crisp_design
from ribvault.study.post.thresholding import Crisp


@dataclass(frozen=True, eq=False)
class Delivery:
    """The thresholded design. Its dearer analyses are made when first asked for."""

    problem: Problem
    x: Array
    crisp: Crisp

    @cached_property
    def fine(self) -> FineCheck | None:
        return fine_check(self.problem, self.x, self.crisp.state, self.crisp.outline)


def deliver(problem: Problem, x: Array, stage: Stage, corrections: Corrections, converged: bool) -> Delivery:
    """The last one is kept, since the export asks for the design with which the run has just ended."""
    key = x.tobytes(), stage, converged, {name: factors.tobytes() for name, factors in corrections.items()}
    if problem.cache.get("delivery", (None, None))[0] != key:
        problem.cache.pop("delivery", None)  # first, to free its memory
        problem.cache["delivery"] = key, Delivery(problem, x, crisp_design(problem, x, stage, corrections, converged))
    return problem.cache["delivery"][1]
