"""Carries a layout to a similar skin, for a warm start."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.state import Candidate, Scope
from ribvault.stiffeners.ribs.seeds.patterns import WEAVES, Pattern


def carried_layout(earlier: Candidate, earlier_bounds: Array, context: RibContext) -> Candidate | None:
    """A regular layout brings its pattern, a free one its ribs, scaled with the model's box. Either may not fit."""
    if context.layout == "given":
        return None
    if context.layout != "free":
        is_of_kind = isinstance(earlier.origin, Pattern) and earlier.origin.weave in WEAVES[context.layout]
        return replace(earlier, scope=Scope.FAMILIES) if is_of_kind else None
    skin, bounds = context.first_skin, context.skin.fe_model.geometry.bounds
    extents = np.ptp(earlier_bounds, axis=0)
    scales = np.divide(np.ptp(bounds, axis=0), extents, out=np.ones(3), where=extents > 1e-6 * extents.max())
    ribs = list(context.drawn)
    for rib in earlier.layout:
        moved = Polyline(bounds[0] + (rib.path.points - earlier_bounds[0]) * scales)
        arcs = moved.stations(skin.element_size / 2)
        located = skin.locator.locate(moved.at(arcs))
        beside = np.linalg.norm(np.cross(located.of(skin.corners) - moved.at(arcs), located.of(skin.normals)), axis=1)
        on_skin = (beside < skin.element_size / 2) & skin.allowed[located.elements]
        parts = [] if rib.drawn else moved.parts_where(arcs, on_skin)
        moved_rib = replace(rib, path=moved, fixed_thickness=False, plane=None)
        ribs += [
            replace(moved_rib if part is moved else moved_rib.on(part), path=skin.locator.drape(part)) for part in parts
        ]
    profile = context.profile
    layout = profile.process.buildable(ribs, context.footing(context.start_design()), profile.gap, skin.element_size)
    return (
        replace(earlier, layout=layout, merit=np.inf, scope=Scope.PATHS) if len(layout) > len(context.drawn) else None
    )
