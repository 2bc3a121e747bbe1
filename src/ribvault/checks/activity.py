"""Lets a long analysis report its progress to the job that asked for it, and be stopped by that job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_hearer: ContextVar[Callable[[str], None] | None] = ContextVar("hearer of activity", default=None)


def tell(text: str) -> None:
    """Whoever hears this may raise an exception, to stop the analysis."""
    if hear := _hearer.get():
        hear(text)


@contextmanager
def heard_by(hear: Callable[[str], None]) -> Iterator[None]:
    token = _hearer.set(hear)
    try:
        yield
    finally:
        _hearer.reset(token)
