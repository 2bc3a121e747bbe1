"""Limits of their own for cases and regions, envelopes, groups of faces, fixed pads, and starts from another run."""

import numpy as np
import pytest
import shapes
from studies import VAULT, optimised, problem_of, ribvault, start_outcome, summary_in, write_study

from ribvault.study.design.schedule import STAGES
from ribvault.study.errors import SettingError

STEEL = {"E": 200e9, "nu": 0, "density": 7850}
# Three strips in a row, 10 long together and 1 wide, pulled or pushed along their length.
STRIPS = [shapes.patch([[(x, y, 0) for y in (0, 1)] for x in ends]) for ends in ((0, 4), (4, 7), (7, 10))]
BAR = {
    "material": STEEL,
    "mesh": {"size": 0.5},
    "supports": [{"at": {"x": 0}, "fix": "clamped"}],
    "loads": [
        {"case": "pull", "at": {"x": 10}, "force": [1e6, 0, 0]},
        {"case": "push", "at": {"x": 10}, "force": [-3e6, 0, 0]},
    ],
    "sizing": {"bounds": [0.001, 0.2]},
    "optimize": {"objective": "mass"},
}


MAY_BUCKLE = {"buckling": 0}


def thicknesses(outcome):
    return [span["max"] for span in outcome.figures["crisp"]["thickness"].values()]


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"tension": 20e6, "compression": 100e6}, [0.05] * 3),
        ({"tension": 50e6, "compression": 100e6}, [0.03] * 3),
        ({"stress": 100e6, "specific": [{"at": {"face": 2}, "stress": 200e6}]}, [0.03, 0.015, 0.03]),
        ({"stress": 100e6, "specific": [{"case": "Pull", "at": {"face": 3}, "stress": 25e6}]}, [0.03, 0.03, 0.04]),
        ({"specific": [{"case": "pull", "displacement": 1e-3}]}, [0.05] * 3),
    ],
)
def test_each_limit_sizes_the_part_and_case_that_it_is_for(limits, expected):
    outcome = optimised(problem_of(*STRIPS, **BAR, limits=limits | MAY_BUCKLE))
    assert outcome.status == "converged"
    assert thicknesses(outcome) == pytest.approx(expected, rel=0.02)


def test_a_specific_limit_is_reported_with_its_own_case_and_place():
    limits = {"stress": 100e6, "specific": [{"case": "pull", "at": {"x": [7, 10]}, "stress": 10e6}]}
    found = start_outcome(problem_of(*STRIPS, **BAR, limits=limits)).figures["initial"]["limits"]
    assert (found["stress"]["case"], found["stress"]["value"]) == ("push", pytest.approx(60e6))
    own = found["specific.0.stress"]
    assert (own["case"], own["value"], own["holds"]) == ("pull", pytest.approx(20e6), False)
    assert own["at"][0] > 7


