"""Turns each load case with a moving load into a few ordinary cases: one for each position that governs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.analysis.system import Antisymmetry, System
from ribvault.fem.loads import Load
from ribvault.fem.structure import Structure
from ribvault.study.config.schema import Study
from ribvault.study.model.conditions import Conditions
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.moving.gauges import Buckles, Compression, Probe, Trial
from ribvault.study.model.moving.goals import element_kinds, goals_of, is_tailored
from ribvault.study.model.moving.loads import MovingLoad, footprints_in, moving_loads, standing_at
from ribvault.study.model.moving.panels import Panels, Spread
from ribvault.study.model.moving.search import QUICK, THOROUGH, Goal, Search, Spot

_TRIALS, _TRIALS_IF_TAILORED = 24, 80
_AS_BAD = 0.998  # a position that gives this share of a spot's worst stands for it too
_FAR_FROM_BUCKLING = 3  # times the limit on the factor


@dataclass(frozen=True, eq=False)
class HotSpot:
    """What a position was found for, in terms that hold on a finer mesh too."""

    goal: str
    point: Array | None = None  # in the start shape, if it is in an element
    reach: float = 0.0
    in_skin: bool = True


@dataclass(frozen=True, eq=False)
class Placement:
    """One of the cases that are solved."""

    case: int  # which of the study's it stands for
    loads: Sequence[Load]
    hot_spot: HotSpot | None = None  # None if no load moves
    buckling_rank: int | None = 0  # among the positions of its case, the likeliest first; None if it cannot govern


class Placer:
    """Searches the same way for every design on one mesh, and keeps nothing from one design to the next."""

    def __init__(self, study: Study, geometry: Geometry, conditions: Conditions, start: Structure) -> None:
        self._study, self._geometry, self._conditions = study, geometry, conditions
        zones = geometry.mesh.face if study.sizing else np.zeros(len(start.areas))
        kinds = np.unique(np.c_[zones, start.mass, start.section[:, 0]], axis=0, return_inverse=True)[1].ravel()
        self._panels = Panels(start, conditions.fixed[:, :3], kinds)
        self.element_kinds: Indices = element_kinds(geometry, self._panels)
        self._goals: dict[bool, list[Goal]] = {}

    @cached_property
    def _spreads(self) -> dict[MovingLoad, Spread]:
        fewest = _TRIALS_IF_TAILORED if is_tailored(self._study) else _TRIALS
        return {load: Spread.over(load.region, self._panels, fewest) for load in moving_loads(self._conditions.loads)}

    def _goals_for(self, every_figure: bool) -> list[Goal]:
        if every_figure not in self._goals:
            found = goals_of(
                self._study, self._geometry, self._conditions, self._panels, self.element_kinds, every_figure
            )
            self._goals[every_figure] = list(found)
        return self._goals[every_figure]

    def search(
        self, case: int, loads: Sequence[Load], system: System, every_figure: bool, modes: Sequence[Antisymmetry] | None
    ) -> list[Placement]:
        """Returns the positions that govern, that of the most strain energy first.

        With `modes`, the further families of them, the position for buckling is found with the true modes.
        """
        search = Search(system, loads, self._spreads, THOROUGH if every_figure else QUICK)
        spots = search.worst_spots(self._goals_for(every_figure), self._panels)
        kept = _fewest_for(spots)
        compressed = [spot for spot in spots if isinstance(spot.goal.gauge, Compression) and spot.value]
        compressed.sort(key=lambda spot: -spot.value)
        likeliest = [spot.trial for spot in compressed]
        if modes is not None and (weakest := self._weakest(search, list(kept), modes)):
            kept.setdefault(weakest.trial, weakest)
            likeliest.insert(0, weakest.trial)
        ranks = {trial: rank for rank, trial in enumerate(dict.fromkeys(likeliest or list(kept)[:1]))}
        return [
            Placement(case, _standing(trial), self._described(spot), ranks.get(trial)) for trial, spot in kept.items()
        ]

    def worst_for_probes(self, loads: Sequence[Load], system: System) -> list[list[Load]]:
        """Returns the loads at the position that moves each probe most."""
        goals = [goal for goal in self._goals_for(every_figure=True) if isinstance(goal.gauge, Probe)]
        spots = Search(system, loads, self._spreads, THOROUGH).worst_spots(goals, self._panels)
        return [_standing(spot.trial) for spot in spots]

    def _weakest(self, search: Search, trials: list[Trial], families: Sequence[Antisymmetry]) -> Spot | None:
        goal = Goal("buckling", Buckles(families))
        spot = max((Spot(goal, np.array([0]), trial) for trial in trials), key=lambda spot: spot.value)
        limit = None if self._study.analysis.buckling_modes else self._study.buckling_limit
        if spot.value and (not limit or spot.value * limit * _FAR_FROM_BUCKLING > 1):
            search.climb([spot])
        return spot if spot.value else None

    def _described(self, spot: Spot) -> HotSpot:
        if not spot.goal.gauge.on_elements:
            return HotSpot(spot.goal.name)
        start, element = self._panels.start, spot.hottest
        size = np.linalg.norm(start.corners[element] - start.centres[element], axis=1).max()
        return HotSpot(spot.goal.name, start.centres[element], 2 * size, bool(self._geometry.is_skin[element]))

    def follow(self, coarse: Sequence[Placement], loads: Sequence[Load], system: System) -> list[Placement]:
        """Returns the positions of a coarser mesh, one for one, each moved to where it is worst on this mesh."""
        search, moving = Search(system, loads, self._spreads, QUICK), list(moving_loads(loads))
        wanted = []
        for placement in coarse:
            points = [footprint.position.point for footprint in footprints_in(placement.loads)]
            wanted.append({load: self._spreads[load].near(load.region, point) for load, point in zip(moving, points)})
        goals = {goal.name: goal for goal in self._goals_for(every_figure=True)}
        spots = []
        for placement, trial in zip(coarse, search.trials(wanted)):
            assert placement.hot_spot
            goal = goals[placement.hot_spot.goal]
            spots.append(Spot(goal, self._items_at(placement.hot_spot, goal), trial))
        search.follow_influence([spot for spot in spots if spot.goal.gauge.on_elements], locally=True)
        return [
            replace(placement, loads=_standing(spot.trial), hot_spot=self._described(spot))
            for placement, spot in zip(coarse, spots)
        ]

    def _items_at(self, hot_spot: HotSpot, goal: Goal) -> Indices:
        if hot_spot.point is None:
            return np.array([0]) if goal.items is None else goal.items
        distances = np.linalg.norm(self._panels.start.centres - hot_spot.point, axis=1)
        distances[self._geometry.is_skin != hot_spot.in_skin] = np.inf
        return np.flatnonzero(distances <= max(hot_spot.reach, distances.min()))


def _standing(trial: Trial) -> list[Load]:
    return [standing_at(load, trial.positions) for load in trial.case]


def _fewest_for(spots: Sequence[Spot]) -> dict[Trial, Spot]:
    """Returns the positions to keep, each with the spot that it was found for. Other spots may share it."""
    kept: dict[Trial, Spot] = {}
    for spot in spots:
        worst = max(kept, key=spot.value_under, default=None)
        if worst and spot.value_under(worst) >= _AS_BAD * spot.value:
            spot.trial = worst
        else:
            kept[spot.trial] = spot
    return kept
