"""Lists of calls to native functions, planned once with NumPy and replayed without the interpreter.

A sparse factorisation is thousands of small BLAS calls whose arguments are the same for every matrix of one pattern.
Replaying them from a table costs nanoseconds a call, and releases the interpreter's lock, so threads can share them.
Every argument is passed by address, as Fortran expects.
"""

import ctypes
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cython_blas, cython_lapack

from ribvault.arrays import Indices
from ribvault.fem.jit import routines
from ribvault.fem.jit.routines import MOST_ARGUMENTS
from ribvault.fem.jit.threads import thread_pool


@dataclass(frozen=True, eq=False)
class Address:
    """A place in an array, or one place for each call. The array must outlive the list that refers to it."""

    array: np.ndarray
    offset: ArrayLike = 0  # in items

    def __add__(self, items: ArrayLike) -> "Address":
        return Address(self.array, np.add(self.offset, items))

    def __getitem__(self, calls: Indices) -> "Address":
        return Address(self.array, np.asarray(self.offset)[calls])

    @property
    def in_bytes(self) -> Indices:
        return self.array.ctypes.data + self.array.itemsize * np.asarray(self.offset, dtype=np.int64)


Argument = Address | str | float | int | Indices


@cache
def function_address(name: str) -> int:
    """Returns the address of one of `routines`, or of a function of SciPy's BLAS or LAPACK."""
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__).get(name)
    if capsule is None:
        return routines.address(name)
    signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature(capsule))


class CallList:
    """Calls in stages. The tasks of a stage run side by side, and the calls of a task by their ranks.

    Calls of equal rank keep the order in which they were added.
    """

    def __init__(self) -> None:
        self._rows: list[Indices] = []
        self._keys: list[Indices] = []
        self._constants: list[np.ndarray] = []  # kept alive for their addresses
        self._never = Address(np.zeros(1, dtype=np.int32))

    def add(self, when: Indices, function: str, *arguments: Argument, unless: Address | None = None) -> None:
        """Adds one call for each row of `when` (calls, 3), which holds its stage, task and rank.

        An argument has one value for all calls, or one for each. A call is left out if the 32-bit flag at `unless` is
        not zero when its turn comes.
        """
        self._add_rows(when, [function_address(function), (unless or self._never).in_bytes], arguments)

    def add_alarm(self, when: Indices, flag: Address, label: Indices) -> None:
        """Adds a check: if the flag is not zero at this point, `run` gives the label to its handler."""
        self._add_rows(when, [0, flag.in_bytes, label], ())

    def _add_rows(self, when: Indices, head: list[ArrayLike], arguments: tuple[Argument, ...]) -> None:
        rows = np.zeros((len(when), 2 + MOST_ARGUMENTS), dtype=np.int64)
        for column, values in enumerate([*head, *map(self._by_address, arguments)]):
            rows[:, column] = values
        self._rows.append(rows)
        self._keys.append(when)

    def _by_address(self, argument: Argument) -> Indices:
        if isinstance(argument, Address):
            return argument.in_bytes
        kind = "S1" if isinstance(argument, str) else np.float64 if isinstance(argument, float) else np.int32
        self._constants.append(stored := np.array(argument, dtype=kind, ndmin=1))
        return Address(stored, np.arange(len(stored))).in_bytes

    def finish(self) -> None:
        """Puts the calls in their order. None can be added afterwards."""
        keys = np.concatenate(self._keys)
        order = np.lexsort(keys.T[::-1])
        self._table, keys = np.concatenate(self._rows)[order], keys[order]
        del self._rows, self._keys
        firsts = np.flatnonzero(np.r_[True, (keys[1:, :2] != keys[:-1, :2]).any(axis=1)])
        tasks = np.column_stack([firsts, np.r_[firsts[1:], len(keys)]])
        self._stages = [stage.tolist() for stage in np.split(tasks, 1 + np.flatnonzero(np.diff(keys[firsts, 0])))]

    def run(self, on_alarm: Callable[[int], bool] = lambda label: False) -> bool:
        """Makes the calls and tells whether all were made. It stops after a stage where the handler says False."""
        replay, table = routines.replay(), self._table

        def run_task(task: list[int]) -> bool:
            row, end = task
            while (row := replay(table.ctypes.data, row, end)) < end:
                if not on_alarm(int(table[row, 2])):
                    return False
                row += 1
            return True

        return all(_run_side_by_side(run_task, tasks) for tasks in self._stages)


def _run_side_by_side(run_task: Callable[[list[int]], bool], tasks: list[list[int]]) -> bool:
    """Runs tasks in threads. This one takes any that no other has begun: waking one costs more than a small task."""
    others = {thread_pool().submit(run_task, task): task for task in tasks[1:]}
    try:
        went_well = run_task(tasks[0]) and all(
            run_task(task) for other, task in reversed(others.items()) if other.cancel()
        )
    finally:  # no thread may go on writing to the caller's arrays
        begun = [other for other in others if not other.cancel()]
        wait(begun)
    return all([went_well, *(other.result() for other in begun)])
