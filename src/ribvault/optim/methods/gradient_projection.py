"""Gradient projection. See Cai, "Some developments on structural optimization", which follows Rosen.

A step down the objective's gradient is projected on the linearised constraints, which also brings the design back
to those that it has left. The dual finds the active ones, and the curvature along the last step sets the length.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.optim.methods.first_order import Descent, Secant, least_curvature
from ribvault.optim.methods.spherical import SphereProblem
from ribvault.optim.subproblems.dual import solve_dual


@dataclass(frozen=True, eq=False)
class GradientProjection(Descent):
    @classmethod
    def check(cls, variables: int, constraints: int, equalities: int) -> None:
        """Accepts any problem, since the method handles equalities too."""

    def propose(
        self, at: Evaluation, secant: Secant | None, memory: Memory, lower: Array, upper: Array
    ) -> tuple[Array, Memory]:
        x, multipliers = self.project(at, secant, memory["multipliers"], lower, upper)
        return x, {"multipliers": multipliers}

    def project(
        self, at: Evaluation, secant: Secant | None, guess: Array, lower: Array, upper: Array, compliance: float = 0.0
    ) -> tuple[Array, Array]:
        """Returns the projected point and its multipliers. A constraint yields by `compliance` times its multiplier."""
        scale, count = self.scale(at.x), len(guess)
        curvature = max(abs(secant.curvature(guess)) if secant else 0.0, least_curvature(at, scale, secant))
        # An equality is a pair of opposed inequalities.
        pairs = np.vstack([np.eye(count), -np.eye(count)[count - at.equalities :]])
        both = Evaluation(
            at.x, np.r_[at.values[0], pairs @ at.values[1:]], np.vstack([at.gradients[0], pairs @ at.gradients[1:]])
        )
        planes = SphereProblem(both, np.r_[curvature, np.zeros(len(pairs))], scale, lower, upper)
        x, multipliers = solve_dual(_ElasticProblem(planes, compliance), np.maximum(pairs @ guess, 0.0))
        return x[: len(at.x)], multipliers @ pairs


@dataclass(frozen=True, eq=False)
class _ElasticProblem:
    """A problem with one more variable for each constraint: how far that one yields."""

    rigid: SphereProblem
    compliance: float

    def minimiser(self, multipliers: Array) -> Array:
        return np.r_[self.rigid.minimiser(multipliers), self.compliance * multipliers]

    def constraints(self, x: Array) -> Array:
        design, yielded = np.split(x, [len(self.rigid.scale)])
        return self.rigid.constraints(design) - yielded

    def dual_curvature(self, x: Array, multipliers: Array) -> Array:
        return self.rigid.dual_curvature(x[: len(self.rigid.scale)], multipliers) + self.compliance * np.eye(
            len(multipliers)
        )
