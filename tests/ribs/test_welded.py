"""Welded ribs that the user draws: stock sections, planes, pieces and cost."""

import numpy as np
import pytest
import shapes
from ribbed import optimisation_of, planes
from studies import ribvault, write_study

from ribvault.stiffeners.ribs.stock.bars import bar_named
from ribvault.stiffeners.ribs.stock.bulb import polygon_of
from ribvault.stiffeners.ribs.stock.catalogues import CATALOGUES
from ribvault.study.design.schedule import STAGES

STEEL = {"E": 210e9, "nu": 0.3, "density": 7850}
PRICES = {"per_mass": 1.0, "per_length": 30.0, "per_piece": 10.0, "per_joint": 15.0}


def welded(face, lines, stock, ribs=None, **tables):
    table = {"stock": stock, "layout": "given", "lines": lines} | (ribs or {})
    tables = {"material": STEEL, "shell": {"thickness": 0.01}, "analysis": {"fine_check": False}} | tables
    return optimisation_of(face, stiffeners=table, **tables)


@pytest.mark.parametrize(
    ("name", "area", "centroid", "second_moment"),
    [("HP 120x7", 10.5, 70.7, 149), ("hp200×10", 25.6, 119.6, 1017), ("HP 400 x 14", 81.4, 254.9, 12924)],  # noqa: RUF001
)
def test_a_bulb_flat_has_its_tabled_properties(name, area, centroid, second_moment):
    bar = bar_named(name, 1.0)
    found, first, second = (float(bar.section.moment(bar.sizes, power)) for power in range(3))
    assert polygon_of(*bar.outline).area == pytest.approx(found)
    assert (found / 100, first / found) == pytest.approx((area, centroid), rel=0.005)
    assert (second - first**2 / found) / 1e4 == pytest.approx(second_moment, rel=0.005)


def test_every_catalogued_bar_has_its_name_and_its_outline():
    for name in (name for names in CATALOGUES.values() for name in names):
        bar = bar_named(name, 1000.0)
        assert bar.name == name
        assert polygon_of(*bar.outline).area == pytest.approx(bar.area)
    assert bar_named("T 200x8+100x12", 1.0).area == 200 * 8 + 100 * 12
    assert bar_named("L 100x50x6", 1.0).area == 100 * 6 + 44 * 6


def test_a_bulb_flat_with_its_plate_bends_as_a_beam():
    supports = [{"at": {"x": x}, "fix": ["y", "z"]} for x in (0, 6)]
    supports += [{"at": {"y": y}, "fix": ["rx"]} for y in (0, 0.4)] + [{"at": {"point": [3, 0.2, 0]}, "fix": ["x"]}]
    tables = {"mesh": {"size": 0.1}, "supports": supports, "loads": [{"pressure": 1e4}]}
    state = welded(shapes.plate(6, 0.4), planes(y=[0.2]), ["HP 200x10"], **tables).start_outcome().figures["initial"]
    bulb, plate = 25.6e-4, 40e-4
    second_moment = 1017e-8 + bulb * plate / (bulb + plate) * 0.1246**2
    assert state["max_displacement"] == pytest.approx(5 * 4e3 * 6**4 / (384 * 210e9 * second_moment), rel=0.03)


def test_pieces_joints_and_cost_of_a_grid_with_mixed_sections():
    lines = [line | {"section": "T 300x10+100x10"} for line in planes(x=[2])] + planes(y=[1, 2, 3])
    lines.append({"path": [[0, 1.5, 0], [2, 1.5, 0]]})
    outcome = welded(shapes.plate(4, 4), lines, ["FB 100x10"], cost=PRICES, mesh={"size": 0.25}).start_outcome()
    ribs, cost = (outcome.figures["initial"][key] for key in ("stiffeners", "cost"))
    assert (ribs["pieces"], ribs["joints"], ribs["sections"]) == (8, 7, 2)
    bars = 14 - 7 * 0.005
    mass = 7850 * (16 * 0.01 + 4 * 40e-4 + bars * 10e-4)
    parts = {"material": mass, "length": 30 * (4 + bars), "pieces": 80, "joints": 105}
    assert cost == pytest.approx(parts | {"total": sum(parts.values())}, rel=1e-6)


