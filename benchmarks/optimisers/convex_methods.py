"""Repeats the laminate table of Ngo Thanh Phong and Nguyen Thoi Trung, "Applying the sequential convex approximation
programming for composite structures optimization", then counts every method's evaluations on four problems."""

import sys
from pathlib import Path

import numpy as np

from ribvault.optim import minimize
from ribvault.optim.core.base import UnsuitableMethod
from ribvault.optim.methods.registry import METHOD_NAMES

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))
import problems
import trusses

PAPER = {"gcmma": (109.3203, 22), "gcmma2": (109.3279, 15), "gbmma": (109.3172, 15)}  # energy, evaluations
PROBLEMS = {
    "Two bars": (problems.TWO_BARS.for_scipy(), problems.TWO_BARS.optimum),
    "Laminate": (problems.LAMINATE.for_scipy(), problems.LAMINATE.optimum),
    "Cantilever": (problems.CANTILEVER.for_scipy(), problems.CANTILEVER.optimum),
    "Ten bars": (trusses.ten_bar(), trusses.LEAST_WEIGHT),
}


def laminate_row(method: str) -> str:
    energy, evaluations = PAPER[method]
    history = []
    result = minimize(
        **problems.LAMINATE.for_scipy(),
        method=method,
        callback=lambda intermediate_result: history.append(intermediate_result),
    )
    ours = next(point.nit + 1 for point in history if point.fun <= energy)
    return f"| {method} | {energy} | {evaluations} | {ours} | {result.fun:.4f} at {result.x[0]:.3f} | {result.nfev} |"


def evaluations(method: str, arguments: dict, optimum: float) -> str:
    try:
        result = minimize(**arguments, method=method)
    except UnsuitableMethod:
        return "refused"
    if not result.success:
        return f"not converged ({result.fun:.6g})"
    return str(result.nfev) if abs(result.fun / optimum - 1) < 1e-5 else f"{result.nfev} (to {result.fun:.6g})"


def lightest_trusses(method: str) -> int:
    """From how many of 20 random starts the method finds the ten-bar truss's global optimum."""
    starts = np.random.default_rng(0).uniform(trusses.LOWER, trusses.UPPER, (20, 10))
    results = [minimize(**trusses.ten_bar() | {"x0": x0}, method=method, options={"maxiter": 200}) for x0 in starts]
    return sum(result.success and result.fun < trusses.LEAST_WEIGHT + 0.1 for result in results)


if __name__ == "__main__":
    print("| Method | Paper's energy | Paper's evaluations | Ours to reach it | Our optimum | Evaluations in all |")
    print("|---" * 6 + "|", *map(laminate_row, PAPER), sep="\n")
    print("\n| Method |", " | ".join(PROBLEMS), "| Ten bars: global optimum in 20 starts |\n" + "|---" * 6 + "|")
    for name in METHOD_NAMES:
        counts = " | ".join(evaluations(name, *problem) for problem in PROBLEMS.values())
        print(f"| {name} | {counts} | {lightest_trusses(name)} |", flush=True)
