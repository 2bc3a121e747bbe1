"""Weights a response by place and load case."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.structure import Sensitivity
from ribvault.study.formulation.responses import Response
from ribvault.study.model.solution import Solution


@dataclass(frozen=True, eq=False)
class Weighted(Response):
    """Multiplies a response by `factors` of shape (), (cases,) or (cases, elements). An axis may have length 1."""

    response: Response
    factors: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "inverse", self.response.inverse)

    def _times_factors(self, solution: Solution, values: Array) -> Array:
        factors = solution.for_solved_cases(self.factors)
        return factors.reshape(factors.shape + (1,) * (values.ndim - factors.ndim)) * values

    def values(self, solution: Solution) -> Array:
        return self._times_factors(solution, self.response.values(solution))

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        self.response.add_derivative(solution, into, self._times_factors(solution, weights))

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        plain = self.response.values(solution)
        peak = np.argmax(self._times_factors(solution, plain))
        if peak == np.argmax(plain):
            return self.response.place(solution)
        case, *others = map(int, np.unravel_index(peak, plain.shape))
        is_on_elements = plain.ndim == 3
        return case, solution.solved.structure.centres[others[0]] if is_on_elements else None
