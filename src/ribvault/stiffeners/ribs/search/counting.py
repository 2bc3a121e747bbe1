"""Finds the best counts of the regular patterns, on their sketches. Gradients cannot, and a count matters most.

All weaves climb side by side. After each round, those that are too far behind drop out of the race.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.first_patterns import stepped_pattern, ways_of
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.search.steps import Steps, ranked
from ribvault.stiffeners.ribs.seeds.patterns import Pattern

_LONG_BAY = 4.5  # its length over its width, between the first cross ribs
_TRIANGLES = 1.4  # times the width of a long bay: the height of a triangle that buckles with it


@dataclass(eq=False)
class _Climb:
    best: Candidate
    factors: dict[tuple[int, int], float]  # on the counts, for each way in which they may still change


class PatternRace:
    """No pattern is tried twice."""

    def __init__(self, context: RibContext, are_sketches: bool) -> None:
        self._context, self._settings, self._are_sketches = context, context.settings, are_sketches
        self._tried: dict[Pattern, Candidate] = {}

    def run(self, seeds: list[Pattern], like: Candidate | None) -> Steps[list[Candidate]]:
        """Returns every pattern that is possible, the best first. Shells take over if no sketch can be made."""
        yield from self._try(dict.fromkeys([*seeds, *self._closer(seeds)], like))
        climbs = self._first_climbs()
        for number in range(self._settings.most_rounds_of_counts):
            margin = max(self._settings.first_margin * 0.5**number, self._settings.last_margin)
            least = ranked(self._tried.values())[0].merit
            climbs = [each for each in climbs if each.factors and each.best.merit < least + margin]
            if not climbs:
                break
            yield from self._climbed(climbs[: max(self._settings.most_climbs - number, 2)])
            climbs.sort(key=lambda each: each.best.merit)
        if (best := ranked(self._tried.values())[0]).layout and (pattern := best.pattern):
            variants = [replace(pattern, shifted=True), replace(pattern, edged=not pattern.edged)]
            yield from self._try(dict.fromkeys(variants[: 1 + self._context.follows_edges(pattern)], best))
        found = ranked(each for each in self._tried.values() if each.layout)
        if not found and self._are_sketches and any(each.has_failed for each in self._tried.values()):
            return (yield from PatternRace(self._context, are_sketches=False).run(seeds, like))
        return found

    def _closer(self, seeds: list[Pattern]) -> list[Pattern]:
        """Returns close ribs on a few deep ones, and isogrids as fine as the skin's buckling calls for.

        Steps from the seeds would take long to reach those, or never would.
        """
        context, found = self._context, []
        for seed in (seed for seed in seeds if len(seed.families) > 1 and not seed.edged):
            spacing = seed.spacing(context.chart)
            close = min(context.close_spacing, max(spacing / 2, context.least_spacing))
            if seed.weave == "square":
                along, across = (context.chart.extent / close).astype(int).tolist()
                long, wide = np.maximum(context.chart.extent / (_LONG_BAY * close), 2).astype(int).tolist()
                found += [seed.with_counts(along, wide), seed.with_counts(long, across)]
            elif len(seed.families) == 3 and context.close_spacing < spacing / 2:
                found.append(Pattern.spaced(seed.weave, context.chart, _TRIANGLES * close))
        return [context.symmetric(pattern) for pattern in found] if len(seeds) > 1 else []

    def _first_climbs(self) -> list[_Climb]:
        """Returns a climb from the best of each kind."""
        climbs: dict[object, _Climb] = {}
        for each in (each for each in ranked(self._tried.values()) if each.layout):
            pattern = each.pattern
            assert pattern
            factors = dict.fromkeys(ways_of(pattern) if pattern.is_square else [(1, 1)], self._settings.first_factor)
            if pattern.weave in ("diagonal", "skew", "counter-skew"):
                factors[1, -1] = np.sqrt(self._settings.first_factor)
            climbs.setdefault(pattern.kind(self._context.chart), _Climb(each, factors))
        return list(climbs.values())

    def _climbed(self, climbs: list[_Climb]) -> Steps[None]:
        """Each climb tries a step up and down in each way, and shortens the steps that bring nothing."""
        steps = [
            {way: self._steps(climb.best, way, factor) for way, factor in climb.factors.items()} for climb in climbs
        ]
        yield from self._try(
            {each: climb.best for climb, own in zip(climbs, steps) for pair in own.values() for each in pair}
        )
        for climb, own in zip(climbs, steps):
            to_beat = climb.best.merit - self._settings.least_gain
            for way, patterns in own.items():
                found = ranked(self._tried[pattern] for pattern in patterns)[0]
                if found.merit < to_beat:
                    climb.best = ranked([climb.best, found])[0]
                elif np.sqrt(climb.factors[way]) < self._settings.last_factor:
                    del climb.factors[way]
                else:
                    climb.factors[way] = np.sqrt(climb.factors[way])

    def _steps(self, candidate: Candidate, way: tuple[int, int], factor: float) -> list[Pattern]:
        assert candidate.pattern
        return [stepped_pattern(self._context, candidate.pattern, way, each) for each in (factor, 1 / factor)]

    def _try(self, likes: Mapping[Pattern, Candidate | None]) -> Steps[None]:
        """Each pattern starts from the sizes of another, and is given up once it cannot beat that."""
        new = {pattern: like for pattern, like in likes.items() if pattern not in self._tried}
        trials = [
            Trial(each, like, Scope.FAMILIES, is_sketch=self._are_sketches, rival=self._rival(like))
            for each, like in new.items()
        ]
        if trials:
            self._tried.update(zip(new, (yield trials)))

    def _rival(self, like: Candidate | None) -> float:
        return like.merit + self._settings.last_margin if like and like.is_sketch else np.inf
