"""The cross-sections of ribs. The analysis, the search, the CAD and the pictures all derive from these.

A section has four sizes: its height from the skin's face to its tip, the web's thickness, and the flange's width and
thickness. Every place in it is a linear form in those, so a formula such as `HEIGHT - FLANGE_THICKNESS` is a vector of
four coefficients. "Left" is seen from the skin's top, looking along the rib.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ribvault.arrays import Array

HEIGHT, THICKNESS, FLANGE_WIDTH, FLANGE_THICKNESS = np.eye(4)
SKIN_FACE = np.zeros(4)
WEB_TIP = -1  # where a strip starts, unless it continues another


@dataclass(frozen=True, eq=False)
class Plate:
    """A rectangle of material. Its sides lie to the left of the web's middle, and above the skin's face."""

    name: str
    right: Array
    left: Array
    bottom: Array
    top: Array


@dataclass(frozen=True, eq=False)
class Strip:
    """A row of shell elements beyond the web, on the mid-surface of a plate."""

    plate: int  # which of the section's plates it stands for
    offset: float  # of its end to the left of the web, in flange widths
    rise: float = 1.0  # of its end, as a share of the web's depth
    start: int = WEB_TIP  # or the strip whose end it continues
    closes: bool = False  # it ends on the web's root
    gauge: Array = field(default_factory=lambda: FLANGE_THICKNESS)


@dataclass(frozen=True, eq=False)
class Section:
    """A kind of cross-section. Its first plate is the web, which stands on the rib's path."""

    name: str
    plates: tuple[Plate, ...]
    strips: tuple[Strip, ...] = ()

    def __reduce__(self) -> tuple[object, ...]:
        return section_named, (self.name,)

    @property
    def has_flange(self) -> bool:
        return bool(self.strips)

    def start_of(self, strip: Strip) -> tuple[float, float]:
        """Returns the offset and the rise at which a strip starts."""
        return (
            (0.0, 1.0) if strip.start == WEB_TIP else (self.strips[strip.start].offset, self.strips[strip.start].rise)
        )

    def mid_line(self, plate: int) -> list[tuple[float, float]]:
        """Returns the offset and the rise of both edges of a plate's mid-surface."""
        own = [strip for strip in self.strips if strip.plate == plate]
        points = sorted([*map(self.start_of, own), *((strip.offset, strip.rise) for strip in own)])
        return [points[0], points[-1]] if own else [(0.0, 0.0), (0.0, 1.0)]

    def moment(self, sizes: ArrayLike, power: int, foot: Array | float = 0.0) -> Array:
        """Integrates z^power over the section, where the skin's face is at z = `foot`. `sizes` is (4, ...)."""
        total = np.zeros(())
        for plate in self.plates:
            right, left, bottom, top = np.array([plate.right, plate.left, plate.bottom, plate.top]) @ np.asarray(sizes)
            total = total + (left - right) * ((foot + top) ** (power + 1) - (foot + bottom) ** (power + 1)) / (
                power + 1
            )
        return total

    def area(self, sizes: ArrayLike) -> float:
        return float(self.moment(sizes, 0))

    def torsion_constant(self, sizes: Array) -> Array:
        """Returns that of an open, thin-walled section. The web counts up to the tip."""
        total = (HEIGHT @ sizes) * (THICKNESS @ sizes) ** 3
        for plate in self.plates[1:]:
            sides = np.sort([(plate.left - plate.right) @ sizes, (plate.top - plate.bottom) @ sizes], axis=0)
            total = total + sides[1] * sides[0] ** 3
        return total / 3

    def reach(self, sizes: ArrayLike) -> tuple[float, float]:
        """Returns how far the section reaches to the right and to the left of its web's middle."""
        sides = np.array([(-plate.right, plate.left) for plate in self.plates]) @ np.asarray(sizes)
        return float(sides[:, 0].max()), float(sides[:, 1].max())


_UNDER_FLANGE = HEIGHT - FLANGE_THICKNESS
_WEB = Plate("web", -THICKNESS / 2, THICKNESS / 2, SKIN_FACE, _UNDER_FLANGE)

BLADE = Section("blade", (_WEB,))
TEE = Section(
    "tee",
    (_WEB, Plate("flange", -FLANGE_WIDTH / 2, FLANGE_WIDTH / 2, _UNDER_FLANGE, HEIGHT)),
    (Strip(plate=1, offset=0.5), Strip(plate=1, offset=-0.5)),
)
ANGLE = Section(
    "angle",
    (_WEB, Plate("flange", -THICKNESS / 2, FLANGE_WIDTH - THICKNESS / 2, _UNDER_FLANGE, HEIGHT)),
    (Strip(plate=1, offset=1.0),),
)
SECTIONS = {section.name: section for section in (BLADE, TEE, ANGLE)}


def section_named(name: str) -> Section:
    return SECTIONS[name]
