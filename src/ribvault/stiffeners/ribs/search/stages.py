"""The search for a layout: which trials are run, in which order, and which design comes of them.

The search is a generator. It yields a batch of trials, which may run side by side, and is sent their results. It
depends on nothing else, so a resumed run finds its place by replaying it: a trial that has a stored result is not run
again.

    1. With a free shape, a plain grid is sized together with the shape, on which the other layouts are then compared.
    2. The regular weaves race to their best counts, as sketches. Shells then choose among the best few.
    3. For a free layout, that winner is finished and checked, as the rival. Meanwhile the best sketches are freed, and
       ground structures compete with them unless buckling governs. Sketches that are not far behind are revised.
    4. The best of those have their paths, heights and gauges optimised as shells, with the shape, on meshes that are
       made anew as the ribs move.
"""

import math

from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.counting import PatternRace
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.first_patterns import first_patterns, shaped
from ribvault.stiffeners.ribs.search.revising import first_freed, leaders, revised
from ribvault.stiffeners.ribs.search.starts import least_cell
from ribvault.stiffeners.ribs.search.state import Candidate, GroundNet, Scope
from ribvault.stiffeners.ribs.search.steps import Steps, ranked, side_by_side
from ribvault.stiffeners.ribs.search.stock.stages import stock_search
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.study.config.goal_tables import OUTLAYS, STRESS_LIMITS


def search(context: RibContext, earlier: Candidate | None = None) -> Steps[Candidate | None]:
    """Returns the layout to finish, or None for the best of all trials. `earlier` is a similar study's design."""
    if context.profile.stock:
        yield from stock_search(context, earlier)
        return None
    if earlier and context.layout == "free":
        return (yield from _slid(context, [earlier]))
    seeds = first_patterns(context, earlier)
    like = yield from shaped(context, seeds, earlier)
    # A moulded rib runs on over a fillet to its wall. A sketch's stops short, and so cannot tell the best count.
    are_sketches = context.suits_sketches and not (context.meshes.own.moulded and context.meshes.own.moulded.wall_feet)
    patterns = yield from PatternRace(context, are_sketches).run(seeds, like)
    if not patterns:
        return None
    if context.layout != "free":
        return (yield from _best_regular(context, patterns))
    regular, sketches, of_nets = yield from side_by_side(
        _best_regular(context, patterns), first_freed(context, patterns), _from_nets(context, patterns[0])
    )
    of_nets = ranked(each for each in of_nets if each.layout)
    # A sketch's mesh may be too soft, as under a point load. The best pattern has been both a sketch and shells.
    bias = max(patterns[0].merit - regular.merit, 0.0)
    if of_nets and sketches and sketches[0].merit - bias > of_nets[0].merit + context.settings.margin_to_nets:
        # Patterns that had to race as shells are no more fairly judged by their sketches now.
        starts = [of_nets] if patterns[0].is_sketch else [of_nets, leaders(context, patterns)]
        _, *slid = yield from side_by_side(_rival(context, regular, patterns), *(_slid(context, own) for own in starts))
        return ranked(slid)[0]
    _, best = yield from side_by_side(_rival(context, regular, patterns), _free(context, patterns, sketches, of_nets))
    return best


def _share_of(sketch: Candidate, *kinds: str) -> float:
    """Returns the share of a design's price that it pays for these kinds of limit, or of objective."""
    prices = {kind: price for kind, price in sketch.prices.items() if kind not in (*OUTLAYS, "volume")}
    return sum(prices.get(kind, 0.0) for kind in kinds) / (sum(prices.values()) or 1.0)


def _is_governed_locally(sketch: Candidate) -> bool:
    """A sketch sees the stress and the buckling of every bay and rib. A trial on shells sees only the few worst."""
    return _share_of(sketch, "buckling", "collapse", *STRESS_LIMITS) > 0.5


def _gains_from_shells(context: RibContext, regular: Candidate) -> bool:
    return (bool(context.study.shape) or not _is_governed_locally(regular)) and _fits_trial_mesh(context, regular)


