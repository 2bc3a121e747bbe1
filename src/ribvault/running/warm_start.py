"""Carries a design from one problem to a similar one: another revision of the CAD, or another mesh."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.mesh.refine import positions
from ribvault.optim.core.evaluation import Memory
from ribvault.running.storage import checkpoint
from ribvault.running.storage.checkpoint_inputs import read_inputs, read_study
from ribvault.stiffeners.beads.variables import BeadVariables
from ribvault.stiffeners.kinds import study_problem
from ribvault.stiffeners.pads.density import DensityVariables
from ribvault.stiffeners.stiffening import Stiffening
from ribvault.study.config.schema import Study
from ribvault.study.design.schedule import STAGES
from ribvault.study.errors import SettingError, StudyError, blaming
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.gradient_step import method_for
from ribvault.study.stepping.progress import Progress
from ribvault.study.stepping.safeguards import shortened_to_keep_quality


def _in_box(points: Array, problem: Problem) -> Array:
    """Measures points from the model's middle and in its size, so that a revision may have moved or grown."""
    return (points - problem.fe_model.geometry.bounds.mean(axis=0)) / problem.fe_model.geometry.size


def _displacements(old: Problem, x: Array, new: Problem, same_cad: bool) -> Array:
    if same_cad and old.variables.shape and old.fe_model.model.faces:
        return positions(old.variables.shape.model(x[old.variables.of_shape]), new.fe_model.mesh) - positions(
            new.fe_model.model, new.fe_model.mesh
        )
    field = RBFInterpolator(
        _in_box(old.fe_model.mesh.nodes, old),
        old.variables.design(x).nodes - old.fe_model.mesh.nodes,
        12,
        1e-9,
        kernel="linear",
    )
    return field(_in_box(new.fe_model.mesh.nodes, new))


def _shape_memory(old: Problem, progress: Progress, new: Problem, x: Array) -> Memory:
    """Where the shape has the same variables, the curvature that was learnt still holds, and steps can start short."""
    learnt, before, now = progress.recalled("all"), progress.analysed[old.variables.of_shape], x[new.variables.of_shape]
    same_rows = old.variables.shape and new.variables.shape and old.row_count == new.row_count
    extent = new.variables.shape.extent if new.variables.shape else 0.0
    same_variables = before.shape == now.shape and np.allclose(before, now, rtol=0, atol=0.01 * extent)
    if not (
        "steps" in learnt and same_rows and same_variables and old.study.optimize.method == new.study.optimize.method
    ):
        return {}
    distance = np.r_[
        learnt["distance"][old.variables.of_shape], method_for(new, slice(0, len(x))).first_distance[len(now) :]
    ]
    kept = {name: learnt[name] for name in ("steps", "changes", "radius", "multipliers")}
    return kept | {"x": x, "last_step": np.zeros(len(x)), "distance": distance}


def check_start(earlier: Path, study: Study) -> list[str]:
    """Refuses a checkpoint that `optimize.start_from` cannot use. Returns notices of what will not be taken over."""
    try:
        with checkpoint.reading(earlier) as file:
            old = read_study(file)
    except StudyError as error:
        raise SettingError("optimize.start_from", str(error)) from error
    if old.geometry.unit != study.geometry.unit:
        raise SettingError(
            "optimize.start_from",
            f"that run is in {old.geometry.unit}, and this study in {study.geometry.unit}. Use the same unit.",
        )
    pairs = {
        "shape": (old.shape, study.shape),
        "thicknesses": (old.sizing, study.sizing),
        "pads": (old.pads, study.pads),
        "ribs": (old.ribs, study.ribs),
        "beads": (old.beads, study.beads),
    }
    return [
        f"This study does not design the {name}, so it takes over nothing of the earlier run's."
        for name, (before, now) in pairs.items()
        if before and not now
    ]


def warm_start(earlier: Path, source: bytes, stiffening: Stiffening, stage: int) -> Progress:
    """Returns a start with the last design of the checkpoint `earlier`, and at up to this stage."""
    new, start = stiffening.problem, stiffening.begin()
    with checkpoint.reading(earlier) as file, blaming(earlier):
        inputs, (progress, _) = read_inputs(file), checkpoint.read_progress(file)
        old = study_problem(inputs.fe_model(), inputs.shape)
    x, x_old = start.x.copy(), progress.analysed
    if new.variables.shape and old.variables.shape:
        same_cad = source == inputs.source and inputs.study.geometry == new.study.geometry.model_copy(
            update={"file": inputs.study.geometry.file}
        )
        x[new.variables.of_shape] = new.variables.shape.fitted(_displacements(old, x_old, new, same_cad))

    nearest = KDTree(_in_box(old.fe_model.start_shell.centres, old)).query(
        _in_box(new.fe_model.start_shell.centres, new)
    )[1]
    fields, densities = old.variables.design(x_old, STAGES[progress.stage]).fields, old.variables.find(DensityVariables)
    if densities and old.study.has_densities:
        fields = fields | {"filtered": densities.filtered(x_old[old.variables.of_distributed])}
    if beads := old.variables.find(BeadVariables):
        fields = fields | beads.to_adopt(x_old[old.variables.of_distributed])
    fields = {name: values[nearest] for name, values in fields.items()}
    x = new.variables.adopting(x, fields)
    x = shortened_to_keep_quality(new, start.x, x)
    start = start.remembering("all", _shape_memory(old, progress, new, x))
    has_pattern = old.variables.distributed and bool(old.study.beads) == bool(new.study.beads)
    carried = replace(
        start,
        x=x,
        analysed=x,
        stage=max(start.stage, min(stage, progress.stage))
        if has_pattern or not new.variables.distributed
        else start.stage,
    )
    nodes = inputs.mesh.nodes
    return stiffening.begin_like(carried, progress, np.array([nodes.min(axis=0), nodes.max(axis=0)]))
