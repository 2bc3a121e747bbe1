"""Poses a study's problem: it gathers the skin's variables, and the study's objective and limits on them."""

from collections.abc import Sequence
from dataclasses import replace

from ribvault.arrays import Indices
from ribvault.optim.core.evaluation import Memory
from ribvault.study.design.base import Design, VariableBlock
from ribvault.study.design.envelope import EnvelopeConstraints
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.design.shape import restored_shape, shape_variables
from ribvault.study.design.sizing import Angles, Thicknesses
from ribvault.study.design.symmetry import Symmetry, symmetry_of
from ribvault.study.design.variables import Variables
from ribvault.study.errors import SettingError
from ribvault.study.formulation.constraints import Constraint, hard_constraints_of, limits_to_design_for, objective_of
from ribvault.study.formulation.problem import Problem
from ribvault.study.formulation.structural_stress import patch_means, structural, structural_details
from ribvault.study.formulation.zones import zone_limits
from ribvault.study.model.fe_model import FEModel

_SIZING_SHARPNESS = 2  # times the stage's power: a p-norm leaves thin parts understressed, the more the lower it is


def skin_problem(fe_model: FEModel, shape_record: Memory | None = None) -> Problem:
    """Returns the problem of the shape and the wall. `shape_record` restores an earlier run's variables."""
    held, settings = fe_model.conditions.held_nodes | fe_model.regions.held, fe_model.study.shape
    symmetry, blocks = symmetry_of(fe_model, held), list[VariableBlock]()
    if settings and shape_record:
        blocks.append(restored_shape(settings, fe_model, symmetry, shape_record))
    elif settings:
        blocks.append(shape_variables(settings, fe_model, held, symmetry))
    variables = Variables(Design(fe_model.mesh.nodes), [*blocks, *wall_blocks(fe_model, symmetry)])
    return pose(fe_model, variables, symmetry)


def wall_blocks(fe_model: FEModel, symmetry: Symmetry, bays: Indices | None = None) -> list[VariableBlock]:
    """Returns the blocks of the skin's thicknesses and ply angles. `bays` numbers the elements by their bay."""
    study, blocks = fe_model.study, list[VariableBlock]()
    if study.sizing:
        blocks.append(Thicknesses(study.sizing, fe_model, symmetry, bays))
        if not blocks[0].count:
            raise SettingError("sizing.at", "this selects no region with a core. Give faces or ranges.")
    return [*blocks, Angles(fe_model)] if any(laminate.variables for laminate in study.laminates) else blocks


def pose(fe_model: FEModel, variables: Variables, symmetry: Symmetry) -> Problem:
    """Returns the problem with the study's own objective and limits. Stiffeners add what they need to it."""
    study, shape = fe_model.study, variables.shape
    limits = _with_structural_stress(limits_to_design_for(fe_model), fe_model, variables)
    if variables.sizes or study.ribs:
        limits = [replace(limit, sharpness=_SIZING_SHARPNESS) if limit.is_on_stress else limit for limit in limits]
    envelope = None
    if shape and shape.settings.envelope:
        envelope = EnvelopeConstraints(shape.settings.envelope, shape)
    problem = Problem(
        fe_model,
        variables,
        symmetry,
        fe_model.model,
        objective_of(fe_model),
        hard_constraints_of(fe_model, bool(variables.moves_nodes.any())),
        limits,
        zone_limits(fe_model, variables.sizes, limits),
        envelope,
    )
    sizes_peaks = bool(variables.sizes and study.has_peaks and not problem.peaks_are_all_in_zones)
    return replace(problem, needs_continuation=sizes_peaks)


def _with_structural_stress(limits: Sequence[Constraint], fe_model: FEModel, variables: Variables) -> list[Constraint]:
    """The patches are those of the first design, so that the limits stay smooth functions of x."""
    if not any(limit.is_on_stress for limit in limits) or not len(details := structural_details(fe_model)):
        return list(limits)
    design = variables.design(variables.start(STAGES[LAST_STAGE], fe_model.study.optimize.start))
    thickness = fe_model.wall.varied(design.fields).thickness
    means = patch_means(details, replace(fe_model.start_shell, nodes=design.nodes), thickness)
    return [
        replace(limit, response=structural(limit.response, means)) if limit.is_on_stress else limit for limit in limits
    ]
