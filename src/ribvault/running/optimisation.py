"""Drives a run: it takes iterations on whatever problem the study's stiffeners pose."""

from dataclasses import replace

from ribvault.arrays import Array
from ribvault.checks.delivery import Delivery
from ribvault.running.outcome import Outcome, design_outcome, start_outcome
from ribvault.stiffeners.conclusion import advance
from ribvault.stiffeners.stiffening import Request, Stiffening
from ribvault.study.design.schedule import STAGES
from ribvault.study.errors import SettingError
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.stepping.discrete_step import on_gauges
from ribvault.study.stepping.progress import Progress
from ribvault.study.stepping.step import analyse_next, with_rows_of


class Optimisation:
    def __init__(self, stiffening: Stiffening) -> None:
        self.stiffening, self.factor_seconds = stiffening, 0.0
        self._delivered: tuple[object, Delivery] | None = None

    def _posed(self, progress: Progress) -> tuple[Problem, Progress]:
        problem, progress = self.stiffening.posed(progress)
        return problem, with_rows_of(problem, progress)

    def analyse_next(self, progress: Progress) -> DesignEvaluation:
        return analyse_next(*self._posed(progress))

    def advance(self, progress: Progress, analysis: DesignEvaluation) -> Progress:
        problem, progress = self._posed(progress)
        progress = advance(problem, progress, analysis, self._deliver)
        self.factor_seconds = problem.fe_model.solver.factor_seconds
        return self.stiffening.after_step(progress)

    def _deliver(self, request: Request) -> Delivery:
        """The last delivery is kept, since the export asks for the design with which the run has just ended."""
        corrections = {name: factors.tobytes() for name, factors in request.corrections.items()}
        key = request.problem, request.x.tobytes(), request.stage, request.converged, request.threshold, corrections
        if self._delivered is None or self._delivered[0] != key:
            self._delivered = None  # first, to free its memory
            self._delivered = key, self.stiffening.deliver(request)
        return self._delivered[1]

    def start_outcome(self) -> Outcome:
        return start_outcome(self.stiffening)

    def outcome(
        self, progress: Progress, earlier: tuple[int, Array] | None = None, threshold: float | None = None
    ) -> Outcome:
        """Returns the outcome of the last design, or of an `earlier` one. Pads may be cut at a given density."""
        snapshots, (problem, progress) = self.stiffening.snapshots(progress), self._posed(progress)
        iteration, x = earlier or (progress.iteration, progress.analysed)
        if iteration == progress.iteration:
            x = progress.analysed
        elif problem is not self.stiffening.problem:
            raise SettingError(
                "--iteration",
                "a run with ribs keeps only its newest design. Leave this out, or run again with a lower "
                "optimize.max_iterations.",
            )
        stage = STAGES[int(progress.history["stage"][iteration - 1])]
        request = Request(problem, on_gauges(problem, x), stage, progress.corrections, progress.converged, threshold)
        choice = {"iteration": earlier and iteration, "threshold": threshold}
        choice = {name: value for name, value in choice.items() if value is not None}
        return replace(design_outcome(self.stiffening, progress, request, self._deliver, choice), snapshots=snapshots)
