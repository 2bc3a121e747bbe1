"""The Dask cluster of a run or a sweep: the user's own, or one of local processes."""

import logging
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed import Client, LocalCluster
from distributed.comm import get_address_host_port
from distributed.utils import silence_logging_cmgr

from ribvault.fem.jit.threads import thread_count
from ribvault.study.errors import StudyError

_SECONDS_TO_LISTEN, SECONDS_TO_ANSWER = 5, 60
# A terminal sends Ctrl-C to the workers too, but it is the sweep that ends them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@dataclass(frozen=True)
class Cluster:
    address: str
    client_options: dict[str, Any] = field(default_factory=dict)


class NoWorkersError(Exception):
    """The cluster has nobody to do the work."""


class WorkerWatch:
    """Tells when a cluster has no workers, and gives up if none joins in time."""

    def __init__(self, client: Client, seconds: float, notice: Callable[[str], None]) -> None:
        self._client, self._seconds, self._notice = client, seconds, notice
        self._deadline: float | None = None

    def count(self) -> int:
        """Returns the number of workers. Raises NoWorkersError once there has been none for too long."""
        if workers := len(self._client.nthreads()):
            self._deadline = None
        elif self._deadline is None:
            self._deadline = time.monotonic() + self._seconds
            self._notice(f"The Dask cluster has no workers. Waiting up to {self._seconds:g} s for one to join.")
        elif time.monotonic() > self._deadline:
            raise NoWorkersError(
                f"the Dask cluster has had no workers for {self._seconds:g} s. Start some with `dask worker`, or give "
                "a longer --wait, and run the sweep again to resume."
            )
        return workers


def _wait_until_listening(host: str, port: int) -> None:
    """Waits for the scheduler's port, so a wrong address shows soon. Dask's greeting is slow on a busy machine."""
    deadline = time.monotonic() + _SECONDS_TO_LISTEN
    while True:
        try:
            return socket.create_connection((host, port), _SECONDS_TO_LISTEN).close()
        except OSError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.2)


@contextmanager
def existing_cluster(address: str) -> Iterator[Cluster]:
    try:
        _wait_until_listening(*get_address_host_port(address))
        Client(address, timeout=SECONDS_TO_ANSWER, set_as_default=False).close()
    except (OSError, ValueError, OverflowError) as error:
        raise StudyError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://host:8786."
        ) from error
    with silence_logging_cmgr(logging.CRITICAL):  # or a lost scheduler fills the terminal with tracebacks
        yield Cluster(address)


@contextmanager
def local_cluster(workers: int) -> Iterator[Cluster]:
    """Starts a local cluster, whose workers share out the cores."""
    threads = max(1, thread_count() // workers)
    with (
        _environment_kept(),
        # A long factorisation holds the interpreter, which must not be taken for a dead worker.
        dask.config.set({"distributed.scheduler.worker-ttl": None}),
        TemporaryDirectory(prefix="ribvault-", ignore_cleanup_errors=True) as scratch,
    ):
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            security=True,  # temporary certificates, or any user of the machine could have the workers run code
            dashboard_address="127.0.0.1:0",  # with None, the scheduler's status pages would still take port 8787
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # a study's memory cannot be spilled, and one may need more than an even share
            silence_logs=logging.CRITICAL,
            preload=[_IGNORE_CTRL_C],
            local_directory=scratch,
            env={"OMP_NUM_THREADS": str(threads), "TMPDIR": scratch},
        )
        try:
            yield Cluster(cluster.scheduler_address, {"security": cluster.security})
        finally:
            with suppress(TimeoutError):  # a worker that is slow to end is killed, and Dask then allows it only 1 s
                cluster.close()


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Restores the environment afterwards, since Dask sets its workers' variables in this process too."""
    before = set(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() & dask.config.get("distributed.nanny.pre-spawn-environ").keys() - before:
            del os.environ[name]
