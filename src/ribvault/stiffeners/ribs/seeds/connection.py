"""Keeps a free layout in one piece: ribs end on other ribs or on a border where they can, and no group floats."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ribvault.arrays import Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.layout.crossings import meetings
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.seeds.drawing import continuations
from ribvault.stiffeners.ribs.seeds.net import Net

_LONGEST_EXTENSION = 3  # members


def joined_up(net: Net, alive: Mask, rivals: Indices) -> Mask:
    """With loose ends carried straight on to the next rib or border, and then floating groups tied to the rest.

    `rivals` are the pairs of members that exclude each other.
    """
    alive, in_line = alive.copy(), continuations(net)

    def add(members: list[int]) -> bool:
        more = alive | np.isin(net.orbit, net.orbit[members])
        if fits := not more[rivals].all(axis=1).any():
            alive[:] = more
        return fits

    for member in np.flatnonzero(alive).tolist():
        for junction in net.members[member].tolist():
            if extension := _extension(net, alive, in_line, member, junction):
                add(extension)
    barred = np.zeros(len(alive), dtype=bool)
    while tie := _shortest_tie(net, alive, barred | np.isin(np.arange(len(alive)), rivals[alive[rivals[:, ::-1]]])):
        barred[tie] |= not add(tie)
    return alive


def _extension(net: Net, alive: Mask, in_line: sparse.csr_array, member: int, junction: int) -> list[int]:
    """The members that carry this end on to something; none if it is not loose, or nothing is in reach."""
    degree, extension = np.bincount(net.members[alive].ravel(), minlength=len(net.junctions)), [member]
    if degree[junction] > 1 or net.grounded[junction]:
        return []
    for _ in range(_LONGEST_EXTENSION):
        onward = [k for k in in_line[[extension[-1]]].indices.tolist() if junction in net.members[k]]
        if not onward:
            break
        extension.append(onward[0])
        junction = int(net.members[onward[0]].sum()) - junction
        if degree[junction] or net.grounded[junction]:
            return extension[1:]
    return []


def _shortest_tie(net: Net, alive: Mask, barred: Mask) -> list[int]:
    """The members of the shortest way from a floating group to a grounded one, or to a border."""
    living = np.flatnonzero(alive)
    crossing = living[meetings([net.paths[k] for k in living], net.cell / 20)[0]]
    group = group_numbers(len(net.junctions), np.vstack([net.members[living], net.members[crossing, 0]]))
    used = np.isin(np.arange(len(group)), net.members[living])
    grounded = np.isin(group, group[net.grounded])
    if not grounded.any():  # on a closed skin, the largest group stands for the ground
        grounded = group == np.bincount(group[used]).argmax()
    free = np.flatnonzero(~alive & ~barred)
    lengths = [net.paths[k].length for k in free]
    graph = sparse.csr_matrix((lengths, net.members[free].T.astype(np.int32)), shape=(len(group),) * 2)
    distances, before, _ = dijkstra(graph, False, np.flatnonzero(grounded), return_predecessors=True, min_only=True)
    reachable = np.flatnonzero(used & ~grounded & np.isfinite(distances))
    if not len(reachable):
        return []
    member_between = {frozenset(ends): int(k) for k, ends in zip(free, net.members[free].tolist())}
    junction, tie = int(reachable[np.argmin(distances[reachable])]), []
    while before[junction] >= 0:
        tie.append(member_between[frozenset((junction, int(before[junction])))])
        junction = int(before[junction])
    return tie


def without_needless(ribs: list[Rib], needless: Mask, borders: Sequence[Polyline], touching: float) -> list[Rib]:
    """Without the needless ribs, but for those that another ends on or that tie a group to the rest.

    Ribs of equal length go or stay together, as they may be each other's images.
    """
    if not needless.any():
        return ribs
    pairs = meetings([*(rib.path for rib in ribs), *borders], touching)[0]
    ends = np.vstack([rib.path.points[[0, -1]] for rib in ribs])
    lines = [*(rib.path.divided(8 * touching) for rib in ribs), *borders]
    # (ends, lines): what each end touches, apart from its own rib.
    touched = np.transpose([line.closest(ends)[1] < touching for line in lines])
    touched[np.arange(len(ends)), np.arange(len(ends)) // 2] = np.repeat([rib.path.closed for rib in ribs], 2)
    to_ground = np.c_[np.arange(len(ribs), len(lines)), np.full(len(borders), len(lines))]
    links = np.vstack([pairs, np.argwhere(touched) // [2, 1], to_ground])

    def flaws(kept: Mask) -> tuple[int, int]:
        """How many ends are loose, and how many groups there are."""
        present = np.r_[kept, np.ones(len(borders) + 1, dtype=bool)]
        group = group_numbers(len(present), links[present[links].all(axis=1)])
        return int(np.sum(np.repeat(kept, 2) & ~touched[:, present[:-1]].any(axis=1))), len(np.unique(group[present]))

    kept = np.ones(len(ribs), dtype=bool)
    lengths = np.array([rib.path.length for rib in ribs])
    for index in np.flatnonzero(needless):
        fewer = kept & ~(needless & np.isclose(lengths, lengths[index], rtol=0.02))
        if fewer.any() and np.all(np.less_equal(flaws(fewer), flaws(kept))):
            kept = fewer
    return [rib for rib, is_kept in zip(ribs, kept) if is_kept]
