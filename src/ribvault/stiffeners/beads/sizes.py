"""Derives the lengths that a pattern of beads keeps to. A bead's outline runs half way up its wall."""

from dataclasses import dataclass

_LEAST_LAND = 1 / 3  # of the width
_LEAST_CROWN = 1 / 4  # of the width, so that a bead has a flat top
_LEAST_RUN = 1 / 20  # of the width
_ALLOWANCE = 1.03  # for what tracing and smoothing an outline take off a bead


@dataclass(frozen=True)
class BeadSizes:
    height: float
    width: float  # the least, at the foot
    run: float  # of a wall, along the sheet
    land: float  # the least flat width between two feet
    crown: float  # the least flat width of a top

    @classmethod
    def of(cls, height: float, width: float, run: float, min_gap: float, thickness: float) -> "BeadSizes":
        """A land or a top that is narrower than two thicknesses could not be pressed flat."""
        run = max(run, _LEAST_RUN * width)
        land = max(min_gap, _LEAST_LAND * width, 2 * thickness)
        crown = max(_ALLOWANCE * width - 2 * run, _LEAST_CROWN * width, 2 * thickness)
        return cls(height, width, run, land, crown)

    @property
    def bead_radius(self) -> float:
        """Returns the radius of a disc that fits everywhere within the outlines."""
        return (self.crown + self.run) / 2

    @property
    def land_radius(self) -> float:
        """Returns the radius of a disc that fits everywhere between the outlines."""
        return (self.land + self.run) / 2
