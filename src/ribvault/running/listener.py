"""Defines how a job reports its progress."""

from ribvault.study.stepping.progress import Progress


class Listener:
    """The base class ignores every report."""

    def activity(self, text: str) -> None: ...

    def notice(self, text: str) -> None: ...

    def iterated(self, progress: Progress, max_iterations: int) -> None: ...


class Listeners(Listener):
    """Passes everything on to several."""

    def __init__(self, first: Listener) -> None:
        self._members = [first]

    def add(self, listener: Listener) -> None:
        self._members.append(listener)

    def activity(self, text: str) -> None:
        for member in self._members:
            member.activity(text)

    def notice(self, text: str) -> None:
        for member in self._members:
            member.notice(text)

    def iterated(self, progress: Progress, max_iterations: int) -> None:
        for member in self._members:
            member.iterated(progress, max_iterations)
