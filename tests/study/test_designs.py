"""Whole optimisations, against known optima and what an engineer expects."""

import numpy as np
import pytest
import shapes
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from studies import RIBS, VAULT, optimised, problem_of

from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements.quality import retained_quality
from ribvault.study.design.schedule import STAGES


def energy(outcome, state="crisp"):
    return outcome.figures[state]["strain_energy"]


@pytest.mark.parametrize("start_rise", [0, 3, 7])
def test_the_parabolic_arch_finds_its_best_rise(start_rise):
    arch = shapes.patch([[(x, y, z) for y in (0, 1)] for x, z in ((0, 0), (5, 2 * start_rise), (10, 0))], (2, 1))
    outcome = optimised(
        problem_of(
            arch,
            mesh={"divisions": [40, 2]},
            material={"E": 1e12, "nu": 0},
            shell={"thickness": 0.01},
            supports=[{"at": {"x": x}, "fix": "pinned"} for x in (0, 10)],
            loads=[{"plan_force": [0, 0, -1]}],
            shape={"move": "z", "bounds": [-6, 14], "control_points": "file", "max_area": np.inf},
        )
    )
    assert outcome.status == "converged"
    assert outcome.delivered.nodes[:, 2].max() == pytest.approx(5.47789, rel=0.005)


@pytest.fixture(scope="module")
def vault():
    return optimised(problem_of(shapes.vault(), **VAULT))


def test_shape_and_ribs_together_beat_ribs_alone(vault):
    ribs_alone = optimised(problem_of(shapes.vault(), **VAULT | {"shape": None}))
    assert vault.status == ribs_alone.status == "converged"
    assert energy(vault) < 0.5 * energy(ribs_alone) < 0.5 * energy(ribs_alone, "initial")
    assert energy(vault) == pytest.approx(energy(vault, "final"), rel=0.1)


def test_the_vault_keeps_its_limits(vault):
    start, crisp = (vault.figures[name] for name in ("initial", "crisp"))
    assert crisp["volume_fraction"] == pytest.approx(0.4, rel=0.03)
    assert crisp["area"] <= 1.102 * start["area"]
    assert np.abs(vault.delivered.nodes - vault.problem.fe_model.mesh.nodes).max() <= 2 + 1e-9


def test_the_vaults_ribs_are_connected_and_symmetric(vault):
    stiffened, grid = vault.delivered.density == 1, vault.problem.fe_model.grid
    _, labels = connected_components(Connectivity(grid.elements[stiffened], grid.node_count).neighbours)
    assert len(np.unique(labels[grid.elements[stiffened]])) == 1
    centres = vault.delivered.structure.corners.mean(axis=1)[stiffened]
    for mirrored in (centres * [-1, 1, 1], centres * [1, -1, 1] + [0, 20, 0]):
        assert KDTree(centres).query(mirrored)[0].max() < 1e-3


def test_the_alternating_scheme_takes_turns_and_does_about_as_well(vault):
    outcome = optimised(problem_of(shapes.vault(), **VAULT, optimize={"scheme": "alternating", "max_iterations": 300}))
    assert outcome.status == "converged"
    assert not outcome.history["step"][1::2].any()
    assert energy(outcome) == pytest.approx(energy(vault), rel=0.15)


def test_a_flat_plate_leaves_its_saddle_upward_and_stops_at_the_area_limit():
    outcome = optimised(problem_of(shapes.plate(), shape={"move": "z", "bounds": [-3, 3], "max_area": 1.05}))
    assert outcome.status == "converged"
    assert outcome.delivered.nodes[:, 2].max() > 1
    assert outcome.delivered.figures()["area"] == pytest.approx(105, rel=0.002)
    assert energy(outcome) < 0.01 * energy(outcome, "initial")


def test_no_element_collapses_when_shrinking_would_pay():
    problem = problem_of(
        shapes.plate(),
        supports=[{"at": {"x": 0}, "fix": "clamped"}],
        shape={"move": "x", "bounds": [-20, 20], "control_points": [3, 3]},
    )
    corners = optimised(problem).delivered.structure.corners
    assert 0.24 < retained_quality(problem.fe_model.grid, corners, problem.fe_model.start_structure.corners).min() < 0.4


def test_the_layout_does_not_depend_on_the_mesh():
    def layout(n):
        supports = [{"at": {"x": 0}, "fix": "clamped"}]
        problem = problem_of(
            shapes.plate(), mesh={"divisions": [n, n]}, supports=supports, stiffeners=RIBS | {"radius": 1.2}
        )
        return problem.fe_model.start_structure.corners.mean(axis=1), optimised(problem).delivered.density

    (coarse_centres, coarse), (fine_centres, fine) = layout(20), layout(40)
    assert np.mean(fine == coarse[KDTree(coarse_centres).query(fine_centres)[1]]) > 0.93


def test_the_start_is_not_quite_even_around_a_tube_but_keeps_its_mirrors():
    tables = {"supports": [{"at": {"z": 0}, "fix": "pinned"}], "loads": [{"at": {"z": 3}, "force": [3, 1, -2]}]}
    problem = problem_of(shapes.tube(1, 3), mesh={"divisions": [48, 24]}, stiffeners=RIBS, **tables)
    centres, density = (
        problem.fe_model.start_structure.centres,
        problem.variables.design(problem.variables.start(STAGES[0]), STAGES[0]).fields["density"],
    )
    assert density == pytest.approx(0.4, abs=0.03)
    assert np.ptp(density[np.isclose(centres[:, 2], centres[0, 2])]) > 1e-4
    assert density[KDTree(centres).query(centres * [-1, 1, 1])[1]] == pytest.approx(density, abs=1e-5)
