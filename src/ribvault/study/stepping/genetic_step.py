"""Searches a few variables globally by the genetic method. An iteration is one generation."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.errors import AnalysisError
from ribvault.optim.methods.genetic import Genetic
from ribvault.study.design.schedule import STAGES
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.progress import Phase, Progress
from ribvault.study.stepping.safeguards import has_sound_mesh

_HOPELESS = 1e30


def genetic(problem: Problem) -> Genetic:
    settings, (lower, upper) = problem.study.optimize, problem.variables.bounds
    choices = [block.choices for block, _ in problem.variables.blocks for _ in range(block.count)]
    return Genetic(lower, upper, settings.seed, settings.population, choices, tolerance=settings.tolerance)


def first_generation(problem: Problem, progress: Progress) -> Progress:
    designs, memory = genetic(problem).first(progress.x)
    return (
        replace(progress, phase=Phase.GENETIC)
        .remembering("genetic", memory)
        .remembering("search", {"designs": designs})
    )


def fitness(problem: Problem, margins: Array, x: Array) -> Array:
    """Returns a design's objective, and its worst constraint."""
    try:
        if has_sound_mesh(problem, x):
            at, _ = problem.scaled(problem.analyse(x, STAGES[-1], gradients=False), margins)
            return np.array([at.values[0], at.values[1:].max(initial=0.0)])
    except AnalysisError:
        pass
    return np.full(2, _HOPELESS)


def next_generation(problem: Problem, progress: Progress, values: Array) -> Progress:
    """Breeds from the generation's values, and makes the best design so far the one to analyse."""
    method = genetic(problem)
    designs, memory = method.next(values, progress.recalled("genetic"))
    progress = replace(progress, x=method.best(memory)[0], extra_analyses=progress.extra_analyses + len(values))
    return progress.remembering("genetic", memory).remembering("search", {"designs": designs})


def after_generation(problem: Problem, progress: Progress) -> Progress:
    settings, closed = problem.study.optimize, genetic(problem).has_closed(progress.recalled("genetic"))
    if settings.polish and (closed or progress.iteration >= settings.generations):
        return replace(progress, phase=Phase.DESCENT, stage_start=progress.iteration)
    return replace(progress, converged=closed)
