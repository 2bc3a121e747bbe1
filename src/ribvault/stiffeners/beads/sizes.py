"""Derives the lengths that a pattern of beads keeps to. A bead's outline runs half way up its wall.

A wall's run is its width along the sheet. Beads are first drawn with one run, which may then vary along each wall.
"""

import math
from dataclasses import dataclass

_LEAST_LAND = 1 / 3  # of the width
_LEAST_CROWN = 1 / 4  # of the width, so that a bead has a flat top
_LEAST_RUN, _MOST_RUN = 1 / 20, 1.0  # of the width
_ALLOWANCE = 1.03  # for what tracing and smoothing an outline take off a bead
_STRAIGHT = 0.03  # of the height: the most by which a curved sheet may sag under a wall


@dataclass(frozen=True)
class BeadSizes:
    height: float
    width: float  # the least, at the foot
    land: float  # the least flat width between two feet
    crown: float  # the least flat width of a top
    least_run: float
    most_run: float

    @classmethod
    def of(
        cls, height: float, width: float, least_run: float, min_gap: float, thickness: float, curvature: float
    ) -> "BeadSizes":
        """A land or a top that is narrower than two thicknesses could not be pressed flat."""
        least_run = max(least_run, _LEAST_RUN * width)
        straight = math.sqrt(8 * _STRAIGHT * height / curvature) if curvature > 0 else math.inf
        land, crown = max(min_gap, _LEAST_LAND * width, 2 * thickness), max(_LEAST_CROWN * width, 2 * thickness)
        return cls(height, width, land, crown, least_run, max(min(_MOST_RUN * width, straight), least_run))

    @property
    def run(self) -> float:
        """Returns the run with which beads are drawn: the longest that the narrowest bead can have."""
        return min(max((_ALLOWANCE * self.width - self.crown) / 2, self.least_run), self.most_run)

    @property
    def bead_radius(self) -> float:
        """Returns the radius of a disc that fits everywhere within the drawn outlines."""
        return max(self.crown + self.run, _ALLOWANCE * self.width - self.run) / 2

    @property
    def land_radius(self) -> float:
        """Returns the radius of a disc that fits everywhere between the drawn outlines."""
        return (self.land + self.run) / 2
