"""Keeps ribs that do not meet apart, and makes those that nearly meet do so."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.layout.crossings import meetings
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib

SHARPEST_JUNCTION = np.radians(24)  # ribs that close in on each other at less than this run side by side
_BEND_LENGTH, _RUN_ON = 8.0, 2.0  # gaps
_BESIDE_JUNCTION = 1 / np.sin(SHARPEST_JUNCTION)  # times the distance within which junctions merge


class Samples:
    """Evenly spaced points along some paths."""

    def __init__(self, paths: Sequence[Polyline], step: float) -> None:
        self.arcs = [path.stations(step) for path in paths]
        self.owner = np.repeat(np.arange(len(paths)), [len(arc) for arc in self.arcs])
        self.points: Array = np.vstack([path.at(arc) for path, arc in zip(paths, self.arcs)])
        self.tangents: Array = np.vstack([path.tangents(arc) for path, arc in zip(paths, self.arcs)])

    def abreast(self, gap: float, angle: float = SHARPEST_JUNCTION) -> np.ndarray:
        """(pairs, 2): the samples of different paths that run side by side, less than `gap` apart."""
        pairs = KDTree(self.points).query_pairs(gap, output_type="ndarray")
        first, second = pairs[self.owner[pairs[:, 0]] != self.owner[pairs[:, 1]]].T
        offsets = self.points[second] - self.points[first]
        parallel = np.abs(np.sum(self.tangents[first] * self.tangents[second], axis=1)) > np.cos(angle)
        # A rib that goes on where another ends is ahead of it, not beside it.
        ahead = np.abs(np.sum(offsets * self.tangents[first], axis=1))
        ends = np.r_[True, np.diff(self.owner) != 0] | np.r_[np.diff(self.owner) != 0, True]
        beside = (ahead <= np.linalg.norm(np.diff(self.points[:2], axis=0)) * 0.75) & ~ends[first] & ~ends[second]
        return np.c_[first, second][parallel & beside]


def kept_apart(ribs: Sequence[Rib], gap: float, shortest: float) -> list[Rib]:
    """Cuts away what runs within `gap` of an earlier rib, and then the parts that are shorter than `shortest`."""
    if not ribs:
        return []
    samples = Samples([rib.path for rib in ribs], min(gap / 2, shortest / 4))
    pairs, kept = samples.abreast(gap), np.ones(len(samples.owner), dtype=bool)
    result = []
    for index, rib in enumerate(ribs):
        if rib.drawn:
            result.append(rib)
            continue
        earlier, later = pairs[samples.owner[pairs[:, 1]] == index].T
        kept[later[kept[earlier]]] = False
        own = _with_ends(kept[samples.owner == index])
        parts = [part for part in rib.path.parts_where(samples.arcs[index], own) if part.length >= shortest]
        kept[samples.owner == index] = own & bool(parts)
        result += [rib if part is rib.path else rib.on(part) for part in parts]
    return result


def _with_ends(kept: Mask) -> Mask:
    """A path's end goes with the sample next to it."""
    return np.r_[kept[1], kept[1:-1], kept[-2]] if len(kept) > 2 else kept


def crowding(paths: Sequence[Polyline], gap: float) -> set[tuple[int, int]]:
    """The pairs of paths that run side by side somewhere, less than `gap` apart."""
    samples = Samples(paths, gap / 2)
    return {(first, second) for first, second in samples.owner[samples.abreast(gap)].tolist()}


def near_misses_closed(ribs: Sequence[Rib], gap: float, touching: float, borders: Sequence[Polyline] = ()) -> list[Rib]:
    """Where a rib ends within `gap` of another that it does not meet, it runs on, or else bends over to meet that one.

    Paths that come within `touching` of each other meet. An end on one of the `borders` stays there.
    """
    result, paths = list(ribs), [rib.path.divided(gap) for rib in ribs]
    if len(ribs) < 2:
        return result
    meeting = {frozenset(pair) for pair in meetings(paths, touching)[0].tolist()}
    samples = Samples(paths, gap)
    tree, ends = KDTree(samples.points), np.vstack([path.points[[0, -1]] for path in paths])
    is_loose = np.min([np.full(len(ends), np.inf), *(border.closest(ends)[1] for border in borders)], axis=0) > touching
    for index in reversed(range(len(result))):
        loose_ends = [end for end in (0, -1) if is_loose[2 * index - end]]
        for end in () if result[index].drawn or paths[index].closed else loose_ends:
            path = paths[index]
            nearby = np.unique(samples.owner[tree.query_ball_point(path.points[end], 2.5 * gap)]).tolist()
            others = [paths[other] for other in nearby if other != index and {index, other} not in meeting]
            if (target := _missed_point(path.points[end], others, gap, touching)) is not None:
                ahead = _stop_ahead(path, end, [*others, *borders], _RUN_ON * gap, touching)
                target = target if ahead is None else ahead
                from_end = path.length - path.arc if end else path.arc
                blend = np.maximum(1 - from_end / min(path.length, _BEND_LENGTH * gap), 0.0) ** 2
                bent = Polyline.through(path.points + blend[:, None] * (target - path.points[end]))
                if bent.length > path.length / 2:  # a short rib could shrink to nothing
                    paths[index], result[index] = bent, replace(result[index], path=bent)
    return result


