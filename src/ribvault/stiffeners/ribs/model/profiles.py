"""Reads from a study what its ribs may be."""

import numpy as np

from ribvault.stiffeners.ribs.processes.milled import Milled
from ribvault.stiffeners.ribs.processes.process import Process
from ribvault.stiffeners.ribs.processes.welded import Welded
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.sections import BLADE, SECTIONS
from ribvault.stiffeners.ribs.stock.store import stock_of
from ribvault.study.config.schema import Study
from ribvault.study.config.stiffener_tables import Stiffeners, range_of

_SIDES = {"top": (1,), "bottom": (-1,), "both": (1, -1)}
_LEAST_HEIGHT = 0.1  # of the greatest, unless the study gives one
_LEAST_WEB = 1.5  # the least height, in flange thicknesses
_USUAL_ANGLE = 30.0  # degrees


def _process_of(table: Stiffeners) -> Process:
    return Welded(float(np.radians(table.min_angle or _USUAL_ANGLE))) if table.process == "welded" else Milled()


def profile_of(study: Study) -> Profile:
    table, none = study.ribs, (0.0, 0.0)
    assert table
    sides, gap, process = _SIDES[table.side], table.min_gap or 0.0, _process_of(table)
    if stock := stock_of(study):
        sizes = np.array([bar.sizes for bar in stock])
        height, web, width, _ = ((float(column.min()), float(column.max())) for column in sizes.T)
        return Profile(BLADE, sides, height, web, (0.0, width[1]), none, gap, process, stock)
    assert table.height and table.profile and table.thickness
    width, flange = (range_of(table.flange.width), range_of(table.flange.thickness)) if table.flange else (none, none)
    least, most = table.height if isinstance(table.height, tuple) else (_LEAST_HEIGHT * table.height, table.height)
    thickness = (min(table.choices), max(table.choices)) if table.choices else range_of(table.thickness)
    height = max(least, _LEAST_WEB * flange[1]), most
    return Profile(SECTIONS[table.profile], sides, height, thickness, width, flange, gap, process)
