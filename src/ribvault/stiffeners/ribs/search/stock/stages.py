"""The search for a layout of stock bars. Its designs are discrete, so the best is one that a check has confirmed.

1. The counts of the regular patterns, the simplest first, are climbed on the merit that they would have if sizes
   were continuous. Then every neighbouring count is tried that could still win.
2. The best are sized again on the study's mesh, and checked on finer ones. If that shows that the search's own
   meshes are far off, the best of that weave are sized again with their figures corrected.
3. Further finalists are checked for as long as one could win. That gives the best regular design.
4. For a free layout, ribs are graded, get their own sections, slide, or come from a sketch or a ground structure, and
   idle ones are dropped. Those finalists must beat the regular design in the same check.

Only a finalist is followed to collapse. All other trials hold the linear estimate, times the ratio that those found.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.first_patterns import first_patterns, shaped
from ribvault.stiffeners.ribs.search.revising import freed_from_stock
from ribvault.stiffeners.ribs.search.state import Candidate, GroundNet, Scope
from ribvault.stiffeners.ribs.search.steps import Steps, ranked, side_by_side
from ribvault.stiffeners.ribs.search.stock.climbing import Climber
from ribvault.stiffeners.ribs.search.stock.collapse import COLLAPSE, ON_FINER_MESHES
from ribvault.stiffeners.ribs.search.stock.pruning import prune
from ribvault.stiffeners.ribs.search.stock.trials import least_gain_of_check
from ribvault.stiffeners.ribs.seeds.patterns import Pattern, Weave

_NEAR_LIMIT = 0.85  # a usage


def stock_search(context: RibContext, earlier: Candidate | None) -> Steps[None]:
    settings = context.settings
    if context.layout == "given" or (earlier and context.layout == "free"):
        start = earlier.layout if earlier else context.drawn
        (sized,) = yield [Trial(start, earlier, Scope.RIBS, moves_shape=bool(context.study.shape))]
        yield from _finalists(context, [sized], np.inf, known=[])
        return
    seeds = first_patterns(context, earlier)
    like = yield from shaped(context, seeds, earlier)
    climber = Climber(context, like)
    yield from climber.from_simplest(seeds)
    yield from climber.try_neighbours()
    best = ranked(each for each in (yield from _regular_finalists(context, climber.tried)) if each.layout)[:1]
    if context.layout == "free" and best:
        free = yield from _free_layouts(context, best[0], climber)
        yield from _finalists(context, free, best[0].merit - settings.least_gain, known=best)


def _regular_finalists(context: RibContext, waiting: list[Candidate]) -> Steps[list[Candidate]]:
    """Checks the best patterns. Where a weave's figures prove far off, its best are sized again."""
    checked, corrected = list[Candidate](), set[Weave]()
    for _ in range(context.settings.rounds_of_finalists):
        if not (found := (yield from _finalists(context, waiting, _least_merit(checked), checked, rounds=1))):
            break
        checked += found
        for each in found:
            if (pattern := each.pattern) and pattern.weave not in corrected and _has_misled(context, each):
                corrected.add(pattern.weave)
                waiting = yield from _corrected(context, waiting, each)
        waiting = [each for each in waiting if each.origin not in {done.origin for done in checked}]
    return checked


def _corrected(context: RibContext, waiting: list[Candidate], checked: Candidate) -> Steps[list[Candidate]]:
    """Returns the candidates, with only the best few of the checked one's weave, ranked as its check suggests."""
    assert checked.pattern
    weave = checked.pattern.weave
    own = [each for each in ranked(waiting) if each.pattern and each.pattern.weave == weave and each.layout]
    rivals = [each for each in own if each.origin != checked.origin][: context.settings.most_corrected]
    trials = [
        Trial(each.layout, each, each.scope, calibration=checked.calibration, rival=checked.merit) for each in rivals
    ]
    sized = (yield trials) if trials else []
    # The correction may not apply to other counts, so it only puts them back in the queue.
    hopeful = [replace(old, merit=new.merit, hope=_best_case(old)) for new, old in zip(sized, rivals)]
    return [each for each in waiting if each not in own] + hopeful


def _best_case(candidate: Candidate) -> float:
    return min(candidate.hope, candidate.merit)


def _least_merit(candidates: Iterable[Candidate]) -> float:
    return min((candidate.merit for candidate in candidates), default=np.inf)


