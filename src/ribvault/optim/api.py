"""`minimize`, with the conventions of `scipy.optimize.minimize`, and a gradient checker."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ribvault.arrays import Array
from ribvault.optim.core.base import UnsuitableMethod
from ribvault.optim.core.evaluation import Evaluation
from ribvault.optim.driver import Settings, Status, run
from ribvault.optim.methods.discrete import minimize_discrete
from ribvault.optim.methods.genetic import Genetic, minimize_genetic
from ribvault.optim.methods.registry import METHOD_NAMES, MMA_VARIANTS
from ribvault.optim.methods.slp_sqp import MOST_DENSE
from ribvault.optim.reduction import Linking, Reciprocal
from ribvault.optim.scipy_adapter import Function, Functions, NotFinite, differences, read_bounds, typical_size

_COMMON = {"maxiter", "tol", "seed", "disp", "choices", "links"}
_OF_GRADIENT_METHODS = {"move", "deletion", "reciprocal"}
_OF_GENETIC = {field.name for field in fields(Genetic)} - {"lower", "upper"}

Report = Callable[[OptimizeResult], object]


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimises `fun(x, *args)` within bounds and constraints, as `scipy.optimize.minimize` does.

    The methods are mma, gmma, gcmma, gcmma2, gbmma, conlin, slp, sqp, oc, projection, spherical, penalty and genetic.
    Here mma is mma-secant; its other variants are mma-classic and mma-coupled. A method that cannot serve the problem
    raises a ValueError that says why. docs/python.md lists the options.
    """
    start = _read_point(x0)
    lower, upper = read_bounds(bounds, len(start))
    start = np.clip(start, lower, upper)
    objective = Function("the objective", fun, jac, args if isinstance(args, tuple) else (args,))
    functions = Functions(objective, constraints, start, lower, upper)
    if method is None:
        method = "sqp" if len(start) <= MOST_DENSE or functions.has_equalities() else "gcmma"
    name = str(method).lower()
    if name not in (known := (*METHOD_NAMES, *MMA_VARIANTS, "genetic")):
        raise ValueError(f"Unknown method {method!r}. Use one of {', '.join(known)}.")
    if hess is not None or hessp is not None:
        warnings.warn(f"Method {name} does not use Hessian information.", RuntimeWarning, stacklevel=2)
    chosen = _read_options({"tol": tol, **(options or {})}, name, len(start))
    if functions.has_equalities() and (name == "genetic" or "choices" in chosen):
        raise UnsuitableMethod("Discrete values cannot meet an equality constraint. Use 'sqp', or give two limits.")

    try:
        if name == "genetic":
            result = _search(functions, start, chosen, _reporter(callback))
        else:
            result = _descend(functions, start, name, chosen, _reporter(callback))
    except NotFinite as error:
        result = OptimizeResult(x=start, fun=np.nan, maxcv=np.nan, nit=0, success=False, message=str(error))
        result.status = int(Status.NOT_FINITE)
    result.njev = objective.gradient_calls
    result.nfev = result.get("nfev", objective.calls)
    if chosen.get("disp"):
        print(f"{result.message} Objective {result.fun:.8g}, {result.nit} iterations, {result.nfev} evaluations.")
    return result


def check_gradient(fun: Callable[..., Any], jac: Any, x: ArrayLike, args: Any = (), bounds: Any = None) -> float:
    """Returns the largest gap between `jac` and central differences of `fun` at x, over the gradient's largest entry.

    A right gradient gives about 1e-6 or less. `fun` may return a vector, and with `jac=True` its gradient too.
    """
    if not (callable(jac) or jac is True):
        raise ValueError("Give the gradient to check as a function, or jac=True if fun returns it.")
    point = _read_point(x)
    lower, upper = read_bounds(bounds, len(point))
    size = typical_size(point, lower, upper)
    function = Function("the function", fun, jac, args if isinstance(args, tuple) else (args,))
    values, given = function.linearised(point, size, lower, upper)
    found = differences(function.values, point, values, size, lower, upper, central=True) * size
    given = given * size * (lower < upper)
    # Near a stationary point the differences are all round-off, which follows the value.
    scale = np.maximum(np.abs(given), np.abs(found)).max(axis=1) + 1e-4 * np.abs(values) + 1e-300
    return float((np.abs(given - found).max(axis=1) / scale).max())


