"""Finds the pads' smooth outline, which keeps a least width and gap as well as an area."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.mesh.data import Mesh
from ribvault.stiffeners.pads.solids.length_scale import LeastSizes
from ribvault.stiffeners.pads.solids.level_set import covered_areas
from ribvault.stiffeners.pads.solids.level_set_distance import Sheet

_AIM, _TOLERANCE = 0.003, 0.01  # of the area
_TRIALS = 9


@dataclass(frozen=True, eq=False)
class Outline:
    """Holds a smooth field, positive within the pads, on the nodes of the analysis mesh or of a subdivision of it."""

    mesh: Mesh
    level: Array
    exact: bool = False  # the zero line keeps a least width or gap, so it must not be moved to match an area
    warnings: tuple[str, ...] = ()

    @cached_property
    def area(self) -> float:
        return float(covered_areas(self.mesh, self.level).sum())

    def without(self, dropped: Mask, kept: Mask) -> "Outline":
        """Removes the pads on some elements of the analysis mesh. An exact outline loses only whole pads."""
        nodes = self.mesh.elements.reshape(len(dropped), -1)
        gone = np.isin(np.arange(len(self.level)), nodes[dropped])
        if not self.exact:
            return replace(self, level=np.where(gone, -10.0, self.level))
        pad = Sheet(self.mesh).groups(self.level > 0)
        gone = np.isin(pad, np.setdiff1d(pad[gone], np.r_[-1, pad[nodes[kept]].ravel()]))
        return replace(self, level=np.where(gone, -self.level, self.level))


def outline_at_level(sizes: LeastSizes, level: Array) -> Outline:
    """Returns the outline that keeps the sizes, for a field on the analysis mesh."""
    return _finished(sizes, sizes.imposed(sizes.spread @ level))


def _finished(sizes: LeastSizes, level: Array, *warnings: str) -> Outline:
    return Outline(sizes.mesh, sizes.distance(level), True, (*sizes.warnings(level), *warnings))


def outline_of_area(sizes: LeastSizes, level_at: Callable[[float], Array], area: float) -> Outline:
    """`level_at` gives a field on the analysis mesh with some area, before the sizes add to it or take from it."""

    def miss(outline: Outline) -> float:
        return abs(outline.area - area)

    def thresholded(trial: float) -> Outline:
        return Outline(sizes.mesh, sizes.imposed(sizes.spread @ level_at(trial)))

    tried = _close_in(thresholded, area, area, 1.0)
    # The area jumps where a pad comes or a gap goes. The designs on either side of the jump can still grow or shrink.
    under, over = [o for o in tried if o.area < area], [o for o in tried if o.area > area]
    for base in [min(side, key=miss) for side in (under, over) if side]:
        if min(map(miss, tried)) > _TOLERANCE / 2 * area:
            tried += _offsets(sizes, base, area)
    best = min(tried, key=miss)
    warnings = []
    if miss(best) > _TOLERANCE * area:
        warnings.append(
            f"To keep the least width and gap, the pads have an area of {best.area:.4g}, not {area:.4g}. "
            "Lower stiffeners.min_width or min_gap, or raise stiffeners.radius."
        )
    return _finished(sizes, best.level, *warnings)


def _offsets(sizes: LeastSizes, base: Outline, area: float) -> list[Outline]:
    """Returns parallel outlines that close in on the area."""
    distance, step = sizes.distance(base.level, np.sqrt(area)), 0.1 * sizes.reach
    length = (Outline(base.mesh, distance + step).area - base.area) / step
    if length <= 0:
        return []

    def parallel(offset: float) -> Outline:
        return Outline(base.mesh, sizes.imposed(distance + offset))

    return _close_in(parallel, area, (area - base.area) / length, length)


def _close_in(outline_at: Callable[[float], Outline], area: float, value: float, slope: float) -> list[Outline]:
    """Returns every outline that is tried in search of the area, which grows with the value at about this slope."""
    tried: list[Outline] = []
    bracket: dict[bool, tuple[float, float]] = {}
    for attempt in range(_TRIALS):
        tried.append(outline_at(value))
        if abs(excess := tried[-1].area - area) <= _AIM * area:
            break
        bracket[excess > 0] = value, excess
        if len(bracket) == 2:
            (low, under), (high, over) = bracket[False], bracket[True]
            value = low + (high - low) * float(np.clip(under / (under - over), 0.2, 0.8))
        else:
            value -= 1.5**attempt * excess / slope
    return tried
