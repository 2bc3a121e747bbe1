"""Steps the walls, and any sizes with them, by sequential linear programming.

The toolmaker's rules are thousands of sparse rows, which a linear program takes as they are. Every row may be broken
at a price, so each program has a solution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ribvault.arrays import Array
from ribvault.optim.core.base import Method
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.stiffeners.beads.refining.rules import Rows, WallRules

# Prices, as shares of the objective: for a rule that is broken by a width, and for a limit that is broken by itself.
_PRICE_OF_RULE, _PRICE_OF_LIMIT = 300.0, 30.0
_PRICE_OF_MOVE = 1e-6  # keeps a variable that nothing depends on in its place
_COST_SCALE = 1e3  # the solver's tolerances are absolute, and the gradient for one knot is small
_LEAST_PENALTY = 2.0  # on a broken limit, when two designs are compared
_NOISE = 0.002  # of the objective, by which another mesh alone may make a design worse than the best
_BROKEN, _MENDED = 0.02, 0.005  # of the width: by which a rule is missed, and the least that counts as mending it
_SHRINK, _GROWTH = 0.5, 1.25  # of a move limit
_URGENCY = 10.0  # shares of their move limits that the sizes get, for each share by which a limit is broken
_LOCAL_SHRINK, _MOST_TRIES = 0.35, 5


@dataclass(frozen=True, eq=False)
class WallSteps(Method):
    """A step that makes the design worse is taken back, and tried again at half its length, unless it mends a rule."""

    walls: slice  # of the variables
    rules_for: Callable[[Array], WallRules | None]  # of the pattern that the variables draw, if it has any walls
    price_of_wiggles: float  # for each radian

    def step(self, at: Evaluation, memory: Memory, move: Array) -> tuple[Array, Memory]:
        rules = self.rules_for(at.x)
        scales, last_step = memory.get("scales", np.ones(len(at.x))), memory.get("last_step", np.zeros(len(at.x)))
        rows, hollows = self._rows(rules, at.x)
        allowance = float(memory.get("allowance", _NOISE))
        if memory:
            accepted = Evaluation(memory["x"], memory["values"], memory["gradients"])
            earlier_rows, earlier_hollows = self._rows(rules, accepted.x)
            penalty = float(memory["penalty"])
            loss = self._merit(at, hollows, penalty) - self._merit(accepted, earlier_hollows, penalty)
            if loss <= allowance:
                allowance = min(allowance - loss, _NOISE)
            elif earlier_rows.missed < max(rows.missed + _MENDED, _BROKEN):
                at, rows, hollows, scales = accepted, earlier_rows, earlier_hollows, _SHRINK * scales
                last_step = np.zeros(len(at.x))

        # However often the walls have been taken back, the sizes must be able to mend a limit.
        scales, sizes = scales.copy(), slice(0, self.walls.start)
        scales[sizes] = np.maximum(scales[sizes], min(_URGENCY * at.violations().max(initial=0.0), 1.0))
        for _ in range(_MOST_TRIES):
            step, multipliers = self._solved(at, rows, hollows, scales * move)
            misses = self._rows(rules, at.x + step)[0].misses()
            is_broken = misses > np.maximum(rows.misses(), _BROKEN)
            if not is_broken.any():
                break
            # Tight arcs are far from linear. Only the knots near those that break need shorter steps.
            scales[self.walls][is_broken] *= _LOCAL_SHRINK
        trends = step * last_step
        scales = np.minimum(scales * np.select([trends < 0, trends > 0], [_SHRINK, _GROWTH], 1.0), 1.0)
        penalty = max(1.5 * float(multipliers.max(initial=0.0)), _LEAST_PENALTY)
        memory = {"x": at.x, "values": at.values, "gradients": at.gradients, "multipliers": multipliers}
        memory |= {"penalty": np.array(penalty), "allowance": np.array(allowance)}
        return at.x + step, memory | {"scales": scales, "last_step": step}

    def _rows(self, rules: WallRules | None, x: Array) -> tuple[Rows, Rows]:
        none = Rows(sparse.csr_array((0, len(x[self.walls]))), np.zeros(0))
        return rules.at(x[self.walls]) if rules else (none, none)

    def _merit(self, at: Evaluation, hollows: Rows, penalty: float) -> float:
        wiggles = np.maximum(-hollows.slack, 0.0).sum()
        return float(at.values[0] + penalty * at.violations().sum() + self.price_of_wiggles * wiggles)

    def _solved(self, at: Evaluation, rules: Rows, hollows: Rows, moves: Array) -> tuple[Array, Array]:
        """Returns the step, and the multipliers of the limits."""
        geometry = Rows.joined([rules, hollows])
        before = sparse.csr_array((len(geometry.slack), self.walls.start))
        matrix = sparse.vstack([sparse.csr_array(at.gradients[1:]), sparse.hstack([before, geometry.matrix])])
        slack = np.r_[-at.values[1:], geometry.slack]
        counts = len(at.values) - 1, len(rules.slack), len(hollows.slack)
        prices = np.repeat([_PRICE_OF_LIMIT, _PRICE_OF_RULE, self.price_of_wiggles], counts)

        # The unknowns are the moves up, the moves down, and the excess of each row.
        lower, upper = self.box(at.x, moves)
        free = np.flatnonzero(upper > lower)
        matrix, gradient = sparse.csc_array(matrix)[:, free], at.gradients[0, free]
        most = np.r_[(upper - at.x)[free], (at.x - lower)[free], np.full(len(slack), np.inf)]
        step = np.zeros(len(at.x))
        if not len(free):
            return step, np.zeros(counts[0])
        found = linprog(
            _COST_SCALE * np.r_[gradient + _PRICE_OF_MOVE, _PRICE_OF_MOVE - gradient, prices],
            sparse.hstack([matrix, -matrix, -sparse.eye_array(len(slack))]),
            slack,
            bounds=np.column_stack([np.zeros(len(most)), np.maximum(most, 0.0)]),
        )
        if not found.success:
            return step, np.zeros(counts[0])
        step[free] = found.x[: len(free)] - found.x[len(free) : 2 * len(free)]
        return step, -found.ineqlin.marginals[: counts[0]] / _COST_SCALE
