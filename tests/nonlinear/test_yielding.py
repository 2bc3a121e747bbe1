"""Walls that yield: the return mapping, the tangent, and limit loads that theory knows."""

import numpy as np
import pytest
import shapes
from meshes import lattice, uniform
from modelling import CLAMP, LENGTH, ROOT, STEEL, THICKNESS, TIP, WIDTH, Analysed, strip
from pydantic import ValidationError

from ribvault.fem.blocks.shell import Shell
from ribvault.fem.materials.plasticity import YieldCurve, elastic_moduli, return_map, von_mises
from ribvault.fem.nonlinear import newton
from ribvault.fem.nonlinear.yielding import Yielding, YieldingWalls
from ribvault.study.config.materials import Material
from ribvault.study.nonlinear.analysis import follow_paths
from ribvault.study.nonlinear.whole import WholeCase

YIELD = 200e6
MILD = STEEL | {"yield_stress": YIELD}
SQUASH, PLASTIC_MOMENT = YIELD * WIDTH * THICKNESS, YIELD * WIDTH * THICKNESS**2 / 4
LIMIT_LOAD = {"up_to": 3, "large_deflection": False}
CURVES = {
    "level": YieldCurve(1.0, (1e-3,)),
    "slope": YieldCurve(1.0, (1e-3,), last_slope=0.02),
    "plateau first": YieldCurve(1.0, (1e-3, 1e-3, 1.5e-3, 1.6e-3), (0.0, 2e-3, 2.5e-3, 6e-3)),
}


def followed(analysed):
    return follow_paths(analysed.model, analysed.solution).figures()["default"]


def pulled(force=SQUASH, material=MILD, **tables):
    loads = [{"at": TIP, "force": [force, 0, 0]}]
    supports = [{"at": ROOT, "fix": ["x", "z", "ry"]}, {"at": {"point": [0, 0, 0]}, "fix": ["y"]}]
    return strip(
        **{"mesh": {"divisions": [20, 2]}, "material": material, "loads": loads, "supports": supports} | tables
    )


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_a_fibre_returns_to_its_yield_surface(curve):
    rng = np.random.default_rng(0)
    trial, earlier = rng.standard_normal((500, 3)), rng.uniform(0, 3e-3, 500)
    trial *= (curve.at(earlier)[0] * (1 + 10 ** rng.uniform(-4, 2, 500)) / von_mises(trial))[:, None]
    moduli = elastic_moduli(rng.uniform(0, 0.5, 500))
    flow = return_map(curve, moduli, trial, earlier)
    assert von_mises(trial - moduli * flow.plastic) == pytest.approx(curve.at(earlier + flow.equivalent)[0], rel=1e-8)


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_the_tangent_is_the_derivative_of_the_forces(curve):
    grid, nodes, _ = lattice(lambda u, v: (2 * u, v, 0.4 * u * v), 3, 2, triangles=0.3, jitter=0.2)
    structure, shell, rng = uniform(grid, nodes, 0.3), Shell(grid.elements), np.random.default_rng(1)
    walls = YieldingWalls(structure, Yielding((curve,), np.zeros(len(grid.elements), dtype=int)))
    first, second, direction = 1e-3 * rng.standard_normal((3, len(grid.elements), 4, 6))

    def settled(deformation, state):
        for _ in range(10):
            state = walls.respond(deformation, state)
        return state, state.relieved(shell.elastic_forces(structure, deformation), deformation)

    start = settled(first, walls.at_rest())[0].committed()
    state, _ = settled(first + second, start)
    ahead, behind = (settled(first + second + step * direction, state)[1] for step in (1e-6, -1e-6))
    tangent = state.softened(shell.elastic_forces(structure, direction), direction)
    assert len(state.rows) == len(grid.elements)
    assert tangent == pytest.approx((ahead - behind) / 2e-6, abs=1e-6 * np.abs(tangent).max())


@pytest.mark.parametrize("large_deflection", [False, True])
def test_a_bar_carries_its_squash_load(large_deflection):
    found = followed(pulled(SQUASH / 1.7, nonlinear={"up_to": 3, "large_deflection": large_deflection}))
    assert (found["outcome"], found["collapse"]) == ("plateau", pytest.approx(1.7, rel=5e-3))
    assert found["first_yield"] == pytest.approx(1.7, rel=2e-3)


