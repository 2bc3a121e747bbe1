"""Checks a finalist as the delivered design will be checked."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.checks.corrections import Check, Finding, collapse_finding, on_finer_mesh, to_collapse
from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.study.model.fe_model import FEModel

_FIGURES = ("mass", "cost", "max_stress", "max_displacement")


class StockCheck:
    """Runs the checks one at a time, the cheapest first, so that a design can be given up before the dear ones."""

    def __init__(self, ribbed: RibbedProblem, x: Array, may_buckle: bool) -> None:
        problem, design = ribbed.problem, ribbed.problem.variables.design(x)
        state = AnalysedDesign(_with_fewest_modes(problem.fe_model, may_buckle), design.nodes, design.fields)
        self.ribbed, self._x, self._delivery = ribbed, x, Delivery(state, problem.shaped_cad(x))
        linear = [limit for limit in state.limits if not limit.is_estimate]
        # The usage of each limit in each element, which must not pass 1 on any mesh.
        self.usages = {limit.name: np.zeros(len(state.density)) for limit in linear}
        for limit in linear:
            self.usages[limit.name] += (limit.usage_by_element if limit.is_on_stress else limit.usage)(state.solution)
        self._waiting: list[Check] = [on_finer_mesh]
        if problem.study.limits.collapse:
            self._waiting = [on_finer_mesh] if linear else []
            self._waiting += [_to_collapse_on_own_mesh, to_collapse]

    @property
    def is_done(self) -> bool:
        return not self._waiting

    def advance(self) -> None:
        for finding in self._waiting.pop(0)(self._delivery):
            found = finding.usage if finding.by_element is None else finding.by_element.max(axis=0)
            earlier = self.usages.get(finding.limit, np.zeros(len(self._delivery.state.density)))
            self.usages[finding.limit] = np.maximum(earlier, found / finding.most)

    @property
    def rough_collapse_usage(self) -> float:
        """Returns that on the study's mesh."""
        assert self._delivery.state.nonlinear
        return self._delivery.state.nonlinear.usage

    def figures(self) -> dict[str, Any]:
        state = self._delivery.state
        figures = {key: value for key, value in state.figures().items() if key in _FIGURES}
        return figures | {"stiffeners": self.ribbed.figures(self._x, state.structure)}


def _to_collapse_on_own_mesh(delivery: Delivery) -> Iterator[Finding]:
    assert delivery.state.nonlinear
    yield collapse_finding(delivery.state.nonlinear)


def _with_fewest_modes(fe_model: FEModel, may_buckle: bool) -> FEModel:
    """Leaves out the modes that decide nothing, since they are most of a check's work."""
    study = fe_model.study
    analysis = study.analysis.model_copy(update={"frequencies": 0, "buckling_modes": 0})
    limits = study.limits if may_buckle else study.limits.model_copy(update={"buckling": 0.0})
    lean = study.model_copy(update={"analysis": analysis, "limits": limits})
    return FEModel(lean, fe_model.model, fe_model.mesh, fe_model.geometry)
