"""MMA's relatives, which differ from it in their approximation.

See Bruyneel, Duysinx and Fleury's family of approximations, as given by Ngo Thanh Phong and Nguyen Thoi Trung in
"Applying the sequential convex approximation programming for composite structures optimization".
"""

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.optim.methods.mma import MMA, AsymptoteProblem
from ribvault.optim.subproblems.interior_point import SmoothSubproblem, solve_subproblem
from ribvault.optim.subproblems.separable import RationalProblem, least_stiffness

MOST_RETREATS = 6  # then the point is kept anyway, as the caller's functions may have drifted


def seen(at: Evaluation) -> Memory:
    """Returns a point as entries for the optimiser's memory."""
    return {"seen_x": at.x, "seen_values": at.values, "seen_gradients": at.gradients}


def last_seen(memory: Memory, equalities: int = 0) -> Evaluation:
    """Returns the point that `seen` has stored."""
    return Evaluation(memory["seen_x"], memory["seen_values"], memory["seen_gradients"], equalities)


def merit(at: Evaluation, multipliers: Array) -> float:
    """Returns the exact penalty function f + 2 sum |multiplier| violation. A zero multiplier counts as the largest."""
    weights = np.abs(multipliers)
    return float(at.values[0] + 2 * np.where(weights > 0, weights, weights.max(initial=0.0)) @ at.violations())


def _moved_enough(step: Array) -> np.ndarray:
    """Marks the variables that moved enough. The gradients of the rest changed only because others moved."""
    return np.abs(step) > 0.1 * np.sqrt(np.mean(step**2)) + 1e-12


class CONLIN(MMA):
    """Each function is linear in a variable where it rises, and in the reciprocal where it falls.

    That alone can oscillate for ever, so MMA's distances serve as move limits.
    """

    def approximation(self, at: Evaluation, memory: Memory, move: Array) -> RationalProblem:
        # A variable that can reach zero is measured from a little below its lower bound.
        size = at.x - np.where(self.lower > 0, 0.0, self.lower - 0.1 * (self.upper - self.lower))
        lower, upper = self.box(at.x, np.minimum(move, memory["distance"]))
        bend = np.where(at.gradients < 0, -1 / size, 0.0)
        stiffness = least_stiffness(at, memory["distance"])
        return RationalProblem(at, bend, np.maximum(lower, at.x - 0.9 * size), upper, stiffness)


class _TwoPointMMA(MMA):
    """Fits its approximation to the previous point too."""

    def step(self, at: Evaluation, memory: Memory, move: Array) -> tuple[Array, Memory]:
        x, memory = super().step(at, memory, move)
        return x, memory | seen(at)


class SecantMMA(_TwoPointMMA):
    """`mma-secant`: the asymptotes are placed to match the Lagrangian's curvature over the last step."""

    def adapt(self, at: Evaluation, memory: Memory) -> Memory:
        adapted = super().adapt(at, memory)
        if "seen_x" not in memory:
            return adapted
        weights, step, usual = np.r_[1.0, memory["multipliers"]], adapted["last_step"], adapted["distance"]
        change = weights @ (at.gradients - memory["seen_gradients"])
        informative = _moved_enough(step / usual) & (change * step > 0)
        # The approximation's curvature is twice the slopes' sizes over the distance.
        fitted = 2 * (weights @ np.abs(at.gradients)) * step / np.where(informative, change, 1.0)
        farthest = np.where(usual < memory["distance"], usual, np.minimum(2 * usual, self.upper - self.lower))
        return adapted | {"distance": np.where(informative, np.clip(fitted, usual / 10, farthest), usual)}

    def approximation(self, at: Evaluation, memory: Memory, move: Array) -> SmoothSubproblem:
        # With a single function, half of the fitted distance is Newton's step.
        return super().approximation(
            at, memory, np.minimum(move, memory["distance"] / 2) if "seen_x" in memory else move
        )


