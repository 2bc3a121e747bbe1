"""CalculiX, an independent solver, runs the deck as it is."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapes
from other_solvers import assert_calculix_agrees, calculix_answers, needs_calculix
from studies import CARBON, RIBS, VAULT, optimised, problem_of, ribvault, start_outcome, summary_in, write_study

from ribvault.export.calculix.quadratic import QuadraticMesh
from ribvault.export.deck_loads import NodalForces
from ribvault.export.deck_model import deck_model
from ribvault.stiffeners.kinds import study_problem
from ribvault.study.model.fe_model import FEModel

STEEL = {"E": 200e9, "nu": 0.3, "density": 7850}
CLAMPED_END = [{"at": {"x": 0}, "fix": "clamped"}]


def analysed(*faces, **tables):
    return start_outcome(problem_of(*faces, **tables))


@needs_calculix
def test_a_pad_on_one_side_bends_a_strip_in_tension(tmp_path):
    outcome = analysed(
        shapes.plate(4, 0.5),
        mesh={"divisions": [16, 2]},
        material=STEEL | {"nu": 0},
        shell={"thickness": 0.02},
        stiffeners={"thickness": 0.04, "volume_fraction": 0.5, "side": "top"},
        supports=CLAMPED_END,
        loads=[{"at": {"x": 4}, "force": [1e3, 0, 0]}],
        probes=[{"name": "tip", "at": {"point": [4, 0, 0]}}],
    )
    eccentricity, inertia = 0.01, 0.5 * 0.04**3 / 12
    expected = 1e3 * eccentricity * 4**2 / (2 * 200e9 * inertia)
    assert calculix_answers(outcome, tmp_path).probes[0][0][2] == pytest.approx(expected, rel=1e-3)


@needs_calculix
@pytest.mark.parametrize("times_euler", [1e-3, 1, 30])
def test_the_lowest_buckling_factor_is_found_whatever_the_load(tmp_path, times_euler):
    euler = np.pi**2 * 200e9 * 0.2 * 0.01**3 / 12 / (2 * 2) ** 2
    outcome = analysed(
        shapes.plate(2, 0.2),
        mesh={"divisions": [12, 2]},
        material=STEEL | {"nu": 0},
        shell={"thickness": 0.01},
        supports=CLAMPED_END,
        loads=[{"at": {"x": 2}, "force": [-times_euler * euler, 0, 0]}],
        analysis={"buckling_modes": 2},
    )
    assert calculix_answers(outcome, tmp_path).buckling_factors * times_euler == pytest.approx([1, 9], rel=0.01)


@needs_calculix
def test_symmetry_supports_do_not_lock_a_curved_edge(tmp_path):
    quarter = shapes.split(shapes.tube(3, 3), u=[0.25])[0]
    supports = [
        {"at": {"x": 0}, "fix": ["x", "ry", "rz"]},
        {"at": {"y": 0}, "fix": ["y", "rx", "rz"]},
        {"at": {"z": 0}, "fix": ["z", "rx", "ry"]},
    ]
    loads = [{"at": {"y": 0}, "force": [-1e3, 0, 0]}]
    outcome = analysed(quarter, mesh={"size": 0.35}, shell={"thickness": 0.03}, supports=supports, loads=loads)
    assert_calculix_agrees(outcome, tmp_path, within=0.02)


@needs_calculix
def test_a_thin_plate_of_triangles_has_its_buckling_load(tmp_path):
    problem = problem_of(
        shapes.plate(1, 1),
        mesh={"divisions": [8, 8]},
        shell={"thickness": 0.002},
        supports=[
            {"at": "boundary", "fix": ["z"]},
            {"at": {"x": 0}, "fix": ["x"]},
            {"at": {"point": [0, 0, 0]}, "fix": ["y"]},
        ],
        loads=[{"at": {"x": 1}, "force": [-1, 0, 0]}],
        analysis={"buckling_modes": 1},
    )
    mesh, halves = problem.fe_model.mesh, [[0, 1, 2, 0], [0, 2, 3, 0]]
    elements, uv = mesh.elements[:, halves].reshape(-1, 4), mesh.uv[:, halves].reshape(-1, 4, 2)
    mesh = replace(mesh, elements=elements, uv=uv, face=np.repeat(mesh.face, 2))
    outcome = start_outcome(study_problem(FEModel(problem.study, problem.cad, mesh)))
    expected = 4 * np.pi**2 * 200e9 * 0.002**3 / (12 * (1 - 0.3**2))
    assert calculix_answers(outcome, tmp_path).buckling_factors[0] == pytest.approx(expected, rel=0.02)


@needs_calculix
def test_a_web_on_a_skin_agrees_in_deflection_frequencies_and_buckling(tmp_path):
    outcome = analysed(
        *shapes.tbeam(1, 0.5, 4),
        mesh={"size": 0.125},
        material=STEEL,
        shell={"thickness": 0.02},
        regions=[{"at": {"face": 2}, "thickness": 0.012}],
        supports=[{"at": {"y": 0}, "fix": "clamped"}],
        loads=[{"at": {"face": 1}, "pressure": 1e3}, {"case": "end", "at": {"y": 4}, "force": [0, -1e4, 0]}],
        analysis={"frequencies": 2, "buckling_modes": 1},
    )
    assert len(assert_calculix_agrees(outcome, tmp_path, within=0.04)) == 4


@needs_calculix
def test_couples_act_about_every_axis(tmp_path):
    loads = [{"case": str(k), "at": {"x": 2}, "moment": list(100 * np.eye(3)[k])} for k in range(3)]
    probes = [{"name": "edge", "at": {"point": [1.5, 0, 0]}}]
    tables = {"mesh": {"divisions": [24, 6]}, "shell": {"thickness": 0.01}, "supports": CLAMPED_END}
    assert_calculix_agrees(analysed(shapes.plate(2, 0.5), loads=loads, probes=probes, **tables), tmp_path)


@needs_calculix
def test_an_unsymmetric_laminate_with_a_pad_bends_and_twists_alike(tmp_path):
    outcome = analysed(
        shapes.plate(4, 2),
        mesh={"divisions": [16, 8]},
        material={"E": 10e9, "nu": 0.3},
        laminates=[CARBON | {"plies": [30, 0, -60]}],
        stiffeners=RIBS | {"side": "top"},
        supports=CLAMPED_END,
        probes=[{"name": str(y), "at": {"point": [4, y, 0]}} for y in (0, 2)],
    )
    assert_calculix_agrees(outcome, tmp_path, within=0.02)


@needs_calculix
def test_the_optimised_vault_agrees_with_its_finer_check(tmp_path):
    tables = VAULT | {"mesh": {"divisions": [14, 18]}, "optimize": {"max_iterations": 25}}
    assert_calculix_agrees(optimised(problem_of(shapes.vault(5, 20), **tables)), tmp_path, within=0.05)


@needs_calculix
def test_a_crease_sharper_than_the_wall_is_thick_does_not_stop_calculix(tmp_path):
    turns = np.linspace(0, np.pi / 2, 7)
    bend = [(0.02 * np.sin(turn), 0.02 - 0.02 * np.cos(turn)) for turn in turns]
    profile = [
        *((x, 0) for x in np.linspace(-2, 0, 13)[:-1]),
        *bend,
        *((0.02, z) for z in np.linspace(0.02, 2, 13)[1:]),
    ]
    outcome = analysed(
        shapes.patch(np.array([[(x, y, z) for y in (0, 1)] for x, z in profile])),
        mesh={"size": 0.15},
        shell={"thickness": 0.1},
        supports=[{"at": {"z": 2}, "fix": "clamped"}],
    )
    assert_calculix_agrees(outcome, tmp_path)


@needs_calculix
def test_a_curved_laminate_with_a_step_in_its_wall_agrees(tmp_path):
    outcome = analysed(
        shapes.dome(2),
        mesh={"size": 0.25},
        laminates=[CARBON | {"plies": [0, 90], "direction": [1, 0.3, 0.2]}],
        stiffeners={"thickness": 0.005, "volume_fraction": 0.6},
        regions=[{"at": {"z": [0, 0.7]}, "stiffeners": "always"}],
    )
    assert_calculix_agrees(outcome, tmp_path, within=0.05)


def test_quadratic_elements_get_their_consistent_loads():
    loads = [{"area_force": [0, 0, -12.0]}, {"at": {"x": 2}, "line_force": [6, 0, 0]}]
    outcome = analysed(shapes.plate(2, 1), mesh={"divisions": [2, 1]}, loads=loads, supports=CLAMPED_END)
    model = deck_model(outcome.delivered, outcome.model, "study", "initial")
    mesh = QuadraticMesh(model)
    forces = sum(mesh.forces(part) for part in model.cases[0].loading.forces)
    for point, force in {(2, 0): (1, 0, 1), (2, 0.5): (4, 0, -4), (1, 0): (0, 0, 2), (1, 0.5): (0, 0, -8)}.items():
        assert forces[np.linalg.norm(mesh.nodes[:, :2] - point, axis=1).argmin(), :3] == pytest.approx(force, abs=1e-9)


def test_a_torque_keeps_its_size_on_a_coarse_circle():
    outcome = analysed(shapes.tube(1, 2), mesh={"divisions": [8, 2]})
    model = deck_model(outcome.delivered, outcome.model, "study", "initial")
    mesh, rim = QuadraticMesh(model), model.nodes[:, 2] > 1.99
    given = np.pad(np.cross([0, 0, 1.0], model.nodes) * rim[:, None], ((0, 0), (0, 3)))
    forces = mesh.forces(NodalForces(given, sides=mesh.sides[rim[mesh.sides].all(axis=1)]))
    assert np.cross(mesh.nodes, forces[:, :3]).sum(axis=0) == pytest.approx([0, 0, rim.sum()], abs=1e-9)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysed")
    study = write_study(
        folder,
        shapes.plate(2, 1),
        mesh={"divisions": [12, 6]},
        material=STEEL,
        laminates=[CARBON | {"at": {"x": [1, 2]}, "plies": [45, -45]}],
        supports=CLAMPED_END,
        loads=[{"case": "wind\n*END STEP", "pressure": 100.0}, {"at": {"x": 2}, "force": [-1e3, 0, 0]}],
        probes=[{"name": "tip", "at": {"point": [2, 0, 0]}}],
        analysis={"frequencies": 1, "buckling_modes": 1},
    )
    assert ribvault("analyse", study, "--direct", "--out", folder).status == 0
    return folder


def test_the_deck_for_abaqus_keeps_to_its_manual(folder):
    lines = (folder / "model_abaqus.inp").read_text().splitlines()
    steps = [line for line in lines if line.startswith("*STEP")]
    assert set(steps) == {"*STEP, PERTURBATION"}, "a general step would preload the buckling steps"
    assert lines.count("*END STEP") == len(steps)
    assert lines[lines.index("*ORIENTATION, NAME=AXES, DEFINITION=COORDINATES") + 2] == "3, 0."
    assert {"0.01, 3, MATERIAL1, 45", "0.01, 3, MATERIAL1, -45", "1, P, -100"} <= set(lines)
    assert max(line.count(",") for line in lines) < 16


@needs_calculix
def test_verify_compares_and_exits_with_3_on_a_disagreement(folder):
    done = ribvault("verify", folder)
    assert (done.status, "agree within 5%" in done.out, "Lowest buckling factor" in done.out) == (0, True, True)
    summary = summary_in(folder)
    summary["initial"]["frequencies"][0] *= 1.2
    (folder / "summary.json").write_text(json.dumps(summary))
    done = ribvault("verify", folder, "--json")
    assert done.status == 3
    assert [each["name"] for each in json.loads(done.out)["figures"] if not each["agrees"]] == ["Frequency 1"]


def test_verify_says_what_it_lacks(folder, tmp_path):
    done = ribvault("verify", tmp_path)
    assert (done.status, "no summary.json" in done.err) == (2, True)
    done = ribvault("verify", folder, "--ccx", "no-such-solver")
    assert (done.status, "Install CalculiX" in done.err) == (2, True)
