"""Section forces, principal stresses and units."""

import numpy as np
import pytest
import shapes
from studies import initial_state, problem_of

from ribvault.checks.units import implausible_values, unit_of

STRIP = {"material": {"E": 200e9, "nu": 0}, "supports": [{"at": {"x": 0}, "fix": "clamped"}]}


def test_a_cantilever_has_the_section_forces_of_statics():
    loads = [{"at": {"x": 10}, "force": [2e3, 0, -100]}]
    state = initial_state(problem_of(shapes.plate(10, 2), **STRIP, loads=loads))
    found, arm = state.section_results("default"), 10 - state.structure.centres[:, 0]
    assert found.membrane_forces == pytest.approx(np.tile([1e3, 0, 0], (len(arm), 1)), abs=1e-3)
    assert found.moments == pytest.approx(np.outer(50 * arm, [1, 0, 0]), abs=1e-3)
    assert found.shear_forces == pytest.approx(np.tile([-50, 0], (len(arm), 1)), abs=1e-3)
    bending = 6 * 50 * arm / 0.05**2
    assert found.principal_stresses[:, 1, 0] == pytest.approx(2e4 + bending)
    assert found.principal_stresses[:, 0, 1] == pytest.approx(2e4 - bending)


def test_shear_has_its_principal_directions_on_the_diagonals_whatever_the_mesh():
    supports = [
        {"at": "boundary", "fix": ["z"]},
        {"at": {"point": [0, 0, 0]}, "fix": ["x", "y"]},
        {"at": {"point": [10, 0, 0]}, "fix": ["y"]},
    ]
    edges = ({"x": 10}, [0, 1, 0]), ({"x": 0}, [0, -1, 0]), ({"y": 10}, [1, 0, 0]), ({"y": 0}, [-1, 0, 0])
    loads = [{"at": at, "line_force": force} for at, force in edges]
    state = initial_state(problem_of(shapes.holed_plate(radius=0.1), supports=supports, loads=loads))
    found, far = state.section_results("default"), np.linalg.norm(state.structure.centres - [5, 5, 0], axis=1) > 3
    assert np.median(found.membrane_forces[far], axis=0) == pytest.approx([0, 0, 1], abs=0.02)
    assert np.median(found.principal_stresses[far, 1], axis=0) == pytest.approx([20, -20], rel=0.02)
    assert np.median(np.abs(found.principal_directions[far, 1, 0] @ [1, 1, 0])) == pytest.approx(2**0.5, rel=0.01)


@pytest.mark.parametrize(
    ("figure", "length", "force", "unit"),
    [
        ("max_stress", "mm", "N", "MPa"),
        ("mass", "mm", "N", "t"),
        ("mass", "in", "lbf", "lbf·s²/in"),
        ("specific.0.probes.stress", "m", "kN", "m"),
        ("strain_energy", "m", "kN", "kN·m"),
        ("max_stress", "m", None, ""),
        ("buckling", "m", "N", ""),
    ],
)
def test_a_figure_has_the_unit_that_follows_from_length_and_force(figure, length, force, unit):
    assert unit_of(figure, length, force) == unit


@pytest.mark.parametrize(
    ("force", "material", "words"),
    [
        ("N", {"E": 210e9, "density": 7850}, []),
        ("kN", {"E": 33e6, "density": 2.5}, []),
        ("N", {"E": 210e3, "density": 7850}, ["material.E = 210000 is 0.00021 GPa"]),
        ("kN", {"E": 210e6, "density": 7850}, ["steel has 7.85."]),
    ],
)
def test_a_material_in_other_units_is_told(force, material, words):
    study = problem_of(shapes.plate(), units={"force": force}, material=material | {"nu": 0.3}).study
    found = list(implausible_values(study))
    assert len(found) == len(words) and all(word in warning for word, warning in zip(words, found))
