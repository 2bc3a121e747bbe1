"""Holds a solved structure, with the stresses and modes that its responses share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ribvault.arrays import Indices
from ribvault.fem.analysis.modes import TIGHT, Buckling, EigenOptions, Prestress, Vibration
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.analysis.stress import StressRecovery
from ribvault.fem.analysis.system import Antisymmetry
from ribvault.optim.core.evaluation import Memory
from ribvault.study.model.moving.placements import Placement

_NEAR_BUCKLING = 0.2  # the usage at a moving load's likeliest position, above which its other positions are solved too
_MODES_OF_RIVALS = 2


@dataclass(frozen=True, eq=False)
class Solution:
    """Computes a solved structure's stresses and modes when they are first asked for.

    The solved cases are the study's, in their order. A case with a moving load stands there at the position of the most
    strain energy. Its other positions that govern follow at the end, and `origins` tells whose they are.
    """

    solved: Statics
    frequency_count: int
    buckling_count: int
    earlier_modes: Memory
    eigen_options: EigenOptions = TIGHT
    preload: Prestress | None = None  # under which the structure vibrates
    aimed_factor: float | None = None  # of buckling, in a step towards a limit; see `Buckling`
    # Gives the further families of modes of the case with this index, or for None those of the vibration.
    antisymmetries: Callable[[int | None], Sequence[Antisymmetry]] = lambda _: ()
    placements: Sequence[Placement] = ()  # one for each solved case, if any load moves

    @cached_property
    def origins(self) -> Indices:
        """Returns, for each solved case, the index of the study's case that it stands for."""
        return np.array([each.case for each in self.placements] or range(len(self.solved.cases)), dtype=int)

    def for_solved_cases(self, of_cases: np.ndarray) -> np.ndarray:
        """Repeats the rows of an array that has one for each of the study's cases. Any other array is left as it is."""
        has_rows = self.placements and of_cases.ndim and len(of_cases) == self.origins.max() + 1 > 1
        return of_cases[self.origins] if has_rows else of_cases

    @cached_property
    def stresses(self) -> list[StressRecovery]:
        """Returns the stresses of each load case."""
        return self._recovered(plies=False)

    @cached_property
    def ply_stresses(self) -> list[StressRecovery]:
        return self._recovered(plies=True)

    def _recovered(self, plies: bool) -> list[StressRecovery]:
        return [
            StressRecovery(state.structure, state.displacements, state.thermal_strains, plies)
            for state in self.solved.deformations
        ]

    @cached_property
    def vibration(self) -> Vibration:
        start = self.earlier_modes.get("vibration")
        families = self.antisymmetries(None)
        return Vibration(self.solved, self.frequency_count, start, self.eigen_options, self.preload, families)

    @cached_property
    def buckling(self) -> list[Buckling]:
        """Returns the modes of each solved case. Those positions of a moving load that cannot govern have none."""
        ranks = [each.buckling_rank for each in self.placements] or [0] * len(self.solved.cases)
        found = {case: self._buckling(case, self.buckling_count) for case, rank in enumerate(ranks) if rank == 0}
        usages = {
            self.origins[case]: modes.values[0] * (self.aimed_factor or np.inf) if len(modes.values) else 0
            for case, modes in found.items()
        }
        for case, rank in enumerate(ranks):
            if rank != 0:
                may_govern = rank is not None and usages[self.origins[case]] > _NEAR_BUCKLING
                found[case] = self._buckling(case, min(self.buckling_count, _MODES_OF_RIVALS) * may_govern)
        return [found[case] for case in range(len(ranks))]

    def _buckling(self, case: int, count: int) -> Buckling:
        start, families = self.earlier_modes.get(self._memory_key(case)), self.antisymmetries(int(self.origins[case]))
        return Buckling(self.solved, case, count, start, self.eigen_options, self.aimed_factor, families)

    def _memory_key(self, case: int) -> str:
        rank = self.placements[case].buckling_rank if self.placements else 0
        return f"buckling{self.origins[case]}" + (f"_{rank}" if rank else "")

    def modes(self) -> Memory:
        """Returns the modes that were computed, for the next design to start from."""
        found = {self._memory_key(modes.case): modes for modes in vars(self).get("buckling", []) if len(modes.values)}
        found |= {"vibration": self.vibration} if "vibration" in vars(self) else {}
        return {
            name: modes.pairs.vectors.astype(np.float32).astype(float)
            for name, modes in found.items()
            if len(modes.values)
        }
