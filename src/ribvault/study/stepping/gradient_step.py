"""Takes one step of a gradient method, on all the variables or on the pads' and the others in turn."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.statics import Statics
from ribvault.optim.core.base import Method
from ribvault.optim.core.evaluation import Evaluation, after_functions_changed
from ribvault.optim.methods.registry import create
from ribvault.optim.subproblems.dual import PRICE_OF_VIOLATION
from ribvault.study.design.schedule import LAST_STAGE
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.move_limits import move_limits
from ribvault.study.stepping.progress import Progress
from ribvault.study.stepping.safeguards import bulged_if_flat, shortened_to_keep_quality

_CHEAP = 0.3  # per cent of the objective, for mending 1% of a limit
_ASKED_SHARES = (0.15, 0.5)  # the least and the most, of what all variables together could mend in a step


def method_for(problem: Problem, part: slice, floor: Array | float = -np.inf) -> Method:
    """Returns the optimiser of these variables. "mma" stands for the variant of MMA that suits them."""
    settings = problem.study.optimize
    name = (settings.polish or "mma") if settings.method == "genetic" else settings.method
    first_step = problem.variables.each(lambda block: block.first_step)[part]
    lower, upper = problem.variables.bounds
    lower, upper = np.maximum(lower, floor)[part], upper[part]
    has_shape = problem.variables.shape and part.start == 0
    if name == "mma":
        # The pads' functions change too often to fit asymptotes to them.
        name = "mma-coupled" if has_shape else "mma-classic" if problem.variables.distributed else "mma-secant"
    options = {"coupled": problem.variables.of_shape.stop} if name == "mma-coupled" and has_shape else {}
    return create(name, lower, upper, first_step, len(problem.constraints) + len(problem.envelope or ()), **options)


def descent_step(problem: Problem, progress: Progress, at: Evaluation, violation: float, solved: Statics) -> Progress:
    """Returns the progress with the next design, and with what the optimiser has learnt.

    `at` holds the scaled objective and constraints of the design just analysed, as `Problem.scaled` gives them.
    """
    steps = int(np.count_nonzero(progress.history.get("stage", np.zeros(0)) == LAST_STAGE))
    if progress.stage == LAST_STAGE and (method := problem.own_method(steps)):
        x, memory = method.step(at, progress.recalled("all"), method.first_distance)
        return replace(progress.remembering("all", memory), x=x)

    turn, part = _turn(problem, progress)
    if turn == "shape" and problem.study.budget:
        at = _with_budget_as_penalty(at, progress)

    memory = progress.recalled(turn)
    is_first_of_stage = progress.iteration < progress.stage_start + problem.study.cycle
    if is_first_of_stage:
        memory = after_functions_changed(memory)
    x, moves = at.x.copy(), move_limits(problem, progress, violation)
    if problem.study.ribs and problem.study.has_peaks and not problem.variables.shape:
        at = _within_reach(problem, at, np.minimum(moves, memory.get("distance", np.inf) / 2))
    floor = progress.recalled("checked").get("floor", -np.inf)
    x[part], memory = method_for(problem, part, floor).step(at.part(part), memory, moves[part])
    of_sizes = slice(problem.variables.of_shape.stop, None)
    x[of_sizes] = np.maximum(x, at.x - problem.largest_fall)[of_sizes]
    is_first_step = progress.iteration == 0 or (progress.iteration == 1 and progress.corrections)
    if is_first_step and not at.x[problem.variables.of_shape].any():
        x = bulged_if_flat(problem, solved, x)
    return replace(progress.remembering(turn, memory), x=shortened_to_keep_quality(problem, at.x, x))


def _within_reach(problem: Problem, at: Evaluation, moves: Array) -> Evaluation:
    """Asks a step to mend only what the variables that do so cheaply can mend.

    A limit that is out of one step's reach gets a vast multiplier. Then every rib that helps at all grows as fast as it
    may, and takes many steps to shrink again.
    """
    lower, upper = problem.variables.bounds
    room = np.minimum(np.where(at.gradients < 0, upper - at.x, at.x - lower), moves)
    reaches = np.abs(at.gradients) * room
    is_cheap = -np.sign(at.gradients) * at.gradients[0] < _CHEAP * np.abs(at.gradients)
    asked = np.clip(np.sum(reaches * is_cheap, axis=1), *np.outer(_ASKED_SHARES, reaches.sum(axis=1)))
    is_limit = problem.row_weights(len(at.values)) == 1
    is_limit[0] = False
    return replace(at, values=np.where(is_limit, np.minimum(at.values, asked), at.values))


def _turn(problem: Problem, progress: Progress) -> tuple[str, slice]:
    """Returns the variables that move in this iteration, after the name of their optimiser's memory."""
    if not (problem.study.alternates and problem.variables.distributed):
        return "all", slice(0, len(progress.x))
    if progress.iteration % 2:
        return "pads", problem.variables.of_distributed
    return "shape", slice(0, problem.variables.of_distributed.start)


def _with_budget_as_penalty(at: Evaluation, progress: Progress) -> Evaluation:
    """The pads' budget, row 1, joins the objective with the Lagrange multiplier of the pads' last step.

    A shape step that was held to the budget itself could never trade pad area for anything.
    """
    multiplier = progress.recalled("pads").get("multipliers", [0.0])[0]
    if multiplier >= PRICE_OF_VIOLATION:  # the pads have only fallen behind their budget
        multiplier = 0.0
    gradients = np.vstack([at.gradients[0] + multiplier * at.gradients[1], at.gradients[2:]])
    return Evaluation(at.x, np.delete(at.values, 1), gradients)
