"""Corrects a step of the shape."""

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.elements.quality import retained_quality
from ribvault.study.design.shape import BULGE
from ribvault.study.errors import SettingError
from ribvault.study.formulation.problem import Problem
from ribvault.study.formulation.responses import LEAST_QUALITY

_MOST_HALVINGS = 60  # leave nothing of a step


def bulged_if_flat(problem: Problem, solved: Statics, x: Array) -> Array:
    """A flat plate in bending has no shape gradient. Leave that saddle by a small bulge against the deflection."""
    shape = problem.variables.shape
    if not shape or (normal := shape.flat_normal) is None or not len(solved.displacements):
        return x
    translations = solved.displacements[np.argmax(solved.strain_energies), : len(shape.start_nodes), :3]
    bulge = shape.gradient(-np.outer(translations @ normal, normal))
    if np.abs(bulge).max() <= 1e-6 * np.abs(translations).max():  # loaded, or movable, only in its plane
        return x
    bulge *= BULGE * shape.extent / np.abs(bulge).max()
    against, along = (np.clip(sign * bulge, *shape.settings.bounds) for sign in (1, -1))
    bounds_allow_it = np.abs(against).sum() >= 0.5 * np.abs(along).sum()
    return np.r_[against if bounds_allow_it else along, x[problem.variables.of_shape.stop :]]


def has_sound_mesh(problem: Problem, x: Array) -> bool:
    corners = problem.fe_model.grid.gather(problem.variables.design(x).nodes)
    quality = retained_quality(problem.fe_model.grid, corners, problem.fe_model.start_shell.corners)
    return bool(quality[problem.fe_model.geometry.is_skin].min() > LEAST_QUALITY / 2)


def shortened_to_keep_quality(problem: Problem, last: Array, x: Array) -> Array:
    """A step only approximates the constraints. This keeps the shape in its envelope, and every element sound."""
    if not np.isfinite(x).all():
        raise SettingError(
            "optimize.method", "the method has broken down on this study. Use mma, and start over with --fresh."
        )
    if problem.envelope:
        x = np.r_[problem.envelope.projected(x[problem.variables.of_shape]), x[problem.variables.of_shape.stop :]]
    for _ in range(_MOST_HALVINGS):
        if not problem.variables.moves_nodes.any() or has_sound_mesh(problem, x):
            break
        x = np.where(problem.variables.moves_nodes, (x + last) / 2, x)
    return x
