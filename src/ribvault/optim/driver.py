"""Runs a gradient method on a problem in the user's own units, until the optimality test is passed."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.optimize import OptimizeResult

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.optim.core.kkt import infeasibility, slopes, stationarity
from ribvault.optim.methods.registry import create
from ribvault.optim.reduction import step_with_deletion
from ribvault.optim.scipy_adapter import NotFinite, typical_size

_WINDOW = 16.0  # how many of its sizes a variable may travel in one frame
_DRIFT = 100.0  # by what factor a function's slope may change in one frame
_PATIENCE = 4  # steps without movement before a fresh start, and again before giving up
_NO_MOVE = 1e-13  # of a variable's size: a step this short is round-off
_DEFAULT_TOL = 1e-5
_FEASIBILITY = 1e-3  # of tol: by this share of their sizes the variables may miss a constraint
_UNBOUNDED = 1e20  # a variable's growth, from its first size
_SHORTEST_STRIDE = 0.01  # of the usual first step, in a new frame


class Status(IntEnum):
    OPTIMAL = 0
    OUT_OF_ITERATIONS = 1
    STALLED = 2
    NOT_FINITE = 3
    UNBOUNDED = 4
    STOPPED = 99


_MESSAGES = {
    Status.OPTIMAL: "The point is feasible and passes the optimality test.",
    Status.OUT_OF_ITERATIONS: "The limit on iterations (maxiter) was reached.",
    Status.STALLED: "The method stalled short of an optimum. Check the gradients with check_gradient.",
    Status.UNBOUNDED: "The variables grow without end: the problem seems to be unbounded.",
    Status.STOPPED: "`callback` raised `StopIteration`.",
}


@dataclass(frozen=True)
class Settings:
    method: str
    maxiter: int = 1000
    tol: float = _DEFAULT_TOL  # with 0, the run goes on for as long as the objective falls
    move: float | None = None  # as a share of each variable's range
    deletion: float = 0.0  # the margin beyond which a constraint is ignored; True picks one
    fully_stressed: bool = False  # only for method "oc"


class _Frame:
    """A method at work on scaled functions, and on the free variables, scaled and within finite bounds.

    Once the point has outgrown these scales, the method starts anew in another frame.
    """

    def __init__(
        self, at: Evaluation, lower: Array, upper: Array, size: Array, settings: Settings, stride: float
    ) -> None:
        self.size, self.free = size, np.flatnonzero(lower < upper)
        self.unit = 2.0 ** np.round(np.log2(size[self.free]))  # powers of two scale without round-off
        slope = slopes(at, size)
        self.first_slopes = np.where(slope > 0, slope, np.where(at.values == 0, 1.0, np.abs(at.values)))
        self.scales, options = self.first_slopes.copy(), {}
        if settings.fully_stressed:  # the rule reads each constraint as a ratio of stresses
            self.scales[1:], options = 1.0, {"fully_stressed": True}
        low, high = np.maximum(lower, at.x - _WINDOW * size), np.minimum(upper, at.x + _WINDOW * size)
        self.exits = np.where(low > lower, low + size, -np.inf), np.where(high < upper, high - size, np.inf)
        span = (high - low)[self.free] / self.unit
        self.move = span if settings.move is None else settings.move * span
        self.method = create(
            settings.method,
            low[self.free] / self.unit,
            high[self.free] / self.unit,
            stride * np.minimum(span / 2, size[self.free] / self.unit),
            len(at.values) - 1,
            at.equalities,
            **options,
        )
        self.margin = 0.5 if settings.deletion is True else settings.deletion
        self.memory: Memory = {}
        self.reach = np.inf  # a second move limit, which a NaN sets

    def step(self, at: Evaluation) -> Array:
        gradients = at.gradients[:, self.free] * self.unit / self.scales[:, None]
        scaled = Evaluation(at.x[self.free] / self.unit, at.values / self.scales, gradients, at.equalities)
        move = np.minimum(self.move, self.reach)
        self.reach *= 2
        if self.margin:
            moved, self.memory = step_with_deletion(self.method, scaled, self.memory, move, self.margin)
        else:
            moved, self.memory = self.method.step(scaled, self.memory, move)
        x = at.x.copy()
        x[self.free] = moved * self.unit
        return x

    def limit_steps_to(self, step: Array) -> None:
        """Limits the next step. The limit then doubles with each step."""
        self.reach = float(np.abs(step[self.free] / self.unit).max())

    def multipliers(self) -> Array:
        return self.memory.get("multipliers", 0.0) * self.scales[0] / self.scales[1:]

    def is_outgrown(self, at: Evaluation) -> bool:
        binding = (self.multipliers() != 0) | (at.violations() > 0)
        drift = (slopes(at, self.size) / self.first_slopes)[np.r_[binding.any(), binding]]
        drifted = (drift > _DRIFT**2) | ((drift < 1 / _DRIFT) & (drift > 0))
        return bool(drifted.any() or np.any(at.x < self.exits[0]) or np.any(at.x > self.exits[1]))


def _evaluate_or_step_back(
    evaluate: Callable[[Array], Evaluation], x: Array, last: Array, size: Array, frame: _Frame
) -> Evaluation:
    """Halves the step from the last point until the functions are finite. Raises `NotFinite` if no step is left."""
    while True:
        try:
            return evaluate(x)
        except NotFinite:
            x = (last + x) / 2
            if np.all(np.abs(x - last) <= _NO_MOVE * size):
                raise
            frame.limit_steps_to(x - last)


def run(
    evaluate: Callable[[Array], Evaluation],
    x0: Array,
    lower: Array,
    upper: Array,
    settings: Settings,
    report: Callable[[int], object],
) -> OptimizeResult:
    """Iterates from x0, and returns the verdict on the last point that was evaluated.

    `report` is called with the number of each iteration. A start that cannot be evaluated raises `NotFinite`.
    """
    at = before = evaluate(x0)
    first_size = typical_size(x0, lower, upper)
    frame = _Frame(at, lower, upper, first_size, settings, 1.0)
    first_slope = max(slopes(at, first_size)[0], 1.0)
    iteration, idle_steps, stride, message = 0, 0, 1.0, ""
    tol, lowest, last_gain = settings.tol or _DEFAULT_TOL, np.inf, 0
    while True:
        # A variable that may pass through zero keeps its first size there.
        size = np.maximum(typical_size(at.x, lower, upper), first_size * (lower <= 0) * (upper >= 0))
        feasible = infeasibility(at, size) <= _FEASIBILITY * tol
        stalled = idle_steps >= 2 * _PATIENCE or not len(frame.free)
        if feasible and at.values[0] < lowest:
            lowest, last_gain = at.values[0], iteration
        may_end = feasible and (settings.tol > 0 or stalled or iteration >= last_gain + 2 * _PATIENCE)
        status = None
        if may_end and stationarity(at, before, frame.multipliers(), lower, upper, size, tol, first_slope) <= tol:
            status = Status.OPTIMAL
        elif iteration >= settings.maxiter:
            status = Status.OUT_OF_ITERATIONS
        elif stalled:
            status = Status.STALLED
        elif np.any(size > _UNBOUNDED * first_size):
            status = Status.UNBOUNDED
        if status is not None:
            break
        if idle_steps == _PATIENCE or frame.is_outgrown(at):
            # A fresh method has forgotten its caution, so it gets shorter first steps if the last did harm.
            if np.any(at.violations() > 2 * before.violations()):
                stride = max(stride / 2, _SHORTEST_STRIDE)
            frame = _Frame(at, lower, upper, size, settings, stride)
        x = frame.step(at)
        if not np.isfinite(x).all():
            status = Status.STALLED
            break
        try:
            reached = _evaluate_or_step_back(evaluate, x, at.x, size, frame)
        except NotFinite as error:
            status, message = Status.NOT_FINITE, str(error)
            break
        if np.all(np.abs(x - at.x) <= _NO_MOVE * size):
            idle_steps += 1
        else:
            idle_steps, before = 0, at
        at = reached
        iteration += 1
        try:
            report(iteration)
        except StopIteration:
            status = Status.STOPPED
            break
    if settings.fully_stressed and feasible and status is Status.STALLED:
        message = "The design is fully stressed, but it is not the lightest. Go on from it without fully_stressed."
    message = message or _MESSAGES[status]
    if not feasible and status in (Status.OUT_OF_ITERATIONS, Status.STALLED):
        message += " The last point is infeasible: the constraints may contradict each other."
    return OptimizeResult(success=status is Status.OPTIMAL, status=int(status), message=message, nit=iteration)
