"""Finds the best counts of regular patterns of stock bars, whose merits jump from one count to the next."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.first_patterns import stepped_pattern, ways_of
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.search.steps import Steps, ranked
from ribvault.stiffeners.ribs.seeds.patterns import Pattern, Weave

_SQUARE_REACH = 4  # times what is usually promising. Square weaves win most often, and their counts matter more
_SPAN = 3.5  # of small ribs between their girders, in their spacing


def _promise(candidate: Candidate) -> float:
    return min(candidate.promise, candidate.merit)


def by_promise(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Stock sizes make the merit jump from one count to the next. The promise is smooth, and can be climbed."""
    return sorted(candidates, key=_promise)


class Climber:
    """Hill climbing on the counts of regular patterns. No pattern is tried twice."""

    def __init__(self, context: RibContext, like: Candidate | None) -> None:
        self._context, self._settings, self._like = context, context.settings, like
        self._tried: dict[Pattern, Candidate] = {}

    @property
    def tried(self) -> list[Candidate]:
        return list(self._tried.values())

    def leaders(self, within: float = 0.0) -> list[Pattern]:
        """Returns the most promising pattern of each of the weaves that are near the best, the best first."""
        found = [each for each in by_promise(self.tried) if each.pattern]
        most, leaders = _promise(found[0]) + (within or 2 * self._settings.promising), dict[Weave, Pattern]()
        for pattern in (each.pattern for each in found if each.pattern and each.layout and _promise(each) <= most):
            leaders.setdefault(pattern.weave, pattern)
        return list(leaders.values())

    def from_simplest(self, seeds: list[Pattern]) -> Steps[None]:
        """Climbs the simplest weaves first. Their best tells how much rib pays, and the others start with as much."""
        fewest = min(len(seed.families) for seed in seeds)
        simplest = [seed for seed in seeds if len(seed.families) == fewest and seed.is_square] or seeds
        best = yield from self._climbed((yield from self._best_among(simplest, self._like)))
        assert best.pattern
        like, spacing = best if best.layout else self._like, best.pattern.spacing(self._context.chart)
        others = [seed for seed in seeds if seed.weave != best.pattern.weave and seed.edged <= best.pattern.edged]
        patterns = [self._respaced(seed, spacing * len(seed.families) / fewest) for seed in others]
        if fewest == 1 and self._context.layout == "free":
            patterns += self._in_two_tiers(best.pattern, spacing)
        elif best.pattern.weave == "square":
            patterns += self._in_two_tiers(best.pattern, spacing / 2)
        if patterns:
            yield from self._best_among(patterns, like)
        waiting = [self._tried[pattern] for pattern in self.leaders(within=np.inf)]
        for candidate in waiting:
            assert candidate.pattern
            reach = self._settings.promising * (_SQUARE_REACH if candidate.pattern.is_square else 0.5)
            if _promise(candidate) <= _promise(best) + reach and candidate is not best:
                best = by_promise([best, (yield from self._climbed(candidate))])[0]
        yield from self._variants_of(best)

    def _respaced(self, seed: Pattern, spacing: float) -> Pattern:
        spaced = Pattern.spaced(seed.weave, self._context.chart, max(spacing, 1.3 * self._context.least_spacing))
        return self._context.symmetric(replace(spaced, edged=seed.edged))

    def _in_two_tiers(self, like: Pattern, spacing: float) -> list[Pattern]:
        """Returns close ribs each way, on a few girders."""
        square = replace(like, weave="square")
        (along, across), (long, wide) = (self._respaced(square, span * spacing).counts for span in (1, _SPAN))
        return [self._context.symmetric(square.with_counts(*counts)) for counts in ((along, wide), (long, across))]

    def graded(self) -> Steps[list[Candidate]]:
        """Grades the best patterns that run square to the skin, and climbs the counts of one that gains by it."""
        tried = [self._tried[pattern] for pattern in self.leaders() if pattern.is_square]
        found = []
        for even in by_promise(tried)[:2]:
            assert even.pattern
            found.append((yield from self._best_among([replace(even.pattern, graded=True, shifted=False)], even)))
        to_beat = _promise(by_promise(self.tried)[0]) + self._settings.promising / 2
        promising = [each for each in by_promise(found)[:1] if _promise(each) < to_beat]
        return [(yield from self._climbed(promising[0], np.sqrt(self._settings.first_factor)))] if promising else []

    def try_neighbours(self) -> Steps[None]:
        """Tries the next count each way from every pattern whose promise beats the best merit, and from those again."""
        most = len(self._tried) + self._settings.most_neighbours
        for _ in range(self._settings.most_neighbours):
            least = ranked(self.tried)[0].merit
            promising = [each for each in by_promise(self.tried) if _promise(each) <= least and each.pattern]
            untried = ((each, [p for p in self._neighbours(each) if p not in self._tried]) for each in promising)
            like, patterns = next(((each, own) for each, own in untried if own), (None, []))
            if not patterns or len(self._tried) >= most:
                return
            yield from self._best_among(patterns, like)

    def _neighbours(self, candidate: Candidate) -> list[Pattern]:
        pattern = candidate.pattern
        assert pattern
        return [
            stepped_pattern(self._context, pattern, way, factor)
            for way in ways_of(pattern)
            for factor in (1.001, 0.999)
        ]

    def _best_among(self, patterns: list[Pattern], like: Candidate | None) -> Steps[Candidate]:
        if new := [pattern for pattern in dict.fromkeys(patterns) if pattern not in self._tried]:
            rival = min((each.merit for each in self.tried), default=np.inf)
            trials = [Trial(each, like, Scope.FAMILIES, rival=rival) for each in new]
            self._tried.update(zip(new, (yield trials)))
        return by_promise(self._tried[pattern] for pattern in patterns)[0]

    def _variants_of(self, best: Candidate) -> Steps[Candidate]:
        if best.pattern:
            variants = [replace(best.pattern, shifted=True), replace(best.pattern, edged=not best.pattern.edged)]
            count = 1 + self._context.follows_edges(best.pattern)
            best = yield from self._best_among([best.pattern, *variants[:count]], best)
        return best

    def _climbed(self, best: Candidate, first_factor: float = 0.0) -> Steps[Candidate]:
        assert best.pattern
        # A square grid's two counts vary apart. Those of an oblique weave vary together, and then its angle does.
        ways = ways_of(best.pattern) if best.pattern.is_square else [(1, 1)]
        factors = dict.fromkeys(ways, first_factor or self._settings.first_factor)
        if best.pattern.weave in ("diagonal", "skew", "counter-skew"):
            factors[1, -1] = np.sqrt(self._settings.first_factor)
        while factors:
            for way, factor in list(factors.items()):
                assert best.pattern
                steps = [stepped_pattern(self._context, best.pattern, way, power) for power in (factor, 1 / factor)]
                better = yield from self._best_among([best.pattern, *steps], best)
                if _promise(better) < _promise(best) - self._settings.least_gain:
                    best = better
                elif np.sqrt(factor) < self._settings.last_factor:
                    del factors[way]
                else:
                    factors[way] = np.sqrt(factor)
        return best
