"""Reads from a design's analysis how its layout should change: where ribs should close up, and which are idle."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.checks.section_forces import as_matrices
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import ALL_SIZES, Trial, trial_cutout, trial_problem
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.search.stock_groups import groups_of
from ribvault.stiffeners.ribs.seeds.grading import Demand
from ribvault.study.config.goal_tables import OUTLAYS, Cost
from ribvault.study.design.schedule import LAST_STAGE, STAGES

_LONG_BAY = 4.0  # the buckling coefficient of a long plate with supported edges
_SHARPNESS = 4  # the power of its usage by which a limit counts


def demand_in(context: RibContext, like: Candidate) -> Demand:
    """Returns how hard the skin works in this design, at its points and at their images."""
    trial, study = Trial(like.layout, like, Scope.RIBS), context.study
    ribbed = trial_problem(context, trial, trial_cutout(context, trial, like.layout, like.design), like.design)
    fe_model, skin = ribbed.problem.fe_model, ribbed.ribs.of_skin
    design = ribbed.problem.variables.design(ribbed.with_skin(like.design))
    wall = fe_model.wall.varied(design.fields)
    solution = fe_model.solve(fe_model.structure(wall, design.nodes))
    principal = np.linalg.eigvalsh(as_matrices(np.array([case.section_forces[skin] for case in solution.stresses])))
    forces, moments, thickness = principal[:, :, 0], principal[:, :, 1], wall.core[skin]

    bending = 6 * np.abs(moments).max(axis=(0, 2)) / thickness**2
    highest = np.max(bending + np.abs(forces).max(axis=(0, 2)) / thickness)
    is_static = study.optimize.objective == "strain_energy" or study.limits.kinds - {"buckling", "collapse", *OUTLAYS}
    rigidity = wall.modulus[skin] * thickness**3 / (12 * (1 - wall.poisson[skin] ** 2))
    may_buckle = study.is_about("buckling") or study.is_about("collapse")
    compression = may_buckle * np.maximum(-forces.min(axis=(0, 2)), 0.0) / (_LONG_BAY * np.pi**2 * rigidity)

    unshaped = ribbed.ribs.skin.centres
    copies = 1 + len(context.isometries)
    return Demand(
        np.vstack([unshaped, *(image(unshaped) for image in context.isometries)]),
        np.tile(bool(is_static) * bending / (highest or 1.0), copies),
        np.tile(compression * (study.limits.buckling or study.limits.collapse or 1.0), copies),
        {family: [rib.path for rib in like.layout if rib.family == family] for family in (0, 1)},
    )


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
    return lengths * (prices.per_mass * density * areas + prices.per_length) + prices.per_piece + 2 * prices.per_joint


def _benefits(context: RibContext, like: Candidate, groups: Indices) -> Array:
    """Returns how fast the objective and the limits improve as each group of ribs grows."""
    layout = Layout(replace(rib, family=int(group)) for rib, group in zip(like.layout, groups))
    trial = Trial(layout, like, Scope.RIBS)
    ribbed = trial_problem(context, trial, trial_cutout(context, trial, layout, like.design), like.design, ALL_SIZES)
    analysis = ribbed.problem.analyse(ribbed.with_skin(like.design), STAGES[LAST_STAGE])
    rows = slice(1 + len(ribbed.problem.constraints))
    usages = np.r_[1.0, analysis.peaks[rows][1:] / [limit.peak for limit in ribbed.problem.constraints]]
    slopes = analysis.soft.gradients[rows, ribbed.of_sizes] / np.maximum(analysis.soft.values[rows], 1e-300)[:, None]
    found = usages**_SHARPNESS @ np.maximum(-slopes, 0.0)
    return np.pad(found, (0, groups.max() + 1 - len(found)))
