"""What all gradient methods have in common."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Evaluation, Memory


class UnsuitableMethod(ValueError):
    """A method cannot serve a problem. The message gives the reason, and a method that can."""


@dataclass(frozen=True, eq=False)
class Method:
    """The caller evaluates, and the method says where next. So a run can stop and resume after any evaluation.

    A line search or an inner iteration is simply more steps, with the accepted point kept in the memory.
    """

    lower: Array
    upper: Array
    first_distance: Array  # how far the first step may sensibly go in each variable

    @classmethod
    def check(cls, variables: int, constraints: int, equalities: int) -> None:
        """Raises `UnsuitableMethod` unless it can serve such a problem. `constraints` includes the equalities."""
        if equalities:
            raise UnsuitableMethod("This method cannot take equality constraints. Use 'sqp' or 'slp'.")

    def step(self, at: Evaluation, memory: Memory, move: Array) -> tuple[Array, Memory]:
        """Returns the next point, at most `move` away in each variable, and the memory for the step after it.

        The memory has "multipliers", one for each constraint.
        """
        raise NotImplementedError

    def box(self, x: Array, move: Array) -> tuple[Array, Array]:
        return np.maximum(self.lower, x - move), np.minimum(self.upper, x + move)
