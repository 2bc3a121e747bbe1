"""The lines across a flange, on which its edges' nodes lie.

They are square to the rib. Inside a sharp turn they would cross each other and fold the flange's elements over, so
there they fan out over the neighbouring stations. Where that is not enough, as in a tight curl, the flange is narrower.
"""

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.meshing.stations import Stations
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.sections import Section

_LEAST_CORNER = 0.3  # the area that a corner on the flange's edge spans, as a share of that of the corner on the web
_MOST_SKEW = 0.5  # the least sine between a line and the rib
_ROUNDS_OF_FANNING, _ROUNDS_OF_NARROWING = 300, 40
_NARROWING = 0.8


def flange_directions(stations: Stations, profile: Profile, sections: list[Section]) -> Array:
    """(stations, 3): from the web to the point that lies a unit to its left. No width or height in range folds."""
    square = unit_vectors(np.cross(stations.directors[stations.column], stations.tangents))
    if not (offsets := sorted({strip.offset for section in sections for strip in section.strips})):
        return square
    flange = _Flange(stations, profile, offsets)
    return flange.narrowed(flange.fanned(square))


class _Flange:
    """At its greatest width."""

    def __init__(self, stations: Stations, profile: Profile, offsets: list[float]) -> None:
        self._pieces, self._directions = stations.pieces, stations.directions
        self._normals = unit_vectors(stations.directors[stations.column[stations.pieces]].sum(axis=1))
        heights = np.minimum(profile.height[1], stations.highest(profile.sides))
        lost = heights * np.maximum(stations.shortening(profile.sides), 0.0)
        self._tips = (stations.lengths - lost)[:, None] * stations.directions
        self._offsets = profile.flange_width[1] * np.array(offsets)
        # The two ends of a closed rib have one line.
        self._line = np.unique(np.c_[stations.rib, stations.node], axis=0, return_inverse=True)[1].ravel()

    def _areas(self, along: Array, lines: Array) -> Array:
        """(pieces, 2) that a vector along each piece spans with the lines at its ends."""
        return np.einsum("pex,px->pe", np.cross(along[:, None], lines[self._pieces]), self._normals)

    def _folding(self, lines: Array) -> Mask:
        turns, least = np.diff(lines[self._pieces], axis=1)[:, 0], _LEAST_CORNER * self._areas(self._tips, lines)
        return np.any(
            [self._areas(self._tips + offset * turns, lines) < least for offset in self._offsets], axis=(0, 2)
        )

    def _stations_of(self, piece_ends: Mask) -> Mask:
        return np.isin(self._line, self._line[self._pieces[piece_ends]])

    def fanned(self, square: Array) -> Array:
        lines = square
        for _ in range(_ROUNDS_OF_FANNING):
            start, end = self._pieces[self._folding(lines)].T
            changes, turns = np.zeros(square.shape), lines[end] - lines[start]
            np.add.at(changes, self._line[start], turns / 3)
            np.add.at(changes, self._line[end], -turns / 3)
            turned = unit_vectors(lines + changes[self._line])
            too_skew = self._stations_of(self._areas(self._directions, turned) < _MOST_SKEW)
            if not (turning := changes[self._line].any(axis=1) & ~too_skew).any():
                break
            lines = lines.copy()
            # A skew line is longer, so that the flange keeps its width.
            lines[turning] = turned[turning] / np.sum(turned * square, axis=1, keepdims=True)[turning]
        return lines

    def narrowed(self, lines: Array) -> Array:
        for _ in range(_ROUNDS_OF_NARROWING):
            if not (folding := self._folding(lines)).any():
                break
            lines = np.where(self._stations_of(folding)[:, None], _NARROWING * lines, lines)
        return lines