def test_a_bar_stretches_along_its_hardening_slope():
    found = followed(pulled(1.2 * SQUASH, MILD | {"hardening": 2e9}, nonlinear={}))
    assert (found["collapse"], found["max_stress"]) == (None, pytest.approx(1.2 * YIELD, rel=1e-4))
    assert found["probes"]["tip"][0] == pytest.approx(LENGTH * YIELD * (1.2 / STEEL["E"] + 0.2 / 2e9), rel=2e-3)


def test_a_path_passes_the_plateau_of_a_table_and_ends_at_its_last_stress():
    table = [[0, YIELD], [0.02, YIELD], [0.05, 1.3 * YIELD], [0.12, 1.4 * YIELD]]
    found = followed(pulled(material=MILD | {"hardening": table}, nonlinear=LIMIT_LOAD))
    assert (found["outcome"], found["collapse"]) == ("plateau", pytest.approx(1.4, rel=5e-3))


def test_the_weaker_region_sets_the_load():
    regions = [{"at": {"x": [0.5, 2.0]}, "material": MILD | {"yield_stress": YIELD / 2}}]
    assert followed(pulled(regions=regions, nonlinear=LIMIT_LOAD))["collapse"] == pytest.approx(0.5, rel=5e-3)


def test_a_strip_carries_its_plastic_moment():
    loads = [{"at": TIP, "moment": [0, PLASTIC_MOMENT / 2, 0]}]
    found = followed(pulled(loads=loads, nonlinear=LIMIT_LOAD))
    assert found["collapse"] == pytest.approx(2, rel=0.01)
    assert found["first_yield"] == pytest.approx(4 / 3, rel=0.02)


def test_a_web_carries_its_plastic_moment_in_its_plane():
    loads = [{"at": TIP, "force": [0, YIELD * THICKNESS * WIDTH**2 / 4 / LENGTH, 0]}]
    found = followed(pulled(loads=loads, supports=[CLAMP], mesh={"divisions": [40, 4]}, nonlinear=LIMIT_LOAD))
    assert (found["outcome"], found["collapse"]) == ("plateau", pytest.approx(1.04, abs=0.04))


def test_a_step_that_is_given_up_leaves_no_plastic_strain():
    bar = pulled(1.1 * SQUASH, MILD | {"hardening": 2e9}, nonlinear={})
    case = WholeCase.of(bar.model, bar.solved, 0, 0).case
    start, equations = case.follow(1.0).last, case.equations()
    strains = start.state.plastic.peak_strains
    before = newton.step(equations, start, 1.05, None, 1e-6)
    assert newton.step(equations, start, 1.3, None, 1e-6).state.plastic.peak_strains.min() > 3 * strains.max()
    assert np.array_equal(start.state.plastic.peak_strains, strains)
    assert np.array_equal(newton.step(equations, start, 1.05, None, 1e-6).travelled, before.travelled)


def test_a_perfect_plate_is_followed_past_its_bifurcation():
    """At b / t = 120, von Karman's effective width carries 0.5 of the squash load; free edges leave a little less."""
    plate = Analysed(
        shapes.plate(1.2, 1.2),
        mesh={"divisions": [8, 8]},
        material=MILD | {"nu": 0.3},
        shell={"thickness": 0.01},
        supports=[{"at": "boundary", "fix": ["z"]}, {"at": ROOT, "fix": ["x"]}, {"at": {"uv": [0, 0]}, "fix": ["y"]}],
        loads=[{"at": {"x": 1.2}, "line_force": [-0.01 * YIELD, 0, 0]}],
        nonlinear={},
    )
    found = followed(plate)
    assert found["outcome"] == "limit point"
    assert 1.3 * found["linear_buckling"] < found["collapse"] < 0.5


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"yield_stress": 355}, "another unit"),
        ({"yield_stress": 355e9}, "another unit"),
        ({"hardening": 2e9}, "add yield_stress"),
        ({"yield_stress": YIELD, "hardening": 2e12}, "steeper than E"),
        ({"yield_stress": YIELD, "hardening": [[0, YIELD], [0.1, 3e8], [0.2, 2.5e8]]}, "falls from 3e.08 to 2.5e.08"),
        ({"yield_stress": YIELD, "hardening": [[0.1, 3e8], [0.05, 4e8]]}, "does not rise in row 2"),
        ({"yield_stress": YIELD, "hardening": [[0.1, 300]]}, "falls from yield_stress"),
        ({"yield_stress": YIELD, "hardening": [[0, 3e8], [0.1, 4e8]]}, "make them equal"),
        ({"yield_stress": YIELD, "hardening": [[0, YIELD], [15, 4e8]]}, "0.05 for 5%"),
    ],
)
def test_an_impossible_material_is_refused_with_its_cause(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        Material(**STEEL | keys)
