"""Finds the positions at which the moving loads of one case do most harm, on one factorisation.

A spread of trial positions shows the hot spots. Each is then made worse in two ways. The adjoint solution of its
hottest item is an influence surface, which gives that item's worst position at the price of one solution. And as a hot
spot under the footprint travels with it, the load also takes steps of its own, as in a compass search.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.analysis.statics import solve_cases
from ribvault.fem.analysis.system import System
from ribvault.fem.loads import Load
from ribvault.study.model.moving.gauges import Gauge, Trial
from ribvault.study.model.moving.loads import MovingLoad, moves, moving_loads
from ribvault.study.model.moving.panels import Panels, Spread
from ribvault.study.model.moving.region import LoadedRegion, Position

Positions = dict[MovingLoad, Position]

_BLOCK = 16  # right sides that are solved together
_RIVAL = 0.8  # of a goal's peak, above which another hot spot may turn out to be worse
_MINOR = 0.5  # of a gauge's peak, below which a goal keeps only its worst spot, and that does not travel
_TRAVELLERS = 2  # of each goal's spots
_STEPS, _STEPS_WITHOUT_SLOPE, _STEPS_ON_INFLUENCE = 3, 9, 6
_FLAT = 0.005  # a smaller gain, as a share, is not worth a further solution
_FEW_PANELS = 3


@dataclass(frozen=True, eq=False)
class Goal:
    """Something whose worst position is wanted: the peak of a gauge over some of its items."""

    name: str
    gauge: Gauge
    items: Indices | None = None  # None for all
    most_spots: int = 1


@dataclass(eq=False)
class Spot:
    """A hot spot, and the worst position found for it so far."""

    goal: Goal
    items: Indices
    trial: Trial
    rank: int = 0  # among its goal's spots, at the trial positions
    travels: bool = True

    def value_under(self, trial: Trial) -> float:
        return float(trial.read(self.goal.gauge)[self.items].max())

    @property
    def value(self) -> float:
        return self.value_under(self.trial)

    @property
    def hottest(self) -> int:
        return int(self.items[np.argmax(self.trial.read(self.goal.gauge)[self.items])])


class Search:
    def __init__(self, system: System, case: Sequence[Load], spreads: Mapping[MovingLoad, Spread]) -> None:
        self._forces, self._spreads = moving_loads(case), spreads
        others = solve_cases([system], [[load for load in case if not moves(load)]])
        nothing = np.zeros(others.forces.shape[1:])
        self._unloaded = Trial(system, case, {}, nothing, nothing, others.deformations[0], others.forces[0])

    def _solved(self, forces: Array) -> Array:
        """Leaves out the solver's checks, which the positions that are kept get afterwards."""
        system = self._unloaded.system
        if system.free_motions:
            return system.solve(forces)[0]
        transformation = system.structure.transformation
        unknowns = system.factored().solve_rows(transformation.reduce(forces).reshape(len(forces), -1))
        return transformation.expand(np.ascontiguousarray(unknowns).reshape(forces.shape))

    def trials(self, wanted: Sequence[Positions]) -> Iterator[Trial]:
        for first in range(0, len(wanted), _BLOCK):
            block = wanted[first : first + _BLOCK]
            forces = np.zeros((len(block), *self._unloaded.forces.shape))
            for own, positions in zip(forces, block):
                for load, position in positions.items():
                    own[position.nodes, :3] += np.outer(position.shares, self._forces[load])
            for positions, own, displacements in zip(block, forces, self._solved(forces)):
                yield replace(
                    self._unloaded, positions=positions, forces=own, own_displacements=displacements, readings={}
                )

    def hot_spots(self, goals: Sequence[Goal], panels: Panels, by_panel: bool) -> list[Spot]:
        """Returns those that the trial positions show. With `by_panel`, a goal has at most one in each panel."""
        envelopes = self._envelopes(list(dict.fromkeys(goal.gauge for goal in goals)))
        gap, found = max(self._spreads[load].gap for load in self._forces), []
        for goal in goals:
            peaks, best = envelopes[goal.gauge]
            items = np.arange(len(peaks)) if goal.items is None else goal.items
            is_minor = peaks[items].max() < _MINOR * peaks.max()
            places = _distinct_places(goal, items, peaks, best, panels, by_panel, 2 * gap)
            for rank, (item, around) in enumerate(islice(places, 1 if is_minor else goal.most_spots)):
                found.append((goal, around, tuple(best[:, item]), rank, rank < _TRAVELLERS and not is_minor))
        choices = list(dict.fromkeys(choice for _, _, choice, _, _ in found))
        wanted = [{load: self._spreads[load].positions[k] for load, k in zip(self._forces, own)} for own in choices]
        trials = dict(zip(choices, self.trials(wanted)))
        return [Spot(goal, around, trials[choice], rank, travels) for goal, around, choice, rank, travels in found]

    def _envelopes(self, gauges: list[Gauge]) -> dict[Gauge, tuple[Array, Indices]]:
        """Returns each item's peak, and the trial position of each load (loads, items) that gives it."""
        peaks: dict[Gauge, list[Array]] = {gauge: [] for gauge in gauges}
        best: dict[Gauge, list[Indices]] = {gauge: [] for gauge in gauges}
        for load in self._forces:
            for number, trial in enumerate(self.trials([{load: each} for each in self._spreads[load].positions])):
                for gauge in gauges:
                    values = gauge.values(trial)
                    if number == 0:
                        peaks[gauge].append(values)
                        best[gauge].append(np.zeros(len(values), dtype=int))
                    best[gauge][-1][values > peaks[gauge][-1]] = number
                    np.maximum(peaks[gauge][-1], values, out=peaks[gauge][-1])
        return {gauge: (np.sum(peaks[gauge], axis=0), np.array(best[gauge])) for gauge in gauges}

    def climb(self, spots: Sequence[Spot]) -> None:
        """Moves each spot's loads to where they are worst for it."""
        without_slope = self.follow_influence(spots)
        travellers = [spot for spot in spots if spot.travels]
        before = [spot.trial for spot in travellers]
        self._travel(travellers, [spot for spot in without_slope if not spot.goal.gauge.is_smooth])
        self.follow_influence([spot for spot, trial in zip(travellers, before) if spot.trial is not trial])

    def _offer(self, offers: Sequence[tuple[Spot, Positions]]) -> None:
        """Each spot takes the worst of the positions that it is offered, if that is worse than its own."""
        by_place: dict[bytes, tuple[Positions, list[Spot]]] = {}
        for spot, positions in offers:
            key = b"".join(position.point.tobytes() for position in positions.values())
            by_place.setdefault(key, (positions, []))[1].append(spot)
        trials = self.trials([positions for positions, _ in by_place.values()])
        for trial, (_, spots) in zip(trials, by_place.values()):
            for spot in spots:
                if spot.value_under(trial) > spot.value * (1 + 1e-6):
                    spot.trial = trial

    def _travel(self, spots: Sequence[Spot], patient: Sequence[Spot]) -> None:
        """The `patient` spots take more steps, since no influence surface will finish their climb."""
        steps = dict.fromkeys(spots, 0.5)  # as shares of the gaps between the trial positions
        for count in range(_STEPS_WITHOUT_SLOPE):
            steps = {spot: step for spot, step in steps.items() if count < _STEPS or spot in patient}
            before, offers = {spot: spot.value for spot in steps}, []
            for load in self._forces:
                lengths = self._spreads[load].gap * np.array(list(steps.values()))
                around = _neighbours(load.region, [spot.trial.positions[load] for spot in steps], lengths)
                for spot, own in zip(steps, around):
                    offers += [(spot, spot.trial.positions | {load: position}) for position in own]
            self._offer(offers)
            for spot, value in before.items():
                if spot.value <= value * (1 + _FLAT):
                    steps[spot] /= 2

    def follow_influence(self, spots: Sequence[Spot], locally: bool = False) -> list[Spot]:
        """Moves the loads to where they are worst for each spot's hottest item. Returns the spots without a slope."""
        slopes = {spot: spot.goal.gauge.slope(spot.trial, spot.hottest) for spot in spots}
        sloped = {spot: slope for spot, slope in slopes.items() if slope is not None}
        if sloped:
            adjoints = self._solved(np.array(list(sloped.values())))[..., :3]
            moved, gains = [dict(spot.trial.positions) for spot in sloped], np.zeros(len(sloped))
            for load, force in self._forces.items():
                influences, starts = adjoints @ force, [own[load] for own in moved]
                ends = _highest_on(influences, starts, load.region, self._spreads[load], locally)
                for index, (influence, start, end) in enumerate(zip(influences, starts, ends)):
                    moved[index][load] = end
                    gains[index] += _mean_under(end, influence) - _mean_under(start, influence)
            self._offer([(spot, own) for spot, own, gain in zip(sloped, moved, gains) if gain > 1e-4 * spot.value])
        return [spot for spot in spots if spot not in sloped]


