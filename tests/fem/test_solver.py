import numpy as np
import pytest
from meshes import force, held, lattice, rim, solve_statics, uniform

from ribvault.fem.analysis.rigid_body import unresisted_motions
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.linalg.factorisations import Cholmod, SuperLU
from ribvault.fem.linalg.solver import Solver
from ribvault.fem.pressure_loads import Pressure
from ribvault.fem.spread_loads import PointLoad

GRID, NODES, UV = lattice(lambda u, v: (4 * u, 2 * v, u * (1 - u)), 7, 6, triangles=0.2)
CASES = [[Pressure(np.arange(len(GRID.elements)), 1.0)], [PointLoad(np.array([20]), force(1, 2, 3, 4, 5, 6))]]


def free_motions(fixed):
    motions = unresisted_motions(uniform(GRID, NODES, 0.05), fixed)
    return motions.phrases(0) if len(motions) else []


def solved_by(kind):
    pattern = Pattern(GRID)
    solver = Solver(pattern, held((rim(UV), [0, 1, 2])), kind(pattern))
    return solve_statics(uniform(GRID, NODES, 0.05), solver, CASES)


def test_the_fallback_solver_agrees_with_cholmod():
    assert solved_by(SuperLU).displacements == pytest.approx(solved_by(Cholmod).displacements, rel=1e-7, abs=1e-6)


def test_a_solver_that_miscomputes_is_replaced_with_a_warning(caplog):
    class Faulty(Cholmod):
        def solve(self, right_sides):
            return super().solve(right_sides) * np.linspace(1, 1.001, len(right_sides))[:, None]

    assert np.array_equal(solved_by(Faulty).displacements, solved_by(SuperLU).displacements)
    (warning,) = caplog.messages
    assert "Faulty" in warning and "SuperLU takes over" in warning


def test_reactions_balance_forces_and_moments():
    result = solved_by(Cholmod)
    total = result.forces + result.reactions
    assert total[..., :3].sum(axis=1) == pytest.approx(0, abs=1e-8)
    assert (np.cross(NODES, total[..., :3]) + total[..., 3:]).sum(axis=1) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("support", "expected"),
    [
        ((rim(UV), [0, 1, 2]), []),
        ((UV[:, 0] == 0, [0, 1, 2, 4]), []),
        ((UV[:, 0] == 1, [0, 1, 2]), ["turn about the y direction through [4, 1, 0]"]),
        ((UV[:, 0] % 1 == 0, [0, 2]), ["slide along y"]),
        ((rim(UV), [2]), ["slide along x", "slide along y", "turn about the z direction through [2, 1, 0.1429]"]),
    ],
)
def test_free_motions_are_named(support, expected):
    assert free_motions(held(support)) == expected


def test_one_pin_leaves_three_turns():
    phrases = free_motions(held((~UV.any(axis=1), [0, 1, 2])))
    assert [phrase.split()[3] for phrase in phrases] == ["x", "y", "z"]
