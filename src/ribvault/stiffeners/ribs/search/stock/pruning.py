"""Drops the ribs that do not earn their cost. Gradients cannot, as they do not see the work that this saves."""

from typing import Any

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import ALL_SIZES, Trial, trial_cutout, trial_problem
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.search.steps import Steps
from ribvault.stiffeners.ribs.search.stock.climbing import by_promise
from ribvault.stiffeners.ribs.search.stock.groups import groups_of, with_groups
from ribvault.study.config.goal_tables import Cost
from ribvault.study.design.schedule import LAST_STAGE, STAGES

_SHARPNESS = 4  # the power of its usage by which a limit counts


def prune(context: RibContext, best: Candidate, rival: float, **options: Any) -> Steps[Candidate]:
    """Drops the idlest ribs, a few or many at a time, while that pays."""
    settings = context.settings
    for _ in range(settings.rounds_of_pruning if context.study.cost or context.profile.stock else 0):
        if len(best.layout) < 2 or not best.promise < rival + 2 * settings.promising:
            break
        found = yield [Trial(best.layout, best, Scope.RIBS, pruning=share, **options) for share in settings.pruning]
        if not (better := by_promise(found)[0]).promise < best.promise - settings.least_gain:
            break
        best = better
    return best


def pruned(context: RibContext, like: Candidate, share: float) -> Layout:
    """Drops the ribs that do least for what they cost, up to this share of all the ribs' cost."""
    groups = groups_of(context, like.layout, by_family=False)
    outlays = np.bincount(groups, _outlays(context, like.layout))
    is_drawn = np.bincount(groups, [rib.drawn for rib in like.layout]) > 0
    order = np.argsort(np.where(is_drawn, np.inf, _benefits(context, like, groups) / outlays))[: (~is_drawn).sum() - 1]
    dropped = order[: max(int(np.sum(np.cumsum(outlays[order]) <= share * outlays.sum())), 1)]
    if not len(dropped):
        return Layout()
    kept = [rib for rib, group in zip(like.layout, groups) if group not in dropped]
    return context.profile.process.buildable(kept, context.footing(like.design), 0.0, 0.0)


def _outlays(context: RibContext, layout: Layout) -> Array:
    """Estimates what each rib costs, with a joint at each end. Without prices, that is its mass."""
    prices, density = (
        context.study.cost or Cost.model_validate({"per_mass": 1.0}),
        context.skin.fe_model.wall.mass_density.mean() or 1.0,
    )
    areas, lengths = np.transpose([(rib.section.area(rib.sizes), rib.path.length) for rib in layout])
    work = np.array([prices.of_work(length, pieces=1, joints=2) for length in lengths])
    return prices.per_mass * density * areas * lengths + work


def _benefits(context: RibContext, like: Candidate, groups: Indices) -> Array:
    """Returns how fast the objective and the limits improve as each group of ribs grows."""
    layout = with_groups(like.layout, groups)
    trial = Trial(layout, like, Scope.RIBS)
    ribbed = trial_problem(context, trial, trial_cutout(context, trial, layout, like.design), like.design, ALL_SIZES)
    analysis = ribbed.problem.analyse(ribbed.with_skin(like.design), STAGES[LAST_STAGE])
    rows = slice(1 + len(ribbed.problem.constraints))
    usages = np.r_[1.0, analysis.peaks[rows][1:] / [limit.peak for limit in ribbed.problem.constraints]]
    slopes = analysis.soft.gradients[rows, ribbed.of_sizes] / np.maximum(analysis.soft.values[rows], 1e-300)[:, None]
    found = usages**_SHARPNESS @ np.maximum(-slopes, 0.0)
    return np.pad(found, (0, groups.max() + 1 - len(found)))
