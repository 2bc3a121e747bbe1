"""Turns functions and bounds in scipy's forms into evaluations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from ribvault.arrays import Array
from ribvault.optim.core.base import UnsuitableMethod
from ribvault.optim.core.evaluation import Evaluation

_EPSILON = np.finfo(float).eps


class NotFinite(ArithmeticError):
    """A function or a gradient came back as NaN or infinite."""


def read_bounds(bounds: Any, count: int) -> tuple[Array, Array]:
    if bounds is None:
        bounds = Bounds()
    if not isinstance(bounds, Bounds):
        pairs = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in bounds]
        bounds = Bounds(*np.array(pairs, dtype=float).reshape(-1, 2).T)
    if np.size(bounds.lb) not in (1, count):
        raise ValueError(f"There are {np.size(bounds.lb)} bounds for {count} variables.")
    lower, upper = np.full(count, bounds.lb, dtype=float), np.full(count, bounds.ub, dtype=float)
    if not np.all(lower <= upper):
        raise ValueError(f"The lower bound of variable {np.argmin(lower <= upper)} is not below its upper bound.")
    return lower, upper


def typical_size(x: Array, lower: Array, upper: Array) -> Array:
    """Returns how much each variable must change for it to matter, judged by its value and its bounds."""
    span = upper - lower
    could_be_zero = (lower <= 0) & (upper >= 0)
    least = np.where(np.isfinite(span), np.minimum(0.1 * span, 1.0), np.abs(x) < 1e-8)
    size = np.minimum(np.maximum(np.abs(x), could_be_zero * least), span)
    return np.where(size > 0, size, 1.0)


def differences(
    function: Callable[[Array], Array], x: Array, value: Array, size: Array, lower: Array, upper: Array, central: bool
) -> Array:
    """Returns the Jacobian by finite differences, which never leave the bounds."""
    jacobian, size = np.zeros((len(value), len(x))), np.maximum(size, np.abs(x))
    for i in np.flatnonzero(lower < upper):
        ahead, behind, step = x.copy(), x.copy(), size[i] * _EPSILON ** (1 / 3)
        if central and lower[i] <= x[i] - step and x[i] + step <= upper[i]:
            ahead[i], behind[i] = x[i] + step, x[i] - step
            jacobian[:, i] = (function(ahead) - function(behind)) / (ahead[i] - behind[i])
        else:
            step = size[i] * _EPSILON**0.5
            forward = upper[i] - x[i] >= min(step, x[i] - lower[i])
            ahead[i] = np.clip(x[i] + (step if forward else -step), lower[i], upper[i])
            jacobian[:, i] = (function(ahead) - value) / (ahead[i] - x[i])
    return jacobian


@dataclass(eq=False)
class Function:
    """Wraps one of the user's functions, to count its calls and check its results."""

    name: str
    fun: Callable[..., Any]
    jac: Any
    args: tuple = ()
    low: Any = -np.inf
    high: Any = np.inf
    calls: int = 0
    gradient_calls: int = 0
    _returned_gradient: Any = None

    def __post_init__(self) -> None:
        if not (callable(self.jac) or self.jac in (None, False, True, "2-point", "3-point", "cs")):
            raise ValueError(f"The jac of {self.name} must be a function, True, None, '2-point' or '3-point'.")

    def values(self, x: Array) -> Array:
        self.calls += 1
        result = self.fun(x.copy(), *self.args)
        if self.jac is True:
            result, self._returned_gradient = result
        return np.array(result, dtype=float).ravel()

    def linearised(self, x: Array, size: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        values = self.values(x)
        _require_finite(values, self.name, x)
        self.gradient_calls += 1
        if callable(self.jac):
            jacobian = self.jac(x.copy(), *self.args)
        elif self.jac is True:
            jacobian = self._returned_gradient
        else:
            jacobian = differences(self.values, x, values, size, lower, upper, self.jac in ("3-point", "cs"))
        jacobian = np.atleast_2d(np.asarray(jacobian.toarray() if issparse(jacobian) else jacobian, dtype=float))
        wanted = (len(values), len(x))
        if jacobian.shape != wanted and not (1 in wanted and jacobian.size == len(values) * len(x)):
            raise ValueError(f"The gradient of {self.name} has shape {jacobian.shape}, not {wanted}.")
        _require_finite(jacobian, f"the gradient of {self.name}", x)
        return values, jacobian.reshape(wanted)


def _require_finite(values: Array, name: str, x: Array) -> None:
    if not np.isfinite(values).all():
        raise NotFinite(f"Stopped, as {name} is NaN or infinite at x = {np.array2string(x, threshold=10)}.")


def _read_constraint(given: Any, name: str) -> Function:
    # As in scipy, keep_feasible has no effect on an equality.
    if isinstance(given, LinearConstraint | NonlinearConstraint) and np.any(
        np.logical_and(given.keep_feasible, np.not_equal(given.lb, given.ub))
    ):
        raise UnsuitableMethod(
            f"keep_feasible cannot be honoured for {name}: these methods evaluate points that break constraints. "
            "Give it as bounds, which are always kept, or let the function return NaN where it is undefined."
        )
    if isinstance(given, LinearConstraint):
        return Function(name, lambda x: given.A @ x, lambda x: given.A, (), given.lb, given.ub)
    if isinstance(given, NonlinearConstraint):
        return Function(name, given.fun, given.jac, (), given.lb, given.ub)
    if not isinstance(given, dict) or str(given.get("type")).lower() not in ("eq", "ineq") or "fun" not in given:
        raise ValueError(f"Give {name} as a scipy constraint, or a dict with a 'fun' and a 'type' of 'eq' or 'ineq'.")
    high = 0.0 if given["type"].lower() == "eq" else np.inf
    return Function(name, given["fun"], given.get("jac"), tuple(given.get("args", ())), 0.0, high)


class Functions:
    """The objective and the constraints."""

    def __init__(self, objective: Function, constraints: Any, x0: Array, lower: Array, upper: Array) -> None:
        if isinstance(constraints, dict | LinearConstraint | NonlinearConstraint):
            constraints = [constraints]
        self.objective, self.lower, self.upper = objective, lower, upper
        self.limits = [_read_constraint(given, f"constraint {i}") for i, given in enumerate(constraints or ())]
        self.size = typical_size(x0, lower, upper)

    def has_equalities(self) -> bool:
        return any(np.any(np.equal(limit.low, limit.high)) for limit in self.limits)

    def evaluate(self, x: Array) -> Evaluation:
        x = np.clip(x, self.lower, self.upper)
        parts = [each.linearised(x, self.size, self.lower, self.upper) for each in (self.objective, *self.limits)]
        values, gradients = zip(*parts)
        rows, signs, bounds, equalities = self._arrangement(values)
        values = signs * (np.concatenate(values)[rows] - bounds)
        return Evaluation(x, values, signs[:, None] * np.vstack(gradients)[rows], equalities)

    def values(self, points: Array, vectorized: bool) -> Array:
        """Returns a row of values for each point. A vectorised function gets the points as columns, as in scipy."""
        tables = [
            each.values(points.T).reshape(-1, len(points)) if vectorized else np.array([*map(each.values, points)]).T
            for each in (self.objective, *self.limits)
        ]
        rows, signs, bounds, _ = self._arrangement(tables)
        return signs * (np.vstack(tables)[rows].T - bounds)

    def _arrangement(self, values: Any) -> tuple[Any, Array, Array, int]:
        """Returns the row, sign and bound of the objective, of each side of the inequalities, and of the equalities."""
        if len(values[0]) != 1:
            raise ValueError(f"The objective must return one number, not {len(values[0])}.")
        functions = list(zip((self.objective, *self.limits), values))
        low = np.concatenate([np.full(len(value), each.low, dtype=float) for each, value in functions])
        high = np.concatenate([np.full(len(value), each.high, dtype=float) for each, value in functions])
        floors, caps = (np.flatnonzero(np.isfinite(bound) & (low != high)) for bound in (low, high))
        equal = np.flatnonzero(low == high)
        signs = np.r_[1.0, -np.ones(len(floors)), np.ones(len(caps) + len(equal))]
        return np.r_[0, floors, caps, equal], signs, np.r_[0.0, low[floors], high[caps], high[equal]], len(equal)
