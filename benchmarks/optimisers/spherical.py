"""The two bars of Meshki and Joghataie's paper on spherical interpolation, step by step beside its table. Then the
classic methods on all the standard problems."""

import sys
from pathlib import Path

import numpy as np

from ribvault.optim import minimize

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/support"))
import trusses
from problems import CANTILEVER, LAMINATE, TWO_BARS

IN_PAPER = {1: 9.8086, 2: 9.4690, 3: 9.6024, 4: 9.5206, 16: 9.5456}
METHODS = ("oc", "projection", "spherical", "penalty")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def header(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def two_bars_step_by_step() -> None:
    header("Step", "The paper", "`spherical`", "`penalty`")
    problem = TWO_BARS.for_scipy() | {"x0": [0.5, 0.5]}
    for step, in_paper in IN_PAPER.items():
        results = [minimize(**problem, method=name, options={"maxiter": step}) for name in ("spherical", "penalty")]
        cells = [f"{r.fun:.5f}" + (f" (ends at step {r.nit})" if r.success else "") for r in results]
        row(step, f"{in_paper:.4f}", *cells)


def standard_problems() -> None:
    header("Problem", "Optimum", *(f"`{name}`" for name in METHODS))
    cases = {
        "Two bars": (TWO_BARS.for_scipy(), TWO_BARS.optimum),
        "Laminate": (LAMINATE.for_scipy(), LAMINATE.optimum),
        "Cantilever": (CANTILEVER.for_scipy(), CANTILEVER.optimum),
    }
    for area in (1.0, 10.0, 30.0):
        cases[f"Ten bars, from {area:g}"] = trusses.ten_bar() | {"x0": np.full(10, area)}, trusses.LEAST_WEIGHT
    sizes = {"options": {"choices": [trusses.SIZES] * 10}}
    cases["Ten bars, 42 sizes"] = trusses.ten_bar() | sizes, trusses.LEAST_DISCRETE_WEIGHT
    for title, (problem, optimum) in cases.items():
        results = [minimize(**problem, method=name) for name in METHODS]
        row(title, f"{optimum:.6g}", *(f"{r.fun:.6g} ({r.nfev if r.success else 'failed'})" for r in results))


if __name__ == "__main__":
    two_bars_step_by_step()
    print()
    standard_problems()
