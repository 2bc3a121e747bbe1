"""The optimiser's gradients, for the smooth heights and for the walls of the clean pattern."""

import numpy as np
import pytest
import shapes
from beaded import bar, beaded_problem

from ribvault.fem.analysis.modes import TIGHT
from ribvault.study.design.schedule import LAST_STAGE, STAGES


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


@pytest.mark.parametrize("face", [shapes.plate(), shapes.vault(7, 10)], ids=["flat", "curved"])
def test_the_gradient_of_a_clean_pattern_is_that_of_moving_its_walls(face):
    problem, stage = beaded_problem(face, mesh={"size": 0.35}), STAGES[LAST_STAGE]
    beads, centres = problem.beads, problem.fe_model.start_shell.centres
    is_bead = bar((-1.5, 0), (1.5, 0), 3)(*(centres - centres.mean(axis=0)).T) > 0
    x = problem.variables.adopting(problem.variables.start(stage), {"beads": 1.0 * is_bead})
    gradient = problem.analyse(x, stage).soft.gradients[0]
    assert not gradient[beads.of_field].any()
    knots = len(x[beads.of_walls]) // 2
    for shift, run in ((0.06, 0.0), (0.0, 0.08)):
        step = np.r_[np.zeros(beads.of_field.stop), np.repeat([shift, run], knots)]
        ahead, behind = (problem.analyse(x + way * step, stage, gradients=False).soft.values[0] for way in (1, -1))
        assert gradient @ step == pytest.approx((ahead - behind) / 2, rel=0.15)
