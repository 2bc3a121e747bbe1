"""The connection to a Prefect server: the user's own, or a local one."""

import atexit
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from pathlib import Path

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from ribvault.flows.prefect_support.local_server import local_server, local_server_folder
from ribvault.study.errors import StudyError

_SECONDS_TO_DRAIN = 30
_STARTING = threading.Lock()


def own_server() -> str | None:
    """Returns the address of the user's server, from the environment or their Prefect profile."""
    return get_current_settings().api.url


@contextmanager
def connected(url: str) -> Iterator[SyncPrefectClient]:
    with ExitStack() as held:
        held.enter_context(temporary_settings({PREFECT_API_URL: url}))
        try:
            client = held.enter_context(get_client(sync_client=True))
            client.read_flow_runs(limit=1)
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, RuntimeError) as error:
            cause = str(error).partition("\n")[0]
            raise StudyError(
                f"{url}: cannot use this Prefect server ({cause}). Start it, mend PREFECT_API_URL and its "
                "credentials, or unset it to get a local server."
            ) from error
        yield client


@contextmanager
def _reporting_to(url: str) -> Iterator[None]:
    with connected(url), ExitStack() as held:
        # These send in the background, and would find the server gone at exit.
        for sender in (APILogWorker, EventsWorker):
            held.callback(sender.drain_all, timeout=_SECONDS_TO_DRAIN)
        yield


@contextmanager
def server_for_one_flow(folder: Path) -> Iterator[None]:
    """Provides the user's server, or else an embedded one that has its log in the folder."""
    with ExitStack() as held:
        url = own_server() or held.enter_context(local_server(None, os.environ, folder / ".server.log")).greeting
        held.enter_context(_reporting_to(url))
        yield


def server_for_this_process() -> AbstractContextManager[None]:
    """Starts an embedded server that stays until Python exits, so that only the first of many flows waits for it."""
    with _STARTING:
        return _reporting_to(_lasting_server())


@cache
def _lasting_server() -> str:
    held = ExitStack()
    atexit.register(held.close)
    return held.enter_context(local_server(None, os.environ, local_server_folder() / "server.log")).greeting
