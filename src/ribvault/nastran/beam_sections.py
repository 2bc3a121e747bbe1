"""The cross-sections of bars and beams: PBAR and PBEAM as given, and PBARL and PBEAML from their dimensions.

y lies in the element's plane 1, and is "up" in the Quick Reference Guide's drawings. z is to the right.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.nastran.bulk import Bulk
from ribvault.nastran.syntax.cards import Card

_STATIONS = ("YES", "YESA", "NO")
# The largest ratio of two stations' values. It leaves about 10% in a cantilever of one element, and far less in more.
_STEEPEST_TAPER = {"PBEAM": 1.6, "PBEAML": 1.2}


@dataclass(frozen=True, eq=False)
class BeamSection:
    area: float
    second_moments: Array  # (2, 2): the integrals of [[y y, y z], [y z, z z]], which are I1, I12 and I2
    torsion_constant: float
    shear_areas: Array  # (2,) along y and z; inf leaves out shear deformation
    stress_points: Array  # (4, 2) from the centroid
    torsion_radius: float = 0.0  # the largest shear stress is the torque times this, over the torsion constant
    centroid: Array = field(default_factory=lambda: np.zeros(2))  # from the shear centre
    added_mass: float = 0.0  # per length


Rectangle = tuple[float, float, float, float]  # the y and z of its lower left corner, its height and its width


def _built_up(*rectangles: Rectangle, shear_centre: tuple[float, float] | None = None) -> BeamSection:
    """Returns an open section. The shear is carried by the walls that lie along it."""
    corners, sizes = np.hsplit(np.array(rectangles), 2)
    if sizes.min() <= 0:
        raise ValueError("a wall has no size")
    areas, centres = sizes.prod(axis=1), corners + sizes / 2
    centroid = areas @ centres / areas.sum()
    moments = (areas * (centres - centroid).T) @ (centres - centroid) + np.diag(areas @ sizes**2 / 12)
    thin, upright = sizes.min(axis=1), sizes[:, 0] > sizes[:, 1]
    points = (corners[:, None] + sizes[:, None] * np.array([(0, 0), (0, 1), (1, 0), (1, 1)])).reshape(-1, 2) - centroid
    outermost = points[np.argmax(points / np.ptp(points, axis=0) @ np.array([(1, 1, -1, -1), (1, -1, -1, 1)]), axis=0)]
    shear_areas = np.array([areas[upright].sum() or areas.sum(), areas[~upright].sum() or areas.sum()]) * 5 / 6
    offset = np.zeros(2) if shear_centre is None else centroid - shear_centre
    return BeamSection(areas.sum(), moments, areas @ thin**2 / 3, shear_areas, outermost, thin.max(), offset)


def _bar(width: float, height: float) -> BeamSection:
    thin, wide = sorted((width, height))
    torsion = wide * thin**3 * (1 / 3 - 0.21 * thin / wide * (1 - (thin / wide) ** 4 / 12))
    radius = torsion * (3 + 1.8 * thin / wide) / (wide * thin**2)
    return replace(_built_up((0, 0, height, width)), torsion_constant=torsion, torsion_radius=radius)


def _tube(outer: float, inner: float) -> BeamSection:
    if not 0 <= inner < outer:
        raise ValueError("the hole is too large")
    area, moment, hollow = np.pi * (outer**2 - inner**2), np.pi * (outer**4 - inner**4) / 4, (inner / outer) ** 2
    shear_share = 6 * (1 + hollow) ** 2 / (7 * (1 + hollow) ** 2 + 20 * hollow)  # Cowper's, for no Poisson effect
    points = outer * np.array([(1.0, 0), (0, 1), (-1, 0), (0, -1)])
    return BeamSection(area, moment * np.eye(2), 2 * moment, np.full(2, shear_share * area), points, outer)


def _box(width: float, height: float, top: float, bottom: float, right: float, left: float) -> BeamSection:
    """Returns a box section, with torsion by Bredt's formula."""
    inner = height - top - bottom
    if width <= left + right:
        raise ValueError("the walls overlap")
    flanges = (0, 0, bottom, width), (height - top, 0, top, width)
    walls = _built_up(*flanges, (bottom, 0, inner, left), (bottom, width - right, inner, right))
    across, up = width - (left + right) / 2, height - (top + bottom) / 2
    torsion = 4 * (across * up) ** 2 / (across / top + across / bottom + up / left + up / right)
    radius = torsion / (2 * across * up * min(top, bottom, left, right))
    return replace(walls, torsion_constant=torsion, torsion_radius=radius)


def _i(height: float, low_width: float, top_width: float, web: float, low: float, top: float) -> BeamSection:
    top_share = top * top_width**3 / (top * top_width**3 + low * low_width**3)
    return _built_up(
        (0, -low_width / 2, low, low_width),
        (low, -web / 2, height - low - top, web),
        (height - top, -top_width / 2, top, top_width),
        shear_centre=(low / 2 + top_share * (height - (low + top) / 2), 0),
    )


