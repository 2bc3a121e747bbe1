"""Finds which of a model's walls yield, and along which curves."""

import numpy as np

from ribvault.arrays import Mask
from ribvault.fem.materials.plasticity import YieldCurve
from ribvault.fem.materials.sections import stiffness_in_plane
from ribvault.fem.nonlinear.yielding import Yielding
from ribvault.fem.structure import Structure
from ribvault.study.config.materials import Material
from ribvault.study.model.fe_model import FEModel

_HOLE = 0.5  # the void interpolation below which a wall is not there
_ISOTROPY = 1e-7


def yield_curve(material: Material) -> YieldCurve | None:
    if material.yield_stress is None:
        return None
    if not isinstance(material.hardening, list):
        return YieldCurve(material.E, (material.yield_stress,), last_slope=material.hardening or 0.0)
    rows = [(strain, max(stress, material.yield_stress)) for strain, stress in material.hardening if strain]
    strains, stresses = zip((0.0, material.yield_stress), *rows)
    return YieldCurve(material.E, stresses, strains)


def yielding_of(fe_model: FEModel, structure: Structure | None = None) -> Yielding | None:
    """Returns None if no wall yields. Laminates stay elastic, as do a design's holes and anisotropic walls."""
    of_materials = [yield_curve(material) for material in fe_model.regions.materials]
    curves = tuple(dict.fromkeys(filter(None, of_materials)))
    if not curves:
        return None
    curve = np.array([curves.index(own) if own else -1 for own in of_materials])[fe_model.regions.material]
    if structure:
        curve[(structure.void_interpolation < _HOLE) | ~_is_isotropic(structure)] = -1
    for stack in fe_model.wall.stacks:
        curve[stack.elements] = -1
    return Yielding(curves, curve) if curve.max() >= 0 else None


def _is_isotropic(structure: Structure) -> Mask:
    membrane = stiffness_in_plane(structure.section)[:, :3, :3]
    (xx, xy, xs), (_, yy, ys), (_, _, shear) = np.moveaxis(membrane, 0, -1)
    return np.abs([yy - xx, xs, ys, xx - xy - 2 * shear]).max(axis=0) <= _ISOTROPY * xx
