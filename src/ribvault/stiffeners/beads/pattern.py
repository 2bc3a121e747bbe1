"""Describes a clean pattern of beads, as plain data that the CAD kernel's process can take."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.beads.sizes import BeadSizes
from ribvault.stiffeners.ribs.layout.skin import Skin


@dataclass(frozen=True, eq=False)
class BeadOutline:
    """This smooth line on the unpressed sheet runs half way up a wall. Seen from the top, the bead is on its left.

    Its points are close and evenly spaced. A closed one does not repeat its first; an open one ends on planes of
    symmetry.
    """

    points: Array  # (points, 3)
    inward: Array  # (points, 3) unit vectors along the sheet
    curvatures: Array  # (points,) within the sheet
    closed: bool

    def at_depth(self, depth: Array | float) -> Array:
        """Returns the points of a parallel line, which lies so far within the bead."""
        return self.points + np.reshape(depth, (-1, 1)) * self.inward


@dataclass(frozen=True, eq=False)
class BeadPattern:
    """Each side is 1 for the top, or -1 for the bottom."""

    sizes: BeadSizes
    draw: Array | None  # the unit vector along which beads on the top rise, unless that is the normal
    outlines: dict[int, list[BeadOutline]]  # by side
    skin: Skin  # the unpressed sheet, with element sides along each wall's foot and top
    depths: dict[int, Array]  # by side: how far each node lies within the outlines; negative outside

    @property
    def lifts(self) -> Array:
        """Returns each node's height, which is negative on the bottom."""
        shares = [side * np.clip(0.5 + depths / self.sizes.run, 0, 1) for side, depths in self.depths.items()]
        return self.sizes.height * np.sum(shares, axis=0)

    def pressed_nodes(self) -> Array:
        mesh, normals = self.skin.mesh, np.zeros(self.skin.mesh.nodes.shape)
        np.add.at(normals, mesh.elements, self.skin.normals)
        return mesh.nodes + self.lifts[:, None] * (unit_vectors(normals) if self.draw is None else self.draw)

    def wall_angles(self, side: int, outline: BeadOutline) -> Array:
        """Returns the angle between the wall and the sheet at each point of an outline, in radians."""
        skin, run = self.skin, self.sizes.run
        middle, top = (
            unit_vectors(skin.locator.locate(outline.at_depth(depth)).of(skin.normals)) for depth in (0.0, run / 2)
        )
        rises = side * self.sizes.height * (top if self.draw is None else self.draw)
        inward = unit_vectors(outline.inward - np.vecdot(outline.inward, middle)[:, None] * middle)
        return np.arctan2(side * np.vecdot(rises, middle), run + np.vecdot(rises, inward))
