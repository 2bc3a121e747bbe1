"""The patterns that a search begins with, and the steps from one to the next."""

from dataclasses import replace

import numpy as np

from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.search.steps import Steps
from ribvault.stiffeners.ribs.seeds.patterns import WEAVES, Pattern, Weave


def first_patterns(context: RibContext, earlier: Candidate | None) -> list[Pattern]:
    """Returns one pattern of each weave that the study allows, or the pattern of a similar study."""
    if earlier and earlier.pattern:
        return [context.symmetric(replace(earlier.pattern, graded=False))]
    seeds = [_seed(context, weave) for kind, own in WEAVES.items() if context.layout in (kind, "free") for weave in own]
    edged = [seed for seed in seeds if any(k * m == 0 for k, m in seed.families) and context.follows_edges(seed)]
    return [context.symmetric(seed) for seed in (*seeds, *(replace(seed, edged=True) for seed in edged))]


def shaped(context: RibContext, seeds: list[Pattern], like: Candidate | None) -> Steps[Candidate | None]:
    """Sizes a plain grid together with a free shape, on which the other layouts are then compared."""
    if context.study.shape:
        plain = next((seed for seed in seeds if seed.weave == "square"), seeds[0])
        (like,) = yield [Trial(plain, like, Scope.FAMILIES, moves_shape=True)]
    return like


def _seed(context: RibContext, weave: Weave) -> Pattern:
    """Returns the pattern at the spacing that spends the volume on slender ribs, if there is a volume."""
    span, families = context.first_skin.span, len(Pattern(weave, (1, 1)).families)
    bays = context.settings.bays_without_budget / np.sqrt(families)
    if context.volume is not None:
        bays = np.clip(context.volume / (families * span * context.profile.slender_area), *context.settings.first_bays)
    return Pattern.spaced(weave, context.chart, max(span / bays, 1.3 * context.least_spacing))


def ways_of(pattern: Pattern) -> list[tuple[int, int]]:
    """Returns a step in each of the counts that the pattern uses."""
    return [way for way, is_used in zip([(1, 0), (0, 1)], np.any(pattern.families, axis=0)) if is_used]


def stepped_pattern(context: RibContext, pattern: Pattern, way: tuple[int, int], factor: float) -> Pattern:
    """Each count that changes does so by at least one. A step to ribs that are too close is shortened, or not taken."""
    counts = np.array(pattern.counts)
    change = counts * factor ** np.array(way) - counts
    for share in (1.0, 0.7, 0.4, 0.0):
        steps = np.sign(change) * np.maximum(np.round(share * np.abs(change)), 1)
        stepped = context.symmetric(pattern.with_counts(*(counts + steps).astype(int).tolist()), pattern)
        if stepped.spacing(context.chart) >= context.least_spacing:
            return stepped
    return pattern
