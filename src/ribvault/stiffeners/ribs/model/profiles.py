"""Reads from a study what its ribs may be."""

import numpy as np

from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.mould import Mould
from ribvault.stiffeners.ribs.model.drawn_in_mould import check_tip
from ribvault.stiffeners.ribs.processes.milled import Milled
from ribvault.stiffeners.ribs.processes.moulded import Moulded
from ribvault.stiffeners.ribs.processes.process import Process
from ribvault.stiffeners.ribs.processes.welded import Welded
from ribvault.stiffeners.ribs.profile import Profile, Range
from ribvault.stiffeners.ribs.sections import BLADE, SECTIONS
from ribvault.stiffeners.ribs.stock.store import stock_of
from ribvault.study.config.schema import Study
from ribvault.study.config.stiffener_tables import Stiffeners, range_of
from ribvault.study.model.fe_model import FEModel

_SIDES = {"top": (1,), "bottom": (-1,), "both": (1, -1), "draw": (1,)}
_LEAST_HEIGHT = 0.1  # of the greatest, unless the study gives one
_LEAST_WEB = 1.5  # the least height, in flange thicknesses
_USUAL_ANGLE = 30.0  # degrees
_USUAL_DRAFT = 1.0  # degrees
_ROOT_IN_WALLS = (0.4, 0.6)  # a thicker root leaves a sink mark
_THIN_SHARE = 0.1  # of the skin's area, that may be thinner than the wall which sets the roots
_USUAL_TIP = 0.25  # of the root: the least that the optimiser may leave
_GAP_IN_WALLS = 2.0  # a narrower blade of the mould's steel cannot be cooled


def _process_of(table: Stiffeners) -> Process:
    if table.process == "moulded":
        taper = float(np.tan(np.radians(_USUAL_DRAFT if table.draft is None else table.draft)))
        draw = np.array(table.draw, dtype=float)
        return Moulded(Mould(unit_vectors(draw / np.abs(draw).max()), taper, picks_side=table.side == "draw"))
    return Welded(float(np.radians(table.min_angle or _USUAL_ANGLE))) if table.process == "welded" else Milled()


def _wall_under_ribs(mould: Mould, skin: FEModel) -> float:
    """Returns the thickness of the thinner parts of the skin, as seen along the draw."""
    facing = np.abs(skin.geometry.corner_normals().mean(axis=1) @ mould.draw)
    weights = skin.start_shell.areas * (facing + 1e-9)
    return float(np.quantile(skin.wall.core, _THIN_SHARE, weights=weights, method="inverted_cdf"))


def _moulded_roots(table: Stiffeners, wall: float, height: float, taper: float) -> Range:
    """Returns the range of the roots' thickness, less those so thin that the draft would leave a knife's edge."""
    least, most = range_of(table.thickness or (_ROOT_IN_WALLS[0] * wall, _ROOT_IN_WALLS[1] * wall))
    check_tip("stiffeners.draft", most, height, taper)
    return float(np.clip(2 * taper * height / (1 - _USUAL_TIP), least, most)), most


def profile_of(study: Study, skin: FEModel) -> Profile:
    table, none = study.ribs, (0.0, 0.0)
    assert table
    sides, gap, process = _SIDES[table.side], table.min_gap or 0.0, _process_of(table)
    if stock := stock_of(study):
        sizes = np.array([bar.sizes for bar in stock])
        height, web, width, _ = ((float(column.min()), float(column.max())) for column in sizes.T)
        return Profile(BLADE, sides, height, web, (0.0, width[1]), none, gap, process, stock)
    assert table.height and table.profile
    width, flange = (range_of(table.flange.width), range_of(table.flange.thickness)) if table.flange else (none, none)
    least, most = table.height if isinstance(table.height, tuple) else (_LEAST_HEIGHT * table.height, table.height)
    if process.mould:
        wall = _wall_under_ribs(process.mould, skin)
        roots = _moulded_roots(table, wall, most, process.taper)
        gap = gap or max(_GAP_IN_WALLS * wall, most / 2 - roots[1]) * (table.layout != "given")
        return Profile(BLADE, sides, (least, most), roots, min_gap=gap, process=process)
    assert table.thickness
    thickness = (min(table.choices), max(table.choices)) if table.choices else range_of(table.thickness)
    height = max(least, _LEAST_WEB * flange[1]), most
    return Profile(SECTIONS[table.profile], sides, height, thickness, width, flange, gap, process)
