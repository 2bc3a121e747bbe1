"""The loads along a path: some that stay as they are, and some that a factor scales."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.loads import Factored, Load, enforced_displacements, thermal_strains, total_forces
from ribvault.fem.nonlinear.configuration import Configuration
from ribvault.fem.structure import Structure


class LoadSet:
    """Pressures follow the wall, with its present area and depth. Most other loads keep their size and direction.

    A force on an arm moves with the arm's end. Under small deflections, no load changes.
    """

    def __init__(self, loads: Sequence[Load], structure: Structure, large_deflection: bool) -> None:
        follows = [large_deflection and load.follows(structure) for load in loads]
        self.followers = list(compress(loads, follows))
        self.dead = total_forces([load for load, moves in zip(loads, follows) if not moves], structure)
        self.arms = [arm for load in loads for arm in load.arms(structure)] if large_deflection else []
        self.strains = thermal_strains(loads, structure)
        self.enforced = enforced_displacements(loads, structure)

    def forces(self, deformed: Structure, at: Configuration) -> Array:
        changes = (arm.change_of_forces(at.moves[:, :3], at.turns) for arm in self.arms)
        return sum(changes, self.dead + total_forces(self.followers, deformed))


class NonlinearLoading:
    def __init__(
        self, structure: Structure, steady: Sequence[Load], scaled: Sequence[Load], large_deflection: bool
    ) -> None:
        self.steady, self.scaled = (LoadSet(loads, structure, large_deflection) for loads in (steady, scaled))

    @property
    def has_arms(self) -> bool:
        return bool(self.steady.arms or self.scaled.arms)

    def forces(self, deformed: Structure, at: Configuration, factor: float) -> Array:
        return self.steady.forces(deformed, at) + factor * self.scaled.forces(deformed, at)

    def followers(self, factor: float) -> list[Load]:
        return [*self.steady.followers, *(Factored(load, factor) for load in self.scaled.followers)]

    def strains(self, factor: float) -> Array | None:
        terms = [(1.0, self.steady.strains), (factor, self.scaled.strains)]
        given = [share * strains for share, strains in terms if strains is not None]
        return np.sum(given, axis=0) if given else None
