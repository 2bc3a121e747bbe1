"""The optimisation problem that a study defines: its variables, and its responses with their gradients."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh
from ribvault.fem.analysis.modes import LOOSE, EigenOptions
from ribvault.fem.structure import Sensitivity
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.stiffeners.pads.density import DensityVariables
from ribvault.stiffeners.pads.voids import Voids
from ribvault.study.config.schema import Study
from ribvault.study.config.validation import NO_BUDGET
from ribvault.study.design.base import VariableBlock
from ribvault.study.design.envelope import EnvelopeConstraints
from ribvault.study.design.schedule import LAST_STAGE, STAGES, Stage
from ribvault.study.design.shape import ShapeVariables, restored_shape, shape_variables
from ribvault.study.design.sizing import Angles, Thicknesses
from ribvault.study.design.symmetry import Symmetry, symmetry_of
from ribvault.study.errors import SettingError
from ribvault.study.formulation.constraints import (
    Constraint,
    Corrections,
    hard_constraints_of,
    limits_to_design_for,
    objective_of,
    objective_penalties,
)
from ribvault.study.formulation.decks import deck_geometry_of
from ribvault.study.formulation.inputs import Inputs
from ribvault.study.formulation.refinement import FinerDesign, refine
from ribvault.study.formulation.responses import Response, p_norm
from ribvault.study.formulation.structural_stress import patch_means, structural, structural_details
from ribvault.study.formulation.zones import zone_limits
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.solution import Solution
from ribvault.study.model.wall import Fields, WallDerivatives

# Powers of the p-norms, where they differ from the stage's.
_GEOMETRY_POWER = 60  # for the constraints on the mesh and the bounds, which are smooth
_PAD_STRESS_POWER = 12  # at most: along a pad's stepped edge, a higher one would chase single elements
_SIZING_SHARPNESS = 2  # times the stage's: a p-norm leaves thin parts understressed, the more the lower its power

_HARD_WEIGHT = 30.0  # how much dearer it is to break a hard constraint than one of the user's limits
_RANDOM_SHAPE = 0.25  # of its reach: how far a random start moves the shape
_FLAT = 0.01  # of the wall's thickness: how far a plane's nodes may lie off it


@dataclass(frozen=True, eq=False)
class DesignEvaluation:
    """One analysed design. Its rows: the objective, `Problem.constraints`, its `zones`, and any on the shape alone."""

    solution: Solution
    soft: Evaluation  # the rows' p-norms, with their gradients
    peaks: Array  # (rows,) their true maxima
    figures: dict[str, float]  # for the history


@dataclass(frozen=True, eq=False)
class _Row:
    peak: float
    p_norm: float
    gradient: Array  # of the p-norm


class Problem(FEModel):
    """Minimise an objective f(x), subject to g_i(x) <= its bound and lower <= x <= upper.

    x holds the shape's variables, then those of each of `blocks`. It determines the nodes (`nodes`) and the wall's
    fields on the elements (`fields`), and they determine the structure. A response's gradient goes the other way: the
    adjoint method gives its derivatives for the nodes and the fields, and `pull_back` turns those into one for x.

    A subclass changes the variables through the `make_` methods, which are called once, in the order in which they
    stand here. It changes what they mean through `nodes`, `fields` and `pull_back`.
    """

    def __init__(
        self,
        study: Study,
        model: Model,
        mesh: Mesh,
        shape_record: Memory | None = None,
        geometry: Geometry | None = None,
    ) -> None:
        """`shape_record` restores the shape's variables of an earlier run. By default the geometry is the model's."""
        super().__init__(study, model, mesh, geometry=geometry)
        self.cache: dict[str, Any] = {}  # for dear results that follow from the problem and a design alone
        self.held_nodes = self.conditions.held_nodes | self.regions.held
        self.symmetry = self.make_symmetry()
        self.shape = self.make_shape(shape_record)
        self.envelope = self._make_envelope()
        self.sizes = self.make_sizes()
        self.angles = Angles(self) if any(laminate.variables for laminate in study.laminates) else None
        self.layout = self.make_layout()
        self._pads = self.regions.always.astype(float)  # where no variables decide them

        self.of_shape = slice(0, self.shape.count if self.shape else 0)
        self.blocks: list[tuple[VariableBlock, slice]] = []
        self.count = self.of_shape.stop
        # The layout comes last, so that the alternating scheme can step all the others as one.
        for block in filter(None, [*self.make_blocks(), self.layout]):
            self.blocks.append((block, slice(self.count, self.count + block.count)))
            self.count += block.count
        self.of_sizes, self.of_layout = self.part_of(self.sizes), self.part_of(self.layout)

        self.objective = objective_of(self)
        self.limits = self.make_limits()
        self.constraints = [*self.make_hard_constraints(), *self.limits]
        self.zones = zone_limits(self, self.sizes, self.limits)

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        return cls(inputs.study, inputs.model, inputs.mesh, inputs.shape, deck_geometry_of(inputs.study, inputs.source))

    def inputs(self, name: str, source: bytes) -> Inputs:
        return Inputs(name, self.study, source, self.model, self.mesh, self.shape.record if self.shape else {})

    # The variables and constraints.

    def make_symmetry(self) -> Symmetry:
        return symmetry_of(self, self.held_nodes)

    def make_shape(self, record: Memory | None) -> ShapeVariables | None:
        if not self.study.shape:
            return None
        if record:
            return restored_shape(self.study.shape, self, self.symmetry, record)
        return shape_variables(self.study.shape, self, self.held_nodes, self.symmetry)

    def _make_envelope(self) -> EnvelopeConstraints | None:
        if not (self.shape and self.shape.settings.envelope):
            return None
        return EnvelopeConstraints(self.shape.settings.envelope, self.shape, self.shape.start, self.shape_reach)

    def make_sizes(self) -> Thicknesses | None:
        if not self.study.sizing:
            return None
        sizes = Thicknesses(self.study.sizing, self, self.symmetry)
        if not sizes.count:
            raise SettingError("sizing.at", "this selects no region with a core. Give faces or ranges.")
        return sizes

    def make_layout(self) -> DensityVariables | None:
        """None if there are no pads, or if the regions fix where they are."""
        pads = self.study.pads
        if not pads or not self.regions.free.any():
            return None
        if not (pads.volume_fraction or self.study.is_about("mass")):
            raise SettingError("stiffeners.volume_fraction", NO_BUDGET + ".")
        if pads.model == "voids":
            return Voids(pads, self, self.symmetry)
        return DensityVariables(pads, self.start_shell, self.regions, self.symmetry)

    def make_blocks(self) -> list[VariableBlock]:
        """Those between the shape and the layout."""
        return [block for block in (self.sizes, self.angles) if block]

    def make_limits(self) -> list[Constraint]:
        """The user's limits, in the order of `limits_of`. Each has a margin, and may have a correction."""
        limits = limits_to_design_for(self)
        if not any(limit.is_on_stress for limit in limits) or not len(details := structural_details(self)):
            return limits
        # The patches are those of the first design, so that the limits stay smooth functions of x.
        stage = STAGES[LAST_STAGE]
        x = self.start(stage)
        wall = self.wall.varied(self.fields(x, stage))
        means = patch_means(details, replace(self.start_shell, nodes=self.nodes(x)), wall.thickness)
        return [
            replace(limit, response=structural(limit.response, means)) if limit.is_on_stress else limit
            for limit in limits
        ]

    def make_hard_constraints(self) -> list[Constraint]:
        return hard_constraints_of(self, bool(self.layout), bool(self.moves_nodes.any()))

    @property
    def row_count(self) -> int:
        """How many constraints an optimiser sees."""
        has_dependent_points = bool(self.shape and len(self.shape.dependent_points))
        return len(self.constraints) + len(self.zones) + has_dependent_points + len(self.envelope or ())

    def part_of(self, wanted: VariableBlock | None) -> slice:
        """Where a block's variables are in x; an empty slice at its end for None."""
        return next((part for block, part in self.blocks if block is wanted), slice(self.count, self.count))

    def per_variable(self, of_shape: float, of_blocks: list[Array]) -> Array:
        """A vector like x, from one value for the shape's variables and an array for each block."""
        return np.concatenate([np.full(self.of_shape.stop, of_shape), *of_blocks])

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        low, high = self.study.shape.bounds if self.study.shape else (0.0, 0.0)
        lower = self.per_variable(low, [block.lower for block, _ in self.blocks])
        upper = self.per_variable(high, [block.upper for block, _ in self.blocks])
        return lower, upper

    @cached_property
    def moves_nodes(self) -> Mask:
        """(variables,)"""
        return self.per_variable(1.0, [np.full(block.count, block.moves_nodes) for block, _ in self.blocks]) > 0

    @property
    def needs_continuation(self) -> bool:
        """The stages sharpen the densities' projection, and the p-norms that sizes are fitted to."""
        has_pads = self.layout and self.study.has_densities
        return bool(has_pads or (self.sizes and self.study.has_peaks and not self.peaks_are_all_in_zones))

    @property
    def peaks_are_all_in_zones(self) -> bool:
        """Then the optimiser sees every peak, and can take long steps from the start."""
        in_zones = {zone.limit for zone in self.zones}
        others = {limit.kind for index, limit in enumerate(self.limits) if index not in in_zones}
        if not self.study.limits.buckling:  # a limit that nobody asked for seldom governs
            others -= {"buckling"}
        return bool(in_zones) and others <= {"mass"} and self.study.optimize.objective in ("mass", "strain_energy")

    @property
    def shape_reach(self) -> float:
        """How far the shape can sensibly move, however wide its bounds."""
        return min(float(np.ptp(self.study.shape.bounds)), self.geometry.size) if self.study.shape else 1.0

    @cached_property
    def flat_normal(self) -> Array | None:
        """The normal of the start shape, if that is a plane."""
        normal = np.linalg.eigh(np.cov(self.mesh.nodes.T))[1][:, 0]
        return normal if np.ptp(self.mesh.nodes @ normal) < _FLAT * self.wall.thickness.mean() else None

    def start(self, stage: Stage) -> Array:
        """The first design: the study's own, or the random one that `optimize.start` seeds."""
        x = self.per_variable(0.0, [block.start(stage) for block, _ in self.blocks])
        if seed := self.study.optimize.start:
            random, reach = np.random.default_rng(seed), self.shape_reach
            low, high = (np.clip(bound[self.of_shape], -reach, reach) for bound in self.bounds)
            x[self.of_shape] = _RANDOM_SHAPE * random.uniform(low, high)
            for block, part in self.blocks:
                x[part] = block.random_start(stage, random)
        return x

    # What a design means.

    def nodes(self, x: Array) -> Array:
        """(nodes, 3)"""
        return self.shape.nodes(x[self.of_shape]) if self.shape else self.mesh.nodes

    def fields(self, x: Array, stage: Stage) -> Fields:
        """Those of the wall that differ from the study's own, each (elements,). A later block overrides an earlier."""
        fields = self._fixed_pads()
        for block, part in self.blocks:
            fields |= block.fields(x[part], stage)
        return fields

    def pull_back(self, x: Array, stage: Stage, for_nodes: Array | None, for_fields: Fields) -> Array:
        """The gradient for x, from the derivatives for `nodes` (None if no variable moves them) and for `fields`."""
        gradient = np.zeros(self.count)
        if self.shape and for_nodes is not None:
            gradient[self.of_shape] = self.shape.pullback(for_nodes)
        if any(derivative.any() for derivative in for_fields.values()):
            for block, part in self.blocks:
                gradient[part] = block.pullback(x[part], stage, for_fields)
        return gradient

    def _fixed_pads(self) -> Fields:
        return {"density": self._pads} if self.study.pads and not self.layout else {}

    def with_fixed_pads(self, density: Array) -> Self:
        """Returns the problem of the other variables, with these pads."""
        fixed = copy(self)
        for name in ("bounds", "moves_nodes"):
            vars(fixed).pop(name, None)
        fixed.layout, fixed._pads, fixed.count = None, density, self.of_layout.start
        fixed.blocks = [(block, part) for block, part in self.blocks if block is not self.layout]
        fixed.of_layout = fixed.part_of(None)
        fixed.constraints = [each for each in self.constraints if each.name != "volume_fraction"]
        return fixed

    def baseline(self) -> tuple[Array, Fields]:
        """The nodes and fields against which a gain is measured: the start, with the pads' budget as an even layer."""
        even_share = self.layout.even_share if self.layout else 0.0
        return self.mesh.nodes, {"density": self.regions.always + self.regions.free * even_share}

    def shaped_model(self, x: Array) -> Model:
        return self.shape.model(x[self.of_shape]) if self.shape else self.model

    def finer(self, x: Array | None, fields: Fields) -> FinerDesign:
        """The design x, or the baseline for None, on a mesh twice as fine. `fields` are its fields on this mesh."""
        if x is None:
            return refine(self, self.model, self.baseline()[0], fields)
        return refine(self, self.shaped_model(x), self.nodes(x), fields)

    # The responses.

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
        fields = self.fields(x, stage)
        wall = self.wall.varied(fields, stage.penalty, self.layout.erosion(stage) if self.layout else 1.0)
        structure = self.structure(wall, self.nodes(x))
        solution = self.solve(structure, modes, eigen_options)
        # One aim serves all load cases, so there is none where they have different limits.
        has_one_aim = not any(entry.buckling for entry in self.study.limits.specific)
        if self.study.optimize.objective != "buckling" and has_one_aim:
            solution = replace(solution, aimed_factor=self.study.buckling_limit or self.study.limits.collapse)
        wall_derivatives = {name: WallDerivatives(wall, name) for name in fields}

        def measure(response: Response, power: float) -> _Row:
            values = response.values(solution)
            norm, weights = p_norm(values, power)
            if not gradients:
                return _Row(float(values.max()), norm, np.zeros(len(x)))
            sensitivity = Sensitivity(structure)
            response.add_derivative(solution, sensitivity, weights)
            return _Row(float(values.max()), norm, self._gradient(x, stage, sensitivity, wall_derivatives))

        rows = [measure(self.objective, stage.power)]
        figures = {"objective": self.objective.shown(rows[0].peak)}
        for constraint in self.constraints:
            if assumed and constraint.name in assumed:
                peak = constraint.response.shown(assumed[constraint.name])
                rows.append(_Row(peak, peak, np.zeros(len(x))))
            else:
                rows.append(measure(constraint.corrected(corrections or {}).response, self._power(constraint, stage)))
            figures[constraint.name] = constraint.response.shown(rows[-1].peak)
        if self.layout:
            figures["volume_fraction"] = float(wall.density @ structure.areas / self.initial_area)
            figures["greyness"] = float(np.average(4 * wall.density * (1 - wall.density), weights=structure.areas))
            for response, exponent in objective_penalties(self, stage):
                rows[0] = _times_power(rows[0], measure(response, 1), exponent)
        for zone in self.zones:
            limit = self.limits[zone.limit].corrected(corrections or {})
            rows.append(measure(limit.weighted(zone.factors).response, self._power(limit, stage)))
        rows += self._shape_rows(x)

        soft = Evaluation(x, np.array([row.p_norm for row in rows]), np.array([row.gradient for row in rows]))
        return DesignEvaluation(solution, soft, np.array([row.peak for row in rows]), figures)

    def _gradient(
        self, x: Array, stage: Stage, sensitivity: Sensitivity, wall_derivatives: Mapping[str, WallDerivatives]
    ) -> Array:
        for_nodes = sensitivity.total_for_nodes() if self.moves_nodes.any() else None
        for_fields = {name: derivatives.pullback(sensitivity) for name, derivatives in wall_derivatives.items()}
        return self.pull_back(x, stage, for_nodes, for_fields)

    def _power(self, constraint: Constraint, stage: Stage) -> float:
        if constraint.hard:
            return _GEOMETRY_POWER
        if constraint.is_on_stress and self.layout:
            return min(stage.power, _PAD_STRESS_POWER)
        if constraint.is_on_stress and (self.sizes or self.study.ribs):
            return _SIZING_SHARPNESS * stage.power
        return stage.power

    def _shape_rows(self, x: Array) -> Iterator[_Row]:
        """These keep the dependent control points within the shape's bounds, and the nodes within the envelope."""
        groups = []
        if self.shape and len(self.shape.dependent_points):
            groups.append(self.shape.overshoots(x[self.of_shape]))
        if self.envelope:
            groups += self.envelope.groups(x[self.of_shape])
        for values, gradients in groups:
            norm, weights = p_norm(values, _GEOMETRY_POWER)
            yield _Row(values.max(), norm, np.pad(weights @ gradients, (0, len(x) - self.of_shape.stop)))

    def row_weights(self, rows: int) -> Array:
        """The factors with which an optimiser sees the objective and the constraints."""
        weights = np.full(rows, _HARD_WEIGHT)
        weights[: 1 + len(self.constraints)] = [1.0, *(_HARD_WEIGHT if each.hard else 1.0 for each in self.constraints)]
        weights[self._zone_rows] = 1.0
        return weights

    @property
    def _zone_rows(self) -> slice:
        return slice(1 + len(self.constraints), 1 + len(self.constraints) + len(self.zones))

    def scaled(self, analysis: DesignEvaluation, margins: Array) -> tuple[Evaluation, float]:
        """What an optimiser sees, and the largest violation as a share of its limit.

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
    """row x other^exponent, where `other` has a single value."""
    factor = other.peak**exponent
    gradient = row.gradient + row.p_norm * exponent * other.gradient / other.peak
    return _Row(factor * row.peak, factor * row.p_norm, factor * gradient)
