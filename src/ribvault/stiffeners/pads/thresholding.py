"""Turns the optimiser's grey densities into pads that are there or not, and that still keep the limits."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.messages import place_of
from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.fem.analysis.eigenproblem import EigenOptions
from ribvault.fem.connectivity import Connectivity
from ribvault.stiffeners.pads.density import DensityVariables, level_for_area, level_with_regions, unproject
from ribvault.stiffeners.pads.outline import Outline, outline_at_level, outline_of_area
from ribvault.stiffeners.pads.solids.length_scale import LeastSizes
from ribvault.stiffeners.pads.solids.level_set_distance import Sheet
from ribvault.stiffeners.stiffening import Request
from ribvault.study.formulation.constraints import HOLDS
from ribvault.study.formulation.refinement import FinerDesign
from ribvault.study.model.fe_model import FEModel

_FAR = 1e3  # a level that is far within an outline
_REINFORCEMENT = 0.3  # of the variables, which the filter then spreads


@dataclass(frozen=True, eq=False, kw_only=True)
class Crisp(Delivery):
    """Holds a design whose pads are each there or not."""

    outline: Outline
    averages_edges: bool = False  # see `AnalysedDesign`
    source: "tuple[Thresholds, float] | None" = None  # whose design of this area it is, if its sizes are theirs

    def analysed_on(self, finer: FinerDesign, options: EigenOptions) -> AnalysedDesign:
        """The finer mesh follows the smooth outline that is exported."""
        fields = finer.fields | {"density": _within(self.outline, finer)}
        return AnalysedDesign(finer.fe_model, finer.nodes, fields, averages_edges=True, eigen_options=options)

    def overstressed(self) -> Mask:
        found = np.zeros(len(self.state.density), dtype=bool)
        for limit in self.state.limits:
            if limit.is_on_stress:
                found |= limit.corrected(self.corrections).usage_by_element(self.state.solution) > HOLDS
        return found


class Thresholds:
    """Makes the crisp designs of one grey design."""

    def __init__(self, request: Request) -> None:
        problem, x, stage, variables = request.problem, request.x, request.stage, request.problem.variables
        densities, design, fe_model = variables.find(DensityVariables), variables.design(x, stage), problem.fe_model
        assert densities
        self._fe_model, self._stage, self._corrections = fe_model, stage, request.corrections
        self._nodes, self._cad = design.nodes, problem.shaped_cad(x)
        self._densities, self._x = densities.to_threshold(x[variables.of_distributed], stage, self._nodes)
        self._filtered = self._densities.filtered(self._x)
        self._fields = {name: values for name, values in design.fields.items() if not name.startswith("hole")}
        self._areas = replace(fe_model.start_shell, nodes=self._nodes).areas
        wall = fe_model.wall.varied(design.fields, erosion=design.erosion)
        # The lightest design needs only what carried the load.
        self.grey_area = float((wall.eroded_density if fe_model.study.saves_material else wall.density) @ self._areas)
        self._mesh, self._sizes = replace(fe_model.mesh, nodes=self._nodes), None
        width, gap = densities.settings.min_width or 0.0, densities.settings.min_gap or 0.0
        if width or gap:
            self._sizes = LeastSizes(self._cad, self._mesh, width, gap, fe_model.regions.always, fe_model.regions.never)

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
        """Adds pad on and around these elements. Also returns the area to which a design of `area` then grows."""
        grid, other = self._fe_model.grid, copy(self)
        around = np.isin(grid.elements, grid.elements[places]).any(axis=1)
        other._x = self._x + _REINFORCEMENT * (self._densities.variables_of(np.where(around, 1.0, 0.0)) > 0)
        other._filtered = self._densities.filtered(other._x)
        return other, float(self._areas[other._filtered > level_for_area(self._filtered, self._areas, area)].sum())

    def _level(self, cut: float, footing_cut: float | None = None) -> Array:
        """With no core, an element that stands on a support takes the outline there, or the part would fall short."""
        level = self._densities.level(self._x, cut)
        corners, held = _footings(self._fe_model, self._filtered > (cut if footing_cut is None else footing_cut))
        standing = corners[held.any(axis=1)]
        np.maximum.at(level, standing, np.maximum(level[standing].max(axis=1, keepdims=True), 0.01))
        return level

    def _cut(self, area: float) -> float:
        """Unlike whole elements, this follows the area smoothly."""
        order = np.argsort(-self._filtered)
        totals = np.r_[0.0, np.cumsum(self._areas[order])]
        return float(np.interp(area, totals, np.r_[1.0, self._filtered[order][:-1], 0.0]))

    def _within(self, outline: Outline) -> Crisp:
        """Returns the elements that lie deepest within an outline, and have its area."""
        regions = self._fe_model.regions
        depth = outline.level[outline.mesh.elements].reshape(len(self._areas), -1).mean(axis=1)
        depth = np.where(regions.free, depth / np.abs(outline.level).max(), np.where(regions.always, 2.0, -2.0))
        return self._crisp(depth > level_for_area(depth, self._areas, outline.area), outline)

    def _at(self, cut: float) -> Crisp:
        return self._crisp(self._filtered > cut, Outline(self._mesh, self._level(cut)))

    def _crisp(self, chosen: Mask, outline: Outline) -> Crisp:
        fe_model = self._fe_model
        stiffened = np.where(fe_model.regions.free, chosen, fe_model.regions.always)
        loose = _loose(fe_model, stiffened | fe_model.wall.cored)
        whole = not np.any(loose & fe_model.regions.always)
        if loose.any() and whole:
            outline = outline.without(loose, stiffened & ~loose)
        outline = replace(outline, warnings=outline.warnings + _missed_supports(fe_model, stiffened & ~loose, outline))
        fields = self._fields | {"density": (stiffened & ~(loose & whole)).astype(float)}
        # At a hole's steps, the elements' own edges read far more than any threshold can mend.
        averages = fe_model.wall.perforated and fe_model.study.analysis.stress_at == "edges"
        return Crisp(
            AnalysedDesign(fe_model, self._nodes, fields, averages_edges=averages),
            self._cad,
            self._corrections,
            whole=whole,
            outline=outline,
            averages_edges=averages,
        )


def fixed_outline(state: AnalysedDesign) -> Outline | None:
    """Returns the outline of the pads that the study's regions fix, if there are any."""
    fe_model = state.fe_model
    if not (fe_model.study.pads and fe_model.regions.always.any()):
        return None
    level = level_with_regions(np.zeros(len(state.nodes)), fe_model.grid, fe_model.regions)
    return Outline(replace(fe_model.mesh, nodes=state.nodes), level)


