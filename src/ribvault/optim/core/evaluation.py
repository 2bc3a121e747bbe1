"""What an optimiser is told about a point, and what it remembers."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array

# All that a method carries from step to step, as named arrays so that it can be stored. Empty at the start.
Memory = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The objective, then the constraints, which hold where they are at most zero."""

    x: Array  # (variables,)
    values: Array  # (1 + constraints,)
    gradients: Array  # (1 + constraints, variables)
    equalities: int = 0  # how many of the last constraints must be exactly zero

    def part(self, variables: slice) -> "Evaluation":
        return Evaluation(self.x[variables], self.values, self.gradients[:, variables], self.equalities)

    def violations(self) -> Array:
        constraints = self.values[1:]
        is_equality = np.arange(len(constraints)) >= len(constraints) - self.equalities
        return np.where(is_equality, np.abs(constraints), np.maximum(constraints, 0.0))


def after_functions_changed(memory: Memory) -> Memory:
    """Drops the stored values and gradients of the functions. Their names begin with "seen"."""
    return {name: values for name, values in memory.items() if not name.startswith("seen")}
