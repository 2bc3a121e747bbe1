"""Ribs in a run: first the search for a layout, then that layout on the study's mesh.

While the search goes on, an iteration is a batch of trials. After it, an iteration is an ordinary step of the layout's
own problem. `Progress.x` always holds the skin's variables, which every layout shares, and `Progress.search` the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.parallel import map_pieces
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.finishing import final_cutout, final_problem
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.stages import search
from ribvault.stiffeners.ribs.search.state import Candidate, Chosen, SearchState
from ribvault.stiffeners.ribs.search.stock.sizing import is_all_chosen
from ribvault.stiffeners.ribs.search.summary import search_figures, search_warnings
from ribvault.stiffeners.ribs.search.trials import run_trial
from ribvault.stiffeners.ribs.search.warm_start import carried_layout
from ribvault.stiffeners.ribs.search.web_gauges import on_web_gauges
from ribvault.stiffeners.ribs.snapshots import snapshot
from ribvault.stiffeners.stiffening import Described, Request, Snapshot, Stiffening
from ribvault.study.config.stiffener_tables import Stiffeners
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.errors import SettingError
from ribvault.study.formulation.problem import Problem
from ribvault.study.model.fe_model import FEModel
from ribvault.study.stepping.convergence import NEARLY_FEASIBLE
from ribvault.study.stepping.progress import Phase, Progress
from ribvault.study.stepping.step import first_progress

_VOLUME_TOLERANCE = 1.005


def state_of(progress: Progress) -> SearchState:
    return progress.search if isinstance(progress.search, SearchState) else SearchState()


def reached(progress: Progress) -> Candidate | None:
    """Returns the newest layout of a run, with the skin's variables, if it has one."""
    state = state_of(progress)
    best = next(reversed(state.milestones), None)
    if not state.chosen:
        return best
    origin = best.origin if best else None
    return Candidate(state.chosen.reached, progress.analysed, origin=origin, iteration=progress.iteration)


