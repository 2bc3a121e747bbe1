"""Adds pads to the skin's problem, and delivers its grey design as solid pads."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ribvault.checks.delivery import Delivery
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.verdicts import losses
from ribvault.stiffeners.pads.density import DensityVariables, filter_radius
from ribvault.stiffeners.pads.resizing import with_fixed_pads
from ribvault.stiffeners.pads.threshold_search import crisp_design, widened
from ribvault.stiffeners.pads.thresholding import Crisp, Thresholds, fixed_outline
from ribvault.stiffeners.pads.voids import Voids
from ribvault.stiffeners.stiffening import Described, Request, Stiffening
from ribvault.study.config.validation import NO_BUDGET
from ribvault.study.design.schedule import Stage
from ribvault.study.design.variables import Variables
from ribvault.study.errors import SettingError
from ribvault.study.formulation import responses
from ribvault.study.formulation.constraints import Constraint
from ribvault.study.formulation.posing import pose
from ribvault.study.formulation.problem import Problem
from ribvault.study.model.fe_model import FEModel
from ribvault.study.stepping.progress import Progress

_STRESS_POWER = 12  # at most: along a pad's stepped edge, a higher one would chase single elements
_GREY_PRICE_WITHOUT_CORE = 0.3
_MOST_BIAS = 2 / 3  # of the stage's stiffness bias, however thick the pads


def with_pads(skin: Problem) -> Problem:
    """Returns the skin's problem with the pads' densities as further variables, unless the regions fix them."""
    fe_model, study, regions = skin.fe_model, skin.study, skin.fe_model.regions
    assert study.pads
    if not regions.free.any():
        return with_fixed_pads(skin, regions.always.astype(float))
    if not (study.budget or study.counts_material):
        raise SettingError("stiffeners.volume_fraction", NO_BUDGET + ".")
    if study.pads.model == "voids":
        densities: DensityVariables = Voids(study.pads, fe_model, skin.symmetry)
    else:
        densities = DensityVariables(study.pads, fe_model.start_shell, regions, skin.symmetry)
    blocks = [*(block for block, _ in skin.variables.blocks), densities]
    problem = pose(fe_model, Variables(skin.variables.origin, blocks), skin.symmetry)

    share = responses.PadArea(1 / fe_model.initial_area)
    budget = (
        [Constraint("stiffeners.volume_fraction", "volume_fraction", share, study.budget, True)] if study.budget else []
    )
    return replace(
        problem,
        hard_constraints=[*budget, *problem.hard_constraints],
        limits=[
            replace(limit, sharpness=1, most_power=_STRESS_POWER) if limit.is_on_stress else limit
            for limit in problem.limits
        ],
        needs_continuation=problem.needs_continuation or study.has_densities,
        penalties=partial(_penalties, fe_model) if study.has_densities and study.limits_stress else None,
        watched={"volume_fraction": share, "greyness": responses.Greyness()},
    )


def _penalties(fe_model: FEModel, stage: Stage) -> list[tuple[responses.Response, float]]:
    """Returns the factors on the objective that keep pads under a stress limit fit to be built."""
    wall = fe_model.wall
    pads_over_wall = float(np.mean(wall.pad) * len(wall.sides) / wall.thickness.mean())
    # Where the bare core is only a little overstressed, a grey layer is truly the lightest cure. So grey has a price.
    # Without a core it is weak as well, and a high price would only freeze the members' edges.
    price = stage.grey_price * (_GREY_PRICE_WITHOUT_CORE if wall.perforated else pads_over_wall)
    factors: list[tuple[responses.Response, float]] = [(responses.Greyness(), price)]
    if fe_model.study.saves_material:
        # Stress alone is local: it has many poor optima, and lets a perforated shell fall apart.
        energy = responses.StrainEnergy(np.ones((1, len(fe_model.conditions.cases))))
        bias = stage.bias_without_core if wall.perforated else stage.stiffness_bias * min(pads_over_wall, _MOST_BIAS)
        factors.append((energy, bias))
    return factors


class Pads(Stiffening):
    @property
    def _densities(self) -> DensityVariables | None:
        return self.problem.variables.find(DensityVariables)

    def deliver(self, request: Request) -> Delivery:
        if not self._densities:
            return super().deliver(request)
        if request.threshold is not None:
            return Thresholds(replace(request, corrections={})).at_density(request.threshold)
        crisp = crisp_design(request)
        return widened(crisp) if self.problem.fe_model.wall.perforated else crisp

    def baseline(self, request: Request | None) -> Described:
        """Spreads the pads' budget as an even layer."""
        fe_model, even_share = self.problem.fe_model, self._densities.even_share if self._densities else 0.0
        density = fe_model.regions.always + fe_model.regions.free * even_share
        return Described(AnalysedDesign(fe_model, fe_model.mesh.nodes, {"density": density}, penalty=None), {})

    def describe(self, request: Request, delivery: Delivery) -> Described:
        outline = delivery.outline if isinstance(delivery, Crisp) else fixed_outline(delivery.state)
        return Described(delivery.state, {}, outline)

    def summary(self, progress: Progress | None, figures: dict[str, Any]) -> dict[str, Any]:
        study, warnings = self.problem.study, self._narrow_filter()
        if progress and progress.converged and study.has_densities and "export" not in figures:
            warnings += losses(study.optimize.objective, figures["final"], figures["crisp"])
        return {"warnings": warnings}

    def _narrow_filter(self) -> list[str]:
        fe_model, pads = self.problem.fe_model, self.problem.study.pads
        assert pads
        side = float(np.sqrt(np.median(fe_model.start_shell.areas)))
        radius = filter_radius(pads, fe_model.initial_area, fe_model.wall.perforated)
        if not self._densities or radius >= 1.5 * side:
            return []
        return [
            f"The filter radius ({radius:.3g}) is under 1.5 elements ({side:.3g} each), so the mesh sets the pads' "
            "width. Use smaller elements or a larger stiffeners.radius."
        ]