def _even_i(reach: float, web: float, inner: float, outer: float) -> BeamSection:
    flange = (outer - inner) / 2
    return _i(outer, reach + web, reach + web, web, flange, flange)


def _tee(width: float, height: float, flange: float, web: float) -> BeamSection:
    """Returns a T section with its flange on top."""
    parts = (-flange, -width / 2, flange, width), (-height, -web / 2, height - flange, web)
    return _built_up(*parts, shear_centre=(-flange / 2, 0))


def _channel(width: float, height: float, web: float, flange: float) -> BeamSection:
    """Returns a channel that is open to the right."""
    reach, depth = width - web / 2, height - flange
    behind = 3 * reach**2 * flange / (6 * reach * flange + depth * web)
    parts = (0, 0, flange, width), (flange, 0, height - 2 * flange, web), (height - flange, 0, flange, width)
    return _built_up(*parts, shear_centre=(height / 2, web / 2 - behind))


def _angle(width: float, height: float, foot: float, leg: float) -> BeamSection:
    return _built_up((0, 0, foot, width), (foot, 0, height - foot, leg), shear_centre=(foot / 2, leg / 2))


def _zed(reach: float, web: float, inner: float, outer: float) -> BeamSection:
    flange = (outer - inner) / 2
    return _built_up(
        (0, 0, flange, reach + web), (flange, 0, inner, web), (outer - flange, -reach, flange, reach + web)
    )


def _hat(height: float, wall: float, crown: float, foot: float) -> BeamSection:
    sides = [(wall, z, height - 2 * wall, wall) for z in (0, crown - wall)]
    feet = [(0, z, wall, foot + wall) for z in (-foot, crown - wall)]
    a, b, c = crown - wall, height - wall, foot + wall / 2  # along the walls' middles
    above = (
        b * (3 * a**2 * b + c * (6 * a**2 - 8 * c**2)) / (a**3 + 6 * a**2 * b + c * (8 * c**2 + 12 * a * c + 6 * a**2))
    )
    return _built_up(
        (height - wall, 0, wall, crown), *sides, *feet, shear_centre=(height - wall / 2 + above, crown / 2)
    )


def _turned(section: BeamSection, matrix: Array) -> BeamSection:
    return replace(
        section,
        second_moments=matrix @ section.second_moments @ matrix.T,
        shear_areas=np.abs(matrix) @ section.shear_areas,
        stress_points=section.stress_points @ matrix.T,
        centroid=matrix @ section.centroid,
    )


_UPSIDE_DOWN, _ON_ITS_SIDE = np.diag([-1.0, 1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])

# The count of each shape's dimensions, and its section from DIM1, DIM2 and so on.
_SHAPES: dict[str, tuple[int, Callable[..., BeamSection]]] = {
    "ROD": (1, lambda radius: _tube(radius, 0)),
    "TUBE": (2, _tube),
    "TUBE2": (2, lambda radius, wall: _tube(radius, radius - wall)),
    "BAR": (2, _bar),
    "BOX": (4, lambda width, height, flange, web: _box(width, height, flange, flange, web, web)),
    "BOX1": (6, _box),
    "I": (6, _i),
    "I1": (4, _even_i),
    "H": (4, lambda gap, both, tall, web: _turned(_i(gap + both, tall, tall, web, both / 2, both / 2), _ON_ITS_SIDE)),
    "T": (4, _tee),
    "T1": (4, lambda tall, reach, flange, web: _turned(_tee(tall, reach + flange, flange, web), _ON_ITS_SIDE)),
    "T2": (4, lambda *sizes: _turned(_tee(*sizes), _UPSIDE_DOWN)),
    "L": (4, _angle),
    "Z": (4, _zed),
    "HAT": (4, _hat),
    "CHAN": (4, _channel),
    "CHAN1": (4, lambda reach, web, inner, outer: _channel(reach + web, outer, web, (outer - inner) / 2)),
    "CHAN2": (4, lambda leg, base, height, width: _turned(_channel(height, width, base, leg), _ON_ITS_SIDE)),
}


def _given_section(values: Array, shear_factors: Array, points: Array) -> BeamSection:
    """Returns the section whose `values` are A, I1, I2, I12, J and NSM."""
    area, first, second, product, torsion, added_mass = values.tolist()
    shear_areas = np.where(shear_factors > 0, shear_factors * area, np.inf)
    moments = np.array([[first, product], [product, second]])
    return BeamSection(area, moments, torsion, shear_areas, points.reshape(4, 2), added_mass=added_mass)


def _pbar(card: Card, bulk: Bulk) -> BeamSection:
    values = np.array([card.real(key, 0.0) for key in ("A", "I1", "I2", "I12", "J", "NSM")])
    return _given_section(values, card.vector("K1", 2) * (values[3] == 0), card.vector("C1", 8))


