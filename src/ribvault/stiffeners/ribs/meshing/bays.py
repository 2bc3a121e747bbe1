"""Divides the skin into bays: the fields between the ribs, the creases and the edges."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.images import Isometry
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.meshing.stations import Stations

_CLOSED_GAP = 0.15  # of a rib's length: one that stops so near another, or an edge, parts two bays all the same
_ON_COURSE = 0.6  # the least cosine between a rib and an element's side that carries it on
_SLIVER = 0.05  # of the mean bay's area
_SAME_BAY = 0.75  # of a bay's area, that its image must share with another


def bay_numbers(stations: Stations, rib_thickness: float, parts_floors: bool = False) -> Indices:
    """Returns the bay of each element of the skin. A rib that ends well within a bay does not divide it.

    With `parts_floors`, a bay also ends where the skin can no longer carry ribs, as at a moulding's walls.
    """
    skin = stations.skin
    borders = np.vstack([stations.node[stations.pieces], *_gaps_at_ends(stations)])
    pairs, keys = skin.smooth_pairs, [len(skin.mesh.nodes), 1]
    is_border = np.isin(np.sort(skin.sides[pairs[:, 0]], axis=1) @ keys, np.sort(borders, axis=1) @ keys)
    if parts_floors:
        is_border |= skin.allowed[pairs[:, 0] // 4] != skin.allowed[pairs[:, 1] // 4]
    bays = group_numbers(len(skin.areas), pairs[~is_border] // 4)
    return _without_slivers(skin, bays, rib_thickness)


def _gaps_at_ends(stations: Stations) -> Iterator[Indices]:
    """Yields the element sides (sides, 2) that carry each loose end on to a rib or an edge, if that is near."""
    skin, nodes = stations.skin, stations.skin.mesh.nodes
    is_stop = np.zeros(len(nodes), dtype=bool)
    is_stop[skin.structural_sides] = True
    ends = np.array([own[[0, -1]] for own in stations.of_rib])
    is_loose = (stations.sharing[ends] == 1) & ~is_stop[stations.node[ends]]
    if not is_loose.any():
        return
    is_stop[stations.node] = True
    links = sparse.csr_array((np.ones(len(skin.sides)), tuple(skin.sides.T)), shape=(len(nodes),) * 2)
    links = sparse.csr_array(links + links.T)
    for rib, end in np.argwhere(is_loose).tolist():
        station, reach = ends[rib, end], _CLOSED_GAP * stations.arc[ends[rib, 1]]
        start, course = stations.points[station], (1 if end else -1) * stations.tangents[station]
        chain = [int(stations.node[station])]
        while len(chain) == 1 or not is_stop[chain[-1]]:
            here, around = nodes[chain[-1]], links.indices[links.indptr[chain[-1]] : links.indptr[chain[-1] + 1]]
            around = around[around != chain[-1]]
            ahead = around[unit_vectors(nodes[around] - here) @ course > _ON_COURSE]
            ahead = ahead[np.linalg.norm(nodes[ahead] - start, axis=1) <= reach]
            if not len(ahead):
                break
            chain.append(int(ahead[np.argmax(unit_vectors(nodes[ahead] - start) @ course)]))
        else:
            yield np.c_[chain[:-1], chain[1:]]


def _without_slivers(skin: Skin, bays: Indices, rib_thickness: float) -> Indices:
    """Joins each sliver to the bay with which it shares most of its border.

    A sliver lies mostly under its ribs, or is both tiny and without a node that could move on its own.
    """
    pairs, sides = skin.smooth_pairs, skin.sides
    lengths = np.linalg.norm(np.diff(skin.mesh.nodes[sides], axis=1)[:, 0], axis=1)
    owners = np.repeat(bays, 4)
    is_inner = np.zeros(len(sides), dtype=bool)
    is_inner[pairs[owners[pairs[:, 0]] == owners[pairs[:, 1]]]] = True
    on_border = ~is_inner & (lengths > 0)
    areas, perimeters = np.bincount(bays, skin.areas), np.bincount(owners, lengths * on_border)
    has_inner_node = np.bincount(owners, ~np.isin(sides[:, 0], sides[on_border])) > 0
    is_sliver: Mask = (areas < rib_thickness * perimeters / 2) | (~has_inner_node & (areas < _SLIVER * areas.mean()))

    pairs = np.vstack([pairs, pairs[:, ::-1]])
    host = np.arange(len(areas))
    while True:  # a sliver among slivers has to wait for them
        own, other = host[owners[pairs]].T
        joins = is_sliver[own] & ~is_sliver[other]
        if not joins.any():
            return np.unique(host[bays], return_inverse=True)[1]
        shared = sparse.csr_array((lengths[pairs[joins, 0]], (own[joins], other[joins])), shape=(len(areas),) * 2)
        slivers = np.unique(own[joins])
        host[slivers] = shared[slivers].argmax(axis=1)


def joined_images(skin: Skin, bays: Indices, isometries: Sequence[Isometry]) -> Indices:
    """Returns a number for each element, which is the same in all bays that are each other's images."""
    areas, tree, links = np.bincount(bays, skin.areas), KDTree(skin.centres), [np.zeros((0, 2), dtype=int)]
    for isometry in isometries:
        images = bays[tree.query(isometry(skin.centres))[1]]
        shared = sparse.csr_array((skin.areas, (bays, images)), shape=(len(areas),) * 2).tocoo()
        is_same = shared.data > _SAME_BAY * np.maximum(areas[shared.row], areas[shared.col])
        links.append(np.c_[shared.row, shared.col][is_same])
    return group_numbers(len(areas), np.vstack(links))[bays]


class RibFlanks:
    """Carries a value of each bay to another mesh or layout, as a table that each rib takes along.

    A table has a row for each stretch of its rib: the share of the length at which that starts, the value on its left
    and the value on its right.
    """

    def __init__(self, stations: Stations) -> None:
        first, beside = stations.pieces[:, 0], stations.beside
        lengths = np.array([stations.arc[own[-1]] for own in stations.of_rib])
        self._starts, self._middles = (
            (stations.arc[first] + share * stations.lengths) / lengths[stations.rib[first]] for share in (0.0, 0.5)
        )
        self._of_rib = np.split(np.arange(len(first)), np.flatnonzero(np.diff(stations.rib[first])) + 1)
        lefts = np.cross(stations.skin.normals[beside[:, 0], 0], stations.directions)
        is_left = np.sum((stations.skin.centres[beside[:, 0]] - stations.points[first]) * lefts, axis=1) > 0
        self._elements = np.where(is_left[:, None], beside, beside[:, ::-1])

    def tables(self, values: Array) -> list[Array]:
        """Returns the table of each rib, for a value at each element of the skin."""
        rows = np.c_[self._starts, values[self._elements]]
        return [rows[own][np.r_[True, np.diff(rows[own, 1:], axis=0).any(axis=1)]] for own in self._of_rib]

    def medians(self, tables: Sequence[Array], groups: Indices, count: int) -> Array:
        """Returns the median of what the ribs tell of each group of elements, or 0. Group -1 is left out."""
        told = np.full(self._elements.shape, np.nan)
        for own, table in zip(self._of_rib, tables):
            if len(table):
                told[own] = table[np.maximum(np.searchsorted(table[:, 0], self._middles[own]) - 1, 0), 1:]
        known = ~np.isnan(told) & (groups[self._elements] >= 0)
        owners, values = groups[self._elements][known], told[known]
        found, counts = np.unique(owners, return_counts=True)
        medians = np.zeros(count)
        medians[found] = values[np.lexsort((values, owners))][np.cumsum(counts) - (counts + 1) // 2]
        return medians
