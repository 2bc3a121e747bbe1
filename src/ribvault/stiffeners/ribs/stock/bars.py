"""A stock bar, and how its name gives its sizes."""

import re
from dataclasses import dataclass, replace

import numpy as np
from shapely import box, union_all

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.sections import ANGLE, BLADE, TEE, Section
from ribvault.stiffeners.ribs.stock.bulb import BULBS, bulb_outline, equivalent_angle, polygon_of

_HEIGHT, _WEB, _WIDTH, _FLANGE = (
    rf"(?P<{size}>\d+(?:\.\d+)?)" for size in ("height", "thickness", "flange_width", "flange_thickness")
)
_FORMS = {
    "FB": f"{_HEIGHT}x{_WEB}",
    "HP": f"{_HEIGHT}x{_WEB}",
    "L": f"{_HEIGHT}x{_WIDTH}x{_WEB}(?:[x/]{_FLANGE})?",
    "T": rf"{_HEIGHT}x{_WEB}\+{_WIDTH}x{_FLANGE}",
}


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


@dataclass(frozen=True)
class BarSizes:
    """The sizes that a name or a table gives, in mm. A tee's height is that of its web."""

    family: str
    height: float
    thickness: float
    flange_width: float = 0.0
    flange_thickness: float = 0.0  # an angle's is by default that of its web
    projection: float = 0.0  # of a bulb; by default the standard's for its height, as is the radius
    radius: float = 0.0

    @property
    def name(self) -> str:
        if self.family == "T":
            return f"T {self.height:g}x{self.thickness:g}+{self.flange_width:g}x{self.flange_thickness:g}"
        if self.family == "L":
            flange = f"x{self.flange_thickness:g}" * (self.flange_thickness not in (0, self.thickness))
            return f"L {self.height:g}x{self.flange_width:g}x{self.thickness:g}{flange}"
        return f"{self.family} {self.height:g}x{self.thickness:g}"

    def with_bulb(self, projection: float, radius: float) -> "BarSizes":
        return replace(self, projection=projection, radius=radius) if self.family == "HP" else self

    @property
    def _bulb(self) -> tuple[float, float]:
        standard = next((bulb for height, bulb in BULBS.items() if abs(height - self.height) < 1e-6), (0.0, 0.0))
        return self.projection or standard[0], self.radius or standard[1]

    @property
    def fault(self) -> str | None:
        """Returns why there is no such bar, with the remedy."""
        flange, (projection, radius) = self.flange_thickness or self.thickness, self._bulb
        if not 0 < self.thickness < self.height:
            return "is not higher than it is thick. Check the order of its sizes"
        if self.family == "L" and not (2 * flange < self.height and 2 * self.thickness < self.flange_width):
            return "has a leg that is not twice as long as it is thick. Check the order of its sizes"
        if self.family == "T" and not (self.flange_width > self.thickness and self.flange_thickness):
            return "has no flange that is wider than its web. Check the order of its sizes"
        if self.family == "HP" and not (projection and radius):
            return "is no standard bulb flat. Give its bulb's projection and radius in columns so named"
        if self.family == "HP" and not (radius < projection and projection + 2 * radius < self.height):
            return (
                "has an impossible bulb. Its radius must be less than its projection, and both small beside its height"
            )
        return None

    def bar(self, millimetres: float, name: str | None = None) -> StockBar:
        """Returns the bar in a unit of so many mm."""
        sizes = self.height, self.thickness, self.flange_width, self.flange_thickness, *self._bulb
        height, web, width, flange, projection, radius = (size / millimetres for size in sizes)
        name = name or self.name
        if self.family == "FB":
            return StockBar(name, BLADE, (height, web, 0.0, 0.0))
        if self.family == "L":
            return StockBar(name, ANGLE, (height, web, width, flange or web))
        if self.family == "T":
            return StockBar(name, TEE, (height + flange, web, width, flange))
        outline = polygon_of(*bulb_outline(height, web, projection, radius))
        return StockBar(name, ANGLE, equivalent_angle(height, web, outline), (projection, radius))


def sizes_named(name: str) -> BarSizes | None:
    """Reads a name such as "HP 120x7". There need not be such a bar."""
    text = re.sub(r"\s", "", name).lower().replace("\N{MULTIPLICATION SIGN}", "x").replace("*", "x").replace(",", ".")
    for family, form in _FORMS.items():
        if found := re.fullmatch(family.lower() + form + "(?:mm)?", text):
            return BarSizes(family, **{size: float(number) for size, number in found.groupdict().items() if number})
    return None


def bar_named(name: str, millimetres: float) -> StockBar | None:
    """Returns the bar of a name such as "HP 120x7", or None if there is none. The study's unit is so many mm."""
    sizes = sizes_named(name)
    return sizes.bar(millimetres) if sizes and not sizes.fault else None
