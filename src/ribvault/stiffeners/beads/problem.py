"""Adds the beads' heights to the skin's problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.modes import LOOSE, EigenOptions
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.stiffeners.beads.cleaning import clean_areas
from ribvault.stiffeners.beads.pressing import CleanWalls, Pressing
from ribvault.stiffeners.beads.refining.basis import WallBasis
from ribvault.stiffeners.beads.refining.rules import WallRules
from ribvault.stiffeners.beads.refining.steps import WallSteps
from ribvault.stiffeners.beads.room import Room
from ribvault.stiffeners.beads.symmetry import symmetry_on_any_mesh
from ribvault.stiffeners.beads.tracing import Canvas
from ribvault.stiffeners.beads.variables import BeadVariables
from ribvault.study.design.base import VariableBlock
from ribvault.study.design.schedule import LAST_STAGE, STAGES, Stage
from ribvault.study.design.variables import Variables
from ribvault.study.formulation.constraints import Corrections
from ribvault.study.formulation.posing import pose
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.model.fe_model import FEModel

_WALL_MOVE = 0.08  # of the width
_STEPS_AT_FULL_PACE = 21  # the trials count too
_SLOWING, _LEAST_PACE = 0.8, 0.15
_PRICE_OF_WIGGLES = 0.02  # the share of the objective, for a radian in each square of a bead's width


@dataclass(frozen=True, eq=False)
class BeadedProblem(Problem):
    """The early stages analyse smooth heights on the study's mesh. The last refines the clean pattern itself."""

    @property
    def beads(self) -> BeadVariables:
        block = self.variables.find(BeadVariables)
        assert block
        return block

    @cached_property
    def _canvas(self) -> Canvas:
        return Canvas(self.fe_model, self.beads.room)

    @cached_property
    def _basis_of(self) -> Callable[[bytes], WallBasis]:
        """Cleaning is dear, and the field stays the same while the walls are refined."""

        @lru_cache(maxsize=1)
        def basis_of(variables: bytes) -> WallBasis:
            field = self.beads.field(np.frombuffer(variables, np.float32).astype(float))
            return WallBasis(clean_areas(self._canvas, field), self.beads.room)

        return basis_of

    def _basis(self, x: Array) -> WallBasis:
        """An earlier iteration is stored in single precision, and must give the same knots."""
        return self._basis_of(x[self.variables.of_distributed][self.beads.of_field].astype(np.float32).tobytes())

    def pressing(self, x: Array) -> Pressing:
        return Pressing.of(self.fe_model, self._basis(x), x[self.variables.of_distributed][self.beads.of_walls])

    def _rules(self, x: Array) -> WallRules | None:
        return WallRules(basis) if (basis := self._basis(x)).drawn else None

    def shortfall(self, x: Array) -> float:
        """Returns the most by which the clean pattern misses one of the toolmaker's rules, in widths."""
        rules = self._rules(x)
        return rules.at(x[self.variables.of_distributed][self.beads.of_walls])[0].missed if rules else 0.0

    def own_method(self, steps: int) -> WallSteps:
        """Each pattern has a new mesh, whose noise sizes could not follow. So the walls slow down, and then stop."""
        variables, room, first = self.variables, self.beads.room, self.variables.of_distributed.start
        walls = slice(first + self.beads.of_walls.start, variables.count)
        pace = _SLOWING ** max(steps - _STEPS_AT_FULL_PACE, 0)
        if pace < _LEAST_PACE:
            pace = 0.0 if first else _LEAST_PACE
        moves = variables.each(lambda block: 0.0 if block is self.beads else block.move(STAGES[LAST_STAGE]))
        moves[walls] = pace * _WALL_MOVE
        price_of_wiggles = _PRICE_OF_WIGGLES * room.sizes.width**2 / room.area
        return WallSteps(*variables.bounds, moves, walls, self._rules, price_of_wiggles)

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
        if stage != STAGES[LAST_STAGE]:
            return self._priced(super().analyse(x, stage, modes, eigen_options, gradients, corrections, assumed), stage)
        pressing = self.pressing(x)
        clean = _posed(self, pressing.fe_model, CleanWalls(self.beads, pressing))
        analysis = clean.analyse(x, stage, None, eigen_options, gradients, corrections, assumed)
        return replace(analysis, posed=clean)

    def _priced(self, analysis: DesignEvaluation, stage: Stage) -> DesignEvaluation:
        """Multiplies the objective that the optimiser sees by exp(penalty). The history keeps the true one."""
        x, own = analysis.soft.x, self.variables.of_distributed
        penalty, gradient = self.beads.penalty(x[own], stage)
        values, gradients = analysis.soft.values.copy(), analysis.soft.gradients.copy()
        gradients[0, own] += values[0] * gradient
        values[0] *= np.exp(penalty)
        gradients[0] *= np.exp(penalty)
        return replace(analysis, soft=Evaluation(x, values, gradients))


def with_beads(skin: Problem) -> BeadedProblem:
    fe_model, symmetry = skin.fe_model, symmetry_on_any_mesh(skin.fe_model, skin.symmetry)
    posed = _posed(skin, fe_model, BeadVariables(fe_model.start_shell, Room(fe_model, symmetry), symmetry))
    return BeadedProblem(**{field.name: getattr(posed, field.name) for field in fields(posed)})


def _posed(skin: Problem, fe_model: FEModel, beads: VariableBlock) -> Problem:
    """A bead's wall is meant to stretch its elements, so the shape's constraint on distortion is left out."""
    others = [block for block, _ in skin.variables.blocks if not isinstance(block, BeadVariables)]
    posed = pose(fe_model, Variables(skin.variables.origin, [*others, beads]), skin.symmetry)
    return replace(posed, hard_constraints=[], needs_continuation=True)
