"""The dual method for sizes from a list. See Cai, "Some developments on structural optimization", which follows
Schmit and Fleury.

In a separable model, given multipliers let each variable pick its own size. At the best multipliers a few variables
are left undecided between two sizes; those, and the nearly undecided, are settled together by branch and bound.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, linprog

from ribvault.arrays import Array
from ribvault.optim.core.base import UnsuitableMethod
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.optim.methods.genetic import allowed_values
from ribvault.optim.methods.optimality_criteria import ResizingProblem
from ribvault.optim.subproblems.dual import PRICE_OF_VIOLATION, solve_dual

Choices = Sequence[Array | None]

_MOST_UNDECIDED, _MOST_BRANCHES = 24, 4000
_NEIGHBOURS = np.arange(-2, 4)  # places in a variable's list, from the size just below its continuous optimum
_FEASIBLE = 1e-9


def discrete_step(
    at: Evaluation, choices: Choices, lower: Array, upper: Array, memory: Memory, move: Array
) -> tuple[Array, Memory]:
    """Returns the next design. A variable without choices is continuous; the others can always reach the next size."""
    if at.equalities:
        raise UnsuitableMethod("Sizes from a list cannot meet an equality constraint. Give it as two limits.")
    listed, sizes = _size_table(choices, lower, upper)
    none = np.zeros(len(at.values) - 1)
    # The model has erred by the violation of a design that it chose itself, so it aims that much further inside.
    margins = memory["seen_margins"] + np.clip(at.values[1:], 0.0, 0.01) if "seen_margins" in memory else none
    margins = np.where(at.values[1:].max(initial=0.0) > _FEASIBLE, margins, margins / 2)

    low, high = np.maximum(lower, at.x - move), np.minimum(upper, at.x + move)
    here = at.x[listed, None]
    below = np.where(sizes < here, sizes, sizes[:, :1]).max(axis=1)
    above = np.where(sizes > here, sizes, sizes[:, -1:]).min(axis=1)
    low[listed] = np.where(sizes >= np.minimum(low[listed], below)[:, None], sizes, np.inf).min(axis=1)
    high[listed] = np.where(sizes <= np.maximum(high[listed], above)[:, None], sizes, -np.inf).max(axis=1)

    # With the objective's slopes as its unit, the cost of violation suits any problem.
    size = np.where(lower > 0, at.x, 2 * (high - low) + 1e-30)
    unit = np.abs(at.gradients[0]) @ size or 1.0
    scaled = Evaluation(at.x, at.values + np.r_[0.0, margins], np.vstack([at.gradients[0] / unit, at.gradients[1:]]))
    damping = 1e-6 / (len(size) * size)
    model = ResizingProblem(scaled, size, damping, low, high)
    x, multipliers = solve_dual(model, memory.get("multipliers", none) / unit)
    if len(listed):
        x[listed] = _best_sizes(model, x, listed, np.clip(sizes, low[listed, None], high[listed, None]))
    if 0 < len(listed) < len(x):
        low[listed] = high[listed] = x[listed]
        x, _ = solve_dual(ResizingProblem(scaled, size, damping, low, high), multipliers)
    return x, {"multipliers": multipliers * unit, "seen_margins": margins}


def _size_table(choices: Choices, lower: Array, upper: Array) -> tuple[np.ndarray, Array]:
    """Returns the listed variables, and a row of rising sizes for each, padded with its largest."""
    if len(choices) != len(lower):
        raise ValueError(f"There are {len(lower)} variables, but choices for {len(choices)}.")
    rows = {i: allowed_values(row, lower[i], upper[i]) for i, row in enumerate(choices) if row is not None}
    sizes = np.empty((len(rows), max(map(len, rows.values()), default=1)))
    for padded, row in zip(sizes, rows.values()):
        padded[: len(row)], padded[len(row) :] = row, row[-1]
    return np.array(list(rows), dtype=int), sizes


def _best_sizes(model: ResizingProblem, x: Array, listed: np.ndarray, sizes: Array) -> Array:
    """Returns the best sizes near the model's continuous optimum x."""
    places = (sizes <= x[listed, None]).sum(axis=1, keepdims=True) - 1 + _NEIGHBOURS
    near = np.take_along_axis(sizes, np.clip(places, 0, sizes.shape[1] - 1), axis=1)
    down = int(np.flatnonzero(_NEIGHBOURS == 0)[0])
    effects = np.stack([model.changes(column, listed) for column in near.T], axis=2)  # function, variable, size
    room = model.changes(x[listed], listed)[1:].sum(axis=1) - effects[1:, :, down].sum(axis=1) - model.constraints(x)
    effects = (effects - effects[:, :, down, None]) * len(x)  # to keep clear of the solver's absolute tolerances
    room, prices, excess = room * len(x), np.full(len(room), PRICE_OF_VIOLATION), -np.eye(len(room))

    # The dual is piecewise linear: it is that of the linear programme for how far to round each size up.
    rise = effects[:, :, down + 1]
    bounds = [(0, 1)] * len(listed) + [(0, None)] * len(room)
    dual = linprog(np.r_[rise[0], prices], np.c_[rise[1:], excess], room, bounds=bounds, options={"presolve": False})
    shares = dual.x[: len(listed)]
    picked = down + (shares > 0.5)
    multipliers = -dual.ineqlin.marginals
    reduced_cost = np.where(rise.any(axis=0), np.abs(np.r_[1.0, multipliers] @ rise), np.inf)
    undecided = np.lexsort((reduced_cost, np.abs(shares - 0.5) > 0.499999))[:_MOST_UNDECIDED]
    room = room - rise[1:] @ (shares > 0.5) + rise[1:, undecided] @ (shares[undecided] > 0.5)
    picked[undecided] = _branch_and_bound(effects[:, undecided].transpose(1, 2, 0), room, multipliers)
    return near[np.arange(len(listed)), picked]


