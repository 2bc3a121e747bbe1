"""Figures extrapolated from finer meshes, local refinement, and the structural stress at structural details."""

from dataclasses import replace
from itertools import pairwise

import nastran_decks
import numpy as np
import pytest
import ribbed
import shapes
from studies import optimised, problem_of, start_outcome

from ribvault.cad.geometry.loops import polyline
from ribvault.cad.mesh.data import element_areas
from ribvault.checks.extrapolation import MeshSequence
from ribvault.report.tables.summary import headline_table
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.formulation.local_mesh.design import LocalDesign

STEEL = {"E": 200e9, "nu": 0.3, "density": 7850}
# Pin-ended strips along x, of a width of 1.
COLUMN = {
    "material": STEEL | {"nu": 0},
    "supports": [{"at": {"x": 0}, "fix": ["x", "y", "z"]}, {"at": {"x": 10}, "fix": ["y", "z"]}],
    "loads": [{"at": {"x": 10}, "force": [-1e3, 0, 0]}],
}
SHEARED = {
    "material": STEEL,
    "supports": [
        {"at": "boundary", "fix": ["z"]},
        {"at": {"point": [0, 0, 0]}, "fix": ["x", "y"]},
        {"at": {"point": [10, 0, 0]}, "fix": ["y"]},
    ],
    "loads": [
        {"at": {"x": 10}, "line_force": [0, 1e3, 0]},
        {"at": {"x": 0}, "line_force": [0, -1e3, 0]},
        {"at": {"y": 10}, "line_force": [1e3, 0, 0]},
        {"at": {"y": 0}, "line_force": [-1e3, 0, 0]},
    ],
}
SHORT_RIB = [{"path": [[5, 2.5, 0], [5, 7.5, 0]]}]


def shear_factor(thickness):
    """Of a simply supported square plate, whose buckling coefficient is 9.3."""
    return 9.3 * np.pi**2 * 200e9 * thickness**3 / (12 * (1 - 0.3**2)) / 10**2 / 1e3


def euler_factor(length, force=1e3):
    return np.pi**2 * 200e9 * 0.05**3 / 12 / length**2 / force


def local_design(problem):
    count = len(problem.fe_model.mesh.elements)
    return LocalDesign(
        problem.fe_model.geometry,
        problem.fe_model.model,
        problem.fe_model.model,
        problem.fe_model.mesh.nodes,
        {},
        np.arange(count),
    )


@pytest.mark.parametrize(("order", "meshes"), [(2, 2), (2, 3), (1, 3), (1.5, 3)])
def test_a_sequence_is_extrapolated_with_the_order_that_it_shows(order, meshes):
    sequence = MeshSequence(tuple(7 * np.exp(-0.3 / 2 ** (order * np.arange(meshes)))))
    assert sequence.converged == pytest.approx(7)
    assert sequence.error == pytest.approx(7 / sequence.finest - 1)


def test_slender_elements_are_refined_without_needles():
    design, random = local_design(problem_of(shapes.plate(), mesh={"size": 1})), np.random.default_rng(0)
    design, _ = replace(design, nodes=design.nodes * [1, 0.1, 1]).split(random.random(len(design.roots)) < 0.1)
    grid = design.geometry.grid
    ahead, behind = grid.sides_at_corners(grid.gather(design.nodes))
    assert 130 < len(grid.elements) < 400
    assert np.sum(ahead * behind, axis=2) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_local_refinement_leaves_no_hanging_node_and_no_inverted_element(seed):
    design, random = local_design(problem_of(shapes.plate(), mesh={"size": 2})), np.random.default_rng(seed)
    for _ in range(3):
        design, _ = design.split(random.random(len(design.roots)) < 0.15)
    mesh, rim = design.geometry.mesh, design.geometry.grid.free_sides()
    assert np.linalg.norm(np.diff(mesh.nodes[rim], axis=1), axis=-1).sum() == pytest.approx(40)
    assert np.bincount(design.roots, element_areas(mesh)) == pytest.approx(4)
    assert design.geometry.corner_normals()[..., 2] == pytest.approx(1)
    assert len(design.geometry.select("boundary", "supports.0.at").sides) == len(rim)


