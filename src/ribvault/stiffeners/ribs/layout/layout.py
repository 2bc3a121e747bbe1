"""A layout: ribs, and the junctions at which they meet. It depends on no mesh."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.crossings import crossings
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib


@dataclass(frozen=True, eq=False)
class Junctions:
    """The places between a rib's ends at which others meet it, in their order along it."""

    arcs: Array
    points: Array  # (junctions, 3). All the ribs of a junction have exactly the same


class Layout(tuple[Rib, ...]):
    """The ribs that the user has drawn come first."""

    @property
    def paths(self) -> list[Polyline]:
        return [rib.path for rib in self]

    @property
    def drawn(self) -> "Layout":
        return Layout(rib for rib in self if rib.drawn)

    @property
    def length(self) -> float:
        return sum(rib.path.length for rib in self)

    def volume(self, sides: int) -> float:
        """Estimates the ribs' volume. It counts the crossings twice, and leaves out the skin's curvature."""
        return sum(rib.path.length * sides * rib.section.area(rib.sizes) for rib in self)

    def junctions(self, tolerance: float) -> list[Junctions]:
        """Returns those of each rib. Paths that come within `tolerance` of each other meet."""
        return [Junctions(arcs, np.reshape(points, (-1, 3))) for arcs, points in crossings(self.paths, tolerance)]
