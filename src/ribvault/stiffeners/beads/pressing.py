"""Makes the clean design for some values of the variables, and tells how it moves with them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.stiffeners.beads.geometry import BeadedGeometry
from ribvault.stiffeners.beads.pattern import FOOT, TOP, BeadPattern
from ribvault.stiffeners.beads.refining.basis import WallBasis
from ribvault.stiffeners.beads.variables import BeadVariables
from ribvault.stiffeners.beads.walls import Walls
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.study.design.base import Design, VariableBlock
from ribvault.study.design.schedule import Stage
from ribvault.study.model.fe_model import FEModel


@dataclass(frozen=True, eq=False)
class Pressing:
    """Holds a clean pattern, and the study on the mesh that follows its walls."""

    basis: WallBasis
    walls: dict[int, Walls]
    geometry: BeadedGeometry
    fe_model: FEModel

    @classmethod
    def of(cls, flat: FEModel, basis: WallBasis, x: Array) -> "Pressing":
        """`x` has the walls' variables."""
        walls = basis.walls(x)
        geometry = BeadedGeometry(flat, walls, basis.room.sizes.width)
        return cls(basis, walls, geometry, FEModel(flat.study, flat.model, geometry.mesh, geometry))

    @cached_property
    def pattern(self) -> BeadPattern:
        room, geometry = self.basis.room, self.geometry
        skin = Skin(geometry.mesh, geometry.corner_normals(), np.ones(len(geometry.roots), dtype=bool))
        outlines = {side: list(own.outlines) for side, own in self.walls.items()}
        shares = {side: places.shares() for side, places in geometry.places.items()}
        return BeadPattern(room.sizes, room.draw, outlines, skin, shares)

    def design(self, smooth: Design) -> Design:
        """Returns the clean design, with the wall of the design on the study's mesh."""
        fields = {name: values[self.geometry.roots] for name, values in smooth.fields.items()}
        return Design(self.pattern.pressed_nodes(), fields)

    @cached_property
    def wall_moves(self) -> sparse.csr_array:
        """Maps the walls' variables to the moves of the nodes, as (nodes x 3). The nodes on a wall go with it."""
        basis, count = self.basis, len(self.geometry.mesh.nodes)
        moves = sparse.csr_array((3 * count, basis.shifts.shape[1]))
        for side in sorted(set(basis.sides)):
            places = self.geometry.places[side]
            nodes = np.flatnonzero((places.depths[FOOT] >= 0) & (places.depths[TOP] <= 0))
            inward = np.vstack([outline.inward for outline in self.walls[side].outlines])[places.nearest[nodes]]
            points = basis.first_point(side) + places.nearest[nodes]
            off_middle = self.pattern.shares[side][nodes, None] - 0.5
            entries = (3 * nodes[:, None] + np.arange(3)).ravel(), np.repeat(points, 3)
            for spline, ways in ((basis.shifts, basis.directions[points]), (basis.runs, off_middle * inward)):
                rates = self.pattern.pressed_moves(nodes, ways)
                moves += sparse.csr_array((rates.ravel(), entries), shape=(3 * count, spline.shape[0])) @ spline
        return moves


class CleanWalls(VariableBlock):
    """Stands in for `BeadVariables`, at the variables of one pressing only. Only the walls' have a gradient."""

    moves_nodes = True

    def __init__(self, beads: BeadVariables, pressing: Pressing) -> None:
        self._beads, self._pressing = beads, pressing
        self.lower, self.upper, self.first_step = beads.lower, beads.upper, beads.first_step

    def start(self, stage: Stage) -> Array:
        return self._beads.start(stage)

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        return self._pressing.design(design)

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        roots, gradient = self._pressing.geometry.roots, np.zeros(self.count)
        for_fields = {name: np.bincount(roots, values).astype(float) for name, values in derivative.fields.items()}
        gradient[self._beads.of_walls] = derivative.nodes.ravel() @ self._pressing.wall_moves
        return gradient, Design(np.zeros(design.nodes.shape), for_fields)
