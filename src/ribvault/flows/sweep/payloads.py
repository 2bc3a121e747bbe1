"""What travels to a worker and back, as the two share no disk."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ribvault.running.batch.members import Failure
from ribvault.running.job import Job
from ribvault.running.storage.exports import EXPORTS
from ribvault.running.storage.folder import ResultFolder
from ribvault.running.storage.own_files import ForeignFileError, replace_atomically
from ribvault.study.errors import storing


@dataclass(frozen=True)
class WorkerPayload:
    """All that a worker needs to take a study up."""

    path: Path  # of the user's study file, for messages
    study_name: str
    files: dict[str, bytes]  # the study, its geometry and its data, by file name
    checkpoints: list[bytes | None]  # the study's own, and then those of its ever coarser runs

    @classmethod
    def of(cls, job: Job) -> Self:
        study_name = f"{Path(job.name).name}.toml"
        levels = [job.folder] if job.folder.checkpoint.exists() else job.folder.levels()
        checkpoints = [level.checkpoint.read_bytes() if level.checkpoint.exists() else None for level in levels]
        return cls(job.path, study_name, job.files.portable(study_name), checkpoints)

    def unpack(self, inputs: Path, results: ResultFolder) -> Path:
        """Returns the study file."""
        for name, content in self.files.items():
            (inputs / name).write_bytes(content)
        for checkpoint in self.checkpoints:
            results.path.mkdir(exist_ok=True)
            if checkpoint:
                results.checkpoint.write_bytes(checkpoint)
            results = results.coarser
        return inputs / self.study_name


@dataclass(frozen=True)
class Reply:
    """The files of a worker's result folder. With no summary and no failure, the study has further to go."""

    files: dict[str, bytes]
    failure: Failure | None = None
    coarser: "Reply | None" = None  # from the run that this one starts from

    @classmethod
    def of(cls, folder: ResultFolder, failure: Failure | None = None) -> Self:
        files = {path.name: path.read_bytes() for path in folder.files()}
        return cls(files, failure, cls.of(folder.coarser) if folder.coarser.path.is_dir() else None)

    @property
    def is_finished(self) -> bool:
        return "summary.json" in self.files

    def unpack(self, folder: ResultFolder) -> None:
        if self.coarser:
            self.coarser.unpack(folder.coarser)
        with storing(folder.path):
            folder.path.mkdir(exist_ok=True)
            if checkpoint := self.files.get(folder.checkpoint.name):
                replace_atomically(folder.checkpoint, checkpoint)
            if history := self.files.get(folder.history.name):
                with suppress(ForeignFileError):  # the user has saved it meanwhile, which need not end the study
                    folder.own.write(folder.history.name, history)
            if self.is_finished:
                with folder.exporting() as draft:
                    for name in self.files.keys() & EXPORTS:
                        (draft / name).write_bytes(self.files[name])
