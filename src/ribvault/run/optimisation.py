"""What the stages of a run ask of its study: how to begin, how to take an iteration, and what has come of it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.run.outcome import Outcome, design_outcome, initial_state, start_outcome
from ribvault.run.storage import checkpoint
from ribvault.run.storage.checkpoint_inputs import read_inputs
from ribvault.run.warm_start import carried_over
from ribvault.stiffeners.ribs.model.context import Site
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.stiffeners.ribs.search.warm_start import carried_layout
from ribvault.stiffeners.ribs.snapshots import Snapshot, snapshots
from ribvault.stiffeners.ribs.stiffening import RibDesign, reached, search_figures, search_warnings
from ribvault.study.config.stiffener_tables import Stiffeners
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.errors import SettingError
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.model.wall import Fields
from ribvault.study.stepping.progress import Progress
from ribvault.study.stepping.step import advance, analyse_next, begin

_VOLUME_TOLERANCE = 1.005


class Optimisation:
    """Of one problem from start to end, as any study without ribs has."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def begin(self) -> Progress:
        return begin(self.problem)

    def begin_from(self, earlier: Path, source: bytes, stage: int) -> Progress:
        """With the last design of another run's checkpoint, and at up to this stage."""
        return carried_over(earlier, source, self.problem, self.begin(), stage)

    def try_layouts(self, progress: Progress) -> Progress:
        raise TypeError("only ribs have layouts to try")

    def analyse_next(self, progress: Progress) -> DesignEvaluation:
        return analyse_next(self.problem, progress)

    def advance(self, progress: Progress, analysis: DesignEvaluation) -> Progress:
        return advance(self.problem, progress, analysis)

    @property
    def factor_seconds(self) -> float:
        return self.problem.solver.factor_seconds

    def snapshots(self, progress: Progress) -> list[Snapshot]:
        return []

    def start_outcome(self) -> Outcome:
        return start_outcome(self.problem)

    def outcome(
        self, progress: Progress, x: Array, iteration: int | None = None, threshold: float | None = None
    ) -> Outcome:
        """For the design `x` of an iteration, by default the last."""
        return design_outcome(self.problem, progress, x, iteration, threshold)


class RibOptimisation(Optimisation):
    """`problem` is the bare skin's. Each layout has a problem of its own."""

    def __init__(
        self, problem: Problem, source: bytes, whole: Callable[[], Model], notify: Callable[[str], None]
    ) -> None:
        super().__init__(problem)
        self._site = Site(problem, source, whole)
        self._design = RibDesign(self._site, notify)

    def begin(self) -> Progress:
        return self._design.begin()

    def begin_from(self, earlier: Path, source: bytes, stage: int) -> Progress:
        design = self._site.start_design()
        if self.problem.count:
            design = carried_over(earlier, source, self.problem, Progress(design, design, stage=LAST_STAGE), stage).x
        with checkpoint.reading(earlier) as file:
            nodes, layout = read_inputs(file).mesh.nodes, reached(checkpoint.read_progress(file)[0])
        bounds = np.array([nodes.min(axis=0), nodes.max(axis=0)])
        return self._design.begin(design, carried_layout(layout, bounds, self._site) if layout else None)

    def try_layouts(self, progress: Progress) -> Progress:
        return self._design.try_layouts(progress)

    def analyse_next(self, progress: Progress) -> DesignEvaluation:
        return self._design.analyse_next(progress)

    def advance(self, progress: Progress, analysis: DesignEvaluation) -> Progress:
        return self._design.advance(progress, analysis)

    @property
    def factor_seconds(self) -> float:
        return self._design.factor_seconds

    def snapshots(self, progress: Progress) -> list[Snapshot]:
        return snapshots(self._site, progress)

    def start_outcome(self) -> Outcome:
        site = self._site
        if site.layout != "given":
            outcome = start_outcome(_EvenLayer(site, site.volume or 0.0))
            return _with_figures(outcome, dict.fromkeys(("initial", "fine"), _layer_figures(site.volume or 0.0)))
        problem = self._design.pose(site.drawn, site.start_design(), to_analyse=True)
        outcome = _with_ribs(start_outcome(problem), problem, problem.start(STAGES[LAST_STAGE]), "initial")
        return _with_warnings(outcome, site.warnings(site.drawn))

    def outcome(
        self, progress: Progress, x: Array, iteration: int | None = None, threshold: float | None = None
    ) -> Outcome:
        if iteration not in (None, progress.iteration):
            raise SettingError(
                "--iteration",
                "a run with ribs keeps only its newest design. Leave this out, or run again with a lower "
                "optimize.max_iterations.",
            )
        site, ready = self._site, self._design.finished(progress)
        problem, inner = self._design.problem(ready), self._design.inner(ready)
        if site.layout == "given":
            first = self._design.pose(site.drawn, site.start_design(), to_analyse=True)
            start = initial_state(first)
            initial = first.rib_figures(first.start(STAGES[LAST_STAGE]), start.structure, first.geometry)
        else:
            volume = site.table.volume or problem.rib_volume(inner.analysed)
            start, initial = initial_state(_EvenLayer(site, volume)), _layer_figures(volume)
        outcome = design_outcome(problem, inner, inner.analysed, start=start)
        outcome = _with_figures(_with_ribs(outcome, problem, inner.analysed, "final", "crisp"), {"initial": initial})
        outcome.figures.update(search_figures(progress, problem.objective.shown))
        outcome = _with_warnings(outcome, [*site.warnings(problem.ribs.ribs), *search_warnings(progress)])
        return _within_volume(replace(outcome, snapshots=self.snapshots(progress)), site)


