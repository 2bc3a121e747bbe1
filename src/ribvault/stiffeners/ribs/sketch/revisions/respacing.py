"""Gives a family of parallel ribs more or fewer members, at the same uneven spacing."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.optimize import isotonic_regression

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.sketch.images import images_of
from ribvault.stiffeners.ribs.sketch.revisions.reading import Reading
from ribvault.stiffeners.ribs.sketch.strokes import Stroke

_LONG = 0.3  # of the longest in a family: shorter strokes stay where they are
_STEP = 0.12  # of a family's count
_OPEN_BAY = 2.5  # times as wide as the next: an outermost bay that is left as it is


def _families(reading: Reading) -> list[list[Stroke]]:
    """Returns the long parallel strokes of each direction on each panel, the most numerous first."""
    families: list[list[Stroke]] = []
    for stroke in (stroke for stroke in reading.strokes if stroke.slides):
        panel = reading.atlas.panel_at(stroke.points[0])
        for family in families:
            if family[0].is_parallel(stroke) and reading.atlas.panel_at(family[0].points[0]) == panel:
                family.append(stroke)
                break
        else:
            families.append([stroke])
    longest = [max(stroke.line.length for stroke in family) for family in families]
    long = [[each for each in own if each.line.length > _LONG * most] for own, most in zip(families, longest)]
    return sorted(long, key=len, reverse=True)


def respaced(reading: Reading, rank: int, change: int) -> Layout:
    """Changes the family of this rank, and with it its images. `change` is 1 or -1."""
    orbit_of, distinct = dict(zip(reading.strokes, reading.orbits.tolist())), list[list[Stroke]]()
    for family in _families(reading):
        if not any(orbit_of[family[0]] == orbit_of[each] for own in distinct for each in own):
            distinct.append(family)
    if rank >= len(distinct) or not (moved := _respaced(reading, distinct[rank], change)):
        return Layout()
    orbits = {orbit_of[stroke] for stroke in distinct[rank]}
    kept = [stroke for stroke in reading.strokes if orbit_of[stroke] not in orbits]
    strokes = reading.anchored([*kept, *moved])
    return reading.layout(strokes[: len(kept)], strokes[len(kept) :])


def _respaced(reading: Reading, family: list[Stroke], change: int) -> list[Stroke]:
    atlas, normal = reading.atlas, family[0].normal
    period = abs(float(atlas.period_at(family[0].points[0])) * normal[1])
    period *= period > atlas.size
    places = np.array([stroke.points.mean(axis=0) @ normal for stroke in family])
    places = places % period if period else places
    order, count = np.argsort(places), len(family) + change * max(round(_STEP * len(family)), 1)
    places, family = places[order], [family[index] for index in order]
    if count < 1:
        return []
    if period:
        mirrors = [each for each in images_of(family, atlas, reading.context.isometries) if each.side < 0]
        middle = (mirrors[0].stroke + mirrors[0].image) / 2 if mirrors else 0.0
        numbers = (middle + np.arange(count) * len(places) / count) % len(places)
        wanted = np.interp(numbers, range(len(places) + 1), [*places, places[0] + period])
    else:
        borders = shapely.get_coordinates(atlas.outline)
        borders = borders[atlas.panel_at(borders) == atlas.panel_at(family[0].points[0])] @ normal
        wanted = _between_borders(np.r_[borders.min(), places, borders.max()], count, reading.context.least_spacing)
    nearest = np.abs(wanted[:, None] - places).argmin(axis=1)
    return [_shifted(reading, family[k], (place - places[k]) * normal) for place, k in zip(wanted, nearest)]


def _between_borders(edges: Array, count: int, gap: float) -> Array:
    """Returns so many places with the same density as the inner `edges`, or none if they cannot be a gap apart."""
    widths, numbers = np.diff(edges), np.arange(len(edges), dtype=float)
    is_open = [len(widths) > 2 and widths[end] > _OPEN_BAY * widths[inner] for end, inner in ((0, 1), (-1, -2))]
    spread = np.linspace(numbers[0] + is_open[0], numbers[-1] - is_open[1], count + 2 - sum(is_open))
    wanted = np.interp(spread[1 - is_open[0] : len(spread) - 1 + is_open[1]], numbers, edges)
    least, most = edges[0] + min(widths[0], gap), edges[-1] - min(widths[-1], gap) - gap * (count - 1)
    if most < least:
        return np.zeros(0)
    steps = gap * np.arange(count)
    return np.clip(isotonic_regression(wanted - steps).x, least, most) + steps


def _shifted(reading: Reading, stroke: Stroke, shift: Array) -> Stroke:
    """A stroke that has run from border to border does so still."""
    atlas, points = reading.atlas, stroke.points + shift
    is_on_border = shapely.dwithin(shapely.points(stroke.points), atlas.outline.boundary, atlas.size / 4)
    _, borders = reading.stops(points[0], stroke.tangent, [])
    places = points[0] + np.outer(borders, stroke.tangent)
    places = places[atlas.panel_at(places) == atlas.panel_at(stroke.points[0])]
    if len(places) > 1 and not stroke.rib.path.closed:
        points = np.where(is_on_border[:, None], places[[0, -1]], points)
    return replace(stroke, points=points)
