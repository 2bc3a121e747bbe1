"""What `verify` compares and confirms, and faults of CalculiX that the deck must avoid."""

import json

import numpy as np
import pytest
import shapes
from modelling import LENGTH, STEEL, STRIP, TIP, WIDTH
from other_solvers import assert_calculix_agrees, needs_calculix
from studies import problem_of, ribvault, start_outcome, summary_in, write_study

from ribvault.export.calculix import comparison
from ribvault.export.deck_loads import loading_of
from ribvault.fem.pressure_loads import Pressure

pytestmark = needs_calculix

PLATE = {"mesh": {"divisions": [6, 6]}, "material": STEEL | {"nu": 0.3}, "shell": {"thickness": 0.01}}


def analysed(folder, face, **tables):
    assert ribvault("analyse", write_study(folder, face, **tables), "--direct", "--out", folder / "out").status == 0
    return folder / "out"


def compared(folder, face, within=0.03, **tables):
    return assert_calculix_agrees(start_outcome(problem_of(face, **tables)), folder, within)


def test_a_displacement_of_zero_gets_no_percentage(tmp_path):
    probes = [{"name": "middle", "at": {"point": [0.5, 0.5, 0]}}]
    out = analysed(tmp_path, shapes.plate(1, 1), **PLATE, loads=[{"temperature": 1}], probes=probes)
    done = ribvault("verify", out)
    assert (done.status, done.out.count("both are zero")) == (0, 2)

    deck = out / "model.inp"
    deck.write_text(deck.read_text().replace("*CLOAD, OP=NEW", "*CLOAD, OP=NEW\n25, 3, 100."))
    done = ribvault("verify", out, "--json")
    figure = json.loads(done.out)["figures"][0]
    assert (done.status, figure["ours"], figure["difference"]) == (3, 0, None)


def test_a_collapse_that_calculix_loads_past_is_not_confirmed(tmp_path, monkeypatch):
    push = {"loads": [{"at": TIP, "force": [-2e4, 0, 0]}], "mesh": {"divisions": [8, 2]}, "nonlinear": {}}
    out = analysed(tmp_path, shapes.plate(LENGTH, WIDTH), **STRIP | push)
    done = ribvault("verify", out)
    assert (done.status, "collapse factor is not compared" in done.err + done.out) == (0, True)

    deck = out / "model.inp"
    deck.write_text(deck.read_text() + "** WITHOUT THE IMPERFECTION\n")
    monkeypatch.setattr(comparison, "collapse_factor", lambda *_: 1.25)
    done = ribvault("verify", out)
    assert (done.status, "not confirmed" in done.err + done.out) == (3, True)


def test_springs_count_once_in_buckling(tmp_path):
    supports = [{"at": {"x": 0}, "fix": "pinned"}, {"at": TIP, "stiffness": {"z": 1e3}}]
    tables = {"supports": supports, "loads": [{"at": TIP, "force": [-1e3, 0, 1]}], "analysis": {"buckling_modes": 1}}
    outcome = start_outcome(problem_of(shapes.plate(LENGTH, WIDTH), **STRIP | tables))
    assert outcome.figures["initial"]["buckling_factors"] == pytest.approx([LENGTH], rel=1e-3)
    assert "Lowest buckling factor" in assert_calculix_agrees(outcome, tmp_path, within=0.005)


def test_heat_keeps_the_angle_of_a_curved_wall(tmp_path):
    supports = [{"at": {"x": -1}, "fix": ["x", "z"]}, {"at": {"x": 1}, "fix": ["z"]}]
    supports.append({"at": {"point": [-1, 0, 0]}, "fix": ["y"]})
    tables = PLATE | {"mesh": {"divisions": [16, 2]}, "supports": supports, "loads": [{"temperature": 30}]}
    compared(tmp_path, shapes.vault(1, 0.3), within=1e-3, **tables)


def test_a_point_force_in_the_plane_is_compared_where_the_displacement_is_bounded(tmp_path):
    supports, loads = [{"at": {"x": 0}, "fix": "clamped"}], [{"at": {"point": [1, 1, 0]}, "force": [-1e3, 500, 0]}]
    found = compared(tmp_path, shapes.plate(1, 1), **PLATE, supports=supports, loads=loads, within=0.05)
    assert list(found) == ["Largest displacement beside point forces"]


def test_buckling_on_an_arm_is_compared_without_its_turning(tmp_path):
    loads = [{"at": TIP, "force": [-1e3, 0, 0], "through": [1.5 * LENGTH, WIDTH / 2, 0]}]
    found = compared(
        tmp_path, shapes.plate(LENGTH, WIDTH), **STRIP | {"loads": loads, "analysis": {"buckling_modes": 1}}
    )
    assert "Lowest buckling factor within CalculiX's limits" in found


def test_shallow_water_has_its_moment_in_the_deck():
    wall, supports = shapes.quad((0, 0, 0), (1, 0, 0), (1, 0, 1), (0, 0, 1)), [{"at": {"z": 0}, "fix": "clamped"}]
    loads = [{"hydrostatic": {"level": 0.2, "weight": 1e4}}]
    problem = problem_of(wall, **PLATE, supports=supports, loads=loads)
    structure = problem.fe_model.start_structure
    loading = loading_of(problem.fe_model.conditions.loads, structure, np.zeros(len(structure.areas)))
    forces = loading.nodal_forces() + Pressure(np.arange(36), loading.pressure[:, None]).forces(structure)
    assert forces[:, 1] @ structure.nodes[:, 2] == pytest.approx(1e4 * 0.2**3 / 6)


def test_a_rod_buckles_in_the_deck_and_keeps_its_mass_at_its_ends(tmp_path):
    foot, tip = [LENGTH, WIDTH / 2, -2], {"point": [LENGTH, WIDTH / 2, 0]}
    tables = {
        "rods": [{"start": tip, "end": foot, "section": {"diameter": 0.01}}],
        "supports": [{"at": {"x": 0}, "fix": "pinned"}, {"at": {"point": foot}, "fix": "pinned"}],
        "loads": [{"at": tip, "force": [0, 0, -100]}],
        "analysis": {"buckling_modes": 1, "frequencies": 2},
    }
    assert "Lowest buckling factor" in compared(tmp_path, shapes.plate(LENGTH, WIDTH), within=0.01, **STRIP | tables)
    read_back = ribvault("analyse", tmp_path / "model.bdf", "--direct", "--out", tmp_path / "again")
    assert read_back.status == 0, read_back.err
    euler = np.pi**2 * STEEL["E"] * np.pi * 0.01**4 / 64 / 2**2
    assert summary_in(tmp_path / "again")["initial"]["buckling_factors"][0] == pytest.approx(euler / 100, rel=1e-3)
