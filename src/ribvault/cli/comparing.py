"""The `compare` command."""

from pathlib import Path
from typing import Annotated

import typer

from ribvault.cli.running import Assignments, StudyFile

_FILES = ("compare.csv", "compare.png")


def compare(
    study: StudyFile,
    methods: Annotated[str, typer.Option(metavar="A,B,C", help="The optimisers to try.")] = "mma,gcmma,conlin",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: runs/<study name>-compare]")] = None,
    assignments: Assignments = None,
) -> None:
    """Run a study with several optimisers, and compare them."""
    from ribvault.cli.display import Display, plain_console, table

    folder = out or Path("runs") / f"{study.stem}-compare"
    names = list(dict.fromkeys(name.strip().lower() for name in methods.split(",")))
    with Display() as display:
        from ribvault.flows.comparison import compare_methods
        from ribvault.report.render.comparison import comparison_table, write_comparison
        from ribvault.running.storage.folder import ResultFolder
        from ribvault.study.config.load import parse_settings
        from ribvault.study.errors import storing

        own = ResultFolder(folder).own
        own.check(_FILES)
        trials = compare_methods(study, folder, parse_settings(assignments or []), names, display)
    histories = {trial.method: trial.history for trial in trials}
    found = comparison_table({trial.method: trial.verdict for trial in trials}, histories)
    with storing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with own.replacing(*_FILES) as draft:
            write_comparison(draft, found, histories)
    plain_console().print(table(*found))
    print(f"In {folder}: compare.csv, compare.png, and each method's checkpoint for `ribvault export`")