def _read_point(x: ArrayLike) -> Array:
    point = np.atleast_1d(np.array(x, dtype=float))
    if point.ndim != 1 or not point.size or not np.isfinite(point).all():
        raise ValueError("The point must be a one-dimensional array of finite numbers.")
    return point


def _read_options(options: Mapping[str, Any], method: str, variables: int) -> dict[str, Any]:
    known = _COMMON | (_OF_GENETIC | {"vectorized"} if method == "genetic" else _OF_GRADIENT_METHODS)
    if method == "oc":
        known.add("fully_stressed")
    if unknown := sorted(set(options) - known):
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    chosen = {name: value for name, value in options.items() if name in known and value is not None}
    if not chosen.get("tol", 0) >= 0:
        raise ValueError(f"tol must be zero or positive, not {chosen['tol']}.")
    if not chosen.get("move", 1) > 0:
        raise ValueError(f"move must be positive, not {chosen['move']}.")
    if "choices" in chosen and all(np.isscalar(choice) for choice in chosen["choices"]):
        chosen["choices"] = [chosen["choices"]] * variables
    if "choices" in chosen and "links" in chosen:
        raise ValueError("The options choices and links cannot be combined. Link the variables in your function.")
    if chosen.get("fully_stressed") and (chosen.get("deletion") or chosen.get("reciprocal")):
        raise ValueError("The option fully_stressed cannot be combined with deletion or reciprocal. Leave those out.")
    return chosen


def _reporter(callback: Callable[..., object] | None) -> Report:
    """Serves scipy's three forms: callback(intermediate_result), callback(x), and trust-constr's callback(x, state)."""
    if callback is None:
        return lambda result: None

    def with_state(result: OptimizeResult) -> None:
        if callback(result.x, result):
            raise StopIteration

    with suppress(ValueError):  # some built-in functions have no signature
        signature = inspect.signature(callback)
        if set(signature.parameters) == {"intermediate_result"}:
            return lambda result: callback(intermediate_result=result)
        try:
            signature.bind("x")
        except TypeError:
            return with_state
    return lambda result: callback(result.x)


def _search(functions: Functions, x0: Array, options: dict[str, Any], report: Report) -> OptimizeResult:
    own = {name: value for name, value in options.items() if name in _OF_GENETIC | {"maxiter"}}
    if "tol" in options:
        own.setdefault("tolerance", options["tol"])
    linking = Linking(options.get("links", ()), x0, functions.lower, functions.upper)

    def values(designs: Array) -> Array:
        return functions.values(np.array([*map(linking.expand, designs)]), options.get("vectorized", False))

    def expanded(result: OptimizeResult) -> OptimizeResult:
        return OptimizeResult(result, x=linking.expand(result.x))

    start = linking.reduce(x0)
    result = minimize_genetic(values, *linking.bounds, start, own, lambda result: report(expanded(result)))
    return expanded(result)


def _descend(functions: Functions, x0: Array, method: str, options: dict[str, Any], report: Report) -> OptimizeResult:
    changes: list[Linking | Reciprocal] = []
    start, bounds = x0, (functions.lower, functions.upper)
    if "links" in options:
        changes.append(Linking(options["links"], start, *bounds))
        start, bounds = changes[-1].reduce(start), changes[-1].bounds
    if options.get("reciprocal"):
        changes.append(Reciprocal(*bounds))
        start, bounds = changes[-1].reduce(start), changes[-1].bounds
    latest: dict[str, Any] = {}

    def evaluate(z: Array, depth: int = len(changes)) -> Evaluation:
        if depth:
            return changes[depth - 1].evaluation(z, evaluate(changes[depth - 1].expand(z), depth - 1))
        at = functions.evaluate(z)
        latest.update(x=at.x, fun=float(at.values[0]), jac=at.gradients[0], maxcv=at.violations().max(initial=0.0))
        return at

    own = {field.name: options[field.name] for field in fields(Settings) if field.name in options}
    result = run(
        evaluate,
        start,
        *bounds,
        Settings(method, **own),
        lambda iteration: report(OptimizeResult(latest, x=latest["x"].copy(), nit=iteration)),
    )
    result.update(latest)
    if "choices" not in options or result.status in (Status.NOT_FINITE, Status.STOPPED):
        return result
    sized = minimize_discrete(functions.evaluate, options["choices"], result.x, functions.lower, functions.upper)
    return OptimizeResult(sized, nit=result.nit + sized.nit, nfev=functions.objective.calls)