class GMMA(_TwoPointMMA):
    """Each function's asymptotes are moved until it takes its true value at the previous point."""

    def approximation(self, at: Evaluation, memory: Memory, move: Array) -> RationalProblem:
        distance = memory["distance"]
        bend = np.sign(at.gradients) / distance
        closeness = self._fit(at, last_seen(memory), bend) if "seen_x" in memory else np.ones(len(at.values))
        lower, upper = self.box(at.x, np.minimum(move, 0.9 * distance / max(1.0, closeness.max())))
        return RationalProblem(at, closeness[:, None] * bend, lower, upper, least_stiffness(at, distance))

    @staticmethod
    def _fit(at: Evaluation, before: Evaluation, bend: Array) -> Array:
        """Bisects for the factor on each function's bend; its approximation rises with that factor everywhere."""
        back = before.x - at.x
        low, high = np.full(len(bend), 0.1), np.full(len(bend), 2.0)
        for _ in range(12):
            middle = (low + high) / 2
            fitted = at.values + (at.gradients / np.maximum(1 - middle[:, None] * bend * back, 1e-9)) @ back
            low, high = np.where(fitted < before.values, (middle, high), (low, middle))
        return high


class GCMMA2(_TwoPointMMA):
    """Matches each function's unmixed second derivatives, as estimated from the last two gradients."""

    def approximation(self, at: Evaluation, memory: Memory, move: Array) -> AsymptoteProblem:
        distance, span, convexity = memory["distance"], self.upper - self.lower, np.zeros(1)
        if "seen_x" in memory:
            back = (memory["seen_x"] - at.x) / distance
            informative = _moved_enough(back)
            convexity = self.convexity(at.gradients, memory["seen_gradients"], np.where(informative, back, 0.5))
            convexity = informative * np.maximum(convexity, 0.0)
        return AsymptoteProblem(at, distance, *self.box(at.x, move), span, convexity)

    @staticmethod
    def convexity(gradients: Array, before: Array, back: Array) -> Array:
        """Returns the convexities. `back` leads to the previous point, in units of the asymptotes' distance."""
        return (before - gradients) / (4 * back) - np.abs(gradients) / 2


class GBMMA(GCMMA2):
    """Matches each function's gradient at the previous point."""

    @staticmethod
    def convexity(gradients: Array, before: Array, back: Array) -> Array:
        within = np.clip(back, -0.9, 0.9)
        before = gradients + (before - gradients) * within / back
        rising, falling = (1 - within) ** -2, (1 + within) ** -2
        return (before - gradients * np.where(gradients > 0, rising, falling)) / (rising - falling)


class GCMMA(MMA):
    """Svanberg's globally convergent MMA: a function that was underestimated is given more curvature, his rho.

    It retreats to the last kept point only if the new one is also worse, which saves most inner iterations.
    """

    def step(self, at: Evaluation, memory: Memory, move: Array) -> tuple[Array, Memory]:
        span, base, retreats = self.upper - self.lower, at, 0.0
        if "seen_x" in memory:
            before, multipliers = last_seen(memory), memory["multipliers"]
            rho, underestimated = self._refit(before, at, memory)
            worse = merit(at, multipliers) > merit(before, multipliers) + 1e-13
            if underestimated and worse and memory["retreats"] < MOST_RETREATS:
                base, retreats = before, float(memory["retreats"]) + 1
        else:
            rho = 0.1 * np.abs(at.gradients) @ span / len(span)
        if not retreats:
            memory = self.adapt(at, memory)
        problem = AsymptoteProblem(base, memory["distance"], *self.box(base.x, move), span, rho[:, None] / span)
        x, multipliers = solve_subproblem(problem, memory["multipliers"])
        learnt = {"multipliers": multipliers, "seen_caution": rho, "retreats": np.array(retreats)}
        return np.clip(x, *self.box(at.x, move)), memory | seen(base) | learnt

    def _refit(self, before: Evaluation, at: Evaluation, memory: Memory) -> tuple[Array, bool]:
        """Returns the rho that would have just covered each function at the new point, and whether any fell short."""
        distance, span, rho = memory["distance"], self.upper - self.lower, memory["seen_caution"]
        step = np.clip(at.x - before.x, -0.95 * distance, 0.95 * distance)
        used = AsymptoteProblem(before, distance, self.lower, self.upper, span, rho[:, None] / span)
        shortfall = at.values - used.values(before.x + step)
        rise_per_rho = np.sum(2 * distance * step**2 / (distance**2 - step**2) / span)
        informative = np.abs(shortfall) > 1e-14 * (np.abs(at.values) + np.abs(used.constant))
        needed = rho + informative * shortfall / max(rise_per_rho, 1e-30)
        return np.maximum(1.1 * needed, 0.1 * rho), bool(np.any(needed > rho))