def _distinct_places(
    goal: Goal, items: Indices, peaks: Array, best: Indices, panels: Panels, by_panel: bool, radius: float
) -> Iterator[tuple[int, Indices]]:
    """Yields the hottest item of each hot spot, the worst first, and the items over which that spot may travel."""
    remaining = items[peaks[items] >= _RIVAL * peaks[items].max()]
    by_panel = by_panel and goal.gauge.on_elements and len(np.unique(panels.of_element[items])) >= _FEW_PANELS
    while len(remaining):
        item = int(remaining[np.argmax(peaks[remaining])])
        around = items
        if goal.gauge.on_elements and goal.most_spots > 1:
            around = items[panels.of_element[items] == panels.of_element[item]]
            distances = np.linalg.norm(panels.start.centres[around] - panels.start.centres[item], axis=1)
            around = around if by_panel else around[distances <= radius]
        elif goal.most_spots > 1:
            around = np.array([item])
        yield item, around
        has_other_position = np.any(best[:, remaining] != best[:, [item]], axis=0)
        remaining = remaining[has_other_position & ~np.isin(remaining, around)]


def _mean_under(position: Position, influence: Array) -> float:
    return float(position.shares @ influence[position.nodes])


def _neighbours(region: LoadedRegion, positions: Sequence[Position], lengths: Array) -> list[list[Position]]:
    """Returns the positions one step away from each, along the footprint's sides."""
    ways = np.vstack([region.axes[:2], -region.axes[:2]])
    points = [position.point + length * way for position, length in zip(positions, lengths) for way in ways]
    found = region.positions_near(np.array(points))
    return [
        [each for each in found[4 * index :][:4] if each and np.abs(each.point - position.point).max() > 1e-6 * length]
        for index, (position, length) in enumerate(zip(positions, lengths))
    ]


def _highest_on(
    influences: Array, starts: list[Position], region: LoadedRegion, spread: Spread, locally: bool
) -> list[Position]:
    """Returns, for each influence surface, the position under which its mean is highest."""
    best, nodes = list(starts), region.nodes
    if not locally:
        at_crests = region.positions_near(region.shell.nodes[nodes[influences[:, nodes].argmax(axis=1)]])
        for index, (influence, crest) in enumerate(zip(influences, at_crests)):
            candidates = [best[index], spread.positions[np.argmax(spread.harms(influence))], crest or best[index]]
            best[index] = max(candidates, key=lambda position: _mean_under(position, influence))
    lengths = np.full(len(best), min(spread.gap / 4, region.half_size.max()))
    for _ in range(_STEPS_ON_INFLUENCE):
        for index, around in enumerate(_neighbours(region, best, lengths)):
            candidates = [best[index], *around]
            harms = [_mean_under(position, influences[index]) for position in candidates]
            best[index] = candidates[np.argmax(harms)]
            lengths[index] /= 2 if max(harms) - harms[0] <= _FLAT * abs(harms[0]) else 1
    return best
