"""A process that lives as long as the one that started it, and no longer."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil

from ribvault.running.storage.own_files import OwnFiles
from ribvault.study.errors import storing

_SECONDS_TO_STOP = 45


@dataclass(frozen=True)
class ChildProcess:
    title: str
    process: subprocess.Popen[str]
    log: Path
    greeting: str  # what it said when it was ready

    def check(self) -> None:
        if self.process.poll() is not None or not self.greeting:
            raise RuntimeError(f"{self.title} has stopped; {self.log} tells why")


@contextmanager
def child_process(title: str, module: str, argument: str, env: Mapping[str, str], log: Path) -> Iterator[ChildProcess]:
    """Runs a module that calls `join_parent`, and waits until it is ready.

    Its own session keeps Ctrl-C from it, so that we set the order in which things stop.
    """
    with (
        _new_log(log) as (log, output),
        subprocess.Popen(
            [sys.executable, "-P", "-m", module, argument],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=output,
            env=env,
            text=True,
            start_new_session=True,
        ) as process,
    ):
        try:
            assert process.stdout
            started = ChildProcess(title, process, log, process.stdout.readline().strip())
            started.check()
            yield started
        finally:
            _stop(process)


@contextmanager
def _new_log(wanted: Path) -> Iterator[tuple[Path, IO[str]]]:
    """Opens this path, or a numbered one beside it if a file that is no log of ours has the name."""
    logs, path, number = OwnFiles(wanted.parent, "logs"), wanted, 0
    with storing(wanted):
        while os.path.lexists(path) and not logs.owns(path.name):
            number += 1
            path = wanted.with_stem(f"{wanted.stem}-{number}")
        output = path.open("w")
    try:
        with output:
            yield path, output
    finally:
        with suppress(OSError):  # the next log then takes another name
            logs.record([path])


def _stop(process: subprocess.Popen[str]) -> None:
    try:
        process.communicate(timeout=_SECONDS_TO_STOP)  # this closes its input
    except subprocess.TimeoutExpired:
        _kill_family(psutil.Process(process.pid))


def _kill_family(parent: psutil.Process) -> None:
    for member in (*parent.children(recursive=True), parent):
        with suppress(psutil.NoSuchProcess):
            member.kill()


def join_parent() -> Callable[[str], None]:
    """Returns the function that tells the parent that this process is ready. All other output goes to the log.

    This process gets SIGTERM when the pipe from its parent closes, as it does even if the parent is killed.
    """
    to_parent = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # The pipe must not stay the standard input. On Windows a library that inspects that while it loads, as numpy's
    # does, hangs for as long as a read is waiting on it. So would every process that inherits it.
    from_parent = os.dup(sys.stdin.fileno())
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())

    def greet(text: str) -> None:
        with suppress(BrokenPipeError):
            os.write(to_parent, f"{text}\n".encode())

    def end_with_parent() -> None:
        os.read(from_parent, 1)
        signal.raise_signal(signal.SIGTERM)
        time.sleep(_SECONDS_TO_STOP)
        _kill_family(psutil.Process())  # a runner whose server has gone would go on calling it

    threading.Thread(target=end_with_parent, daemon=True).start()
    return greet
