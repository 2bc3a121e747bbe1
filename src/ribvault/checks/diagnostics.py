"""Finds reasons to doubt a result, as warnings for the summary."""

from collections.abc import Iterator

import numpy as np

from ribvault.cad.geometry.model import Model
from ribvault.cad.messages import place_of
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.singularities import largest_regular, singular_peak, singularities
from ribvault.checks.units import implausible_values
from ribvault.fem.analysis.point_forces import unbounded_nodes
from ribvault.fem.blocks.beams import Beams
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.pressure.exposure import exposed_from_above
from ribvault.study.nonlinear.analysis import is_nonlinear

_RIBBED_WALL = 0.25  # of the ribs' depth
_SMALL_ROTATION = 0.1  # radians
_NOTICEABLE = 0.02  # a share of an area
_LARGEST_ELASTIC_STRAIN = 0.02  # several times what a metal or concrete takes
_WORST_KNOCKDOWN = 5.0  # the most by which imperfections divide the buckling load of a curved shell
_NEAR_BUCKLING = 5.0  # a buckling factor at which the load lowers a frequency by about 10%


def cautions(state: AnalysedDesign, model: Model) -> list[str]:
    """`model` has the state's shape."""
    fe_model = state.fe_model
    on_input = [
        *model.warnings,
        *fe_model.geometry.warnings,
        *fe_model.notes,
        *implausible_values(fe_model.study),
        *_loaded_undersides(fe_model),
    ]
    on_result = [
        *(state.nonlinear.warnings() if state.nonlinear else ()),
        *_beams_of_unknown_shape(fe_model),
        _unbounded_displacement(state),
        _coarse_mesh(state, model),
        _buckles_under_its_load(state),
        _inelastic_buckling(state),
        _large_deflection(state),
        _linear_buckling_of_a_curved_shell(state),
        singular_stress(state),
        _doubtful_modes(state),
        _frequency_ignores_load(state),
    ]
    return [*on_input, *filter(None, on_result)]


def _loaded_undersides(fe_model: FEModel) -> Iterator[str]:
    shell = fe_model.start_shell
    for index, load in enumerate(fe_model.study.loads):
        if load.plan_force is None:
            continue
        elements = fe_model.select(load.at, f"loads.{index}.at").elements
        in_plan = shell.areas[elements] * np.abs(shell.normals[elements, 2])
        covered = in_plan[~exposed_from_above(shell, elements, elements)].sum()
        if covered > _NOTICEABLE * in_plan.sum():
            yield (
                f"loads.{index}.plan_force also loads an underside: {covered / in_plan.sum():.0%} of it acts where "
                "the shell lies beneath itself. To load only what is open to the sky, give snow in its place."
            )


def _beams_of_unknown_shape(fe_model: FEModel) -> Iterator[str]:
    for key, block in fe_model.members_under_stress_limits.items() if fe_model.study.limits_stress else ():
        if isinstance(block, Beams) and not block.is_shape_known.all():
            yield (
                f"{key}: the section's shape is not known, so its bending stress is that of a rectangle with the same "
                "radii of gyration, without torsion. Give the section's sizes, or in a deck its stress points."
            )


def _unbounded_displacement(state: AnalysedDesign) -> str | None:
    for case, displacements in enumerate(state.solved.displacements):
        peak = np.argmax(np.linalg.norm(displacements[:, :3], axis=1))
        if unbounded_nodes(state.solved, case)[peak]:
            return (
                f"The largest displacement, at {place_of(state.structure.nodes[peak], 4)}, is under a point force in "
                "the wall's plane, and grows as the mesh is refined. Spread the force over its real area."
            )
    return None


def _coarse_mesh(state: AnalysedDesign, model: Model) -> str | None:
    mesh, structure = state.fe_model.mesh, state.structure
    if not model.faces or state.fe_model.study.beads:  # these stand off the faces
        return None
    offsets = -structure.corners.mean(axis=1)
    for index, face in enumerate(model.faces):
        offsets[mesh.face == index] += face.surface.evaluate(mesh.uv[mesh.face == index].mean(axis=1))
    gaps = np.abs(np.sum(offsets * structure.normals, axis=1)) * state.fe_model.geometry.is_skin
    share = np.average(gaps > 0.08 * np.sqrt(structure.areas), weights=structure.areas)
    if share < 0.02:
        return None
    return f"The mesh is too coarse to follow the surface's curvature on {share:.0%} of its area. Use smaller elements."


def _large_deflection(state: AnalysedDesign) -> str | None:
    if is_nonlinear(state.fe_model.study):
        return None
    structure = state.structure
    there = (structure.void_interpolation > 0.5) & state.fe_model.geometry.is_skin
    displacements = state.solved.displacements[:, structure.grid.elements[there]]
    deflections = np.einsum("ceki,ei->cek", displacements[..., :3], structure.normals[there])
    deflection, thickness = np.abs(deflections).max(initial=0.0), _depth(state)
    rotation = np.linalg.norm(displacements[..., 3:].mean(axis=2), axis=-1).max(initial=0.0)
    if deflection <= thickness and rotation <= _SMALL_ROTATION:
        return None
    amount = f"{deflection:.3g} {state.fe_model.geometry.unit}".rstrip()
    return (
        f"The deflection is too large to trust a linear analysis: {amount}, or {deflection / thickness:.2g} times "
        f"the wall, with rotations of {rotation:.2g} rad. Check it with:\n[nonlinear]\nup_to = 1"
    )


