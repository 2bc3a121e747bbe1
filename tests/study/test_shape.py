import numpy as np
import pytest
import shapes
from studies import problem_of

WAVY = shapes.patch([[(x / 2, y / 2, 0.1 * np.sin(x + y)) for y in range(21)] for x in range(21)], (3, 3))
FACES = {"vault": shapes.vault(), "dome": shapes.dome(5.0), "tube": shapes.tube(2.0, 8.0), "dense net": WAVY}


def moved_at_random(face, move="normal", **tables):
    problem = problem_of(face, **{"mesh": {"size": 0.5}, "shape": {"move": move, "bounds": [-0.3, 0.3]}} | tables)
    return problem, np.random.default_rng(0).uniform(*problem.variables.bounds)


@pytest.mark.parametrize("move", ["normal", "xyz"])
@pytest.mark.parametrize("name", FACES)
def test_nodes_stay_on_the_surface_and_supports_stay_put(name, move):
    problem, x = moved_at_random(FACES[name], move)
    moves = np.linalg.norm(problem.variables.design(x).nodes - problem.fe_model.mesh.nodes, axis=1)
    assert moves[problem.fe_model.conditions.fixed.any(axis=1)].max() < 1e-9
    assert 0.05 < moves.max() <= 0.3 * np.sqrt(3)
    # Each element has its own uv, so this also shows that seams and poles stay closed.
    surface = problem.variables.shape.model(x).faces[0].surface
    assert surface.evaluate(problem.fe_model.mesh.uv) == pytest.approx(
        problem.variables.design(x).nodes[problem.fe_model.mesh.elements], abs=1e-8
    )


@pytest.mark.parametrize("name", FACES)
def test_the_design_net_starts_as_the_same_surface(name):
    problem, x = moved_at_random(FACES[name])
    uv = np.random.default_rng(0).random((50, 2))
    assert problem.variables.shape.model(0 * x).faces[0].surface.evaluate(uv) == pytest.approx(
        FACES[name].surface.evaluate(uv)
    )


@pytest.mark.parametrize(("name", "before", "after"), [("vault", 0.5, 0.5), ("tube", 0.25, 0.25), ("tube", 1.0, 0.0)])
def test_smooth_joints_stay_smooth(name, before, after):
    problem, x = moved_at_random(FACES[name], "xyz")
    surface, v = problem.variables.shape.model(x).faces[0].surface, np.linspace(0, 1, 9)
    left, right = (surface.normals(np.column_stack([np.full(9, u), v])) for u in (before - 1e-9, after + 1e-9))
    assert left == pytest.approx(right, abs=1e-4)


def test_the_net_has_the_size_asked_for():
    problem, x = moved_at_random(shapes.plate(), shape={"move": "z", "bounds": [-1, 1], "control_points": [6, 9]})
    assert problem.variables.shape.model(x).faces[0].surface.weights.shape == (6, 9)
    assert len(x) == 2 * 4  # a quarter of the 4 x 7 inner points, as the plate and its load are symmetric


def test_an_inner_support_costs_one_variable():
    shape = {"move": "z", "bounds": [-1, 1], "control_points": [6, 6]}
    supports = [{"at": "boundary", "fix": "pinned"}, {"at": {"point": [4, 5.5, 0]}, "fix": ["z"]}]
    problem, x = moved_at_random(shapes.plate(), shape=shape, supports=supports)
    assert len(x) == 4 * 4 - 1
    assert problem.variables.design(x).nodes[problem.fe_model.conditions.fixed.any(axis=1), 2] == pytest.approx(
        0, abs=1e-9
    )


def test_the_default_net_is_refined_until_a_shell_held_on_curves_can_move():
    problem, x = moved_at_random(shapes.holed_plate(radius=3.5), mesh={"size": 0.25})
    moves = np.abs(problem.variables.design(x).nodes[:, 2])
    assert moves[problem.fe_model.conditions.held_nodes].max() < 1e-6
    assert np.mean(moves > 0.01) > 0.25


@pytest.mark.parametrize("symmetry", [{"rotation": 4}, {"rotation": 2}, {"mirror": ["x"]}])
@pytest.mark.parametrize("face", [shapes.dome(2), shapes.tube(1, 3)])
def test_a_symmetric_shell_can_still_move_along_its_normals(face, symmetry):
    supports = [{"at": {"z": 0}, "fix": "pinned"}]
    problem = problem_of(face, mesh={"size": 0.2}, supports=supports, shape={"bounds": [-1, 1]}, symmetry=symmetry)
    assert problem.variables.shape.mobile_nodes().mean() > 0.8


def test_the_default_net_of_a_tube_has_eight_free_rows_around_it():
    tables = {"mesh": {"size": 0.15}, "supports": [{"at": {"z": 0}, "fix": "pinned"}], "shape": {"bounds": [-1, 1]}}
    places = problem_of(shapes.tube(1, 3), **tables).variables.shape.field.places
    assert np.count_nonzero(np.isclose(places[:, 2], 3)) >= 8