def _footings(fe_model: FEModel, stiffened: Mask) -> tuple[np.ndarray, Mask]:
    """Returns the corners of the stiffened elements that have no core, and which of them are supported."""
    corners = fe_model.grid.elements[stiffened & ~fe_model.wall.cored]
    return corners, fe_model.conditions.supported_nodes[corners]


def _missed_supports(fe_model: FEModel, stiffened: Mask, outline: Outline) -> tuple[str, ...]:
    """Warns if the analysed design stands on a stretch of support that its outline does not reach."""
    corners, held = _footings(fe_model, stiffened)
    if not held.any():
        return ()
    standing = np.isin(np.arange(fe_model.grid.node_count), corners[held])
    stretch = Sheet(fe_model.mesh).groups(standing)
    missed = standing & ~np.isin(stretch, stretch[outline.level[: len(standing)] > 0])
    place = place_of(outline.mesh.nodes[missed.argmax()])
    return (f"The exported outline stops short of the support at {place}. Use a finer mesh.",) if missed.any() else ()


def _loose(fe_model: FEModel, solid: Mask) -> Mask:
    """Returns the solid elements that no chain of others joins to a support."""
    if solid.all():
        return ~solid
    bodies = Connectivity(fe_model.grid.elements[solid], fe_model.grid.node_count).bodies()
    return solid & ~np.isin(bodies[fe_model.grid.elements[:, 0]], bodies[fe_model.conditions.supported_nodes])


def _within(outline: Outline, finer: FinerDesign) -> Array:
    """Returns 1 on the elements that lie deepest within the outline and have the pads' area, and 0 elsewhere."""
    fe_model, regions, level = finer.fe_model, finer.fe_model.regions, outline.level
    if len(level) < len(finer.nodes):
        assert finer.spread is not None
        level = finer.spread @ level
    depth = fe_model.grid.gather(level[: len(finer.nodes)]).mean(axis=1)
    depth = np.where(regions.free, depth, np.where(regions.always, _FAR, -_FAR))
    areas = replace(fe_model.start_shell, nodes=finer.nodes).areas
    return (depth > level_for_area(depth, areas, float(finer.fields["density"] @ areas))).astype(float)
