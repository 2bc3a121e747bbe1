"""Ribs as plain data. A layout is a list of them, and depends on no mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.sections import BLADE, Section

Range = tuple[float, float]


@dataclass(frozen=True)
class Profile:
    """The section of a study's ribs, and the ranges of its sizes."""

    section: Section
    sides: tuple[int, ...]  # 1 is the side that the normal points to, and -1 the other
    height: Range
    thickness: Range
    flange_width: Range = (0.0, 0.0)
    flange_thickness: Range = (0.0, 0.0)
    min_gap: float = 0.0

    @property
    def ranges(self) -> Array:
        """Returns the least sizes and the greatest, in the shape (2, 4)."""
        return np.transpose([self.height, self.thickness, self.flange_width, self.flange_thickness])

    def area(self, sizes: ArrayLike) -> float:
        """Returns the area of the ribs on all sides together."""
        return len(self.sides) * self.section.area(sizes)

    @property
    def least_area(self) -> float:
        return self.area(self.ranges[0])

    @property
    def largest_area(self) -> float:
        return self.area(self.ranges[1])

    @property
    def widest(self) -> float:
        return max(self.thickness[1], self.flange_width[1])

    @property
    def slender_area(self) -> float:
        """The greatest height with the least gauges gives the most bending stiffness for its material."""
        return self.area([self.height[1], *self.ranges[0, 1:]])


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

    @classmethod
    def even(cls, path: Polyline, section: Section, sizes: ArrayLike) -> "Rib":
        """Returns a rib of one height."""
        height, *gauges = np.asarray(sizes, dtype=float).tolist()
        return cls(path, np.array([0.0, 1.0]), np.full(2, height), gauges[0], gauges[1], gauges[2], section)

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
        return replace(self, path=part, stations=stations, heights=self.height_at(shares))


def volume_of(ribs: Sequence[Rib], profile: Profile) -> float:
    """Estimates the ribs' volume. It counts the crossings twice, and leaves out the skin's curvature."""
    return sum(rib.path.length * len(profile.sides) * rib.section.area(rib.sizes) for rib in ribs)


def to_arrays(ribs: Sequence[Rib]) -> dict[str, Array]:
    """The form in which a checkpoint holds a layout."""
    sizes = [(rib.thickness, rib.flange_width, rib.flange_thickness) for rib in ribs]
    tags = [(rib.family, rib.line, rib.fixed_height, rib.fixed_thickness) for rib in ribs]
    counts = [(len(rib.path.points), len(rib.stations)) for rib in ribs]
    return {
        "points": np.vstack([np.zeros((0, 3)), *(rib.path.points for rib in ribs)]),
        "heights": np.vstack([np.zeros((0, 2)), *(np.c_[rib.stations, rib.heights] for rib in ribs)]),
        "sizes": np.array(sizes, dtype=float).reshape(-1, 3),
        "tags": np.array(tags, dtype=float).reshape(-1, 4),
        "counts": np.array(counts, dtype=float).reshape(-1, 2),
    }


def from_arrays(arrays: dict[str, Array], section: Section = BLADE) -> list[Rib]:
    point_ends, height_ends = np.cumsum(arrays["counts"].astype(int), axis=0).T
    paths, heights = np.split(arrays["points"], point_ends), np.split(arrays["heights"], height_ends)
    ribs = []
    for points, table, sizes, tags in zip(paths, heights, arrays["sizes"].tolist(), arrays["tags"].tolist()):
        thickness, flange_width, flange_thickness = sizes
        rib = Rib(Polyline(points), table[:, 0].copy(), table[:, 1].copy(), thickness, flange_width, flange_thickness)
        ribs.append(
            replace(rib, family=int(tags[0]), line=int(tags[1]), fixed_height=tags[2] > 0, fixed_thickness=tags[3] > 0)
        )
    return ribs
