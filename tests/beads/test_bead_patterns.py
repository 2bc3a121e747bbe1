"""Whatever the optimiser proposes, the pattern keeps to the toolmaker's rules, and the mesh follows its walls."""

import numpy as np
import pytest
import shapely
import shapes
from beaded import (
    HEIGHT,
    WIDTH,
    bar,
    beaded_problem,
    drawn,
    either,
    plan_area,
    pressed,
    share_narrower_than,
    with_walls,
)

from ribvault.cad.mesh.data import element_areas
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.optim.core.evaluation import Evaluation
from ribvault.stiffeners.beads.pattern import TOP
from ribvault.stiffeners.beads.pressing import Pressing
from ribvault.stiffeners.beads.refining.rules import WallRules
from ribvault.stiffeners.beads.refining.steps import WallSteps
from ribvault.stiffeners.ribs.layout.skin import facet_normals

RUN = HEIGHT / np.tan(np.radians(60))


def pushed(basis, gradient, steps):
    """Returns the walls' variables after some steps down a constant gradient, as far as the rules let them go."""
    sizes, knots = basis.room.sizes, basis.shifts.shape[1] // 2
    runs = (np.array([sizes.least_run, sizes.most_run]) - sizes.run) / WIDTH
    lower, upper = np.repeat([[-1, 1], runs], knots, axis=0).T
    method = WallSteps(lower, upper, np.full(2 * knots, 0.08), slice(0, 2 * knots), lambda _: WallRules(basis), 0.0)
    x, memory = np.zeros(2 * knots), {}
    for _ in range(steps):
        x, memory = method.step(Evaluation(x, np.array([gradient @ x]), gradient[None]), memory, method.first_distance)
    return x


@pytest.mark.parametrize(("side", "seed", "push"), [("top", 0, 1), ("top", 1, -1), ("both", 2, 0), ("both", 3, 1)])
def test_any_field_and_gradient_give_beads_of_full_height_and_width_with_land_between(side, seed, push):
    never = {"at": {"x": [0, 3], "y": [0, 4]}, "stiffeners": "never"}
    problem = beaded_problem(shapes.holed_plate(16, 16, 1.5), beads={"side": side}, regions=[never])
    fe_model, room, random = problem.fe_model, problem.beads.room, np.random.default_rng(seed)
    waves = np.sin(fe_model.mesh.nodes @ random.normal(0, 0.7, (3, 8)) + random.uniform(0, 7, 8)).sum(axis=1) / 2
    field = (waves if side == "both" else np.maximum(0.5 + waves, 0)) * (room.at_nodes > 0)
    basis = pressed(fe_model, room, field).basis
    x = pushed(basis, 1e-3 * random.normal(push, 1, basis.shifts.shape[1]), steps=5)
    assert np.abs(x).max() > 0.2
    pattern = Pressing.of(fe_model, basis, x).pattern

    feet = [plan_area(pattern, each) for each in room.sides]
    for area in feet:
        assert area.area > WIDTH**2
        assert share_narrower_than(area, 0.98 * WIDTH) < 0.002
    covered = shapely.union_all(feet)
    assert share_narrower_than(shapely.Point(8, 8).buffer(13).difference(covered), 0.9 * WIDTH / 3) < 1e-4
    assert covered.distance(shapely.box(0, 0, 3, 4)) > 0
    assert covered.distance(shapely.Point(8, 8)) > 1.5
    nodes, lifts = pattern.skin.mesh.nodes, np.abs(pattern.pressed_nodes()[:, 2])
    assert not lifts[~shapely.contains_xy(covered.buffer(0.03), nodes[:, :2])].any()
    tops = shapely.union_all([plan_area(pattern, each, TOP) for each in room.sides])
    assert share_narrower_than(tops, 0.85 * WIDTH / 4) < 0.002
    assert lifts[shapely.contains_xy(tops.buffer(-0.03), nodes[:, :2])] == pytest.approx(HEIGHT)
    areas, corners = element_areas(pattern.skin.mesh), lifts[pattern.skin.mesh.elements]
    assert areas[corners.min(axis=1) > 0.999 * HEIGHT].sum() == pytest.approx(tops.area, rel=0.03)
    assert areas[corners.max(axis=1) > 0.001 * HEIGHT].sum() == pytest.approx(covered.area, rel=0.01)
    assert tops.boundary.distance(covered.boundary) > 0.98 * RUN  # the chords of an arc take 1%