def optimisation_of(
    problem: Problem, source: bytes, whole: Callable[[], Model], notify: Callable[[str], None]
) -> Optimisation:
    """`source` is the geometry file, `whole` reads all its faces, and `notify` hears what takes long."""
    return RibOptimisation(problem, source, whole, notify) if problem.study.ribs else Optimisation(problem)


class _EvenLayer(Problem):
    """The fair baseline for a layout that is yet to be found: the ribs' volume, spread over the skin."""

    def __init__(self, site: Site, volume: float) -> None:
        skin, self._covered = site.skin, np.where(site.own.wanted & (volume > 0), 1.0, 0.0)
        thickness = volume / (skin.start_shell.areas @ site.own.wanted) / len(site.profile.sides)
        layer = Stiffeners.model_validate({"thickness": float(thickness), "side": site.table.side}) if volume else None
        study = site.study.model_copy(update={"stiffeners": layer, "shape": None})
        super().__init__(study, skin.model, skin.mesh, geometry=skin.geometry)

    def make_layout(self) -> None:
        return None

    def baseline(self) -> tuple[Array, Fields]:
        return self.mesh.nodes, {"density": self._covered}


def _layer_figures(volume: float) -> dict[str, Any]:
    return {"count": 0, "length": 0.0, "volume": volume, "height": [0.0, 0.0], "thickness": [0.0, 0.0]}


def _with_figures(outcome: Outcome, of_states: dict[str, dict[str, Any]]) -> Outcome:
    states = {
        name: outcome.figures[name] | {"stiffeners": of_states[name]} for name in of_states if name in outcome.figures
    }
    return replace(outcome, figures=outcome.figures | states)


def _with_warnings(outcome: Outcome, warnings: list[str]) -> Outcome:
    return replace(outcome, figures=outcome.figures | {"warnings": [*outcome.figures["warnings"], *warnings]})


def _with_ribs(outcome: Outcome, problem: RibbedProblem, x: Array, *names: str) -> Outcome:
    """`names` are the states that show the delivered design on the problem's own mesh."""

    def figures(state: AnalysedDesign) -> dict[str, Any]:
        return problem.rib_figures(x, state.structure, state.fe_model.geometry)

    of_states = dict.fromkeys(names, figures(outcome.delivered)) | (
        {"fine": figures(outcome.fine)} if outcome.fine else {}
    )
    return replace(_with_figures(outcome, of_states), ribs=problem.fabrication(x))


def _within_volume(outcome: Outcome, site: Site) -> Outcome:
    volume, most = outcome.figures["crisp"]["stiffeners"]["volume"], site.table.volume
    if most is None or volume <= _VOLUME_TOLERANCE * most:
        return outcome
    warning = f"stiffeners.volume is not met: the ribs have {volume:.4g}, not {most:g}."
    status = "infeasible" if outcome.status == "converged" else outcome.status
    return replace(
        outcome, status=status, figures=outcome.figures | {"warnings": [warning, *outcome.figures["warnings"]]}
    )
