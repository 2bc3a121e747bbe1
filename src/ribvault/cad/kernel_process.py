"""Runs the work of the CAD kernel in a second process: reading IGES and STEP, and writing a design's CAD files.

No check finds every fault that crashes OpenCASCADE, and this process can do other work meanwhile. The second process is
kept for the next call, since the kernel is slow to load, and ends when this one closes its input.
"""

import atexit
import gc
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from ribvault.cad.errors import CadError

_LOCK = threading.Lock()
_KILLED = -9  # the exit status when the system takes its memory back
_PASSED_ON = (CadError, ImportError, MemoryError, OSError)


class KernelFailure(Exception):
    """An exception that the work did not foresee. The kernel's own cannot be pickled, so only its text is kept."""


class KernelCrash(Exception):
    """The kernel's process died."""


def prestart(*modules: str) -> None:
    """Has the kernel's process load these modules, without waiting for it."""
    with _LOCK, suppress(OSError):
        for module in modules:
            _send(_living_process(), module, None)


def call(function: str, *arguments: Any) -> Any:
    """`function` is "module:name", so that this process need not load it."""
    with calling(function, *arguments) as result:
        return result()


@contextmanager
def calling(function: str, *arguments: Any) -> Iterator[Callable[[], Any]]:
    """Starts a call, and gives a function that waits for its result. Leaving without that gives the call up."""
    answers: list[Any] = []

    def result() -> Any:
        assert process.stdout
        try:
            answers.append(pickle.load(process.stdout))
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            raise _failure(process.wait()) from error
        if isinstance(answers[0], Exception):
            raise answers[0]
        return answers[0]

    with _LOCK:
        process = _living_process()
        try:
            with suppress(BrokenPipeError):  # waiting for the result tells why
                _send(process, function, arguments)
            yield result
        finally:
            if not answers:  # a late answer must not reach the next caller
                _stop(process)


def _send(process: subprocess.Popen[bytes], name: str, arguments: tuple | None) -> None:
    """Without arguments, the name is only imported, and there is no answer."""
    assert process.stdin
    pickle.dump((name, arguments), process.stdin)
    process.stdin.flush()


def _living_process() -> subprocess.Popen[bytes]:
    if _process(os.getpid()).poll() is not None:
        _stop(_process(os.getpid()))
    return _process(os.getpid())


@cache
def _process(owner: int) -> subprocess.Popen[bytes]:
    """One for each process id, so that a forked process does not share its parent's."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
    )
    atexit.register(lambda: _stop(process) if os.getpid() == owner else None)
    return process


def _failure(status: int) -> Exception:
    if status == 1:  # Python's own failure, which no file causes
        return RuntimeError(f"the CAD kernel did not start; `{sys.executable} -c 'import OCP'` may show why")
    return MemoryError() if status == _KILLED else KernelCrash()


def _stop(process: subprocess.Popen[bytes]) -> None:
    _process.cache_clear()
    with suppress(OSError), process:
        process.kill()


def _answer(function: str, arguments: tuple) -> Any:
    try:
        return pkgutil.resolve_name(function)(*arguments)
    except _PASSED_ON as error:
        return error
    except Exception as error:  # the kernel's exceptions share no narrower base class
        return KernelFailure(f"{type(error).__name__}: {error}")


def _serve() -> None:
    gc.set_threshold(100_000)  # loading the kernel makes many objects and no garbage
    # Ctrl-C is for the first process, which may still finish its iteration and then needs this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with os.fdopen(os.dup(1), "wb") as answers, suppress(EOFError):
        os.dup2(2, 1)  # whatever the kernel prints must not mix with the answers
        while True:
            name, arguments = pickle.load(sys.stdin.buffer)
            if arguments is None:
                with suppress(Exception):  # a call meets the same failure, and reports it
                    pkgutil.resolve_name(name)
            else:
                pickle.dump(_answer(name, arguments), answers)
                answers.flush()
