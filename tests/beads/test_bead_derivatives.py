"""The optimiser's gradients, for the smooth heights and for the walls of the clean pattern."""

import numpy as np
import pytest
import shapes
from beaded import bar, beaded_problem, drawn

from ribvault.checks.evaluation import AnalysedDesign
from ribvault.fem.analysis.modes import TIGHT
from ribvault.stiffeners.beads.pressing import CleanWalls
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.design.variables import Variables
from ribvault.study.formulation.posing import pose


@pytest.mark.parametrize(
    ("face", "tables"),
    [
        (shapes.plate(6, 7), {"beads": {"side": "both"}, "limits": {"stress": 1e8, "displacement": 0.1}}),
        (shapes.vault(5, 5), {"optimize": {"objective": "frequency"}, "sizing": {"bounds": [0.02, 0.1]}}),
    ],
)
def test_smooth_heights_agree_with_finite_differences(face, tables):
    problem, random = beaded_problem(face, **tables), np.random.default_rng(0)
    x, stage = problem.variables.start(STAGES[1], seed=3), STAGES[1]
    step = 1e-5 * random.normal(size=len(x)) * (problem.variables.bounds[1] - problem.variables.bounds[0])
    here, ahead, behind = (problem.analyse(x + k * step, stage, eigen_options=TIGHT).soft for k in (0, 1, -1))
    assert here.gradients @ step == pytest.approx((ahead.values - behind.values) / 2, rel=2e-3, abs=0)


def test_the_gradient_of_a_clean_pattern_is_that_of_moving_its_walls():
    problem, stage = beaded_problem(mesh={"size": 0.35}), STAGES[LAST_STAGE]

    def pressed(width):
        return drawn(problem, bar((3, 5), (7, 5), width))

    def energy(pressing):
        return AnalysedDesign(pressing.fe_model, pressing.pattern.pressed_nodes(), {}).solved.strain_energies[0]

    pressing, heights = pressed(2.4), problem.beads.slopes[0]
    variables = Variables(problem.variables.origin, [CleanWalls(problem.beads, pressing)])
    x = variables.start(stage)
    gradient = pose(pressing.fe_model, variables, problem.symmetry).analyse(x, stage).soft.gradients[0]
    # Raising every value by one raises the field by one, which a wall of the usual slope follows by this distance.
    distance = heights.shift_pullback(np.eye(len(problem.fe_model.mesh.nodes))[_middle_node(problem)]).sum()
    assert gradient.sum() / distance == pytest.approx((energy(pressed(2.8)) - energy(pressed(2.0))) / 0.4, rel=0.15)


def _middle_node(problem):
    return np.argmin(np.linalg.norm(problem.fe_model.mesh.nodes - [5, 5, 0], axis=1))
