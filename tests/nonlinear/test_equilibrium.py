"""The element under finite rotations, the tangent, and each kind of load, block and link."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from meshes import force, held, lattice, rim, solve_statics, uniform
from nonlinear_models import at_point, case_of, cylindrical, follow, moves_at_design_load, on_edge, roof
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from ribvault.fem.analysis.modes import Buckling
from ribvault.fem.analysis.system import solver_for
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.fem.blocks.springs import Bushes, Springs
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.dofs import DofMap
from ribvault.fem.links import DistributingLink, RigidLinks
from ribvault.fem.loads import EnforcedDisplacement, Factored, Temperature
from ribvault.fem.nonlinear import newton
from ribvault.fem.nonlinear.blocks import nonlinear_blocks
from ribvault.fem.nonlinear.configuration import Configuration
from ribvault.fem.nonlinear.path import Outcome
from ribvault.fem.pressure_loads import Hydrostatic, Pressure

GRID, NODES, UV = lattice(lambda u, v: (2 * u, v, 0.4 * u * v + 0.2 * u**2), 4, 3, triangles=0.3, jitter=0.2)
EVERYWHERE, ALL = np.arange(len(GRID.elements)), np.ones(6, dtype=bool)


def beams(pairs, area, second_moment, modulus=1.0):
    ones = np.ones(len(pairs))
    moments, shear_areas = second_moment * ones[:, None, None] * np.eye(2), np.full((len(pairs), 2), np.inf)
    stiffnesses = modulus * ones, 0.4 * modulus * ones, area * ones, moments, 2 * second_moment * ones, shear_areas
    return Beams(np.array(pairs), *stiffnesses, ones, np.outer(ones, [0.3, 1.0, 0.1]))


def with_nodes(structure, extra, **changes):
    nodes = np.vstack([structure.nodes, extra])
    return replace(structure, nodes=nodes, grid=Connectivity(structure.grid.elements, len(nodes)), **changes)


def mixed():
    """Warped quadrilaterals and triangles, with a beam, a rod and a bush."""
    parts = (
        beams([[1, 6], [6, 18]], 1e-2, 1e-4),
        Rods(np.array([[3, 19]]), np.ones(1), np.full(1, 1e-4), np.ones(1)),
        Bushes(np.array([[9, 15]]), np.full((1, 6), 1e-4), np.eye(3)[None]),
    )
    return replace(uniform(GRID, NODES, 0.05), parts=parts)


@pytest.mark.parametrize("angle", [1e-6, 1.0, np.pi, 2 * np.pi, 40.0])
def test_a_rigid_turn_of_any_size_strains_nothing(angle):
    spin = angle * np.array([2, -1, 2]) / 3
    translations = Rotation.from_rotvec(spin).apply(NODES) - NODES + [3, 4, 5]
    turned = Configuration.at_rest(len(NODES)).moved_by(np.hstack([translations, np.tile(spin, (len(NODES), 1))]))
    for block in nonlinear_blocks(mixed()):
        assert block.deformation(turned) == pytest.approx(0, abs=1e-13)


def linked(link):
    structure = with_nodes(mixed(), [[2.4, 0.5, 1.2]], dofs=DofMap(links=(link,)))
    fixed = np.vstack([held((UV[:, 0] == 0, range(6))), np.zeros(6, dtype=bool)])
    return structure, fixed, [at_point(20, force(-2e-5, 1e-5, 2e-5))]


CLAMPED, TIP = held((UV[:, 0] == 0, range(6))), np.arange(16, 20)
PROBLEMS = {
    "force": (mixed(), CLAMPED, [at_point(19, force(0, 0, -5e-5))]),
    "moment": (mixed(), CLAMPED, [at_point(19, force(0, 0, 0, 2e-5, 2e-5, 1e-5))]),
    "pressure": (mixed(), CLAMPED, [Pressure(EVERYWHERE, 6e-5)]),
    "water": (mixed(), CLAMPED, [Hydrostatic(EVERYWHERE, 5e-5, 1.5)]),
    "rigid link": linked(RigidLinks(np.full(4, 20), TIP, ALL)),
    "distributing link": linked(DistributingLink(20, TIP, np.tile([1, 1, 1, 0.1, 0.1, 0.1], (4, 1)), ALL)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_newtons_method_converges_quadratically(name):
    case = case_of(*PROBLEMS[name])
    start = case.follow(1.0).last
    assert start.factor == 1 and np.abs(start.state.configuration.moves[:, 3:]).max() > 0.2
    errors = np.array(newton.step(case.equations(), start, 1.5, None, tolerance=1e-9).corrections)
    pairs = [(before, after) for before, after in pairwise(errors) if before < 1e-2 and after > 1e-11]
    assert errors[-1] < 1e-9 and len(errors) <= 6
    assert all(after < 100 * before**2 for before, after in pairs)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_small_load_gives_the_linear_answer(name):
    structure, fixed, loads = PROBLEMS[name]
    case = case_of(structure, fixed, [Factored(load, 1e-5) for load in loads])
    linear = solve_statics(structure, solver_for(structure, fixed), [case.loads]).displacements[0]
    assert moves_at_design_load(case.follow(1.0)) == pytest.approx(linear, abs=1e-4 * np.abs(linear).max())


def test_a_pressure_follows_the_wall():
    """A ring buckles at 3 EI / R^3 under a fluid's pressure, and at 4 EI / R^3 under one that keeps its direction."""
    grid, nodes, uv, symmetry = cylindrical(1.0, 0.05, np.pi / 2, 24, 1)
    fixed = held(*symmetry, (uv[:, 0] == 1, [2, 3, 4]), (uv[:, 1] == 1, [3, 5]))
    path = follow(uniform(grid, nodes, 0.01, 12e6, 0.0), fixed, [Pressure(np.arange(24), 1.0)], target=10)
    assert (path.outcome, path.collapse) == (Outcome.BIFURCATION, pytest.approx(3, rel=0.01))
    assert path.last_stable.factor <= path.collapse


