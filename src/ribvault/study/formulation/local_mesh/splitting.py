"""Splits chosen elements in four, and their neighbours as needed to leave no hanging node.

An element has nine places: its corners 0 to 3, the middles 4 to 7 of the sides that start at them, and its centre 8.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ribvault.arrays import Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.mesh.refine import PLACES, QUADRILATERALS
from ribvault.fem.connectivity import Connectivity

_CENTRE = 8

# The children of a quadrilateral or a triangle, by which of its sides are split. The other patterns are these, turned.
_TEMPLATES: dict[tuple[int, ...], list[tuple[int, ...]]] = {
    (0, 0, 0, 0): [(0, 1, 2, 3)],
    (1, 0, 0, 0): [(0, 4, 3), (4, 2, 3), (4, 1, 2)],
    (1, 0, 1, 0): [(0, 4, 6, 3), (4, 1, 2, 6)],
    (1, 1, 0, 0): [(4, 1, 5, 8), (0, 4, 8, 3), (8, 5, 2, 3)],
    (1, 1, 1, 0): [(4, 1, 5, 8), (8, 5, 2, 6), (0, 4, 8), (0, 8, 3), (8, 6, 3)],
    (1, 1, 1, 1): [tuple(child) for child in QUADRILATERALS.tolist()],
    (0, 0, 0): [(0, 1, 2)],
    (1, 0, 0): [(0, 4, 2), (4, 1, 2)],
    (1, 1, 0): [(4, 1, 5), (0, 4, 5, 2)],
    (1, 1, 1): [(0, 4, 6), (4, 1, 5), (6, 5, 2), (4, 5, 6)],
}


def _children_of(pattern: tuple[int, ...]) -> Indices:
    """Returns the places (children, 4) of an element's children. A triangle repeats its first corner."""
    count = len(pattern)
    turn = next(turn for turn in range(count) if pattern[turn:] + pattern[:turn] in _TEMPLATES)
    children = np.array([(*child, child[0])[:4] for child in _TEMPLATES[pattern[turn:] + pattern[:turn]]])
    return np.where(children == _CENTRE, _CENTRE, children // 4 * 4 + (children % 4 + turn) % count)


@dataclass(frozen=True, eq=False)
class Splitting:
    """The coarse nodes keep their numbers. The split sides' middles follow, and then the centres that are needed.

    If every element is split, the numbering is that of `cad.mesh.refine.subdivided`.
    """

    coarse: Connectivity
    is_split: Mask  # (sides,) of `coarse.sides`
    centred: Indices  # the coarse elements that get a node at their centre
    elements: Indices  # (elements, 4)
    parents: Indices  # (elements,)
    places: Indices  # (elements, 4): where each corner lies in its parent
    is_short: Mask  # (coarse elements, 4)

    @classmethod
    def of(cls, grid: Connectivity, marked: Mask, kept_sides: Mask, is_short: Mask) -> "Splitting":
        """Splits the marked elements, as far as that leaves the kept sides whole.

        A slender element is split in two, as its sides that are `is_short` (elements, 4) are fine enough already.
        """
        of_element = grid.sides[1]
        is_split = _sides_to_split(grid, marked, is_short) & ~kept_sides
        patterns = np.where(of_element < 0, -1, is_split[of_element])
        kinds, kind_of = np.unique(patterns, axis=0, return_inverse=True)
        families = []
        for number, pattern in enumerate(kinds):
            own, children = np.flatnonzero(kind_of.ravel() == number), _children_of(tuple(pattern[pattern >= 0]))
            families.append((np.repeat(own, len(children)), np.tile(children, (len(own), 1))))
        parents, places = (np.concatenate(column) for column in zip(*families))
        order = np.lexsort((parents, places[:, 0] == places[:, 3]))
        parents, places = parents[order], places[order]

        centred = np.unique(parents[np.any(places == _CENTRE, axis=1)])
        middles = grid.node_count + np.cumsum(is_split) - 1
        centres = grid.node_count + is_split.sum() + np.searchsorted(centred, np.arange(len(grid.elements)))
        nodes_at_places = np.column_stack([grid.elements, middles[of_element], centres])
        return cls(grid, is_split, centred, nodes_at_places[parents[:, None], places], parents, places, is_short)

    @property
    def split_sides(self) -> Indices:
        """Returns the split sides as (sides, 2), in the order of their middles."""
        return self.coarse.sides[0][self.is_split]

    @property
    def shares(self) -> np.ndarray:
        """Returns the share of each coarse element's sides that are split, short ones aside."""
        of_element = self.coarse.sides[1]
        is_real = (of_element >= 0) & ~self.is_short
        return np.sum(self.is_split[of_element] & is_real, axis=1) / is_real.sum(axis=1)

    @property
    def spread(self) -> sparse.csr_array:
        """Interpolates values from the coarse nodes to the fine ones."""
        same = sparse.eye_array(self.coarse.node_count, format="csr")
        middles = sum(same[end] for end in self.split_sides.T) / 2
        centres = sum(same[corner] for corner in self.coarse.elements[self.centred].T) / 4
        return sparse.vstack([same, middles, centres], format="csr")

    def sides_from(self, sides: Indices) -> Indices:
        """Returns the fine sides that some coarse sides, of shape (n, 2), become."""
        count = self.coarse.node_count
        keys, split_keys = np.sort(sides, axis=1) @ [count, 1], self.split_sides @ [count, 1]
        is_split = np.isin(keys, split_keys)
        middles = count + np.searchsorted(split_keys, keys[is_split])
        halves = np.column_stack([sides[is_split, 0], middles, middles, sides[is_split, 1]]).reshape(-1, 2)
        return np.vstack([sides[~is_split], halves])

    def mesh_from(self, coarse: Mesh, nodes: np.ndarray) -> Mesh:
        """Returns the fine mesh with these nodes. It lists no CAD edges, as selections come from the coarse mesh."""
        uv = (PLACES @ coarse.uv)[self.parents[:, None], self.places]
        face, segments, edges = coarse.face[self.parents], coarse.segments[:0], coarse.segment_edge[:0]
        return Mesh(nodes, self.elements, face, uv, segments, edges, coarse.corners)


def _sides_to_split(grid: Connectivity, marked: Mask, is_short: Mask) -> Mask:
    """An element that lacks only one side is split in four too, which gives better shapes than its template.

    A slender quadrilateral is split right across. Its templates would be needles, whose stresses are wild.
    """
    sides, of_element = grid.sides
    opposite_pairs = of_element[is_short.any(axis=1)][:, [0, 2, 1, 3]].reshape(-1, 2)
    strips = group_numbers(len(sides) + 1, opposite_pairs)
    is_split = np.zeros(len(sides) + 1, dtype=bool)
    is_split[-1] = True  # stands for the fourth side of a triangle
    while True:
        is_split[of_element[marked[:, None] & ~is_short]] = True
        is_split = np.isin(strips, strips[is_split])
        marked = np.sum(~is_split[of_element], axis=1) == 1
        if not marked.any():
            return is_split[:-1]
