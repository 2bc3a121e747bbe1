"""Studies of several faces: joints under a change of shape, and settings by face or region."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from studies import RIBS, optimised, problem_of, start_outcome

from ribvault.cad.geometry.measure import locate
from ribvault.study.errors import SettingError

SHAPE = {"move": "xyz", "bounds": [-0.5, 0.5]}
WALL = [{"at": {"x": 0}, "fix": "clamped"}]


def strip(start, end, name, rows=2, z=0.0):
    net = [[(x, y, z) for y in np.linspace(0, 4, rows)] for x in (start, end)]
    return replace(shapes.patch(net, (1, min(rows - 1, 3))), name=name)


STRIPS = [strip(0, 4, "Root"), strip(4, 7, "Skin 1", rows=5), strip(7, 10, "Skin 2", rows=3)]
WEB = shapes.patch([[(x, 2, z) for z in (0, -2)] for x in (0, 10)])


def figures(*faces, **tables):
    return start_outcome(problem_of(*faces, **tables)).delivered.figures()


def test_a_cut_surface_has_the_energy_of_the_whole():
    def barrel(start, end):
        face = shapes.vault(length=end - start)
        return replace(face, surface=face.surface.with_points(face.surface.points + np.array([0, start, 0])))

    tables = {"mesh": {"size": 0.3}, "supports": [{"at": {"z": 0}, "fix": "pinned"}]}
    cut = figures(barrel(0, 3.3), replace(barrel(3.3, 11), reversed=True), barrel(11, 20), **tables)
    assert cut["strain_energy"] == pytest.approx(figures(barrel(0, 20), **tables)["strain_energy"], rel=0.01)


@pytest.mark.parametrize("move", ["xyz", "normal"])
def test_joints_stay_closed_and_smooth_whatever_the_nets(move):
    problem = problem_of(*STRIPS, WEB, mesh={"size": 0.5}, supports=WALL, shape=SHAPE | {"move": move})
    x = np.random.default_rng(0).uniform(*problem.variables.bounds)
    model, nodes, mesh = problem.variables.shape.model(x), problem.variables.design(x).nodes, problem.fe_model.mesh
    assert np.abs(nodes - mesh.nodes).max() > 0.1
    assert nodes[problem.fe_model.conditions.held_nodes] == pytest.approx(
        mesh.nodes[problem.fe_model.conditions.held_nodes], abs=1e-6
    )
    for index, face in enumerate(model.faces):
        own = mesh.face == index
        assert face.surface.evaluate(mesh.uv[own]) == pytest.approx(nodes[mesh.elements[own]], abs=4e-5)
    for v in (0.13, 0.5, 0.77):
        at_joint = np.array([1.0, v])
        _, uv, gap = locate(replace(model, faces=model.faces[1:2]), model.faces[0].surface.evaluate(at_joint))
        assert gap < 4e-5
        assert model.faces[1].normals(uv) == pytest.approx(model.faces[0].normals(at_joint), abs=2e-3)


def test_each_face_has_its_own_thickness_and_material():
    regions = [
        {"at": {"face": "skin*"}, "thickness": 0.02},
        {"at": {"face": 3}, "material": {"E": 1e9, "nu": 0, "density": 100}},
    ]
    result = figures(
        *STRIPS,
        material={"E": 2e9, "nu": 0, "density": 300},
        regions=regions,
        supports=WALL,
        loads=[{"at": {"x": 10}, "line_force": [1e6, 0, 0]}],
    )
    assert result["max_displacement"] == pytest.approx(1e6 * (4 / (2e9 * 0.05) + 3 / (2e9 * 0.02) + 3 / (1e9 * 0.02)))
    assert result["mass"] == pytest.approx(16 * 0.05 * 300 + 12 * 0.02 * 300 + 12 * 0.02 * 100)


@pytest.mark.parametrize("faces", [[2, 3], "SKIN ?", {"x": [3, 11]}])
def test_chosen_faces_keep_their_numbers(faces):
    geometry = {"file": "shell.json", "unit": "m", "faces": faces}
    result = figures(*STRIPS, geometry=geometry, loads=[{"at": {"face": 3}, "pressure": 1}])
    assert result["area"] == pytest.approx(24)
    assert result["reactions"]["default"][2:5] == pytest.approx([12, 12 * 2, -12 * 8.5])


def test_regions_are_held_and_always_or_never_stiffened():
    regions = [
        {"at": {"face": "Root", "y": [0, 1]}, "stiffeners": "never"},
        {"at": {"x": [9, 10]}, "stiffeners": "always", "shape": "held"},
    ]
    shape = {"move": "z", "bounds": [-0.3, 0.3]}
    problem = problem_of(*STRIPS, mesh={"size": 0.3}, supports=WALL, regions=regions, shape=shape, stiffeners=RIBS)
    outcome = optimised(problem)
    crisp, (x, y, _) = outcome.delivered, problem.fe_model.start_structure.centres.T
    assert crisp.density[x > 9].all()
    assert not crisp.density[(x < 4) & (y < 1)].any()
    assert np.abs(crisp.nodes[crisp.nodes[:, 0] > 8.99, 2]).max() < 1e-6 < np.abs(crisp.nodes[:, 2]).max()
    for state in ("initial", "final", "crisp"):
        assert outcome.figures[state]["volume_fraction"] == pytest.approx(0.4, rel=0.02)


@pytest.mark.parametrize(
    ("faces", "tables", "words"),
    [
        ([*STRIPS, strip(3, 6, "Lid", z=1)], {"supports": WALL}, "face 4 is loose from the rest, and has no support"),
        (STRIPS, {"loads": [{"at": {"face": "Rot"}, "pressure": 1}]}, "Did you mean 'Root'"),
        (STRIPS, {"shape": SHAPE | {"control_points": "file"}}, "no one net"),
        (STRIPS, {"regions": [{"at": {"x": 2}, "thickness": 1}]}, "needs a region"),
        (
            STRIPS,
            {"regions": [{"at": {"face": [1, 2]}, "stiffeners": "always"}], "stiffeners": RIBS},
            "0.7 of the area",
        ),
    ],
)
def test_what_cannot_work_is_named(faces, tables, words):
    with pytest.raises(SettingError, match=words):
        problem_of(*faces, **tables)
