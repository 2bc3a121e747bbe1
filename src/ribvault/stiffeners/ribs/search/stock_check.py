"""Checks a finalist as the delivered design will be checked."""

from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.checks.corrections import CHECKS
from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.study.model.fe_model import FEModel

_FIGURES = ("mass", "cost", "max_stress", "max_displacement")


def checked_usages(ribbed: RibbedProblem, x: Array, may_buckle: bool) -> tuple[dict[str, Array], dict[str, Any]]:
    """Returns the usage of each limit in each element, which must not pass 1 on any mesh, and the design's figures."""
    problem = ribbed.problem
    design = problem.variables.design(x)
    state = AnalysedDesign(_with_fewest_modes(problem.fe_model, may_buckle), design.nodes, design.fields)
    usages = {limit.name: np.zeros(len(state.density)) for limit in state.limits}
    for limit in (limit for limit in state.limits if not limit.is_estimate):
        measure = limit.usage_by_element if limit.is_on_stress else limit.usage
        usages[limit.name] += measure(state.solution)
    delivery = Delivery(state, problem.shaped_cad(x))
    for finding in (finding for check in CHECKS for finding in check(delivery)):
        found = finding.usage if finding.by_element is None else finding.by_element.max(axis=0)
        usages[finding.limit] = np.maximum(usages[finding.limit], found / finding.most)
    figures = {key: value for key, value in state.figures().items() if key in _FIGURES}
    return usages, figures | {"stiffeners": ribbed.figures(x, state.structure)}


def _with_fewest_modes(fe_model: FEModel, may_buckle: bool) -> FEModel:
    """Leaves out the modes that decide nothing, since they are most of a check's work."""
    study = fe_model.study
    analysis = study.analysis.model_copy(update={"frequencies": 0, "buckling_modes": 0})
    limits = study.limits if may_buckle else study.limits.model_copy(update={"buckling": 0.0})
    lean = study.model_copy(update={"analysis": analysis, "limits": limits})
    return FEModel(lean, fe_model.model, fe_model.mesh, fe_model.geometry)
