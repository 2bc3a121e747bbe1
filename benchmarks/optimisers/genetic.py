"""The five test functions of Rahmani and Afshar's paper on adaptive discretisation, beside its results for five sets.

python benchmarks/optimisers/genetic.py [runs] [first seed] [population]
"""

import sys

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.methods.genetic import minimize_genetic


def levy_3(x: Array) -> Array:
    i = np.arange(1, 6)
    return (np.cos((i - 1) * x[:, :1] + i) @ i) * (np.cos((i + 1) * x[:, 1:] + i) @ i)


def levy_5(x: Array) -> Array:
    return levy_3(x) + (x[:, 0] + 1.42513) ** 2 + (x[:, 1] + 0.80032) ** 2


def levy_8(x: Array) -> Array:
    y = 1 + (x - 1) / 4
    ripples = np.sin(np.pi * y) ** 2
    return ripples[:, 0] + np.sum((y[:, :-1] - 1) ** 2 * (1 + 10 * ripples[:, 1:]), axis=1) + (y[:, -1] - 1) ** 2


def goldstein_price(x: Array) -> Array:
    a, b = x.T
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2))


def freudenstein_roth(x: Array) -> Array:
    a, b = x.T
    return (-13 + a + ((5 - b) * b - 2) * b) ** 2 + (-29 + a + ((b + 1) * b - 14) * b) ** 2


# Name, function, variables, minimum, and the paper's mean evaluations.
CASES = [
    ("Levy 3", levy_3, 2, -176.5418, 125_981),
    ("Levy 5", levy_5, 2, -176.1376, 23_288),
    ("Levy 8", levy_8, 3, 0.0, 11_621),
    ("Goldstein-Price", goldstein_price, 2, 3.0, 18_504),
    ("Freudenstein-Roth", freudenstein_roth, 2, 0.0, 17_626),
]


def main(runs: int = 20, first_seed: int = 0, population: int = 100) -> None:
    print("| Function | Minimum | Worst result | Found to 1e-4 | Mean evaluations | The paper's |")
    print("|---|---|---|---|---|---|")
    for name, function, variables, minimum, in_paper in CASES:
        edge = np.full(variables, 10.0)
        options = [{"seed": first_seed + run, "population": population} for run in range(runs)]
        results = [minimize_genetic(lambda x, f=function: f(x)[:, None], -edge, edge, edge, each) for each in options]
        found = sum(result.success and result.fun < minimum + 1e-4 for result in results)
        worst, mean = max(result.fun for result in results), np.mean([result.nfev for result in results])
        print(f"| {name} | {minimum} | {worst:.4f} | {found} of {runs} | {mean:,.0f} | {in_paper:,} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