def _mean_along(card: Card, bulk: Bulk, start: Array, stations: list[tuple[float, int]]) -> Array:
    """Averages values at end A and at stations (share of the length, position on the card). Blanks interpolate."""
    if not stations:
        return start

    def given(position: int, defaults: Array) -> Array:
        return np.array([card.real(position + k, default) for k, default in enumerate(defaults.tolist())])

    stations = sorted(stations)
    end = given(stations[-1][1], start)
    rows = np.array([start, *(given(position, start + share * (end - start)) for share, position in stations)])
    shares = np.array([0, *(share for share, _ in stations)])
    if shares[-1] != 1 or shares.min() < 0:
        raise card.error("its stations X/XB must lie between 0 and 1, and one must be 1.")
    sizes = rows[:, : 3 if card.name == "PBEAM" else -1]  # A, I1 and I2, or the dimensions
    if np.any(sizes.max(axis=0) > _STEEPEST_TAPER[card.name] * sizes.min(axis=0)):
        raise card.error("it tapers too much for one element's mean section. Split the beam into more elements.")
    if np.any(np.ptp(rows, axis=0) > 0.1 * np.abs(rows).max(axis=0)):
        bulk.note(card, "this beam is tapered. Each element is given its mean section.")
    return np.diff(shares) @ (rows[1:] + rows[:-1]) / 2


def _pbeam(card: Card, bulk: Bulk) -> BeamSection:
    """Reads a PBEAM: end A; its stress points; each station, with stress points after YES; shear factors; offsets."""
    points, position, stations = np.zeros(8), 8, []
    if card.text(position) not in _STATIONS:
        points, position = card.vector(position, 8), position + 8
    while (output := card.text(position)) in _STATIONS:
        stations.append((card.real(position + 1, 1.0), position + 2))
        position += 16 if output == "YES" else 8
    values = _mean_along(card, bulk, card.vector("A", 6), stations)
    factors = np.array([card.real(position, 1.0), card.real(position + 1, 1.0)])
    card.refuse_filled(card.filled(position + 16))
    for offset, names in ((2, "S1 and S2"), (4, "NSI(A) and NSI(B)"), (8, "M1 and M2"), (10, "M1 and M2")):
        if card.vector(position + offset, 2).any() and (offset < 8 or values[-1]):
            raise card.error(f"{names} are not supported, and leaving them out could change the answer.")
    if card.vector(position + 6, 2).any():
        bulk.note(card, "the section is free to warp, so CW adds no stiffness.")
    centroid, at_far_end = card.vector(position + 12, 4).reshape(2, 2)
    if any(card.fields[position + 14 : position + 16]) and not np.allclose(centroid, at_far_end, rtol=0.1, atol=0):
        raise card.error("N1 and N2 must be the same at both ends, within 10%. Split the beam into more elements.")
    return replace(_given_section(values, factors, points - np.tile(centroid, 4)), centroid=centroid)


def _from_library(card: Card, bulk: Bulk) -> BeamSection:
    if card.text("TYPE") not in _SHAPES or card.text("GROUP") not in ("", "MSCBML0", "MSCBMLO"):
        raise card.wrong("TYPE", f"one of {', '.join(_SHAPES)}, from the standard group")
    count, shape = _SHAPES[card.text("TYPE")]
    card.refuse_filled(card.filled(9 + count) if card.name == "PBARL" else ())
    starts = range(9 + count, len(card.fields), count + 3) if card.name == "PBEAML" else ()
    stations = [(card.real(k + 1, 1.0), k + 2) for k in starts if any(card.fields[k : k + count + 3])]
    *sizes, added_mass = _mean_along(card, bulk, card.vector(8, count + 1), stations).tolist()
    try:
        section = replace(shape(*sizes), added_mass=added_mass)
    except (ValueError, ArithmeticError) as error:
        raise card.error(f"its dimensions do not make a {card.text('TYPE')} section. Check their order.") from error
    if card.name == "PBARL":  # a bar's ends are at its centroid
        return replace(section, centroid=np.zeros(2))
    if card.text("TYPE") == "BOX1" and (sizes[2] != sizes[3] or sizes[4] != sizes[5]):
        raise card.error("the shear centre of a BOX1 with unequal walls is not known. Use a PBEAM, or a CBAR.")
    return section


def section_of(card: Card, bulk: Bulk) -> BeamSection:
    section = {"PBAR": _pbar, "PBEAM": _pbeam}.get(card.name, _from_library)(card, bulk)
    (first, product), (_, second) = section.second_moments
    if not (section.area > 0 and min(first, second, section.torsion_constant) >= 0 and product**2 <= first * second):
        raise card.error("its section is impossible. A must be above zero, and I1, I2, J and I1 I2 - I12^2 not below.")
    return section
