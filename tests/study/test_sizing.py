"""Thicknesses, plies and micro-voids, and every optimiser on a real study."""

import numpy as np
import pytest
import shapes
from studies import CARBON, RIBS, optimised, problem_of, start_outcome

from ribvault.fem.materials.homogenisation import cell_stiffness, voided
from ribvault.optim.methods.registry import METHOD_NAMES
from ribvault.study.errors import SettingError
from ribvault.study.stepping.step import first_progress

CANTILEVER = {
    "material": {"E": 200e9, "nu": 0, "density": 7850},
    "supports": [{"at": {"x": 0}, "fix": "clamped"}],
    "loads": [{"at": {"x": 10}, "force": [0, 0, -1e4]}],
    "limits": {"stress": 240e6},
    "optimize": {"objective": "mass"},
}
THREE_STRIPS = [shapes.patch([[(x, y, 0) for y in (0, 1)] for x in ends]) for ends in ((0, 4), (4, 8), (8, 10))]
# A panel under the membrane forces (3750, 2500, 5000), from Ngo Thanh Phong and Nguyen Thoi Trung.
PANEL = {
    "mesh": {"divisions": [2, 2]},
    "material": None,
    "shell": None,
    "laminates": [
        {"plies": [90, 0, "a", "a", 0, 90], "ply_thickness": 1, "E1": 1.8e5, "E2": 8e3, "G12": 6e3, "nu12": 0.3}
        | {"variables": {"a": 12}, "bounds": [0, 90]}
    ],
    "supports": [{"at": {"point": [0, 0, 0]}, "fix": "clamped"}],
    "loads": [
        {"at": {axis: side}, "line_force": [sign * force for force in forces]}
        for axis, forces in (("x", (3750, 5000, 0)), ("y", (5000, 2500, 0)))
        for side, sign in ((0, -1), (1, 1))
    ],
}


def test_a_strip_sized_by_element_is_fully_stressed():
    tables = CANTILEVER | {"mesh": {"divisions": [40, 1]}, "sizing": {"bounds": [0.002, 0.1], "per": "element"}}
    outcome = optimised(problem_of(shapes.plate(10, 1), **tables))
    assert outcome.status == "converged"
    assert outcome.figures["crisp"]["mass"] == pytest.approx(2 / 3 * 0.05 * 10 * 7850, rel=0.03)


def test_faces_under_a_stress_limit_are_fully_stressed_within_few_iterations():
    tables = CANTILEVER | {"mesh": {"size": 0.5}, "sizing": {"bounds": [0.002, 0.2]}}
    problem = problem_of(*THREE_STRIPS, **tables | {"optimize": {"objective": "mass", "max_iterations": 20}})
    outcome = optimised(problem)
    assert outcome.status == "converged"
    exact = np.sqrt(6 * 1e4 * np.array([10, 6, 2]) / 240e6)
    assert [face["max"] for face in outcome.figures["crisp"]["thickness"].values()] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("method", ["mma", "genetic"])
def test_each_face_gets_the_thinnest_gauge_that_holds(method):
    # The moments at the faces' roots need 0.05, 0.0387 and 0.0224.
    tables = CANTILEVER | {"mesh": {"size": 0.5}, "sizing": {"choices": [0.015, 0.02, 0.025, 0.03, 0.04, 0.052, 0.06]}}
    outcome = optimised(problem_of(*THREE_STRIPS, **tables | {"optimize": {"objective": "mass", "method": method}}))
    assert outcome.status == "converged"
    assert [face["max"] for face in outcome.figures["crisp"]["thickness"].values()] == [0.052, 0.04, 0.025]