def _stop_ahead(path: Polyline, end: int, stops: list[Polyline], reach: float, touching: float) -> Array | None:
    """Returns the first point within `reach` at which this end would meet one of the `stops`, if it ran straight on."""
    tip, outwards = path.points[end], path.tangents(path.arc[[end]])[0] * (1 if end else -1)
    pairs, points, _ = meetings([Polyline(np.array([tip, tip + reach * outwards])), *stops], touching)
    return min(points[(pairs == 0).any(axis=1)], key=lambda point: (point - tip) @ outwards, default=None)


def _missed_point(point: Array, others: list[Polyline], gap: float, touching: float) -> Array | None:
    """The nearest point of the paths that this one misses narrowly; one of their ends, if that is near too."""
    misses = []
    for other in others:
        (arc,), (distance,) = other.closest(point[None])
        if touching < distance < gap:
            candidates = np.vstack([other.points[[0, -1]], other.at(arc)])
            misses.append((distance, candidates[np.argmax(np.linalg.norm(candidates - point, axis=1) < 1.5 * gap)]))
    return min(misses, key=lambda miss: miss[0])[1] if misses else None


def junctions_merged(ribs: Sequence[Rib], reach: float, fixed_points: Array) -> list[Rib]:
    """Junctions within `reach` of each other become one, and their ribs bend to pass through it.

    It lies on any of the `fixed_points` that is as near, or else on any drawn rib among them.
    """
    pairs, points, _ = meetings([rib.path for rib in ribs], reach / 2)
    if not len(pairs):
        return list(ribs)
    cluster = _junction_numbers(pairs, points, reach)
    stops: list[list[tuple[float, Array]]] = [[] for _ in ribs]
    for number in range(cluster.max() + 1):
        members, own = np.unique(pairs[cluster == number]).tolist(), points[cluster == number]
        target = (own.min(axis=0) + own.max(axis=0)) / 2
        distances = np.linalg.norm(fixed_points - target, axis=1)
        if distances.min(initial=np.inf) < reach:
            target = fixed_points[np.argmin(distances)]
        for path in (ribs[index].path for index in members if ribs[index].drawn):
            target = path.at(path.closest(target[None])[0][0])
        for index in members:
            stops[index].append((_stop_near(ribs[index].path, target, reach), target))
    return [
        rib if rib.drawn or not own else replace(rib, path=_through(rib.path, own, reach))
        for rib, own in zip(ribs, stops)
    ]


def _junction_numbers(pairs: Indices, points: Array, reach: float) -> Indices:
    """Numbers the meetings of these pairs of ribs by the junction that they become.

    Two ribs of one junction must not meet again beside it: they would run together in between, and one would be cut.
    """
    tree = KDTree(points)
    links, near = (tree.query_pairs(each, output_type="ndarray") for each in (reach, _BESIDE_JUNCTION * reach))
    near = np.vstack([near, near[:, ::-1]])
    while True:
        cluster = group_numbers(len(points), links)
        has_rib = np.zeros((cluster.max() + 1, pairs.max() + 1), dtype=bool)
        has_rib[cluster[:, None], pairs] = True
        own, other = near.T
        meets_again = has_rib[cluster[own, None], pairs[other]].all(axis=1) & (cluster[own] != cluster[other])
        if not meets_again.any():
            return cluster
        links = np.vstack([links, near[meets_again]])


def _stop_near(path: Polyline, target: Array, reach: float) -> float:
    """The arc length that goes to a junction: an end's, if that would only leave a stub."""
    arc = float(path.closest(target[None])[0][0])
    return arc if path.closed or reach < arc < path.length - reach else 0.0 if arc < path.length / 2 else path.length


def _through(path: Polyline, stops: list[tuple[float, Array]], reach: float) -> Polyline:
    """The path, moved so that each of these arc lengths lies at its point. Its other ends stay."""
    moves = dict.fromkeys((0.0, path.length), np.zeros(3)) | {arc: point - path.at(arc) for arc, point in stops}
    arcs = np.array(sorted(moves))
    if np.abs(list(moves.values())).max() < 1e-3 * reach:
        return path
    near_stop = np.abs(path.arc[:, None] - arcs).min(axis=1) < reach / 10
    places = np.union1d(path.arc[~near_stop], arcs)
    along = [np.interp(places, arcs, [moves[arc][axis] for arc in arcs]) for axis in range(3)]
    return Polyline.through(path.at(places) + np.transpose(along))
