"""The optimisation problem of one layout: the skin's variables, the ribs' sizes, and perhaps the ribs' paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.mesh.data import Mesh
from ribvault.fem.structure import Sensitivity, Structure
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.meshing.bays import RibFlanks, joined_images
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.meshing.sliding import Sliding
from ribvault.stiffeners.ribs.model.blocks import PathVariables, ScaleVariables, SizeVariables, WallOffsets
from ribvault.stiffeners.ribs.model.geometry import RibbedGeometry
from ribvault.stiffeners.ribs.model.skin_mesh import Cutout
from ribvault.stiffeners.ribs.pieces.fabrication import Fabrication
from ribvault.stiffeners.ribs.pieces.moulding import Moulding
from ribvault.stiffeners.ribs.pieces.welded.workshop import Workshop
from ribvault.study.config.schema import Study
from ribvault.study.design.base import Design, VariableBlock
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.design.variables import Variables
from ribvault.study.formulation.constraints import Constraint
from ribvault.study.formulation.posing import pose, wall_blocks
from ribvault.study.formulation.problem import Problem
from ribvault.study.formulation.responses import Response, Volume
from ribvault.study.formulation.zones import limits_by_zone
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution

_SIZE_STEP = 0.9  # of a size's logarithm
_SIZE_STEP_NEAR_PEAKS = 0.35  # from a design that is nearly right, where a longer one would only raise unseen peaks
_LARGEST_FALL = 0.025  # likewise. A step sees only the few worst stresses, and would thin all other ribs alike
_LARGEST_FALL_BY_ZONE = 0.1
_FALL_AFTER_CHECK = 0.01  # a rib that goes on getting lower gets a new hot spot, and each check is dear
_NEAR_LIMIT = 0.7  # the usage from which such a step can bring a zone to its limit
_LEAST_HEIGHT_BY_ZONE = 0.8  # of the search's
_LEAST_TIP_LENGTH = 0.1  # of the root's, that a change of shape may leave a web's element
_BUCKLING_MODES_WATCHED = 12  # in a step on ribs that are sized one by one, each of whose bays can buckle by itself
_ANY_STAGE = STAGES[LAST_STAGE]  # only pads depend on the stage


def with_frozen_shape(study: Study) -> Study:
    return study.model_copy(update={"shape": None})


def remeshed_variables(
    skin: Problem,
    design: Array,
    fe_model: FEModel,
    skin_mesh: Mesh,
    further: Sequence[VariableBlock] = (),
    bays: Indices | None = None,
) -> Variables:
    """Returns the skin's variables on another mesh, to start from its `design`. Its shape may be frozen.

    With `bays`, which numbers the elements, each bay has its own thickness.
    """
    of_shape = design[skin.variables.of_shape]
    shape = skin.variables.shape.on(skin_mesh, of_shape) if skin.variables.shape else None
    origin = Design(shape.nodes(of_shape) if shape else skin_mesh.nodes)
    moving = [shape] if shape and fe_model.study.shape else []
    blocks = [*moving, *wall_blocks(fe_model, skin.symmetry, bays), *further]
    variables = Variables(origin, blocks)
    first = variables.start(_ANY_STAGE)
    first[variables.of_shape] = of_shape[variables.of_shape]
    return Variables(origin, blocks, _adopting(variables, fe_model, first, skin, design))


def _adopting(variables: Variables, fe_model: FEModel, x: Array, other: Problem, other_x: Array) -> Array:
    """Returns x with the thicknesses and ply angles of the other problem's design."""
    if not (fe_model.study.sizing or fe_model.study.laminates):
        return x
    nearest, fields = nearest_elements(fe_model, other.fe_model), other.variables.design(other_x).fields
    return variables.adopting(x, {name: values[nearest] for name, values in fields.items()})


def nearest_elements(fe_model: FEModel, other: FEModel) -> Indices:
    """Returns, for each element, the nearest one of the other model's skin on the same face."""
    skin_elements = np.flatnonzero(other.geometry.is_skin)
    places, other_places = (
        np.c_[each.start_shell.centres, each.geometry.size * each.mesh.face] for each in (fe_model, other)
    )
    return skin_elements[KDTree(other_places[skin_elements]).query(places)[1]]


@dataclass(frozen=True, eq=False)
class Folding(Response):
    """It is above 1 where the shape curves so tightly towards a rib that its web is about to fold over."""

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


