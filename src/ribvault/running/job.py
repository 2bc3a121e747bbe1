"""A job runs one study into one result folder."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Final, Self

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.checks.activity import heard_by
from ribvault.fem.jit.threads import serial_blas
from ribvault.running.clock import Clock
from ribvault.running.listener import Listener, Listeners
from ribvault.running.optimisation import Optimisation
from ribvault.running.resume import StoredRun
from ribvault.running.stopping import Stopped, graceful_interrupts
from ribvault.running.storage.checkpoint import CheckpointWriter
from ribvault.running.storage.exports import exports_of
from ribvault.running.storage.folder import ResultFolder
from ribvault.running.storage.paths import StoredPaths
from ribvault.running.study_files import StudyFiles
from ribvault.running.warm_start import check_start, warm_start
from ribvault.stiffeners.kinds import stiffening_of, study_problem
from ribvault.study.design.schedule import LAST_STAGE
from ribvault.study.errors import StudyError, blaming
from ribvault.study.formulation.inputs import Inputs, given_geometry
from ribvault.study.formulation.problem import Problem
from ribvault.study.model.discretisation import mesh_study, with_coarser_mesh
from ribvault.study.model.faces import shell_of, whole_model
from ribvault.study.model.fe_model import FEModel
from ribvault.study.nonlinear.keeping import kept_by
from ribvault.study.stepping.progress import Phase, Progress

# From a generation's designs and the margins on the limits, each design's fitness.
GenerationEvaluator = Callable[[Array, Array], Array]

_WARM_STAGE = 2  # soft enough for pads to move to where a new revision needs them


class Job:
    """Works out the model, the problem and the start when first asked, and keeps them.

    What a job is to do is settled when it is made. Nothing is written before `take_up`.
    """

    def __init__(
        self,
        study: Path | StudyFiles,
        out: Path | ResultFolder | None = None,
        settings: Mapping[str, Any] | None = None,
        resume: bool = True,
        listener: Listener | None = None,
        *,
        warm_from: Path | None = None,
        evaluate_generation: GenerationEvaluator | None = None,
        live_reports: bool = True,
    ) -> None:
        """
        Args:
            study: A study file; or a result folder or checkpoint, which holds one; or files that are already read.
            out: The result folder.
            settings: Values that replace the study file's, by dotted key.
            resume: Whether to go on from a checkpoint in the folder.
            listener: Hears of the progress.
            warm_from: A result folder whose design a new run starts from.
            evaluate_generation: Analyses the genetic method's designs elsewhere.
            live_reports: Whether a long run keeps report.html up to date.
        """
        self.clock: Final = Clock()
        files = study if isinstance(study, StudyFiles) else StudyFiles.open(study, settings)
        self.files: Final = files
        self.path: Final = files.path
        self.name: Final = files.name
        self.study: Final = files.study
        self.cad_path: Final = files.cad_path
        self.source: Final = files.source
        self.folder: Final = out if isinstance(out, ResultFolder) else ResultFolder(out or files.default_folder)
        self.settings: Final = dict(settings or {})
        self.resume: Final = resume
        self.listener: Final = Listeners(listener or Listener())
        self.warm_from: Final = warm_from
        self.evaluate_generation: Final = evaluate_generation
        self.live_reports: Final = live_reports
        self._asked_to_stop = False
        self._held = ExitStack()
        self._paths = StoredPaths(self.folder.path)
        if self.folder.path.is_dir():
            self.folder.own.protect(files.input_paths())

    @classmethod
    def for_analysis(
        cls, study: Path | StudyFiles, out: Path | None, settings: Mapping[str, Any] | None, listener: Listener
    ) -> Self:
        """Returns a job that leaves an optimisation's results in the folder alone."""
        files = study if isinstance(study, StudyFiles) else StudyFiles.open(study, settings)
        folder = ResultFolder(out or files.default_folder)
        if folder.has_checkpoint():
            folder = ResultFolder(folder.path / "analysis")
            listener.notice(f"The folder holds an optimisation's results, so this analysis goes to {folder.path}.")
        return cls(files, folder, settings, resume=False, listener=listener)

    def __enter__(self) -> Self:
        self._held.enter_context(serial_blas())
        self._held.enter_context(heard_by(self._hear))
        self._held.enter_context(kept_by(self._paths))
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None:
            self._paths.clear()
        self.folder.release()
        self._held.close()

    def _hear(self, activity: str) -> None:
        """An iteration that is stopped in a long analysis is not stored, and a resumed run repeats it."""
        self.listener.activity(activity)
        self._stop_if_asked()

    @cached_property
    def stored(self) -> StoredRun | None:
        if not (self.resume and self.folder.checkpoint.exists()):
            return None
        self.folder.claim()
        stored = StoredRun.read(self.folder, self.files)
        if stored.torn:
            last_good = stored.progress.iteration
            self.listener.notice(f"The checkpoint has a damaged record; its last good iteration is {last_good}.")
        return stored

    def finished_summary(self) -> dict[str, Any] | None:
        """Returns the summary, if an earlier run has left nothing to do."""
        return self.stored.finished_summary() if self.stored else None

    @cached_property
    def _whole(self) -> Model:
        """Returns every face of the file."""
        self.listener.activity("Importing the CAD")
        return whole_model(self.source, str(self.cad_path), self.study.geometry)

    @cached_property
    def model(self) -> Model:
        """Returns the CAD model, which has no faces for a study on a deck."""
        if self.stored:
            return self.stored.inputs.model
        if self.study.is_on_deck:
            return Model((), self.study.geometry.unit, self.study.geometry.unit)
        with blaming(self.path):
            return shell_of(self._whole, self.study.geometry)

    @cached_property
    def problem(self) -> Problem:
        model = self.model
        self.listener.activity("Meshing")
        with blaming(self.path):
            if self.stored:
                return study_problem(self.stored.inputs.fe_model(), self.stored.inputs.shape)
            geometry = given_geometry(self.study, self.source)
            if geometry and geometry.passed_over:
                self.listener.notice(f"Passed over, as they change no answer: {', '.join(geometry.passed_over)}.")
            mesh = geometry.mesh if geometry else mesh_study(self.study, model, self._whole)
            return study_problem(FEModel(self.study, model, mesh, geometry))

    @property
    def inputs(self) -> Inputs:
        return self.stored.inputs if self.stored else Inputs.of(self.problem, self.name, self.source)

    @cached_property
    def optimisation(self) -> Optimisation:
        problem = self.problem
        with blaming(self.path):
            return Optimisation(stiffening_of(problem, self.source, lambda: self._whole, self.listener.activity))

    def check_folder_for_run(self) -> None:
        """Refuses a folder in which the optimisation or its results would replace a file of the user's."""
        self.folder.check_for_run(exports_of(self.study, optimised=True))

    def check_folder_for_analysis(self) -> None:
        self.folder.own.check(exports_of(self.study, optimised=False))

    def check(self) -> None:
        """Finds all the bad input that shows without an analysis."""
        stiffening = self.optimisation.stiffening
        with blaming(self.path):
            stiffening.begin()
            if not self.stored and (earlier := self.files.start_checkpoint()):
                for notice in check_start(earlier, self.study):
                    self.listener.notice(notice)

    @property
    def _coarser_folder(self) -> Path | None:
        """Ribs need none, since their search has coarse meshes of its own."""
        return self.folder.coarser.path if self.study.mesh.levels > 1 and not self.study.ribs else None

    def coarser(self) -> "Job | None":
        """Returns the run on a mesh half as fine that this one is to start from, if it has not started yet."""
        if not self._coarser_folder or self.stored:
            return None
        self.folder.claim()
        files = replace(self.files, study=with_coarser_mesh(self.study, self.model))
        return Job(
            files,
            self._coarser_folder,
            self.settings,
            self.resume,
            self.listener,
            warm_from=self.warm_from,
            live_reports=False,
        )

    @cached_property
    def start(self) -> Progress:
        """Returns the point to go on from: the checkpoint's, or another run's design, or the study's own start."""
        if self.stored:
            return self.stored.progress
        stiffening = self.optimisation.stiffening
        with blaming(self.path):
            start = stiffening.begin()
        if start.phase == Phase.GENETIC:
            return start
        if earlier := self._coarser_folder or self.warm_from:
            stage = LAST_STAGE if self._coarser_folder else _WARM_STAGE
            try:
                return warm_start(ResultFolder(earlier).checkpoint, self.source, stiffening, stage)
            except StudyError as error:
                self.listener.notice(f"Starting cold, as the earlier design cannot be used. {error}")
        with blaming(self.path):
            if asked_for := self.files.start_checkpoint():
                check_start(asked_for, self.study)
                return warm_start(asked_for, self.source, stiffening, _WARM_STAGE)
        return start

    @cached_property
    def writer(self) -> CheckpointWriter:
        return CheckpointWriter(self.folder.checkpoint, self.inputs, self.start)

    @property
    def progress(self) -> Progress:
        """Returns the progress as far as it is stored."""
        return self.writer.saved

    def take_up(self) -> None:
        """Claims the folder, and makes ready to go on."""
        progress = self.progress
        self.folder.claim()
        if self.stored:
            self.listener.notice(f"Resuming after iteration {progress.iteration}.")
            self.clock.count_earlier(float(progress.history["iteration_s"].sum()))
        self.clock.lap()

    def goes_on(self) -> bool:
        return not (self._asked_to_stop or self.progress.is_over(self.study.optimize.max_iterations))

    def ask_to_stop(self) -> None:
        """The run ends once the present iteration is stored."""
        self._asked_to_stop = True

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        with graceful_interrupts(self.ask_to_stop):
            yield
        self._stop_if_asked()

    def _stop_if_asked(self) -> None:
        if self._asked_to_stop:
            raise Stopped(f"Stopped after iteration {self.progress.iteration}. Run the study again to resume.")
