"""The optimisation problem of one layout: the skin's variables, the ribs' sizes, and perhaps the ribs' paths."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh, element_areas
from ribvault.fem.analysis.modes import TIGHT, EigenOptions
from ribvault.fem.structure import Sensitivity, Structure
from ribvault.optim.core.evaluation import Memory
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.meshing.rib_mesh import RibMesh
from ribvault.stiffeners.ribs.meshing.sliding import Sliding
from ribvault.stiffeners.ribs.meshing.strip_geometry import StripState
from ribvault.stiffeners.ribs.model.geometry import RibbedGeometry
from ribvault.stiffeners.ribs.model.skin_mesh import Carrier
from ribvault.stiffeners.ribs.pieces.fabrication import Fabrication
from ribvault.study.config.schema import Study
from ribvault.study.design.base import VariableBlock
from ribvault.study.design.schedule import LAST_STAGE, STAGES, Stage
from ribvault.study.design.shape import ShapeVariables
from ribvault.study.design.symmetry import Symmetry
from ribvault.study.formulation.constraints import Constraint
from ribvault.study.formulation.inputs import Inputs
from ribvault.study.formulation.problem import Problem
from ribvault.study.formulation.responses import Response, Volume
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.solution import Solution
from ribvault.study.model.wall import Fields

_SIZE_STEP = 0.9  # of a size's logarithm
_SIZE_STEP_NEAR_PEAKS = 0.35  # from a design that is nearly right, where a longer one would only raise unseen peaks
_LEAST_TIP_LENGTH = 0.1  # of the root's, that a change of shape may leave a web's element
_BUCKLING_MODES_WATCHED = 12  # in a step on ribs that are sized one by one, each of whose bays can buckle by itself
_ANY_STAGE = STAGES[LAST_STAGE]  # only pads depend on the stage


class RemeshedProblem(Problem):
    """The skin's problem on another mesh, from one of its designs. With no `study.shape`, its shape is frozen."""

    def __init__(self, study: Study, skin: Problem, design: Array, geometry: Geometry, skin_mesh: Mesh) -> None:
        self.skin, self._design, self._skin_mesh = skin, design, skin_mesh
        self._field = skin.shape.on(skin_mesh) if skin.shape else None
        super().__init__(study, skin.model, geometry.mesh, geometry=geometry)

    def inputs(self, name: str, source: bytes) -> Inputs:
        return self.skin.inputs(name, source)

    def make_symmetry(self) -> Symmetry:
        return self.skin.symmetry

    def make_shape(self, record: Memory | None) -> ShapeVariables | None:
        return self._field if self.study.shape else None

    @cached_property
    def flat_normal(self) -> Array | None:
        return None if self._design[self.skin.of_shape].any() else self.skin.flat_normal

    def start(self, stage: Stage) -> Array:
        x = self.per_variable(0.0, [block.start(stage) for block, _ in self.blocks])
        x[self.of_shape] = self._design[self.of_shape]
        return _adopting(self, x, self.skin, self._design)

    def skin_design(self, x: Array) -> Array:
        """The skin's own variables that come nearest to this design."""
        design = self._design.copy()
        design[self.of_shape] = x[self.of_shape]
        return _adopting(self.skin, design, self, x)

    def shaped_model(self, x: Array) -> Model:
        return self.skin.shaped_model(self.skin_design(x))

    def shape_moves(self, x: Array) -> Array:
        """Of the skin's nodes."""
        if not self._field:
            return np.zeros(self._skin_mesh.nodes.shape)
        return (
            self._field.nodes(x[self.of_shape] if self.shape else self._design[self.skin.of_shape])
            - self._skin_mesh.nodes
        )

    def nodes(self, x: Array) -> Array:
        return self._skin_mesh.nodes + self.shape_moves(x)


def _adopting(problem: Problem, x: Array, other: Problem, other_x: Array) -> Array:
    """x, with the thicknesses and ply angles of the other problem's design."""
    if not (problem.sizes or problem.angles):
        return x
    skin_elements = np.flatnonzero(other.geometry.is_skin)
    # An element of another face may be nearer than one of the same.
    places, other_places = (
        np.c_[each.start_shell.centres, each.geometry.size * each.mesh.face] for each in (problem, other)
    )
    nearest = skin_elements[KDTree(other_places[skin_elements]).query(places)[1]]
    fields = {name: values[nearest] for name, values in Problem.fields(other, other_x, _ANY_STAGE).items()}
    for block, part in problem.blocks:
        if (adopted := block.adopt(fields)) is not None:
            x[part] = np.clip(adopted, block.lower, block.upper)
    return x


