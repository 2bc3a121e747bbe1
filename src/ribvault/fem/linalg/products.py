"""Products with a few long vectors, for which NumPy and SciPy are several times slower than they need be."""

import ctypes
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.jit import routines
from ribvault.fem.jit.threads import thread_count, thread_pool
from ribvault.fem.linalg.multifrontal.schedule import aligned_zeros

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6)
_CHUNK = 4096  # unknowns at a time, which stay in the cache. It is fixed, so that no sum depends on the threads
_FEWEST_CHUNKS_PER_THREAD = 4

Result = TypeVar("Result")


def symmetric_product(lower: sparse.csc_array, vectors: Array) -> Array:
    """Multiplies columns by a symmetric matrix in one pass over its triangle, whose columns start on the diagonal."""
    lanes, count = routines.PRODUCT_LANES, vectors.shape[1]
    if len(vectors) != lower.shape[0]:
        raise ValueError(f"a matrix of {lower.shape[0]} rows cannot multiply vectors of {len(vectors)}")
    multiply = _SIGNATURE(routines.address("symmetric_product"))
    size, starts = np.array([len(vectors)], dtype=np.int32), lower.indptr.astype(np.int64)
    rows, values = lower.indices.astype(np.int32, copy=False), np.ascontiguousarray(lower.data, dtype=float)
    products = np.empty(vectors.shape)
    for first in range(0, count, lanes):
        used = min(lanes, count - first)
        factors, sums = aligned_zeros(2 * lanes * len(vectors)).reshape(2, -1, lanes)
        factors[:, :used] = vectors[:, first : first + used]
        multiply(*(array.ctypes.data for array in (size, starts, rows, values, factors, sums)))
        products[:, first : first + used] = sums[:, :used]
    return products


def inner_products(rows: Array, columns: Array) -> Array:
    """Returns `rows @ columns`, for shapes (few, unknowns) and (unknowns, few)."""
    return np.sum(_for_chunks(lambda chunk: rows[:, chunk] @ columns[chunk], len(columns)), axis=0)


def combinations(rows: Array, mixtures: Array) -> Array:
    """Returns `rows.T @ mixtures`, for shapes (few, unknowns) and (few, few)."""
    result = np.empty((rows.shape[1], mixtures.shape[1]))
    _for_chunks(lambda chunk: np.copyto(result[chunk], (mixtures.T @ rows[:, chunk]).T), len(result))
    return result


def _for_chunks(function: Callable[[slice], Result], length: int) -> list[Result]:
    chunks = [slice(first, first + _CHUNK) for first in range(0, length, _CHUNK)]
    share = max(_FEWEST_CHUNKS_PER_THREAD, -(-len(chunks) // thread_count()))
    shares = [chunks[first : first + share] for first in range(0, len(chunks), share)]
    spread = thread_pool().map if len(shares) > 1 else map
    return [result for results in spread(lambda own: list(map(function, own)), shares) for result in results]
