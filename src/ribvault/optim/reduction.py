"""Three ways to make a problem smaller or more linear, from Cai, "Some developments on structural optimization".

`Linking` and `Reciprocal` change the variables, and are used alike. With the method working on z:

    z0, (z_lower, z_upper) = change.reduce(x0), change.bounds
    at = change.evaluation(z, evaluate(change.expand(z)))

`step_with_deletion(method, at, memory, move, margin)` stands in for `method.step(at, memory, move)`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ribvault.arrays import Array
from ribvault.optim.core.base import Method, UnsuitableMethod
from ribvault.optim.core.evaluation import Evaluation, Memory


class Linking:
    """One variable drives each group in `links`, whose members keep the ratios that they have in `x0`.

    A group that does not start all positive or all negative is made equal instead.
    """

    def __init__(self, links: Sequence[Sequence[int]], x0: Array, lower: Array, upper: Array) -> None:
        members = [member for group in links for member in group]
        if len(set(members)) < len(members) or not set(members) <= set(range(len(x0))):
            raise ValueError(f"Links must name variables from 0 to {len(x0) - 1}, each at most once.")
        leader, self._ratios = np.arange(len(x0)), np.ones(len(x0))
        for group in (list(group) for group in links if len(group)):
            leader[group] = group[0]
            if (x0[group] * x0[group[0]] > 0).all():
                self._ratios[group] = x0[group] / x0[group[0]]
        self._leaders, self._group = np.unique(leader, return_inverse=True)
        self._matrix = csr_array((self._ratios, (np.arange(len(x0)), self._group)))
        self.bounds = np.full(len(self._leaders), -np.inf), np.full(len(self._leaders), np.inf)
        np.maximum.at(self.bounds[0], self._group, lower / self._ratios)
        np.minimum.at(self.bounds[1], self._group, upper / self._ratios)
        if (self.bounds[0] > self.bounds[1]).any():
            raise ValueError("The bounds of some linked variables leave them no value in common.")

    def reduce(self, x: Array) -> Array:
        return np.clip(x[self._leaders], *self.bounds)

    def expand(self, z: Array) -> Array:
        return self._ratios * z[self._group]

    def evaluation(self, z: Array, at: Evaluation) -> Evaluation:
        return replace(at, x=z, gradients=at.gradients @ self._matrix)


class Reciprocal:
    """Substitutes z = 1 / x, in which a statically determinate structure's stresses and displacements are linear."""

    def __init__(self, lower: Array, upper: Array) -> None:
        if (lower <= 0).any():
            raise UnsuitableMethod("Reciprocal variables need positive lower bounds. Raise them, or use mma as it is.")
        self.bounds = np.maximum(1 / upper, 1e-12 / lower), 1 / lower

    def reduce(self, x: Array) -> Array:
        return 1 / x

    def expand(self, z: Array) -> Array:
        return 1 / z

    def evaluation(self, z: Array, at: Evaluation) -> Evaluation:
        return replace(at, x=z, gradients=-at.gradients / z**2)


def step_with_deletion(
    method: Method, at: Evaluation, memory: Memory, move: Array, margin: float = 0.5
) -> tuple[Array, Memory]:
    """Takes a step that ignores the constraints that have never come within `margin` of their limit.

    A constraint stays once it is in, or the method could swing between two sets of them for ever.
    """
    count = len(at.values) - 1
    before = memory.get("retained", np.zeros(count)) > 0
    retained = before | (at.values[1:] >= -margin) | (np.arange(count) >= count - at.equalities)
    own = {name: values for name, values in memory.items() if name != "retained"}
    if (retained != before).any():
        own = {}  # what the method has learnt is about another problem
    elif own:
        own["multipliers"] = own["multipliers"][retained]
    rows = np.r_[True, retained]
    x, own = method.step(replace(at, values=at.values[rows], gradients=at.gradients[rows]), own, move)
    multipliers = np.zeros(count)
    multipliers[retained] = own["multipliers"]
    return x, own | {"multipliers": multipliers, "retained": retained.astype(float)}
