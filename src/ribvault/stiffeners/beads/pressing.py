"""Makes the clean design for some values of the variables, and tells how it moves with them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.stiffeners.beads.cleaning import clean_areas
from ribvault.stiffeners.beads.geometry import BeadedGeometry
from ribvault.stiffeners.beads.pattern import BeadPattern
from ribvault.stiffeners.beads.tracing import Area, Canvas
from ribvault.stiffeners.beads.variables import BeadVariables
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.study.design.base import Design, VariableBlock
from ribvault.study.design.schedule import Stage
from ribvault.study.model.fe_model import FEModel


@dataclass(frozen=True, eq=False)
class Pressing:
    """Holds a clean pattern, and the study on the mesh that follows its walls."""

    canvas: Canvas
    areas: dict[int, Area]
    geometry: BeadedGeometry
    fe_model: FEModel

    @classmethod
    def of(cls, flat: FEModel, canvas: Canvas, field: Array) -> "Pressing":
        """`field` is on the nodes of the study's own mesh."""
        areas = clean_areas(canvas, field)
        geometry = BeadedGeometry(flat, areas, canvas.room.sizes.run)
        return cls(canvas, areas, geometry, FEModel(flat.study, flat.model, geometry.mesh, geometry))

    @cached_property
    def pattern(self) -> BeadPattern:
        room, geometry = self.canvas.room, self.geometry
        skin = Skin(geometry.mesh, geometry.corner_normals(), np.ones(len(geometry.roots), dtype=bool))
        outlines = {side: list(area.outlines) for side, area in self.areas.items()}
        return BeadPattern(room.sizes, room.draw, outlines, skin, geometry.depths)

    def design(self, smooth: Design) -> Design:
        """Returns the clean design, with the wall of the design on the study's mesh."""
        fields = {name: values[self.geometry.roots] for name, values in smooth.fields.items()}
        return Design(self.pattern.pressed_nodes(), fields)

    @cached_property
    def wall_moves(self) -> sparse.csr_array:
        """Maps a shift of the outlines, on the study's nodes, to the moves of this mesh's nodes as (nodes x 3).

        A positive shift widens the beads on the top, and narrows those on the bottom.
        """
        nodes, canvas = self.geometry.mesh.nodes, self.canvas
        outwards = np.zeros(nodes.shape)
        for side, area in self.areas.items():
            on_wall = np.abs(self.geometry.depths[side]) <= canvas.room.sizes.run / 2
            outwards[on_wall] = -side * area.inward[area.tree.query(nodes[on_wall])[1]]
        nearest = np.repeat(canvas.tree.query(nodes)[1], 3)
        return sparse.csr_array(sparse.diags_array(outwards.ravel()) @ canvas.spread[nearest])


class CleanWalls(VariableBlock):
    """Stands in for `BeadVariables`, at the variables of one pressing only.

    Cleaning has no derivative. The gradient is that for moving the walls as the smooth field's outlines would move.
    """

    moves_nodes = True

    def __init__(self, beads: BeadVariables, pressing: Pressing) -> None:
        self._beads, self._pressing = beads, pressing
        self.lower, self.upper, self.first_step = beads.lower, beads.upper, beads.first_step

    def start(self, stage: Stage) -> Array:
        return self._beads.start(stage)

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        return self._pressing.design(design)

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        roots = self._pressing.geometry.roots
        for_fields = {name: np.bincount(roots, values).astype(float) for name, values in derivative.fields.items()}
        for_shifts = self._pressing.wall_moves.T @ derivative.nodes.ravel()
        return self._beads.shift_pullback(x, for_shifts), Design(np.zeros(design.nodes.shape), for_fields)
