"""Extrapolates a figure by Richardson's method, from meshes whose elements halve in size."""

from dataclasses import dataclass

import numpy as np

_LEAST_GAIN, _FULL_GAIN = 2.0, 4.0  # by which halving divides an error of the first, and of the second order
LEAST_COVERAGE = 0.25


@dataclass(frozen=True)
class MeshSequence:
    """Holds a positive figure on successive meshes. Its logarithm is extrapolated, so a reciprocal agrees."""

    values: tuple[float, ...]
    coverage: float = 1.0  # the share of the error that lay in the elements which the last step has halved

    def then(self, value: float, coverage: float = 1.0) -> "MeshSequence":
        return MeshSequence((*self.values, value), coverage)

    @property
    def finest(self) -> float:
        return self.values[-1]

    @property
    def converged(self) -> float:
        """Estimates the figure for elements of no size. The order is taken as two, unless three meshes show less."""
        recent = np.array(self.values[-3:])
        if len(recent) < 2 or not recent[-2:].all():
            return self.finest
        steps = np.diff(np.log(recent[recent > 0]))
        removed = max(self.coverage, LEAST_COVERAGE) * (1 - 1 / _FULL_GAIN)
        remaining = 1 / removed - 1
        if len(steps) == 2 and steps[0] * steps[1] > 0:
            remaining = max(remaining, 1 / (np.clip(steps[0] / steps[1], _LEAST_GAIN, _FULL_GAIN) - 1))
        return float(self.finest * np.exp(remaining * steps[-1]))

    @property
    def error(self) -> float:
        """Returns the estimated error of the finest mesh, as a share; infinite while there is only one mesh."""
        if len(self.values) < 2:
            return np.inf
        return abs(self.converged / self.finest - 1) if self.finest else 0.0

    @property
    def safe(self) -> float:
        """Returns a safe estimate of a figure that must stay low: an extrapolation is not trusted to lower it."""
        return max(self.finest, self.converged)
