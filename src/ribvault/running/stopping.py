"""Stops a run between two iterations, when its checkpoint is up to date."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopped(Exception):
    """The run was asked to stop, and has. It is no fault."""


@contextmanager
def graceful_interrupts(ask: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM only calls `ask`. A second has its usual effect, which is safe too."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    usual = {number: signal.getsignal(number) for number in numbers}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        restore()
        ask()

    for number in numbers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()
