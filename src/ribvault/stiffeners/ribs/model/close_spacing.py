"""Estimates from closed forms how close ribs must be to keep the thinnest skin from buckling between them.

On a curved skin, ribs that are further apart than its own buckles do nothing. So no small step from a coarse pattern
gains anything, and a search must be told where to look.
"""

import numpy as np

from ribvault.checks.section_forces import as_matrices
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution

_LONG_BAY = 4.0  # the buckling coefficient of a long plate with supported edges
_IN_BUCKLES = 2.0  # times the root of radius times thickness: about a cylinder's half wave
_QUANTILE = 0.9  # of the skin's area. The few places that are compressed more are for a free layout


def close_spacing(fe_model: FEModel, skin: Skin, bare: Solution) -> float:
    """Under a limit, a flat bay must carry the load. Otherwise a bay must be narrower than the skin's own buckles."""
    study, wall = fe_model.study, fe_model.wall
    thickness = min(study.sizing.choices or study.sizing.bounds or ()) if study.sizing else wall.core
    if factor := study.buckling_limit or study.limits.collapse:
        forces = np.linalg.eigvalsh(as_matrices(np.array([case.section_forces[:, 0] for case in bare.stresses])))
        rigidities = wall.modulus * thickness**3 / (12 * (1 - wall.poisson**2))
        spacings = np.pi * np.sqrt(_LONG_BAY * rigidities / np.maximum(-factor * forces.min(axis=(0, 2)), 1e-100))
    else:
        curvatures = np.maximum(skin.concave_curvature(1), skin.concave_curvature(-1))
        spacings = _IN_BUCKLES * np.sqrt(thickness / np.maximum(curvatures, 1e-100))
    return float(np.quantile(spacings, 1 - _QUANTILE, weights=skin.areas * skin.allowed, method="inverted_cdf"))
