"""The search for a layout: which trials are run, in which order, and which design comes of them.

The search is a generator. It yields a batch of trials, which may run side by side, and is sent their results. It
depends on nothing else, so a resumed run finds its place by replaying it: a trial that has a stored result is not run
again.

    1. With a free shape, a plain grid is sized together with the shape, on which the other layouts are then compared.
    2. Each regular weave is tried at a likely spacing, and the counts of the best ones are changed while that pays.
       Gradients cannot find a count, which is what matters most against buckling.
    3. For a free layout, ground structures on several nets compete with the best regular layout. The two best have
       their paths, heights and gauges optimised with the shape, on meshes that are made anew as the ribs move.
"""

import math
from collections.abc import Generator, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.state import Candidate, GroundNet, Scope
from ribvault.stiffeners.ribs.search.trials import Trial
from ribvault.stiffeners.ribs.seeds.patterns import WEAVES, Pattern, Weave

Value = TypeVar("Value")
Steps = Generator[list[Trial], list[Candidate], Value]


def search(context: RibContext, earlier: Candidate | None = None) -> Steps[None]:
    """`earlier` is the design of a similar study, to start from. The best of all the trials is the result."""
    layout, like = context.layout, earlier
    weaves = [weave for kind, own in WEAVES.items() if layout in (kind, "free") for weave in own]
    if earlier and layout == "free":
        yield from _refine(context, [earlier])
        return
    seeds = [earlier.pattern] if earlier and earlier.pattern else [_seed(context, weave) for weave in weaves]
    if context.study.shape:
        plain = next((seed for seed in seeds if seed.weave == "square"), seeds[0])
        (like,) = yield [Trial(context.symmetric(plain), like, Scope.FAMILIES, moves_shape=True)]

    if context.free_edges and not earlier:
        seeds += [replace(seed, edged=True) for seed in seeds if any(k * m == 0 for k, m in seed.families)]
    regular = yield from _Climber(context, like).best_of([context.symmetric(seed) for seed in seeds])
    if layout != "free":
        return
    cells = context.settings.net_cells_with_modes if context.has_modes else context.settings.net_cells
    starts = [Trial(GroundNet(count), regular if regular.layout else like, Scope.RIBS) for count in cells]
    if regular.layout:
        starts.append(Trial(regular.layout, regular, Scope.RIBS))
    ranked = _ranked((yield starts))
    yield from _refine(context, [candidate for candidate in ranked[:2] if candidate.layout])


def _ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.merit)


def _seed(context: RibContext, weave: Weave) -> Pattern:
    """At the spacing that spends the volume on slender ribs, if there is a volume."""
    span, families = context.first_skin.span, len(Pattern(weave, (1, 1)).families)
    bays = context.settings.bays_without_budget / np.sqrt(families)
    if context.volume is not None:
        bays = np.clip(context.volume / (families * span * context.profile.slender_area), *context.settings.first_bays)
    return Pattern.spaced(weave, context.chart, max(span / bays, 1.3 * context.least_spacing))


class _Climber:
    """Hill climbing on the counts of regular patterns. No pattern is tried twice."""

    def __init__(self, context: RibContext, like: Candidate | None) -> None:
        self._context, self._settings, self._like = context, context.settings, like
        self._climbed_stringers: list[Weave] = []  # whose count a square grid need not seek again
        self._tried: dict[Pattern, Candidate] = {}

    def _best_among(self, patterns: list[Pattern], like: Candidate | None) -> Steps[Candidate]:
        if new := [pattern for pattern in dict.fromkeys(patterns) if pattern not in self._tried]:
            self._tried.update(zip(new, (yield [Trial(pattern, like, Scope.FAMILIES) for pattern in new])))
        return _ranked(self._tried[pattern] for pattern in patterns)[0]

    def best_of(self, seeds: list[Pattern]) -> Steps[Candidate]:
        best = yield from self._best_among(seeds, self._like)
        waiting = _ranked(self._tried.values())
        for turn in range(self._settings.most_weaves):
            if not waiting or (turn and not waiting[0].merit < best.merit + self._settings.promising):
                break
            climbed = yield from self._climbed(waiting.pop(0))
            best = _ranked([best, climbed])[0]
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
                waiting = [_ranked([(yield from self._best_among(grids, climbed)), *others])[0]] + [
                    each for each in waiting if each not in others
                ]
        if best.pattern:
            variants = [replace(best.pattern, shifted=True), replace(best.pattern, edged=not best.pattern.edged)]
            best = yield from self._best_among([best.pattern, *variants[: 1 + bool(self._context.free_edges)]], best)
        return best

    def _climbed(self, best: Candidate) -> Steps[Candidate]:
        assert best.pattern
        # A square grid's two counts vary apart. Those of an oblique weave vary together, and then its angle does.
        used = np.any(best.pattern.families, axis=0).tolist()
        ways = [way for way, is_used in zip([(1, 0), (0, 1)], used) if is_used]
        factors = dict.fromkeys(ways if best.pattern.is_square else [(1, 1)], self._settings.first_factor)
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
                if better.merit < best.merit - self._settings.least_gain:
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


def _refine(context: RibContext, candidates: list[Candidate]) -> Steps[None]:
    for round_ in range(context.settings.most_rounds if candidates else 0):
        moves_shape = bool(context.study.shape)
        after = yield [
            Trial(each.layout, each, Scope.PATHS, moves_shape, math.isfinite(each.merit)) for each in candidates
        ]
        gain = candidates[0].merit - _ranked(after)[0].merit
        candidates = _ranked(_ranked(pair)[0] for pair in zip(after, candidates))[
            : 1 + (round_ + 1 < context.settings.rounds_for_both)
        ]
        if not gain > context.settings.least_gain:
            break
