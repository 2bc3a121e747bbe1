"""A Prefect server on loopback, for users who have none of their own.

The temporary server that Prefect would start shares our terminal, so it prints its tracebacks there and dies of a
Ctrl-C before the run's end is recorded. It outlives a run that is killed, answers anybody (see `access`), and migrates
the user's database (see `database`).
"""

import os
import socket
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager
from importlib.metadata import version
from pathlib import Path

from ribvault.flows.prefect_support.child_process import ChildProcess, child_process, join_parent
from ribvault.flows.prefect_support.database import carry_history_over, server_folder, server_settings
from ribvault.flows.prefect_support.settings import set_prefect_defaults
from ribvault.study.errors import StudyError

_HOST = "127.0.0.1"
_EMBEDDED = "embedded"
_KEEP_ALIVE_S = 60  # longer than clients keep a connection, or we might close one just as a request sets out on it


def check_port(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise StudyError(
            f"--port {port}: cannot listen there ({os.strerror(error.errno or 0)}). Give another --port, "
            "or set PREFECT_API_URL to use a Prefect server that is already running."
        ) from error


def local_server(port: int | None, env: Mapping[str, str], log: Path) -> AbstractContextManager[ChildProcess]:
    """Starts a server, which greets with its API's address. Port 0 is any free one; None means no UI or scheduler."""
    folder = local_server_folder()
    # Prefect would unpack its UI into the installed package, which may be read-only.
    ui = {"PREFECT_UI_API_URL": "/api", "PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui")}
    env = {**ui, **env, **server_settings(folder, version("prefect"))}
    return child_process("The Prefect server", __name__, _EMBEDDED if port is None else str(port), env, log)


def local_server_folder() -> Path:
    from prefect.settings import get_current_settings

    home = get_current_settings().home
    try:
        return server_folder(home)
    except OSError as error:
        raise StudyError(
            f"{home}: cannot keep the Prefect server's files here ({error.strerror}). "
            "Set PREFECT_HOME to a folder that you may write."
        ) from error


def _main(port: str) -> None:
    greet = join_parent()
    # Taken at once and kept: a port that was only seen to be free may be gone after the slow start.
    listener = socket.create_server((_HOST, 0 if port == _EMBEDDED else int(port)))
    set_prefect_defaults()
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app

    from ribvault.flows.prefect_support.access import OwnerOnlyProtocol, SameOriginOnly
    from ribvault.flows.prefect_support.retry_middleware import RetryOn503

    folder = local_server_folder()

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            with FileLock(folder / "startup.lock"):  # two servers that build one database at once both fail
                carry_history_over(folder, version("prefect"))
                await super().startup(sockets)
            if self.started:
                greet(f"http://{_HOST}:{listener.getsockname()[1]}/api")

    config = uvicorn.Config(
        SameOriginOnly(RetryOn503(create_app(ephemeral=port == _EMBEDDED, final=True))),
        http=OwnerOnlyProtocol,
        log_level="warning",
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=5,
    )
    Server(config).run([listener])


if __name__ == "__main__":
    _main(sys.argv[1])
