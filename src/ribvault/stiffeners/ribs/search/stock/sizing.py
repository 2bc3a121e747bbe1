"""Chooses a layout's stock bars together with the skin's gauges.

Each choice is analysed as it is, so nothing is rounded. Its gradients predict all the others, and an integer program
takes the best of those. A prediction that has failed stays as a constraint.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.optim.subproblems.selection import Selected, Selection
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.stiffeners.ribs.search.stock.check import StockCheck
from ribvault.stiffeners.ribs.search.stock.collapse import COLLAPSE, CollapseRatios
from ribvault.stiffeners.ribs.search.stock.groups import bars_that_fit, with_groups
from ribvault.stiffeners.ribs.search.stock.model import Options
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.formulation.constraints import HOLDS
from ribvault.study.formulation.zones import ZoneLimit

OF_BUCKLING = ("buckling", "collapse")  # the kinds of limit that need buckling modes; their names begin so

_MOST_SKIN_GROUPS = 24  # more thicknesses than these are left to the optimiser that finishes the design
_FINE_GAUGE = 0.01  # the step between the thicknesses that stand for a continuous range
_NEAR_MISS = 1.5  # the usage up to which a broken row still tells of the designs nearby
_DOUBT, _LONG_SHOTS = 0.3, 2  # the share of a predicted change that may be wrong, and how often that is tried
_UNSEEN = 1e6  # the buckling factor that is assumed while it is not solved for
_WORTH_WATCHING = 0.6  # the usage of a buckling limit from which every analysis solves for it
_WORTH_CHECKING = 0.3  # the same in a similar design, from which the best choice is checked
_WORTH_REFINING = 0.5  # the same on the study's mesh, from which finer meshes have modes too
_PRICE_OF_FAILING, _PRICE_OF_EXCESS = 0.3, 2.0  # on the logarithms of the objective and of the usage

# From a layout whose `family` is each rib's group, and the skin's variables, the problem with a probe on each group.
Poser = Callable[[Layout, Array], RibbedProblem]


@dataclass(frozen=True, eq=False)
class Point:
    """One analysed choice. Its rows are the hard constraints, the limits, and each stress limit zone by zone."""

    choice: Indices
    objective: float
    keys: list[tuple[str, int]]  # of each row: its limit's name, with " of ribs" for theirs; and its zone
    usages: Array  # as the mesh shows them
    effects: Array  # (1 + rows, options); see `Options.predictions`
    trusted: Mask
    figures: dict[str, float]  # for the history
    has_modes: bool


def merit_of(objective: float, usage: float) -> float:
    """Returns the objective's logarithm, with a price on a broken limit."""
    penalty = _PRICE_OF_FAILING + _PRICE_OF_EXCESS * np.log(usage) if usage > HOLDS else 0.0
    return float(np.log(objective) + penalty)


def _predicted_merit(at: Point, found: Selected) -> float:
    return merit_of(at.objective * found.objective, 1 + found.violation)


def is_all_chosen(context: RibContext) -> bool:
    """Whether the choice of bars and gauges leaves an optimiser nothing to vary, once the shape is frozen."""
    variables, sizing = context.skin.variables, context.study.sizing
    if sizing and sizing.per == "bay":  # the bars are chosen on an even skin
        return False
    others = [block for block, _ in variables.blocks if block is not variables.shape]
    return all(block is variables.sizes and block.count <= _MOST_SKIN_GROUPS for block in others)


