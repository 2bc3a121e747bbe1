from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace

import numpy as np
import pytest
import shapes
from scipy.spatial import KDTree
from shapes import model_of

from ribvault.cad import kernel_process
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.loops import backwards, polyline
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.mesh.data import Cut, Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.cad.topology.inspection import survey

INF = np.inf
ANGLES = np.linspace(0, 2 * np.pi, 200)
# A square whose parameters crowd into one corner.
STRETCHED = shapes.patch([[(x, y, 0) for y in (0, 0.2, 0.5, 10)] for x in (0, 0, 0.1, 10)], (3, 3))
# A square whose lines of constant u swing from side to side.
SKEWED = shapes.patch(
    [[(x + (6 * (y - 5) / 5 if x == 5 else 0) / 1.5, y, 0) for y in (0, 10)] for x in (0, 5, 10)], (2, 1)
)


def mesh_of(face, size=None, divisions=None, points=(), cuts=()):
    """A mesh, checked for everything that all meshes promise."""
    model = model_of(face)
    mesh = mesh_model(model, size, divisions, Imprints(tuple(points), tuple(cuts)))
    corners = mesh.nodes[mesh.elements]
    assert np.abs(face.surface.evaluate(mesh.uv) - corners).max() < 1e-10
    assert np.array_equal(np.unique(mesh.elements), np.arange(len(mesh.nodes)))
    assert not KDTree(mesh.nodes).query_pairs(1e-6)
    assert (np.diff(is_triangle(mesh).astype(int)) >= 0).all()
    assert ((area_vectors(mesh) * face.normals(mesh.uv.mean(axis=1))).sum(axis=1) > 0).all()

    data = survey(model)
    sides, uses = np.unique(all_sides(mesh), axis=0, return_counts=True)
    free = np.isin(mesh.segment_edge, [edge["number"] for edge in data["edges"] if edge["free"]])
    assert uses.max() <= 2
    assert sides[uses == 1].tolist() == sorted(np.sort(mesh.segments[free]).tolist())
    for edge in data["edges"]:
        assert length(mesh, mesh.segments[mesh.segment_edge == edge["number"]]) == pytest.approx(
            edge["length_mm"], 0.03
        )
    assert mesh.nodes[mesh.corners] == pytest.approx(np.reshape([c["point_mm"] for c in data["corners"]], (-1, 3)))
    return mesh


def is_triangle(mesh):
    return mesh.elements[:, 0] == mesh.elements[:, 3]


def area_vectors(mesh):
    a, b, c, d = mesh.nodes[mesh.elements.T]
    return np.cross(c - a, d - b) / 2


def all_sides(mesh):
    sides = np.sort(np.stack([mesh.elements, np.roll(mesh.elements, 1, axis=1)], axis=-1).reshape(-1, 2))
    return sides[sides[:, 0] != sides[:, 1]]


def length(mesh, sides):
    return np.linalg.norm(np.diff(mesh.nodes[sides], axis=1), axis=-1).sum()


def length_on(mesh, cut):
    on_cut = np.abs(mesh.nodes[:, cut.axis] - cut.value) < 1e-6
    on_cut &= ((mesh.nodes > np.subtract(cut.low, 1e-6)) & (mesh.nodes < np.add(cut.high, 1e-6))).all(axis=1)
    sides = np.unique(all_sides(mesh), axis=0)
    return length(mesh, sides[on_cut[sides].all(axis=1)])


def distance_to_nodes(mesh, points):
    return KDTree(mesh.nodes).query(points)[0].max()


@pytest.mark.parametrize(
    "face",
    [
        shapes.holed_plate(),
        replace(shapes.holed_plate(), reversed=True),
        shapes.tube(),
        shapes.dome(),
        replace(shapes.sphere(), reversed=True),
        shapes.revolved(polyline([(3, 0), (1, 0)])),
        shapes.revolved(polyline([(1, 0), (0, 3)])),
        shapes.revolved(shapes.arc(4, 1, (2, 0))),
        replace(shapes.gable(), loops=shapes.holed_plate().loops),
        replace(shapes.plate(), loops=((polyline(0.5 + 0.4 * np.c_[np.cos(ANGLES), np.sin(ANGLES)]),),)),
        STRETCHED,
        replace(STRETCHED, loops=((polyline([(0, 0), (1, 0), (1, 0.9), (0.9, 1), (0, 1), (0, 0)]),),)),
        SKEWED,
    ],
)
def test_a_size_gives_good_quadrilaterals_of_that_size(face):
    area = face_area(face)
    mesh = mesh_of(face, np.sqrt(area / 600))
    areas = np.linalg.norm(area_vectors(mesh), axis=1)
    assert areas.sum() == pytest.approx(area, rel=0.01)
    assert len(areas) == pytest.approx(600, rel=0.25)
    assert np.quantile(areas, 0.95) < 3 * np.quantile(areas, 0.05)
    assert is_triangle(mesh).mean() < 0.04
    corners = mesh.nodes[mesh.elements[~is_triangle(mesh)]]
    sides = np.roll(corners, 1, axis=1) - corners
    sides /= np.linalg.norm(sides, axis=-1, keepdims=True)
    cosines = np.abs((sides * np.roll(sides, 1, axis=1)).sum(axis=-1))
    assert np.quantile(cosines, 0.9) < 0.5


