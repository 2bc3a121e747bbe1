"""What the meshing and the search ask of a way of making ribs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.mould import Mould, MouldedSkin
from ribvault.stiffeners.ribs.layout.planes import ShapedSkin
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.skin import Skin


@dataclass(frozen=True, eq=False)
class Footing:
    """A mesh of the skin that ribs are laid on."""

    skin: Skin
    borders: Sequence[Polyline]  # the free edges, the creases and the joints
    fixed_points: Array  # (points, 3) of supports, loads and probes
    gap: float  # the least distance between the roots of ribs that do not meet
    shaped: ShapedSkin
    moulded: MouldedSkin | None = None


class Process(ABC):
    name: str
    snipes = False  # every end within the skin is cut on a slope, also a drawn rib's
    mould: Mould | None = None  # along whose draw the ribs stand, with draft, and joined to walls

    @property
    def taper(self) -> float:
        """Returns how far each face of a web draws in, for each unit of its height."""
        return self.mould.taper if self.mould else 0.0

    @abstractmethod
    def buildable(self, ribs: Sequence[Rib], footing: Footing, spacing: float, shortest: float) -> Layout:
        """Returns the nearest layout that can be made. A rib gives way where it runs within `spacing` of an earlier."""

    @abstractmethod
    def fitted(self, layout: Layout, footing: Footing, slack: float) -> Layout:
        """Returns the layout on this mesh. It comes from another, so its paths may be off by `slack`."""

    @abstractmethod
    def slide_basis(self, rib: Rib, shares: Array, span: float) -> Array:
        """Returns the sideways moves (places, moves) that a rib may make, at these shares of its length."""

    def precedence(self, rib: Rib, height: float, goes_on: bool) -> tuple[float, ...]:
        """Ranks a rib at a junction. The first in rank runs through, and the others butt against it."""
        return height, goes_on, rib.thickness
