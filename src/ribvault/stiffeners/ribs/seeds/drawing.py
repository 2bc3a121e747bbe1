"""Makes a drawing of the members that the ground structure has kept: long, smooth ribs, and no crumbs."""

from collections import defaultdict
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse
from scipy.interpolate import Akima1DInterpolator

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.vectors import angle_between, unit_vectors
from ribvault.stiffeners.ribs.layout.polyline import Polyline, chains_of
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.sections import Section
from ribvault.stiffeners.ribs.seeds.net import Net

_THROUGH_JUNCTION = np.radians(20)  # the most that one rib turns where others meet it
_THROUGH_BEND = np.radians(50)  # and where none does
_SAME_GAUGE = 2.5  # a greater ratio of two members' thicknesses starts a new rib
_SHORTEST_SPUR = 1.5  # cells, for a rib with a loose end
_SMALLEST_PART = 2.9  # cells, for ribs that hang together and reach no anchor
_STAYING = 1.0  # the weight of a junction's place against the smoothness of its ribs


def _leaving(net: Net, member: int, end: int) -> Array:
    """The direction in which a member leaves the junction at one of its ends."""
    points = net.paths[member].points
    return unit_vectors(points[-2] - points[-1] if end else points[1] - points[0])


def continuations(net: Net, most: float = _THROUGH_JUNCTION / 2) -> sparse.csr_array:
    """(members, members): 1 where one goes on from another, turning by less than this angle."""
    leaving = np.array([_leaving(net, member, end) for member in range(len(net.paths)) for end in (0, 1)])
    ends = sparse.csr_array((np.ones(net.members.size), (np.arange(net.members.size), net.members.ravel())))
    first, second = (ends @ ends.T).nonzero()
    straight = np.sum(leaving[first] * leaving[second], axis=1) < -np.cos(most)
    pairs = first[straight] // 2, second[straight] // 2
    return sparse.csr_array((np.ones(straight.sum()), pairs), shape=(len(net.paths),) * 2)


def crumbs(net: Net, alive: Mask) -> Mask:
    """The members of short spurs, and of small groups that float in the skin."""
    lengths, kept = np.array([path.length for path in net.paths]), alive.copy()
    while True:
        degree = np.bincount(net.members[kept].ravel(), minlength=len(net.junctions))
        loose = (degree == 1) & ~net.anchored
        doomed = np.zeros(len(kept), dtype=bool)
        for junctions, members in _runs(net, kept, np.ones(len(kept))):
            doomed[members] = loose[junctions].any() and lengths[members].sum() < _SHORTEST_SPUR * net.cell
        group = group_numbers(len(net.junctions), net.members[kept])
        anchors, size = (
            np.bincount(group, net.anchored),
            np.bincount(group[net.members[:, 0]], lengths * kept, len(group)),
        )
        own = group[net.members[:, 0]]
        doomed |= kept & (anchors[own] < 2) & (size[own] < _SMALLEST_PART * net.cell)
        if not doomed.any() or doomed[kept].all():
            return alive & ~kept
        kept &= ~doomed


def _runs(net: Net, alive: Mask, gauges: Array) -> list[tuple[list[int], list[int]]]:
    """The junctions and the members along each rib. At a junction, the members that are most nearly in line go on."""
    ends_at = defaultdict(list)
    for member in np.flatnonzero(alive).tolist():
        for end in (0, 1):
            ends_at[int(net.members[member, end])].append((member, end))

    # The two ends of a member are linked, and so are two ends that go on into each other.
    links = [((member, 0), (member, 1)) for member in np.flatnonzero(alive).tolist()]
    for ends in ends_at.values():
        limit = _THROUGH_BEND if len(ends) == 2 else _THROUGH_JUNCTION
        taken: set[tuple[int, int]] = set()
        turns = [(float(angle_between(-_leaving(net, *a), _leaving(net, *b))), a, b) for a, b in combinations(ends, 2)]
        for turn, first, second in sorted(turns):
            pair = [first[0], second[0]]
            alike = np.ptp(net.panel[pair]) == 0 and net.on_edge[first[0]] == net.on_edge[second[0]]
            same_gauge = len(ends) == 2 or gauges[pair].max() < _SAME_GAUGE * gauges[pair].min()
            if turn < limit and alike and same_gauge and not {first, second} & taken:
                links.append((first, second))
                taken |= {first, second}
    runs = []
    for chain in chains_of(links):
        starts = [start for start, following in pairwise(chain) if start[0] == following[0]]
        junctions = [net.members[member, end] for member, end in starts] + [
            net.members[starts[-1][0], 1 - starts[-1][1]]
        ]
        runs.append(([int(junction) for junction in junctions], [member for member, _ in starts]))
    return runs


def drawn_from(net: Net, sizes: Array, alive: Mask, section: Section) -> list[Rib]:
    """`sizes` has each member's height, thickness, flange width and flange thickness. The strongest ribs come first."""
    runs = _runs(net, alive, sizes[1])
    junctions, ribs = _faired(net, [junctions for junctions, _ in runs]), []
    for stops, members in runs:
        if net.on_edge[members[0]]:
            pieces = [net.paths[m].points[:: 1 if net.members[m, 0] == j else -1] for m, j in zip(members, stops)]
            path = Polyline.through(np.vstack(pieces))
        else:
            path = net.locators[net.panel[members[0]]].drape(_spline(junctions[stops]))
        lengths = np.array([net.paths[member].length for member in members])
        middles = (np.cumsum(lengths) - lengths / 2) / lengths.sum()
        stations = np.r_[0.0, middles, 1.0]
        thickness, width, flange = (sizes[1:, members] @ lengths / lengths.sum()).tolist()
        heights = np.asarray(np.interp(stations, middles, sizes[0, members]))
        ribs.append(Rib(path, stations, heights, thickness, width, flange, section))
    return sorted(ribs, key=lambda rib: -rib.thickness * rib.mean_height**3)


def _faired(net: Net, runs: list[list[int]]) -> Array:
    """The junctions, moved so that a rib which the net has made a zigzag runs straighter."""
    points, rows = net.junctions, []
    for run in runs:
        around = run + run[1:2] * (run[0] == run[-1])
        for triple in zip(around, around[1:], around[2:]):
            before, after = np.linalg.norm(np.diff(points[list(triple)], axis=0), axis=1)
            weights = 2 * np.array([after, -before - after, before]) / (before + after)
            rows.append(sparse.coo_array((weights, ([0, 0, 0], triple)), shape=(1, len(points))))
    if not rows:
        return points
    bending = sparse.vstack(rows)
    staying = sparse.diags_array(np.where(net.anchored, 1e9, _STAYING))
    return sparse.linalg.spsolve(sparse.csc_array(bending.T @ bending + staying), staying @ points)


def _spline(points: Array) -> Polyline:
    """Akima's, which keeps a straight stretch straight."""
    if len(points) == 2:
        return Polyline(points)
    closed = np.array_equal(points[0], points[-1])
    extended = Polyline(np.vstack([points[-3:-1], points, points[1:3]]) if closed else points)
    knots = extended.arc[2:-2] if closed else extended.arc
    places = np.interp(np.arange(8 * len(knots) - 7) / 8, np.arange(len(knots)), knots)
    return Polyline(Akima1DInterpolator(extended.arc, extended.points, method="makima")(places))
