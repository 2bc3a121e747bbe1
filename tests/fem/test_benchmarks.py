"""Textbook problems, most from MacNeal and Harder, "A proposed standard set of problems"."""

from dataclasses import replace

import numpy as np
import pytest
from meshes import force, held, lattice, node_at, rim, solve, uniform

from ribvault.fem.analysis.stress import StressRecovery
from ribvault.fem.materials.sections import raised
from ribvault.fem.pressure_loads import Pressure
from ribvault.fem.spread_loads import LineLoad, PointLoad, SurfaceLoad

ALL = range(6)


def everywhere(grid):
    return np.arange(len(grid.elements))


def far_end(uv):
    nodes = np.flatnonzero(uv[:, 0] == 1)
    return np.column_stack([nodes[:-1], nodes[1:]])


def clamped_plate(n, thickness, **mesh):
    """The centre's deflection, in units of q L^4 / D."""
    grid, nodes, uv = lattice(lambda u, v: (u, v, 0), n, n, **mesh)
    result = solve(uniform(grid, nodes, thickness), held((rim(uv), ALL)), [Pressure(everywhere(grid), -1.0)])
    return result.displacements[0, :, 2].max() * thickness**3 / (12 * (1 - 0.3**2))


@pytest.mark.parametrize("mesh", [{}, {"jitter": 0.25}, {"triangles": 1.0}])
@pytest.mark.parametrize("thickness", [1e-2, 1e-3, 1e-4])
def test_thin_plate_does_not_lock(thickness, mesh):
    assert clamped_plate(24, thickness, **mesh) == pytest.approx(0.00126532, rel=0.015)


def test_thick_plate_deflects_in_shear_too():
    assert clamped_plate(32, 0.1) == pytest.approx(0.0015046, rel=0.005)


@pytest.mark.parametrize("triangles", [0.0, 1.0])
def test_plate_converges_at_second_order(triangles):
    errors = np.array([clamped_plate(n, 1e-4, triangles=triangles) - 0.00126532 for n in (8, 16, 32)])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.25)


def test_membrane_converges_at_second_order():
    """A strip clamped at one end, under an end moment in its plane: with no Poisson effect the answer is exact."""

    def error(n):
        grid, nodes, uv = lattice(lambda u, v: (2 * u, v - 0.5, 0), 2 * n, n, triangles=1.0)
        loads = [LineLoad(side[None], force(-12 * nodes[side, 1].mean())) for side in far_end(uv)]
        result = solve(uniform(grid, nodes, 1.0, poisson=0.0), held((uv[:, 0] == 0, ALL)), loads)
        return result.strain_energies[0] - 12

    errors = np.array([error(n) for n in (8, 16, 32)])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize(("triangles", "within"), [(0.0, 0.01), (1.0, 0.11)])
def test_cooks_membrane(triangles, within):
    """A triangle's constant strain makes it stiff in in-plane bending."""
    grid, nodes, uv = lattice(lambda u, v: (48 * u, 44 * u + v * (44 - 28 * u), 0), 16, 16, triangles)
    load = LineLoad(far_end(uv), force(0, 1), total=True)
    result = solve(uniform(grid, nodes, 1.0, poisson=1 / 3), held((uv[:, 0] == 0, ALL)), [load])
    assert result.displacements[0, node_at(uv, 1, 0.5), 1] == pytest.approx(23.96, rel=within)


@pytest.mark.parametrize(("triangles", "within"), [(0.0, 0.015), (0.3, 0.015), (1.0, 0.04)])
def test_scordelis_lo_roof(triangles, within):
    def roof(u, v):
        angle = np.radians(80 * u - 40)
        return 25 * np.sin(angle), 50 * v, 25 * np.cos(angle)

    grid, nodes, uv = lattice(roof, 32, 32, triangles)
    fixed = held((uv[:, 1] % 1 == 0, [0, 2]), ((uv == (0.5, 0)).all(axis=1), [1]))
    result = solve(uniform(grid, nodes, 0.25, 4.32e8, 0.0), fixed, [SurfaceLoad(everywhere(grid), force(0, 0, -90))])
    assert result.displacements[0, node_at(uv, 1, 0.5), 2] == pytest.approx(-0.3024, rel=within)
    assert result.reactions[0, :, 2].sum() == pytest.approx(90 * 25 * np.radians(80) * 50, rel=1e-3)


@pytest.mark.parametrize(
    ("thickness", "along_width", "across", "mesh"),
    [
        (0.32, 5.424e-3, 1.754e-3, (48, 8)),
        (0.0032, 5256, 1294, (48, 8)),
        (0.0032, 5256, 1294, (12, 2, 1.0)),
        (0.32, 5.424e-3, 1.754e-3, (48, 8, 0.5)),
    ],
)
def test_twisted_beam_whose_every_element_is_warped(thickness, along_width, across, mesh):
    def beam(u, v):
        return 12 * u, 1.1 * (v - 0.5) * np.cos(np.pi / 2 * u), 1.1 * (v - 0.5) * np.sin(np.pi / 2 * u)

    grid, nodes, uv = lattice(beam, *mesh)
    cases = [[LineLoad(far_end(uv), vector, total=True)] for vector in (force(0, 0, 1), force(0, 1, 0))]
    result = solve(uniform(grid, nodes, thickness, 29e6, 0.22), held((uv[:, 0] == 0, ALL)), *cases)
    tip = result.displacements[:, node_at(uv, 1, 0.5)]
    assert (tip[0, 2], tip[1, 1]) == pytest.approx((along_width, across), rel=0.02)


