"""A deployment's runs, as the server knows them."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled

_SKIPPED, _AUTOMATION = "Skipped", "AUTOMATION"
_BEGUN = ["RUNNING", "COMPLETED", "FAILED", "CRASHED", "CANCELLED"]


def _is_automatic(run: FlowRun) -> bool:
    return run.auto_scheduled or (run.created_by is not None and run.created_by.type == _AUTOMATION)


class RunQueue:
    def __init__(self, client: SyncPrefectClient, deployment: UUID) -> None:
        self._client, self._deployment = client, deployment
        self._told = {run.id: run.state_type for run in self._recent()}

    def _read(self, sort: FlowRunSort, limit: int, **criteria: Any) -> list[FlowRun]:
        chosen = FlowRunFilter.model_validate({"deployment_id": {"any_": [self._deployment]}, **criteria})
        return self._client.read_flow_runs(flow_run_filter=chosen, sort=sort, limit=limit)

    def _recent(self) -> list[FlowRun]:
        state = {"type": {"any_": _BEGUN}, "name": {"not_any_": [_SKIPPED]}}
        return self._read(FlowRunSort.START_TIME_DESC, 20, state=state)[::-1]

    def add(self) -> None:
        self._client.create_flow_run_from_deployment(self._deployment)

    def last_triggered(self) -> UUID | None:
        runs = self._read(FlowRunSort.EXPECTED_START_TIME_DESC, 1, created_by={"type_": [_AUTOMATION]})
        return runs[0].id if runs else None

    def pause(self) -> None:
        self._client.pause_deployment(self._deployment)

    def skip_repeats(self) -> None:
        """Skips repeated runs in the queue. A run reads the files when it starts, so the first does the work of all.

        A run that somebody has asked for is never skipped: they may be waiting for it.
        """
        due = {"state": {"type": {"any_": ["SCHEDULED"]}}, "next_scheduled_start_time": {"before_": datetime.now(UTC)}}
        waiting = self._read(FlowRunSort.NEXT_SCHEDULED_START_TIME_ASC, 200, **due)
        for run in filter(_is_automatic, waiting):
            first = next(other for other in waiting if other.parameters == run.parameters)
            if first is not run:
                message = f"Run {first.name} was already waiting to do the same."
                self._client.set_flow_run_state(run.id, Cancelled(name=_SKIPPED, message=message))

    def news(self) -> Iterator[str]:
        """Yields a line for each run that has started or ended since the last call."""
        runs = self._recent()
        for run in runs:
            if run.id not in self._told and run.start_time:
                yield f"Run {run.name} started."
            if run.state and run.state.is_final() and self._told.get(run.id) != run.state_type:
                yield f"Run {run.name} {str(run.state_name).lower()}: {run.state.message or 'no reason was given.'}"
        self._told = {run.id: run.state_type for run in runs}
