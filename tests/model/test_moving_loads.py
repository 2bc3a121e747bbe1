"""Loads that move, against brute force over many fixed positions."""

import itertools

import meshio
import numpy as np
import pytest
import ribbed
import shapes
from modelling import placed
from other_solvers import assert_calculix_agrees, needs_calculix
from studies import initial_state, optimised, problem_of, ribvault, start_outcome, summary_in, write_study

from ribvault.fem.analysis.modes import LOOSE, Buckling, EigenOptions
from ribvault.fem.analysis.statics import solve_cases
from ribvault.study.design.schedule import STAGES
from ribvault.study.formulation.responses import Displacement, Stress
from ribvault.study.model.moving.loads import moving_loads, standing_at
from ribvault.study.model.solution import Solution

WHEEL = {"case": "wheel", "force": [0, 0, -1e4], "footprint": [0.8, 0.5]}
CLAMPED = [{"at": "boundary", "fix": "clamped"}]


def everywhere(state, count=400):
    """The first case at a lattice of positions, each solved as a fixed load."""
    loads = next(iter(state.fe_model.conditions.cases.values()))
    (load,) = moving_loads(loads)
    centres = load.region.shell.centres[load.region.elements]
    points = np.vstack([centres, load.region.shell.nodes[load.region.nodes]])
    points = np.random.default_rng(0).permutation(points)[:count]
    cases = [[standing_at(each, {load: at}) for each in loads] for at in load.region.positions_near(points) if at]
    return Solution(solve_cases([state.solved.systems[0]] * len(cases), cases), 0, 0, {})


def assert_is_worst(state, within=0.01):
    brute, is_skin = everywhere(state), state.fe_model.geometry.is_skin
    assert state.solved.strain_energies[0] > (1 - within) * brute.solved.strain_energies.max()
    assert state.deflection.max() > (1 - within) * Displacement().values(brute).max()
    for part in filter(np.any, (is_skin, ~is_skin)):
        assert state.stress[:, part].max() > (1 - within) * Stress().values(brute)[:, part].max()
    assert len(state.displacements) < 25


@pytest.mark.parametrize("footprint", [[0.02, 0.03], [0.7, 1.9], [4, 3]])
def test_a_footprint_has_the_resultant_and_the_inertia_of_its_rectangle(footprint):
    model = placed(shapes.holed_plate(20, 20, 1), loads=[WHEEL | {"footprint": footprint}], mesh={"size": 0.5})
    (load,) = moving_loads(model.conditions.loads)
    middle = np.array([4.13, 15.71, 0])
    forces = standing_at(load, {load: load.region.positions_near(middle[None])[0]}).forces(model.start_structure)
    shares, arms = forces[:, 2] / -1e4, model.mesh.nodes - middle
    assert shares.sum() == pytest.approx(1) and shares.min() > -1e-12
    assert shares @ arms == pytest.approx([0, 0, 0], abs=1e-9)
    # Sharing a load among nodes h apart adds at most h^2 / 4 to its variance.
    assert np.all(np.abs(shares @ arms[:, :2] ** 2 - np.square(footprint) / 12 - 0.05) < 0.05)


def test_a_footprint_stays_clear_of_holes_and_edges():
    model = placed(shapes.holed_plate(), loads=[WHEEL | {"footprint": [2, 1]}], mesh={"size": 0.4})
    (load,) = moving_loads(model.conditions.loads)
    found = load.region.positions_near(model.mesh.nodes)
    middles = np.array([each.point[:2] for each in found if each])
    assert len(middles) > 0.95 * len(found)
    assert middles.min(axis=0) == pytest.approx([1, 0.5], abs=0.01)
    centre = model.mesh.nodes[np.argmin(np.abs(model.mesh.nodes[:, :2] - 5).max(axis=1))]
    assert np.linalg.norm(centre[:2] - 5) == pytest.approx(2, abs=0.01)  # the hole is in the middle
    assert np.linalg.norm(np.maximum(np.abs(middles - 5) - [1, 0.5], 0), axis=1).min() > 1.9