def _branch_and_bound(effects: Array, room: Array, multipliers: Array) -> np.ndarray:
    """Runs branch and bound on the most promising branches, a variable at a time. `effects` is by variable, size and
    function. (HiGHS could do this, but its integer solver writes to standard output.)"""
    weights = np.r_[1.0, multipliers]
    totals, picks = np.r_[0.0, -room][None], np.zeros((1, 0), dtype=int)
    for variable, options in enumerate(effects):
        distinct = np.unique(options, axis=0, return_index=True)[1]
        totals = (totals[:, None] + options[distinct]).reshape(-1, len(weights))
        picks = np.c_[np.repeat(picks, len(distinct), axis=0), np.tile(distinct, len(picks))]
        rest = effects[variable + 1 :, :, 1:]
        unavoidable = np.maximum(totals[:, 1:] + rest.min(axis=1).sum(axis=0), 0.0)
        unusable = np.maximum(-totals[:, 1:] - rest.max(axis=1).sum(axis=0), 0.0)
        bound = (
            totals @ weights + unusable @ multipliers + unavoidable @ np.maximum(PRICE_OF_VIOLATION - multipliers, 0)
        )
        # Alike variables give many branches with the same bound and objective, of which one will do.
        promising = np.unique(np.round(bound + 1e-4 * totals[:, 0], 12), return_index=True)[1][:_MOST_BRANCHES]
        totals, picks = totals[promising], picks[promising]
    return picks[0]


def minimize_discrete(
    evaluate: Callable[[Array], Evaluation],
    choices: Choices,
    x_continuous: Array,
    lower: Array,
    upper: Array,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Returns the best feasible design reached from the continuous optimum in `options["maxiter"]` analyses."""
    analysed: list[Evaluation] = []
    memory: Memory = {}
    at, status, message = evaluate(x_continuous), 1, "The sizes had not settled at the limit of iterations."
    start, move = at, np.where(np.isfinite(upper - lower), upper - lower, 1 + np.abs(x_continuous)) / 4
    is_listed = np.array([row is not None for row in choices])
    for _ in range((options or {}).get("maxiter", 50)):
        if not (np.isfinite(at.values).all() and np.isfinite(at.gradients).all()):
            status, message = 3, f"A function or its gradient is NaN or infinite at x = {at.x}."
            break
        x, memory = discrete_step(at, choices, lower, upper, memory, move)
        known = [old for old in analysed if np.allclose(old.x, x, rtol=1e-7, atol=0.0)]
        if known and _violation(known[0]) <= _FEASIBLE:
            status, message = 0, "The sizes have settled."
            break
        if known and np.array_equal(known[-1].x, x):
            at = known[-1]
        else:
            at = evaluate(x)
            analysed.append(at)
        move = np.where(is_listed, move, 0.7 * move)

    finite = [design for design in analysed if np.isfinite(design.values).all()]
    best = min(finite, key=lambda design: (max(_violation(design), _FEASIBLE), design.values[0]), default=start)
    if status != 3 and _violation(best) > _FEASIBLE:
        status, message = 2, "No feasible design was found among the choices."
    count = 1 + len(analysed)
    result = OptimizeResult(x=best.x, fun=float(best.values[0]), maxcv=_violation(best), nit=count - 1)
    return OptimizeResult(result, nfev=count, njev=count, success=status == 0, status=status, message=message)


def _violation(at: Evaluation) -> float:
    return float(at.values[1:].max(initial=0.0))
