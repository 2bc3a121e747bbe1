"""A welded design as the workshop gets it: marked pieces, their mid-surfaces, and the cutting list."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.cad.units import MILLIMETRES
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.pieces.bars import Sheet
from ribvault.stiffeners.ribs.pieces.fabrication import Cut, Fabrication
from ribvault.stiffeners.ribs.pieces.welded.junctions import Junctions
from ribvault.stiffeners.ribs.pieces.welded.marks import Mark, marks_of, section_name
from ribvault.stiffeners.ribs.pieces.welded.member import Member
from ribvault.stiffeners.ribs.pieces.welded.piece import Piece
from ribvault.stiffeners.ribs.pieces.welded.sheets import Sheets
from ribvault.stiffeners.ribs.pieces.welded.skin_cut import SkinCutter

_OFF_FACETS = 0.02  # of the web's thickness: how far a root may lie from a deck's facets


@dataclass(frozen=True, eq=False)
class Workshop(Fabrication):
    ribs: Layout  # with the design's sizes
    model: Model  # in the design's shape

    @cached_property
    def skin(self) -> SkinCutter:
        return SkinCutter(self.mesh, self.nodes, self.model)

    @cached_property
    def members(self) -> dict[int, list[Member]]:
        """Returns the ribs on each side of the skin."""
        stations, members = self.mesh.stations, {side: list[Member]() for side in self.mesh.profile.sides}
        lifts = self._lifts(rooted=True)
        for index, (rib, own) in enumerate(zip(self.ribs, stations.of_rib)):
            root = self.skin.root(index, _OFF_FACETS * rib.thickness)
            knots = np.interp(rib.stations * stations.arc[own[-1]], stations.arc[own], root.stations)
            for side, on_side in members.items():
                wall = self._skin[own], stations.wall_offsets[own], float(lifts[own].max())
                on_side.append(Member(self.name(index, side), rib, side, root, knots, *wall))
        return members

    def cut(self, rooted: bool = False) -> list[list[Piece]]:
        """Returns the pieces of each rib on each side. If `rooted`, they are to be united with the skin."""
        stations, skin = self.mesh.stations, self.skin
        sides = [Junctions(stations, own, skin, self.skin_thickness, rooted) for own in self.members.values()]
        return [side.pieces(rib) for rib in range(len(self.ribs)) for side in sides]

    @cached_property
    def pieces(self) -> list[list[Piece]]:
        return self.cut()

    @cached_property
    def marks(self) -> list[Mark]:
        return marks_of([piece for own in self.pieces for piece in own], MILLIMETRES[self.model.unit])

    def cutting_list(self, strip_volumes: Array) -> list[Cut]:
        members = [side[rib] for rib in range(len(self.ribs)) for side in self.members.values()]
        return [
            replace(
                cut,
                pieces=len(pieces),
                length=member.root.length,
                heights=" ".join(f"{arc:.5g}:{height:.5g}" for arc, height in member.analysed_heights.T),
                section=section_name(member, MILLIMETRES[self.model.unit]),
            )
            for cut, member, pieces in zip(super().cutting_list(strip_volumes), members, self.pieces)
        ]

    def sheets(self) -> list[Sheet]:
        sides = [Sheets(self.mesh.stations, own, self.skin, len(self.members) > 1) for own in self.members.values()]
        return [sheet for rib in range(len(self.ribs)) for side in sides for sheet in side.of_rib(rib)]
