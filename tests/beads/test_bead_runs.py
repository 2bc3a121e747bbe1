"""Whole runs with beads, and the input that they refuse."""

import numpy as np
import pytest
import shapely
import shapes
from beaded import BEADS, HEIGHT, SHEET, beaded_problem, plan_area
from studies import optimised, ribvault, summary_in, write_study

from ribvault.stiffeners.beads.search import coarse_problem, planned_trials, run_trial
from ribvault.stiffeners.beads.starts import PITCH


def test_a_run_raises_the_frequency_with_a_clean_pattern_and_resumes_within_its_search(tmp_path):
    tables = SHEET | {"mesh": {"size": 0.6}, "loads": None, "optimize": {"objective": "frequency"}}
    study, out = write_study(tmp_path, shapes.plate(7, 5), **tables), tmp_path / "out"
    ribvault("run", study, "--direct", "--out", out, "--set", "optimize.max_iterations=2")
    assert summary_in(out)["status"] == "max_iterations"
    assert ribvault("run", study, "--direct", "--out", out).status == 0

    summary = summary_in(out)
    crisp, beads = summary["crisp"], summary["crisp"]["stiffeners"]
    assert summary["status"] == "converged"
    assert crisp["frequencies"][0] > 2 * summary["initial"]["frequencies"][0]
    assert crisp["frequencies"] == summary["final"]["frequencies"]
    assert summary["fine"]["frequencies"][0] == pytest.approx(crisp["frequencies"][0], rel=0.05)
    assert beads["count"] and beads["height"] == pytest.approx([HEIGHT, HEIGHT]) and beads["wall_angle"] <= 60.01
    assert {"midsurface.step", "part.step", "stiffeners.dxf", "model.inp", "model.bdf"} <= set(summary["files"])


def test_the_lightest_gauge_keeps_its_limits_with_the_clean_beads():
    limits = {"frequency": 12, "stress": 4e6, "buckling": 0}
    tables = {"sizing": {"bounds": [0.005, 0.1]}, "optimize": {"objective": "mass"}, "limits": limits}
    outcome = optimised(beaded_problem(shapes.plate(7, 5), mesh={"size": 0.6}, **tables))
    assert outcome.status == "converged"
    assert 0.85 < max(limit["usage"] for limit in outcome.figures["fine"]["limits"].values()) <= 1.02
    # The flat sheet, as it is given, is too soft.
    assert outcome.figures["initial"]["frequencies"][0] < 12
    assert outcome.figures["crisp"]["mass"] < outcome.figures["initial"]["mass"]


def test_beads_on_both_sides_raise_the_buckling_factor_of_a_curved_sheet():
    supports = [{"at": {"y": 0}, "fix": "pinned"}, {"at": "boundary", "fix": ["x", "z"]}]
    loads = [{"at": {"y": 6}, "line_force": [0, -1e6, 0]}]
    arch = shapes.patch([[(x, y, z) for y in (0, 6)] for x, z in ((0, 0), (3.5, 0.2), (7, 0))], (2, 1))
    tables = {"mesh": {"size": 0.6}, "supports": supports, "loads": loads, "optimize": {"objective": "buckling"}}
    outcome = optimised(beaded_problem(arch, beads={"side": "both"}, **tables))
    factors = {name: outcome.figures[name]["buckling_factors"][0] for name in ("initial", "crisp", "fine")}
    assert outcome.status == "converged"
    assert factors["fine"] > 2 * factors["initial"]
    assert factors["fine"] == pytest.approx(factors["crisp"], rel=0.1)


def test_the_last_trial_fills_the_lanes_that_regions_leave():
    lanes = [{"at": {"x": x, "y": [1, 9]}, "stiffeners": "free"} for x in ([2, 4.5], [5.5, 8])]
    problem = beaded_problem(regions=[{"at": "all", "stiffeners": "never"}, *lanes])
    trial = run_trial(problem, problem, *planned_trials(np.zeros(0))[-1])
    feet = plan_area(problem.pressing(trial.x).pattern, 1)
    assert [bead.area for bead in feet.geoms] == pytest.approx([2.5 * 8] * 2, rel=0.1)


RIM = [{"at": at, "fix": "pinned"} for at in ({"x": 0}, {"x": 12}, {"y": 0}, {"y": 8})]


def test_a_trial_finds_one_symmetric_pattern_on_any_free_mesh():
    feet = []
    for size in (0.55, 0.35):
        problem = beaded_problem(shapes.holed_plate(12, 8, 1), mesh={"size": size}, supports=RIM)
        trial = run_trial(problem, coarse_problem(problem, lambda: problem.cad), "beads across", PITCH)  # noqa: B023
        feet.append(plan_area(problem.pressing(trial.x).pattern, 1))
    for other in (feet[1], *(shapely.affinity.scale(feet[0], *ways, origin=(6, 4)) for ways in ((-1, 1), (1, -1)))):
        assert feet[0].symmetric_difference(other).area < (0.08 if other is feet[1] else 0.01) * feet[0].area


@pytest.mark.parametrize(
    ("tables", "images"),
    [
        ({}, 4),
        ({"loads": None, "optimize": {"objective": "frequency"}}, 4),
        ({"loads": [{"at": {"x": [0, 4]}, "area_force": [0, 0, -1]}]}, 2),
        ({"supports": [RIM[0], *(each | {"fix": ["z"]} for each in RIM[1:])]}, 2),
        ({"regions": [{"at": {"x": [0, 2], "y": [0, 2]}, "stiffeners": "never"}]}, 1),
    ],
)
def test_a_free_mesh_hides_no_symmetry_and_feigns_none(tables, images):
    problem = beaded_problem(shapes.holed_plate(12, 8, 1), **{"supports": RIM} | tables)
    assert len(problem.beads.room.images) == images


@pytest.mark.parametrize(
    ("beads", "tables", "words"),
    [
        ({"width": 0.4}, {}, "too narrow for a bead 0.4 high: at 60° its two walls alone are 0.4619 wide"),
        ({"height": [0.1, 0.4]}, {}, "height must be one number"),
        ({"thickness": 0.1}, {}, "thickness is not for beads"),
        ({"draw": [0, 0, 0]}, {}, "draw has no direction"),
        ({"draw": [1, 0, 0]}, {}, "stiffeners.draw: no part of the sheet faces this way"),
        ({"width": 12}, {}, "stiffeners.width: the sheet has no room"),
        ({}, {"regions": [{"at": "all", "stiffeners": "never"}]}, "stiffeners.width: the sheet has no room"),
        ({}, {"mesh": {"divisions": [4, 4]}}, "mesh.divisions: a bead must be at least 3 elements wide"),
        ({}, {"shape": {"bounds": [-1, 1]}}, "shape: beads need a sheet of a known shape"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, beads, tables, words):
    study = write_study(tmp_path, shapes.plate(), **SHEET | {"stiffeners": BEADS | beads} | tables)
    finished = ribvault("run", study, "--direct")
    assert finished.status == 2
    assert words in " ".join(finished.err.split())
