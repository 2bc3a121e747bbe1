"""Writes history.csv."""

from ribvault.running.storage.folder import ResultFolder
from ribvault.study.stepping.progress import TIMINGS, Progress


def _lines(progress: Progress, first: int) -> str:
    columns = [column[first:].tolist() for name, column in progress.history.items() if name not in TIMINGS]
    return "".join(",".join(repr(value).removesuffix(".0") for value in row) + "\n" for row in zip(*columns))


def write_history(folder: ResultFolder, progress: Progress) -> None:
    header = ",".join(name for name in progress.history if name not in TIMINGS)
    folder.own.write(folder.history.name, f"{header}\n{_lines(progress, 0)}".encode("ascii"))


def extend_history(folder: ResultFolder, progress: Progress) -> None:
    """Adds the newest iteration."""
    earlier = folder.history.read_bytes() if folder.history.is_file() else b""
    if 0 < earlier.count(b"\n") - 1 == progress.iteration - 1:
        folder.own.write(folder.history.name, earlier + _lines(progress, -1).encode("ascii"))
    else:
        write_history(folder, progress)
