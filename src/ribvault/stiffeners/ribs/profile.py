"""What a study's ribs may be: how they are made, their section, and the ranges of its sizes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.processes.milled import Milled
from ribvault.stiffeners.ribs.processes.process import Process
from ribvault.stiffeners.ribs.sections import Section
from ribvault.stiffeners.ribs.stock.bars import StockBar

Range = tuple[float, float]

_USUAL_GAP = 0.5  # heights


@dataclass(frozen=True)
class Profile:
    section: Section
    sides: tuple[int, ...]  # 1 is the side that the normal points to, and -1 the other
    height: Range
    thickness: Range
    flange_width: Range = (0.0, 0.0)
    flange_thickness: Range = (0.0, 0.0)
    min_gap: float = 0.0
    process: Process = field(default_factory=Milled)
    stock: tuple[StockBar, ...] = ()  # then the section and the ranges only stand for these in a ground structure

    @property
    def ranges(self) -> Array:
        """Returns the least sizes and the greatest, in the shape (2, 4)."""
        return np.transpose([self.height, self.thickness, self.flange_width, self.flange_thickness])

    def area(self, sizes: ArrayLike) -> float:
        """Returns the area of the ribs on all sides together."""
        return len(self.sides) * self.section.area(sizes)

    @property
    def least_area(self) -> float:
        return len(self.sides) * self.stock[0].area if self.stock else self.area(self.ranges[0])

    @property
    def largest_area(self) -> float:
        return self.area(self.ranges[1])

    @property
    def widest(self) -> float:
        return max(self.thickness[1], self.flange_width[1])

    @property
    def gap(self) -> float:
        """Returns the least distance between the roots of ribs that do not meet."""
        return min(map(self.gap_of, [bar.sizes for bar in self.stock] or self.ranges[1:]))

    def gap_of(self, sizes: Sequence[float]) -> float:
        """Returns the same for ribs of these sizes."""
        widest = max(sizes[1:3])
        return self.min_gap + widest if self.min_gap else max(_USUAL_GAP * sizes[0], widest)

    @property
    def needed_height(self) -> float:
        """Returns the height that must fit where the skin is concave. Taller bars are only left out there."""
        return self.height[0] if self.stock else self.height[1]

    @property
    def slender_area(self) -> float:
        """The greatest height with the least gauges gives the most bending stiffness for its material."""
        if self.stock:
            return len(self.sides) * self.stock[len(self.stock) // 2].area
        return self.area([self.height[1], *self.ranges[0, 1:]])
