"""A force on a rectangular footprint: free to move over a region, or standing at one position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.loads import Factored, Load, split_factor, unfactored
from ribvault.fem.spread_loads import SpreadLoad, SurfaceLoad
from ribvault.fem.structure import Sensitivity, Structure
from ribvault.study.model.moving.coverage import Coverage
from ribvault.study.model.moving.region import LoadedRegion, Position


@dataclass(frozen=True, eq=False, kw_only=True)
class MovingLoad(SurfaceLoad):
    """Until it is given a position, it is spread over its whole region. That has the symmetry of all its positions."""

    region: LoadedRegion


@dataclass(frozen=True, eq=False)
class FootprintLoad(SpreadLoad):
    """When the shape changes, the footprint keeps its size in plan, and its middle goes with the skin under it."""

    region: LoadedRegion
    position: Position
    vector: Array
    total: bool = True

    def middle(self, structure: Structure) -> Array:
        nodes = self.position.nodes
        return self.position.point + self.position.shares @ (structure.nodes[nodes] - self.region.shell.nodes[nodes])

    def _coverage(self, structure: Structure) -> tuple[Indices, Coverage]:
        region, elements = self.region, self.region.elements_around(self.position)
        corners = (structure.corners[elements] - self.middle(structure)) @ region.axes[:2].T
        overlaps = np.all((corners.min(axis=1) < region.half_size) & (corners.max(axis=1) > -region.half_size), axis=1)
        elements = elements[overlaps]
        return elements, Coverage.of(structure.grid.elements[elements], corners[overlaps], region.half_size)

    def covered_elements(self, structure: Structure) -> Indices:
        return self._coverage(structure)[0]

    def shares(self, structure: Structure) -> Array:
        elements, coverage = self._coverage(structure)
        nodes = structure.grid.elements[elements].ravel()
        return np.bincount(nodes, coverage.corner_areas.ravel(), len(structure.nodes)).astype(float)

    def add_share_derivative(self, into: Sensitivity, weights: Array) -> None:
        elements, coverage = self._coverage(into.structure)
        in_plan = coverage.integral_derivative(weights[into.structure.grid.elements[elements]])
        for_corners = in_plan @ self.region.axes[:2]
        into.corners[elements] += for_corners
        into.nodes[self.position.nodes] -= np.outer(self.position.shares, for_corners.sum(axis=(0, 1)))


def moves(load: Load) -> bool:
    return isinstance(unfactored(load), MovingLoad)


def moving_loads(loads: Sequence[Load]) -> dict[MovingLoad, Array]:
    """Returns each of them with its force (3,), after any factors."""
    plain = map(split_factor, loads)
    return {load: factor * load.vector[:3] for load, factor in plain if isinstance(load, MovingLoad)}


def standing_at(load: Load, positions: Mapping[MovingLoad, Position]) -> Load:
    """Returns a moving load at its position, and any other load as it is."""
    if isinstance(load, Factored) and moves(load):
        return replace(load, load=standing_at(load.load, positions))
    return FootprintLoad(load.region, positions[load], load.vector) if isinstance(load, MovingLoad) else load


def footprints_in(loads: Sequence[Load]) -> list[FootprintLoad]:
    return [load for load in map(unfactored, loads) if isinstance(load, FootprintLoad)]
