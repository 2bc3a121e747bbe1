"""Limits on the finer mesh, singularities, and the warnings on a doubtful result."""

import numpy as np
import pytest
import shapes
from studies import initial_state, optimised, problem_of, ribvault, start_outcome, summary_in, write_study

from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.singularities import singularities
from ribvault.checks.stepped_edges import averaging_along_edges
from ribvault.checks.verdicts import losses

STEEL = {"E": 200e9, "nu": 0.3, "density": 7850}
LIGHTEST = {"material": STEEL, "sizing": {"bounds": [0.005, 0.2]}, "optimize": {"objective": "mass"}}
# Three elements along it make it about 9% too strong.
COLUMN = {
    "material": STEEL | {"nu": 0},
    "mesh": {"divisions": [3, 1]},
    "supports": [{"at": {"x": 0}, "fix": ["x", "y", "z"]}, {"at": {"x": 10}, "fix": ["y", "z"]}],
    "loads": [{"at": {"x": 10}, "force": [-1e4, 0, 0]}],
}
CLAMPED = {"supports": [{"at": "boundary", "fix": "clamped"}]}


def warnings_of(*faces, **tables):
    return start_outcome(problem_of(*faces, **tables)).figures["warnings"]


def euler_thickness(factor):
    return (12 * factor * 1e4 * 10**2 / (np.pi**2 * 200e9)) ** (1 / 3)


@pytest.mark.parametrize("sizes", [{"bounds": [0.005, 0.2]}, {"choices": np.geomspace(0.02, 0.025, 45).tolist()}])
def test_a_limit_that_only_the_coarse_mesh_keeps_is_designed_for_again(sizes):
    tables = LIGHTEST | COLUMN | {"sizing": sizes, "limits": {"buckling": 2}}
    unchecked = optimised(problem_of(shapes.plate(10, 1), **tables, analysis={"fine_check": False}))
    assert unchecked.delivered.thickness.max() < 0.98 * euler_thickness(2)
    checked = optimised(problem_of(shapes.plate(10, 1), **tables))
    assert checked.status == "converged"
    assert checked.figures["fine"]["limits"]["buckling"]["value"] == pytest.approx(2, rel=0.025)
    assert checked.delivered.thickness.max() == pytest.approx(euler_thickness(2), rel=0.015)


def test_a_limit_that_cannot_be_kept_on_the_finer_mesh_ends_with_status_3(tmp_path):
    sizing = {"bounds": [0.005, 0.98 * euler_thickness(2)]}
    study = write_study(tmp_path, shapes.plate(10, 1), **LIGHTEST | COLUMN | {"sizing": sizing}, limits={"buckling": 2})
    finished = ribvault("run", study, "--direct", "--out", tmp_path)
    summary = summary_in(tmp_path)
    assert (finished.status, summary["status"]) == (3, "infeasible")
    assert summary["crisp"]["limits"]["buckling"]["holds"] and not summary["fine"]["limits"]["buckling"]["holds"]
    assert "Extrapolated from finer meshes, limits.buckling is not met" in summary["warnings"][0]


def test_a_singular_peak_is_named_and_left_out():
    loads = [{"at": {"point": [5, 5, 0]}, "force": [0, 0, -1e4]}]
    outcome = optimised(problem_of(shapes.plate(), **LIGHTEST, loads=loads, limits={"stress": 50e6}))
    fine = outcome.figures["fine"]
    assert outcome.status == "converged"
    assert outcome.figures["crisp"]["max_stress"] == pytest.approx(50e6, rel=0.01)
    assert fine["limits"]["stress"]["value"] < 50e6 < fine["max_stress"] / 1.05
    assert fine["singularities"] == ["under a point load or support"]


def test_the_end_of_a_support_is_singular_along_an_edge_and_not_at_a_corner():
    def places(at):
        problem = problem_of(shapes.plate(), supports=[{"at": at, "fix": "clamped"}])
        return [
            problem.fe_model.start_shell.centres[each.near].mean(axis=0)
            for each in singularities(initial_state(problem))
        ]

    assert places({"x": 0}) == []
    (middle,) = places({"x": 0, "y": [0, 4]})
    assert middle == pytest.approx([1, 4, 0])


@pytest.mark.parametrize("is_hole", [False, True])
def test_the_mean_along_a_stepped_edge_is_near_the_stress_at_the_smooth_one(is_hole):
    """A quarter of a wide plate: with a round pad under an even moment, or with a round hole under an even pull."""
    if is_hole:
        loads = [{"at": {"x": 10}, "line_force": [1, 0, 0]}, {"at": {"y": 10}, "line_force": [0, 1, 0]}]
        exact = 2 / 0.05 / (1 - np.pi * 1.7**2 / 400)
    else:
        loads = [{"at": {"x": 10}, "moment": [0, 10, 0]}, {"at": {"y": 10}, "moment": [-10, 0, 0]}]
        radial = 2 * 8 / (1.3 * 8 + 0.7)  # at an inclusion that is 8 times as stiff; the hoop moment is 2 less this
        exact = 6 / 0.05**2 * np.sqrt(1 + 3 * (radial - 1) ** 2)
    supports = [{"at": {axis: 0}, "fix": "symmetry"} for axis in "xy"]
    problem = problem_of(
        shapes.plate(),
        mesh={"divisions": [40, 40]},
        shell={"thickness": 0 if is_hole else 0.05},
        stiffeners={"thickness": 0.025, "volume_fraction": 0.5},
        supports=[*supports, {"at": {"point": [10, 10, 0]}, "fix": ["z"]}],
        loads=loads,
    )
    radii = np.linalg.norm(problem.fe_model.start_shell.centres, axis=1)
    state = AnalysedDesign(problem.fe_model, problem.fe_model.mesh.nodes, {"density": 1.0 * ((radii < 1.7) != is_hole)})
    assert state.peak_stress[radii < 5].max() > 1.1 * exact
    assert (
        0.97 * exact
        < (averaging_along_edges(problem.fe_model.mesh, state.density) @ state.peak_stress)[radii < 5].max()
        < 1.12 * exact
    )


