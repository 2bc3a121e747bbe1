"""Takes webs that are cut from plate to a few gauges. Their heights are then optimised again."""

from dataclasses import replace

import numpy as np

from ribvault.optim.subproblems.selection import Selection
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.study.config.goal_tables import OUTLAYS
from ribvault.study.config.schema import Study

_PRICE_OF_THINNING = 25.0  # under limits: the heights cannot always make up for a thinner web


def on_web_gauges(layout: Layout, study: Study) -> Layout:
    """Chooses at most `max_sections` gauges, and for each rib one of them.

    At an optimum, a change of one thickness costs about the rib's volume times the square of that change.
    """
    table = study.ribs
    assert table
    own, is_fixed = np.array([rib.thickness for rib in layout]), np.array([rib.fixed_thickness for rib in layout])
    gauges = np.unique([*(table.choices or own), *own[is_fixed]])
    changes = np.log(gauges / own[:, None])
    volumes = np.array([rib.path.length * rib.section.area(rib.sizes) for rib in layout])
    losses = volumes[:, None] / volumes.sum() * changes**2
    if study.limits.kinds - OUTLAYS:
        losses *= np.where(changes < -0.01, _PRICE_OF_THINNING, 1.0)
    allowed = np.where(is_fixed[:, None], changes == 0, True)
    rib_of, gauge_of = np.indices(changes.shape).reshape(2, -1)
    most = table.max_sections and max(table.max_sections, len(set(own[is_fixed])))
    effects = np.array([losses.ravel(), np.zeros(losses.size)])
    chosen = Selection(rib_of, np.zeros(2), effects, allowed.ravel(), gauge_of, most).solve()
    assert chosen
    thicknesses = gauges[gauge_of[chosen.options]].tolist()
    return Layout(replace(rib, thickness=gauge, fixed_thickness=True) for rib, gauge in zip(layout, thicknesses))
