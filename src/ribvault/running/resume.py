"""Reads what an earlier run of the same study has left in its folder."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ribvault.running.changes import changes
from ribvault.running.storage import checkpoint
from ribvault.running.storage.checkpoint_inputs import read_inputs
from ribvault.running.storage.folder import ResultFolder, is_complete
from ribvault.running.study_files import StudyFiles
from ribvault.study.errors import StudyError
from ribvault.study.formulation.inputs import Inputs
from ribvault.study.stepping.progress import Progress


@dataclass(frozen=True, eq=False)
class StoredRun:
    folder: ResultFolder
    inputs: Inputs  # with the study's present values for the keys that may change
    progress: Progress
    torn: bool  # the newest record was damaged, so `progress` is the one before

    @classmethod
    def read(cls, folder: ResultFolder, files: StudyFiles) -> Self:
        """Refuses a checkpoint that belongs to another study."""
        with checkpoint.reading(folder.checkpoint) as file:
            inputs, (progress, torn) = read_inputs(file), checkpoint.read_progress(file)
        study = files.study
        if changed := changes(inputs, study, files.source):
            raise StudyError(
                f"{files.path}: the study has changed since {folder.checkpoint} was written: {'; '.join(changed)}. "
                "Undo the change to resume, give another --out, or start over with --fresh."
            )
        return cls(folder, replace(inputs, name=files.name, study=study), progress, torn)

    def finished_summary(self) -> dict[str, Any] | None:
        """Returns the summary, if the run is over and its exported results are whole and up to date."""
        study, summary = self.inputs.study, self.folder.summary()
        if not self.progress.is_over(study.optimize.max_iterations):
            return None
        is_of_last_design = summary.get("iterations") == self.progress.iteration and "export" not in summary
        lacks_fine_check = study.analysis.fine_check and "fine" not in summary
        if not is_of_last_design or lacks_fine_check or not is_complete(summary):
            return None
        return summary if all((self.folder.path / name).exists() for name in summary["files"]) else None
