"""Reads from a design's analysis how hard its skin works, for the grading of ribs."""

import numpy as np

from ribvault.checks.section_forces import as_matrices
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import Trial, trial_cutout, trial_problem
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.seeds.grading import Demand
from ribvault.study.config.goal_tables import OUTLAYS

_LONG_BAY = 4.0  # the buckling coefficient of a long plate with supported edges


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
