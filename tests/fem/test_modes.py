import numpy as np
import pytest
from meshes import force, held, lattice, rim, solve, uniform

from ribvault.fem.analysis.modes import LOOSE, Buckling, Vibration
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.pressure_loads import Pressure
from ribvault.fem.spread_loads import LineLoad

GRID, NODES, UV = lattice(lambda u, v: (10 * u, 10 * v, 0), 32, 32)
# Its mass per area is its thickness, so the modulus is over a density of 8000.
PLATE = uniform(GRID, NODES, 0.05, 200e9 / 8000)
WEIGHT = [Pressure(np.arange(len(GRID.elements)), 1.0)]


def along(nodes, vector):
    return LineLoad(np.column_stack([nodes[:-1], nodes[1:]]), vector)


@pytest.mark.parametrize(
    ("support", "nafems"),
    [((rim(UV), [0, 1, 2]), [2.377, 5.942, 5.942, 9.507]), ((UV[:, 0] == 0, range(6)), [0.421, 1.029, 2.582, 3.306])],
)
def test_plate_frequencies(support, nafems):
    assert Vibration(solve(PLATE, held(support), WEIGHT), 4).frequencies == pytest.approx(nafems, rel=0.02)


def test_a_start_that_lacks_the_lowest_mode_still_finds_it():
    solved = solve(PLATE, held((rim(UV), [0, 1, 2])), WEIGHT)
    modes = Vibration(solved, 5)
    assert Vibration(solved, 4, modes.pairs.vectors[1:], LOOSE).frequencies == pytest.approx(
        modes.frequencies[:4], rel=1e-4
    )


def pushed_plate(push, pull=0.0):
    fixed = held((rim(UV), [2]), (UV[:, 0] == 0, [0]), (UV[:, 1] == 0, [1]))
    edges = [along(np.flatnonzero(UV[:, 0] == 1), force(-push)), along(np.flatnonzero(UV[:, 1] == 1), force(0, pull))]
    rigidity = 25e6 * 0.05**3 / (12 * (1 - 0.3**2))
    return Buckling(solve(PLATE, fixed, edges), 0, 2).factors / (np.pi**2 * rigidity / 100)


def test_plate_buckles_in_one_and_two_half_waves():
    assert pushed_plate(1.0) == pytest.approx([4, 6.25], rel=0.01)


def test_only_positive_factors_count_where_tension_prevails():
    # (m^2 + 1)^2 / (m^2 - 3) for m half waves; reversed, the load would buckle the plate at -2.
    assert pushed_plate(1.0, pull=3.0) == pytest.approx([100 / 6, 289 / 13], rel=0.03)


def test_tension_alone_has_no_factor():
    assert len(pushed_plate(-1.0)) == 0


def test_cylinder_under_axial_load():
    around, rows, thickness = 144, 24, 0.01
    grid, nodes, uv = lattice(lambda u, v: (np.cos(2 * np.pi * u), np.sin(2 * np.pi * u), 0.7 * v), around, rows)
    count = around * (rows + 1)
    grid, nodes, uv = Connectivity(grid.elements % count, count), nodes[:count], uv[:count]
    top = np.flatnonzero(uv[:, 1] == 1)
    fixed = held((uv[:, 1] % 1 == 0, [0, 1]), (uv[:, 1] == 0, [2]))
    solved = solve(
        uniform(grid, nodes, thickness, poisson=0.0), fixed, [along(np.r_[top, top[0]], force(0, 0, -thickness))]
    )
    # E t / (R sqrt(3 (1 - nu^2))), or 0.605 E t / R in steel. With no Poisson effect the held ends do not disturb it.
    assert Buckling(solved, 0, 1).factors[0] == pytest.approx(thickness / np.sqrt(3), rel=0.03)
