"""Runs pieces of work on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from uuid import uuid4

from distributed import Client, Future, KilledWorker, get_worker
from distributed.comm import CommClosedError

from ribvault.fem.jit.threads import serial_blas
from ribvault.flows.dask_support.cluster import SECONDS_TO_ANSWER, Cluster, NoWorkersError
from ribvault.parallel import SECONDS_BETWEEN_LOOKS, Piece, Result

_ONE_AT_A_TIME = threading.Lock()  # gmsh and the CAD writers have process-wide state


@contextmanager
def workers_cores() -> Iterator[None]:
    """Gives one task all the threads of its Dask worker."""
    os.environ.setdefault("OMP_NUM_THREADS", str(get_worker().state.nthreads))
    with _ONE_AT_A_TIME, serial_blas():
        yield


def _run(call: Callable[[], Result]) -> Result:
    with workers_cores():
        return call()


def _is_done_soon(future: Future) -> bool:
    with suppress(TimeoutError):
        future.exception(timeout=SECONDS_BETWEEN_LOOKS)
    return future.done()


class DaskWorkers:
    """What the cluster cannot do, because it has no workers or has gone, is done here. The results are the same."""

    def __init__(self, cluster: Cluster, notice: Callable[[str], None]) -> None:
        self._notice, self._has_told = notice, False
        self._client = Client(
            cluster.address, timeout=SECONDS_TO_ANSWER, set_as_default=False, **cluster.client_options
        )

    def map(
        self, function: Callable[[Piece], Result], pieces: Sequence[Piece], while_waiting: Callable[[], None]
    ) -> Generator[Result, None, None]:
        futures, done = [], 0
        try:
            with suppress(CancelledError, CommClosedError, KilledWorker, NoWorkersError):
                self._check_workers()
                # Within a partial, Dask does not search a piece's lists and tuples for tasks of its own.
                calls = [partial(function, piece) for piece in pieces]
                futures = [self._client.submit(_run, call, key=f"piece-{uuid4().hex}") for call in calls]
                for future in futures:
                    while not _is_done_soon(future):
                        self._check_workers()
                        while_waiting()
                    result = future.result()
                    done += 1
                    yield result
        finally:
            for future in futures:
                future.release()
        yield from map(function, pieces[done:])

    def _check_workers(self) -> None:
        if self._client.status == "running" and self._client.nthreads():
            return
        if not self._has_told:
            self._has_told = True
            self._notice("The Dask cluster has no workers. Until some join, this machine does the work.")
        raise NoWorkersError

    def close(self) -> None:
        self._client.close()
