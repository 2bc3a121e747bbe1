"""Keeps one face of a skin flat while its thickness steps from bay to bay.

The nodes lie in the middle of a skin of the mean thickness, so a skin without steps is the same as an ordinary one.
The ribs' heights count from that mean skin's face, which keeps their tips level.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.meshing.stations import Stations
from ribvault.stiffeners.ribs.profile import Profile


@dataclass(frozen=True, eq=False)
class FlatFace:
    """Each array has an entry for each element of the skin."""

    panels: Indices  # the smooth, connected parts of the skin, each of which has a mean of its own
    averaging: sparse.csr_array  # (panels, elements)
    stepped_side: Array  # 1 if the top face has the steps, -1 if the bottom, and 0 if both have half of them
    is_under_ribs: bool  # otherwise the ribs stand among the steps

    @classmethod
    def of(cls, stations: Stations, profile: Profile) -> "FlatFace | None":
        """Returns None for ribs on both sides, and for a deck with offsets of its own.

        Pockets are milled or moulded from the ribs' side. Plates are welded flush on that side, to take straight bars.
        """
        skin = stations.skin
        if len(profile.sides) > 1 or skin.offsets is not None:
            return None
        panels = group_numbers(len(skin.areas), skin.smooth_pairs // 4)
        shares = skin.areas / np.bincount(panels, skin.areas)[panels]
        averaging = sparse.csr_array((shares, (panels, np.arange(len(panels)))))
        beside = stations.beside.ravel()
        upwards = np.repeat(stations.directors[stations.column[stations.pieces[:, 0]]], 2, axis=0)
        facing = np.bincount(panels[beside], np.sum(upwards * skin.normals[beside, 0], axis=1), panels.max() + 1)
        rib_side, is_welded = profile.sides[0] * np.sign(facing)[panels], profile.process.name == "welded"
        return cls(panels, averaging, -rib_side if is_welded else rib_side, is_welded)

    def means(self, thickness: Array) -> Array:
        """Returns the mean thickness of each element's panel."""
        return (self.averaging @ thickness)[self.panels]

    def offsets(self, thickness: Array) -> Array:
        """Returns how far the middle of each element's wall lies above its nodes."""
        return self.stepped_side * (thickness - self.means(thickness)) / 2

    def root_levels(self, thickness: Array) -> Array:
        """Returns a level that lies within every bay of each element's panel. It counts towards the ribs."""
        thinnest = np.full(self.averaging.shape[0], np.inf)
        np.minimum.at(thinnest, self.panels, thickness)
        return (self.means(thickness) - thinnest[self.panels]) / (2 if self.is_under_ribs else -2)

    def pullback(self, for_offsets: Array) -> Array:
        """Turns a derivative for the offsets into one for the thicknesses."""
        own = self.stepped_side * for_offsets / 2
        return own - self.averaging.T @ np.bincount(self.panels, own)
