"""The protocol between a run and its stiffeners. `Stiffening` itself is a bare skin; ribs and pads extend it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ribvault.arrays import Array, Indices, Mask
from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.study.design.schedule import Stage
from ribvault.study.errors import SettingError
from ribvault.study.formulation.constraints import Corrections
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.progress import Progress
from ribvault.study.stepping.step import first_progress


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A stage of a search, as a mesh to draw."""

    title: str
    iteration: int
    nodes: Array  # (nodes, 3)
    elements: Indices  # (elements, 4); a triangle repeats its first corner
    is_rib: Mask  # (elements,)


@dataclass(frozen=True, eq=False)
class Request:
    """Asks for the design that the user gets for some values of a problem's variables."""

    problem: Problem
    x: Array
    stage: Stage
    corrections: Corrections
    converged: bool = True
    threshold: float | None = None  # the density at which the user wants the pads cut


@dataclass(frozen=True, eq=False)
class Described:
    """An analysed design, with what the summary and the CAD files need of its stiffeners."""

    state: AnalysedDesign
    figures: dict[str, Any]  # that are added to the state's own
    pieces: object | None = None  # which `export.cad` writes
    problem: Problem | None = None  # if it is not the study's own


class Stiffening:
    """A run stores the variables of `problem`, which is placed on the study's own mesh.

    Stiffeners that change the mesh first search for a layout, and then pose another problem for the run to solve.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def begin(self) -> Progress:
        """Returns the progress before the first iteration."""
        if not self.problem.variables.count:
            raise SettingError(
                "regions",
                "they fix the pads everywhere, so there is nothing to optimise. "
                "Add [shape] or [sizing], make a region smaller, or use `ribvault analyse`.",
            )
        return first_progress(self.problem)

    def begin_like(self, carried: Progress, earlier: Progress, earlier_bounds: Array) -> Progress:
        """Returns a warm start. `carried` has the variables of a similar study's run, which ended at `earlier`."""
        return carried

    def search(self, progress: Progress) -> Progress:
        """Takes one iteration of the search for a layout."""
        raise NotImplementedError

    def posed(self, progress: Progress) -> tuple[Problem, Progress]:
        """Returns the problem that the run is solving, and the progress in that problem's variables."""
        return self.problem, progress

    def after_step(self, stepped: Progress) -> Progress:
        """Turns a progress in the posed problem's variables into the one that the run stores."""
        return stepped

    def deliver(self, request: Request) -> Delivery:
        design = request.problem.variables.design(request.x, request.stage)
        state = AnalysedDesign(request.problem.fe_model, design.nodes, design.fields)
        return Delivery(state, request.problem.shaped_cad(request.x), request.corrections)

    def baseline(self, request: Request | None) -> Described:
        """Returns the design against which the gain of a delivery is measured, or for None the one to analyse."""
        fe_model = self.problem.fe_model
        return Described(AnalysedDesign(fe_model, fe_model.mesh.nodes, {}), {})

    def describe(self, request: Request, delivery: Delivery) -> Described:
        return Described(delivery.state, {})

    def summary(self, progress: Progress | None, figures: dict[str, Any]) -> dict[str, Any]:
        """Returns what the summary adds to these figures. Its "failures" and "warnings" join the others."""
        return {}

    def snapshots(self, progress: Progress) -> Sequence[Snapshot]:
        return ()
