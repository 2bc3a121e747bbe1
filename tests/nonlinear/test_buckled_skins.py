"""Skins that buckle before their panel collapses: their paths, the linear estimate of collapse, and design with it."""

import numpy as np
import pytest
import shapes
from meshes import central_difference
from ribbed import planes
from studies import initial_state, optimisation_for, optimised, problem_of

from ribvault.checks import evaluation
from ribvault.fem.analysis.modes import TIGHT
from ribvault.fem.analysis.overall_buckling import OverallBuckling, SoapFilm
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.formulation.collapse_estimate import collapse_estimate
from ribvault.study.nonlinear.bay_reserve import bay_reserve
from ribvault.study.nonlinear.membrane_forces import tautness
from ribvault.study.nonlinear.panel import Panel
from ribvault.study.nonlinear.panel_dents import panel_dents
from ribvault.study.nonlinear.whole import WholeCase

LENGTH, WIDTH, SKIN, HEIGHT, WEB, FORCE = 1.2, 0.6, 0.003, 0.05, 0.006, 2e5
STEEL = {"E": 210e9, "nu": 0.3, "density": 7850, "yield_stress": 355e6}
BLADE = {"profile": "blade", "side": "top", "height": HEIGHT, "thickness": WEB, "layout": "given"}


def panel(lines=None, ribs=BLADE, sides=("z",), **tables):
    """A plate with a flat bar along its middle, clamped at its ends and pushed by one of them."""
    end = [LENGTH + 0.05, WIDTH / 2, 0]
    plain = {
        "mesh": {"size": 0.075},
        "material": STEEL,
        "shell": {"thickness": SKIN},
        "couplings": [{"at": {"x": LENGTH}, "kind": "rigid", "point": end}],
        "supports": [
            {"at": {"x": 0}, "fix": "clamped"},
            {"at": {"point": end}, "fix": ["y", "z", "rx", "ry", "rz"]},
            *({"at": {"y": y}, "fix": list(sides)} for y in (0, WIDTH)),
        ],
        "loads": [{"at": {"point": end}, "force": [-FORCE, 0, 0]}],
        "stiffeners": ribs | {"lines": lines or planes(y=[WIDTH / 2])},
        "limits": {"collapse": 1.0, "buckling": 0},
    }
    return problem_of(shapes.plate(LENGTH, WIDTH), **plain | tables)


def panel_of(state):
    return Panel.of(state.fe_model, state.structure, "default")


def test_the_overall_mode_is_eulers_far_above_the_skins_own():
    long_waves = BLADE | {"height": 0.03, "thickness": 0.01}
    state = initial_state(panel(planes(y=[WIDTH / 4, 3 * WIDTH / 4]), long_waves, ["rx"], shell={"thickness": 0.002}))
    film = SoapFilm(tautness(state.structure), panel_of(state).within_bays)
    factor = 1 / OverallBuckling(state.solved, 0, film, 1, 1e-6).values[0]
    skin, bars, arm = WIDTH * 0.002, 2 * 0.03 * 0.01, 0.016
    second_moment = bars * 0.03**2 / 12 + skin * bars / (skin + bars) * arm**2
    assert factor * FORCE == pytest.approx(4 * np.pi**2 * STEEL["E"] * second_moment / LENGTH**2, rel=0.12)
    assert factor > 5 * state.buckling[0].factors[0]


@pytest.mark.parametrize(("lines", "reserve"), [(planes(y=[0.3]), 1.0), (planes(x=[0.3, 0.6, 0.9]), 0.3 / WIDTH)])
def test_a_bay_that_is_wider_than_long_has_less_reserve(lines, reserve):
    state = initial_state(panel(lines, material=STEEL | {"nu": 0}))
    assert bay_reserve(panel_of(state), state.solved.deformations[0].of(0)) == pytest.approx(reserve, rel=0.15)


def test_a_path_and_its_estimate_go_on_after_a_skin_has_buckled_and_snapped():
    state = initial_state(panel(shell={"thickness": 0.002}))
    dents = panel_dents(panel_of(state), state.solved, 0)[0]
    buckling = state.buckling[0].factors[0]
    path = WholeCase.of(state.fe_model, state.solved, 0, 0).with_imperfection(dents).follow(2.0, buckling)
    assert buckling < path.first_instability < 0.95 * path.collapse
    assert 2.5 * buckling < 1 / collapse_estimate(state.fe_model).values(state.solution).max() < path.collapse


def test_the_estimate_has_the_right_gradient_for_skin_and_ribs():
    sized = {"sizing": {"bounds": [0.002, 0.005]}, "optimize": {"objective": "mass"}, "mesh": {"size": 0.1}}
    optimisation = optimisation_for(panel(ribs=BLADE | {"height": [0.03, 0.06], "thickness": [0.004, 0.008]}, **sized))
    problem, progress = optimisation.stiffening.posed(optimisation.stiffening.begin())

    def analysed(x):
        return problem.analyse(x, STAGES[LAST_STAGE], eigen_options=TIGHT).soft

    way = np.random.default_rng(0).uniform(0.5, 1, len(progress.x))
    expected = central_difference(lambda x: analysed(x).values[-1], progress.x, way, 1e-4)
    assert analysed(progress.x).gradients[-1] @ way == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_stock_bars_and_a_buckled_skin_are_chosen_with_few_paths(monkeypatch):
    followed, follow_paths = [], evaluation.follow_paths
    monkeypatch.setattr(evaluation, "follow_paths", lambda *each: followed.append(1) or follow_paths(*each))
    ribs = {"stock": ["FB 40x5", "FB 60x6", "FB 80x8"], "side": "top", "layout": "given"}
    sized = {
        "sizing": {"choices": [0.003, 0.004]},
        "optimize": {"objective": "mass"},
        "analysis": {"fine_check": False},
    }
    outcome = optimised(panel(ribs=ribs, **sized))
    crisp = outcome.figures["crisp"]
    assert outcome.status == "converged"
    assert crisp["buckling_factors"][0] < 1 <= crisp["limits"]["collapse"]["value"]
    assert len(followed) <= 5
