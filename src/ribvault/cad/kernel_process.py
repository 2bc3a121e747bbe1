"""Runs the work of OpenCASCADE and of gmsh in other processes, each call under a time limit.

No check finds every fault on which a kernel crashes or never ends, and gmsh resets its process's signal handlers. This
process can also do other work meanwhile. Each kernel's process is kept for the next call, since it is slow to load, and
ends when this one closes its input.
"""

import atexit
import gc
import math
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

from ribvault.cad.errors import CadError

Kernel = Literal["OpenCASCADE", "gmsh"]

LIMIT_VARIABLE = "RIBVAULT_KERNEL_SECONDS"  # replaces every call's limit
_SECONDS = 900.0
# The limits are in processor time, which a busy machine does not stretch. A call that only waits gets this many times
# as long by the clock.
_CLOCK_FACTOR = 10
_KILLED = -9  # the exit status when the system takes its memory back
_PASSED_ON = (CadError, ImportError, MemoryError, OSError)

_locks: dict[Kernel, threading.Lock] = {"OpenCASCADE": threading.Lock(), "gmsh": threading.Lock()}
# By our own process id too, so that a forked process does not share its parent's.
_processes: dict[tuple[int, Kernel], subprocess.Popen[bytes]] = {}


class KernelError(Exception):
    """A call gave no result. The text is a clause on what the kernel did, such as "crashed"."""


class KernelFailure(KernelError):
    """An exception that the work did not foresee. The kernel's own cannot be pickled, so only its text is kept."""


class KernelCrash(KernelError):
    """The kernel's process died."""


class KernelTimeout(KernelError):
    """The call reached its time limit, and the kernel's process was ended."""

    def __init__(self, seconds: float) -> None:
        super().__init__(f"did not finish within {seconds:.3g} s of processor time ({LIMIT_VARIABLE} sets this limit)")


def prestart(*modules: str, kernel: Kernel = "OpenCASCADE") -> None:
    """Has the kernel's process load these modules, without waiting for it."""
    with _locks[kernel], suppress(OSError):
        for module in modules:
            _send(_living_process(kernel), module, None, _SECONDS)


def call(function: str, *arguments: Any, seconds: float = _SECONDS, kernel: Kernel = "OpenCASCADE") -> Any:
    """Calls a function in the kernel's process. It is given as "module:name", so that this one need not load it."""
    with calling(function, *arguments, seconds=seconds, kernel=kernel) as result:
        return result()


@contextmanager
def calling(
    function: str, *arguments: Any, seconds: float = _SECONDS, kernel: Kernel = "OpenCASCADE"
) -> Iterator[Callable[[], Any]]:
    """Starts a call, and gives a function that waits for its result. Leaving without that gives the call up."""
    answers: list[Any] = []
    seconds = _chosen_limit() or seconds

    def result() -> Any:
        assert process.stdout
        try:
            answers.append(pickle.load(process.stdout))
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            status = process.wait()
            if time.monotonic() >= deadline or (sys.platform != "win32" and status == -signal.SIGPROF):
                raise KernelTimeout(seconds) from error
            raise _failure(status) from error
        if isinstance(answers[0], Exception):
            raise answers[0]
        return answers[0]

    with _locks[kernel]:
        process = _living_process(kernel)
        deadline = time.monotonic() + _CLOCK_FACTOR * seconds
        watchdog = threading.Timer(_CLOCK_FACTOR * seconds, process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            with suppress(BrokenPipeError):  # waiting for the result tells why
                _send(process, function, arguments, seconds)
            yield result
        finally:
            watchdog.cancel()
            if not answers:  # a late answer must not reach the next caller
                stop(kernel)


def stop(kernel: Kernel) -> None:
    """Ends the kernel's process. The next call starts another."""
    if process := _processes.pop((os.getpid(), kernel), None):
        with suppress(OSError), process:
            process.kill()


@atexit.register
def _stop_all() -> None:
    for kernel in _locks:
        stop(kernel)


def _chosen_limit() -> float | None:
    if not (text := os.environ.get(LIMIT_VARIABLE)):
        return None
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return min(float(text), threading.TIMEOUT_MAX / _CLOCK_FACTOR)
    raise CadError(f"{LIMIT_VARIABLE} is {text!r}. Set it to a positive number of seconds, or unset it")


def _send(process: subprocess.Popen[bytes], name: str, arguments: tuple | None, seconds: float) -> None:
    """Sends a call. Without arguments, the name is only imported, and there is no answer."""
    assert process.stdin
    pickle.dump((name, arguments, seconds), process.stdin)
    process.stdin.flush()


def _living_process(kernel: Kernel) -> subprocess.Popen[bytes]:
    key = os.getpid(), kernel
    if key not in _processes or _processes[key].poll() is not None:
        stop(kernel)
        _processes[key] = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        )
    return _processes[key]


def _failure(status: int) -> Exception:
    if status == 1:  # Python's own failure, which no file causes
        return RuntimeError(f"the CAD kernel did not start; `{sys.executable} -c 'import OCP'` may show why")
    return MemoryError() if status == _KILLED else KernelCrash("crashed")


def _answer(function: str, arguments: tuple, seconds: float) -> Any:
    try:
        work = pkgutil.resolve_name(function)
        with _ending_after(seconds):
            return work(*arguments)
    except _PASSED_ON as error:
        return error
    except Exception as error:  # the kernel's exceptions share no narrower base class
        return KernelFailure(f"{type(error).__name__}: {error}")


@contextmanager
def _ending_after(seconds: float) -> Iterator[None]:
    """Has the system end this process in time, even in native code and even if its parent has been killed."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        if sys.platform != "win32":
            signal.setitimer(signal.ITIMER_PROF, 0)


def _serve() -> None:
    gc.set_threshold(100_000)  # loading the kernel makes many objects and no garbage
    # These signals are for the first process, which may ignore them, or finish its iteration and then need this one.
    # They are blocked, since gmsh would undo a handler.
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    with os.fdopen(os.dup(1), "wb") as answers, suppress(EOFError):
        os.dup2(2, 1)  # whatever the kernel prints must not mix with the answers
        while True:
            name, arguments, seconds = pickle.load(sys.stdin.buffer)
            if arguments is None:
                with suppress(Exception):  # a call meets the same failure, and reports it
                    pkgutil.resolve_name(name)
            else:
                pickle.dump(_answer(name, arguments, seconds), answers)
                answers.flush()
