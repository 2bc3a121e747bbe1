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


def leaders(context: RibContext, patterns: list[Candidate]) -> list[Candidate]:
    """Returns the best of each kind of these ranked patterns, if it is worth freeing."""
    settings, found = context.settings, dict[object, Candidate]()
    # A pattern's merit depends much on how it happens to meet a hole, which sliding mends.
    margin = settings.margin_to_free[any(edge.closed for edge in context.free_edges)]
    for each in (each for each in patterns if each.merit < patterns[0].merit + margin):
        assert each.pattern
        found.setdefault(each.pattern.kind(context.chart), each)
    return list(found.values())[: settings.most_freed]


def first_freed(context: RibContext, patterns: list[Candidate]) -> Steps[list[Candidate]]:
    """Frees the leaders of these ranked patterns. Returns those that could be sketched, the best first."""
    starts = leaders(context, patterns) if context.suits_sketches else []
    found = yield [_resizing(each, context.settings.steps_to_free, by_bay=False) for each in starts]
    return ranked(each for each in found if each.layout)


def revised(context: RibContext, sketches: list[Candidate]) -> Steps[Candidate]:
    """Returns the best layout that comes of these free sketches, which are ranked."""
    settings, best = context.settings, (yield from _revised(context, sketches[0], by_bay=False))
    # The bays' own thicknesses come last. They jump as the ribs slide far, which would stall the first steps.
    if by_bay := bool(context.study.sizing and context.study.sizing.per == "bay" and not context.profile.stock):
        resized = yield [_resizing(each, settings.steps_to_free, by_bay) for each in (best, *sketches[1:])]
        best = yield from _revised(context, ranked([*resized, best])[0], by_bay)
    for _ in range(settings.most_polishes):
        (found,) = yield [replace(_resizing(best, settings.steps_to_free, by_bay), is_near_optimum=True)]
        gain, best = best.merit - found.merit, ranked([best, found])[0]
        if not gain > settings.gain_to_try_all:
            break
    return best


def freed_from_stock(context: RibContext, regular: Candidate) -> Steps[list[Candidate]]:
    """Returns the free layout that comes of a regular one, if any, with the bars that are nearest to its sizes."""
    if not (sketches := (yield from first_freed(context, [regular]))):
        return []
    found = yield from revised(context, sketches)

    def nearest_bar(rib: Rib) -> StockBar:
        wanted = rib.mean_height, rib.section.area(rib.sizes)
        return min(
            context.profile.stock, key=lambda bar: np.abs(np.log(np.divide((bar.height, bar.area), wanted))).sum()
        )

    layout = Layout(
        rib.made_of(rib.bar if rib.bar and rib.fixed_thickness else nearest_bar(rib)) for rib in found.layout
    )
    return [replace(regular, layout=layout, design=found.design)]


def _resizing(like: Candidate, steps: int, by_bay: bool) -> Trial:
    return Trial(like.layout, like, Scope.PATHS, is_sketch=True, steps=steps, by_bay=by_bay)


def _revised(context: RibContext, best: Candidate, by_bay: bool) -> Steps[Candidate]:
    """Tries all revisions, then only those that came near to paying, and all again if the layout has changed much."""
    settings, names, merit_when_all_tried = context.settings, list(REVISIONS), best.merit

    def with_ribs_priced(candidate: Candidate) -> float:
        """A rib must earn its place, so that the layout stays plain."""
        return candidate.merit + settings.least_gain_of_rib * len(candidate.layout) if candidate.layout else np.inf

    for _ in range(settings.most_rounds_of_revisions):
        # Further steps alone may gain something too, and a revision must do better than those.
        resizing = replace(_resizing(best, settings.steps_to_revise, by_bay), rival=best.merit)
        unrevised, *found = yield [replace(resizing, revision=name) for name in ("", *names)]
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
