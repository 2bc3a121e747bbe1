"""A sketch as an optimisation problem. Its rows are logarithms: the objective's values, and the limits' usages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.optim.core.evaluation import Memory
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.sketch.analysis import SketchAnalysis
from ribvault.stiffeners.ribs.sketch.bay_thicknesses import carried_factors, groups_by_bay, with_flanks
from ribvault.stiffeners.ribs.sketch.bays import bays_of
from ribvault.stiffeners.ribs.sketch.canvas import Canvas
from ribvault.stiffeners.ribs.sketch.cutting import Cut, cut
from ribvault.stiffeners.ribs.sketch.linearised import Linearised
from ribvault.stiffeners.ribs.sketch.measures.buckling import buckling
from ribvault.stiffeners.ribs.sketch.measures.patches import Patches
from ribvault.stiffeners.ribs.sketch.measures.shared import Measure, Members, worst_of_groups
from ribvault.stiffeners.ribs.sketch.measures.stiffness import displacements, energies, periods, probe_displacements
from ribvault.stiffeners.ribs.sketch.measures.stress import stress
from ribvault.stiffeners.ribs.sketch.strokes import Stroke, all_segments, layout_of, piercings, strokes_of
from ribvault.stiffeners.ribs.sketch.variables import SketchVariables
from ribvault.study.config.goal_tables import OUTLAYS, STRESS_LIMITS
from ribvault.study.formulation.constraints import Constraint, objective_of
from ribvault.study.formulation.responses import ProbeDisplacement, Response, StrainEnergy
from ribvault.study.formulation.weighting import Weighted
from ribvault.study.nonlinear.imperfections import has_large_deflection
from ribvault.study.nonlinear.materials import yielding_of

_LEAST_SHARE = 0.25  # of a limit, or of the objective's peak: a lower value cannot govern after one step
_ROWS_PER_VARIABLE, _LEAST_ROWS = 1.5, 8  # of each measure
_END_ON = 0.3  # of an element: a stroke that goes on for less ends at a junction


def _collapse(members: Members) -> Iterator[Measure]:
    """Buckling and first yield stand in for it."""
    fe_model = members.canvas.fe_model
    yielding = yielding_of(fe_model)
    if not yielding or has_large_deflection(fe_model.study):
        yield from buckling(members)
    if yielding:
        for each in stress(members, "stress"):
            yield replace(each, values=each.values * (1 / yielding.yield_stresses[each.elements]))


_MEASURES = {"buckling": buckling, "collapse": _collapse, "frequency": periods, "displacement": displacements}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One design of a sketch. Goal 0 is the objective, and the others are the limits."""

    x: Array
    analysis: SketchAnalysis
    patches: Patches
    rows: Linearised
    goals: Indices  # of each row
    row_patches: Indices  # whose width decides each row, or -1
    row_fields: Sequence[Array | None]  # see `Measure`
    is_mode: Mask
    patch_usages: Array  # the greatest share of a goal that each patch's width decides

    def peaks(self, count: int) -> Array:
        """Returns the greatest row of each goal."""
        peaks = np.full(count, np.log(_LEAST_SHARE))
        peaks[0] = -np.inf
        np.maximum.at(peaks, self.goals, self.rows.values)
        return peaks


