"""From the optimiser's grey layout to pads that are there or not, and that still keep the limits."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.messages import place_of
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.fem.connectivity import Connectivity
from ribvault.stiffeners.pads.density import DensityVariables, level_for_area, level_with_regions, unproject
from ribvault.stiffeners.pads.outline import Outline, outline_at_level, outline_of_area
from ribvault.stiffeners.pads.solids.length_scale import LeastSizes
from ribvault.stiffeners.pads.solids.level_set_distance import Sheet
from ribvault.study.design.schedule import Stage
from ribvault.study.formulation.constraints import HOLDS, Corrections
from ribvault.study.formulation.problem import Problem

_REINFORCEMENT = 0.3  # of the variables, which the filter then spreads


@dataclass(frozen=True, eq=False)
class Crisp:
    """A design whose pads are each there or not."""

    state: AnalysedDesign
    outline: Outline | None = None
    whole: bool = True  # false if a load stands on a piece that holes cut off from the supports
    analyses: int = 1
    unrepaired: "Crisp | None" = None  # at the first threshold, if that was not kept
    corrections: Corrections = field(default_factory=dict)
    averages_edges: bool = False  # see `AnalysedDesign`
    source: "tuple[Thresholds, float] | None" = None  # whose design of this area it is, if its sizes are theirs

    @cached_property
    def usages(self) -> Array:
        """Of each of the study's limits, as corrected."""
        return np.array([limit.corrected(self.corrections).usage(self.state.solution) for limit in self.state.limits])

    @property
    def usage(self) -> float:
        return float(self.usages.max(initial=0.0)) if self.whole else np.inf

    def overstressed(self) -> Mask:
        """(elements,)"""
        found = np.zeros(len(self.state.density), dtype=bool)
        for limit in self.state.limits:
            if limit.is_on_stress:
                found |= limit.corrected(self.corrections).usage_by_element(self.state.solution) > HOLDS
        return found


