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
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

from ribvault.tuning import tune_process

Piece = TypeVar("Piece")
Result = TypeVar("Result")

SECONDS_BETWEEN_LOOKS = 1.0
_KEPT_BYTES = 4e9  # of meshes and solvers, that a worker may hold before loky takes them for a leak and restarts it
_IDLE_SECONDS = 60  # then a local worker ends, and frees its memory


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
    not touch files or change its arguments.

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
    """This process, and one more for each further core. Threads would not do: gmsh is not thread-safe.

    The others start when the first pieces come. Each takes the next piece whenever it is free.
    """

    def __init__(self, cores: int) -> None:
        self._cores, self._size = cores, 0
        self._pool: Any = None
        self._couriers: ThreadPoolExecutor | None = None  # each hands one piece at a time to the pool

    def map(
        self, function: Callable[[Piece], Result], pieces: Sequence[Piece], while_waiting: Callable[[], None]
    ) -> Generator[Result, None, None]:
        if self._cores < 2:
            yield from map(function, pieces)
            return
        from loky.process_executor import TerminatedWorkerError

        futures, own = self._submit(function, pieces), dict[int, Result]()
        try:
            for index, future in enumerate(futures):
                while not future.done():
                    spare = next((k for k, each in enumerate(futures) if k not in own and each.cancel()), None)
                    if spare is not None:
                        own[spare] = _alone(function, pieces[spare])
                    elif not wait([future], SECONDS_BETWEEN_LOOKS).done:
                        while_waiting()
                if index not in own and isinstance(future.exception(), TerminatedWorkerError):
                    # Most likely it was killed for want of memory, of which one piece at a time needs less.
                    self.close()
                    self._cores = 1
                    yield from (own[k] if k in own else function(pieces[k]) for k in range(index, len(pieces)))
                    return
                yield own[index] if index in own else future.result()
        finally:
            if not all(future.done() for future in futures):
                self.close()

    def _submit(self, function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Future]:
        """Unlike the standard library's, loky's workers do not run the user's script again when they start."""
        from loky import ProcessPoolExecutor

        size = min(self._cores, len(pieces)) - 1
        if self._couriers is None or self._size < size:
            self.close()
            env = {"OMP_NUM_THREADS": str(self._cores // (size + 1)), "OPENBLAS_NUM_THREADS": "1"}
            env["LOKY_MAX_MEMORY_LEAK_SIZE"] = str(_KEPT_BYTES)
            self._size = size
            self._pool = ProcessPoolExecutor(
                size, timeout=_IDLE_SECONDS, initializer=_start_worker, initargs=(os.getpid(),), env=env
            )
            # A courier takes no piece until a worker has loaded the function, which takes a second or two.
            self._couriers = ThreadPoolExecutor(size, "courier", _warm_up, (self._pool, function))
        pool = self._pool
        return [self._couriers.submit(lambda piece: pool.submit(function, piece).result(), each) for each in pieces]

    def close(self) -> None:
        if self._couriers is not None:
            self._couriers.shutdown(wait=False, cancel_futures=True)
            self._pool.shutdown(kill_workers=True)
            self._pool = self._couriers = None


def _alone(function: Callable[[Piece], Result], piece: Piece) -> Result:
    """Runs a piece here, where its own pieces must not go to the workers."""
    token = _workers.set(None)
    try:
        return function(piece)
    finally:
        _workers.reset(token)


def _warm_up(pool: Executor, function: Callable[[Piece], Result]) -> None:
    with suppress(RuntimeError):  # the pool has been closed or broken meanwhile, as its first piece will tell
        pool.submit(callable, function).exception()


def _start_worker(parent_id: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends when the parent is killed."""
    import psutil

    tune_process()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = psutil.Process(parent_id)

    def end_with_parent() -> None:
        try:
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(SECONDS_BETWEEN_LOOKS)
        finally:
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