def test_a_simply_supported_plate_has_naviers_deflection():
    supports = [{"at": "boundary", "fix": "pinned"}]
    state = initial_state(problem_of(shapes.plate(6, 4), loads=[WHEEL], supports=supports, mesh={"size": 0.2}))
    m, n = np.meshgrid(np.arange(1, 60, 2) / 6, np.arange(1, 60, 2) / 4)
    terms = np.sinc(m * 0.4) * np.sinc(n * 0.25) / (m**2 + n**2) ** 2
    rigidity = 200e9 * 0.05**3 / 12 / 0.91
    figures = state.figures()
    assert figures["max_displacement"] == pytest.approx(4e4 / 24 / np.pi**4 / rigidity * terms.sum(), rel=0.015)
    (worst,) = (each for each in figures["positions"]["wheel"] if "max_displacement" in each["governs"])
    assert worst["at"][0] == pytest.approx([3, 2, 0], abs=0.11)
    assert list(figures["reactions"]) == ["wheel"]


STUDIES = {
    "clamped, with a hole": (shapes.holed_plate(), {"supports": CLAMPED, "mesh": {"size": 0.6}}),
    "cantilever": (shapes.plate(6, 3), {"supports": [{"at": {"x": 0}, "fix": "clamped"}], "mesh": {"size": 0.4}}),
    "small footprint": (shapes.plate(7, 4), {"loads": [WHEEL | {"footprint": [0.05, 0.05]}], "mesh": {"size": 0.4}}),
    "vault": (shapes.vault(), {"supports": [{"at": {"y": y}, "fix": "pinned"} for y in (0, 20)]}),
    "tube, pushed from the side": (
        shapes.tube(2, 5),
        {"loads": [WHEEL | {"force": [1e4, 0, 0]}], "supports": [{"at": {"z": 0}, "fix": "clamped"}]}
        | {"mesh": {"size": 0.5}},
    ),
    "combined with suction": (
        shapes.plate(8, 5),
        {
            "loads": [WHEEL, {"case": "wind", "at": {"x": [0, 3]}, "pressure": -900}],
            "combinations": [{"name": "both", "factors": {"wheel": 1.5, "wind": 1.2}}],
            "mesh": {"size": 0.5},
        },
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_no_position_is_worse_than_those_found(name):
    face, tables = STUDIES[name]
    assert_is_worst(initial_state(problem_of(face, **{"loads": [WHEEL]} | tables)))


def ribbed_deck(**tables):
    lines = [{"at": {"x": 1.5}}, {"at": {"x": 4}}, {"at": {"y": 1.7}}]
    ribs = {"profile": "blade", "height": 0.25, "thickness": 0.012, "side": "bottom", "layout": "given", "lines": lines}
    tables = {"loads": [WHEEL], "mesh": {"size": 0.4}, "shell": {"thickness": 0.02}, "stiffeners": ribs} | tables
    return ribbed.optimisation_of(shapes.plate(6, 4), **tables)


def test_the_skin_and_the_ribs_each_get_their_worst_position():
    assert_is_worst(ribbed_deck().stiffening.baseline(None).state)


def test_no_position_buckles_sooner():
    state = ribbed_deck(analysis={"buckling_modes": 1}).stiffening.baseline(None).state
    brute = everywhere(state, 40).solved
    lowest = min(Buckling(brute, case, 1, None, LOOSE).factors.min(initial=np.inf) for case in range(len(brute.cases)))
    assert state.figures()["buckling_factors"][0] < 1.01 * lowest


def test_probes_and_supports_are_the_worst_under_the_cases_own_name():
    """By statics, the most that one end of a beam carries is with the load against it."""
    supports = [
        {"name": "left", "at": {"x": 0}, "fix": "pinned"},
        {"name": "right", "at": {"x": 10}, "fix": ["z"]},
    ]
    tables = {"material": {"E": 200e9, "nu": 0.0}, "mesh": {"divisions": [40, 2]}, "supports": supports}
    loads, probes = [WHEEL | {"footprint": [0.1, 1]}], [{"name": "third", "at": {"point": [2.5, 0.5, 0]}}]
    figures = initial_state(problem_of(shapes.plate(10, 1), loads=loads, probes=probes, **tables)).figures()
    assert figures["supports"]["left"]["wheel"][2] == pytest.approx(1e4 * 0.995, rel=1e-3)
    assert figures["supports"]["right"]["wheel"][2] == pytest.approx(1e4 * 0.995, rel=1e-3)
    # By reciprocity, this is the largest deflection under a load at the probe.
    largest = 1e4 * 2.5 * (100 - 2.5**2) ** 1.5 / (9 * np.sqrt(3) * 10 * 200e9 * 0.05**3 / 12)
    assert figures["probes"]["third"]["wheel"][2] == pytest.approx(-largest, rel=5e-3)


def test_two_moving_loads_of_one_case_each_take_their_worst_position():
    loads = [WHEEL | {"at": {"x": [0, 3]}}, WHEEL | {"at": {"x": [5, 8]}, "force": [0, 0, -2e4]}]
    state = initial_state(problem_of(shapes.plate(8, 6), loads=loads, mesh={"size": 0.5}))
    first, second = moving_loads(state.fe_model.conditions.loads)
    lanes = [
        load.region.positions_near(np.array([[x, 3.0, 0] for x in np.linspace(*ends, 9)]))
        for load, ends in ((first, (0, 3)), (second, (5, 8)))
    ]
    cases = [[standing_at(first, {first: a}), standing_at(second, {second: b})] for a, b in itertools.product(*lanes)]
    brute = Solution(state.solved.with_cases(cases), 0, 0, {})
    assert state.deflection.max() == pytest.approx(Displacement().values(brute).max(), rel=0.01)
    assert state.stress.max() > 0.99 * Stress().values(brute).max()


def test_gradients_match_differences(monkeypatch):
    """The positions are held, since they change in steps. The skin slides under the footprint."""
    tables = {
        "mesh": {"divisions": [7, 6]},
        "supports": [{"at": {"y": y}, "fix": "clamped"} for y in (0, 20)],
        "loads": [WHEEL | {"at": {"x": [-3, 3]}, "footprint": [1.7, 2.3]}, {"case": "snow", "snow": 50}],
        "combinations": [{"name": "A", "factors": {"wheel": 1.5, "snow": 1}}, {"name": "B", "factors": {"snow": 2}}],
        "shape": {"move": "xyz", "bounds": [-0.5, 0.5], "control_points": [4, 4]},
        "sizing": {"bounds": [0.02, 0.1], "per": "element"},
        "probes": [{"name": "crown", "at": {"point": [0, 10, 5]}}],
        "limits": {"stress": 1, "displacement": 1, "buckling": 1e4, "probes": {"crown": 1}}
        | {"specific": [{"case": "A", "at": {"y": [10, 20]}, "stress": 2}]},
    }
    problem, rng = problem_of(shapes.vault(), **tables), np.random.default_rng(1)
    lower, upper = problem.variables.bounds
    x = lower + (upper - lower) * rng.uniform(0.4, 0.6, len(lower))
    at = problem.analyse(x, STAGES[1], eigen_options=EigenOptions(1e-9, 300))
    assert np.array_equal(problem.analyse(x, STAGES[1], eigen_options=EigenOptions(1e-9, 300)).peaks, at.peaks)

    placements = at.solution.placements
    monkeypatch.setattr(problem.fe_model, "_placements", lambda *_: placements)

    def responses(x):
        return problem.analyse(x, STAGES[1], eigen_options=EigenOptions(1e-9, 300)).soft

    at = responses(x)
    for _, part in problem.variables.blocks:
        direction = np.zeros(len(x))
        direction[part] = ((upper - lower) * rng.uniform(-0.5, 1, len(x)))[part]
        differences = (responses(x + 1e-4 * direction).values - responses(x - 1e-4 * direction).values) / 2e-4
        assert at.gradients @ direction / at.values == pytest.approx(differences / at.values, rel=1e-4, abs=1e-7)


def test_every_bay_is_sized_for_the_wheel():
    """Each of four bays has its own thickness, and the wheel may stand in any."""
    supports = [{"at": {"x": x}, "fix": "pinned"} for x in (0, 2.5, 5, 7.5, 10)]
    tables = {
        "mesh": {"size": 0.5},
        "material": {"E": 200e9, "nu": 0.3, "density": 7850},
        "supports": supports,
        "loads": [WHEEL | {"footprint": [1, 1]}],
        "sizing": {"bounds": [0.002, 0.05]},
        "limits": {"stress": 1e8, "buckling": 0},
        "optimize": {"objective": "mass"},
    }
    outcome = optimised(problem_of(*shapes.strips(4, 10, 2), **tables))
    assert outcome.status == "converged"
    assert Stress().values(everywhere(outcome.delivered)).max() < 1.005e8
    assert 0.9e8 < outcome.figures["fine"]["max_stress"] < 1.02e8
    assert outcome.delivered.stress.max(axis=0).reshape(4, -1).max(axis=1).min() > 0.85e8


def test_finer_meshes_find_the_stress_under_a_footprint_smaller_than_an_element():
    tables = {"loads": [WHEEL | {"footprint": [0.2, 0.2]}], "shell": {"thickness": 0.01}, "mesh": {"size": 0.5}}
    figures = start_outcome(problem_of(shapes.plate(4, 4), limits={"stress": 2e8}, **tables)).figures
    m, n = np.meshgrid(*[np.arange(1, 400, 2) / 4] * 2)
    moment = 4e4 / 16 / np.pi**2 * np.sum(np.sinc(m / 10) * np.sinc(n / 10) * (m**2 + 0.3 * n**2) / (m**2 + n**2) ** 2)
    assert figures["fine"]["max_stress"] == pytest.approx(6 * moment / 0.01**2, rel=0.03)
    assert figures["fine"]["limits"]["stress"]["case"] == "wheel"
    assert figures["fine"]["limits"]["stress"]["position"][0] == pytest.approx([2, 2, 0], abs=0.15)


@needs_calculix
def test_calculix_confirms_every_position(tmp_path):
    loads = [WHEEL, {"case": "snow", "snow": 500}]
    probes = [{"name": "p", "at": {"point": [1, 1, 0]}}]
    tables = {"loads": loads, "probes": probes, "mesh": {"size": 0.25}, "analysis": {"fine_check": False}}
    outcome = start_outcome(problem_of(shapes.plate(4, 3), **tables))
    found = assert_calculix_agrees(outcome, tmp_path)
    assert len(found) == 2 + len(outcome.figures["initial"]["positions"]["wheel"]) > 3


def test_the_results_show_the_positions(tmp_path):
    tables = {"loads": [WHEEL], "mesh": {"size": 0.5}, "nonlinear": {}, "analysis": {"fine_check": False}}
    study = write_study(tmp_path, shapes.plate(4, 3), **tables)
    assert ribvault("analyse", study, "--direct", "--out", tmp_path / "out").status == 0
    state = summary_in(tmp_path / "out")["initial"]
    names = [each["name"] for each in state["positions"]["wheel"]]
    assert state["nonlinear"]["wheel"]["position"] in names
    assert "Where moving loads do most harm" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(name in (tmp_path / "out" / "model_abaqus.inp").read_text() for name in names)
    assert meshio.read(tmp_path / "out" / "result.vtu").cell_data["von_mises"][0].max() == state["max_stress"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"footprint": [200, 200]}, "loads.0.footprint: 200 x 200 fits nowhere on the region, which measures 4 x 3 m"),
        ({"at": {"x": 2}}, "loads.0.footprint: this moves over a region, but `at` selects a line"),
        ({"force": [0, 0, 0]}, "give force"),
        ({"pressure": 1}, "give pressure in a [[loads]] table of its own"),
        ({"footprint": [0, 1]}, "loads.0.footprint"),
        ({"footprint": [1e-12, 1]}, "loads.0.footprint: this is next to a point"),
    ],
)
def test_bad_input_is_refused(tmp_path, change, message):
    study = write_study(tmp_path, shapes.plate(4, 3), loads=[WHEEL | change])
    finished = ribvault("analyse", study, "--direct", "--out", tmp_path / "out")
    assert finished.status == 2 and message in " ".join(finished.err.split())


def test_a_run_that_is_continued_ends_with_the_same_numbers(tmp_path):
    tables = {
        "loads": [WHEEL, {"case": "snow", "snow": 500}],
        "mesh": {"divisions": [6, 5]},
        "shape": {"move": "z", "bounds": [-1, 1], "control_points": [4, 4]},
        "limits": {"stress": 1e7, "buckling": 200},
        "analysis": {"fine_check": False},
    }
    study = write_study(tmp_path, shapes.vault(), **tables)
    for folder, count in (("unbroken", 4), ("continued", 2), ("continued", 4)):
        ribvault("run", study, "--direct", "--out", tmp_path / folder, "--set", f"optimize.max_iterations={count}")
    assert summary_in(tmp_path / "continued")["iterations"] == 4
    assert summary_in(tmp_path / "continued")["crisp"] == summary_in(tmp_path / "unbroken")["crisp"]
