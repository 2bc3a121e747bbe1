"""One rib as plain data."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.planes import Plane
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.sections import BLADE, Section
from ribvault.stiffeners.ribs.stock.bars import StockBar


@dataclass(frozen=True, eq=False)
class Rib:
    path: Polyline  # of its root, on the skin's mid-surface before any change of shape
    stations: Array  # shares of the length, from 0 to 1, between which the height is linear
    heights: Array
    thickness: float
    flange_width: float = 0.0
    flange_thickness: float = 0.0
    section: Section = BLADE
    family: int = -1  # the parallel ribs of a regular layout form a family, which shares its sizes
    line: int = -1  # the index of the user's line that drew it
    fixed_height: bool = False
    fixed_thickness: bool = False
    plane: Plane | None = None  # in which its web must lie
    bar: StockBar | None = None  # which then gives it all its sizes
    # The logarithms of the thicknesses of the bays beside it, over their face's; see `RibFlanks`.
    flanks: Array = field(default_factory=lambda: np.zeros((0, 3)))

    @classmethod
    def even(cls, path: Polyline, section: Section, sizes: ArrayLike) -> "Rib":
        """Returns a rib of one height."""
        height, *gauges = np.asarray(sizes, dtype=float).tolist()
        return cls(path, np.array([0.0, 1.0]), np.full(2, height), gauges[0], gauges[1], gauges[2], section)

    def made_of(self, bar: StockBar) -> "Rib":
        even = Rib.even(self.path, bar.section, bar.sizes)
        return replace(
            even, family=self.family, line=self.line, plane=self.plane, bar=bar, fixed_thickness=self.fixed_thickness
        )

    @property
    def drawn(self) -> bool:
        return self.line >= 0

    def height_at(self, shares: Array) -> Array:
        return np.interp(shares, self.stations, self.heights)

    @property
    def mean_height(self) -> float:
        return float(np.trapezoid(self.heights, self.stations))

    @property
    def sizes(self) -> Array:
        """Returns the section's four sizes, with the mean height."""
        return np.array([self.mean_height, self.thickness, self.flange_width, self.flange_thickness])

    def on(self, part: Polyline) -> "Rib":
        """Returns the same rib on a part of its path."""
        stations = np.linspace(0.0, 1.0, len(self.stations))
        shares = self.path.closest(part.at(stations * part.length))[0] / self.path.length
        flanks = self.flanks[:0]
        if shares[-1] > shares[0]:
            flanks = np.c_[(self.flanks[:, 0] - shares[0]) / (shares[-1] - shares[0]), self.flanks[:, 1:]]
        return replace(self, path=part, stations=stations, heights=self.height_at(shares), flanks=flanks)