def _fits_trial_mesh(context: RibContext, sketch: Candidate) -> bool:
    assert isinstance(sketch.origin, Pattern)
    return sketch.origin.spacing(context.chart) >= context.meshes.narrowest_bay_of_trials


def _best_regular(context: RibContext, patterns: list[Candidate]) -> Steps[Candidate]:
    """Lets shells choose among the patterns whose sketches are too close to call."""
    settings = context.settings
    close = [each for each in patterns if each.merit < patterns[0].merit + settings.error_of_sketches]
    close = close[: settings.most_regular_finalists]
    can_tell = close[0].is_sketch and _fits_trial_mesh(context, close[0]) and not _is_governed_locally(close[0])
    if len(close) < 2 or not can_tell:
        return patterns[0]
    best = ranked((yield [Trial(each.layout, each, Scope.FAMILIES, is_near_optimum=True) for each in close]))[0]
    return best if best.layout else patterns[0]


def _rival(context: RibContext, best: Candidate, patterns: list[Candidate]) -> Steps[None]:
    """Finishes the best regular layout. If its check costs it much, as at a hot spot, another weave gets its turn."""
    least, waiting = math.inf, list(patterns)
    for _ in range(context.settings.most_rivals):
        (found,) = yield [Trial(best.layout, best, Scope.FAMILIES, is_rival=True)]
        least = min(least, math.inf if found.broken else found.merit)
        waiting = [each for each in waiting if _weave_of(each) != _weave_of(best)]
        if not waiting or waiting[0].merit > least - context.settings.hot_spot:
            return
        best = waiting[0]


def _weave_of(candidate: Candidate) -> str:
    assert isinstance(candidate.origin, Pattern)
    return candidate.origin.weave


def _free(
    context: RibContext, patterns: list[Candidate], sketches: list[Candidate], of_nets: list[Candidate]
) -> Steps[Candidate | None]:
    """Revises the sketches, and returns the best that comes of them or of the nets."""
    best = patterns[0]
    if sketches and (free := (yield from revised(context, sketches))).layout:
        best = ranked([free, best])[0] if best.is_sketch else free
    if _gains_from_shells(context, patterns[0]):
        (found,) = yield [Trial(best.layout, best, Scope.RIBS, is_near_optimum=True)]
        best = found if found.layout else best
    if not best.is_sketch:
        return (yield from _slid(context, ranked([best, *of_nets])))
    # A net's ribs are less plain, and end where a sketch is least exact, so they must win clearly.
    clear = [each for each in of_nets if each.merit < best.merit - context.settings.error_of_sketches]
    return ranked([best, *clear])[0]


def _from_nets(context: RibContext, regular: Candidate) -> Steps[list[Candidate]]:
    """Nets are sized for stiffness, which says little of buckling."""
    if _share_of(regular, "buckling", "collapse") > 0.5 or not _fits_trial_mesh(context, regular):
        return []
    cells = context.settings.net_cells_with_peaks if context.study.has_peaks else context.settings.net_cells
    most = math.ceil(context.first_skin.span / least_cell(context, context.profile))
    cells = tuple(dict.fromkeys(min(count, most) for count in cells))  # finer nets would all be the same
    is_sketch = not _gains_from_shells(context, regular)
    steps = context.settings.steps_to_free
    return (yield [Trial(GroundNet(count), regular, Scope.RIBS, is_sketch=is_sketch, steps=steps) for count in cells])


def _slid(context: RibContext, candidates: list[Candidate]) -> Steps[Candidate]:
    """Lets the ribs of the best two of these ranked layouts slide, on shells."""
    settings, moves_shape = context.settings, bool(context.study.shape)
    candidates = [each for each in candidates[:2] if not each.merit > candidates[0].merit + settings.promising]
    after = yield [Trial(each.layout, each, Scope.PATHS, moves_shape, math.isfinite(each.merit)) for each in candidates]
    return ranked([*after, *candidates])[0]