class Thresholds:
    """The crisp designs of one grey design."""

    def __init__(
        self, problem: Problem, layout: DensityVariables, x: Array, stage: Stage, corrections: Corrections
    ) -> None:
        self._corrections = corrections
        self._problem, self._stage, self._nodes = problem, stage, problem.nodes(x)
        self._layout, self._x = layout.to_threshold(x[problem.of_layout], stage, self._nodes)
        self._filtered, fields = self._layout.filtered(self._x), problem.fields(x, stage)
        self._fields = {name: values for name, values in fields.items() if not name.startswith("hole")}
        self._areas = replace(problem.start_shell, nodes=self._nodes).areas
        wall = problem.wall.varied(fields, erosion=layout.erosion(stage))
        # The lightest design needs only what carried the load.
        self.grey_area = float(
            (wall.eroded_density if problem.study.optimize.objective == "mass" else wall.density) @ self._areas
        )
        self._mesh, self._sizes = replace(problem.mesh, nodes=self._nodes), None
        width, gap = layout.settings.min_width or 0.0, layout.settings.min_gap or 0.0
        if width or gap:
            model = problem.shape.model(x[problem.of_shape]) if problem.shape else problem.model
            self._sizes = LeastSizes(model, self._mesh, width, gap, problem.regions.always, problem.regions.never)

    def at_density(self, threshold: float) -> Crisp:
        cut = unproject(threshold, self._stage.heaviside_beta)
        if self._sizes:
            return self._within(outline_at_level(self._sizes, self._level(cut)))
        return self._at(cut)

    def of_area(self, area: float) -> Crisp:
        cut = level_for_area(self._filtered, self._areas, area)
        if self._sizes:
            # Other cuts are tried, to pay for widening, but the design keeps the supports that it has at this one.
            crisp = self._within(outline_of_area(self._sizes, lambda trial: self._level(self._cut(trial), cut), area))
        else:
            crisp = self._at(cut)
        return replace(crisp, source=(self, area))

    def reinforced(self, places: Mask, area: float) -> tuple["Thresholds", float]:
        """With more pad on and around these elements; and the area that a design of `area` grows to by that."""
        grid, other = self._problem.grid, copy(self)
        around = np.isin(grid.elements, grid.elements[places]).any(axis=1)
        other._x = self._x + _REINFORCEMENT * (self._layout.variables_of(np.where(around, 1.0, 0.0)) > 0)
        other._filtered = self._layout.filtered(other._x)
        return other, float(self._areas[other._filtered > level_for_area(self._filtered, self._areas, area)].sum())

    def _level(self, cut: float, footing_cut: float | None = None) -> Array:
        """With no core, an element that stands on a support takes the outline there, or the part would fall short."""
        level = self._layout.level(self._x, cut)
        corners, held = _footings(self._problem, self._filtered > (cut if footing_cut is None else footing_cut))
        standing = corners[held.any(axis=1)]
        np.maximum.at(level, standing, np.maximum(level[standing].max(axis=1, keepdims=True), 0.01))
        return level

    def _cut(self, area: float) -> float:
        """Unlike whole elements, this follows the area smoothly."""
        order = np.argsort(-self._filtered)
        totals = np.r_[0.0, np.cumsum(self._areas[order])]
        return float(np.interp(area, totals, np.r_[1.0, self._filtered[order][:-1], 0.0]))

    def _within(self, outline: Outline) -> Crisp:
        """The elements that lie deepest within an outline, and have its area."""
        regions = self._problem.regions
        depth = outline.level[outline.mesh.elements].reshape(len(self._areas), -1).mean(axis=1)
        depth = np.where(regions.free, depth / np.abs(outline.level).max(), np.where(regions.always, 2.0, -2.0))
        return self._crisp(depth > level_for_area(depth, self._areas, outline.area), outline)

    def _at(self, cut: float) -> Crisp:
        return self._crisp(self._filtered > cut, Outline(self._mesh, self._level(cut)))

    def _crisp(self, chosen: Mask, outline: Outline) -> Crisp:
        problem = self._problem
        stiffened = np.where(problem.regions.free, chosen, problem.regions.always)
        loose = _loose(problem, stiffened | problem.wall.cored)
        whole = not np.any(loose & problem.regions.always)
        if loose.any() and whole:
            outline = outline.without(loose, stiffened & ~loose)
        outline = replace(outline, warnings=outline.warnings + _missed_supports(problem, stiffened & ~loose, outline))
        fields = self._fields | {"density": (stiffened & ~(loose & whole)).astype(float)}
        # At a hole's steps, the elements' own edges read far more than any threshold can mend.
        averages = problem.wall.perforated and problem.study.analysis.stress_at == "edges"
        return Crisp(
            AnalysedDesign(problem, self._nodes, fields, averages_edges=averages),
            outline,
            whole,
            corrections=self._corrections,
            averages_edges=averages,
        )


def fixed_outline(state: AnalysedDesign) -> Outline | None:
    """Of the pads that the study's regions fix, if there are any."""
    fe_model = state.fe_model
    if not (fe_model.study.pads and fe_model.regions.always.any()):
        return None
    level = level_with_regions(np.zeros(len(state.nodes)), fe_model.grid, fe_model.regions)
    return Outline(replace(fe_model.mesh, nodes=state.nodes), level)


def _footings(problem: Problem, stiffened: Mask) -> tuple[np.ndarray, Mask]:
    """The corners of the stiffened elements that have no core, and which of them are supported."""
    corners = problem.grid.elements[stiffened & ~problem.wall.cored]
    return corners, problem.conditions.supported_nodes[corners]


def _missed_supports(problem: Problem, stiffened: Mask, outline: Outline) -> tuple[str, ...]:
    """A warning if the analysed design stands on a stretch of support that its outline does not reach."""
    corners, held = _footings(problem, stiffened)
    if not held.any():
        return ()
    standing = np.isin(np.arange(problem.grid.node_count), corners[held])
    stretch = Sheet(problem.mesh).groups(standing)
    missed = standing & ~np.isin(stretch, stretch[outline.level[: len(standing)] > 0])
    place = place_of(outline.mesh.nodes[missed.argmax()])
    return (f"The exported outline stops short of the support at {place}. Use a finer mesh.",) if missed.any() else ()


def _loose(problem: Problem, solid: Mask) -> Mask:
    """The solid elements that no chain of others joins to a support."""
    if solid.all():
        return ~solid
    bodies = Connectivity(problem.grid.elements[solid], problem.grid.node_count).bodies()
    return solid & ~np.isin(bodies[problem.grid.elements[:, 0]], bodies[problem.conditions.supported_nodes])
