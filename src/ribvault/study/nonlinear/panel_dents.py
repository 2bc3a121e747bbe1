"""Combines the dents that a shop leaves in a stiffened shell: in its bays, and along and across its ribs."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.elements import shell
from ribvault.fem.materials.sections import stiffness_in_plane
from ribvault.fem.structure import Structure
from ribvault.study.nonlinear.bay_dents import bay_dents
from ribvault.study.nonlinear.imperfections import Imperfection
from ribvault.study.nonlinear.panel import Panel
from ribvault.study.nonlinear.rib_dents import rib_bows, rib_tilts, sized_by_half_waves
from ribvault.study.nonlinear.workmanship import MEMBER_DEPTH, curvatures, curved_depth

_EVEN = np.array([1.0, 1, 0])
_LEAST_COMPRESSION = 1e-3  # of the greatest membrane force, in all directions, so that every plate has a mode


def panel_dents(panel: Panel, solved: Statics, case: int) -> list[Imperfection]:
    """Returns the combinations of signs. A bow towards the ribs' tips loads the skin, and the other way the tips."""
    structure = panel.structure
    softening = _geometric_stiffness(structure, _compression(structure, solved.deformations[case].of(0)))
    tautness = _geometric_stiffness(structure, np.tile(_EVEN, (len(softening), 1)))
    local = bay_dents(panel, softening) + rib_tilts(panel)
    bows = rib_bows(panel, solved.systems[case], softening, tautness)
    if not bows.any():
        return [Imperfection("bays and ribs", local), Imperfection("bays reversed, and ribs", -local)]
    return [
        Imperfection("bays and ribs", local + bows),
        Imperfection("bays, and ribs reversed", local - bows),
        Imperfection("bays reversed, and ribs", bows - local),
        Imperfection("bays and ribs reversed", -local - bows),
    ]


def within_tolerance(panel: Panel, shape: Imperfection) -> Imperfection:
    """Returns a buckling mode with a plate's depth, made shallower if it would bow the ribs more than they may."""
    structure, lines, heights = panel.structure, panel.skin_lines, np.linalg.norm(shape.offsets, axis=1)
    if not heights[lines].any():
        return shape
    crest = lines.flat[np.argmax(heights[lines])]
    bow = float(np.linalg.norm(sized_by_half_waves(panel, shape.offsets)[crest]))
    weights = structure.grid.gather(heights**2).mean(axis=1) * structure.areas
    allowed = max(bow, curved_depth(structure, curvatures(structure), weights, bow / MEMBER_DEPTH))
    return replace(shape, offsets=shape.offsets * min(1.0, allowed / heights[crest]))


def _compression(structure: Structure, deformation: Array) -> Array:
    """Returns the compressive part of the membrane forces (elements, 3), as a tension of at most about 1."""
    forces = shell.resultants(structure.grid, structure.corners, structure.section, deformation)[:, 0]
    values, vectors = np.linalg.eigh(-forces[:, [[0, 2], [2, 1]]])
    values = np.maximum(values, 0.0) / (np.abs(values).max() or 1.0) + _LEAST_COMPRESSION
    return ((vectors * values[:, None]) @ vectors.swapaxes(1, 2))[:, [0, 1, 0], [0, 1, 1]]


def _geometric_stiffness(structure: Structure, forces: Array) -> Array:
    """Returns the matrices (elements, 4, 4) under these membrane forces."""
    grid, corners, section = structure.grid, structure.corners, structure.section
    strains = np.linalg.solve(stiffness_in_plane(section)[:, :3, :3], forces[..., None])[..., 0]
    deformation = shell.uniformly_strained(grid, corners, np.pad(strains, ((0, 0), (0, 3))))
    return shell.geometric_stiffness(grid, corners, section, deformation, structure.void_interpolation)
