"""Shells with no core, where a rib that goes leaves a hole."""

from itertools import pairwise

import numpy as np
import pytest
import shapes
from studies import optimised, problem_of

from ribvault.cad.geometry.loops import polyline
from ribvault.fem.errors import AnalysisError
from ribvault.study.formulation.notches import notch_factors
from ribvault.study.stepping.step import analyse_next, first_progress, stepped

HOLED = {"material": {"E": 200e9, "nu": 0.3, "density": 7850}, "shell": {"thickness": 0}}
OUTLINE = [(0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.4, 1), (0, 1), (0, 0)]
BRACKET = shapes.Face(shapes.plate(1, 1).surface, (tuple(map(polyline, pairwise(OUTLINE))),))
HUNG = HOLED | {
    "mesh": {"size": 0.02},
    "supports": [{"at": {"y": 1}, "fix": "clamped"}],
    "loads": [{"at": {"x": 1, "y": [0.3, 0.4]}, "force": [0, -1e4, 0]}],
    "stiffeners": {"thickness": 0.005, "radius": 0.05},
    "limits": {"stress": 55e6},
    "optimize": {"objective": "mass"},
    "analysis": {"fine_check": False},
}
CROSS = HOLED | {
    "mesh": {"divisions": [34, 34]},
    "loads": [{"at": {"point": [2, 2, 0]}, "force": [0, 0, -4e3]}],
    "stiffeners": {"thickness": 0.005, "volume_fraction": 0.25},
}


def test_the_stress_limited_bracket_rounds_its_inner_corner_and_the_stiffest_does_not():
    lightest = optimised(problem_of(BRACKET, **HUNG))
    ribs = HUNG["stiffeners"] | {"volume_fraction": lightest.figures["crisp"]["volume_fraction"]}
    stiffest = optimised(problem_of(BRACKET, **HUNG | {"stiffeners": ribs, "limits": None, "optimize": None}))

    # Just past the corner, the short arm's edge either runs on square or has been cut away.
    x, y, _ = lightest.delivered.structure.centres.T
    past_corner = (x > 0.4) & (x < 0.48) & (y > 0.38)
    assert stiffest.delivered.density[past_corner].all()
    assert lightest.delivered.density[past_corner].mean() <= 0.5
    assert lightest.figures["crisp"]["max_stress"] <= 55e6 < 0.85 * stiffest.figures["crisp"]["max_stress"]


def test_only_the_three_elements_at_the_inner_corner_are_notched():
    problem = problem_of(BRACKET, **HUNG | {"mesh": {"size": 0.1}})
    at_corner = np.isclose(problem.fe_model.start_structure.corners, [0.4, 0.4, 0]).all(axis=-1).any(axis=1)
    assert notch_factors(problem.fe_model) == pytest.approx(np.where(at_corner, 1.37, 1.0))


def test_a_loose_stress_limit_leaves_a_light_truss_and_not_a_ruin():
    tables = HUNG | {"mesh": {"size": 0.025}, "limits": {"stress": 80e6, "buckling": 0}}
    outcome = optimised(problem_of(BRACKET, **tables))
    assert outcome.figures["crisp"]["limits"]["stress"]["holds"]
    assert outcome.figures["crisp"]["volume_fraction"] < 0.35


def test_a_perforated_shell_keeps_its_stress_limit_on_the_finer_mesh_and_stays_light():
    tables = {"mesh": {"size": 0.025}, "analysis": {}, "limits": {"stress": 55e6, "buckling": 0}}
    outcome = optimised(problem_of(BRACKET, **HUNG | tables))
    assert outcome.status == "converged"
    assert 0.85 < outcome.figures["fine"]["limits"]["stress"]["usage"] <= 1.02
    assert outcome.figures["crisp"]["volume_fraction"] < 0.65


@pytest.mark.parametrize("fix", ["pinned", "clamped"])
def test_no_member_hangs_by_a_grey_hinge(fix):
    """Where a beam's moment is zero a grey link would do, and thresholding would then cut it."""
    outcome = optimised(problem_of(shapes.plate(4, 4), **CROSS, supports=[{"at": "boundary", "fix": fix}]))
    assert outcome.status == "converged"
    assert outcome.figures["crisp"]["strain_energy"] < 1.05 * outcome.figures["final"]["strain_energy"]


def test_a_step_that_cannot_be_analysed_is_shortened(monkeypatch):
    problem = problem_of(shapes.plate(4, 4), **CROSS)
    start = first_progress(problem)
    progress, analyse = stepped(problem, start, analyse_next(problem, start)), problem.analyse

    def singular_after_the_whole_step(x, *arguments, **keywords):
        if np.array_equal(x, progress.x):
            raise AnalysisError("singular")
        return analyse(x, *arguments, **keywords)

    monkeypatch.setitem(vars(problem), "analyse", singular_after_the_whole_step)
    assert analyse_next(problem, progress).soft.x == pytest.approx((start.x + progress.x) / 2)


def test_a_least_width_is_designed_for_and_not_only_imposed():
    ribs = {"thickness": 0.015, "volume_fraction": 0.5, "min_width": 0.4}
    tables = {"supports": [{"at": {"x": 0}, "fix": "clamped"}], "loads": [{"at": {"x": 4}, "force": [0, -4e3, 0]}]}
    outcome = optimised(
        problem_of(shapes.holed_plate(4, 4, 0.8), **HOLED, mesh={"size": 0.11}, stiffeners=ribs, **tables)
    )
    assert outcome.status == "converged"
    assert outcome.figures["crisp"]["strain_energy"] < 1.1 * outcome.figures["final"]["strain_energy"]
