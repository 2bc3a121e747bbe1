"""Estimates the collapse load of walls that yield from a linear analysis, for an optimiser to follow."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.structure import Sensitivity
from ribvault.study.formulation.responses import InverseBucklingFactor, Response, Stress, p_norm
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution
from ribvault.study.nonlinear.imperfections import has_large_deflection
from ribvault.study.nonlinear.materials import yielding_of

_POWER = 10  # of the mean stress: a weak rib counts nearly in full, and a hot spot that only yields locally does not
_BUCKLING, _STRESS = InverseBucklingFactor(), Stress()


@dataclass(frozen=True, eq=False)
class InverseCollapseFactor(Response):
    """Joins the shares of the buckling load and of the yield load that are applied, as Rankine's formula does.

    There is a value for each mode of each case: the root of the sum of their squares.
    """

    factors: Array  # (elements,) turn the stresses into terms whose p-norm is the share of the yield load
    may_buckle: bool

    inverse = True

    def _shares(self, solution: Solution) -> tuple[Array, Array, Array]:
        """Returns those of buckling (cases, modes) and of yielding (cases, 1), and the latter's gradient."""
        stresses = _STRESS.values(solution)
        factors = self.factors[:, None] / stresses.shape[2] ** (1 / _POWER)
        norms, gradients = zip(*(p_norm(factors * own, _POWER) for own in stresses))
        buckling = _BUCKLING.values(solution) if self.may_buckle else np.zeros((len(norms), 1))
        return buckling, np.array(norms)[:, None], factors * np.array(gradients)

    def values(self, solution: Solution) -> Array:
        buckling, yielding, _ = self._shares(solution)
        return np.hypot(buckling, yielding)

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        buckling, yielding, gradients = self._shares(solution)
        weights = weights / np.maximum(np.hypot(buckling, yielding), 1e-300)
        _STRESS.add_derivative(solution, into, np.sum(weights * yielding, axis=1)[:, None, None] * gradients)
        if self.may_buckle:
            _BUCKLING.add_derivative(solution, into, weights * buckling)

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        buckling, yielding, _ = self._shares(solution)
        return (_BUCKLING if buckling.max() > yielding.max() else _STRESS).place(solution)


def collapse_estimate(fe_model: FEModel) -> Response:
    """Returns what stands in for the collapse load, until a nonlinear analysis corrects it."""
    shell = fe_model.start_shell
    if not (yielding := yielding_of(fe_model)):
        return _BUCKLING
    shares = shell.areas / shell.areas.sum()
    return InverseCollapseFactor(shares ** (1 / _POWER) / yielding.yield_stresses, has_large_deflection(fe_model.study))
