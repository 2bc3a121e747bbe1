"""Describes a clean pattern of beads, as plain data that the CAD kernel's process can take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.beads.sizes import BeadSizes
from ribvault.stiffeners.ribs.layout.skin import Skin

FOOT, TOP = 0.0, 1.0  # shares of a wall's height

_LEAST_STRETCH = 0.05
_PROBE = 0.05  # of the width


@dataclass(frozen=True, eq=False)
class BeadOutline:
    """This smooth line on the unpressed sheet runs half way up a wall. Seen from the top, the bead is on its left.

    Its points are close together. A closed one does not repeat its first; an open one ends on planes of symmetry.
    """

    points: Array  # (points, 3)
    inward: Array  # (points, 3) unit vectors along the sheet
    curvatures: Array  # (points,) within the sheet
    runs: Array  # (points,) the wall's width along the sheet
    closed: bool

    def at_depth(self, depth: Array | float) -> Array:
        """Returns the points of a parallel line, which lies so far within the bead."""
        return self.points + np.reshape(depth, (-1, 1)) * self.inward

    def line(self, share: float) -> Array:
        """Returns the points at which the wall has this share of its height."""
        return self.at_depth((share - 0.5) * self.runs)

    def stretches(self, share: float) -> Array:
        """Returns how much longer that line is than the outline, at each point."""
        return np.maximum(1 - (share - 0.5) * self.runs * self.curvatures, _LEAST_STRETCH)

    def line_normals(self, share: float) -> Array:
        """Returns that line's inward unit vectors, which differ from the outline's where the run changes."""
        steps, widenings = self._differences(self.points), self._differences((share - 0.5) * self.runs)
        leanings = widenings / np.vecdot(steps, steps)
        return unit_vectors(self.stretches(share)[:, None] * self.inward - leanings[:, None] * steps)

    def _differences(self, values: Array) -> Array:
        if self.closed:
            return (np.roll(values, -1, axis=0) - np.roll(values, 1, axis=0)) / 2
        return np.gradient(values, axis=0)


@dataclass(frozen=True, eq=False)
class BeadPattern:
    """Each side is 1 for the top, or -1 for the bottom."""

    sizes: BeadSizes
    draw: Array | None  # the unit vector along which beads on the top rise, unless that is the normal
    outlines: dict[int, list[BeadOutline]]  # by side
    skin: Skin  # the unpressed sheet, with element sides along each wall's foot and top
    shares: dict[int, Array]  # by side: the share of the height that each node rises by

    @property
    def lifts(self) -> Array:
        """Returns each node's height, which is negative on the bottom."""
        return self.sizes.height * np.sum([side * shares for side, shares in self.shares.items()], axis=0)

    @cached_property
    def _normals(self) -> Array:
        normals = np.zeros(self.skin.mesh.nodes.shape)
        np.add.at(normals, self.skin.mesh.elements, self.skin.normals)
        return unit_vectors(normals)

    def pressed_nodes(self) -> Array:
        return self.skin.mesh.nodes + self.lifts[:, None] * (self._normals if self.draw is None else self.draw)

    def pressed_moves(self, nodes: Indices, ways: Array) -> Array:
        """Returns how some pressed nodes move, if they keep their heights and slide these ways along the sheet."""
        skin, normals, probe = self.skin, self._normals[nodes], _PROBE * self.sizes.width
        ways = ways - np.vecdot(ways, normals)[:, None] * normals
        if self.draw is not None or np.allclose(normals, normals[:1]):
            return ways
        ahead, behind = (
            skin.locator.locate(skin.mesh.nodes[nodes] + step * ways).of(skin.normals) for step in (probe, -probe)
        )
        return ways + self.lifts[nodes, None] * (ahead - behind) / (2 * probe)

    def wall_angles(self, side: int, outline: BeadOutline) -> Array:
        """Returns the angle between the wall and the sheet at each point of an outline, in radians."""
        skin = self.skin
        middle, top = (unit_vectors(skin.locator.locate(outline.line(share)).of(skin.normals)) for share in (0.5, TOP))
        rises = side * self.sizes.height * (top if self.draw is None else self.draw)
        inward = unit_vectors(outline.inward - np.vecdot(outline.inward, middle)[:, None] * middle)
        return np.arctan2(side * np.vecdot(rises, middle), outline.runs + np.vecdot(rises, inward))