class _RibVariables(VariableBlock):
    """They reach the wall and the nodes through `RibbedProblem`, which joins them with the skin's."""

    def __init__(self, start: Array, lower: Array, upper: Array, first_step: float, moves_nodes: bool) -> None:
        self._start, self.lower, self.upper, self.first_step = start, lower, upper, first_step
        self.moves_nodes = moves_nodes

    def start(self, stage: Stage) -> Array:
        return self._start

    def fields(self, x: Array, stage: Stage) -> Fields:
        return {}

    def pullback(self, x: Array, stage: Stage, for_fields: Fields) -> Array:
        return np.zeros(self.count)


@dataclass(frozen=True, eq=False)
class Folding(Response):
    """Above 1 where the shape curves so tightly towards a rib that its web is about to fold over."""

    roots: Indices  # (pieces, 2)
    tips: Indices  # (pieces, 2)

    def _spans(self, nodes: Array) -> tuple[Array, Array, Array]:
        root, tip = (nodes[ends[:, 1]] - nodes[ends[:, 0]] for ends in (self.roots, self.tips))
        return root, tip, np.sum(root * tip, axis=1) / np.sum(root**2, axis=1)

    def values(self, solution: Solution) -> Array:
        return np.exp(_LEAST_TIP_LENGTH - self._spans(solution.solved.structure.nodes)[2])

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        root, tip, ratio = self._spans(into.structure.nodes)
        factor = (-weights * self.values(solution) / np.sum(root**2, axis=1))[:, None]
        for ends, derivative in ((self.roots, factor * (tip - 2 * ratio[:, None] * root)), (self.tips, factor * root)):
            np.add.at(into.nodes, ends, np.stack([-derivative, derivative], axis=1))