class Ribs(Stiffening):
    """`problem` is the bare skin's. Each layout has a problem of its own."""

    def __init__(self, context: RibContext, notify: Callable[[str], None] = lambda _: None) -> None:
        super().__init__(context.skin)
        self.context, self._notify = context, notify
        self._posed: tuple[bytes, RibbedProblem] | None = None

    def begin(self) -> Progress:
        return self._beginning(self.context.start_design(), None)

    def begin_like(self, carried: Progress, earlier: Progress, earlier_bounds: Array) -> Progress:
        layout = reached(earlier)
        return self._beginning(carried.x, layout and carried_layout(layout, earlier_bounds, self.context))

    def _beginning(self, design: Array, earlier: Candidate | None) -> Progress:
        state = SearchState(earlier=earlier and replace(earlier, design=design))
        progress = Progress(design, design, stage=LAST_STAGE, phase=Phase.LAYOUTS, search=state)
        if self.context.layout != "given" or self.context.profile.stock:
            return progress
        progress = self._finishing(progress, self.context.drawn, design)
        if not self._ribbed.problem.variables.count:
            raise SettingError(
                "stiffeners.lines",
                "they fix every height and gauge, so there is nothing to optimise. "
                "Give a range, add [shape] or [sizing], or use `ribvault analyse`.",
            )
        return progress

    # The search.

    def search(self, progress: Progress) -> Progress:
        """Runs the next batch of trials. If that ends the search, the best layout is made ready to be finished."""
        state, iteration = state_of(progress), progress.iteration + 1
        (batch, winner), done = self._next_batch(state), len(state.trials)
        # An iteration needs a design to show, so the first goes on until some layout is possible.
        while batch and not (len(state.trials) > done and state.milestones):
            self._notify(f"Trying {len(batch)} layout{'s' * (len(batch) > 1)}")
            results = map_pieces(partial(run_trial, self.context), batch)
            state = replace(state, trials=(*state.trials, *(replace(each, iteration=iteration) for each in results)))
            batch, winner = self._next_batch(state)
        state = replace(state, winner=state.trials.index(winner) if winner in state.trials else None)
        if not state.milestones:
            raise self._no_layout(state.trials)
        best = state.milestones[-1]
        analyses = progress.extra_analyses + sum(candidate.analyses for candidate in state.trials[done:]) - 1
        counters = {"iteration": iteration, "stage": LAST_STAGE, "analyses": iteration + analyses}
        row = {"iteration": iteration} | best.row | counters  # the columns keep this order
        progress = replace(progress, x=best.design, analysed=best.design, iteration=iteration, extra_analyses=analyses)
        progress = replace(progress.with_row(row), search=state if batch else state.slimmed())
        if batch:
            return progress
        progress = self._finishing(progress, best.layout, best.design)
        if not (self.context.profile.stock and is_all_chosen(self.context)):
            return progress
        if best.broken:
            raise SettingError(
                "stiffeners.stock",
                f"no design from this stock meets the limits. The nearest, {best.title}, breaks {best.broken}. "
                "Add stronger sections, allow a thicker skin or closer ribs, or ease that limit.",
            )
        return replace(progress, converged=True)

    def _next_batch(self, state: SearchState) -> tuple[list[Trial], Candidate | None]:
        """Replays the search up to the first trials that have no stored result, or to the layout that it chooses.

        Results are matched by their marks, so a search that another release began carries on.
        """
        steps, unused = search(self.context, state.earlier), list(state.trials)

        def result_of(trial: Trial) -> Candidate | None:
            marks = trial.marks.items()
            found = next((each for each in unused if all(getattr(each, name) == mark for name, mark in marks)), None)
            return found and unused.pop(unused.index(found))

        try:
            batch = next(steps)
            while all(results := [result_of(trial) for trial in batch]):
                batch = steps.send([result for result in results if result])
        except StopIteration as end:
            return [], end.value
        return [trial for trial, result in zip(batch, results) if not result], None

    def _no_layout(self, candidates: Sequence[Candidate]) -> SettingError:
        table = self.context.table
        if cause := next((each.broken for each in candidates if each.has_failed and each.broken), None):
            return SettingError("stiffeners", f"no layout of ribs can be placed. {cause}")
        if any(candidate.has_failed for candidate in candidates):
            return SettingError(
                "stiffeners",
                "no layout of ribs could be meshed and analysed. Check the skin and its supports with "
                "`ribvault analyse`, and the ribs' sizes against the unit of length.",
            )
        causes = ["stiffeners.volume is too small for it"] * bool(table.volume)
        causes += ["stiffeners.min_gap is too wide"] * bool(table.min_gap)
        causes += ["it lacks the symmetry that the study imposes"] * bool(self.context.study.symmetry)
        return SettingError(
            "stiffeners.layout",
            f"no {self.context.layout} layout fits: {', or '.join(causes) or 'the skin is too small for such ribs'}. "
            'Change that, or give another layout, such as "free".',
        )

    # The layout that is being finished.

    def pose(self, layout: Layout, design: Array, moves_shape: bool = True, to_analyse: bool = False) -> RibbedProblem:
        try:
            return final_problem(
                self.context, final_cutout(self.context, layout, design, to_analyse), design, moves_shape
            )
        except LayoutError as error:
            raise SettingError(
                "stiffeners", f"{error}. Use smaller elements, or keep the ribs away from there."
            ) from error

    def _take_up(self, layout: Layout, design: Array, moves_shape: bool) -> Problem:
        """Poses the layout, unless it is the one in hand."""
        key = SearchState(earlier=Candidate(layout, design)).to_json() + bytes(moves_shape)
        if self._posed is None or self._posed[0] != key:
            self._posed = None  # first, to free its memory
            self._posed = key, self.pose(layout, design, moves_shape)
        return self._ribbed.problem

    @property
    def _ribbed(self) -> RibbedProblem:
        assert self._posed
        return self._posed[1]

    def _finishing(self, progress: Progress, layout: Layout, design: Array, moves_shape: bool = True) -> Progress:
        """Sets the run to optimise this layout from the start. What checks have found holds if the mesh is the same."""
        moves_shape &= not self.context.profile.stock  # whose design has been checked in its shape
        state, problem = state_of(progress), self._take_up(layout, design, moves_shape)
        start, elements = first_progress(problem), len(problem.fe_model.mesh.elements)
        is_same_mesh = state.chosen and state.chosen.elements == elements
        corrections = {name: each for name, each in progress.corrections.items() if each.ndim == 0 or is_same_mesh}
        state = replace(
            state, earlier=None, chosen=Chosen(layout, layout, design, start.x, start.x, elements, moves_shape)
        )
        progress = replace(progress, memory=start.memory | progress.memory, phase=Phase.DESCENT, converged=False)
        progress = replace(progress, search=state).remembering("modes", {}).remembering("checked", {})
        return progress.remembering("corrections", corrections).restarted()

    def posed(self, progress: Progress) -> tuple[Problem, Progress]:
        """Takes the best layout so far if the search is not over, on the mesh that this release makes of it."""
        state = state_of(progress)
        if not state.chosen:
            progress = self._finishing(progress, state.milestones[-1].layout, state.milestones[-1].design)
        else:
            problem, chosen = (
                self._take_up(state.chosen.posed, state.chosen.design, state.chosen.moves_shape),
                state.chosen,
            )
            if (problem.variables.count, len(problem.fe_model.mesh.elements)) != (len(chosen.x), chosen.elements):
                again = self._finishing(progress, chosen.reached, progress.analysed, chosen.moves_shape)
                progress = replace(again, converged=progress.converged)
        own = state_of(progress).chosen
        assert own
        return self._ribbed.problem, replace(progress, x=own.x, analysed=own.analysed)

    def after_step(self, stepped: Progress) -> Progress:
        state = state_of(stepped)
        assert state.chosen
        layout, design = self._ribbed.layout_of(stepped.analysed), self._ribbed.skin_design(stepped.analysed)
        chosen = replace(state.chosen, reached=layout, x=stepped.x, analysed=stepped.analysed)
        progress = replace(stepped, x=design, analysed=design, search=replace(state, chosen=chosen))
        if not progress.converged:
            return progress
        # A change of shape has taken the ribs' roots out of their planes, so they are laid again on the final shape.
        leaves_planes = chosen.moves_shape and self.context.study.shape and any(rib.plane for rib in layout)
        moves_shape = chosen.moves_shape and not leaves_planes
        if self.context.table.has_web_gauges and not all(rib.fixed_thickness for rib in layout):
            return self._finishing(progress, on_web_gauges(layout, self.context.study), design, moves_shape)
        return self._finishing(progress, layout, design, moves_shape) if leaves_planes else self._or_rival(progress)

    def _or_rival(self, progress: Progress) -> Progress:
        """Goes on from the best regular layout, if the one that has just converged has proved worse."""
        state = state_of(progress)
        rival = state.best_regular
        if not (rival and rival.is_rival) or rival.broken or rival is state.milestones[-1]:
            return progress
        merit = np.log(self.problem.objective.shown(progress.history["objective"][-1]))
        if (
            merit < rival.merit + self.context.settings.least_gain
            and progress.history["violation"][-1] < NEARLY_FEASIBLE
        ):
            return progress
        state = replace(state, winner=state.trials.index(rival), chosen=None)
        fresh = replace(progress, search=state, memory={}, x=rival.design)
        return self._finishing(fresh, rival.layout, rival.design)

    # The outcome.

    def describe(self, request: Request, delivery: Delivery) -> Described:
        return _described(self._ribbed, request.x, delivery.state)

    def baseline(self, request: Request | None) -> Described:
        context = self.context
        if context.layout == "given":
            ribbed = self.pose(context.drawn, context.start_design(), to_analyse=True)
            design, x = ribbed.baseline(), ribbed.problem.variables.start(STAGES[LAST_STAGE])
            return _described(ribbed, x, AnalysedDesign(ribbed.problem.fe_model, design.nodes, design.fields))
        if not request:
            return self._even_layer(context.volume or 0.0)
        design, fe_model = request.problem.variables.design(request.x), request.problem.fe_model
        structure = fe_model.wall.varied(design.fields).structure(fe_model.grid, design.nodes)
        return self._even_layer(context.table.volume or self._ribbed.figures(request.x, structure)["volume"])

    def _even_layer(self, volume: float) -> Described:
        """Returns the fair baseline for a layout that is yet to be found: the ribs' volume, spread over the skin."""
        context, skin = self.context, self.problem.fe_model
        wanted = context.meshes.own.wanted
        thickness = float(volume / (skin.start_shell.areas @ wanted) / len(context.profile.sides))
        side = "top" if context.table.side == "draw" else context.table.side
        layer = Stiffeners.model_validate({"thickness": thickness, "side": side}) if volume else None
        study = context.study.model_copy(update={"stiffeners": layer, "shape": None})
        fe_model = FEModel(study, skin.model, skin.mesh, skin.geometry)
        state = AnalysedDesign(fe_model, skin.mesh.nodes, {"density": np.where(wanted & (volume > 0), 1.0, 0.0)}, None)
        figures = {"count": 0, "length": 0.0, "volume": volume, "height": [0.0, 0.0], "thickness": [0.0, 0.0]}
        return Described(state, {"stiffeners": figures | dict.fromkeys(("pieces", "joints", "sections"), 0)})

    def summary(self, progress: Progress | None, figures: dict[str, Any]) -> dict[str, Any]:
        context = self.context
        if not progress:
            return {"warnings": context.warnings(context.drawn) if context.layout == "given" else []}
        trials, volume, most = state_of(progress).trials, figures["crisp"]["stiffeners"]["volume"], context.table.volume
        is_over = most and volume > _VOLUME_TOLERANCE * most
        excess = [f"stiffeners.volume is not met: the ribs have {volume:.4g}, not {most:g}."] if is_over else []
        warnings = [*context.warnings(self._ribbed.ribs.ribs), *search_warnings(trials)]
        about = {"failures": excess, "warnings": warnings} if progress.converged else {"warnings": excess + warnings}
        return search_figures(progress, state_of(progress), self.problem.objective.shown) | about

    def snapshots(self, progress: Progress) -> Sequence[Snapshot]:
        """Returns each layout that was the best for a while, and last the newest sizes."""
        state = state_of(progress)
        stages = [snapshot(self.context, candidate.title, candidate) for candidate in state.milestones]
        if (rival := state.best_regular) and rival.layout and self.context.layout == "free":
            stages.append(snapshot(self.context, f"best regular: {rival.title}", rival))
        if state.chosen and (last := reached(progress)):
            stages.append(snapshot(self.context, "sized on the study's mesh", last))
        return stages


def _described(ribbed: RibbedProblem, x: Array, state: AnalysedDesign) -> Described:
    pieces = ribbed.fabrication(x, state.nodes, state.wall.core)
    return Described(state, {"stiffeners": ribbed.figures(x, state.structure)}, pieces, ribbed.problem)
