"""Shares the fronts among threads, and gives each its working memory.

Each thread first takes whole subtrees. The few large fronts above them follow level by level, cut into tiles. No sum
depends on this sharing, so the factors are the same to the last bit on any number of threads.
"""

import heapq

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.linalg.multifrontal.fronts import Fronts

_IMBALANCE = 1.08  # the busiest thread's work over the mean, beyond which a subtree is split
_SUBTREES_PER_THREAD = 4  # at most; each split adds a front with memory of its own
_LEAST_WORK_PER_THREAD = 2e5  # products of blocks, or about 2 ms; less is not worth waking a thread for
_MOVE_COST = 12  # of clearing and adding a block of a front, in products of blocks
_ALIGNMENT = 8  # numbers; a BLAS may sum in another order where the alignment differs
STEPS = 3  # that a front above the subtrees may take, with all threads waiting for each other between them


class Schedule:
    def __init__(self, fronts: Fronts, threads: int) -> None:
        self._parents = fronts.parents.tolist()
        self._children: list[list[int]] = [[] for _ in range(len(self._parents) + 1)]  # the last list holds the roots
        for front, parent in enumerate(self._parents):
            self._children[parent].append(front)
        pivots, sizes = fronts.pivots.astype(float), fronts.sizes.astype(float)
        work = (pivots * sizes * (sizes - pivots) + pivots**3 * 2 / 3 + _MOVE_COST * sizes**2) / 2
        self._threads = int(np.clip(work.sum() / _LEAST_WORK_PER_THREAD, 1, threads))
        self._thread_of = self._share_subtrees(work)  # -1 above the subtrees

        levels = [0] * (len(self._parents) + 1)
        for front in np.flatnonzero(self._thread_of < 0).tolist():
            levels[front] = 1 + max((levels[child] for child in self._children[front]), default=0)
        self._levels = np.array(levels[:-1])

    def when(self, fronts: Indices, step: int = 0, tile: Indices | int = 0, downwards: bool = False) -> Indices:
        """Returns the stage, task and rank in a `CallList` of calls that work on these fronts."""
        is_shared, sign = self._levels[fronts] > 0, -1 if downwards else 1
        stage = sign * np.where(is_shared, STEPS * self._levels[fronts] + step, 0)
        task = np.where(is_shared, tile * len(self._parents) + fronts, self._thread_of[fronts])
        return np.column_stack([stage, task, sign * fronts])

    def workspace(self, sizes: Indices) -> tuple[Indices, int]:
        """Returns an offset for each front's array, which lives until its parent's is filled; and the length of all.

        Each thread has two stacks, for fronts of even and of odd depth, so a parent never lies on top of its children.
        """
        sizes = aligned(sizes)
        depths = [0] * (len(self._parents) + 1)
        for front in reversed(range(len(self._parents))):
            depths[front] = depths[self._parents[front]] + 1
        stacks = np.where(self._thread_of < 0, 2 * self._threads, 2 * self._thread_of + np.array(depths[:-1]) % 2)
        stack_of, size_of, shared = stacks.tolist(), sizes.tolist(), 2 * self._threads
        tops, offsets = [0] * (shared + 1), []
        for front, stack in enumerate(stack_of):
            offsets.append(tops[stack])
            tops[stack] += size_of[front]
            if stack != shared:
                for child in self._children[front]:
                    tops[stack_of[child]] -= size_of[child]
        lengths = np.zeros(shared + 1, dtype=np.int64)
        np.maximum.at(lengths, stacks, offsets + sizes)
        return (np.cumsum(lengths) - lengths)[stacks] + offsets, int(lengths.sum())

    def _share_subtrees(self, work: Array) -> Indices:
        """Splits the largest subtree until the subtrees share out evenly. See Geist and Ng, "Task scheduling for
        parallel sparse Cholesky factorization"."""
        below, counts = [*work.tolist(), 0.0], [1] * (len(work) + 1)
        for front, parent in enumerate(self._parents):
            below[parent] += below[front]
            counts[parent] += counts[front]
        subtrees = list(self._children[-1])
        while True:
            subtrees.sort(key=lambda root: -below[root])
            loads, thread_of = [(0.0, thread) for thread in range(self._threads)], np.full(len(work), -1)
            for root in subtrees:
                load, thread = loads[0]
                heapq.heapreplace(loads, (load + below[root], thread))
                thread_of[root + 1 - counts[root] : root + 1] = thread
            is_even = max(loads)[0] <= _IMBALANCE * sum(load for load, _ in loads) / self._threads
            if is_even or len(subtrees) >= _SUBTREES_PER_THREAD * self._threads or not self._children[subtrees[0]]:
                return thread_of
            subtrees[:1] = self._children[subtrees[0]]


def aligned(sizes: Indices) -> Indices:
    return -(-sizes // _ALIGNMENT) * _ALIGNMENT


def aligned_zeros(length: int) -> Array:
    spare = np.zeros(length + _ALIGNMENT)
    skipped = -(spare.ctypes.data // spare.itemsize) % _ALIGNMENT
    return spare[skipped : skipped + length]
