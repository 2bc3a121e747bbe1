"""Turns a change of a study's files into a run, by way of a Prefect event."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path
from uuid import UUID

from prefect.events import Event, Resource
from prefect.events.clients import get_events_client

from ribvault.flows.serve.deployment import CHANGED, resource_of
from ribvault.flows.serve.service import Service
from ribvault.flows.watching import Watch

_SECONDS_TO_ANSWER = 15.0


class Trigger:
    """A server that is busy or restarts may take an event and lose it. So the event is repeated until a run is made."""

    def __init__(self, service: Service, last_triggered: Callable[[], UUID | None]) -> None:
        self._service, self._last_triggered = service, last_triggered
        self._watch = Watch(service.study, service.settings)
        self._unanswered: list[Path] = []
        self._earlier_run: UUID | None = None
        self._sent_at = self._patience = 0.0

    def look(self) -> list[Path]:
        """Returns the files that have newly changed."""
        if files := self._watch.changed():
            self._earlier_run = self._last_triggered()
            self._announce(files, _SECONDS_TO_ANSWER)
            self._watch.acknowledge()
        elif self._unanswered and self._last_triggered() != self._earlier_run:
            self._unanswered = []
        elif self._unanswered and time.monotonic() - self._sent_at >= self._patience:
            self._announce(self._unanswered, 2 * self._patience)
        return files

    def _announce(self, files: list[Path], patience: float) -> None:
        asyncio.run(_send(self._service, files))
        self._unanswered, self._sent_at, self._patience = files, time.monotonic(), patience


async def _send(service: Service, files: list[Path]) -> None:
    """Sends the event. Unlike `emit_event`, this fails if the server does not take it."""
    payload = {"files": [str(path) for path in files]}
    async with get_events_client(reconnection_attempts=0, checkpoint_every=1) as client:
        await client.emit(Event(event=CHANGED, resource=Resource(resource_of(service)), payload=payload))
