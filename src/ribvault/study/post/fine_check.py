"""A design on a mesh twice as fine, with the pads' smooth outlines that are exported."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.study.design.density import level_for_area
from ribvault.study.formulation.constraints import Constraint
from ribvault.study.formulation.problem import Problem
from ribvault.study.formulation.refinement import FinerDesign
from ribvault.study.model.fe_model import FEModel
from ribvault.study.post.evaluation import AnalysedDesign, limit_figures, with_nonlinear
from ribvault.study.post.outline import Outline
from ribvault.study.post.singularities import Singularity, SingularPeak, near_any, singular_peak, singularities

LARGEST_CHECKED = 25_000  # elements, unless the study asks; the check takes five times the memory of the run
HOLDS_WHEN_CHECKED = 1.02  # the most of a limit that may be used on the finer mesh

_FAR = 1e3  # a level that is far within an outline


def can_afford_fine_check(fe_model: FEModel) -> bool:
    """Unless the study says whether to check. A mesh that came with its own loads and supports cannot be refined."""
    if fe_model.geometry.given:
        return False
    asked = fe_model.study.analysis.fine_check
    return len(fe_model.grid.elements) <= LARGEST_CHECKED if asked is None else asked


@dataclass(frozen=True, eq=False)
class FineCheck:
    state: AnalysedDesign
    parents: Indices  # (elements,) the element of the run's mesh in which each lies

    @cached_property
    def singularities(self) -> list[Singularity]:
        return singularities(self.state)

    @cached_property
    def limits(self) -> list[Constraint]:
        """The study's, with the stress at singularities left out."""
        regular = ~near_any(self.singularities, len(self.parents))
        return [
            limit.weighted(regular[None].astype(float)) if limit.is_on_stress else limit
            for limit in self.state.limits
            if not limit.is_estimate
        ]

    @property
    def singular_peak(self) -> SingularPeak | None:
        return singular_peak(self.singularities, self.state.reported_stress("stress"))

    def figures(self) -> dict[str, Any]:
        figures = {"elements": len(self.parents), **self.state.figures()}
        if self.limits:
            figures["limits"] = limit_figures(self.state, self.limits, HOLDS_WHEN_CHECKED)
        if self.singularities and any(limit.is_on_stress for limit in self.limits):
            figures["singularities"] = [each.where for each in self.singularities]
        return with_nonlinear(figures, self.state)


def fine_check(problem: Problem, x: Array | None, state: AnalysedDesign, outline: Outline | None = None) -> FineCheck:
    """`state` is the design x, or the baseline for None, on the problem's own mesh."""
    problem.solver.release()  # the two factorisations need not be in memory together
    finer = problem.finer(x, state.fields)
    if outline is None:
        fine = AnalysedDesign(finer.fe_model, finer.nodes, finer.fields, penalty=None)
    else:
        fields = finer.fields | {"density": _within(outline, finer)}
        fine = AnalysedDesign(finer.fe_model, finer.nodes, fields, averages_edges=bool(problem.layout))
    finer.fe_model.solver.release()
    return FineCheck(fine, finer.parents)


def _within(outline: Outline, finer: FinerDesign) -> Array:
    """1 on the elements that lie deepest within the outline and have the pads' area together, and 0 on the others."""
    fe_model, regions, level = finer.fe_model, finer.fe_model.regions, outline.level
    if len(level) < len(finer.nodes):
        assert finer.spread is not None
        level = finer.spread @ level
    depth = fe_model.grid.gather(level[: len(finer.nodes)]).mean(axis=1)
    depth = np.where(regions.free, depth, np.where(regions.always, _FAR, -_FAR))
    areas = replace(fe_model.start_shell, nodes=finer.nodes).areas
    return (depth > level_for_area(depth, areas, float(finer.fields["density"] @ areas))).astype(float)