class RibbedProblem(RemeshedProblem):
    """The ribs are shell elements like the skin's, so every response and its adjoint hold for them as they are."""

    def __init__(
        self,
        study: Study,
        skin: Problem,
        design: Array,
        carrier: Carrier,
        ribs: RibMesh,
        sliding_reach: float = 0.0,
        is_near_optimum: bool = False,
    ) -> None:
        """With a reach, each rib may slide sideways by up to that distance."""
        self.ribs, self._reach = ribs, sliding_reach
        self._size_step = _SIZE_STEP_NEAR_PEAKS if is_near_optimum and study.has_peaks else _SIZE_STEP
        isometries = skin.symmetry.group()[1:]
        self._sliding = Sliding(ribs.imprint, ribs.stations, ribs.ribs, isometries) if sliding_reach else None
        skin_nodes, skin_core = ribs.skin.mesh.nodes, np.full(len(ribs.skin.areas), float(skin.wall.core.mean()))
        strips = ribs.geometry(skin_nodes, skin_core, ribs.sizes.entries(ribs.sizes.start))
        geometry = RibbedGeometry(carrier, ribs, np.vstack([skin_nodes, strips.nodes]))
        super().__init__(study, skin, design, geometry, ribs.skin.mesh)

    def make_blocks(self) -> list[VariableBlock]:
        sizes, count = self.ribs.sizes, self._sliding.count if self._sliding else 0
        self._size_block = _RibVariables(sizes.start, sizes.lower, sizes.upper, self._size_step, moves_nodes=True)
        reach = np.full(count, self._reach)
        self._path_block = _RibVariables(0 * reach, -reach, reach, self._reach / 2, moves_nodes=True)
        return [*super().make_blocks(), self._size_block, self._path_block]

    def make_hard_constraints(self) -> list[Constraint]:
        assert self.study.ribs
        constraints = super().make_hard_constraints()
        if not (self.shape or self._sliding):  # the sizes alone distort no element of the skin
            constraints = [each for each in constraints if each.name != "distortion"]
        if self.shape:
            stations, webs = self.ribs.stations, self.ribs.strips.webs
            roots, tips = (webs[:, stations.pieces, row].reshape(-1, 2) for row in (0, -1))
            constraints.append(Constraint("stiffeners.height", "folding", Folding(roots, tips), 1.0, hard=True))
        if volume := self.study.ribs.volume:
            of_ribs = Volume(np.where(self.geometry.is_skin, 0.0, 1.0))
            constraints.insert(0, Constraint("stiffeners.volume", "rib_volume", of_ribs, volume, hard=True))
        return constraints

    @property
    def needs_continuation(self) -> bool:
        return False

    def solve(
        self, structure: Structure, earlier_modes: Memory | None = None, eigen_options: EigenOptions = TIGHT
    ) -> Solution:
        solution = super().solve(structure, earlier_modes, eigen_options)
        if eigen_options is TIGHT or not solution.buckling_count or self.ribs.freedom.by_family:
            return solution
        return replace(solution, buckling_count=max(solution.buckling_count, _BUCKLING_MODES_WATCHED))

    def _skin_inputs(self, x: Array) -> tuple[Array, Array, Array]:
        """The arguments of the strips' geometry."""
        moves = self.shape_moves(x)
        paths = x[self.part_of(self._path_block)]
        nodes = self._sliding.nodes(paths, moves) if self._sliding else self.ribs.skin.mesh.nodes + moves
        core = self.sizes.fields(x[self.of_sizes], _ANY_STAGE)["core"] if self.sizes else self.wall.core
        return nodes, core[self.ribs.of_skin], self.ribs.sizes.entries(x[self.part_of(self._size_block)])

    def nodes(self, x: Array) -> Array:
        inputs = self._skin_inputs(x)
        return np.vstack([inputs[0], self.ribs.geometry(*inputs).nodes])

    def _rib_fields(self, inputs: tuple[Array, Array, Array]) -> Fields:
        strips, skin_core = self.ribs.geometry(*inputs), inputs[1]
        return {"core": np.r_[strips.thickness, skin_core], "fill": np.r_[strips.fill, np.ones(len(skin_core))]}

    def fields(self, x: Array, stage: Stage) -> Fields:
        return super().fields(x, stage) | self._rib_fields(self._skin_inputs(x))

    def pull_back(self, x: Array, stage: Stage, for_nodes: Array | None, for_fields: Fields) -> Array:
        ribs, inputs = self.ribs, self._skin_inputs(x)
        for_nodes = np.zeros(self.mesh.nodes.shape) if for_nodes is None else for_nodes
        for_skin, for_strips = np.split(for_nodes, [len(inputs[0])])
        weights = StripState(for_strips, for_fields["core"][ribs.of_strips], for_fields["fill"][ribs.of_strips])
        through_nodes, through_core, for_entries = ribs.geometry.pullback(*inputs, weights)
        for_skin, for_core = for_skin + through_nodes, for_fields["core"].copy()
        for_core[ribs.of_skin] += through_core

        of_sizes, of_paths = self.part_of(self._size_block), self.part_of(self._path_block)
        for_paths = np.zeros(0)
        if self._sliding:
            for_paths, for_skin = self._sliding.pullback(x[of_paths], self.shape_moves(x), for_skin)
        gradient = super().pull_back(x, stage, for_skin, for_fields | {"core": for_core})
        gradient[of_sizes], gradient[of_paths] = ribs.sizes.pullback(x[of_sizes], for_entries), for_paths
        return gradient

    def baseline(self) -> tuple[Array, Fields]:
        """The ribs at their first sizes, on the skin as the study gives it."""
        inputs = (
            self.ribs.skin.mesh.nodes,
            self.wall.core[self.ribs.of_skin],
            self.ribs.sizes.entries(self.ribs.sizes.start),
        )
        return np.vstack([inputs[0], self.ribs.geometry(*inputs).nodes]), self._rib_fields(inputs)

    def layout_of(self, x: Array, shares_of_slide: Array | None = None) -> list[Rib]:
        """Each rib may be given only a share of its slide."""
        ribs, paths = self.ribs.sizes.ribs(x[self.part_of(self._size_block)]), x[self.part_of(self._path_block)]
        if not self._sliding:
            return ribs
        return self._sliding.slid(
            paths if shares_of_slide is None else shares_of_slide[self._sliding.owners] * paths, ribs
        )

    def fabrication(self, x: Array) -> Fabrication:
        return Fabrication(self.ribs, self.nodes(x), *self._skin_inputs(x)[1:])

    def rib_volume(self, x: Array) -> float:
        fields, areas = self.fields(x, _ANY_STAGE), element_areas(replace(self.mesh, nodes=self.nodes(x)))
        return float((fields["core"] * fields["fill"] * areas)[self.ribs.of_strips].sum())

    def rib_figures(self, x: Array, structure: Structure, geometry: Geometry) -> dict[str, Any]:
        """`structure` is the design x on `geometry`: this problem's own, or a finer one."""
        ribs = self.layout_of(x)
        heights, thicknesses = np.concatenate([rib.heights for rib in ribs]), [rib.thickness for rib in ribs]
        return {
            "count": len(ribs),
            "length": float(self.ribs.root_lengths(structure.nodes).sum()),
            "volume": float((structure.volume * structure.areas)[~geometry.is_skin].sum()),
            "height": [float(heights.min()), float(heights.max())],
            "thickness": [min(thicknesses), max(thicknesses)],
        }


def with_frozen_shape(study: Study) -> Study:
    return study.model_copy(update={"shape": None})