def test_new_nodes_lie_on_a_round_hole_and_on_a_curved_face():
    holed = local_design(problem_of(shapes.holed_plate(), mesh={"size": 1}))
    tube = local_design(problem_of(shapes.tube(), mesh={"size": 0.5}))
    for _ in range(2):
        holed, tube = (each.split(np.ones(len(each.roots), dtype=bool))[0] for each in (holed, tube))
    radii = np.linalg.norm(holed.nodes[holed.geometry.grid.free_sides().ravel()] - [5, 5, 0], axis=1)
    assert radii[radii < 3] == pytest.approx(2, rel=2e-3)  # the chords' middles are 3% inside
    assert np.linalg.norm(tube.nodes[:, :2], axis=1) == pytest.approx(1, rel=2e-3)


def test_a_design_on_a_coarse_mesh_keeps_its_limit_when_converged():
    tables = {"sizing": {"bounds": [0.002, 0.1]}, "optimize": {"objective": "mass"}, "limits": {"buckling": 2}}
    outcome = optimised(problem_of(shapes.plate(), mesh={"divisions": [4, 4]}, **SHEARED | tables))
    fine = outcome.figures["fine"]
    assert outcome.status == "converged"
    assert shear_factor(outcome.delivered.thickness.max()) == pytest.approx(2, rel=0.025)
    assert len(fine["meshes"]) > 2 and fine["limits"]["buckling"]["error"] < 0.03


def test_a_short_bay_that_is_weaker_than_two_meshes_show_is_found():
    """On the first two meshes the long column buckles first, and has converged."""
    short = shapes.patch([[(x, y, 0) for y in (3, 4)] for x in (0, 2)])
    force = euler_factor(2, 1) / (0.955 * euler_factor(10))
    tables = COLUMN | {
        "supports": [*COLUMN["supports"], {"at": {"x": 2, "face": 2}, "fix": ["y", "z"]}],
        "loads": [*COLUMN["loads"], {"at": {"x": 2, "face": 2}, "force": [-force, 0, 0]}],
    }
    figures = start_outcome(
        problem_of(shapes.plate(10, 1), short, limits={"buckling": euler_factor(10)}, **tables)
    ).figures
    assert figures["initial"]["limits"]["buckling"]["holds"] and not figures["fine"]["limits"]["buckling"]["holds"]
    assert figures["fine"]["limits"]["buckling"]["value"] == pytest.approx(euler_factor(2, force), rel=0.015)


def test_a_strip_one_element_deep_is_checked_for_tripping():
    """Prandtl's cantilever. A strip this deep is a few per cent stronger, as its root cannot warp."""
    tables = {"supports": [{"at": {"x": 0}, "fix": "clamped"}], "loads": [{"at": {"x": 10}, "force": [0, 1e3, 0]}]}
    problem = problem_of(
        shapes.plate(10, 1),
        mesh={"divisions": [10, 1]},
        shell={"thickness": 0.02},
        analysis={"buckling_modes": 1},
        **tables,
    )
    outcome = start_outcome(problem)
    prandtl = 4.013 * 200e9 * 0.02**3 / np.sqrt(12 * 3 * 2.6) / 10**2 / 1e3
    assert outcome.figures["initial"]["buckling_factors"][0] < 0.9 * prandtl
    assert prandtl < outcome.figures["fine"]["buckling_factors"][0] < 1.05 * prandtl
    titles, rows = headline_table(outcome.summary(0.0))
    assert titles[-1] == "Its error" and next(row for row in rows if "buckling" in row[0])[-1].endswith("%")


def test_the_stress_at_the_end_of_a_rib_is_the_same_on_every_mesh():
    found = [ribbed.analysed(shapes.plate(), lines=SHORT_RIB, mesh={"size": size}).figures for size in (1, 0.5)]
    assert found[1]["initial"]["max_stress"] > 1.2 * found[0]["initial"]["max_stress"]
    assert found[1]["fine"]["max_stress"] == pytest.approx(found[0]["fine"]["max_stress"], rel=0.03)
    assert found[1]["fine"]["meshes"][-1] < 2 * found[1]["fine"]["meshes"][1]


def test_the_stress_in_a_flange_is_the_same_on_every_mesh():
    tables = {"supports": [{"at": "boundary", "fix": "clamped"}], "limits": {"stress": 1e5}}
    ribs = {"profile": "angle", "flange": ribbed.FLANGE}
    found = [
        ribbed.analysed(shapes.plate(), lines=ribbed.planes(x=[5]), ribs=ribs, mesh={"size": size}, **tables).figures
        for size in (1, 0.4)
    ]
    assert found[0]["initial"]["max_stress"] < 0.9 * found[0]["fine"]["max_stress"]
    assert found[1]["fine"]["max_stress"] == pytest.approx(found[0]["fine"]["max_stress"], rel=0.05)


