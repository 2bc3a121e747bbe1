import numpy as np
import pytest
import shapes
from studies import RIBS, problem_of, start_outcome

from ribvault.study.errors import SettingError


def figures(*faces, **tables):
    return start_outcome(problem_of(*faces, **tables)).delivered.figures()


def test_simply_supported_plate_against_naviers_series():
    result = figures(shapes.plate(), mesh={"size": 0.25}, probes=[{"name": "mid", "at": {"uv": [0.5, 0.5]}}])
    rigidity = 200e9 * 0.05**3 / (12 * (1 - 0.3**2))
    assert result["probes"]["mid"]["default"][2] == pytest.approx(-0.00406235 * 100 * 1e4 / rigidity, rel=0.01)


@pytest.mark.parametrize(
    ("load", "force", "centre"),
    [
        ({"at": {"point": [3.3, 4.1, 0]}, "force": [0, 0, -7]}, 7, (3.3, 4.1)),
        ({"at": {"uv": [0.21, 0.67]}, "force": [0, 0, -7]}, 7, (2.1, 6.7)),
        ({"at": {"x": 3.3, "y": 4.1}, "force": [0, 0, -7]}, 7, (3.3, 4.1)),
        ({"at": {"x": 2.7}, "force": [0, 0, -7]}, 7, (2.7, 5)),
        ({"at": {"x": 2.7, "y": [1.2, 4.4]}, "line_force": [0, 0, -5]}, 16, (2.7, 2.8)),
        ({"at": {"x": [2.2, 4.6], "y": [0, 7.5]}, "area_force": [0, 0, -2]}, 36, (3.4, 3.75)),
        ({"at": {"face": 1}, "pressure": 2}, 200, (5, 5)),
        ({"gravity": [0, 0, -10]}, 1000 * 10 * 100 * (0.05 + 0.4 * 0.05), (5, 5)),
    ],
)
def test_a_load_has_the_right_total_and_centre(load, force, centre):
    material = {"E": 1e9, "nu": 0.3, "density": 1000}
    reaction = figures(shapes.plate(), loads=[load], material=material, stiffeners=RIBS)["reactions"]["default"]
    assert reaction == pytest.approx([0, 0, force, force * centre[1], -force * centre[0], 0], rel=1e-6, abs=1e-6)


def test_area_and_plan_forces_differ_on_a_vault_and_cases_stay_apart():
    loads = [{"case": "own", "area_force": [0, 0, -1]}, {"case": "snow", "plan_force": [0, 0, -1]}]
    reactions = figures(shapes.vault(), loads=loads, mesh={"size": 0.5})["reactions"]
    assert reactions["own"][2] == pytest.approx(np.pi * 5 * 20, rel=1e-3)
    assert reactions["snow"][2] == pytest.approx(10 * 20)


def test_pressure_in_a_tube_gives_the_hoop_stress():
    supports = [{"at": {"z": 0}, "fix": ["z"]}, {"at": {"x": 0}, "fix": ["x"]}, {"at": {"y": 0}, "fix": ["y"]}]
    result = figures(shapes.tube(), mesh={"divisions": [64, 8]}, supports=supports, loads=[{"pressure": -1e6}])
    assert result["max_stress"] == pytest.approx(1e6 / 0.05, rel=0.003)
    assert result["max_displacement"] == pytest.approx(1e6 / 0.05 / 200e9 * np.hypot(1, 0.3 * 4), rel=0.003)


def test_an_end_moment_on_an_edge_bends_a_strip_into_an_arc():
    result = figures(
        shapes.plate(10, 1),
        material={"E": 12e3, "nu": 0},
        shell={"thickness": 0.1},
        supports=[{"at": {"edge": 4}, "fix": "clamped"}],
        loads=[{"at": {"edge": 2}, "moment": [0, 0.01, 0]}],
        probes=[{"name": "tip", "at": {"point": [10, 0, 0]}}],
    )
    assert result["probes"]["tip"]["default"] == pytest.approx([0, 0, -0.5, 0, 0.1, 0], abs=1e-7)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"supports": [{"at": {"x": 0}, "fix": "pinned"}]}, "free to turn about the y direction through .0, "),
        ({"supports": [{"at": "boundary", "fix": ["x", "z"]}]}, "free to slide along y"),
        ({"supports": [{"at": {"x": 11}, "fix": "pinned"}]}, "supports.0.at: this selects nothing"),
        ({"supports": [{"at": {"edge": 9}, "fix": "pinned"}]}, "no edge 9"),
        ({"supports": [{"at": {"face": 2}, "fix": "pinned"}]}, "no face 2"),
        ({"loads": [{"at": {"point": [1, 1, 0.5]}, "force": [0, 0, 1]}]}, "0.5 m off the surface"),
        ({"loads": [{"at": {"point": [5, 5, 0]}, "force": [0, 0, 1]}]}, "2 m off the surface"),
        ({"loads": [{"at": {"uv": [0.5, 0.5]}, "force": [0, 0, 1]}]}, "trimmed away"),
        ({"loads": [{"at": {"x": [4.5, 5.5], "y": [4.5, 5.5]}, "force": [0, 0, 1]}]}, "selects nothing"),
        ({"loads": [{"at": {"x": 2}, "pressure": 1}]}, "acts on a region, but `at` selects a line"),
        ({"loads": [{"line_force": [0, 0, 1]}]}, "acts on a line"),
        ({"loads": [{"force": [0, 0, 0]}]}, "is zero"),
        ({"loads": [{"at": "corners", "force": [0, 0, 1]}]}, "only on held degrees of freedom"),
        ({"probes": [{"name": "p", "at": "corners"}]}, "selects 4 nodes"),
        ({"mesh": {"size": 1e-4}}, "GB of memory"),
    ],
)
def test_conditions_that_make_no_sense_are_refused(tables, words):
    with pytest.raises(SettingError, match=words):
        problem_of(shapes.holed_plate(), **tables)
