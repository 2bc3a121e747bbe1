"""Runs independent pieces of work side by side.

The numerics call `map_pieces`, and need not know where the pieces run. Whoever starts a run decides that with `using`:
on `LocalCores`, or on a Dask cluster. By default they run one after another in this process, and so do the pieces of a
piece.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

SECONDS_BETWEEN_LOOKS = 1.0
_IDLE_SECONDS = 300  # then a local worker ends, and frees its memory


class Workers(Protocol):
    def map(
        self, function: Callable[[Piece], Result], pieces: Sequence[Piece], while_waiting: Callable[[], None]
    ) -> Generator[Result, None, None]:
        """The results in the pieces' order. Closing the generator gives up the pieces that are left."""

    def close(self) -> None: ...


_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)


def map_pieces(
    function: Callable[[Piece], Result], pieces: Iterable[Piece], while_waiting: Callable[[], None] = lambda: None
) -> Generator[Result, None, None]:
    """Yields `function(piece)` for each piece, in order, as soon as it is known. A piece's exception is raised here.

    The function, the pieces and the results may be pickled, and the function may run on another machine. So it must
    not touch files or change its arguments. A local worker takes a second or two to start, once in a run.

    `while_waiting` is called once a second while a piece runs elsewhere. It may raise, which gives up the pieces.
    """
    listed, workers = list(pieces), _workers.get()
    if workers is None or len(listed) < 2:
        return (function(piece) for piece in listed)
    return workers.map(function, listed, while_waiting)


@contextmanager
def using(workers: Workers) -> Iterator[None]:
    """Sends the pieces of all work within to these workers, and closes them at the end."""
    token = _workers.set(workers)
    try:
        yield
    finally:
        _workers.reset(token)
        workers.close()


def has_workers() -> bool:
    return _workers.get() is not None


class LocalCores:
    """A process for each core, started when the first pieces come. Threads would not do: gmsh is not thread-safe."""

    def __init__(self, cores: int) -> None:
        self._cores, self._size = cores, 0
        self._pool: Any = None

    def map(
        self, function: Callable[[Piece], Result], pieces: Sequence[Piece], while_waiting: Callable[[], None]
    ) -> Generator[Result, None, None]:
        if self._cores < 2:
            yield from map(function, pieces)
            return
        from loky.process_executor import TerminatedWorkerError

        futures: list[Future] = []
        done = 0
        try:
            try:
                futures = self._submit(function, pieces)
            except TerminatedWorkerError:  # a worker was killed while it was idle, which breaks the pool
                self.close()
                futures = self._submit(function, pieces)
            for future in futures:
                while not wait([future], SECONDS_BETWEEN_LOOKS).done:
                    while_waiting()
                result = future.result()
                done += 1
                yield result
        except TerminatedWorkerError:  # most likely for want of memory, of which one piece at a time needs less
            self.close()
            self._cores = 1
            yield from map(function, pieces[done:])
        finally:
            if not all(future.done() for future in futures):
                self.close()

    def _submit(self, function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Future]:
        pool = self._pool_of(min(self._cores, len(pieces)))
        return [pool.submit(function, piece) for piece in pieces]

    def _pool_of(self, size: int) -> Any:
        """Unlike the standard library's, loky's workers do not run the user's script again when they start."""
        from loky import ProcessPoolExecutor

        if self._pool is None or self._size < size:
            self.close()
            env = {"OMP_NUM_THREADS": str(self._cores // size), "OPENBLAS_NUM_THREADS": "1"}
            self._size = size
            self._pool = ProcessPoolExecutor(
                size, timeout=_IDLE_SECONDS, initializer=_follow_parent, initargs=(os.getpid(),), env=env
            )
        return self._pool

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _follow_parent(parent_id: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends when the parent is killed."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = psutil.Process(parent_id)

    def end_with_parent() -> None:
        try:
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(SECONDS_BETWEEN_LOOKS)
        finally:
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
