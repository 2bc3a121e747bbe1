"""Our MMA beside NLopt's and pyMOTO's, each with its default settings. Needs the `bench` extra."""

import sys
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import nlopt
import numpy as np
import pymoto

from ribvault.arrays import Array
from ribvault.optim import minimize
from ribvault.optim.core.evaluation import Evaluation
from ribvault.optim.methods.registry import create

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))
import trusses
from problems import CANTILEVER, LAMINATE, TWO_BARS, Problem

TEN_BARS = Problem(trusses.evaluate, trusses.START, trusses.LOWER, trusses.UPPER, trusses.LEAST_WEIGHT)
PROBLEMS = {"Two bars": TWO_BARS, "Laminate": LAMINATE, "Cantilever": CANTILEVER, "Ten bars": TEN_BARS}
MOST_EVALUATIONS = 300

Step = Callable[[Evaluation], Array]


def ours(problem: Problem) -> list[Array]:
    points = [problem.start]
    minimize(**problem.for_scipy(), method="mma", callback=points.append, options={"maxiter": MOST_EVALUATIONS})
    return points


def nlopts(problem: Problem) -> list[Array]:
    points = []

    def function(row: int) -> Callable[[Array, Array], float]:
        def value(x: Array, gradient: Array) -> float:
            at = problem.evaluate(x.copy())
            if gradient.size:
                gradient[:] = at.gradients[row]
            if row == 0:
                points.append(at.x)
            return float(at.values[row])

        return value

    solver = nlopt.opt(nlopt.LD_MMA, len(problem.start))
    solver.set_lower_bounds(problem.lower)
    solver.set_upper_bounds(problem.upper)
    solver.set_min_objective(function(0))
    for row in range(1, len(problem.evaluate(problem.start).values)):
        solver.add_inequality_constraint(function(row))
    solver.set_maxeval(MOST_EVALUATIONS)
    solver.set_xtol_rel(1e-9)
    with suppress(nlopt.RoundoffLimited):
        solver.optimize(problem.start)
    return points


def pymoto_step(first: Evaluation, lower: Array, upper: Array) -> Step:
    """Its objective starts at 10, within the range that Svanberg advises."""
    scale = np.r_[10 / abs(first.values[0]), np.ones(len(first.values) - 1)]
    responses = [pymoto.Signal(f"g{row}", value) for row, value in enumerate(first.values)]
    solver = pymoto.MMA(pymoto.Signal("x", first.x), responses, pymoto.Network(), xmin=lower, xmax=upper, verbosity=0)
    return lambda at: solver.step(at.x.copy(), scale * at.values, scale[:, None] * at.gradients)[0]


def our_step(first: Evaluation, lower: Array, upper: Array) -> Step:
    method, memory = create("mma", lower, upper, (upper - lower) / 2, len(first.values) - 1), {}

    def step(at: Evaluation) -> Array:
        x, learnt = method.step(at, memory, 0.1 * (upper - lower))
        memory.update(learnt)
        return x

    return step


def pymotos(problem: Problem) -> list[Array]:
    points, step = [problem.start], pymoto_step(problem.evaluate(problem.start), problem.lower, problem.upper)
    while len(points) < MOST_EVALUATIONS // 3:
        points.append(step(problem.evaluate(points[-1])))
    return points


def evaluations_to_reach(accuracy: float, problem: Problem, points: list[Array]) -> str:
    for count, x in enumerate(points, start=1):
        values = problem.evaluate(x).values
        if max([abs(values[0] / problem.optimum - 1), *values[1:]]) <= accuracy:
            return str(count)
    return f"never ({values[0]:.6g})"


def large_step(make_step: Callable[[Evaluation, Array, Array], Step], variables: int = 100_000) -> str:
    """The median time of five steps with two active constraints, and the memory that a sixth allocates."""
    work, cost = np.random.default_rng(0).uniform(0.1, 1.9, (2, variables)) / variables

    def evaluate(x: Array) -> Evaluation:
        values = np.array([work @ (1 / x), x.mean() / 0.4 - 1, cost @ x / 0.38 - 1])
        return Evaluation(x, values, np.array([-work / x**2, np.full(variables, 2.5 / variables), cost / 0.38]))

    at, seconds = evaluate(np.full(variables, 0.4)), []
    step = make_step(at, np.full(variables, 0.01), np.ones(variables))
    for _ in range(5):
        start = time.process_time()
        x = step(at)
        seconds.append(time.process_time() - start)
        at = evaluate(x)
    tracemalloc.start()
    step(at)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{1e3 * np.median(seconds):.0f} ms | {peak / 1e6:.0f} MB"


if __name__ == "__main__":
    print("| Problem | Ours | NLopt | pyMOTO |\n|---|---|---|---|")
    for name, problem in PROBLEMS.items():
        runs = [solve(problem) for solve in (ours, nlopts, pymotos)]
        cells = [" / ".join(evaluations_to_reach(error, problem, run) for error in (1e-3, 1e-5)) for run in runs]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    print("\n| Step with 100,000 variables | Time | Memory |\n|---|---|---|")
    print(f"| Ours | {large_step(our_step)} |\n| pyMOTO | {large_step(pymoto_step)} |")
