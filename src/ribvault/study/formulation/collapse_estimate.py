"""Estimates the collapse load of walls that yield from a linear analysis, for an optimiser or a search to follow.

With y, b and g as the applied shares of the loads of yielding, of the lowest buckling mode and of overall buckling,

    (1 / collapse factor)^2 = y^2 + g^2 + B^2.

A flat bay carries on after it has buckled, so its share is B^2 = 0.6 b (y + g). That is close to Paik and Thayamballi's
formula for stiffened panels, with Euler's load as its bound. With no such reserve B is b, as in Rankine's formula.
"""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.overall_buckling import OverallBuckling, SoapFilm
from ribvault.fem.structure import Sensitivity
from ribvault.study.formulation.responses import InverseBucklingFactor, Response, Stress, p_norm
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution
from ribvault.study.nonlinear.bay_reserve import bay_reserve
from ribvault.study.nonlinear.imperfections import has_large_deflection
from ribvault.study.nonlinear.materials import yielding_of
from ribvault.study.nonlinear.membrane_forces import tautness
from ribvault.study.nonlinear.panel import Panel

_POWER = 10  # of the mean stress: a weak rib counts nearly in full, and a hot spot that only yields locally does not
_OVERALL_MODES, _OVERALL_POWER = 3, 20
_BAY_TERM = 0.6
_TINY = 1e-100
_BUCKLING, _STRESS = InverseBucklingFactor(), Stress()


@dataclass(frozen=True, eq=False)
class _Stiffened:
    """Holds what the ribs do in one load case."""

    modes: OverallBuckling
    reserve: float  # of the bays. It goes by the layout and hardly by the sizes, so it has no derivative


@dataclass(frozen=True, eq=False)
class _Shares:
    buckling: Array  # (cases, modes)
    yielding: Array  # (cases, 1)
    overall: Array  # (cases, 1)
    reserve: Array  # (cases, 1)

    def joined(self) -> tuple[Array, Array, Array, Array]:
        """Returns the share of the collapse load, and its derivatives for the three shares."""
        buckling, others = self.buckling + _TINY, self.yielding + self.overall + _TINY
        after_buckling = self.reserve / np.sqrt(_BAY_TERM * buckling * others)
        bays = 1 / ((1 - self.reserve) / buckling + after_buckling)
        total = np.sqrt(self.yielding**2 + self.overall**2 + bays**2)
        exponent = after_buckling * bays / 2  # with which the bays' share grows with the other two
        through_bays = exponent * bays**2 / others
        rates = (1 - exponent) * bays**2 / buckling, self.yielding + through_bays, self.overall + through_bays
        return total, rates[0] / total, rates[1] / total, rates[2] / total


class InverseCollapseFactor(Response):
    """Has a value for each buckling mode of each case."""

    inverse = True

    def __init__(self, fe_model: FEModel, yield_stresses: Array) -> None:
        areas = fe_model.start_shell.areas
        self._fe_model, self._may_buckle = fe_model, has_large_deflection(fe_model.study)
        self._factors = (areas / areas.sum()) ** (1 / _POWER) / yield_stresses
        self._of_solutions = WeakKeyDictionary[Solution, dict[int, _Stiffened]]()

    @cached_property
    def _films(self) -> dict[str, SoapFilm]:
        """Each case has a film on the start's bays, unless the shell is not stiffened."""
        structure, films = self._fe_model.start_structure, {}
        for case in self._fe_model.conditions.cases:
            panel = Panel.of(self._fe_model, structure, case)
            if panel.is_stiffened and len(panel.within_bays):
                films[case] = SoapFilm(tautness(structure), panel.within_bays)
        return films

    def _stiffened(self, solution: Solution) -> dict[int, _Stiffened]:
        """Returns an entry for each solved case that can buckle, if the shell is stiffened."""
        if solution not in self._of_solutions:
            solved, names, found = solution.solved, list(self._fe_model.conditions.cases), {}
            for case, origin in enumerate(solution.origins):
                name, tolerance = names[origin], solution.eigen_options.tolerance
                if self._may_buckle and name in self._films and len(solution.buckling[case].values):
                    modes = OverallBuckling(solved, case, self._films[name], _OVERALL_MODES, tolerance)
                    panel = Panel.of(self._fe_model, solved.structure, name)
                    found[case] = _Stiffened(modes, bay_reserve(panel, solved.deformations[case].of(0)))
            self._of_solutions[solution] = found
        return self._of_solutions[solution]

    def _yielding(self, solution: Solution) -> tuple[Array, Array]:
        """Returns the share of the yield load (cases, 1), and its gradient for the stresses."""
        stresses = _STRESS.values(solution)
        factors = self._factors[:, None] / stresses.shape[2] ** (1 / _POWER)
        norms, gradients = zip(*(p_norm(factors * own, _POWER) for own in stresses))
        return np.array(norms)[:, None], factors * np.array(gradients)

    def _shares(self, solution: Solution) -> _Shares:
        yielding, _ = self._yielding(solution)
        buckling = _BUCKLING.values(solution) if self._may_buckle else np.zeros(yielding.shape)
        overall, reserve = np.zeros((2, *yielding.shape))
        for case, own in self._stiffened(solution).items():
            overall[case], reserve[case] = p_norm(own.modes.values, _OVERALL_POWER)[0], own.reserve
        return _Shares(buckling, yielding, overall, reserve)

    def values(self, solution: Solution) -> Array:
        return self._shares(solution).joined()[0]

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        for_buckling, for_yielding, for_overall = (weights * rate for rate in self._shares(solution).joined()[1:])
        _STRESS.add_derivative(solution, into, for_yielding.sum(axis=1)[:, None, None] * self._yielding(solution)[1])
        if not self._may_buckle:
            return
        for_displacements = [own.add_derivative(into, w) for own, w in zip(solution.buckling, for_buckling)]
        for case, own in self._stiffened(solution).items():
            of_modes = for_overall[case].sum() * p_norm(own.modes.values, _OVERALL_POWER)[1]
            for_displacements[case] = for_displacements[case] + own.modes.add_derivative(into, of_modes)
        solution.solved.add_displacement_derivative(into, np.array(for_displacements))

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        shares = self._shares(solution)
        return (_BUCKLING if shares.buckling.max() > shares.yielding.max() else _STRESS).place(solution)


def collapse_estimate(fe_model: FEModel) -> Response:
    """Returns what stands in for the collapse load, until a nonlinear analysis corrects it."""
    yielding = yielding_of(fe_model)
    return InverseCollapseFactor(fe_model, yielding.yield_stresses) if yielding else _BUCKLING
