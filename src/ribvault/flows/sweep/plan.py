"""A study under every combination of some values. Each has its own folder and checkpoint, so a sweep resumes."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ribvault.flows.jobs import optimisation_job
from ribvault.running.batch.members import Failure, Member
from ribvault.running.batch.variations import Variations, combinations, folder_name
from ribvault.running.job import GenerationEvaluator, Job
from ribvault.running.listener import Listener
from ribvault.running.storage.folder import ResultFolder
from ribvault.running.storage.own_files import ForeignFileError
from ribvault.study.config.goal_tables import Cost
from ribvault.study.errors import StudyError


class Sweep:
    def __init__(
        self, study: Path, out: Path, settings: Mapping[str, Any], variations: Variations, listener: Listener
    ) -> None:
        self.study, self.out, self.settings, self.variations = study, out, dict(settings), variations
        self.listener = listener
        self.members = [Member(values, ResultFolder(out / folder_name(values))) for values in combinations(variations)]
        self.solving_seconds = 0.0  # without the start of Dask and Prefect

    def job(
        self, member: Member, listener: Listener | None = None, evaluate_generation: GenerationEvaluator | None = None
    ) -> Job:
        settings = self.settings | member.values
        return optimisation_job(
            self.study, member.folder, settings, False, listener or Listener(), evaluate_generation=evaluate_generation
        )

    @property
    def missing(self) -> list[Member]:
        return [member for member in self.members if not member.is_settled]

    @property
    def is_lone_search(self) -> bool:
        """Whether all that is left is one genetic study, whose generations are then what the workers share."""
        return len(self.missing) == 1 and self.job(self.missing[0]).study.optimize.method == "genetic"

    @property
    def common_prices(self) -> Cost | None:
        """Returns the prices at which to compare the designs, if the sweep is about cost.

        They are the study's own or, if it is not complete without the varied values, those of the first member.
        """
        priced = [member for member in self.members if member.prices]
        varies_prices = any(key.lower().split(".")[0] == "cost" for key in self.variations)
        if not (priced and (varies_prices or all(self.job(own).study.is_about("cost") for own in priced))):
            return None
        others = {key: value for key, value in priced[0].values.items() if key.lower().split(".")[0] != "cost"}
        with suppress(StudyError):
            return self.job(Member(others, priced[0].folder)).study.cost or priced[0].prices
        return priced[0].prices

    def check(self) -> None:
        """Marks the invalid members. If all are, as with a mistyped key, there is no sweep."""
        for member in self.members:
            try:
                member.prices = self.job(member).study.cost
            except StudyError as error:
                member.failure = Failure.of(error)
        if not self.missing:
            raise StudyError(next(member.failure.cause for member in self.members if member.failure))

    def recall(self, fresh: bool) -> None:
        """Marks the members that an earlier run finished, or moves its results aside."""
        for member in self.missing:
            try:
                with self.job(member) as job:
                    if fresh:
                        job.check_folder_for_run()
                        _move_aside(job.folder)
                    member.summary = job.finished_summary() or {}
                    if not member.summary:
                        job.check_folder_for_run()
                        for coarse in job.folder.levels()[1:]:
                            coarse.check_for_run(exports=())
            except ForeignFileError:
                raise
            except StudyError as error:
                member.failure = Failure.of(error)
        if finished := sum(bool(member.summary) for member in self.members):
            self.listener.notice(f"{finished} of {len(self.members)} studies are already finished.")


def _move_aside(folder: ResultFolder) -> None:
    for level in folder.levels():
        if level.files():
            folder.claim()
            level.move_aside()
