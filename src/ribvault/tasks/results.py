"""Writes every result file of an outcome. The writers' libraries are slow to load, so they load here, when needed."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ribvault.cad import kernel_process
from ribvault.export.cad.design import CadDesign
from ribvault.running.outcome import Outcome
from ribvault.running.storage.exports import EXPORTS
from ribvault.running.storage.folder import IncompleteResultsError, ResultFolder
from ribvault.study.formulation.inputs import Inputs

_CAD_FILES = "ribvault.export.cad.files"
_NO_CAD_FILES = (
    "The CAD kernel {}, so no CAD files were written. The decks and the report hold the design. Run again to write the "
    "missing files; if that fails too, `ribvault export --iteration` writes a neighbouring design."
)


def prepare_for_cad_files() -> None:
    """The kernel takes seconds to load. That can pass while a run iterates."""
    kernel_process.prestart(_CAD_FILES)


def write_results(folder: ResultFolder, outcome: Outcome, inputs: Inputs, started: float) -> dict[str, Any]:
    """If the CAD kernel fails, the other files are written before an error is raised."""
    folder.claim()
    with folder.exporting() as draft:
        with _writing_cad(draft, outcome, inputs.source) as about_cad:
            from ribvault.export.inp import write_deck
            from ribvault.export.vtu import write_vtu
            from ribvault.report.html.page import write_report

            write_vtu(draft / "result.vtu", outcome)
            write_deck(draft / "model.inp", outcome, inputs.name)
            about = about_cad()
        summary = outcome.summary(time.perf_counter() - started)
        summary |= about | {"warnings": [*summary["warnings"], *about.get("warnings", ())]}
        write_report(draft / "report.html", outcome, summary, inputs, folder.checkpoint)
        summary["files"] = [file for file in EXPORTS if (draft / file).exists()]
        summary["timing"]["total_s"] = time.perf_counter() - started
        (draft / "summary.json").write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    if cause := summary.get("incomplete"):
        raise IncompleteResultsError(f"{folder.path}: {cause}")
    return summary


@contextmanager
def _writing_cad(folder: Path, outcome: Outcome, source: bytes) -> Iterator[Callable[[], dict[str, Any]]]:
    """Gives a function that waits for the CAD files, and returns what the summary should say of them."""
    if not (outcome.pieces or outcome.history):
        yield dict
        return

    def finish() -> dict[str, Any]:
        try:
            files, about = result()
        except kernel_process.KernelError as error:
            return _without_cad(f"failed ({error})" if isinstance(error, kernel_process.KernelFailure) else str(error))
        except MemoryError:
            return _without_cad("was killed, most likely for lack of memory")
        for name, content in files.items():
            (folder / name).write_bytes(content)
        return about

    with kernel_process.calling(f"{_CAD_FILES}:cad_files", CadDesign.of(outcome, source)) as result:
        yield finish


def _without_cad(cause: str) -> dict[str, Any]:
    text = _NO_CAD_FILES.format(cause)
    return {"warnings": [text], "incomplete": text}
