"""Adds the beads' heights to the skin's problem."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.modes import LOOSE, EigenOptions
from ribvault.optim.core.evaluation import Evaluation, Memory
from ribvault.stiffeners.beads.pressing import CleanWalls, Pressing
from ribvault.stiffeners.beads.room import Room
from ribvault.stiffeners.beads.tracing import Canvas
from ribvault.stiffeners.beads.variables import BeadVariables
from ribvault.study.design.base import VariableBlock
from ribvault.study.design.schedule import LAST_STAGE, STAGES, Stage
from ribvault.study.design.variables import Variables
from ribvault.study.formulation.constraints import Corrections
from ribvault.study.formulation.posing import pose
from ribvault.study.formulation.problem import DesignEvaluation, Problem
from ribvault.study.model.fe_model import FEModel


@dataclass(frozen=True, eq=False)
class BeadedProblem(Problem):
    """The early stages analyse smooth heights on the study's mesh. The last analyses the clean pattern itself."""

    @property
    def beads(self) -> BeadVariables:
        block = self.variables.find(BeadVariables)
        assert block
        return block

    @cached_property
    def _canvases(self) -> list[Canvas]:
        return [Canvas(self.fe_model, heights.room) for heights in self.beads.slopes]

    def pressing(self, x: Array) -> Pressing:
        own = x[self.variables.of_distributed]
        return Pressing.of(self.fe_model, self._canvases[self.beads.slope_of(own)], self.beads.field(own))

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
        return self._priced(replace(analysis, posed=clean), stage)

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
    fe_model, symmetry = skin.fe_model, skin.symmetry
    posed = _posed(skin, fe_model, BeadVariables(fe_model.start_shell, Room(fe_model, symmetry), symmetry))
    return BeadedProblem(**{field.name: getattr(posed, field.name) for field in fields(posed)})


def _posed(skin: Problem, fe_model: FEModel, beads: VariableBlock) -> Problem:
    """A bead's wall is meant to stretch its elements, so the shape's constraint on distortion is left out."""
    others = [block for block, _ in skin.variables.blocks if not isinstance(block, BeadVariables)]
    posed = pose(fe_model, Variables(skin.variables.origin, [*others, beads]), skin.symmetry)
    return replace(posed, hard_constraints=[], needs_continuation=True)