@pytest.mark.parametrize("method", [*METHOD_NAMES, "genetic"])
def test_every_method_finds_the_best_fibre_angle(method):
    outcome = optimised(
        problem_of(shapes.plate(1, 1), **PANEL, optimize={"method": method, "polish": "mma", "generations": 4})
    )
    assert outcome.figures["initial"]["strain_energy"] == pytest.approx(265.64, rel=1e-4)
    assert outcome.status == "converged"
    assert outcome.figures["crisp"]["strain_energy"] == pytest.approx(109.3001, rel=1e-4)
    assert outcome.figures["crisp"]["angles"][0]["degrees"] == pytest.approx(43.535, abs=0.2)


@pytest.mark.parametrize(("ply", "pull", "strength"), [(0, 1, 1500e6), (0, -1, 1200e6), (90, 1, 40e6), (90, -1, 200e6)])
def test_a_ply_fails_at_its_strength(ply, pull, strength):
    supports = [{"at": {"x": 0}, "fix": ["x", "z", "ry"]}, {"at": {"point": [0, 0, 0]}, "fix": ["y"]}]
    loads = [{"at": {"x": 10}, "line_force": [pull * 1e5, 0, 0]}]
    problem = problem_of(shapes.plate(), laminates=[CARBON | {"plies": [ply]}], supports=supports, loads=loads)
    assert start_outcome(problem).figures["initial"]["failure_index"] == pytest.approx(1e7 / strength)


def test_the_lightest_laminate_turns_its_fibres_along_the_span_and_uses_its_strength():
    laminate = CARBON | {"plies": ["a", "-a", "-a", "a"], "variables": {"a": 40}, "per": "face"}
    tables = CANTILEVER | {"laminates": [laminate], "sizing": {"bounds": [0.005, 0.2]}, "limits": {"failure_index": 1}}
    figures = optimised(problem_of(*THREE_STRIPS, **tables, mesh={"size": 0.5})).figures
    crisp = figures["crisp"]
    assert max(abs(angle["degrees"]) for angle in crisp["angles"]) < 10
    assert 0.98 < figures["fine"]["failure_index"] <= 1.02
    assert np.sqrt(6 * 1e5 / 1500e6) < crisp["thickness"]["1"]["max"] < 1.01 * np.sqrt(6 * 1e5 / 1200e6)


def test_a_cell_is_solid_without_its_hole_and_two_bars_with_a_large_one():
    assert cell_stiffness(0.01, 0.01, 0.0) == pytest.approx(np.diag([1, 1, 0.5]), abs=1e-3)
    assert np.diag(cell_stiffness(0.97, 0.94, 0.3))[:2] == pytest.approx([0.06, 0.03], rel=0.04)
    between = voided(np.array([0.42]), np.array([0.77]), np.ones(1), 0.3).plane[0]
    assert between == pytest.approx(cell_stiffness(0.42, 0.77, 0.3), rel=0.01, abs=1e-9)


def test_micro_voids_become_ribs_that_run_to_the_support():
    ribs = RIBS | {"model": "voids", "volume_fraction": 0.3, "spacing": 2.0, "thickness": 0.05}
    outcome = optimised(
        problem_of(shapes.plate(), mesh={"size": 0.25}, supports=CANTILEVER["supports"], stiffeners=ribs)
    )
    crisp, pattern = outcome.figures["crisp"], outcome.delivered.density.reshape(40, 40)
    assert crisp["volume_fraction"] == pytest.approx(0.3, rel=0.03)
    assert crisp["strain_energy"] < 0.5 * outcome.figures["initial"]["strain_energy"]
    assert crisp["strain_energy"] == pytest.approx(outcome.figures["final"]["strain_energy"], rel=0.25)
    assert np.abs(np.diff(pattern, axis=1)).sum() > 3 * np.abs(np.diff(pattern, axis=0)).sum()


def test_the_genetic_method_refuses_a_layout():
    with pytest.raises(SettingError, match=r"optimize.method: .*at most.*mma"):
        first_progress(problem_of(shapes.plate(), mesh={"size": 0.2}, stiffeners=RIBS, optimize={"method": "genetic"}))