PLATE_GRID, PLATE_NODES, PLATE_UV = lattice(lambda u, v: (u, v, 0), 14, 14)
PLATE = uniform(PLATE_GRID, PLATE_NODES, 0.01, 12e6 * 0.91 / np.pi**2)  # its rigidity is 1 / pi^2
PLATE_SUPPORTS = (rim(PLATE_UV), [2]), (PLATE_UV[:, 0] == 0, [0]), (PLATE_UV[:, 1] == 0, [1])
PUSH = on_edge(PLATE_UV[:, 0] == 1, force(-1))


def test_a_perfect_plate_is_not_safe_beyond_its_bifurcation():
    path = follow(PLATE, held(*PLATE_SUPPORTS), [Factored(PUSH, 10)])
    assert (path.outcome, path.collapse) == (Outcome.BIFURCATION, pytest.approx(0.4, rel=0.015))
    assert path.at_design_load is None


def test_an_imperfect_plate_buckles_gently_and_does_not_jump_to_the_flat_branch():
    bow = np.outer(np.sin(np.pi * PLATE_UV).prod(axis=1), [0, 0, 1e-5])
    path = case_of(PLATE, held(*PLATE_SUPPORTS), [Factored(PUSH, 5)]).with_imperfection(bow).follow(1.0)
    assert path.outcome == Outcome.REACHED
    assert moves_at_design_load(path)[:, 2].max() > 0.01


@pytest.mark.parametrize(("constant", "total"), [(3, 4.0), (5, 5.0)])
def test_constant_loads_are_not_scaled(constant, total):
    path = follow(PLATE, held(*PLATE_SUPPORTS), [PUSH, Factored(PUSH, constant, made_constant=True)], target=5)
    assert constant + path.collapse == pytest.approx(total, rel=0.015)
    assert (path.collapse == 0) == (constant > 4)


@pytest.mark.parametrize("cause", ["temperature", "displacement"])
def test_a_plate_between_walls_buckles_at_its_critical_strain(cause):
    far = PLATE_UV[:, 0] == 1
    critical = 4 * np.pi**2 * 0.01**2 / (12 * 0.91)
    load = {
        "temperature": Temperature(1.0, np.full(196, critical)),
        "displacement": EnforcedDisplacement(np.flatnonzero(far), force(-critical)),
    }[cause]
    assert follow(PLATE, held(*PLATE_SUPPORTS, (far, [0])), [load], target=3).collapse == pytest.approx(1, rel=0.015)