@pytest.mark.parametrize(("mesh", "within"), [((16, 16), 0.02), ((8, 8, 1.0), 0.05), ((8, 8, 0.5), 0.05)])
def test_pinched_hemisphere_bends_without_stretching(mesh, within):
    def quarter(u, v):
        around, up = np.pi / 2 * u, np.radians(72) * v
        return 10 * np.cos(around) * np.cos(up), 10 * np.sin(around) * np.cos(up), 10 * np.sin(up)

    grid, nodes, uv = lattice(quarter, *mesh)
    fixed = held((uv[:, 0] == 0, [1, 3, 5]), (uv[:, 0] == 1, [0, 4, 5]), ((uv == (0.5, 1)).all(axis=1), [2]))
    pulled, pushed = node_at(uv, 0, 0), node_at(uv, 1, 0)
    loads = [PointLoad(np.array([pulled]), force(1)), PointLoad(np.array([pushed]), force(0, -1))]
    result = solve(uniform(grid, nodes, 0.04, 6.825e7), fixed, loads)
    assert result.displacements[0, pulled, 0] == pytest.approx(0.094, rel=within)


@pytest.mark.parametrize("triangles", [0.0, 1.0])
def test_pinched_cylinder_between_diaphragms(triangles):
    def eighth(u, v):
        return 300 * np.sin(np.pi / 2 * u), 300 * v, 300 * np.cos(np.pi / 2 * u)

    grid, nodes, uv = lattice(eighth, 32, 32, triangles)
    mirrors = (uv[:, 0] == 0, [0, 4, 5]), (uv[:, 0] == 1, [2, 3, 4]), (uv[:, 1] == 0, [1, 3, 5])
    fixed, pinched = held(*mirrors, (uv[:, 1] == 1, [0, 2, 4])), node_at(uv, 0, 0)
    result = solve(uniform(grid, nodes, 3.0, 3e6), fixed, [PointLoad(np.array([pinched]), force(0, 0, -0.25))])
    assert result.displacements[0, pinched, 2] == pytest.approx(
        -1.8248e-5, rel=0.03
    )  # the reference has no shear under the load


def test_very_thin_curved_strip_does_not_lock():
    """A quarter ring, 10,000 times as wide as it is thick, against Castigliano's theorem."""
    grid, nodes, uv = lattice(lambda u, v: (np.cos(np.pi / 2 * u), 0.2 * v, np.sin(np.pi / 2 * u)), 24, 4)
    load = LineLoad(far_end(uv), force(0, 0, 1), total=True)
    result = solve(uniform(grid, nodes, 1e-4, poisson=0.0), held((uv[:, 0] == 0, ALL)), [load])
    assert result.displacements[0, node_at(uv, 1, 0.5), 2] == pytest.approx(np.pi / 4 * 12 / (0.2 * 1e-12), rel=0.005)


def test_cantilever_stress_on_both_faces():
    grid, nodes, uv = lattice(lambda u, v: (10 * u, v, 0), 10, 2)
    load = LineLoad(far_end(uv), force(5, 0, -1), total=True)
    structure = uniform(grid, nodes, 0.1, 1e9, 0.0)
    result = solve(structure, held((uv[:, 0] == 0, ALL)), [load])
    stresses = StressRecovery(structure, result.displacements[0])
    bending = (10 - structure.centres[:, 0]) * 6 / 0.1**2
    assert stresses.components[..., 0] == pytest.approx(50 + np.column_stack([-bending, bending]), rel=1e-6)
    assert stresses.von_mises[:, 1] == pytest.approx(50 + bending, rel=1e-6)


@pytest.mark.parametrize(("thickness", "offset"), [(0.01, 0.0), (1.0, 0.0), (0.01, 0.005)])
def test_stress_at_the_edges_reaches_the_root_of_a_coarse_cantilever(thickness, offset):
    grid, nodes, uv = lattice(lambda u, v: (10 * u, v, 0), 20 if offset else 4, 1)
    plain = uniform(grid, nodes, thickness, 1e9, 0.0)
    section, heights = raised(plain.section, np.full(len(plain.mass), offset)), plain.heights + offset
    structure = replace(plain, section=section, heights=heights, stress_at="edges")
    result = solve(structure, held((uv[:, 0] == 0, ALL)), [LineLoad(far_end(uv), force(0, 0, -1), total=True)])
    peak = StressRecovery(structure, result.displacements[0]).von_mises.max()
    assert peak == pytest.approx(10 * 6 / thickness**2, rel=0.02 if offset else 1e-6)
