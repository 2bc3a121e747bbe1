"""What the classic gradient methods share: a model that is learnt from the last step, and a guard on its steps."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.base import Method
from ribvault.optim.core.evaluation import Evaluation, Memory

_REMEMBERED = 8  # a step need only beat the worst of so many designs; secant steps gain by rising now and then
_MOST_RETREATS = 5  # then the point is kept anyway, as the caller's functions may have drifted
_RETREAT = 0.7  # the share of a bad step that is taken back
_MERIT_WEIGHT = 1.5  # on the multipliers; above 1 the penalty is exact
_LEAST_SHARE = 0.1  # of a size, that one step leaves


@dataclass(frozen=True, eq=False)
class Secant:
    """The last step, in units of each variable's scale, and how it changed each function's gradient."""

    step: Array
    changes: Array

    def curvature(self, multipliers: Array) -> float:
        return float(np.r_[1.0, multipliers] @ self.changes @ self.step / (self.step @ self.step))


@dataclass(frozen=True, eq=False)
class Descent(Method):
    """Takes the step that `propose` gives, and retreats from it while it has made the merit worse."""

    def propose(
        self, at: Evaluation, secant: Secant | None, memory: Memory, lower: Array, upper: Array
    ) -> tuple[Array, Memory]:
        """Returns the next point within the bounds, and what has changed in the memory."""
        raise NotImplementedError

    def merit(self, values: Array, equalities: int, memory: Memory) -> Array:
        """Returns the exact penalty function of each row of values. Its weights, "prices", follow the multipliers."""
        return values[:, 0] + violations(values, equalities) @ (_MERIT_WEIGHT * memory["prices"])

    def scale(self, x: Array) -> Array:
        """Returns each variable's unit of length. A size's effects curve more sharply as it shrinks."""
        unit = np.maximum(self.first_distance, 1e-30)
        return np.where(self.lower > 0, np.sqrt(unit * np.abs(x)), unit)

    def step(self, at: Evaluation, memory: Memory, move: Array) -> tuple[Array, Memory]:
        none = np.zeros(len(at.values) - 1)
        memory = {"multipliers": none, "prices": none, "retreats": np.zeros(()), "reach": np.array(0.5)} | memory
        lower, upper = self.box(at.x, move)
        secant, reach = None, memory["reach"]
        if "seen_x" in memory:
            scale = self.scale(at.x)
            step = (at.x - memory["seen_x"]) / scale
            if self._is_worse(at, memory) and memory["retreats"] < _MOST_RETREATS:
                retreat = {"retreats": np.array(memory["retreats"] + 1)}
                return np.clip(at.x - _RETREAT * step * scale, lower, upper), memory | retreat
            if np.abs(step).max() > 1e-13:
                secant = Secant(step, (at.gradients - memory["seen_gradients"]) * scale)
            reach = np.clip(2 * (np.abs(step).max() if memory["retreats"] else reach), 1e-4, 1e3)

        room = reach * self.scale(at.x)
        lower = np.maximum(lower, np.where(self.lower > 0, _LEAST_SHARE * at.x, -np.inf))
        lower, upper = np.clip(at.x - room, lower, upper), np.clip(at.x + room, lower, upper)
        x, learnt = self.propose(at, secant, memory, lower, upper)
        prices = np.abs(learnt["multipliers"])
        recent = memory.get("seen_values", np.tile(at.values, (_REMEMBERED, 1)))
        return x, memory | learnt | {
            "prices": np.maximum(prices, (prices + memory["prices"]) / 2),
            "retreats": np.zeros(()),
            "reach": np.array(reach),
            "seen_x": at.x,
            "seen_gradients": at.gradients,
            "seen_values": np.vstack([recent[1:], at.values]),
        }

    def _is_worse(self, at: Evaluation, memory: Memory) -> bool:
        merits = self.merit(np.vstack([at.values, memory["seen_values"]]), at.equalities, memory)
        return bool(merits[0] > merits[1:].max() + 1e-13 * abs(merits[0]))


def violations(values: Array, equalities: int) -> Array:
    constraints = values[..., 1:]
    is_equality = np.arange(constraints.shape[-1]) >= constraints.shape[-1] - equalities
    return np.where(is_equality, np.abs(constraints), np.maximum(constraints, 0.0))


def least_curvature(at: Evaluation, scale: Array, secant: Secant | None) -> float:
    """Returns a floor that keeps a model strictly convex, and a first step to about one unit."""
    slope = np.abs(at.gradients[0] * scale).max() or 1.0
    return float(slope if secant is None else 1e-4 * slope + 1e-12)