def beside_a_held_plate(extra, supports, **changes):
    """Parts on nodes of their own, which are numbered from 4."""
    grid, nodes, _ = lattice(lambda u, v: (u, v, -1), 1, 1)
    fixed = np.vstack([np.ones((4, 6), dtype=bool), np.array([np.isin(range(6), dofs) for dofs in supports])])
    return with_nodes(uniform(grid, nodes, 0.1), extra, **changes), fixed


def column(count):
    nodes, pairs = np.outer(np.linspace(0, 1, count + 1), [0, 0, 1]), 4 + np.arange(count)[:, None] + [0, 1]
    return beside_a_held_plate(nodes, [range(6)] + [[]] * count, parts=(beams(pairs, 1e6, 1.0),))


def test_a_column_of_two_beams_buckles_at_eulers_load():
    path = follow(*column(2), [at_point(6, force(0, 0, -1))], target=10)
    assert (path.outcome, path.collapse) == (Outcome.BIFURCATION, pytest.approx(np.pi**2 / 4, rel=3e-3))


def test_a_cantilever_of_four_beams_follows_the_elastica():
    tip = moves_at_design_load(follow(*column(4), [at_point(8, force(4))]))[8]
    assert tip[[0, 2]] == pytest.approx([0.66996, -0.32894], rel=1e-3)  # Mattiasson's table, for P L^2 / EI = 4


def test_a_shallow_truss_snaps_at_its_limit_load():
    rod = Rods(np.array([[4, 5]]), np.ones(1), np.ones(1), np.ones(1))
    structure, fixed = beside_a_held_plate([[0, 0, 0], [1, 0, 0.2]], [range(6), [0, 1]], parts=(rod,))
    heights = np.linspace(0, 0.2, 2001)
    exact = np.max(heights * (1 / np.hypot(1, heights) - 1 / np.hypot(1, 0.2)))
    path = follow(structure, fixed, [at_point(5, force(0, 0, -1))])
    assert (path.outcome, path.collapse) == (Outcome.LIMIT_POINT, pytest.approx(exact, rel=2e-3))


def pendulum():
    """An upright rigid arm of length 1, on a spring of stiffness 1 about y."""
    spring, arm = (
        Springs(np.array([[4]]), np.diag([0, 0, 0, 0, 1.0, 0])[None]),
        RigidLinks(np.array([4]), np.array([5]), ALL),
    )
    return beside_a_held_plate(
        [[0, 0, 0], [0, 0, 1]], [[0, 1, 2, 3, 5], []], parts=(spring,), dofs=DofMap(links=(arm,))
    )


def test_a_rigid_arm_turns_without_stretching():
    angle = brentq(lambda turn: turn - 3 * np.cos(turn), 0, 2)
    tip = moves_at_design_load(follow(*pendulum(), [at_point(5, force(3))]))[5]
    assert tip[[0, 2, 4]] == pytest.approx([np.sin(angle), np.cos(angle) - 1, angle], abs=1e-5)


def test_a_load_on_a_rigid_arm_topples_it():
    path = follow(*pendulum(), [at_point(5, force(0, 0, -3))])
    assert (path.outcome, path.collapse) == (Outcome.BIFURCATION, pytest.approx(1 / 3, rel=3e-3))


def test_a_hole_does_not_buckle():
    is_hole = np.abs(PLATE.centres[:, :2] - 0.5).max(axis=1) < 0.2
    section = PLATE.section * np.where(is_hole, 1e-7, 1.0)[:, None]
    section[is_hole, 12:21] *= 1e-3
    structure = replace(PLATE, section=section, void_interpolation=1.0 - is_hole)
    solved = solve_statics(structure, solver_for(structure, held(*PLATE_SUPPORTS)), [[PUSH]])
    collapse = follow(structure, held(*PLATE_SUPPORTS), [PUSH], target=10).collapse
    assert collapse == pytest.approx(Buckling(solved, 0, 1).factors[0], rel=0.02)


def test_a_path_that_does_not_converge_says_how_far_it_got(monkeypatch):
    def failing_above(equations, start, factor, *arguments):
        return newton.step(equations, start, factor, *arguments) if factor < 0.5 else None

    monkeypatch.setattr("ribvault.fem.nonlinear.path.step", failing_above)
    path = follow(*roof(12.7))
    assert (path.outcome, path.collapse, path.at_design_load) == (Outcome.NOT_CONVERGED, None, None)
    assert path.reached == pytest.approx(0.5, rel=0.02)
