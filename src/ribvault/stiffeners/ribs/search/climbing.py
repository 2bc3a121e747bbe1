"""Finds the best counts of the regular patterns. Gradients cannot, and a count matters most against buckling."""

from collections.abc import Generator, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.seeds.patterns import WEAVES, Pattern, Weave

_SPAN = 3.5  # of small ribs between their girders, in their spacing

Value = TypeVar("Value")
Steps = Generator[list[Trial], list[Candidate], Value]


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.merit)


def _promise(candidate: Candidate) -> float:
    return min(candidate.promise, candidate.merit)


def _by_promise(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Stock sizes make the merit jump from one count to the next. The promise is smooth, and can be climbed."""
    return sorted(candidates, key=_promise)


def first_patterns(context: RibContext, earlier: Candidate | None) -> list[Pattern]:
    """Returns one pattern of each weave that the study allows, or the pattern of a similar study."""
    if earlier and earlier.pattern:
        return [context.symmetric(replace(earlier.pattern, graded=False))]
    seeds = [_seed(context, weave) for kind, own in WEAVES.items() if context.layout in (kind, "free") for weave in own]
    if context.free_edges:
        seeds += [replace(seed, edged=True) for seed in seeds if any(k * m == 0 for k, m in seed.families)]
    return [context.symmetric(seed) for seed in seeds]


def shaped(context: RibContext, seeds: list[Pattern], like: Candidate | None) -> Steps[Candidate | None]:
    """Sizes a plain grid together with a free shape, on which the other layouts are then compared."""
    if context.study.shape:
        plain = next((seed for seed in seeds if seed.weave == "square"), seeds[0])
        (like,) = yield [Trial(plain, like, Scope.FAMILIES, moves_shape=True)]
    return like


def prune(context: RibContext, best: Candidate, rival: float, **options: Any) -> Steps[Candidate]:
    """Drops the idlest ribs, a few or many at a time, while that pays. Gradients cannot see the work that it saves."""
    settings = context.settings
    for _ in range(settings.rounds_of_pruning if context.study.cost or context.profile.stock else 0):
        if len(best.layout) < 2 or not _promise(best) < rival + 2 * settings.promising:
            break
        found = yield [Trial(best.layout, best, Scope.RIBS, pruning=share, **options) for share in settings.pruning]
        if not _promise(better := _by_promise(found)[0]) < _promise(best) - settings.least_gain:
            break
        best = better
    return best


def _seed(context: RibContext, weave: Weave) -> Pattern:
    """Returns the pattern at the spacing that spends the volume on slender ribs, if there is a volume."""
    span, families = context.first_skin.span, len(Pattern(weave, (1, 1)).families)
    bays = context.settings.bays_without_budget / np.sqrt(families)
    if context.volume is not None:
        bays = np.clip(context.volume / (families * span * context.profile.slender_area), *context.settings.first_bays)
    return Pattern.spaced(weave, context.chart, max(span / bays, 1.3 * context.least_spacing))


class Climber:
    """Hill climbing on the counts of regular patterns. No pattern is tried twice."""

    def __init__(self, context: RibContext, like: Candidate | None, calibration: Mapping[str, float]) -> None:
        self._context, self._settings, self._like = context, context.settings, like
        self._calibration = calibration
        self._climbed_stringers: list[Weave] = []  # whose count a square grid need not seek again
        self._tried: dict[Pattern, Candidate] = {}

    @property
    def tried(self) -> list[Candidate]:
        return list(self._tried.values())

    def leaders(self) -> list[Pattern]:
        """Returns the most promising pattern of each of the weaves that are near the best."""
        found = [each for each in _by_promise(self.tried) if each.pattern]
        near = [each.pattern for each in found if _promise(each) < _promise(found[0]) + 2 * self._settings.promising]
        return list({pattern.weave: pattern for pattern in reversed(near) if pattern}.values())

    def try_tiers(self) -> Steps[None]:
        """Tries the spacing of the best stringers each way, on a few girders."""
        stringers = [each for each in _by_promise(self.tried) if each.pattern and len(each.pattern.families) == 1]
        if not (stringers and stringers[0].pattern and self._context.layout in ("free", "grid")):
            return
        extent, spacing = self._context.chart.extent, stringers[0].pattern.spacing(self._context.chart)
        (along, across), (long, wide) = (
            np.round(extent / (span * spacing)).astype(int).tolist() for span in (1, _SPAN)
        )
        grids = [Pattern("square", (1, 1)).with_counts(*counts) for counts in ((along, wide), (long, across))]
        to_beat = _promise(_by_promise(self.tried)[0]) + self._settings.promising
        best = yield from self._best_among([self._context.symmetric(grid) for grid in grids], stringers[0])
        if _promise(best) < to_beat:
            yield from self._climbed(best)

    def graded(self) -> Steps[list[Candidate]]:
        """Grades the best patterns that run square to the skin, and climbs the counts of one that gains by it."""
        tried = [self._tried[pattern] for pattern in self.leaders() if pattern.is_square]
        found = []
        for even in _by_promise(tried)[:2]:
            assert even.pattern
            found.append((yield from self._best_among([replace(even.pattern, graded=True, shifted=False)], even)))
        to_beat = _promise(_by_promise(self.tried)[0]) + self._settings.promising / 2
        promising = [each for each in _by_promise(found)[:1] if _promise(each) < to_beat]
        return [(yield from self._climbed(promising[0], np.sqrt(self._settings.first_factor)))] if promising else []

    def try_neighbours(self) -> Steps[None]:
        """Tries the next count each way from every pattern whose promise beats the best merit, and from those again."""
        most = len(self._tried) + self._settings.most_neighbours
        for _ in range(self._settings.most_neighbours):
            least = ranked(self.tried)[0].merit
            promising = [each for each in _by_promise(self.tried) if _promise(each) <= least and each.pattern]
            untried = ((each, [p for p in self._neighbours(each) if p not in self._tried]) for each in promising)
            like, patterns = next(((each, own) for each, own in untried if own), (None, []))
            if not patterns or len(self._tried) >= most:
                return
            yield from self._best_among(patterns, like)

    def _neighbours(self, candidate: Candidate) -> list[Pattern]:
        pattern = candidate.pattern
        assert pattern
        ways = [way for way, is_used in zip([(1, 0), (0, 1)], np.any(pattern.families, axis=0)) if is_used]
        return [self._stepped(pattern, way, factor) for way in ways for factor in (1.001, 0.999)]

    def _best_among(self, patterns: list[Pattern], like: Candidate | None) -> Steps[Candidate]:
        if new := [pattern for pattern in dict.fromkeys(patterns) if pattern not in self._tried]:
            rival = min((each.merit for each in self.tried), default=np.inf)
            trials = [Trial(each, like, Scope.FAMILIES, calibration=self._calibration, rival=rival) for each in new]
            self._tried.update(zip(new, (yield trials)))
        return _by_promise(self._tried[pattern] for pattern in patterns)[0]

    def best_of(self, seeds: list[Pattern]) -> Steps[Candidate]:
        best = yield from self._best_among(seeds, self._like)
        waiting = _by_promise(self._tried.values())
        for turn in range(self._settings.most_weaves):
            if not waiting or (turn and not _promise(waiting[0]) < _promise(best) + self._settings.promising):
                break
            climbed = yield from self._climbed(waiting.pop(0))
            best = _by_promise([best, climbed])[0]
            pattern = climbed.pattern
            waiting = [
                each for each in waiting if not (each.pattern and pattern and each.pattern.weave == pattern.weave)
            ]
            if pattern and pattern.weave in ("along", "across") and self._context.layout == "free":
                self._climbed_stringers.append(pattern.weave)
                # A few frames across the best stringers are the likeliest way to do better.
                framed = [np.maximum(pattern.counts, frames).tolist() for frames in (2, 3)]
                grids = [
                    self._context.symmetric(replace(pattern, weave="square").with_counts(*counts)) for counts in framed
                ]
                others = [each for each in waiting if each.pattern and each.pattern.weave == "square"]
                waiting = [_by_promise([(yield from self._best_among(grids, climbed)), *others])[0]] + [
                    each for each in waiting if each not in others
                ]
        if best.pattern:
            variants = [replace(best.pattern, shifted=True), replace(best.pattern, edged=not best.pattern.edged)]
            best = yield from self._best_among([best.pattern, *variants[: 1 + bool(self._context.free_edges)]], best)
        return best

    def _climbed(self, best: Candidate, first_factor: float = 0.0) -> Steps[Candidate]:
        assert best.pattern
        # A square grid's two counts vary apart. Those of an oblique weave vary together, and then its angle does.
        used = np.any(best.pattern.families, axis=0).tolist()
        ways = [way for way, is_used in zip([(1, 0), (0, 1)], used) if is_used]
        factors = dict.fromkeys(
            ways if best.pattern.is_square else [(1, 1)], first_factor or self._settings.first_factor
        )
        for stringers in (each for each in self._climbed_stringers if best.pattern.weave == "square"):
            factors[int(stringers == "across"), int(stringers == "along")] = np.sqrt(
                np.sqrt(self._settings.first_factor)
            )
        if best.pattern.weave in ("diagonal", "skew", "counter-skew"):
            factors[1, -1] = np.sqrt(self._settings.first_factor)
        while factors:
            for way, factor in list(factors.items()):
                assert best.pattern
                steps = [self._stepped(best.pattern, way, power) for power in (factor, 1 / factor)]
                better = yield from self._best_among([best.pattern, *steps], best)
                if _promise(better) < _promise(best) - self._settings.least_gain:
                    best = better
                elif np.sqrt(factor) < self._settings.last_factor:
                    del factors[way]
                else:
                    factors[way] = np.sqrt(factor)
        return best

    def _stepped(self, pattern: Pattern, way: tuple[int, int], factor: float) -> Pattern:
        """Each count that changes does so by at least one. A step to ribs that are too close stays where it is."""
        counts = np.array(pattern.counts)
        change = counts * factor ** np.array(way) - counts
        counts += (np.sign(change) * np.maximum(np.round(np.abs(change)), 1)).astype(int)
        stepped = self._context.symmetric(pattern.with_counts(*counts.tolist()), pattern)
        return stepped if stepped.spacing(self._context.chart) >= self._context.least_spacing else pattern