def test_a_straight_bead_has_its_drawn_size_and_plane_walls_at_the_angle():
    problem = beaded_problem()
    pattern = with_walls(problem, drawn(problem, bar((2.5, 3), (7.5, 7), 2.2)), run=RUN).pattern
    mesh, nodes = pattern.skin.mesh, pattern.pressed_nodes()
    radius = 1.1 + RUN / 2
    assert plan_area(pattern, 1).area == pytest.approx(2 * radius * np.hypot(5, 4) + np.pi * radius**2, rel=0.02)
    assert element_areas(mesh).sum() == pytest.approx(100)

    slopes = np.degrees(np.arccos(np.minimum(facet_normals(nodes[mesh.elements])[:, 2], 1)))
    at_middle = slopes[np.linalg.norm(pattern.skin.centres[:, :2] - 5, axis=1) < 2]
    assert np.all((at_middle < 1e-3) | (np.abs(at_middle - 60) < 1))
    assert np.degrees(pattern.wall_angles(1, pattern.outlines[1][0])) == pytest.approx(60)


def test_the_mesh_keeps_a_top_that_is_narrower_than_its_elements():
    problem = beaded_problem(mesh={"size": 0.6})
    pattern = drawn(problem, either(bar((2.9, 2), (2.9, 8), 1.2), bar((6, 2), (7, 8), 1.2))).pattern
    is_top = pattern.lifts[pattern.skin.mesh.elements].min(axis=1) > 0.999 * HEIGHT
    assert element_areas(pattern.skin.mesh)[is_top].sum() == pytest.approx(plan_area(pattern, 1, TOP).area, rel=0.03)


def test_a_narrow_bead_is_widened_a_hair_is_dropped_and_a_slit_is_filled():
    problem = beaded_problem(mesh={"size": 0.25})
    beads = bar((2, 2), (2, 8), 0.8), bar((4, 2), (4, 8), 0.3), bar((6, 2), (6, 8), 1.7), bar((8, 2), (8, 8), 1.7)
    across = plan_area(drawn(problem, either(*beads)).pattern, 1).intersection(shapely.LineString([(0, 5), (10, 5)]))
    widths = sorted(line.length for line in across.geoms)
    assert widths == pytest.approx([1.03 * WIDTH, 3.7 + problem.beads.room.sizes.run], rel=0.03)


def test_a_pattern_has_the_symmetry_that_the_study_imposes():
    problem = beaded_problem(shapes.holed_plate(10, 10, 1), symmetry={"mirror": ["x"]})
    feet = plan_area(drawn(problem, bar((2, 2), (3, 8), 2)).pattern, 1)
    assert feet.symmetric_difference(shapely.affinity.scale(feet, -1, origin=(5, 5))).area < 0.005 * feet.area


def stiffness(pressing):
    return 1 / AnalysedDesign(pressing.fe_model, pressing.pattern.pressed_nodes(), {}).solved.strain_energies[0]


def test_a_bead_crosses_a_plane_of_symmetry_as_in_the_whole_sheet():
    edges = [{"at": at, "fix": "pinned"} for at in ({"x": 0}, {"y": 0}, {"y": 10})]
    half = beaded_problem(shapes.plate(5, 10), supports=[*edges, {"at": {"x": 5}, "fix": "symmetry"}])
    bead = bar((2, 5), (8, 5), 2.4)
    assert stiffness(drawn(half, bead)) == pytest.approx(2 * stiffness(drawn(beaded_problem(), bead)), rel=0.03)


def test_loads_and_supports_keep_their_places_on_the_cut_mesh():
    loads = [{"at": {"point": [4, 4, 0]}, "force": [0, 0, -5]}, {"at": {"x": [5, 7]}, "plan_force": [0, 0, -1]}]
    pressing = drawn(beaded_problem(loads=loads), bar((2.5, 3), (7.5, 7), 2.2))
    state = AnalysedDesign(pressing.fe_model, pressing.pattern.pressed_nodes(), {})
    assert state.figures()["reactions"]["default"] == pytest.approx([0, 0, 25, 120, -140, 0], abs=1e-3)


@pytest.mark.parametrize("draw", [None, [0, 0, -1]])
def test_walls_on_a_curved_sheet_are_no_steeper_than_allowed(draw):
    problem = beaded_problem(shapes.vault(5, 10), beads={"draw": draw} if draw else {})
    pressing = drawn(problem, lambda x, y, z: 1.2 - np.abs(y - 5))
    pattern = with_walls(problem, pressing, run=problem.beads.room.sizes.least_run).pattern
    # A draw lengthens all walls for the sake of those that face downhill, and this bead has few of these.
    assert (35 if draw else 55) < np.degrees(pattern.wall_angles(1, pattern.outlines[1][0]).max()) <= 60.1
    moves = pattern.pressed_nodes() - pattern.skin.mesh.nodes
    assert np.linalg.norm(moves, axis=1).max() == pytest.approx(HEIGHT)
    assert moves[:, :2].any() != bool(draw)
