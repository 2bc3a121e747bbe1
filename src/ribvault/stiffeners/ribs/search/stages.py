"""The search for a layout: which trials are run, in which order, and which design comes of them.

The search is a generator. It yields a batch of trials, which may run side by side, and is sent their results. It
depends on nothing else, so a resumed run finds its place by replaying the stored results.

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

from ribvault.stiffeners.ribs.model.context import Site
from ribvault.stiffeners.ribs.search.trials import Candidate, GroundNet, Scope, Trial
from ribvault.stiffeners.ribs.seeds.patterns import WEAVES, Pattern, Weave

Value = TypeVar("Value")
Steps = Generator[list[Trial], list[Candidate], Value]

# Merits are logarithms, so these are shares of the objective.
_GAIN = 0.003  # less is noise
_PROMISING = 0.08  # behind the best, at most, for a further weave to have its counts varied
_MOST_WEAVES = 3

_FIRST_FACTOR, _LAST_FACTOR = 1.5, 1.08  # on a count
_FEWEST_BAYS, _MOST_BAYS = 3, 9  # across the skin, in a first trial
_BAYS_WITHOUT_BUDGET = 8
_NET_CELLS = (12, 10, 8)  # across the skin
_NET_CELLS_WITH_MODES = (10, 8)  # each step of which costs several times as much
_MOST_ROUNDS = 5
_ROUNDS_FOR_BOTH = 2


def search(site: Site, earlier: Candidate | None = None) -> Steps[None]:
    """`earlier` is the design of a similar study, to start from. The best of all the trials is the result."""
    layout, like = site.layout, earlier
    weaves = [weave for kind, own in WEAVES.items() if layout in (kind, "free") for weave in own]
    if earlier and layout == "free":
        yield from _refine(site, [earlier])
        return
    seeds = [earlier.pattern] if earlier and earlier.pattern else [_seed(site, weave) for weave in weaves]
    if site.study.shape:
        plain = next((seed for seed in seeds if seed.weave == "square"), seeds[0])
        (like,) = yield [Trial(site.symmetric(plain), like, Scope.FAMILIES, moves_shape=True)]

    if site.free_edges and not earlier:
        seeds += [replace(seed, edged=True) for seed in seeds if any(k * m == 0 for k, m in seed.families)]
    regular = yield from _Climber(site, like).best_of([site.symmetric(seed) for seed in seeds])
    if layout != "free":
        return
    cells = _NET_CELLS_WITH_MODES if site.has_modes else _NET_CELLS
    starts = [Trial(GroundNet(count), regular if regular.ribs else like, Scope.RIBS) for count in cells]
    if regular.ribs:
        starts.append(Trial(regular.ribs, regular, Scope.RIBS))
    ranked = _ranked((yield starts))
    yield from _refine(site, [candidate for candidate in ranked[:2] if candidate.ribs])


def _ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.merit)


def _seed(site: Site, weave: Weave) -> Pattern:
    """At the spacing that spends the volume on slender ribs, if there is a volume."""
    span, families = site.first_skin.span, len(Pattern(weave, (1, 1)).families)
    bays = _BAYS_WITHOUT_BUDGET / np.sqrt(families)
    if site.volume is not None:
        bays = np.clip(site.volume / (families * span * site.profile.slender_area), _FEWEST_BAYS, _MOST_BAYS)
    return Pattern.spaced(weave, site.chart, max(span / bays, 1.3 * site.least_spacing))


class _Climber:
    """Hill climbing on the counts of regular patterns. No pattern is tried twice."""

    def __init__(self, site: Site, like: Candidate | None) -> None:
        self._site, self._like = site, like
        self._climbed_stringers: list[Weave] = []  # whose count a square grid need not seek again
        self._tried: dict[Pattern, Candidate] = {}

    def _best_among(self, patterns: list[Pattern], like: Candidate | None) -> Steps[Candidate]:
        if new := [pattern for pattern in dict.fromkeys(patterns) if pattern not in self._tried]:
            self._tried.update(zip(new, (yield [Trial(pattern, like, Scope.FAMILIES) for pattern in new])))
        return _ranked(self._tried[pattern] for pattern in patterns)[0]

    def best_of(self, seeds: list[Pattern]) -> Steps[Candidate]:
        best = yield from self._best_among(seeds, self._like)
        waiting = _ranked(self._tried.values())
        for turn in range(_MOST_WEAVES):
            if not waiting or (turn and not waiting[0].merit < best.merit + _PROMISING):
                break
            climbed = yield from self._climbed(waiting.pop(0))
            best = _ranked([best, climbed])[0]
            pattern = climbed.pattern
            waiting = [
                each for each in waiting if not (each.pattern and pattern and each.pattern.weave == pattern.weave)
            ]
            if pattern and pattern.weave in ("along", "across") and self._site.layout == "free":
                self._climbed_stringers.append(pattern.weave)
                # A few frames across the best stringers are the likeliest way to do better.
                framed = [np.maximum(pattern.counts, frames).tolist() for frames in (2, 3)]
                grids = [
                    self._site.symmetric(replace(pattern, weave="square").with_counts(*counts)) for counts in framed
                ]
                others = [each for each in waiting if each.pattern and each.pattern.weave == "square"]
                waiting = [_ranked([(yield from self._best_among(grids, climbed)), *others])[0]] + [
                    each for each in waiting if each not in others
                ]
        if best.pattern:
            variants = [replace(best.pattern, shifted=True), replace(best.pattern, edged=not best.pattern.edged)]
            best = yield from self._best_among([best.pattern, *variants[: 1 + bool(self._site.free_edges)]], best)
        return best

    def _climbed(self, best: Candidate) -> Steps[Candidate]:
        assert best.pattern
        # A square grid's two counts vary apart. Those of an oblique weave vary together, and then its angle does.
        used = np.any(best.pattern.families, axis=0).tolist()
        ways = [way for way, is_used in zip([(1, 0), (0, 1)], used) if is_used]
        factors = dict.fromkeys(ways if best.pattern.is_square else [(1, 1)], _FIRST_FACTOR)
        for stringers in (each for each in self._climbed_stringers if best.pattern.weave == "square"):
            factors[int(stringers == "across"), int(stringers == "along")] = np.sqrt(np.sqrt(_FIRST_FACTOR))
        if best.pattern.weave in ("diagonal", "skew", "counter-skew"):
            factors[1, -1] = np.sqrt(_FIRST_FACTOR)
        while factors:
            for way, factor in list(factors.items()):
                assert best.pattern
                steps = [self._stepped(best.pattern, way, power) for power in (factor, 1 / factor)]
                better = yield from self._best_among([best.pattern, *steps], best)
                if better.merit < best.merit - _GAIN:
                    best = better
                elif np.sqrt(factor) < _LAST_FACTOR:
                    del factors[way]
                else:
                    factors[way] = np.sqrt(factor)
        return best

    def _stepped(self, pattern: Pattern, way: tuple[int, int], factor: float) -> Pattern:
        """Each count that changes does so by at least one. A step to ribs that are too close stays where it is."""
        counts = np.array(pattern.counts)
        change = counts * factor ** np.array(way) - counts
        counts += (np.sign(change) * np.maximum(np.round(np.abs(change)), 1)).astype(int)
        stepped = self._site.symmetric(pattern.with_counts(*counts.tolist()), pattern)
        return stepped if stepped.spacing(self._site.chart) >= self._site.least_spacing else pattern


def _refine(site: Site, candidates: list[Candidate]) -> Steps[None]:
    for round_ in range(_MOST_ROUNDS if candidates else 0):
        moves_shape = bool(site.study.shape)
        after = yield [
            Trial(each.ribs, each, Scope.PATHS, moves_shape, math.isfinite(each.merit)) for each in candidates
        ]
        gain = candidates[0].merit - _ranked(after)[0].merit
        candidates = _ranked(_ranked(pair)[0] for pair in zip(after, candidates))[: 1 + (round_ + 1 < _ROUNDS_FOR_BOTH)]
        if not gain > _GAIN:
            break
