"""Holds a solved structure, with the stresses and modes that its responses share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ribvault.fem.analysis.modes import TIGHT, Buckling, EigenOptions, Prestress, Vibration
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.analysis.stress import StressRecovery
from ribvault.fem.analysis.system import Antisymmetry
from ribvault.optim.core.evaluation import Memory


@dataclass(frozen=True, eq=False)
class Solution:
    """Computes a solved structure's stresses and modes when they are first asked for."""

    solved: Statics
    frequency_count: int
    buckling_count: int
    earlier_modes: Memory
    eigen_options: EigenOptions = TIGHT
    preload: Prestress | None = None  # under which the structure vibrates
    aimed_factor: float | None = None  # of buckling, in a step towards a limit; see `Buckling`
    # Gives the further families of modes of the case with this index, or for None those of the vibration.
    antisymmetries: Callable[[int | None], Sequence[Antisymmetry]] = lambda _: ()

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
        starts = (self.earlier_modes.get(f"buckling{case}") for case in range(len(self.solved.cases)))
        count, options = self.buckling_count, self.eigen_options
        return [
            Buckling(self.solved, case, count, start, options, self.aimed_factor, self.antisymmetries(case))
            for case, start in enumerate(starts)
        ]

    def modes(self) -> Memory:
        """Returns the modes that were computed, for the next design to start from."""
        found = {f"buckling{modes.case}": modes for modes in vars(self).get("buckling", [])}
        found |= {"vibration": self.vibration} if "vibration" in vars(self) else {}
        return {
            name: modes.pairs.vectors.astype(np.float32).astype(float)
            for name, modes in found.items()
            if len(modes.values)
        }
