"""Which numbered items hang together, given the pairs that are linked."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ribvault.arrays import Indices


def group_numbers(count: int, links: ArrayLike) -> Indices:
    pairs = np.reshape(links, (-1, 2)).astype(np.int64)
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def first_of_group(count: int, links: ArrayLike) -> Indices:
    """Returns, for each of `count` items, the first item that a chain of links leads to."""
    group = group_numbers(count, links)
    return np.unique(group, return_index=True)[1][group]
