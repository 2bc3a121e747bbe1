"""Derives the design that the user gets from the optimiser's variables."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.fine_check import FineCheck, fine_check, on_finer_mesh
from ribvault.fem.analysis.eigenproblem import EigenOptions
from ribvault.study.formulation.constraints import Corrections
from ribvault.study.formulation.refinement import FinerDesign


@dataclass(frozen=True, eq=False)
class Delivery:
    """Holds a thresholded design, analysed on the run's mesh. Costlier analyses are made when first asked for."""

    state: AnalysedDesign
    cad: Model  # in the design's shape
    corrections: Corrections = field(default_factory=dict)
    analyses: int = 1
    whole: bool = True  # false if a load stands on a piece that holes cut off from the supports
    unrepaired: "Delivery | None" = None  # the design as it was first made crisp, if that was not kept
    has_own_mesh: ClassVar[bool] = False  # whether its elements are others than the optimiser's

    @cached_property
    def usages(self) -> Array:
        """Returns the share of each of the study's limits that is used, as corrected."""
        return np.array([limit.corrected(self.corrections).usage(self.state.solution) for limit in self.state.limits])

    @property
    def usage(self) -> float:
        return float(self.usages.max(initial=0.0)) if self.whole else np.inf

    def analysed_on(self, finer: FinerDesign, options: EigenOptions) -> AnalysedDesign:
        return on_finer_mesh(finer, options)

    @cached_property
    def fine(self) -> FineCheck | None:
        return fine_check(self.state, self.cad, self.analysed_on)
