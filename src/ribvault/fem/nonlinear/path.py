"""Follows a path of equilibrium in automatic steps, and finds where it first becomes unstable.

The count of the tangent's negative eigenvalues is known at every point. When a step ends on an unstable one, it is
bisected. That brackets a true limit point or bifurcation, and undoes a jump to another branch.

Walls that yield may also end a path without making it unstable: on a plateau, or by straining too far. Their path
goes on past a bifurcation or a small snap if the buckled structure carries more, as a plate does.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.materials.sections import gyration_radius
from ribvault.fem.nonlinear.blocks import present_nodes
from ribvault.fem.nonlinear.branching import rising_branch
from ribvault.fem.nonlinear.equilibrium import Equilibrium
from ribvault.fem.nonlinear.newton import FINAL_TOLERANCE, STEP_TOLERANCE, Point, step
from ribvault.fem.nonlinear.snapping import settle

RESOLUTION = 2e-3  # of a collapse factor, as a share of it
_LARGEST_LOAD_STEP = 0.25  # as a share of the expected collapse factor, or of the present one if that is more
_LARGEST_TURN = 0.4  # radians, of any node in one step
_WANTED_BEND, _LARGEST_BEND = 0.2, 0.45  # radians between a step's chord and the tangents at its ends
_WANTED_ITERATIONS, _WANTED_ITERATIONS_YIELDING = 4, 7
_MOST_GROWTH = 4.0  # from one step to the next
# The first step has no bend to go by. A snap-through is not over within these, so the step cannot pass it unseen.
_FIRST_DEFLECTION, _FIRST_TURN = 1.0, 0.02  # in radii of gyration of the wall, which are 0.29 thicknesses; in radians
_SHORTEST_STEP = 1e-6  # as a share of the load factor, below which the path has not converged
_STEPS_IN_BRACKET = 3  # stable steps at the resolution, after which the instability ahead was only a jump
_SNAP_STEP = 0.1  # of the load factor after collapse, as a share of it, or of half the target if that is more
_MOST_ATTEMPTS = 600  # at a step, on the way to collapse
_NEARLY_YIELDING = 0.99  # of the yield stress, from where the first yield is extrapolated
_FORESIGHT = 0.1  # of the load factor. A first yield that lies nearer needs no step of its own
_FLAT = 4e-3  # the tangent stiffness over the secant on a plateau. About that share of the load is still to come
_NEAR_PEAK = 0.1  # the same ratio, below which an instability is a limit point
_WANTED_FLOW = 0.02  # of plastic strain in one step, or a quarter of that so far if that is more
_STRAIN_LIMIT = 0.2  # of the plastic strain, unless a hardening table goes further. Structural steel tears near it


class Outcome(StrEnum):
    REACHED = "reached"
    LIMIT_POINT = "limit point"
    BIFURCATION = "bifurcation"
    PLATEAU = "plateau"
    STRAIN_LIMIT = "strain limit"
    NOT_CONVERGED = "not converged"


@dataclass(eq=False)
class LoadPath:
    """A path as far as it has been followed."""

    last: Point
    scale: float  # the load factor at which something is expected to happen
    outcome: Outcome = Outcome.REACHED
    collapse: float | None = None  # the factor at which it first became unstable, or gave way by yielding
    last_stable: Point | None = None  # the last point before any collapse
    highest_stable: Point | None = None
    at_design_load: Point | None = None  # the first stable point at the factor 1
    factors: list[float] = field(default_factory=list)
    deflections: list[float] = field(default_factory=list)  # the largest translation, at each factor
    stable: list[bool] = field(default_factory=list)
    length: float = np.inf  # of the next step
    direction: float = 1.0  # -1 while the load falls
    first_yield: float | None = None  # a load factor
    first_instability: float | None = None  # the load factor at which it left its first branch, and carried on
    bracket_steps: int = 0  # more than 0 while an unstable point is known to lie ahead
    attempts: int = 0  # at a step, on the way to collapse
    yield_usage: float = 0.0  # the share of the yield stress at the last point, until that is reached
    gap_to_yield: float | None = None  # of the load factor from the last point, along the tangent, if it is in sight

    def goes_on(self, target: float) -> bool:
        return self.last.factor < target and self.outcome == Outcome.REACHED

    @property
    def reached(self) -> float:
        """The factor up to which the structure is known to stand."""
        if self.collapse is not None:
            return self.collapse
        return self.last_stable.factor if self.last_stable else 0.0


@dataclass(frozen=True, eq=False)
class _Step:
    """A converged step that may yet be refused."""

    end: Point
    length: float
    predicted_change: float  # of the load factor
    direction: float  # of the load at its end
    bend: float


class PathFollower:
    def __init__(self, equations: Equilibrium, path: LoadPath, on_step: Callable[[float], None] | None = None) -> None:
        """`on_step` gets the load factor after every attempt at a step, and may raise to stop."""
        self._equations, self.path, self._on_step = equations, path, on_step or (lambda factor: None)
        self._is_present = present_nodes(equations.structure)
        if not path.factors:
            self._record(path.last)

    def to_collapse(self, target: float, pauses: Callable[[], bool] = lambda: False) -> None:
        """Goes on to this load factor, or to just beyond the first instability.

        It returns early if it `pauses` after an attempt. Another follower then goes on in just the same way.
        """
        path = self.path
        while path.goes_on(target):
            path.attempts += 1
            if path.attempts > _MOST_ATTEMPTS or not self._advance(target):
                path.outcome = Outcome.NOT_CONVERGED
            if pauses():
                return

    def _advance(self, target: float) -> bool:
        """Attempts a step towards collapse. Returns False if the steps have become too short."""
        path, before, taken = self.path, self.path.last, self._attempt(target)
        is_resolved = taken is not None and self._is_resolved(taken)
        if taken and taken.end.unstable_modes and is_resolved:
            path.bracket_steps = 0
            if not self._switch_branch(taken, target):
                self._record_collapse(taken)
        elif taken and taken.end.unstable_modes:
            path.length, path.bracket_steps = taken.length / 2, _STEPS_IN_BRACKET
        elif taken and self._is_smooth(taken) and taken.direction > 0:
            self._accept(taken)
            self._end_by_yielding(before)
            if path.bracket_steps:
                path.length = min(path.length, taken.length if is_resolved else taken.length / 2)
                path.bracket_steps -= is_resolved
        else:
            return self._shorten()
        return True

    def beyond_collapse(self, target: float, attempts: int, most_unstable: int) -> None:
        """Goes on through limit points, as a snap-through does, towards this load factor."""
        path = self.path
        for _ in range(attempts):
            if path.last.factor >= target or path.last.unstable_modes > most_unstable:
                return
            taken = self._attempt(target)
            if taken and self._is_smooth(taken):
                self._accept(taken)
            elif not self._shorten():
                return

    def through_snaps(self, target: float) -> None:
        """Raises the load from the highest stable point to this factor, and lets the structure snap where it must."""
        point = self.path.highest_stable
        while point and 0 < point.factor < target:
            factor = min(target, point.factor + _SNAP_STEP * max(point.factor, target / 2))
            point = settle(self._equations, point, factor, partial(self._on_step, factor))
            if point:
                self._record(point)

    def _metric(self) -> Array:
        """Returns weights on the unknowns that make the path so far as long in displacement as in load."""
        point, weights = self.path.last, self._equations.weights
        secant = point.travelled / max(self.path.factors) if point.travelled.any() else point.rate
        return weights / (np.linalg.norm(weights * secant) or 1.0)

    def _attempt(self, target: float) -> _Step | None:
        """Tries a step of the path's present length, or less. It lands exactly on the factor 1 and on the target."""
        path, start, metric = self.path, self.path.last, self._metric()
        per_load = float(np.hypot(1.0, np.linalg.norm(metric * start.rate)))
        reach = max(path.scale, *path.factors)
        change = min(path.length / per_load, reach / per_load, _LARGEST_LOAD_STEP * reach, self._safe_load_step())
        change = self._up_to_first_yield(change)
        stop = 1.0 if start.factor < 1.0 < target else target

        end, aim = None, start.factor + path.direction * change
        if aim < stop - _SHORTEST_STEP * stop:
            end = step(self._equations, start, aim, metric, STEP_TOLERANCE)
        if aim >= stop - _SHORTEST_STEP * stop or (end and end.factor > stop):
            change = min(change, stop - start.factor)
            end = step(self._equations, start, stop, None, FINAL_TOLERANCE)
        path.length = change * per_load
        self._on_step((end or start).factor)
        if end is None:
            return None

        chord = np.r_[metric * (end.travelled - start.travelled), end.factor - start.factor]
        tangents = [np.r_[metric * point.rate, 1.0] for point in (start, end)]
        first, last = (float(chord @ each / np.linalg.norm(chord) / np.linalg.norm(each)) for each in tangents)
        bend = float(np.arccos(min(path.direction * first, abs(last), 1.0)))
        return _Step(end, path.length, change, 1.0 if last > 0 else -1.0, bend)

    def _safe_load_step(self) -> float:
        """Returns the largest load step that the tangent can be trusted for."""
        rates = self.path.last.rate.reshape(-1, 2, 3)[self._is_present]
        deflection, turn = np.linalg.norm(rates, axis=2).max(axis=0) + np.finfo(float).eps ** 2
        if len(self.path.factors) > 1:
            return float(_LARGEST_TURN / turn)
        section = self._equations.structure.section
        wall = np.median(gyration_radius(section)) if len(section) else np.inf
        return float(min(_FIRST_DEFLECTION * wall / deflection, _FIRST_TURN / turn))

    def _up_to_first_yield(self, change: float) -> float:
        """Shortens a load step that would go beyond a distant first yield, so that it lands there."""
        path, equations, start = self.path, self._equations, self.path.last
        path.gap_to_yield = None
        if not equations.walls or path.first_yield is not None or path.direction < 0:
            return change
        increments = equations.increments(start.state, change * start.rate)
        deformation = equations.extrapolated(start.state.configuration, increments, start.factor + change)[0]
        usage = equations.walls.elastic_usage(deformation)
        if usage <= 1:
            return change
        path.gap_to_yield = change * (1 - path.yield_usage) / (usage - path.yield_usage)
        return change if path.gap_to_yield < _FORESIGHT * start.factor else path.gap_to_yield

    def _is_smooth(self, taken: _Step) -> bool:
        """Where much of a wall yields at once, the path has a corner that no shorter step would round off."""
        return taken.bend <= _LARGEST_BEND or (self._has_yielded(taken.end) and self._is_resolved(taken))

    @staticmethod
    def _has_yielded(point: Point) -> bool:
        return bool(point.state.plastic and len(point.state.plastic.rows))

    def _stiffness_left(self) -> float:
        """Returns the tangent stiffness at the last point, over the secant stiffness."""
        point, weights = self.path.last, self._equations.weights
        return float(np.linalg.norm(weights * point.travelled) / np.linalg.norm(weights * point.factor * point.rate))

    def _switch_branch(self, unstable: _Step, target: float) -> bool:
        """Goes on along the buckled branch of walls that can yield, if that rises."""
        path, equations = self.path, self._equations
        if not (equations.walls and equations.large_deflection):
            return False
        is_bifurcation = unstable.direction > 0 and self._stiffness_left() >= _NEAR_PEAK
        point = rising_branch(equations, path.last, target, partial(self._on_step, path.last.factor), is_bifurcation)
        if point:
            path.length = _SNAP_STEP * point.factor
            path.first_instability = path.first_instability or path.last.factor
            self._record(point)
        return point is not None

    def _end_by_yielding(self, before: Point) -> None:
        """Records a collapse if the step from `before` has ended on the last plateau, or has strained a wall too far.

        A plateau is passed while the load may rise again, by hardening or because the shape changes.
        """
        path, equations, point = self.path, self._equations, self.path.last
        if not (equations.walls and before.state.plastic and point.state.plastic):
            return
        strains = [before.state.plastic.peak_strains.max(), point.state.plastic.peak_strains.max()]
        hardens_up_to = equations.walls.yielding.hardens_up_to
        is_bounded = np.isfinite(hardens_up_to)
        is_flat = strains[1] > hardens_up_to and self._stiffness_left() < _FLAT
        limit = max(_STRAIN_LIMIT, hardens_up_to) if is_bounded else _STRAIN_LIMIT
        if is_bounded and not equations.large_deflection:  # a limit load, in whose hinges the strain means nothing
            if is_flat:
                path.outcome, path.collapse = Outcome.PLATEAU, point.factor
        elif strains[1] >= limit:
            path.outcome = Outcome.PLATEAU if is_flat else Outcome.STRAIN_LIMIT
            path.collapse = float(np.interp(limit, strains, [before.factor, point.factor]))

    def _is_resolved(self, taken: _Step) -> bool:
        """Tells whether the load hardly changes within the step. Near a limit point, that holds for a long one."""
        start = self.path.last.factor
        return max(taken.predicted_change, abs(taken.end.factor - start)) <= RESOLUTION * start

    def _shorten(self) -> bool:
        self.path.length /= 2
        return self.path.length > _SHORTEST_STEP * (max(self.path.factors) or _SHORTEST_STEP * self.path.scale)

    def _accept(self, taken: _Step) -> None:
        wanted = _WANTED_ITERATIONS_YIELDING if self._has_yielded(taken.end) else _WANTED_ITERATIONS
        by_iterations = wanted / max(len(taken.end.corrections) - 1, 1)
        by_bend = _WANTED_BEND / max(taken.bend, _WANTED_BEND / _MOST_GROWTH)
        self.path.length = taken.length * min(by_iterations, by_bend, self._growth_by_flow(taken.end))
        self.path.direction = taken.direction
        self._record(taken.end)

    def _growth_by_flow(self, end: Point) -> float:
        """Returns how much longer the next step may be for the sake of the plastic strain."""
        before, after = self.path.last.state.plastic, end.state.plastic
        if not (before and after) or not (flow := (after.peak_strains - before.peak_strains).max()):
            return np.inf
        return max(_WANTED_FLOW, after.peak_strains.max() / 4) / flow

    def _record_collapse(self, taken: _Step) -> None:
        """Records the collapse at a factor that the structure was seen to carry, which errs on the safe side."""
        path, has_turned = self.path, taken.direction < 0
        path.outcome = Outcome.LIMIT_POINT if has_turned else Outcome.BIFURCATION
        path.collapse = max(path.last.factor, taken.end.factor) if has_turned else path.last.factor
        self._accept(taken)

    def _watch_for_first_yield(self, point: Point) -> None:
        path, walls, plastic = self.path, self._equations.walls, point.state.plastic
        if not (walls and plastic) or path.first_yield is not None:
            return
        usage = walls.elastic_usage(plastic.deformation.reshape(-1, 4, 6))
        if usage >= _NEARLY_YIELDING:
            share = (1 - path.yield_usage) / (usage - path.yield_usage)
            change = point.factor - path.last.factor
            gap = share * change
            if (
                path.gap_to_yield and path.gap_to_yield < change
            ):  # the tangent is right at the start, the chord at the end
                gap = path.gap_to_yield + (gap - path.gap_to_yield) * path.gap_to_yield / change
            path.first_yield = path.last.factor + gap
        path.yield_usage = usage

    def _record(self, point: Point) -> None:
        path, is_stable = self.path, not point.unstable_modes
        self._watch_for_first_yield(point)
        path.last = point
        path.factors.append(point.factor)
        path.deflections.append(
            float(np.linalg.norm(point.state.configuration.moves[self._is_present, :3], axis=1).max())
        )
        path.stable.append(is_stable)
        if is_stable and path.collapse is None:
            path.last_stable = point
        if is_stable and (path.highest_stable is None or point.factor > path.highest_stable.factor):
            path.highest_stable = point
        if is_stable and point.factor == 1.0 and path.at_design_load is None:
            path.at_design_load = point
