"""Beads have a variable at each element, which draws their pattern, and then those that refine its walls."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.structure import Structure
from ribvault.stiffeners.beads.heights import SmoothHeights
from ribvault.stiffeners.beads.refining.basis import most_knots
from ribvault.stiffeners.beads.room import Room
from ribvault.stiffeners.beads.starts import EVEN, PITCH, Starts
from ribvault.stiffeners.beads.walls import FARTHEST_SHIFT
from ribvault.study.design.base import Design, DistributedBlock
from ribvault.study.design.schedule import Stage
from ribvault.study.design.symmetry import Symmetry
from ribvault.study.model.wall import Fields

_LARGEST_MOVE = 0.4


class BeadVariables(DistributedBlock):
    """The smooth heights do not depend on the walls' variables, of which a pattern uses as many as it has knots."""

    first_step = 0.5
    moves_nodes = True

    def __init__(self, start: Structure, room: Room, symmetry: Symmetry) -> None:
        self.room, self._heights = room, SmoothHeights(start, room)
        _, self._variable = np.unique(symmetry.representatives(start.centres), return_inverse=True)
        count, knots, sizes = self._variable.max() + 1, most_knots(room), room.sizes
        self.of_field, self.of_walls = slice(0, count), slice(count, count + 2 * knots)
        runs = (np.array([sizes.least_run, sizes.most_run]) - sizes.run) / sizes.width
        runs[1] += 1e-9  # an optimiser needs a range
        bounds = [min(*room.sides, 0), max(*room.sides, 0)], [-FARTHEST_SHIFT, FARTHEST_SHIFT], runs
        self.lower, self.upper = np.repeat(bounds, [count, knots, knots], axis=0).T
        self._starts = Starts(start, (room.at_nodes[start.grid.elements] > 0).any(axis=1), self._heights.strip)

    def field(self, x: Array) -> Array:
        """Returns the smooth field on the nodes."""
        return self._heights.field(x[self._variable])

    def _gradient(self, for_elements: Array) -> Array:
        return np.bincount(self._variable, for_elements, self.count).astype(float)

    def _variables_of(self, at_elements: Array) -> Array:
        x = np.zeros(self.count)
        x[self.of_field] = np.bincount(self._variable, at_elements) / np.bincount(self._variable)
        return np.clip(x, self.lower, self.upper)

    def start(self, stage: Stage) -> Array:
        return self.patterned(EVEN, PITCH, seed=0)

    def random_start(self, stage: Stage, random: np.random.Generator) -> Array:
        return self.patterned(EVEN, PITCH, seed=int(random.integers(1, 2**31)))

    def patterned(self, name: str, pitch: float, seed: int) -> Array:
        """Returns the variables of one of the starts."""
        low, high = self.lower[0], self.upper[0]
        return self._variables_of(low + (high - low) * (1 + self._starts.pattern(name, pitch, seed)) / 2)

    def to_adopt(self, x: Array) -> Fields:
        """Returns the fields from which the beads of another study can start."""
        return {"beads": x[self._variable]}

    def adopt(self, fields: Fields) -> Array | None:
        return self._variables_of(fields["beads"]) if "beads" in fields else None

    def move(self, stage: Stage) -> Array:
        return np.full(self.count, _LARGEST_MOVE)

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        return replace(design, nodes=design.nodes + self._heights.moves(x[self._variable], stage))

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        return self._gradient(self._heights.moves_pullback(x[self._variable], stage, derivative.nodes)), derivative

    def penalty(self, x: Array, stage: Stage) -> tuple[float, Array]:
        penalty, for_elements = self._heights.penalty(x[self._variable], stage)
        return penalty, self._gradient(for_elements)
