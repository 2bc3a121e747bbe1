"""Frees the best patterns on their sketches: every rib slides and takes its own sizes, and ribs come and go."""

from dataclasses import replace

import numpy as np

from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.search.steps import Steps, ranked
from ribvault.stiffeners.ribs.sketch.revisions.catalogue import REVISIONS
from ribvault.stiffeners.ribs.stock.bars import StockBar


def freed(context: RibContext, patterns: list[Candidate]) -> Steps[Candidate]:
    """Returns the best free layout that comes of these patterns, which are ranked."""
    settings, leaders = context.settings, dict[object, Candidate]()
    for each in (each for each in patterns if each.merit < patterns[0].merit + settings.margin_to_free):
        assert each.pattern
        leaders.setdefault(each.pattern.kind(context.chart), each)
    starts = list(leaders.values())[: settings.most_freed]
    best = ranked((yield [_resizing(each, settings.steps_to_free) for each in starts]))[0]
    if not best.layout:
        return best
    best = yield from _revised(context, best)
    return ranked([best, *(yield [_resizing(best, settings.steps_to_free, is_near_optimum=True)])])[0]


def freed_from_stock(context: RibContext, regular: Candidate) -> Steps[list[Candidate]]:
    """Returns the free layout that comes of a regular one, if any, with the bars that are nearest to its sizes."""
    if not context.suits_sketches or not (found := (yield from freed(context, [regular]))).layout:
        return []

    def nearest_bar(rib: Rib) -> StockBar:
        wanted = rib.mean_height, rib.section.area(rib.sizes)
        return min(
            context.profile.stock, key=lambda bar: np.abs(np.log(np.divide((bar.height, bar.area), wanted))).sum()
        )

    layout = Layout(
        rib.made_of(rib.bar if rib.bar and rib.fixed_thickness else nearest_bar(rib)) for rib in found.layout
    )
    return [replace(regular, layout=layout, design=found.design)]


def _resizing(
    like: Candidate, steps: int, is_near_optimum: bool = False, revision: str = "", rival: float = np.inf
) -> Trial:
    return Trial(
        like.layout,
        like,
        Scope.PATHS,
        is_near_optimum=is_near_optimum,
        is_sketch=True,
        steps=steps,
        revision=revision,
        rival=rival,
    )


def _revised(context: RibContext, best: Candidate) -> Steps[Candidate]:
    """Tries all revisions, then only those that came near to paying, and all again if the layout has changed much."""
    settings, names, merit_when_all_tried = context.settings, list(REVISIONS), best.merit

    def with_ribs_priced(candidate: Candidate) -> float:
        """A rib must earn its place, so that the layout stays plain."""
        return candidate.merit + settings.least_gain_of_rib * len(candidate.layout) if candidate.layout else np.inf

    for _ in range(settings.most_rounds_of_revisions):
        # Further steps alone may gain something too, and a revision must do better than those.
        unrevised, *found = yield [
            _resizing(best, settings.steps_to_revise, revision=name, rival=best.merit) for name in ("", *names)
        ]
        best = ranked([best, unrevised])[0]
        gains = {name: with_ribs_priced(best) - with_ribs_priced(each) for name, each in zip(names, found)}
        better = min(found, key=with_ribs_priced)
        names = sorted((name for name in names if gains[name] > -settings.least_gain), key=lambda name: -gains[name])
        names = names[: settings.most_hopeful]
        if max(gains.values()) > settings.least_gain:
            best = better
        elif best.merit < merit_when_all_tried - settings.gain_to_try_all:
            names, merit_when_all_tried = list(REVISIONS), best.merit
        else:
            break
    return best