def test_a_group_shares_the_thickness_that_its_worst_face_needs():
    limits = {"stress": 100e6, "specific": [{"at": {"face": 3}, "stress": 50e6}]} | MAY_BUCKLE
    outcome = optimised(problem_of(*STRIPS, **BAR | {"sizing": BAR["sizing"] | {"groups": [[1, 3]]}}, limits=limits))
    assert thicknesses(outcome) == pytest.approx([0.06, 0.03, 0.06], rel=0.02)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"limits": {"specific": [{"case": "wind", "stress": 1}]}}, "no load case 'wind'"),
        ({"limits": {"specific": [{"at": {"x": 10}, "stress": 1}]}}, "selects a line, not a region"),
        ({"limits": {"specific": [{"case": "pull"}]}}, "nothing is limited"),
        ({"sizing": BAR["sizing"] | {"groups": [[1, 2], [2, 3]]}}, "overlaps sizing.groups.0"),
        ({"sizing": BAR["sizing"] | {"groups": [[1, 4]]}}, "there is no face 4"),
        ({"shape": {"bounds": [-1, 1], "envelope": {"z": [0.5, 2]}}}, "cannot move that way lies 0.5 outside"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(tables, words):
    with pytest.raises((SettingError, ValueError), match=words):
        problem_of(*STRIPS, **BAR | {"limits": {"stress": 1e8}} | tables)


@pytest.mark.parametrize("move", ["z", "normal"])
def test_the_shape_fills_its_envelope_and_never_leaves_it(move):
    shape = {"move": move, "bounds": [-2, 2], "envelope": {"z": [0, 5.5]}}
    outcome = optimised(problem_of(shapes.vault(), **VAULT | {"shape": shape, "stiffeners": None}))
    (_, _, lowest), (_, _, highest) = outcome.figures["crisp"]["bounds"]
    assert outcome.status == "converged"
    assert lowest > -1e-4 and 5.49 < highest < 5.5001
    assert outcome.figures["crisp"]["strain_energy"] < 0.1 * outcome.figures["initial"]["strain_energy"]


def test_the_gradients_of_an_envelope_and_of_weighted_limits_match_finite_differences():
    limits = {"tension": 1e5, "specific": [{"at": {"y": [0, 10]}, "compression": 1e5, "displacement": 1}]}
    shape = {"bounds": [-2, 2], "envelope": {"z": [0, 5.5], "x": [-5.5, 6]}}
    problem = problem_of(shapes.vault(), **VAULT | {"shape": shape, "stiffeners": None}, limits=limits)
    random = np.random.default_rng(0)
    x, step = 0.05 * random.normal(size=problem.variables.count), 1e-6 * random.normal(size=problem.variables.count)
    corrections = {"tension": random.uniform(1, 2, (1, len(problem.fe_model.mesh.elements)))}
    before, at, after = (problem.analyse(x + n * step, STAGES[0], corrections=corrections).soft for n in (-1, 0, 1))
    assert len(at.values) == 1 + problem.row_count
    assert at.gradients @ step == pytest.approx((after.values - before.values) / 2, rel=1e-3, abs=1e-12)


def test_a_skin_is_sized_under_a_fixed_layout_of_pads(tmp_path):
    regions = [{"at": "all", "stiffeners": "never"}, {"at": {"y": [0.25, 0.75]}, "stiffeners": "always"}]
    tables = BAR | {"mesh": {"size": 0.25}, "regions": regions, "stiffeners": {"thickness": 0.01}}
    study = write_study(
        tmp_path, shapes.plate(10, 1), **tables, limits={"specific": [{"displacement": 3e-3}]} | MAY_BUCKLE
    )
    assert ribvault("run", study, "--direct", "--out", tmp_path).status == 0
    summary = summary_in(tmp_path)
    assert summary["crisp"]["thickness"]["1"]["max"] == pytest.approx(0.05 - 0.01, rel=0.02)
    assert summary["crisp"]["volume_fraction"] == pytest.approx(0.5)
    assert "stiffeners.step" in summary["files"]


def test_a_run_starts_from_a_finished_one_on_a_finer_mesh(tmp_path):
    study = write_study(tmp_path, shapes.vault(), **VAULT | {"stiffeners": None}, analysis={"fine_check": False})
    ribvault("run", study, "--direct", "--out", tmp_path / "first")
    settings = "optimize.start_from=first", "mesh.divisions=[20,26]", "optimize.max_iterations=1"
    again = ("run", study, "--direct", "--out", tmp_path / "second", *(f"--set={each}" for each in settings))
    assert ribvault(*again).status == 0
    first, second = (summary_in(tmp_path / name) for name in ("first", "second"))
    assert second["crisp"]["area"] == pytest.approx(first["crisp"]["area"], rel=0.01)
    assert second["crisp"]["strain_energy"] < 0.1 * second["initial"]["strain_energy"]

    (tmp_path / "first/checkpoint.h5").unlink()
    assert ribvault(*again, "--set", "optimize.max_iterations=2").status == 0
    refused = ribvault(*again, "--fresh")
    assert refused.status == 2 and "optimize.start_from" in refused.err


@pytest.mark.parametrize("move", ["z", "normal"])
def test_half_a_model_takes_the_shape_of_the_whole(move):
    shape = {"move": move, "bounds": [0, 2]}
    tables = {"shape": shape, "loads": [{"plan_force": [0, 0, -100]}], "analysis": {"fine_check": False}}
    whole = optimised(problem_of(shapes.plate(), **tables, mesh={"size": 0.5})).figures["crisp"]
    supports = [{"at": at, "fix": "pinned"} for at in ({"x": 0}, {"y": 0}, {"y": 10})]
    supports.append({"at": {"x": 5}, "fix": "symmetry"})
    half = optimised(problem_of(shapes.plate(5, 10), **tables, mesh={"size": 0.5}, supports=supports)).figures["crisp"]
    assert half["strain_energy"] == pytest.approx(whole["strain_energy"] / 2, rel=0.05)
    assert half["bounds"][1] == pytest.approx([5, 10, whole["bounds"][1][2]], rel=0.05)


LEFT, RIGHT = ({"case": name, "at": {"x": x}, "pressure": 1} for name, x in (("left", [0, 5]), ("right", [5, 10])))


@pytest.mark.parametrize(
    ("tables", "mirrors"),
    [
        ({}, 4),
        ({"masses": [{"at": {"point": [3, 5, 0]}, "mass": 10}]}, 1),
        ({"limits": {"specific": [{"at": {"x": [0, 5]}, "stress": 1e8}]}}, 1),
        ({"shape": {"move": "xyz", "bounds": [-1, 1], "envelope": {"x": [0, 11]}}}, 1),
        ({"loads": [LEFT, RIGHT]}, 2),
        ({"loads": [LEFT, RIGHT], "limits": {"specific": [{"case": "left", "stress": 1e8}]}}, 1),
        ({"loads": [LEFT | {"case": "a"}, RIGHT | {"case": "a", "constant": True}]}, 1),
        ({"loads": [], "analysis": {"frequencies": 1}}, 4),
    ],
)
def test_only_a_symmetry_that_the_whole_problem_has_is_kept(tables, mirrors):
    assert len(problem_of(shapes.plate(), material=STEEL, **tables).symmetry.generators) == mirrors


def test_a_shell_without_loads_or_supports_is_shaped_for_its_frequency():
    tables = {"material": STEEL, "supports": [], "loads": [], "symmetry": {}, "mesh": {"divisions": [8, 8]}}
    optimize = {"objective": "frequency", "max_iterations": 4}
    figures = optimised(problem_of(shapes.vault(), **tables, shape={"bounds": [-1, 1]}, optimize=optimize)).figures
    assert figures["crisp"]["frequencies"][0] > 1.05 * figures["initial"]["frequencies"][0]
