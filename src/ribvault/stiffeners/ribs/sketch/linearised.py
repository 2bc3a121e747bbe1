"""Values that carry their slopes for all of a sketch's variables: differentiation in forward mode.

A sketch has a limit for every bay and every stretch of rib, far more than it has variables, so adjoints would not pay.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ribvault.arrays import Array

STEP = 1e-6  # of a finite difference, as a share


@dataclass(frozen=True, eq=False)
class Linearised:
    values: Array  # (...)
    slopes: Array  # (..., variables)

    @classmethod
    def joined(cls, parts: Sequence["Linearised"]) -> "Linearised":
        return cls(np.concatenate([each.values for each in parts]), np.concatenate([each.slopes for each in parts]))

    def __getitem__(self, index: Any) -> "Linearised":
        return Linearised(self.values[index], self.slopes[index])

    def __add__(self, other: "Linearised") -> "Linearised":
        return Linearised(self.values + other.values, self.slopes + other.slopes)

    def __mul__(self, other: "Linearised | Array | float") -> "Linearised":
        if not isinstance(other, Linearised):
            return Linearised(self.values * other, self.slopes * np.asarray(other)[..., None])
        slopes = self.slopes * other.values[..., None] + self.values[..., None] * other.slopes
        return Linearised(self.values * other.values, slopes)

    def mapped(self, matrix: Array | sparse.csr_array) -> "Linearised":
        """Applies a matrix along the first axis."""
        values, slopes = (matrix @ each.reshape(len(each), -1) for each in (self.values, self.slopes))
        return Linearised(values.reshape(-1, *self.values.shape[1:]), slopes.reshape(-1, *self.slopes.shape[1:]))

    def total(self) -> "Linearised":
        return self.mapped(np.ones((1, len(self.values))))


def evaluated(formula: Callable[..., Array], **arguments: Linearised | Array | float) -> Array:
    """Returns the values of `chained`, without their slopes."""
    return formula(**{name: each.values if isinstance(each, Linearised) else each for name, each in arguments.items()})


def chained(formula: Callable[..., Array], **arguments: Linearised | Array | float) -> Linearised:
    """Applies a formula that works row by row. All the steps of its finite differences go through it in one call."""
    varying = {name: each for name, each in arguments.items() if isinstance(each, Linearised)}
    stepped, steps = {}, []
    for index, (name, each) in enumerate(varying.items(), start=1):
        sizes = np.abs(each.values)
        steps.append(STEP * (sizes + 1e-2 * sizes.max(initial=0.0)) + 1e-100)
        stepped[name] = np.tile(each.values, (len(varying) + 1, 1))
        stepped[name][index] += steps[-1]
    found = formula(**arguments | stepped)
    partials = (found[1:] - found[0]) / np.array(steps)
    slopes = [partial[:, None] * each.slopes for partial, each in zip(partials, varying.values())]
    return Linearised(found[0], sum(slopes[1:], slopes[0]))
