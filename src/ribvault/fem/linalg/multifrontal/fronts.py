"""The symbolic analysis: an order of the nodes, and the tree of dense fronts that eliminates them.

It works on the graph of the nodes, which has 36 times fewer entries than the matrix. See Liu, "The multifrontal method
for sparse matrix solution: theory and practice", and Ashcraft and Grimes, "The influence of relaxed supernode
partitions on the multifrontal method".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ribvault.arrays import Indices
from ribvault.fem.jit.routines import BLOCK

# A front is merged into its parent if that stores at most this many blocks of zeros, or at most this share of its own.
# Each front costs a pass over its update matrix, and the BLAS is slow on thin ones. Zeros slow every solution down.
_FREE_ZEROS, _SHARE_OF_ZEROS = 12, 0.08


@dataclass(frozen=True, eq=False)
class Fronts:
    """Children come before their parent. Nodes are numbered in the order of their elimination, and sizes count nodes.

    A front's rows are its pivots, which are consecutive nodes, and then its border: the later nodes that they touch.
    """

    order: Indices  # (nodes,) the original number of each node
    parents: Indices  # (fronts,) -1 for a root
    pivots: Indices  # (fronts,) how many
    rows: Indices  # the rising nodes of each front, one front after another
    row_starts: Indices  # (fronts + 1,)

    @cached_property
    def sizes(self) -> Indices:
        return np.diff(self.row_starts)

    @cached_property
    def borders(self) -> Indices:
        return self.sizes - self.pivots

    @cached_property
    def first_pivots(self) -> Indices:
        return np.cumsum(self.pivots) - self.pivots

    @cached_property
    def _front_of_row(self) -> Indices:
        return np.repeat(np.arange(len(self.parents)), self.sizes)

    def places(self, fronts: Indices, nodes: Indices) -> Indices:
        """Returns where each node stands among the rows of its front."""
        keys = self._front_of_row * len(self.order) + self.rows
        return np.searchsorted(keys, fronts * len(self.order) + nodes) - self.row_starts[fronts]

    @cached_property
    def places_in_parents(self) -> Indices:
        """The place in the parent's front of each entry of `rows`. Only those of a border mean anything."""
        return self.places(self.parents[self._front_of_row], self.rows)


def node_graph(starts: np.ndarray, rows: np.ndarray) -> sparse.coo_array:
    """Returns the blocks of a lower triangle that is stored by columns. Each holds the index of its first value."""
    firsts = starts[:-1:BLOCK].astype(np.int64)
    counts = (starts[1::BLOCK] - firsts) // BLOCK
    columns = np.repeat(np.arange(len(firsts)), counts)
    values = firsts[columns] + BLOCK * (np.arange(len(columns)) - (np.cumsum(counts) - counts)[columns])
    return sparse.coo_array((values, (rows[values] // BLOCK, columns)), shape=(len(firsts),) * 2)


def elimination_order(graph: sparse.coo_array) -> Indices:
    """Orders the nodes to leave little fill, by METIS's nested dissection. Where METIS is not installed,
    as on Windows, it is SuperLU's minimum degree, which leaves more fill on large meshes."""
    apart = graph.row != graph.col
    if not apart.any():
        return np.arange(graph.shape[0])
    ends = np.r_[graph.row[apart], graph.col[apart]], np.r_[graph.col[apart], graph.row[apart]]
    links = sparse.csr_array((np.ones(len(ends[0]), dtype=bool), ends), shape=graph.shape)
    try:
        import pymetis
    except ImportError:
        dominant = sparse.csc_array(sparse.diags_array(np.diff(links.indptr) + 1.0) + links)
        factors = splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        return np.argsort(factors.perm_c)
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(links.indptr, links.indices))
    return np.asarray(order, dtype=np.int64)


def analyse(graph: sparse.coo_array) -> Fronts:
    dissected = elimination_order(graph)
    position = np.argsort(dissected)
    ends = position[graph.row], position[graph.col]
    later = sparse.csr_array((np.ones(graph.nnz, dtype=bool), (np.minimum(*ends), np.maximum(*ends))), graph.shape)
    tree = _in_postorder(_eliminate(later))

    pivot_nodes = np.array([node for front in tree for node in front.pivots])
    number = np.argsort(pivot_nodes)
    sizes = np.array([len(front.pivots) + len(front.border) for front in tree])
    rows = number[[node for front in tree for part in (front.pivots, front.border) for node in part]]
    shifts = np.repeat(np.arange(len(tree)), sizes) * len(number)
    index = {id(front): k for k, front in enumerate(tree)}
    parents = np.full(len(tree), -1)
    for k, front in enumerate(tree):
        for child in front.children:
            parents[index[id(child)]] = k
    pivots = np.array([len(front.pivots) for front in tree])
    return Fronts(dissected[pivot_nodes], parents, pivots, np.sort(rows + shifts) - shifts, np.r_[0, np.cumsum(sizes)])


@dataclass(eq=False, slots=True)
class _Front:
    pivots: list[int]
    border: set[int]
    children: list["_Front"]
    zeros: int = 0  # blocks that are stored only because fronts were merged


def _eliminate(later: sparse.csr_array) -> list[_Front]:
    """Returns the roots of the tree of fronts. Row k of `later` holds node k and its later neighbours."""
    starts, neighbours = later.indptr.tolist(), later.indices.tolist()
    waiting: dict[int, list[_Front]] = {}  # fronts, by the first node of their border
    roots: list[_Front] = []
    for node in range(later.shape[0]):
        children = waiting.pop(node, [])
        own = neighbours[starts[node] : starts[node + 1]]
        if len(children) == 1 and children[0].border.issuperset(own):  # as along a separator: the child's front goes on
            front = children[0]
            front.pivots.append(node)
            front.border.remove(node)
        else:
            front = _Front([node], set(own).union(*(child.border for child in children)), [])
            front.border.discard(node)
            for child in sorted(children, key=lambda child: -len(child.border)):
                _adopt(front, child)
        if front.border:
            waiting.setdefault(node + 1 if node + 1 in front.border else min(front.border), []).append(front)
        else:
            roots.append(front)
    return roots


def _adopt(front: _Front, child: _Front) -> None:
    """Merges the child into the front, or else keeps it as a child."""
    added_zeros = len(child.pivots) * (len(front.pivots) + len(front.border) - len(child.border))
    zeros, pivots = front.zeros + child.zeros + added_zeros, len(front.pivots) + len(child.pivots)
    if added_zeros == 0 or zeros <= max(_FREE_ZEROS, _SHARE_OF_ZEROS * pivots * (pivots / 2 + len(front.border))):
        front.pivots, front.zeros = child.pivots + front.pivots, zeros
        front.children += child.children
    else:
        front.children.append(child)


def _in_postorder(roots: list[_Front]) -> list[_Front]:
    pending, preorder = list(roots), []
    while pending:
        preorder.append(front := pending.pop())
        pending += front.children
    return preorder[::-1]
