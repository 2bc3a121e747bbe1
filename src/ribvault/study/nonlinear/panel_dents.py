"""Combines the dents that a shop leaves in a stiffened shell: in its bays, and along and across its ribs."""

from dataclasses import replace

import numpy as np

from ribvault.fem.analysis.statics import Statics
from ribvault.study.nonlinear.bay_dents import bay_dents
from ribvault.study.nonlinear.imperfections import Imperfection
from ribvault.study.nonlinear.membrane_forces import compression, geometric_stiffness
from ribvault.study.nonlinear.panel import Panel
from ribvault.study.nonlinear.rib_dents import rib_bows, rib_tilts, sized_by_half_waves
from ribvault.study.nonlinear.workmanship import MEMBER_DEPTH, curvatures, curved_depth


def panel_dents(panel: Panel, solved: Statics, case: int) -> list[Imperfection]:
    """Returns the combinations of signs. A bow towards the ribs' tips loads the skin, and the other way the tips."""
    structure = panel.structure
    softening = geometric_stiffness(structure, compression(structure, solved.deformations[case].of(0)))
    local = bay_dents(panel, softening) + rib_tilts(panel)
    bows = rib_bows(panel, solved.systems[case], softening)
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
