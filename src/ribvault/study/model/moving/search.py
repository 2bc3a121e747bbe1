"""Finds the positions at which the moving loads of one case do most harm, on one factorisation.

A spread of trial positions shows the hot spots. Each is then made worse in two ways. The adjoint solution of its
hottest item is an influence surface, which gives that item's worst position at the price of one solution. And as a hot
spot under the footprint travels with it, the load also takes steps of its own, as in a compass search.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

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
_RIVAL, _DISTANT_RIVAL = 0.8, 0.6  # of a goal's peak, above which another hot spot may turn out to be worse
_MINOR = 0.5  # of a gauge's peak, below which a goal keeps only its worst spot, and that does not travel
_STEPS, _STEPS_WITHOUT_SLOPE, _STEPS_ON_INFLUENCE = 3, 9, 6
_FLAT = 0.005  # a smaller gain, as a share, is not worth a further solution


@dataclass(frozen=True)
class Effort:
    further_spots: int  # that a goal follows beyond those which it keeps
    travellers: int  # among each goal's spots
    last_steps: int  # of one element each, that the worst of them takes


# A step of an optimisation can afford less than the design that is delivered. Its margins make up for any difference.
QUICK, THOROUGH = Effort(0, 2, 0), Effort(6, 4, 3)


@dataclass(frozen=True, eq=False)
class Goal:
    """Something whose worst position is wanted: the peak of a gauge over some of its items."""

    name: str
    gauge: Gauge
    items: Indices | None = None  # None for all
    most_spots: int = 1
    spot_radius: float = 2.0  # in gaps between the trial positions; infinite where a panel has only one hot spot


@dataclass(eq=False)
class Spot:
    """A hot spot, and the worst position found for it so far."""

    goal: Goal
    items: Indices
    trial: Trial
    is_minor: bool = False

    def value_under(self, trial: Trial) -> float:
        return float(trial.read(self.goal.gauge)[self.items].max())

    @property
    def value(self) -> float:
        return self.value_under(self.trial)

    @property
    def hottest(self) -> int:
        return int(self.items[np.argmax(self.trial.read(self.goal.gauge)[self.items])])


class Search:
    def __init__(
        self, system: System, case: Sequence[Load], spreads: Mapping[MovingLoad, Spread], effort: Effort
    ) -> None:
        self._forces, self._spreads, self._effort = moving_loads(case), spreads, effort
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

    def worst_spots(self, goals: Sequence[Goal], panels: Panels) -> list[Spot]:
        """Returns each goal's hot spots in turn, the worst first, with the loads at their worst for each."""
        spots = self._hot_spots(goals, panels)
        self.climb(spots)
        return [spot for own in _by_goal(spots) for spot in own[: 1 if own[0].is_minor else own[0].goal.most_spots]]

    def _hot_spots(self, goals: Sequence[Goal], panels: Panels) -> list[Spot]:
        """Returns those that the trial positions show."""
        envelopes = self._envelopes(list(dict.fromkeys(goal.gauge for goal in goals)))
        gap, found = max(self._spreads[load].gap for load in self._forces), []
        for goal in goals:
            peaks, best = envelopes[goal.gauge]
            items = np.arange(len(peaks)) if goal.items is None else goal.items
            is_minor = peaks[items].max() < _MINOR * peaks.max()
            counts = 1 if is_minor else goal.most_spots, self._effort.further_spots
            places = _distinct_places(goal, items, peaks, best, panels, gap, counts)
            found += [(goal, around, tuple(best[:, item]), is_minor) for item, around in places]
        choices = list(dict.fromkeys(choice for _, _, choice, _ in found))
        wanted = [{load: self._spreads[load].positions[k] for load, k in zip(self._forces, own)} for own in choices]
        trials = dict(zip(choices, self.trials(wanted)))
        return [Spot(goal, around, trials[choice], is_minor) for goal, around, choice, is_minor in found]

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
        travellers = []
        for own in _by_goal(spots):
            count = self._effort.travellers // (2 if own[0].goal.gauge.is_smooth else 1)
            travellers += own[: count // 4 if own[0].is_minor else count]
        before = [spot.trial for spot in travellers]
        self._travel(travellers, [spot for spot in without_slope if not spot.goal.gauge.is_smooth])
        self.follow_influence([spot for spot, trial in zip(travellers, before) if spot.trial is not trial])
        leaders = [own[0] for own in _by_goal(spots) if not (own[0].goal.gauge.is_smooth or own[0].is_minor)]
        for _ in range(self._effort.last_steps):
            leaders = self._shift_by_an_element(leaders)
        trials = list(dict.fromkeys(spot.trial for spot in spots))
        for spot in spots:  # another spot may have found a worse position for this one too
            spot.trial = max([spot.trial, *trials], key=spot.value_under)

    def _shift_by_an_element(self, spots: Sequence[Spot]) -> list[Spot]:
        """Tries the same place over the neighbouring elements, and returns the spots that have gained by it."""
        before, offers = [spot.trial for spot in spots], []
        for load in self._forces if spots else ():
            starts = [trial.positions[load] for trial in before]
            lengths = np.array([load.region.size_at(position) for position in starts])
            for spot, around in zip(spots, _neighbours(load.region, starts, lengths)):
                offers += [(spot, spot.trial.positions | {load: position}) for position in around.values()]
        self._offer(offers)
        moved = [spot for spot, trial in zip(spots, before) if spot.trial is not trial]
        self.follow_influence(moved, locally=True)
        return moved

    def _offer(self, offers: Sequence[tuple[Spot, Positions]]) -> Array:
        """Each spot takes the worst position that it is offered, if that is worse than its own. Returns the values."""
        by_place: dict[bytes, list[int]] = {}
        for index, (_, positions) in enumerate(offers):
            by_place.setdefault(b"".join(each.point.tobytes() for each in positions.values()), []).append(index)
        values = np.zeros(len(offers))
        for trial, indices in zip(self.trials([offers[own[0]][1] for own in by_place.values()]), by_place.values()):
            for index in indices:
                spot = offers[index][0]
                values[index] = spot.value_under(trial)
                if values[index] > spot.value * (1 + 1e-6):
                    spot.trial = trial
        return values

    def _travel(self, spots: Sequence[Spot], patient: Sequence[Spot]) -> None:
        """The `patient` spots take more steps, since no influence surface will finish their climb."""
        steps = dict.fromkeys(spots, 0.5)  # as shares of the gaps between the trial positions
        for count in range(_STEPS_WITHOUT_SLOPE):
            steps = {spot: step for spot, step in steps.items() if count < _STEPS or spot in patient}
            if not steps:
                return
            before = np.array([spot.value for spot in steps])
            around = self._step(steps)
            for spot, value, own in zip(list(steps), before, around):
                if _likely_gain(value, own) <= _FLAT * value and spot not in patient:
                    del steps[spot]
                elif spot.value <= value * (1 + _FLAT):
                    steps[spot] /= 2

    def _step(self, steps: Mapping[Spot, float]) -> Array:
        """Offers each spot a step each way for each load. Returns their values, or NaN where there is no room."""
        offers, slots = [], []
        for number, load in enumerate(self._forces):
            lengths = self._spreads[load].gap * np.array(list(steps.values()))
            around = _neighbours(load.region, [spot.trial.positions[load] for spot in steps], lengths, on_nodes=True)
            for index, (spot, own) in enumerate(zip(steps, around)):
                offers += [(spot, spot.trial.positions | {load: position}) for position in own.values()]
                slots += [(index, number, way) for way in own]
        values = np.full((len(steps), len(self._forces), 4), np.nan)
        for slot, value in zip(slots, self._offer(offers)):
            values[slot] = value
        return values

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


def _by_goal(spots: Sequence[Spot]) -> list[list[Spot]]:
    """Returns the spots of each goal, the worst first, without those that have become the same."""
    found: dict[Goal, dict[int, Spot]] = {spot.goal: {} for spot in spots}
    for spot in sorted(spots, key=lambda spot: -spot.value):
        found[spot.goal].setdefault(spot.hottest, spot)
    return [list(own.values()) for own in found.values()]


def _distinct_places(
    goal: Goal, items: Indices, peaks: Array, best: Indices, panels: Panels, gap: float, counts: tuple[int, int]
) -> Iterator[tuple[int, Indices]]:
    """Yields the hottest item of each hot spot, and the items over which that spot may travel.

    The first of `counts` is of spots that lie far apart under different positions, and the second of further ones.
    """
    is_new, centres = np.ones(len(peaks), dtype=bool), panels.start.centres
    for count, share, is_apart in zip(counts, (_RIVAL, _DISTANT_RIVAL), (True, False)):
        remaining = items[(peaks[items] >= share * peaks[items].max()) & is_new[items]]
        while count and len(remaining):
            item = int(remaining[np.argmax(peaks[remaining])])
            around = near = np.array([item])
            if goal.gauge.on_elements:
                in_panel = items[panels.of_element[items] == panels.of_element[item]]
                distances = np.linalg.norm(centres[in_panel] - centres[item], axis=1)
                around, near = in_panel[distances <= goal.spot_radius * gap], in_panel[distances <= gap]
            yield item, around
            is_new[near], count = False, count - 1
            remaining = remaining[is_new[remaining]]
            if is_apart:
                remaining = remaining[np.any(best[:, remaining] != best[:, [item]], axis=0)]
                remaining = remaining[~np.isin(remaining, around)]


def _likely_gain(middle: float, around: Array) -> float:
    """Returns how far parabolas through the values (loads, 4) a step away rise above the middle, or infinity."""
    ahead, behind = around[:, :2], around[:, 2:]
    bends = 2 * middle - ahead - behind
    return float(np.sum((ahead - behind) ** 2 / (8 * bends))) if np.all(bends > 0) else np.inf


def _mean_under(position: Position, influence: Array) -> float:
    return float(position.shares @ influence[position.nodes])


def _neighbours(
    region: LoadedRegion, positions: Sequence[Position], lengths: Array, on_nodes: bool = False
) -> list[dict[int, Position]]:
    """Returns the positions one step away from each, by their ways: along the footprint's two sides, and back."""
    ways = np.vstack([region.axes[:2], -region.axes[:2]])
    points = np.vstack([position.point + length * ways for position, length in zip(positions, lengths)])
    if on_nodes:
        snapped = region.nearest_nodes(points)
        starts = np.repeat([position.point for position in positions], 4, axis=0)
        advances = np.sum((snapped - starts) * (points - starts), axis=1) / np.repeat(lengths, 4) ** 2
        points = np.where(advances[:, None] > 0.5, snapped, points)
    found = region.positions_near(points)
    return [
        {
            way: each
            for way, each in enumerate(found[4 * index : 4 * index + 4])
            if each and np.abs(each.point - position.point).max() > 1e-6 * length
        }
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
            candidates = [best[index], *around.values()]
            harms = [_mean_under(position, influences[index]) for position in candidates]
            best[index] = candidates[np.argmax(harms)]
            lengths[index] /= 2 if max(harms) - harms[0] <= _FLAT * abs(harms[0]) else 1
    return best
