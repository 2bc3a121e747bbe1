"""A run's progress, as one output of a notebook's cell that is updated in place."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape

from ribvault.running.listener import Listener
from ribvault.study.stepping.progress import Progress

_SECONDS_BETWEEN_UPDATES = 0.5


class NotebookProgress(Listener):
    def __init__(self, name: str) -> None:
        from IPython.display import display

        self._name, self._activity, self._iteration, self._bar = name, "Starting", "", "<progress></progress>"
        self._notices: list[str] = []
        self._started = self._updated = time.monotonic()
        self._output = display(self._content(), raw=True, display_id=True)

    def activity(self, text: str) -> None:
        is_new = text != self._activity
        self._activity = text
        self._update(at_once=is_new)

    def notice(self, text: str) -> None:
        self._notices.append(text)
        self._update(at_once=True)

    def iterated(self, progress: Progress, max_iterations: int) -> None:
        objective = progress.history["objective"][-1]
        self._iteration = f"Iteration {progress.iteration} of at most {max_iterations}: {objective:.5g}."
        self._bar = f'<progress value="{progress.iteration}" max="{max_iterations}"></progress>'
        self._update(at_once=False)

    def end(self, how: str) -> None:
        self._activity, self._bar = how, ""
        self._update(at_once=True)

    def _update(self, at_once: bool) -> None:
        if at_once or time.monotonic() - self._updated > _SECONDS_BETWEEN_UPDATES:
            self._updated = time.monotonic()
            self._output.update(self._content(), raw=True)

    def _content(self) -> dict[str, str]:
        seconds = time.monotonic() - self._started
        lines = [f"{self._name}: {self._activity}, {seconds:.0f} s. {self._iteration}".rstrip(), *self._notices]
        return {"text/plain": "\n".join(lines), "text/html": f"{self._bar} {'<br>'.join(map(escape, lines))}"}


def _is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    shell = ipython and ipython.get_ipython()
    return hasattr(shell, "kernel")


@contextmanager
def shown_progress(name: str) -> Iterator[Listener]:
    """Gives a listener that shows the progress in a notebook, and keeps quiet anywhere else."""
    if not _is_in_notebook():
        yield Listener()
        return
    progress = NotebookProgress(name)
    try:
        yield progress
    except BaseException:
        progress.end("Stopped")
        raise
    progress.end("Finished")