def test_a_ring_is_one_piece_until_a_higher_rib_cuts_it():
    tables = {"mesh": {"size": 0.3}, "supports": [{"at": {"z": 0}, "fix": "clamped"}]}
    cutting = [{"at": {"x": 0}, "section": "FB 150x10"}]
    for lines, expected in ((planes(z=[2]), (1, 0)), (planes(z=[2]) + cutting, (4, 4))):
        ribs = welded(shapes.tube(), lines, ["FB 100x10"], **tables).start_outcome().figures["initial"]["stiffeners"]
        assert (ribs["pieces"], ribs["joints"]) == expected


def test_an_end_within_the_skin_is_sniped():
    lines = [{"path": [[0, 2, 0], [3, 2, 0]]}]
    ribs = welded(shapes.plate(4, 4), lines, ["FB 200x10"], mesh={"size": 0.1}).start_outcome().figures["initial"]
    snipe = 0.15**2 / np.tan(np.radians(30)) / 2
    assert ribs["stiffeners"]["volume"] == pytest.approx((3 * 0.2 - snipe) * 0.01, rel=0.003)


def test_webs_stay_in_their_planes_on_a_dome():
    lines = [*planes(x=[0.3]), *planes(y=[0.0]), *planes(z=[0.5])]
    outcome = welded(shapes.dome(), lines, ["FB 60x6"], mesh={"size": 0.1}).start_outcome()
    mesh = outcome.pieces.mesh
    for index, (axis, level) in enumerate([(0, 0.3), (1, 0.0), (2, 0.5)]):
        web = outcome.delivered.nodes[mesh.strips.elements[mesh.rib_of_strip == index]]
        assert web[..., axis] == pytest.approx(level, abs=1e-3)


def test_the_cost_has_its_derivative():
    ribs = {"process": "welded", "profile": "blade", "height": 0.3, "thickness": [0.01, 0.03], "stock": None}
    tables = {"cost": PRICES, "optimize": {"objective": "cost"}, "limits": {"displacement": 0.1, "buckling": 0}}
    shape = {"bounds": [-1, 1], "control_points": [4, 4]}
    stiffening = welded(shapes.plate(), planes(x=[4], y=[5]), None, ribs, shape=shape, **tables).stiffening
    problem, random = stiffening.posed(stiffening.begin())[0], np.random.default_rng(0)
    lower, upper = problem.variables.bounds
    x, step = lower + random.uniform(0.4, 0.6, len(lower)) * (upper - lower), 1e-6 * random.normal(size=len(lower))
    behind, at, ahead = (problem.analyse(x + way * step, STAGES[-1]).soft for way in (-1, 0, 1))
    assert at.gradients @ step == pytest.approx((ahead.values - behind.values) / 2, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize(
    ("face", "ribs", "words"),
    [
        (shapes.plate(), {"stock": ["HP 125x7"]}, ["stiffeners.stock", "HP 125x7", '"HP 120x7"']),
        (shapes.plate(), {"stock": "bulb flat"}, ["stiffeners.stock", '"bulb flats"']),
        (shapes.plate(), {"lines": [{"at": {"x": 5}, "section": "FB 100"}]}, ["lines.0.section", "FB 100x8"]),
        (shapes.plate(), {"height": 0.05}, ["stiffeners.height", "0.1 m"]),
        (shapes.plate(), {"process": "milled"}, ["stock is for welded"]),
        (shapes.plate(), {"lines": [{"path": [[0, 1, 0], [5, 2, 0], [10, 1, 0]]}]}, ["lines.0", "one plane"]),
        (shapes.plate(), {"lines": [*planes(y=[5]), {"path": [[0, 3, 0], [10, 7, 0]]}]}, ["lines.1", "min_angle"]),
    ],
)
def test_bad_welded_ribs_are_refused_with_their_cause(face, ribs, words, tmp_path):
    table = {"stock": ["FB 100x8"], "layout": "given", "lines": planes(x=[5])} | ribs
    finished = ribvault("analyse", write_study(tmp_path, face, stiffeners=table), "--direct", "--out", tmp_path / "out")
    assert finished.status == 2
    assert all(word in finished.err for word in [*words, "study.toml"]), finished.err
