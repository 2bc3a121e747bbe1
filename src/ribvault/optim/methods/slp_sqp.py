"""Sequential linear and quadratic programming. Their constraints are linear, so they can take equalities."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.base import Method
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.optim.methods.mma import MMA
from ribvault.optim.methods.mma_variants import MOST_RETREATS, last_seen, merit, seen
from ribvault.optim.subproblems.interior_point import solve_subproblem
from ribvault.optim.subproblems.quadratic import QuadraticProblem, bfgs_hessian
from ribvault.optim.subproblems.separable import RationalProblem, least_stiffness

MOST_DENSE = 300  # variables; past this SQP's Hessian is diagonal
_REMEMBERED = 40
_NONMONOTONE = 3  # a point need only beat the worst of so many before it, as good steps leave curved constraints


def _solve(at: Evaluation, hessian: Array, lower: Array, upper: Array, guess: Array) -> tuple[Array, Array]:
    """Solves the quadratic programme, with each equality as two opposed inequalities."""
    count, first = len(guess), len(guess) - at.equalities
    both = Evaluation(
        at.x, np.r_[at.values, -at.values[1 + first :]], np.vstack([at.gradients, -at.gradients[1 + first :]])
    )
    x, multipliers = solve_subproblem(
        RationalProblem(both, 0.0, lower, upper, hessian)
        if hessian.ndim == 1
        else QuadraticProblem(both, hessian, lower, upper),
        np.maximum(np.r_[guess, -guess[first:]], 0.0),
    )
    return x, multipliers[:count] - np.r_[np.zeros(first), multipliers[count:]]


class SLP(MMA):
    """Linear functions within move limits, which close in and open out as MMA's asymptotes do."""

    @classmethod
    def check(cls, variables: int, constraints: int, equalities: int) -> None:
        """Serves any problem."""

    def step(self, at: Evaluation, memory: Memory, move: Array) -> tuple[Array, Memory]:
        memory = self.adapt(at, memory)
        reach = np.minimum(move, memory["distance"] / 2)
        stiffness = least_stiffness(at, memory["distance"])
        x, multipliers = _solve(at, stiffness, *self.box(at.x, reach), memory["multipliers"])
        return x, memory | {"multipliers": multipliers, "distance": np.minimum(memory["distance"], 2 * move + 1e-30)}


class SQP(Method):
    """A quasi-Newton model of the Lagrangian in a trust region. Lengths are measured in first distances."""

    @classmethod
    def check(cls, variables: int, constraints: int, equalities: int) -> None:
        """Serves any problem."""

    def step(self, at: Evaluation, memory: Memory, move: Array) -> tuple[Array, Memory]:
        unit, base = self.first_distance, at
        memory = memory or self._start(at)
        if "seen_x" in memory:
            before = last_seen(memory, at.equalities)
            memory = self._judge(before, at, self._learn(before, at, memory))
            base = before if memory["retreats"] else at
        else:
            memory = memory | {"seen_recent": np.tile(at.values, (_NONMONOTONE, 1))}
        lower, upper = self.box(base.x, np.minimum(move, memory["radius"] * unit))
        x, multipliers = _solve(base, self._hessian(memory), lower, upper, memory["multipliers"])
        return np.clip(x, *self.box(at.x, move)), memory | seen(base) | {"multipliers": multipliers}

    def _start(self, at: Evaluation) -> Memory:
        rows = np.zeros((_REMEMBERED if len(at.x) <= MOST_DENSE else 3, len(at.x)))
        return {
            "steps": rows,
            "changes": rows,
            "scale": np.array(np.abs(at.gradients[0] * self.first_distance).max() or 1.0),
            "radius": np.array(0.5),
            "retreats": np.array(0.0),
            "multipliers": np.zeros(len(at.values) - 1),
        }

    def _learn(self, before: Evaluation, at: Evaluation, memory: Memory) -> Memory:
        step = (at.x - before.x) / self.first_distance
        change = np.r_[1.0, memory["multipliers"]] @ (at.gradients - before.gradients) * self.first_distance
        if not step.any():
            return memory
        # The scale is the curvature assumed in directions not yet tried.
        scale = step @ change / (step @ step) if step @ change > 0 else memory["scale"] / 2
        return memory | {
            "steps": np.vstack([memory["steps"][1:], step]),
            "changes": np.vstack([memory["changes"][1:], change]),
            "scale": np.array(max(np.sqrt(scale * memory["scale"]), 1e-30)),
        }

    def _judge(self, before: Evaluation, at: Evaluation, memory: Memory) -> Memory:
        """Keeps the new point or retreats from it, and resizes the trust region."""
        length, radius = np.abs((at.x - before.x) / self.first_distance).max(), memory["radius"]
        recent = [merit(replace(at, values=values), memory["multipliers"]) for values in memory["seen_recent"]]
        now = merit(at, memory["multipliers"])
        if now > max(recent) + 1e-14 * abs(now) and memory["retreats"] < MOST_RETREATS:
            return memory | {"radius": np.array(max(length / 3, 1e-12)), "retreats": np.array(memory["retreats"] + 1)}
        return memory | {
            "radius": np.array(max(radius, 2 * length) if now <= recent[-1] else max(radius / 2, length)),
            "retreats": np.array(0.0),
            "seen_recent": np.vstack([memory["seen_recent"][1:], at.values]),
        }

    def _hessian(self, memory: Memory) -> Array:
        steps, changes, scale, unit = memory["steps"], memory["changes"], float(memory["scale"]), self.first_distance
        if len(unit) <= MOST_DENSE:
            return bfgs_hessian(steps, changes, scale) / np.outer(unit, unit)
        # Each variable's own secant, drawn towards the common scale where it has hardly moved.
        prior = 0.01 * np.mean(steps**2) + 1e-100
        own = (np.abs(steps * changes).sum(axis=0) + prior * scale) / ((steps**2).sum(axis=0) + prior)
        return own / unit**2
