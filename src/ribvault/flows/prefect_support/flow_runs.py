"""Names a flow run, notices its cancellation, and closes an earlier run that has died."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Flow, get_client, get_run_logger
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.exceptions import CancelledRun
from prefect.runtime import flow_run
from prefect.states import Cancelled, Crashed

from ribvault.running.stopping import Stopped

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

SECONDS_BETWEEN_CALLS = 5.0  # to the server, by a run that is at work


@contextmanager
def best_effort(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the server may be away for a while, in any of many ways
        get_run_logger().warning("Could not %s: %r", what, error)


def is_cancelled() -> bool:
    with best_effort("ask whether the run is cancelled"), get_client(sync_client=True) as client:
        state = client.read_flow_run(UUID(flow_run.id)).state
        return bool(state and (state.is_cancelling() or state.is_cancelled()))
    return False


def cancelled_if_stopped(body: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Wraps a flow's function so that a stop counts as a cancellation. Prefect would count it as a failure."""

    @wraps(body)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Any:
        try:
            return body(*arguments, **keywords)
        except Stopped as stop:
            return Cancelled(message=str(stop))

    return call


def run_named(flow: Flow, name: str, *arguments: Any, **keywords: Any) -> Any:
    template = name.replace("{", "{{").replace("}", "}}")
    try:
        return flow.with_options(flow_run_name=template)(*arguments, **keywords)
    except CancelledRun as stop:
        raise Stopped(str(stop)) from stop


@contextmanager
def taking_over(folder: Path) -> Iterator[None]:
    """Takes over from an earlier run. The caller holds the lock, so that run is dead, whatever the server says."""
    note = folder / ".flow-run"
    with best_effort("close the previous run"):
        earlier = note.read_text().split() if note.exists() else []
        note.write_text(flow_run.id)
        for dead in set(earlier) - {flow_run.id}:
            _close(UUID(dead))
    try:
        yield
    finally:
        with suppress(OSError):
            note.unlink()


def _close(dead: UUID) -> None:
    chosen = FlowRunFilter(id=FlowRunFilterId(any_=[dead]))
    crashed: Any = Crashed(message="Its process ended. A later run has taken over its folder.")
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=chosen):
            if run.state and not run.state.is_final():
                client.set_flow_run_state(run.id, crashed, force=True)
        for task in client.read_task_runs(flow_run_filter=chosen):
            if task.state and not task.state.is_final():
                client.set_task_run_state(task.id, crashed, force=True)
