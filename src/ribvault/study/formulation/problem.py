"""An optimisation problem joins a model, its variables, and the responses that are minimised and limited."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.fem.analysis.modes import LOOSE, TIGHT, EigenOptions
from ribvault.fem.structure import Sensitivity
from ribvault.optim.core.base import Method
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.study.config.goal_tables import OUTLAYS
from ribvault.study.config.schema import Study
from ribvault.study.design.base import Design
from ribvault.study.design.envelope import EnvelopeConstraints
from ribvault.study.design.schedule import Stage
from ribvault.study.design.symmetry import Symmetry
from ribvault.study.design.variables import Variables
from ribvault.study.formulation.constraints import GEOMETRY_POWER, Constraint, Corrections
from ribvault.study.formulation.responses import Response, p_norm
from ribvault.study.formulation.zones import ZoneLimit, need_gradients
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution
from ribvault.study.model.wall import Wall, WallDerivatives

_HARD_WEIGHT = 30.0  # how much dearer it is to break a hard constraint than one of the user's limits


@dataclass(frozen=True, eq=False)
class DesignEvaluation:
    """Holds one analysed design. Its rows are the objective, the constraints, the zones and those on the shape."""

    solution: Solution
    soft: Evaluation  # the rows' p-norms, with their gradients
    peaks: Array  # (rows,) their true maxima
    figures: dict[str, float]  # for the history
    posed: "Problem | None" = None  # that the solution belongs to, if the design has a mesh of its own


@dataclass(frozen=True, eq=False)
class _Row:
    peak: float
    p_norm: float
    gradient: Array  # of the p-norm


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise an objective f(x), subject to g_i(x) <= its bound and lower <= x <= upper.

    The variables turn x into a design, and the model turns that into a structure. A response's gradient goes the other
    way: the adjoint method gives its derivatives for the design, and the variables turn those into one for x.
    """

    fe_model: FEModel
    variables: Variables
    symmetry: Symmetry
    cad: Model  # in the shape that the variables start from
    objective: Response
    hard_constraints: Sequence[Constraint]
    limits: Sequence[Constraint]  # the user's. Each has a margin, and may have a correction
    zones: Sequence[ZoneLimit] = ()
    envelope: EnvelopeConstraints | None = None
    needs_continuation: bool = False  # the stages sharpen a projection, or the p-norms that sizes are fitted to
    penalties: Callable[[Stage], list[tuple[Response, float]]] | None = None  # factors on f, with their exponents
    watched: Mapping[str, Response] = field(default_factory=dict)  # further columns of the history
    buckling_modes: int = 0  # the least that a step must see, if it sees any
    largest_fall: float = np.inf  # of a size in one step, where the sizes are near their optimum already
    fall_after_check: Array | None = None  # of each variable in all, from the design that a check has last corrected

    @property
    def study(self) -> Study:
        return self.fe_model.study

    @cached_property
    def constraints(self) -> list[Constraint]:
        return [*self.hard_constraints, *self.limits]

    @property
    def row_count(self) -> int:
        """Returns how many constraints an optimiser sees."""
        shape = self.variables.shape
        has_dependent_points = bool(shape and len(shape.dependent_points))
        return len(self.constraints) + len(self.zones) + has_dependent_points + len(self.envelope or ())

    @property
    def peaks_are_all_in_zones(self) -> bool:
        """Tells whether the optimiser sees every peak, and so can take long steps from the start."""
        in_zones = {zone.limit for zone in self.zones}
        others = {limit.kind for index, limit in enumerate(self.limits) if index not in in_zones}
        if not self.study.limits.buckling:  # a limit that nobody asked for seldom governs
            others -= {"buckling"}
        return bool(in_zones) and others <= OUTLAYS and self.study.optimize.objective in (*OUTLAYS, "strain_energy")

    def own_method(self, steps: int) -> Method | None:
        """Returns the optimiser of the last stage, if the study's will not do. It has taken so many steps before."""
        return None

    def shaped_cad(self, x: Array) -> Model:
        shape = self.variables.shape
        return shape.model(x[self.variables.of_shape]) if shape else self.cad

    def analyse(
        self,
        x: Array,
        stage: Stage,
        modes: Memory | None = None,
        eigen_options: EigenOptions = LOOSE,
        gradients: bool = True,
        corrections: Corrections | None = None,
        assumed: Mapping[str, float] | None = None,
    ) -> DesignEvaluation:
        """Solves the design x, and measures the objective and the constraints.

        A response has many values v >= 0, such as a stress for each element and case. Its row holds their maximum,
        and the p-norm (sum v^p)^(1/p), which is smooth and takes one adjoint solution.

        Args:
            modes: An earlier design's eigenvectors, to start from.
            corrections: Factors on the limits' responses, by the limits' names.
            assumed: The figures of limits that are too far off to be worth measuring again, by their names.
        """
        steps, corrections, assumed = self.variables.steps(x, stage), corrections or {}, assumed or {}
        design = steps[-1]
        wall = self.fe_model.wall.varied(design.fields, stage.penalty, design.erosion)
        solution = self._solve(wall, design.nodes, modes, eigen_options)
        wall_derivatives = {name: WallDerivatives(wall, name) for name in design.fields}

        def measure(response: Response, power: float) -> _Row:
            values = response.values(solution)
            norm, weights = p_norm(values, power)
            if not (gradients and len(x)):
                return _Row(float(values.max()), norm, np.zeros(len(x)))
            sensitivity = Sensitivity(solution.solved.structure)
            response.add_derivative(solution, sensitivity, weights)
            derivative = Design(
                sensitivity.total_for_nodes() if self.variables.moves_nodes.any() else np.zeros(design.nodes.shape),
                {name: derivatives.pullback(sensitivity) for name, derivatives in wall_derivatives.items()},
            )
            return _Row(float(values.max()), norm, self.variables.gradient(x, stage, steps, derivative))

        def measure_limit(limit: Constraint) -> _Row:
            if limit.name not in assumed:
                return measure(limit.response, limit.power(stage))
            peak = limit.response.shown(assumed[limit.name])
            return _Row(peak, peak, np.zeros(len(x)))

        rows = [measure(self.objective, stage.power)]
        rows += [measure_limit(constraint.corrected(corrections)) for constraint in self.constraints]
        figures = {"objective": self.objective.shown(rows[0].peak)}
        figures |= {each.name: each.response.shown(row.peak) for each, row in zip(self.constraints, rows[1:])}
        figures |= {name: each.shown(float(each.values(solution).max())) for name, each in self.watched.items()}
        for response, exponent in self.penalties(stage) if self.penalties else ():
            rows[0] = _times_power(rows[0], measure(response, 1), exponent)
        in_zones = [self.limits[zone.limit].corrected(corrections).weighted(zone.factors) for zone in self.zones]
        usages = np.array([limit.usage(solution) for limit in in_zones])
        for limit, usage, is_near in zip(in_zones, usages, need_gradients(self.zones, usages)):
            peak = usage * limit.peak
            rows.append(measure_limit(limit) if is_near else _Row(peak, peak, np.zeros(len(x))))
        rows += self._shape_rows(x)

        soft = Evaluation(x, np.array([row.p_norm for row in rows]), np.array([row.gradient for row in rows]))
        return DesignEvaluation(solution, soft, np.array([row.peak for row in rows]), figures)

    def _solve(self, wall: Wall, nodes: Array, modes: Memory | None, eigen_options: EigenOptions) -> Solution:
        study, solution = self.study, self.fe_model.solve(self.fe_model.structure(wall, nodes), modes, eigen_options)
        if solution.buckling_count and eigen_options is not TIGHT:
            solution = replace(solution, buckling_count=max(solution.buckling_count, self.buckling_modes))
        # One aim serves all load cases, so there is none where they have different limits.
        has_one_aim = not any(entry.buckling for entry in study.limits.specific)
        if study.optimize.objective != "buckling" and has_one_aim:
            solution = replace(solution, aimed_factor=study.buckling_limit or study.limits.collapse)
        return solution

    def _shape_rows(self, x: Array) -> Iterator[_Row]:
        """These keep the dependent control points within the shape's bounds, and the nodes within the envelope."""
        shape, of_shape, groups = self.variables.shape, x[self.variables.of_shape], []
        if shape and len(shape.dependent_points):
            groups.append(shape.overshoots(of_shape))
        if self.envelope:
            groups += self.envelope.groups(of_shape)
        for values, gradients in groups:
            norm, weights = p_norm(values, GEOMETRY_POWER)
            yield _Row(values.max(), norm, np.pad(weights @ gradients, (0, len(x) - len(of_shape))))

    def row_weights(self, rows: int) -> Array:
        """Returns the factors with which an optimiser sees the objective and the constraints."""
        weights = np.full(rows, _HARD_WEIGHT)
        weights[: 1 + len(self.constraints)] = [1.0, *(_HARD_WEIGHT if each.hard else 1.0 for each in self.constraints)]
        weights[self._zone_rows] = 1.0
        return weights

    @property
    def _zone_rows(self) -> slice:
        return slice(1 + len(self.constraints), 1 + len(self.constraints) + len(self.zones))

    def scaled(self, analysis: DesignEvaluation, margins: Array) -> tuple[Evaluation, float]:
        """Returns what an optimiser sees, and the largest violation as a share of its limit.

        The objective is log f, as f may fall by orders of magnitude. A constraint is peak / (margin x bound) - 1 <= 0.
        Its gradient is the p-norm's, scaled by peak / p-norm, so that it is the true peak that ends on the limit (Le,
        Norato, Bruns, Ha and Tortorelli, "Stress-based topology optimization for continua").
        """
        soft, peaks = analysis.soft, analysis.peaks
        bounds, weights = np.ones(len(peaks)), self.row_weights(len(peaks))
        bounds[: 1 + len(self.constraints)] = [peaks[0], *(constraint.peak for constraint in self.constraints)]
        of_limits = 1 + np.flatnonzero([not constraint.hard for constraint in self.constraints])
        bounds[of_limits] *= margins
        wholes = of_limits[[zone.limit for zone in self.zones]]
        bounds[self._zone_rows] = bounds[wholes]
        excess = peaks / bounds - 1
        values = np.r_[np.log(soft.values[0]), (weights * excess)[1:]]
        # A limit that is taken zone by zone keeps its own row, but that must not hold the optimiser back.
        weights[wholes], values[wholes] = 0.0, -1.0
        factors = weights / bounds * peaks / np.maximum(soft.values, 1e-300)
        return Evaluation(soft.x, values, soft.gradients * factors[:, None]), float(excess.max())


def _times_power(row: _Row, other: _Row, exponent: float) -> _Row:
    """Returns row x other^exponent, where `other` has a single value."""
    factor = other.peak**exponent
    gradient = row.gradient + row.p_norm * exponent * other.gradient / other.peak
    return _Row(factor * row.peak, factor * row.p_norm, factor * gradient)