def test_an_analysis_finds_a_coarse_mesh_by_itself():
    coarse, fine = (start_outcome(problem_of(shapes.plate(), mesh={"size": size}, **CLAMPED)) for size in (2.5, 0.5))
    assert any("twice as fine changes the strain energy" in warning for warning in coarse.figures["warnings"])
    assert "fine" not in fine.figures and fine.figures["warnings"] == []
    finer = start_outcome(problem_of(shapes.plate(), mesh={"size": 0.25}, **CLAMPED))
    assert fine.figures["mesh_error"] / finer.figures["mesh_error"] == pytest.approx(4, rel=0.15)
    (warning,) = warnings_of(shapes.plate(), mesh={"size": 2.5}, analysis={"fine_check": False}, **CLAMPED)
    assert "The mesh may be too coarse" in warning


def test_an_analysis_finds_buckles_that_are_too_short_for_its_mesh():
    tables = {
        "mesh": {"divisions": [20, 2]},
        "supports": [{"at": "boundary", "fix": ["z"]}, {"at": {"x": 0}, "fix": ["x"]}, {"at": {"y": 0}, "fix": ["y"]}],
        "loads": [{"at": {"x": 10}, "line_force": [-1e3, 0, 0]}],
        "shell": {"thickness": 0.01},
    }
    figures = start_outcome(problem_of(shapes.plate(10, 1), analysis={"buckling_modes": 1}, **tables)).figures
    assert figures["mesh_error"] < 0.01  # the static stress is even
    assert figures["fine"]["buckling_factors"][0] != figures["initial"]["buckling_factors"][0]
    (warning,) = warnings_of(shapes.plate(10, 1), analysis={"buckling_modes": 1, "fine_check": False}, **tables)
    assert "a half wave of the lowest buckle" in warning
    square = problem_of(shapes.plate(10, 10), analysis={"buckling_modes": 1}, **tables | {"mesh": {"size": 0.5}})
    assert "fine" not in start_outcome(square).figures


@pytest.mark.parametrize(
    ("share", "analysis", "words"),
    [
        (4.0, {"buckling_modes": 1}, "The shell buckles at 25."),
        (0.75, {"frequencies": 1}, "may lower them by 50%"),
        (0.05, {"frequencies": 1, "buckling_modes": 1}, None),
    ],
)
def test_a_load_near_or_past_buckling_is_told(share, analysis, words):
    euler = np.pi**2 * 200e9 * 0.05**3 / 12 / 10**2
    tables = COLUMN | {"mesh": {"divisions": [30, 2]}, "loads": [{"at": {"x": 10}, "force": [-share * euler, 0, 0]}]}
    found = warnings_of(shapes.plate(10, 1), **tables, analysis=analysis)
    assert [words in warning for warning in found] == ([True] if words else [])


@pytest.mark.parametrize(("thickness", "is_told"), [(1.0, False), (2.0, True)])
def test_a_buckling_factor_far_beyond_the_elastic_range_is_told(thickness, is_told):
    """Euler's strain is (pi t / L)^2 / 12: 0.8% and 3.3%."""
    tables = COLUMN | {"mesh": {"divisions": [30, 2]}, "loads": [{"at": {"x": 10}, "force": [-1e3, 0, 0]}]}
    found = warnings_of(shapes.plate(10, 4), **tables, shell={"thickness": thickness}, analysis={"buckling_modes": 1})
    assert any("would strain the material by 3%" in warning for warning in found) == is_told
    assert is_told or not found


def test_much_mass_from_thresholding_is_told_whatever_the_objective():
    before = {"mass": 100, "strain_energy": 1}
    (warning,) = losses("strain_energy", before, before | {"mass": 115})
    assert "the mass by +15%" in warning
    assert not losses("mass", before, before | {"mass": 105})


@pytest.mark.parametrize(("load", "warns"), [({"plan_force": [0, 0, -1]}, True), ({"snow": 1}, False)])
def test_a_load_in_plan_that_also_lies_on_an_underside_is_told(load, warns):
    floors = [shapes.patch([[(x, y, z) for y in (0, 4)] for x in (0, 4)]) for z in (0, 1)]
    found = warnings_of(*floors, mesh={"size": 0.4}, loads=[load])
    assert any("also loads an underside: 50%" in warning for warning in found) == warns
