"""Beads have a variable at each element, and before these one that picks the slope of their walls."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.structure import Structure
from ribvault.stiffeners.beads.heights import STEP, SmoothHeights
from ribvault.stiffeners.beads.room import Room
from ribvault.study.design.base import Design, DistributedBlock
from ribvault.study.design.schedule import LAST_STAGE, STAGES, Stage
from ribvault.study.design.symmetry import Symmetry
from ribvault.study.model.wall import Fields

STARTS = ("an even sheet", "beads across", "beads along", "a chequer of beads")
_PITCH = 4.0  # of a regular start, in narrowest strips
_RIPPLE, _RANDOM_WAVE = 0.01, 0.25
_LARGEST_MOVE, _LARGEST_CLEAN_MOVE = 0.4, 0.15


class BeadVariables(DistributedBlock):
    """The search sets the first variable, which is an index into `slopes`. It has no gradient."""

    first_step = 0.5
    moves_nodes = True

    def __init__(self, start: Structure, room: Room, symmetry: Symmetry) -> None:
        self.slopes = [SmoothHeights(start, each) for each in (room, *room.with_gentler_walls())]
        self._sides = room.sides
        _, self._variable = np.unique(symmetry.representatives(start.centres), return_inverse=True)
        count = self._variable.max() + 1
        self.lower = np.r_[-0.5, np.full(count, min(*room.sides, 0.0))]
        self.upper = np.r_[len(self.slopes) - 0.5, np.full(count, max(*room.sides, 0.0))]
        self._places = _in_principal_axes(start, (room.at_nodes[start.grid.elements] > 0).any(axis=1))

    def slope_of(self, x: Array) -> int:
        return int(np.clip(np.round(x[0]), 0, len(self.slopes) - 1))

    def heights(self, x: Array) -> SmoothHeights:
        return self.slopes[self.slope_of(x)]

    def field(self, x: Array) -> Array:
        """Returns the smooth field on the nodes."""
        return self.heights(x).field(self._at_elements(x))

    def _at_elements(self, x: Array) -> Array:
        return x[1:][self._variable]

    def _gradient(self, for_elements: Array) -> Array:
        return np.r_[0.0, np.bincount(self._variable, for_elements)]

    def _variables_of(self, slope: float, at_elements: Array) -> Array:
        means = np.bincount(self._variable, at_elements) / np.bincount(self._variable)
        return np.clip(np.r_[slope, means], self.lower, self.upper)

    def start(self, stage: Stage) -> Array:
        return self.patterned(0, 0, seed=0)

    def random_start(self, stage: Stage, random: np.random.Generator) -> Array:
        return self.patterned(0, 0, seed=int(random.integers(1, 2**31)))

    def patterned(self, start: int, slope: int, seed: int) -> Array:
        """Returns one of `STARTS`, with waves that are the same on any mesh.

        They are only a trace for the seed 0, which is enough to leave the saddle that a flat sheet in bending is.
        """
        places = self._places / self.slopes[slope].strip
        across, along = np.cos(2 * np.pi / _PITCH * places[:, :2].T)
        pattern = (np.zeros(len(places)), across, along, across * along)[start]
        waves = sum(np.cos(places * each).prod(axis=1) for each in np.random.default_rng(seed).normal(0, 1, (12, 3)))
        middle = STEP * sum(self._sides)
        return self._variables_of(slope, middle + STEP * pattern + (_RANDOM_WAVE if seed else _RIPPLE) * waves)

    def to_adopt(self, x: Array) -> Fields:
        """Returns the fields from which the beads of another study can start."""
        return {"beads": self._at_elements(x), "bead_slope": np.full(len(self._variable), self.slope_of(x))}

    def adopt(self, fields: Fields) -> Array | None:
        return self._variables_of(fields["bead_slope"][0], fields["beads"]) if "beads" in fields else None

    def move(self, stage: Stage) -> Array:
        return np.full(self.count, _LARGEST_CLEAN_MOVE if stage == STAGES[LAST_STAGE] else _LARGEST_MOVE)

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        return replace(design, nodes=design.nodes + self.heights(x).moves(self._at_elements(x), stage))

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        return self._gradient(self.heights(x).moves_pullback(self._at_elements(x), stage, derivative.nodes)), derivative

    def shift_pullback(self, x: Array, for_shifts: Array) -> Array:
        return self._gradient(self.heights(x).shift_pullback(for_shifts))

    def penalty(self, x: Array, stage: Stage) -> tuple[float, Array]:
        penalty, for_elements = self.heights(x).penalty(self._at_elements(x), stage)
        return penalty, self._gradient(for_elements)


def _in_principal_axes(start: Structure, is_open: np.ndarray) -> Array:
    """Returns the elements' centres about the middle of the room, along its longest axis first."""
    weights = start.areas * is_open
    offsets = start.centres - np.average(start.centres, axis=0, weights=weights)
    spread = np.cov(offsets.T, aweights=weights)
    # A square has no axes of its own, so the model's are preferred to those of the mesh's irregularities.
    spread[np.abs(spread) < 0.02 * spread.max()] = 0.0
    spread += np.diag([0.02, 0.01, 0.0]) * spread.max()
    return offsets @ np.linalg.eigh(spread)[1][:, ::-1]
