"""Takes a continuous optimum to stock gauges, by the dual method for discrete sizes. Only the gauges change."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Evaluation
from ribvault.optim.methods.discrete import discrete_step
from ribvault.study.config.goal_tables import OUTLAYS
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.convergence import FEASIBLE
from ribvault.study.stepping.progress import Progress

_TRIES = 12


def on_gauges(problem: Problem, x: Array) -> Array:
    """Rounds each thickness to a gauge: down under a mass limit, and otherwise up."""
    if problem.variables.sizes is None:
        return x
    x = x.copy()
    x[problem.variables.of_sizes] = problem.variables.sizes.on_gauges(
        x[problem.variables.of_sizes], round_down=bool(problem.study.limits.kinds & OUTLAYS)
    )
    return x


def gauge_step(problem: Problem, progress: Progress, at: Evaluation, violation: float) -> Progress:
    """Tries a few designs, and ends by analysing the best of them again."""
    assert problem.variables.sizes
    kept, part = progress.recalled("gauges"), problem.variables.of_sizes
    tries = kept.get("tries", np.zeros(())) + 1
    merit = np.array([max(violation, FEASIBLE), at.values[0]])  # the least violation first, then the least objective
    if "best" not in kept or tuple(merit) < tuple(kept["merit"]):
        kept |= {"best": at.x, "merit": merit}
    sizes, x = problem.variables.sizes, at.x.copy()
    move = np.full(sizes.count, sizes.first_step / 2)
    x[part], memory = discrete_step(
        at.part(part), [sizes.choices] * sizes.count, sizes.lower, sizes.upper, progress.recalled("discrete"), move
    )
    if ended := tries >= _TRIES or np.array_equal(x, at.x):
        x, tries = kept["best"], np.array(float(_TRIES))
    progress = progress.remembering("discrete", memory).remembering("gauges", kept | {"tries": tries})
    return replace(progress, x=x, converged=bool(ended and np.array_equal(x, at.x)))
