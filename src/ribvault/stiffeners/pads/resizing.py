"""Sizes the skin anew for pads that are fixed, each either there or not."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.optim.core.evaluation import Memory
from ribvault.optim.methods.registry import create
from ribvault.stiffeners.pads.thresholding import Crisp
from ribvault.stiffeners.stiffening import Request
from ribvault.study.design.schedule import Stage
from ribvault.study.design.variables import Variables
from ribvault.study.formulation.constraints import Corrections
from ribvault.study.formulation.posing import pose
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.discrete_step import on_gauges

_MOST_STEPS = 40
_MARGIN = 0.995  # of each limit, so that the last steps end on its safe side
_FIRST_MOVE, _LEAST_MOVE = 0.25, 0.004  # of a thickness's logarithm
_SHORTENING = 0.7  # of the move limit, after a step that breaks the limits further
_SETTLED = 0.002  # the gain of a step between two designs that hold


def with_fixed_pads(problem: Problem, density: Array) -> Problem:
    """Returns the problem of the other variables, with these pads."""
    variables = problem.variables
    blocks = [block for block, _ in variables.blocks if block is not variables.distributed]
    others = Variables(replace(variables.origin, fields={"density": density}), blocks)
    return pose(problem.fe_model, others, problem.symmetry)


def resized(request: Request, crisp: Crisp) -> Crisp:
    """Returns the crisp design with the best thicknesses for its pads. The shape and the plies' angles stay."""
    problem = with_fixed_pads(request.problem, crisp.state.density)
    best, steps = _descend(problem, request.x[: problem.variables.count], request.stage, crisp.corrections)
    design = problem.variables.design(on_gauges(problem, best), request.stage)
    state = AnalysedDesign(problem.fe_model, design.nodes, design.fields, averages_edges=crisp.averages_edges)
    return replace(crisp, state=state, analyses=steps + 1, unrepaired=None, source=None)


def _descend(problem: Problem, x: Array, stage: Stage, corrections: Corrections) -> tuple[Array, int]:
    """Returns the design that breaks the limits least, or else the best that holds them; and the count of analyses."""
    part, (lower, upper) = problem.variables.of_sizes, problem.variables.bounds
    count = part.stop - part.start
    method = create("mma-classic", lower[part], upper[part], np.full(count, _FIRST_MOVE), len(problem.constraints))
    memory: Memory = {}
    modes: Memory = {}
    tried: list[tuple[float, float, Array]] = []  # each design's excess over the limits, and its objective
    move = _FIRST_MOVE
    while len(tried) < _MOST_STEPS and move > _LEAST_MOVE:
        analysis = problem.analyse(x, stage, modes, corrections=corrections)
        at, violation = problem.scaled(analysis, np.full(len(problem.limits), _MARGIN))
        excess, objective = max(violation - (1 / _MARGIN - 1), 0.0), float(at.values[0])
        has_settled = bool(tried) and not (excess or tried[-1][0]) and abs(tried[-1][1] - objective) < _SETTLED
        if tried and excess > tried[-1][0]:
            move *= _SHORTENING
        tried.append((excess, objective, x))
        if has_settled:
            break
        x, modes = x.copy(), analysis.solution.modes()
        x[part], memory = method.step(at.part(part), memory, np.full(count, move))
    return min(tried, key=lambda each: each[:2])[2], len(tried)
