"""How many cores the numerics use."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  # its BLAS must be loaded to be found
from threadpoolctl import ThreadpoolController


def thread_count() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(int(asked), available) if asked.isdigit() and int(asked) > 0 else available


@cache
def thread_pool() -> ThreadPoolExecutor:
    """Returns the pool for compiled code, which releases the GIL. Its tasks must not wait for one another."""
    return ThreadPoolExecutor(thread_count(), "kernel")


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager:
    """Limits BLAS to one thread. On our small matrices, threads change the sums and spin on a busy machine."""
    return _pools().limit(limits=1, user_api="blas")