class Sketch:
    def __init__(self, canvas: Canvas, layout: Layout, design: Array, knots: int, by_bay: bool = False) -> None:
        """Starts from the skin's `design`. A long stroke's height has so many `knots`; see `SketchVariables`."""
        self.canvas, self._design, self._fields = canvas, design, canvas.fields_of(design)
        self._strokes, self._is_by_bay = strokes_of(layout, canvas.atlas), by_bay
        if not self._strokes:
            raise LayoutError("no rib lies on the sketch's mesh")
        # Stock bars of several kinds are all sketched as the kind that has most plates.
        section = max((rib.section for rib in layout), key=lambda each: len(each.plates))
        self._profile = replace(canvas.context.profile, section=section)
        core, groups = self._fields["core"], canvas.thickness_groups
        if by_bay:
            groups = groups_by_bay(canvas, self._strokes)
            core = core * carried_factors(canvas, layout, groups)
        self.variables = SketchVariables(canvas, self._strokes, core, groups, self._profile, knots)
        context, kind = canvas.context, canvas.context.study.optimize.objective
        self.goals = [Constraint("optimize.objective", "objective", objective_of(canvas.fe_model), 1.0, kind=kind)]
        if volume := context.table.volume:
            self.goals.append(Constraint("stiffeners.volume", "rib_volume", Response(), volume, kind="volume"))
        self.goals += [limit for limit in canvas.limits if limit.kind]
        self.is_outlay = np.array([goal.kind in (*OUTLAYS, "volume") for goal in self.goals])
        self._last_geometry: tuple[Sequence[Stroke], Cut, Patches] | None = None

    def design_of(self, x: Array) -> Array:
        """Returns the skin's own variables that come nearest."""
        return self.canvas.design_with(self._design, self.variables.thickness(x).values)

    def layout_of(self, x: Array) -> Layout:
        """Returns the nearest ribs that can be made."""
        canvas, context, design = self.canvas, self.canvas.context, self.design_of(x)
        ribs = layout_of(self.variables.strokes(x), canvas.atlas)
        layout = context.profile.process.buildable(ribs, context.footing(design), 0.0, 0.0)
        if not self._is_by_bay:
            return layout
        return with_flanks(canvas, layout, self.variables.thickness(x).values / canvas.fields_of(design)["core"])

    def _geometry(self, x: Array) -> tuple[Sequence[Stroke], Cut, Patches]:
        if self._last_geometry is None or self.variables.slides:
            canvas, strokes = self.canvas, self.variables.placed(x)
            patches = Patches(canvas, bays_of(strokes, canvas.atlas), self.variables.to_slides)
            self._last_geometry = strokes, cut(strokes, canvas.atlas, canvas.grid.elements), patches
        return self._last_geometry

    def evaluate(self, x: Array, modes: Memory) -> Evaluation:
        strokes, chords, patches = self._geometry(x)
        analysis = SketchAnalysis(self.canvas, self._profile, self._fields, self.variables, x, strokes, chords, modes)
        stretches = np.round(2 * self.variables.knot_places(chords, strokes)).astype(int)
        members = Members(analysis, patches, stretches)
        rows, goals, row_patches, fields, is_mode = [], [], list[int](), [], []
        usages = np.zeros(len(patches.bay))
        most = max(int(_ROWS_PER_VARIABLE * self.variables.count), _LEAST_ROWS)
        for number, goal in enumerate(self.goals):
            found = [(each, _usages(goal, each, analysis)) for each in self._measured(goal, members)]
            scale = 1.0 if number else max(own.values.max(initial=1e-300) for _, own in found)
            for measure, own in found:
                groups = np.arange(len(own.values)) if measure.groups is None else measure.groups
                kept = worst_of_groups(own.values, groups)
                kept = kept[np.argsort(-own.values[kept], kind="stable")][:most]
                kept = kept[own.values[kept] > _LEAST_SHARE * scale]
                rows.append(Linearised(np.log(own.values[kept]), own.slopes[kept] / own.values[kept, None]))
                goals += [number] * len(kept)
                is_mode += [measure.is_of_modes] * len(kept)
                row_patches += [-1] * len(kept) if measure.patches is None else measure.patches[kept].tolist()
                fields += [None if measure.fields is None else measure.fields[index] for index in kept]
                if measure.patches is not None:
                    usages = np.maximum(usages, own.values / scale)
        return Evaluation(
            x,
            analysis,
            patches,
            Linearised.joined(rows),
            np.array(goals),
            np.array(row_patches),
            fields,
            np.array(is_mode),
            usages,
        )

    def _measured(self, goal: Constraint, members: Members) -> Iterator[Measure]:
        response = goal.response.response if isinstance(goal.response, Weighted) else goal.response
        if isinstance(response, StrainEnergy):
            yield from energies(members, response.mixture)
        elif isinstance(response, ProbeDisplacement):
            yield from probe_displacements(members, response.node)
        elif goal.kind in STRESS_LIMITS:
            yield from stress(members, goal.kind)
        elif goal.kind in (*OUTLAYS, "volume"):
            yield Measure(self._outlay(goal.kind, members.analysis))
        else:
            yield from _MEASURES[goal.kind](members)

    def _outlay(self, kind: str, analysis: SketchAnalysis) -> Linearised:
        """Returns the ribs' volume, the mass or the cost."""
        fe_model, lengths, of_stroke = self.canvas.fe_model, analysis.lengths, analysis.cut.stroke
        if slides := self.variables.slides:
            totals = np.bincount(of_stroke, lengths.values, len(self._strokes))
            growth = (slides.lengthening() @ self.variables.to_slides)[of_stroke] / totals[of_stroke, None]
            lengths = Linearised(lengths.values, lengths.slopes + lengths.values[:, None] * growth)
        volumes = analysis.area * lengths
        if kind == "volume":
            return volumes.total()
        mass = (volumes * analysis.wall.mass_density[analysis.cut.hosts]).total() + analysis.skin_masses.total()
        if kind == "mass":
            return Linearised(np.array([analysis.structure.total_mass]), mass.slopes) * (1 / fe_model.mass_unit)
        prices = fe_model.study.cost
        assert prices
        cost = mass * (prices.per_mass / fe_model.mass_unit) + lengths.total() * prices.of_work(length=1.0)
        return replace(cost, values=cost.values + prices.of_work(0.0, *self._pieces_and_joints))

    @cached_property
    def _pieces_and_joints(self) -> tuple[float, float]:
        """Where two strokes cross, one is cut in two, with two joints. An end on another stroke is one joint."""
        atlas, straight = self.canvas.atlas, [stroke for stroke in self._strokes if len(stroke.points) == 2]
        segments, owners = all_segments(straight)
        copies, originals = atlas.repeated(segments)
        tangents = np.reshape([stroke.tangent for stroke in straight], (-1, 2))
        lengths, reach = np.array([stroke.line.length for stroke in straight])[:, None], _END_ON * atlas.size
        arcs, _ = piercings(segments[:, 0], tangents, copies, -reach)
        arcs[owners[:, None] == originals] = np.nan
        crossings = np.sum((arcs > reach) & (arcs < lengths - reach)) / 2
        ends = np.sum((np.abs(arcs) < reach) | (np.abs(arcs - lengths) < reach))
        return len(self._strokes) + crossings, 2 * crossings + ends


def _usages(goal: Constraint, measure: Measure, analysis: SketchAnalysis) -> Linearised:
    """Returns the measure's values as shares of the limit. They are 0 where it does not hold."""
    if not isinstance(goal.response, Weighted):
        return measure.values * (1 / goal.peak)
    factors = analysis.solution.for_solved_cases(goal.response.factors)
    factors = factors[min(measure.case, len(factors) - 1)] if factors.ndim else factors
    return measure.values * ((factors[measure.elements] if factors.ndim else factors) / goal.peak)
