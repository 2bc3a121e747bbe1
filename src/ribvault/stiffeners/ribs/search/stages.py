"""The search for a layout: which trials are run, in which order, and which design comes of them.

The search is a generator. It yields a batch of trials, which may run side by side, and is sent their results. It
depends on nothing else, so a resumed run finds its place by replaying it: a trial that has a stored result is not run
again.

    1. With a free shape, a plain grid is sized together with the shape, on which the other layouts are then compared.
    2. Each regular weave is tried at a likely spacing, and the counts of the best ones are changed while that pays.
    3. For a free layout, ground structures on several nets compete with the best pattern, whose spacing may be
       graded. Where work has a price, idle ribs are dropped. The two best have their paths, heights and gauges
       optimised with the shape, on meshes that are made anew as the ribs move.
"""

import math

from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.climbing import Climber, Steps, ranked
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.first_patterns import first_patterns, shaped
from ribvault.stiffeners.ribs.search.pruning import prune
from ribvault.stiffeners.ribs.search.state import Candidate, GroundNet, Scope
from ribvault.stiffeners.ribs.search.stock_stages import stock_search


def search(context: RibContext, earlier: Candidate | None = None) -> Steps[None]:
    """`earlier` is the design of a similar study, to start from. The best of all the trials is the result."""
    if context.profile.stock:
        yield from stock_search(context, earlier)
        return
    if earlier and context.layout == "free":
        yield from _refine(context, [earlier])
        return
    seeds = first_patterns(context, earlier)
    like = yield from shaped(context, seeds, earlier)
    climber = Climber(context, like)
    regular = yield from climber.best_of(seeds)
    if context.layout != "free":
        return
    cells = context.settings.net_cells_with_modes if context.has_modes else context.settings.net_cells
    starts = [Trial(GroundNet(count), regular if regular.layout else like, Scope.RIBS) for count in cells]
    if regular.layout:
        best = ranked([regular, *(yield from climber.graded())])[0]
        starts.append(Trial(best.layout, best, Scope.RIBS))
    found = ranked((yield starts))
    for index, candidate in enumerate(found[:2]):
        found[index] = yield from prune(context, candidate, found[0].merit)
    found = ranked(found)
    yield from _refine(context, [candidate for candidate in found[:2] if candidate.layout])


def _refine(context: RibContext, candidates: list[Candidate]) -> Steps[None]:
    for round_ in range(context.settings.most_rounds if candidates else 0):
        moves_shape = bool(context.study.shape)
        after = yield [
            Trial(each.layout, each, Scope.PATHS, moves_shape, math.isfinite(each.merit)) for each in candidates
        ]
        gain = candidates[0].merit - ranked(after)[0].merit
        candidates = ranked(ranked(pair)[0] for pair in zip(after, candidates))[
            : 1 + (round_ + 1 < context.settings.rounds_for_both)
        ]
        if not gain > context.settings.least_gain:
            break
