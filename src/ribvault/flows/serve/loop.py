"""Serves a study until interrupted: a server, a runner, and a loop that watches the files and tells of the runs."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.exceptions import ObjectNotFound
from websockets.exceptions import WebSocketException

from ribvault.flows.prefect_support.child_process import ChildProcess, child_process
from ribvault.flows.prefect_support.connection import connected, own_server
from ribvault.flows.prefect_support.local_server import check_port, local_server
from ribvault.flows.revisions import Revisions
from ribvault.flows.serve.deployment import full_name
from ribvault.flows.serve.polling import LOCAL_SERVER, REMOTE_SERVER, Polling
from ribvault.flows.serve.run_queue import RunQueue
from ribvault.flows.serve.service import Service
from ribvault.flows.serve.trigger import Trigger
from ribvault.study.errors import StudyError

Tell = Callable[[str], None]

_SECONDS_BETWEEN_LOOKS = 1.0  # at the files
_OUTAGES = (httpx.HTTPError, WebSocketException, OSError)


def serve_study(service: Service, port: int, env: Mapping[str, str], tell: Tell) -> None:
    """Serves a study. `env` is the environment of the server and the runs."""
    if not (url := own_server()):
        check_port(port)
    polling = REMOTE_SERVER if url else LOCAL_SERVER
    service.check()
    with ExitStack() as held:
        held.enter_context(Revisions(service.out).served())
        children = []
        if not url:
            tell("Starting a Prefect server.")
            children.append(held.enter_context(local_server(port, env, service.out / "server.log")))
            url = children[-1].greeting
            tell(f"Prefect's UI is at {url.removesuffix('/api')}. For its CLI, set PREFECT_API_URL={url}")
        client = held.enter_context(connected(url))
        _check_name(client, service)

        after_runner = held.enter_context(ExitStack())  # unwinds when the runner has stopped, but not yet the server
        env, log = {**env, "PREFECT_API_URL": url}, service.out / "runner.log"
        orders = json.dumps({"service": service.model_dump(mode="json"), "query_seconds": polling.runner_s})
        runner = child_process("The runner", "ribvault.flows.serve.runner", orders, env, log)
        children.append(held.enter_context(runner))
        queue = RunQueue(client, UUID(children[-1].greeting))
        after_runner.callback(_close, queue, tell)
        trigger = Trigger(service, queue.last_triggered) if service.watch else None
        # While nothing was serving, the files may have changed, or a run may have been cut short.
        if service.watch or Revisions(service.out).is_unfinished(service.study, service.settings):
            queue.add()
        tell(f"Serving {full_name(service)} into {service.out}. Stop with Ctrl-C.")
        _attend(queue, trigger, children, polling, tell)


def _check_name(client: SyncPrefectClient, service: Service) -> None:
    try:
        rival = client.read_deployment_by_name(full_name(service))
    except ObjectNotFound:
        return
    if not rival.paused and (out := rival.parameters.get("out")) != str(service.out):
        raise StudyError(f"{service.study}: the deployment {full_name(service)} writes to {out}. Give another --name.")


def _attend(
    queue: RunQueue, trigger: Trigger | None, children: list[ChildProcess], polling: Polling, tell: Tell
) -> None:
    """Watches the files, tidies the queue and tells of the runs, for ever."""
    answering, queue_due = True, time.monotonic()
    while True:
        for each in children:
            each.check()
        try:
            if trigger and (files := trigger.look()):
                tell(f"Changed: {', '.join(path.name for path in files)}.")
            if time.monotonic() >= queue_due:
                queue_due = time.monotonic() + polling.queue_s
                queue.skip_repeats()
                for line in queue.news():
                    tell(line)
                answering = True
        except _OUTAGES as error:
            if answering:
                tell(f"The Prefect server does not answer ({error}). Trying again.")
            answering = False
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def _close(queue: RunQueue, tell: Tell) -> None:
    with suppress(ObjectNotFound, *_OUTAGES):
        queue.pause()
        for line in queue.news():
            tell(line)
