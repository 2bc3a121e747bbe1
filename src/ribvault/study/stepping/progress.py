"""Where a run stands: all that is needed to go on exactly as if it had never stopped."""

from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Memory

# Columns of the history that differ between two runs of one study.
TIMINGS = ("iteration_s", "factor_s")


class Phase(IntEnum):
    DESCENT = 0
    SEARCH = 1  # by the genetic method
    GAUGES = 2  # after the descent, where thicknesses come from a list
    LAYOUTS = 3  # before the descent, where ribs need a layout


@dataclass(frozen=True, eq=False)
class Progress:
    x: Array  # the design to analyse next
    analysed: Array  # the design of the last iteration
    iteration: int = 0  # how many are done
    stage: int = 0  # of the continuation, for the next iteration
    stage_start: int = 0  # how many iterations were done when that stage began
    converged: bool = False
    phase: int = Phase.DESCENT
    extra_analyses: int = 0  # beyond one for each iteration
    memory: Memory = field(default_factory=dict)  # the optimiser's
    history: dict[str, Array] = field(default_factory=dict)  # columns, with a row for each iteration

    @property
    def corrections(self) -> Memory:
        """The factors that checks have put on the limits' responses."""
        return self.recalled("corrections")

    def with_row(self, row: dict[str, float]) -> "Progress":
        grown = {name: np.append(self.history.get(name, []), value) for name, value in row.items()}
        return replace(self, history=self.history | grown)

    def recalled(self, owner: str) -> Memory:
        """One owner's part of the memory."""
        return {key.partition(".")[2]: values for key, values in self.memory.items() if key.startswith(f"{owner}.")}

    def remembering(self, owner: str, memory: Memory) -> "Progress":
        """With that owner's part replaced."""
        others = {key: values for key, values in self.memory.items() if not key.startswith(f"{owner}.")}
        return replace(self, memory=others | {f"{owner}.{key}": values for key, values in memory.items()})

    def is_over(self, max_iterations: int) -> bool:
        return self.converged or self.iteration >= max_iterations
