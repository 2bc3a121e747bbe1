"""Drops the ribs that are idle, and cuts back those whose ends are."""

from itertools import pairwise

import numpy as np

from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.sketch.revisions.reading import Reading
from ribvault.stiffeners.ribs.sketch.strokes import Stroke

# In elements. A shorter end may seem idle only because the sketch's coarse mesh carries its load on to the support.
_SHORTEST_CUT = 2.0


def _needs_of_orbits(reading: Reading) -> dict[int, float]:
    """Returns the mean need of each stroke and its images. Those that the user has drawn are left out."""
    found: dict[int, list[float]] = {}
    for index, (stroke, orbit) in enumerate(zip(reading.strokes, reading.orbits.tolist())):
        if not stroke.rib.drawn:
            found.setdefault(orbit, []).append(reading.need_of(index))
    return {orbit: float(np.mean(own)) for orbit, own in found.items()}


def _without(reading: Reading, orbits: list[int]) -> Layout:
    kept = [stroke for stroke, orbit in zip(reading.strokes, reading.orbits) if orbit not in orbits]
    has_own = any(not stroke.rib.drawn for stroke in kept)
    return reading.layout(reading.anchored(kept)) if orbits and has_own else Layout()


def without_idle(reading: Reading, least_need: float) -> Layout:
    idle = [orbit for orbit, need in _needs_of_orbits(reading).items() if need < least_need]
    return _without(reading, idle) if len(idle) > 1 else Layout()


def without_idlest(reading: Reading) -> Layout:
    needs = _needs_of_orbits(reading)
    return _without(reading, sorted(needs, key=needs.__getitem__)[:1])


def trimmed(reading: Reading, least_need: float) -> Layout:
    """Cuts each stroke back, from junction to junction, for as long as its end is idle."""
    strokes = [_trimmed(reading, index, least_need) for index in range(len(reading.strokes))]
    for orbit in np.unique(reading.orbits):
        own = np.flatnonzero(reading.orbits == orbit)
        if np.ptp([strokes[index].line.length for index in own]) > reading.atlas.size:  # it would break the symmetry
            for index in own:
                strokes[index] = reading.strokes[index]
    has_changed = any(new is not old for new, old in zip(strokes, reading.strokes))
    return reading.layout(reading.anchored(strokes)) if has_changed else Layout()


def _trimmed(reading: Reading, index: int, least_need: float) -> Stroke:
    stroke, reach = reading.strokes[index], _SHORTEST_CUT * reading.atlas.size
    if not stroke.slides or stroke.rib.path.closed:
        return stroke
    others, length = [*reading.strokes[:index], *reading.strokes[index + 1 :]], stroke.line.length
    junctions, _ = reading.stops(stroke.points[0], stroke.tangent, others)
    arcs = np.r_[0.0, np.unique(junctions[(junctions > reach) & (junctions < length - reach)]), length]
    needed = np.flatnonzero([reading.need_of(index, *piece) >= least_need for piece in pairwise(arcs)])
    if not len(needed) or np.ptp(needed) == len(arcs) - 2:
        return stroke
    return stroke.between(arcs[needed[0]] / length, arcs[needed[-1] + 1] / length)