def test_a_near_rectangle_gets_a_symmetric_grid():
    mesh = mesh_of(shapes.vault(), 0.7, points=[(0, 10, 5), (3, 4, 4), (-3, 16, 4)])
    assert distance_to_nodes(mesh, mesh.nodes * [-1, 1, 1]) < 1e-9
    assert distance_to_nodes(mesh, mesh.nodes * [1, -1, 1] + [0, 20, 0]) < 1e-9


def test_divisions_are_exact_and_even_in_length():
    mesh = mesh_of(shapes.tube(), divisions=(30, 7))
    assert (len(mesh.elements), len(mesh.nodes)) == (210, 240)
    areas = np.linalg.norm(area_vectors(mesh), axis=1)
    assert areas == pytest.approx(2 * np.sin(np.pi / 30) * 4 / 7, rel=1e-4)


def test_divisions_end_in_triangles_at_a_pole():
    mesh = mesh_of(shapes.sphere(), divisions=(16, 8), points=[(0, 0, 1)], cuts=[Cut(0, 0)])
    assert (len(mesh.elements), is_triangle(mesh).sum(), len(mesh.nodes)) == (128, 32, 16 * 7 + 2)


def test_grid_lines_move_symmetrically_onto_points_cuts_and_creases():
    points, cuts = [(1, 2.5, 0.75), (7, 7.5, 0.75)], [Cut(1, 4.9), Cut(1, 5.1)]
    mesh = mesh_of(shapes.gable(), divisions=(12, 11), points=points, cuts=cuts)
    assert len(mesh.elements) == 132
    assert distance_to_nodes(mesh, points) < 1e-9
    assert [length_on(mesh, cut) for cut in [*cuts, Cut(2, 3)]] == pytest.approx([10, 10, 10])
    assert distance_to_nodes(mesh, [8, 10, 0] + mesh.nodes * [-1, -1, 1]) < 1e-9


def test_a_crease_gets_element_sides_in_a_free_mesh():
    mesh = mesh_of(replace(shapes.gable(), loops=shapes.holed_plate().loops), 0.9)
    assert length_on(mesh, Cut(2, 3)) == pytest.approx(6)


def test_points_get_nodes_inside_and_on_the_rim_the_seam_and_the_pole():
    points = np.array([(0.36, 0.48, 0.8), (-0.6, -0.8, 0), (0.6, 0, 0.8), (0, 0, 1), (1, 0, 0)])
    mesh = mesh_of(shapes.dome(), 0.2, points=map(tuple, points * (1 + 1e-4)))
    assert distance_to_nodes(mesh, points) < 1e-5


@pytest.mark.parametrize("gap", [0.002, 0.05, 0.4])
def test_a_point_just_beside_an_edge_or_another_point_gets_its_node(gap):
    points = [(gap, 2.6, 0), (8, 8, 0), (8 + gap, 8, 0)]
    assert distance_to_nodes(mesh_of(shapes.holed_plate(), 1.5, points=points), points) < 1e-9


@pytest.mark.parametrize(
    ("face", "size", "cuts", "lengths"),
    [
        (shapes.holed_plate(), 0.7, [Cut(0, 5), Cut(1, 5 + 1.2), Cut(0, 7)], [6, 6.8, 10]),
        (shapes.holed_plate(), 0.7, [Cut(0, 1.3, (-INF, 2, -INF), (INF, 4.5, INF))], [2.5]),
        (shapes.sphere(), 0.15, [Cut(0, 0.6), Cut(1, 0), Cut(2, 0.8)], np.pi * np.array([1.6, 2, 1.2])),
        (shapes.dome(), 0.15, [Cut(0, 0), Cut(0, 0.8), Cut(2, 0)], np.pi * np.array([1, 0.6, 2])),
        (shapes.vault(), 1.0, [Cut(2, 4, (0, 3, -INF), (INF, 8, INF))], [5]),
        (SKEWED, 0.7, [Cut(0, 3), Cut(1, 3)], [10, 10]),
    ],
)
def test_cuts_get_element_sides(face, size, cuts, lengths):
    mesh = mesh_of(face, size, cuts=cuts)
    assert [length_on(mesh, cut) for cut in cuts] == pytest.approx(lengths, rel=5e-3)