class StockSizing:
    def __init__(
        self,
        context: RibContext,
        layout: Layout,
        groups: Indices,
        design: Array,
        pose: Poser,
        calibration: Mapping[str, float],
    ) -> None:
        """`calibration` has the factors by which finer meshes have raised each kind of row in similar designs."""
        self._layout, self._groups, self._design, self._pose = layout, groups, design, pose
        self._calibration, self._own_factors = calibration, dict[tuple[str, int], float]()
        self.collapse_ratios = CollapseRatios(calibration)
        self._skin, profile = context.skin.variables, context.profile
        sizes, gauges = self._skin.sizes, np.zeros(0)
        if sizes and sizes.count <= _MOST_SKIN_GROUPS:
            steps = int(np.ceil((sizes.upper[0] - sizes.lower[0]) / _FINE_GAUGE))
            gauges = np.linspace(sizes.lower[0], sizes.upper[0], steps + 1) if sizes.choices is None else sizes.choices
        self._of_gauges = self._skin.of_sizes if len(gauges) else slice(0)
        firsts = [layout[index] for index in np.unique(groups, return_index=True)[1]]
        fitting = bars_that_fit(context, layout, groups)
        bars = [[rib.bar] if rib.bar and rib.fixed_thickness else own for rib, own in zip(firsts, fitting)]
        self.options = Options(
            bars, gauges, len(design[self._of_gauges]), len(profile.sides), context.table.max_sections
        )
        self._wall = context.skin.fe_model.wall
        # A collapse load may lie far below its linear estimate, so that estimate is never too far off to matter.
        kinds = {limit.kind for limit in context.skin.limits}
        self._may_skip_modes = "buckling" in kinds and "collapse" not in kinds
        wanted = [(rib.section, np.r_[rib.heights.max(), rib.sizes[1:]]) for rib in firsts]
        self.start = self.options.nearest(wanted, design[self._of_gauges], self._skin_thickness(design))
        self.points: list[Point] = []
        self.analyses = 0
        self._posed: tuple[bytes, RibbedProblem] | None = None

    def _skin_thickness(self, design: Array) -> float:
        return float(self._skin.design(design).fields.get("core", self._wall.core).mean())

    def design_of(self, choice: Indices) -> Array:
        design = self._design.copy()
        design[self._of_gauges] = self.options.gauges_of(choice)
        return design

    def layout_of(self, choice: Indices) -> Layout:
        bars = self.options.bars_of(choice)
        return Layout(rib.made_of(bars[group]) for rib, group in zip(self._layout, self._groups))

    def _problem_of(self, choice: Indices) -> tuple[RibbedProblem, Array]:
        """A choice that differs from the last in the skin alone keeps its mesh."""
        key = choice[: len(self.options.bars)].tobytes()
        if self._posed is None or self._posed[0] != key:
            grouped = with_groups(self.layout_of(choice), self._groups)
            self._posed = None  # first, to free its memory
            self._posed = key, self._pose(grouped, self.design_of(choice))
        ribbed = self._posed[1]
        return ribbed, ribbed.with_skin(self.design_of(choice))

    def _zones(self, ribbed: RibbedProblem) -> Indices:
        """Numbers each element by its rib's group, or by that of its thickness. The rest of the skin is one more."""
        mesh, sizes, count = ribbed.ribs, ribbed.problem.variables.sizes, len(self.options.bars)
        zones = np.full(len(mesh.elements), count)
        if sizes and self.options.skin_groups:
            zones += 1 + sizes.variable_of_elements
        zones[mesh.of_strips] = np.array([rib.family for rib in mesh.ribs])[mesh.rib_of_strip]
        return zones

    def analyse(self, choice: Indices, with_modes: bool) -> Point:
        ribbed, x = self._problem_of(choice)
        problem, zones, groups = ribbed.problem, self._zones(ribbed), len(self.options.bars)
        on_stress = [index for index, limit in enumerate(problem.limits) if limit.is_on_stress]
        by_zone = [(index, int(zone)) for index in on_stress for zone in np.unique(zones)]
        problem = replace(problem, zones=[ZoneLimit(k, np.where(zones == zone, 1.0, 0.0)[None]) for k, zone in by_zone])
        unseen = {limit.name: _UNSEEN for limit in problem.limits if limit.kind in OF_BUCKLING}
        analysis = problem.analyse(x, STAGES[LAST_STAGE], assumed={} if with_modes else unseen)
        self.analyses += 1

        whole = [index for index, each in enumerate(problem.constraints) if not each.is_on_stress]
        limits = [*(problem.constraints[index] for index in whole), *(problem.limits[index] for index, _ in by_zone)]
        rows = np.r_[0, 1 + np.array(whole, dtype=int), 1 + len(problem.constraints) + np.arange(len(by_zone))]
        of_rows = [-1] * len(whole) + [zone for _, zone in by_zone]
        keys = [(limit.name + " of ribs" * (0 <= zone < groups), zone) for limit, zone in zip(limits, of_rows)]
        slopes = analysis.soft.gradients[rows] / np.maximum(analysis.soft.values[rows], 1e-300)[:, None]
        of_skin = slopes[:, problem.variables.of_sizes][:, : self.options.skin_groups]
        of_ribs = np.zeros((len(rows), 2 * groups))
        of_ribs[:, : ribbed.of_sizes.stop - ribbed.of_sizes.start] = slopes[:, ribbed.of_sizes]
        effects, trusted = self.options.predictions(
            choice, self._skin_thickness(self.design_of(choice)), np.hstack([of_ribs, of_skin]), np.r_[-1, of_rows]
        )
        usages = analysis.peaks[rows[1:]] / [limit.peak for limit in limits]
        point = Point(choice, analysis.peaks[0], keys, usages, effects, trusted, analysis.figures, with_modes)
        self.points = [each for each in self.points if not np.array_equal(each.choice, choice)] + [point]
        return point

    def usages(self, point: Point) -> Array:
        """Returns what is expected of each row on finer meshes. A limit must hold on this mesh too."""
        factors = [self._own_factors.get(key, self._calibration.get(key[0], 1.0)) for key in point.keys]
        is_collapse = [name == COLLAPSE for name, _ in point.keys]
        return point.usages * np.where(is_collapse, self.collapse_ratios.factor(point.choice), factors)

    def usage(self, point: Point) -> float:
        too_many = self.options.count_of_sections(point.choice) / (self.options.most_sections or np.inf)
        return max(float(self.usages(point).max(initial=1e-9)), too_many if too_many > 1 else 0.0)

    def merit(self, point: Point) -> float:
        return merit_of(point.objective, self.usage(point))

    @property
    def best(self) -> Point:
        return min(self.points, key=self.merit)

    def selection(self, at: Point, doubt: float = 0.0) -> Selection:
        """Predicts from one point. The rows that were broken at others nearby still hold them off.

        Each change of a limit is taken to be better than predicted, by the share `doubt` of it.
        """
        usages = [np.r_[1.0, self.usages(at)]]
        effects = [at.effects[:1], at.effects[1:] - doubt * np.abs(at.effects[1:])]
        for other in (each for each in self.points if each is not at):
            is_cut = (self.usages(other) > HOLDS) & (self.usages(other) < _NEAR_MISS)
            usages, effects = [*usages, self.usages(other)[is_cut]], [*effects, other.effects[1:][is_cut]]
        return self.options.selection(np.concatenate(usages), np.vstack(effects), at.trusted)

    def _untried(self, at: Point, to_beat: float, doubt: float = 0.0) -> Indices | None:
        """Returns the best choice that is yet to be analysed, if its prediction from `at` beats this merit."""
        found = self.selection(at, doubt).solve([point.choice for point in self.points])
        return found.options if found and _predicted_merit(at, found) < to_beat - 1e-3 else None

    def _next_choice(self) -> Indices | None:
        """Predicts from the latest point, and then from the best."""
        for at in dict.fromkeys([self.points[-1], self.best]):
            if (choice := self._untried(at, self.merit(self.best))) is not None:
                return choice
        return None

    def _long_shot(self, rival: float) -> Indices | None:
        """Returns a choice that would take the lead if its prediction were a little too gloomy, as a far one may be."""
        return self._untried(self.best, min(self.merit(self.best), rival), _DOUBT)

    def predicted(self, bound: float = 1.0, whole: bool = True) -> float:
        """Returns the best merit that is predicted for limits so much wider, or for sizes that are continuous."""
        best = self.best
        found = self.selection(best).solve(bound=bound, whole=whole)
        return _predicted_merit(best, found) if found else np.inf

    def improve(
        self, most_analyses: int, buckling_usage: float | None, rival: float = np.inf, is_final: bool = True
    ) -> None:
        """`buckling_usage` is that of a similar design. Modes are dear, so they are solved only if they may matter.

        They do if the similar design is near buckling, or if this one would beat its `rival` without them.
        """
        watches = not self._may_skip_modes or _WORTH_WATCHING < (buckling_usage or 0.0) < np.inf

        def needs_modes() -> bool:
            is_near = buckling_usage is None or buckling_usage > _WORTH_CHECKING
            return is_final and not self.best.has_modes and (is_near or self.predicted(whole=False) < rival)

        if not self.points:
            self.analyse(self.start, watches)
        long_shots = _LONG_SHOTS * is_final
        for _ in range(most_analyses):
            if (choice := self._next_choice()) is None and long_shots:
                choice, long_shots = self._long_shot(rival), long_shots - 1
            if choice is not None:
                self.analyse(choice, watches)
            elif not needs_modes():
                return
            else:
                watches = self.buckling_usage(self.analyse(self.best.choice, True)) > _WORTH_WATCHING
        if needs_modes():
            self.analyse(self.best.choice, True)

    def broken(self, point: Point) -> str:
        """Names the limit that a choice breaks most."""
        usages = self.usages(point)
        if usages.max(initial=0.0) <= HOLDS:
            return "stiffeners.max_sections"
        name = point.keys[int(np.argmax(usages))][0].removesuffix(" of ribs")
        key = next(each.key for each in self._problem_of(point.choice)[0].problem.constraints if each.name == name)
        return f"{key}, by {usages.max() - 1:.0%}"

    def buckling_usage(self, point: Point) -> float:
        of_modes = [usage for (name, _), usage in zip(point.keys, self.usages(point)) if name.startswith(OF_BUCKLING)]
        return max(of_modes, default=0.0)

    def new_check(self, point: Point) -> StockCheck:
        may_buckle = not point.has_modes or self.buckling_usage(point) > _WORTH_REFINING
        return StockCheck(*self._problem_of(point.choice), may_buckle)

    def advance(self, check: StockCheck, point: Point) -> None:
        """Takes the next step of a choice's check, and each row's factor from what that has found so far."""
        check.advance()
        zones = self._zones(check.ribbed)
        for (name, zone), seen in zip(point.keys, point.usages):
            if (found := check.usages.get(name.removesuffix(" of ribs"))) is None or seen <= 0:
                continue
            usage = float(found[(zones == zone) | (zone < 0)].max())
            if name == COLLAPSE:
                final = usage if check.is_done else None
                self.collapse_ratios.record(point.choice, seen, check.rough_collapse_usage, final)
            else:
                self._own_factors[name, zone] = usage / seen
        self.analyses += 2


def by_kind(point: Point, usages: Array) -> dict[str, float]:
    """Returns the largest usage of each kind of row."""
    names = [name for name, _ in point.keys]
    return {name: float(usages[np.array(names) == name].max()) for name in dict.fromkeys(names)}