class RibbedProblem:
    """The ribs are shell elements like the skin's, so every response and its adjoint hold for them as they are."""

    def __init__(
        self,
        study: Study,
        skin: Problem,
        design: Array,
        cutout: Cutout,
        freedom: Freedom,
        sliding_reach: float = 0.0,
        is_near_optimum: bool = False,
        scalings: Array | None = None,
        by_zone: bool = False,
    ) -> None:
        """Starts from the skin's `design`. With a reach, each rib may slide sideways by up to that distance.

        Stock bars are varied by `scalings`, if at all; see `ScaleVariables`. Their skin is not sized by bay.
        `by_zone` lets a step see the stress at every rib. It can then be long, and mend each hot spot where it lies.
        """
        by_bay = bool(study.sizing and study.sizing.per == "bay" and scalings is None)
        ribs = cutout.rib_mesh(replace(freedom, by_bay=by_bay))
        self.ribs, self._skin, self._design = ribs, skin, design
        nodes, core = ribs.skin.mesh.nodes, np.full(len(ribs.skin.areas), float(skin.fe_model.wall.core.mean()))
        strips = ribs.geometry(nodes, core, ribs.sizes.entries(ribs.sizes.start))
        geometry = RibbedGeometry(cutout.skin_mesh, ribs, np.vstack([nodes, strips.nodes]))
        fe_model = FEModel(study, skin.fe_model.model, geometry.mesh, geometry)

        step = _SIZE_STEP_NEAR_PEAKS if is_near_optimum and study.has_peaks else _SIZE_STEP
        self._sizes, self._paths = SizeVariables(ribs, fe_model.wall.core, step), None
        if by_zone and not freedom.by_family:
            # Stress is read within the elements, so an optimiser would cut unseen notches at the knots between them.
            floors = np.where(ribs.sizes.is_height, ribs.sizes.start + np.log(_LEAST_HEIGHT_BY_ZONE), -np.inf)
            self._sizes.lower = np.maximum(self._sizes.lower, floors)
        if scalings is not None:
            self._sizes = ScaleVariables(ribs, fe_model.wall.core, _SIZE_STEP_NEAR_PEAKS, scalings)
        if sliding_reach:
            self._paths = PathVariables(Sliding(ribs, freedom.isometries), nodes, sliding_reach)
        self._offsets, bays = None, None
        if ribs.flat_face:
            is_reversed = cutout.skin_mesh.is_reversed[ribs.imprint.parents]
            self._offsets = WallOffsets(ribs, fe_model.wall.core, is_reversed)
        if by_bay:
            bays = joined_images(ribs.skin, ribs.bays, skin.symmetry.generators)[ribs.carriers]
        blocks = [block for block in (self._offsets, self._paths, self._sizes) if block]
        variables = remeshed_variables(skin, design, fe_model, ribs.skin.mesh, blocks, bays)
        problem = pose(fe_model, self._with_carried_bays(variables) if by_bay else variables, skin.symmetry)
        is_sized_to_stress = is_near_optimum and study.limits_stress and study.saves_material
        self.of_sizes = problem.variables.part_of(self._sizes)
        self.problem = replace(
            problem,
            cad=skin.shaped_cad(design),
            hard_constraints=self._hard_constraints(problem),
            needs_continuation=False,
            largest_fall=_LARGEST_FALL if is_sized_to_stress and not (sliding_reach or study.laminates) else np.inf,
            buckling_modes=0 if ribs.freedom.by_family else _BUCKLING_MODES_WATCHED,
        )
        if by_zone:
            falls = np.full(problem.variables.count, np.inf)
            falls[self.of_sizes] = np.where(ribs.sizes.is_height, _FALL_AFTER_CHECK, np.inf)
            zones = limits_by_zone(ribs.zones, problem.limits, _NEAR_LIMIT)
            self.problem = replace(
                self.problem, zones=zones, largest_fall=_LARGEST_FALL_BY_ZONE, fall_after_check=falls
            )

    def _with_carried_bays(self, variables: Variables) -> Variables:
        """The skin's own design has one thickness for each face. The ribs tell how their bays differed from that."""
        assert variables.sizes
        first, sizes, ribs = variables.start(_ANY_STAGE), variables.sizes, self.ribs
        tables, groups = [rib.flanks for rib in ribs.ribs], sizes.variable_of_elements[ribs.of_skin]
        carried = first[variables.of_sizes] + RibFlanks(ribs.stations).medians(tables, groups, sizes.count)
        first[variables.of_sizes] = np.clip(carried, sizes.lower, sizes.upper)
        return Variables(variables.origin, [block for block, _ in variables.blocks], first)

    def _with_flanks(self, layout: Layout, x: Array) -> Layout:
        """Returns the layout with what `_with_carried_bays` needs to restore the bays of the design x."""
        variables = self.problem.variables
        assert variables.sizes
        steps = (x - self.with_skin(self.skin_design(x)))[variables.of_sizes]
        of_elements = np.r_[steps, 0.0][variables.sizes.variable_of_elements[self.ribs.of_skin]]
        tables = RibFlanks(self.ribs.stations).tables(of_elements)
        return Layout(replace(rib, flanks=table) for rib, table in zip(layout, tables))

    def _hard_constraints(self, problem: Problem) -> list[Constraint]:
        table, shape, constraints = problem.study.ribs, problem.variables.shape, list(problem.hard_constraints)
        if not (shape or self._paths):  # the sizes alone distort no element of the skin
            constraints = [each for each in constraints if each.name != "distortion"]
        if shape:
            stations, webs = self.ribs.stations, self.ribs.strips.webs
            roots, tips = (webs[:, stations.pieces, row].reshape(-1, 2) for row in (0, -1))
            constraints.append(Constraint("stiffeners.height", "folding", Folding(roots, tips), 1.0, hard=True))
        if table and table.volume:
            of_ribs = Volume(np.where(problem.fe_model.geometry.is_skin, 0.0, 1.0))
            constraints.insert(0, Constraint("stiffeners.volume", "rib_volume", of_ribs, table.volume, hard=True))
        return constraints

    def skin_design(self, x: Array) -> Array:
        """Returns the skin's own variables that come nearest to this design."""
        design, of_shape = self._design.copy(), self.problem.variables.of_shape
        design[of_shape] = x[of_shape]
        return _adopting(self._skin.variables, self._skin.fe_model, design, self.problem, x)

    def with_skin(self, design: Array) -> Array:
        """Returns the first variables, with the wall of another of the skin's designs."""
        variables = self.problem.variables
        return _adopting(variables, self.problem.fe_model, variables.start(_ANY_STAGE), self._skin, design)

    def baseline(self) -> Design:
        """Returns the ribs at their first sizes, on the skin as the study gives it."""
        design = Design(self.ribs.skin.mesh.nodes)
        if self._offsets:
            design = self._offsets.apply(np.zeros(0), _ANY_STAGE, design)
        return self._sizes.apply(self.ribs.sizes.start, _ANY_STAGE, design)

    def layout_of(self, x: Array, shares_of_slide: Array | None = None) -> Layout:
        """Each rib may be given only a share of its slide."""
        variables = self.problem.variables
        layout = self.ribs.sizes.ribs(self._sizes.entries(x[self.of_sizes]))
        if self.ribs.freedom.by_bay:
            layout = self._with_flanks(layout, x)
        if not self._paths:
            return layout
        sliding, slides = self._paths.sliding, x[variables.part_of(self._paths)]
        return sliding.slid(slides if shares_of_slide is None else shares_of_slide[sliding.owners] * slides, layout)

    def fabrication(self, x: Array, nodes: Array, core: Array) -> Fabrication:
        """`nodes` and `core` are those of the design x."""
        analysed = self.ribs, nodes, core[self.ribs.of_skin], self._sizes.entries(x[self.of_sizes])
        if self.ribs.profile.process.name == "welded":
            return Workshop(*analysed, self.layout_of(x), self.problem.shaped_cad(x))
        return Moulding(*analysed) if self.ribs.profile.process.mould else Fabrication(*analysed)

    def figures(self, x: Array, structure: Structure) -> dict[str, Any]:
        """Returns what the summary tells of the ribs. `structure` is that of the design x."""
        ribs = self.layout_of(x)
        heights, thicknesses = np.concatenate([rib.heights for rib in ribs]), [rib.thickness for rib in ribs]
        return {
            "count": len(ribs),
            "length": float(self.ribs.root_lengths(structure.nodes).sum()),
            "volume": float((structure.volume * structure.areas)[self.ribs.of_strips].sum()),
            "height": [float(heights.min()), float(heights.max())],
            "thickness": [min(thicknesses), max(thicknesses)],
            "pieces": self.ribs.work.pieces,
            "joints": self.ribs.work.joints,
            "sections": len({rib.bar or rib.thickness for rib in ribs}),
        }
