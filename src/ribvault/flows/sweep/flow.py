"""A sweep as a Prefect flow on Dask.

Prefect's tasks stay in this process, and hand the work to the task runner's Dask client. A task run on a worker would
have to report to Prefect's server, which by default listens only on this machine's loopback.
"""

import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from distributed import Client, Future, wait
from distributed.comm import CommClosedError
from prefect import flow
from prefect.context import FlowRunContext
from prefect_dask import DaskTaskRunner

from ribvault.arrays import Array
from ribvault.flows.dask_support.cluster import Cluster, NoWorkersError, WorkerWatch
from ribvault.flows.prefect_flows import run_in_flow
from ribvault.flows.prefect_support.connection import server_for_one_flow
from ribvault.flows.prefect_support.flow_runs import (
    SECONDS_BETWEEN_CALLS,
    cancelled_if_stopped,
    is_cancelled,
    run_named,
    taking_over,
)
from ribvault.flows.sweep import worker
from ribvault.flows.sweep.payloads import WorkerPayload
from ribvault.flows.sweep.plan import Sweep
from ribvault.running.batch.members import SCHEDULER_LOST, Failure, Member
from ribvault.running.stopping import Stopped, graceful_interrupts
from ribvault.tasks.collecting import collect

LEG_SECONDS = 60.0  # between the checkpoints that a worker sends home


def run_sweep(sweep: Sweep, cluster: Cluster, wait_seconds: float) -> None:
    """Runs a sweep. `wait_seconds` is how long the cluster may be without workers."""
    runner: Any = DaskTaskRunner(address=cluster.address, client_kwargs=cluster.client_options)

    @flow(name="sweep-shell", task_runner=runner, persist_result=False)
    @cancelled_if_stopped
    def sweep_shell(study: Path, out: Path, settings: dict[str, Any], vary: dict[str, list]) -> None:
        """Runs a sweep as a flow. The parameters are for Prefect's record of the run."""
        context: Any = FlowRunContext.get()
        client, started = context.task_runner.client, time.perf_counter()
        workers = WorkerWatch(client, wait_seconds, sweep.listener.notice)
        with taking_over(sweep.out), _outliving_scheduler(sweep, client):
            (_spread_generations if sweep.is_lone_search else _spread_members)(sweep, client, workers)
        sweep.solving_seconds = time.perf_counter() - started

    with server_for_one_flow(sweep.out):
        run_named(sweep_shell, sweep.study.stem, sweep.study, sweep.out, sweep.settings, sweep.variations)


@contextmanager
def _outliving_scheduler(sweep: Sweep, client: Client) -> Iterator[None]:
    """Survives the loss of the scheduler, so that the results which came back still get their table."""
    try:
        yield
    except NoWorkersError as error:
        for member in sweep.missing:
            member.failure = Failure("failed", str(error))
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        for member in sweep.missing:
            member.failure = SCHEDULER_LOST


def _spread_members(sweep: Sweep, client: Client, workers: WorkerWatch) -> None:
    waiting = deque(sweep.missing)
    running: dict[Future, Member] = {}
    stop, last_call = threading.Event(), time.monotonic()
    with client.as_current(), graceful_interrupts(stop.set):
        while (waiting or running) and not stop.is_set():
            settled = len(sweep.members) - len(waiting) - len(running)
            sweep.listener.activity(f"{settled} of {len(sweep.members)} studies done, {len(running)} running")
            # One at a time for each worker: Dask blames a worker's death on every task that it holds.
            places = max(1, workers.count())
            while waiting and len(running) < places:
                member = waiting.popleft()
                if leg := _send(sweep, member, client):
                    running[leg] = member
            with suppress(TimeoutError):  # to look for new workers
                wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
            for leg in [leg for leg in running if leg.done()]:
                member = running.pop(leg)
                collect(member, leg)
                if member.is_settled:
                    _conclude(sweep, member)
                else:
                    waiting.appendleft(member)
            if time.monotonic() - last_call > SECONDS_BETWEEN_CALLS:
                last_call = time.monotonic()
                if is_cancelled():
                    break
    if waiting or running:
        raise Stopped(f"Stopped with {len(sweep.missing)} studies unfinished. Run the sweep again to resume.")


def _send(sweep: Sweep, member: Member, client: Client) -> Future | None:
    try:
        member.folder.claim()
        payload = WorkerPayload.of(sweep.job(member))
    except Exception as error:
        member.failure = Failure.of(error)
        _conclude(sweep, member)
        return None
    return client.submit(worker.run_leg, payload, LEG_SECONDS, key=f"{member.name}-{uuid4().hex}")


def _conclude(sweep: Sweep, member: Member) -> None:
    member.folder.release()
    sweep.listener.notice(f"{member.name}: {member.status}")


def _spread_generations(sweep: Sweep, client: Client, workers: WorkerWatch) -> None:
    """Runs the study here, while the workers analyse each generation's designs."""
    (member,) = sweep.missing
    token = uuid4().hex

    def evaluate(designs: Array, margins: Array) -> Array:
        values = client.map(
            worker.design_fitness, list(designs), margins=margins, inputs=shared, token=token, pure=False
        )
        while not all(value.done() for value in values):
            workers.count()
            with client.as_current(), suppress(TimeoutError):
                wait(values, timeout=1)
        return np.array(client.gather(values))

    try:
        with sweep.job(member, sweep.listener, evaluate) as job:
            # As a task's result, and not scattered, the inputs outlive the workers that hold them.
            shared = client.submit(worker.hold, job.inputs, pure=False)
            member.summary = run_in_flow(job)
    except (Stopped, NoWorkersError):
        raise
    except Exception as error:
        member.failure = Failure.of(error)