def test_a_stress_limit_holds_at_the_end_of_a_rib():
    lines = {"lines": SHORT_RIB, "thickness": [0.02, 0.08]}
    optimisation = ribbed.optimisation_of(
        shapes.plate(),
        material=STEEL,
        stiffeners=ribbed.BLADES | lines,
        sizing={"bounds": [0.01, 0.2]},
        limits={"stress": 3e6},
        optimize={"objective": "mass"},
    )
    progress = optimisation.stiffening.begin()
    while not progress.is_over(150):
        progress = optimisation.advance(progress, optimisation.analyse_next(progress))
    outcome = optimisation.outcome(progress)
    assert outcome.status == "converged"
    assert 0.85 * 3e6 < outcome.figures["fine"]["max_stress"] <= 1.02 * 3e6


def test_the_structural_stress_has_its_derivative():
    stiffeners = ribbed.BLADES | {"lines": SHORT_RIB, "thickness": [0.1, 0.3], "height": [0.5, 1.5]}
    tables = {"shell": {"thickness": 0.4}, "sizing": {"bounds": [0.2, 0.8]}, "limits": {"stress": 1e5}}
    ribs = ribbed.optimisation_of(shapes.plate(), stiffeners=stiffeners, **tables).stiffening
    problem, stage = ribs.posed(ribs.begin())[0], STAGES[LAST_STAGE]
    assert type(problem.limits[0].response).__name__ == "StructuralStress"
    x = np.mean(problem.variables.bounds, axis=0)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(x))
    ahead, behind = (problem.analyse(x + way * step, stage, gradients=False).soft.values[-1] for way in (1, -1))
    assert problem.analyse(x, stage).soft.gradients[-1] @ step == pytest.approx((ahead - behind) / 2, rel=1e-4)


def test_a_design_too_large_to_halve_is_checked_where_its_errors_lie(monkeypatch):
    monkeypatch.setattr("ribvault.checks.fine_check.LARGEST_HALVED", 10)
    monkeypatch.setattr("ribvault.checks.fine_check._MOST_ADDED", 200)
    monkeypatch.setattr("ribvault.checks.adaptation._FEWEST_TO_ADD", 50)
    exact = shear_factor(0.05)
    outcome = start_outcome(
        problem_of(shapes.plate(), mesh={"divisions": [6, 6]}, limits={"buckling": 1.04 * exact}, **SHEARED)
    )
    fine = outcome.figures["fine"]
    assert outcome.figures["initial"]["limits"]["buckling"]["holds"] and not fine["limits"]["buckling"]["holds"]
    assert fine["limits"]["buckling"]["value"] == pytest.approx(exact, rel=0.025)
    assert fine["meshes"][1] < 4 * fine["meshes"][0] and outcome.fine is None


def test_a_large_mesh_that_outgrows_its_room_is_refined_less(monkeypatch):
    monkeypatch.setattr("ribvault.checks.fine_check.LARGEST_HALVED", 10)
    monkeypatch.setattr("ribvault.checks.fine_check._MOST_ADDED", 200)
    monkeypatch.setattr("ribvault.checks.adaptation._FEWEST_TO_ADD", 50)

    def finest():
        tables = {"mesh": {"divisions": [6, 6]}, "limits": {"buckling": shear_factor(0.05)}}
        return start_outcome(problem_of(shapes.plate(), **tables, **SHEARED)).figures["fine"]["meshes"][-1]

    assert finest() > 1.1 * (36 + 200)
    monkeypatch.setattr("ribvault.checks.adaptation._HARMLESS", 0)
    assert finest() == pytest.approx(36 + 200, rel=0.05)


def test_a_figure_that_has_no_room_to_converge_is_not_called_checked(monkeypatch):
    monkeypatch.setattr("ribvault.checks.fine_check._MOST_ADDED", 0)
    limits = {"buckling": 0.8 * shear_factor(0.05)}
    figures = start_outcome(problem_of(shapes.plate(), mesh={"divisions": [4, 4]}, limits=limits, **SHEARED)).figures
    assert not figures["fine"]["limits"]["buckling"]["settled"]
    assert any("limits.buckling has not converged on 64 elements" in warning for warning in figures["warnings"])