@pytest.mark.parametrize("request_", [{"size": 1.0}, {"divisions": (9, 7)}])
def test_cuts_that_miss_touch_or_follow_an_edge_change_nothing(request_):
    vault = shapes.vault()
    noise = 1e-6 * np.random.default_rng(0).standard_normal(vault.surface.points.shape)
    face = replace(vault, surface=vault.surface.with_points(vault.surface.points + noise))
    cuts = [Cut(1, 0), Cut(1, 20), Cut(2, 0), Cut(2, 5), Cut(0, 5), Cut(0, 99)]
    assert np.array_equal(mesh_of(face, cuts=cuts, **request_).nodes, mesh_of(face, **request_).nodes)


def test_a_cut_may_contain_a_face_or_part_of_one():
    assert len(mesh_of(shapes.plate(), 1.0, cuts=[Cut(2, 0)]).elements) == 100
    step = shapes.patch([[(x, 0, z), (x, 4, -z * 1e-9 + z)] for x, z in ((0, -2), (0, 1e-9), (3, -1e-9), (3, 2))])
    assert len(mesh_of(step, 1.0, cuts=[Cut(2, 0)]).elements) == 28


def test_a_size_too_coarse_for_a_thin_ring_still_gives_a_sound_mesh():
    rims = (shapes.arc(4, 0.5, (0.5, 0.5)),), (backwards(shapes.arc(4, (0.49, 0.45), (0.5, 0.505))),)
    mesh_of(replace(shapes.plate(), loops=rims), 50.0)


def test_a_tip_thinner_than_the_elements_stays_a_tube():
    mesh_of(shapes.revolved(polyline([(0.2, 0), (0, 10)])), 0.1)


def test_a_boundary_that_crosses_itself_is_refused():
    bow = polyline([(0, 0), (1, 0), (0, 1), (0.6, 1), (0, 0)])
    with pytest.raises(CadError, match=r"crosses or touches itself near \[3\.7[45]"):
        mesh_of(replace(shapes.plate(), loops=((bow,),)), 1.0)


def test_meshing_is_repeatable_silent_and_safe_in_threads(capfd):
    def build(_):
        return mesh_model(model_of(shapes.dome()), 0.1, None, Imprints(((0.6, 0.48, 0.64),), (Cut(0, 0.3),)))

    with ThreadPoolExecutor(2) as pool:
        first, *others = pool.map(build, range(3))
    for other in others:
        assert all(np.array_equal(getattr(first, f.name), getattr(other, f.name)) for f in fields(first))
    assert capfd.readouterr() == ("", "")


def test_missing_system_libraries_are_named(monkeypatch, tmp_path):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    kernel_process.stop("gmsh")
    with pytest.raises(CadError, match="libglu1-mesa"):
        mesh_of(shapes.holed_plate(), 1.0)
    kernel_process.stop("gmsh")


@pytest.mark.parametrize(
    ("faces", "divisions", "imprints", "message"),
    [
        ([shapes.holed_plate()], (4, 4), Imprints(), "trimmed.*mesh.size"),
        ([shapes.dome()], (8, 8), Imprints(cuts=(Cut(0, 0.5),)), "obliquely.*mesh.size"),
        ([shapes.plate()], (1, 4), Imprints(((3, 3, 0),)), r"at least \[2, 4\]"),
        ([shapes.tube()], (2, 4), Imprints(), "Raise mesh.divisions"),
        ([shapes.tube()], (1, 4), Imprints(), "Raise mesh.divisions"),
        ([shapes.plate()], (0, 4), Imprints(), "positive"),
        ([shapes.plate()], (4, 4), Imprints(((3, 3, 2),)), "off the surface"),
        ([shapes.plate(10, 0)], (4, 4), Imprints(), "no area"),
        ([shapes.plate(), shapes.dome()], (4, 4), Imprints(), "2 faces"),
    ],
)
def test_impossible_requests_name_the_remedy(faces, divisions, imprints, message):
    with pytest.raises(CadError, match=message):
        mesh_model(model_of(*faces), None, divisions, imprints)