def _depth(state: AnalysedDesign) -> float:
    """Returns the depth of the wall with its pads. A ribbed wall bends as one far thicker than its skin."""
    geometry = state.fe_model.geometry
    return float(max(state.thickness[geometry.is_skin].max(), _RIBBED_WALL * geometry.rib_depth))


def _linear_buckling_of_a_curved_shell(state: AnalysedDesign) -> str | None:
    study, structure, is_skin = state.fe_model.study, state.structure, state.fe_model.geometry.is_skin
    if is_nonlinear(study) or not study.is_about("buckling") or not (modes := state.buckling_modes()):
        return None
    if not (study.limits.buckling or study.optimize.objective == "buckling" or modes[0][0] < _WORST_KNOCKDOWN):
        return None
    # A face is curved where it leaves its mean plane by more than its thickness. Folds between faces do not count.
    faces, is_curved = state.fe_model.mesh.face, False
    for face in np.unique(faces[is_skin]):
        own = is_skin & (faces == face)
        points = structure.corners[own].reshape(-1, 3)
        mean_normal = np.linalg.eigh(np.cov(points.T))[1][:, 0]
        is_curved |= np.ptp(points @ mean_normal) > state.thickness[own].max()
    if not is_curved:
        return None
    wall = np.average(state.thickness[is_skin], weights=structure.areas[is_skin])
    return (
        "A curved shell with imperfections may collapse far below its linear buckling load. Design for that with:\n"
        f"[limits]\ncollapse = {study.buckling_limit or modes[0][0]:.3g}\n[nonlinear]\nimperfection = {wall / 2:.2g}"
    )


def singular_stress(state: AnalysedDesign) -> str | None:
    peak = singular_peak(singularities(state), state.peak_stress)
    return peak.warning(state.structure.centres) if peak else None


def _inelastic_buckling(state: AnalysedDesign) -> str | None:
    """Warns of buckling beyond the elastic range. If the study's limit is lower, the strain at that factor counts."""
    study, modes = state.fe_model.study, state.buckling_modes()
    # The stresses of constant loads do not scale with the factor.
    if not modes or any(load.constant for load in state.fe_model.conditions.loads):
        return None
    lowest, case, _ = modes[0]
    factor = min(lowest, study.limits.collapse or study.buckling_limit or lowest)
    modulus = state.wall.modulus.copy()
    for stack in state.wall.stacks:  # by its stiffest fibres, the strain is not overstated
        modulus[stack.elements] = max(np.max(ply.material.plane) for ply in stack.layers)
    strains = state.stress[list(state.displacements).index(case)] / modulus
    strain = factor * largest_regular(singularities(state), strains)
    if strain < _LARGEST_ELASTIC_STRAIN:
        return None
    return (
        f"A buckling factor of {factor:.4g} would strain the material by {strain:.0%}. It fails long before, "
        "so that factor is no reserve of strength. Judge the shell by its stresses."
    )


def _buckles_under_its_load(state: AnalysedDesign) -> str | None:
    modes = state.buckling_modes()
    if not modes or modes[0][0] >= 1 or is_nonlinear(state.fe_model.study):
        return None
    return buckling_warning(*modes[0][:2])


def buckling_warning(factor: float, case: str) -> str:
    return (
        f"The shell buckles at {factor:.1%} of the load of {case!r}, so the stresses and displacements under the "
        "whole load are not real. Stiffen it, or set limits.buckling to 1 or more."
    )


def _frequency_ignores_load(state: AnalysedDesign) -> str | None:
    """With similar mode shapes, f = f0 sqrt(1 - 1 / buckling factor)."""
    if not (state.vibration and state.fe_model.conditions.loads) or state.fe_model.study.analysis.preload:
        return None
    factor, case = state.lowest_buckling() or (np.inf, "")
    if factor > _NEAR_BUCKLING:
        return None
    return (
        f"The frequencies are those of the unloaded shell, but {case!r} is {1 / factor:.0%} of the buckling load, "
        f"which may lower them by {1 - np.sqrt(max(1 - 1 / factor, 0)):.0%}. Set analysis.preload = {case!r}."
    )


def _doubtful_modes(state: AnalysedDesign) -> str | None:
    study = state.fe_model.study
    is_asked_for = study.analysis.buckling_modes or "buckling" in study.limits.kinds
    if is_asked_for and state.buckling and not state.buckling_modes():
        return "Nothing is in compression, so there are no buckling factors."
    if not all(modes.pairs.converged for modes in [*state.buckling, *filter(None, [state.vibration])]):
        return "The modes have not fully converged, so the frequencies or buckling factors may be too high."
    return None
