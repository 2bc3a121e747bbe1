"""A stock bar, and how its name gives its sizes."""

import re
from dataclasses import dataclass

import numpy as np
from shapely import box, union_all

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.sections import ANGLE, BLADE, TEE, Section
from ribvault.stiffeners.ribs.stock.bulb import BULBS, bulb_outline, equivalent_angle, polygon_of

_NUMBER = r"(\d+(?:\.\d+)?)"
_FORMS = {"FB": "#x#", "HP": "#x#", "L": "#x#x#", "T": r"#x#\+#x#"}


@dataclass(frozen=True)
class StockBar:
    """Its lengths are in the study's unit."""

    name: str
    section: Section
    sizes: tuple[float, float, float, float]  # of the section that is analysed
    bulb: tuple[float, float] | None = None  # the projection and the radius, of a bulb flat

    @property
    def height(self) -> float:
        return self.sizes[0]

    @property
    def area(self) -> float:
        return self.section.area(self.sizes)

    @property
    def outline(self) -> tuple[Array, Array]:
        """Returns the true cross-section, in the form of `bulb_outline`."""
        if self.bulb:
            return bulb_outline(self.sizes[0], self.sizes[1], *self.bulb)
        sides = [
            np.array([plate.right, plate.bottom, plate.left, plate.top]) @ self.sizes for plate in self.section.plates
        ]
        ring = union_all([box(*own) for own in sides]).simplify(0).exterior
        corners = np.array(ring.coords)[:-1]
        return corners if ring.is_ccw else corners[::-1], np.zeros(len(corners))


def bar_named(name: str, millimetres: float) -> StockBar | None:
    """Returns the bar of a name such as "HP 120x7", or None if there is none. The study's unit is so many mm."""
    text = re.sub(r"\s", "", name).lower().replace("\N{MULTIPLICATION SIGN}", "x").replace("*", "x").replace(",", ".")
    for family, form in _FORMS.items():
        if found := re.fullmatch(family.lower() + form.replace("#", _NUMBER), text):
            numbers = [float(number) for number in found.groups()]
            plain = family + " " + form.replace("\\", "").replace("#", "{:g}").format(*numbers)
            return _bar(plain, family, numbers, millimetres) if min(numbers) > 0 else None
    return None


def _bar(name: str, family: str, numbers: list[float], millimetres: float) -> StockBar | None:
    height, second, *rest = (number / millimetres for number in numbers)
    if second >= height and family != "L":
        return None
    if family == "FB":
        return StockBar(name, BLADE, (height, second, 0.0, 0.0))
    if family == "L":
        return StockBar(name, ANGLE, (height, rest[0], second, rest[0])) if 2 * rest[0] < min(height, second) else None
    if family == "T":
        return StockBar(name, TEE, (height + rest[1], second, rest[0], rest[1])) if rest[0] > second else None
    if numbers[0] not in BULBS:
        return None
    projection, radius = (size / millimetres for size in BULBS[int(numbers[0])])
    outline = polygon_of(*bulb_outline(height, second, projection, radius))
    return StockBar(name, ANGLE, equivalent_angle(height, second, outline), (projection, radius))
