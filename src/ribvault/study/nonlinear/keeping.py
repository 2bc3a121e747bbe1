"""Lets the job that asked for an analysis keep its paths, so that they survive a kill."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ribvault.fem.nonlinear.path import LoadPath


class PathKeeper:
    """This one keeps nothing. A key is a digest of all that determines its path."""

    def load(self, key: str) -> LoadPath | None:
        return None

    def save(self, key: str, path: LoadPath) -> None:
        pass


_keeper: ContextVar[PathKeeper | None] = ContextVar("keeper of paths", default=None)


def path_keeper() -> PathKeeper:
    return _keeper.get() or PathKeeper()


@contextmanager
def kept_by(keeper: PathKeeper) -> Iterator[None]:
    token = _keeper.set(keeper)
    try:
        yield
    finally:
        _keeper.reset(token)