def test_a_deck_is_checked_on_finer_meshes(tmp_path):
    """Euler's cantilever, pushed by forces on the nodes of its end."""
    push = [
        ("FORCE", 2, grid, None, share, -1.0, 0.0, 0.0) for grid, share in ((1002, 0.25), (2002, 0.5), (3002, 0.25))
    ]
    cards = [*nastran_decks.plate(columns=2), *nastran_decks.WALL, *nastran_decks.ROOT, *push]
    deck, study = nastran_decks.write_deck_file(tmp_path, cards), tmp_path / "column.toml"
    study.write_text(f'geometry = {{ file = "{deck.name}", unit = "m" }}\nanalysis = {{ buckling_modes = 1 }}\n')
    figures = nastran_decks.analysed_deck(study).figures
    euler = np.pi**2 * 1e7 * 0.1**3 / 12 / (2 * 8) ** 2
    assert figures["initial"]["buckling_factors"][0] > 1.04 * euler
    assert figures["fine"]["convergence"]["buckling_factors"]["converged"] == pytest.approx(euler, rel=0.005)
    assert figures["fine"]["max_stress"] == pytest.approx(1 / 0.1)  # the load is spread over the new nodes


def test_the_stress_at_a_sharp_inner_corner_is_the_same_on_every_mesh():
    outline = [(0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.4, 1), (0, 1), (0, 0)]
    bracket = shapes.Face(shapes.plate().surface, (tuple(map(polyline, pairwise(outline))),))
    tables = {"supports": [{"at": {"y": 10}, "fix": "clamped"}], "loads": [{"at": {"x": 10}, "force": [0, -1e4, 0]}]}
    found = [start_outcome(problem_of(bracket, mesh={"size": size}, **tables)).figures for size in (1, 0.4)]
    assert found[1]["initial"]["max_stress"] > 1.2 * found[0]["initial"]["max_stress"]
    assert found[1]["fine"]["max_stress"] == pytest.approx(found[0]["fine"]["max_stress"], rel=0.03)


def test_the_stress_at_a_coarsely_meshed_hole_is_not_left_out():
    """Howland's factor for a hole of a fifth of the width is 3.14."""
    tables = {
        "supports": [
            {"at": "all", "fix": ["z"]},
            {"at": {"x": 0}, "fix": ["x"]},
            {"at": {"point": [0, 0, 0]}, "fix": ["y"]},
        ],
        "loads": [{"at": {"x": 30}, "line_force": [0.05, 0, 0]}],
    }
    figures = start_outcome(problem_of(shapes.holed_plate(30, 10, 1), limits={"stress": 2.9}, **tables)).figures
    assert figures["initial"]["limits"]["stress"]["holds"]
    assert figures["fine"]["limits"]["stress"]["value"] == pytest.approx(3.14, rel=0.04)


def test_a_curved_deck_is_refined_as_a_smooth_shell(tmp_path):
    """A tube under pressure has p R / t. Refined as a prism, its flat sides would bend."""
    around = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    grids = [
        ("GRID", 100 * j + i + 1, None, f"{np.cos(a):.9f}", f"{np.sin(a):.9f}", j / 4)
        for j in range(5)
        for i, a in enumerate(around)
    ]
    rings = [(100 * j + i + 1, 100 * j + (i + 1) % 24 + 1) for j in range(4) for i in range(24)]
    shells = [("CQUAD4", a, 1, a, b, b + 100, a + 100) for a, b in rings]
    loads = [("PLOAD4", 2, a, 1.0) for a, _ in rings]
    holds = [("SPC1", 1, 3, *range(1, 25)), ("SPC1", 1, 2, 1, 13), ("SPC1", 1, 1, 7, 19)]
    wall = [("PSHELL", 1, 1, 0.005, 1, None, 1), nastran_decks.WALL[1]]
    deck, study = (
        nastran_decks.write_deck_file(tmp_path, [*grids, *shells, *loads, *holds, *wall]),
        tmp_path / "tube.toml",
    )
    study.write_text(f'geometry = {{ file = "{deck.name}", unit = "m" }}\nlimits = {{ stress = 210 }}\n')
    found = nastran_decks.analysed_deck(study).figures["fine"]["limits"]["stress"]
    assert found["value"] == pytest.approx(1 / 0.005, rel=0.03)