def _has_misled(context: RibContext, checked: Candidate) -> bool:
    """Whether finer meshes differ from the search's own by much, in a limit that matters."""
    return any(
        abs(np.log(factor)) > context.settings.misleading and checked.usages[name] / min(factor, 1) > _NEAR_LIMIT
        for name, factor in checked.calibration.items()
        if name in checked.usages
    )


def _finalists(
    context: RibContext, candidates: Iterable[Candidate], rival: float, known: list[Candidate], rounds: int = 0
) -> Steps[list[Candidate]]:
    """Checks candidates two at a time, for as long as one could beat the best that holds.

    The `known` ones have been checked before.
    """
    settings, checked = context.settings, list[Candidate]()
    distinct: dict[object, Candidate] = {}
    for each in (each for each in candidates if each.layout):
        key = each.origin, len(each.layout), round(each.merit, 4)
        # Where sliding has saved nothing, the ribs stay in their plainer places.
        if key not in distinct or each.hope < distinct[key].hope - settings.least_gain:
            distinct[key] = each
    waiting = sorted(distinct.values(), key=lambda each: each.merit + _best_case(each))
    for _ in range(rounds or settings.rounds_of_finalists):
        rival = min(rival, _least_merit(checked))
        waiting = [each for each in waiting if _best_case(each) < rival - least_gain_of_check(context)]
        if not waiting:
            break
        count = 1 + any(_best_case(each) < waiting[0].merit + settings.least_gain for each in waiting[1:2])
        batch, waiting = waiting[:count], waiting[count:]
        trials = [Trial(each.layout, each, each.scope, checks=settings.checks, rival=rival) for each in batch]
        checked += yield [replace(each, calibration=_of_collapse(each, [*known, *checked])) for each in trials]
    return checked


def _of_collapse(trial: Trial, checked: list[Candidate]) -> dict[str, float]:
    """Returns the ratios for collapse with which a finalist starts, and may be given up without any path.

    They are those of its own weave, or else the most hopeful.
    """
    weave = trial.origin.weave if isinstance(trial.origin, Pattern) else None
    followed = [each for each in checked if COLLAPSE in each.calibration]
    alike = [each for each in followed if isinstance(each.origin, Pattern) and each.origin.weave == weave]
    ratios = [each.calibration[COLLAPSE] for each in alike] or [1.0, *(each.calibration[COLLAPSE] for each in followed)]
    of_meshes = [each.calibration[ON_FINER_MESHES] for each in checked if ON_FINER_MESHES in each.calibration]
    return {COLLAPSE: min(ratios)} | ({ON_FINER_MESHES: of_meshes[-1]} if of_meshes else {})


def _free_layouts(context: RibContext, regular: Candidate, climber: Climber) -> Steps[list[Candidate]]:
    settings, moves_shape, calibration = context.settings, bool(context.study.shape), regular.calibration
    graded, sketched = yield from side_by_side(climber.graded(), freed_from_stock(context, regular))
    starts = [Trial(each.layout, each, Scope.RIBS) for each in (regular, *graded, *sketched)]
    spacing = regular.pattern.spacing(context.chart) if regular.pattern else np.inf
    cells = int(np.clip(round(context.first_skin.span / spacing), *settings.net_cells_with_stock))
    starts.append(Trial(GroundNet(cells), regular, Scope.RIBS))
    found = yield [replace(trial, calibration=calibration, rival=regular.merit) for trial in starts]
    for candidate in sorted(found, key=lambda each: each.promise)[:2]:
        if not (isinstance(candidate.origin, Pattern) and len(candidate.origin.families) == 1):  # those were counted
            rival = min(each.promise for each in found)
            found.append((yield from prune(context, candidate, rival, calibration=calibration)))
    # A pattern that just fails on cheaper sizes may hold once its ribs have moved.
    by_origin = {each.origin: each for each in sorted((*found, *climber.tried), key=lambda each: -each.promise)}
    moving = sorted((each for each in by_origin.values() if each.layout), key=lambda each: each.promise)[:2]
    moving = [each for each in moving if each.promise < moving[0].promise + settings.promising / 2]
    found = list(dict.fromkeys([*found, *(each for each in climber.tried if each.pattern and each.pattern.graded)]))
    for _ in range(settings.rounds_with_stock):
        after = yield [Trial(each.layout, each, Scope.PATHS, moves_shape, calibration=calibration) for each in moving]
        found += after
        moving = [new for new, old in zip(after, moving) if new.promise < old.promise - settings.least_gain]
        if not moving:
            break
    return found
