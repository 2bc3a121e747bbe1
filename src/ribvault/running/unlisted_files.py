"""Recognises results that no record lists: those of earlier releases, and of folders copied without hidden files."""

import json
import re
from pathlib import Path

_SECONDS_WRITING = 600  # the longest from the first of a command's files to its last, besides the time that it reports
_SECONDS_COPYING = 0.2  # a copy may give a file a later time than the one that was written last
_HISTORY = re.compile(rb"iteration(,[\w.]+)*,violation,step,stage,analyses(,[\w.]+)*\r?\n[-+.,\deinfa\r\n]*")
_LIVE_REPORT = re.compile(rb'<!doctype html>.*name="reload-seconds".* ribvault</title>.*</html>\s*', re.DOTALL)
_TABLE_HEADERS = {
    "sweep": re.compile(rb"number,.*,pareto,folder,cause\r?\n"),
    "compare": re.compile(rb"method,objective,violation,analyses,seconds,status\r?\n"),
}


def is_result(path: Path) -> bool:
    """Returns whether the file is known by its form, or was written together with one that is."""
    if path.name == "history.csv":
        return bool(_HISTORY.fullmatch(path.read_bytes()))
    if path.stem in _TABLE_HEADERS:
        table, plot = path.with_suffix(".csv"), path.with_suffix(".png")
        is_table = table.is_file() and _TABLE_HEADERS[path.stem].match(table.read_bytes())
        return bool(is_table and plot.is_file() and _is_written_before(table, plot, _SECONDS_WRITING))
    if path.name == "report.html" and _LIVE_REPORT.fullmatch(path.read_bytes()):
        return True
    return _is_in_summary(path)


def is_checkpoint(path: Path) -> bool:
    """A damaged checkpoint is known by the history beside it."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            return "format_version" in file.attrs and "study" in file
    except (OSError, KeyError, RuntimeError):
        history = path.with_name("history.csv")
        return path.is_file() and history.is_file() and is_result(history)


def is_in_snapshot(path: Path) -> bool:
    """Returns whether a file among a revision's inputs is as old as the others."""
    times = [other.stat().st_mtime for other in path.parent.glob("[!.]*") if other.is_file()]
    return len(times) > 1 and path.stat().st_mtime - min(times) < _SECONDS_COPYING


def _is_in_summary(path: Path) -> bool:
    summary_path = path.with_name("summary.json")
    try:
        summary = json.loads(summary_path.read_bytes())
        is_listed = path == summary_path or path.name in summary["files"]
        seconds = _SECONDS_WRITING + summary["timing"]["total_s"]
        return is_listed and "report.html" in summary["files"] and _is_written_before(path, summary_path, seconds)
    except (OSError, ValueError, LookupError, TypeError):  # there is no summary, or it is another program's
        return False


def _is_written_before(path: Path, last: Path, seconds: float) -> bool:
    return -_SECONDS_COPYING <= last.stat().st_mtime - path.stat().st_mtime <= seconds
