"""Holds all that a run needs to go on exactly as if it had never stopped."""

from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Memory

# Columns of the history that differ between two runs of one study.
TIMINGS = ("iteration_s", "factor_s")
_OPTIMISERS = ("all", "shape", "pads", "discrete", "gauges", "genetic", "search")  # the owners of memory


class Phase(IntEnum):
    DESCENT = 0
    GENETIC = 1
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
    search: object | None = None  # the state of the search for a layout, which only the stiffeners read

    @property
    def corrections(self) -> Memory:
        """Returns the factors that checks have put on the limits' responses."""
        return self.recalled("corrections")

    def with_row(self, row: dict[str, float]) -> "Progress":
        """The first row settles the history's columns. One that a later row lacks keeps its value."""
        columns = [name for name in self.history if name not in TIMINGS]
        return self.with_values({name: row.get(name, self.history[name][-1]) for name in columns} or row)

    def with_values(self, values: dict[str, float]) -> "Progress":
        grown = {name: np.append(self.history.get(name, []), value) for name, value in values.items()}
        return replace(self, history=self.history | grown)

    def restarted(self) -> "Progress":
        """The optimiser starts anew, as its asymptotes have closed in on the design that it must now leave."""
        memory = {key: values for key, values in self.memory.items() if key.partition(".")[0] not in _OPTIMISERS}
        return replace(self, memory=memory, stage_start=self.iteration)

    def recalled(self, owner: str) -> Memory:
        """Returns one owner's part of the memory."""
        return {key.partition(".")[2]: values for key, values in self.memory.items() if key.startswith(f"{owner}.")}

    def remembering(self, owner: str, memory: Memory) -> "Progress":
        """Replaces one owner's part of the memory."""
        others = {key: values for key, values in self.memory.items() if not key.startswith(f"{owner}.")}
        return replace(self, memory=others | {f"{owner}.{key}": values for key, values in memory.items()})

    def is_over(self, max_iterations: int) -> bool:
        return self.converged or self.iteration >= max_iterations
