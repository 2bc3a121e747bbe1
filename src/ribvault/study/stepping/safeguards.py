"""Corrections to a step of the shape."""

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.elements.quality import retained_quality
from ribvault.study.errors import SettingError
from ribvault.study.formulation.problem import Problem
from ribvault.study.formulation.responses import LEAST_QUALITY

BULGE = 0.05  # of the shape's reach
_MOST_HALVINGS = 60  # leave nothing of a step


def bulged_if_flat(problem: Problem, solved: Statics, x: Array) -> Array:
    """A flat plate in bending has no shape gradient. Leave that saddle by a small bulge against the deflection."""
    if not problem.shape or (normal := problem.flat_normal) is None or not len(solved.displacements):
        return x
    translations = solved.displacements[np.argmax(solved.strain_energies), : problem.shape.node_count, :3]
    bulge = problem.shape.pullback(-np.outer(translations @ normal, normal))
    if np.abs(bulge).max() <= 1e-6 * np.abs(translations).max():  # loaded, or movable, only in its plane
        return x
    bulge *= BULGE * problem.shape_reach / np.abs(bulge).max()
    against, along = (np.clip(sign * bulge, *problem.shape.settings.bounds) for sign in (1, -1))
    bounds_allow_it = np.abs(against).sum() >= 0.5 * np.abs(along).sum()
    return np.r_[against if bounds_allow_it else along, x[problem.of_shape.stop :]]


def has_sound_mesh(problem: Problem, x: Array) -> bool:
    corners = problem.grid.gather(problem.nodes(x))
    quality = retained_quality(problem.grid, corners, problem.start_shell.corners)
    return bool(quality[problem.geometry.is_skin].min() > LEAST_QUALITY / 2)


def shortened_to_keep_quality(problem: Problem, last: Array, x: Array) -> Array:
    """A step only approximates the constraints. This keeps the shape in its envelope, and every element sound."""
    if not np.isfinite(x).all():
        raise SettingError(
            "optimize.method", "the method has broken down on this study. Use mma, and start over with --fresh."
        )
    if problem.envelope:
        x = np.r_[problem.envelope.projected(x[problem.of_shape]), x[problem.of_shape.stop :]]
    for _ in range(_MOST_HALVINGS):
        if not problem.moves_nodes.any() or has_sound_mesh(problem, x):
            break
        x = np.where(problem.moves_nodes, (x + last) / 2, x)
    return x
