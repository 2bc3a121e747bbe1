"""Surfaces that are flawed but meant, narrow faces, and local sizes."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from shapes import model_of

from ribvault.cad.errors import CadError
from ribvault.cad.geometry.folds import find_fold
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.mesh.data import Imprints, element_areas, element_sides
from ribvault.cad.mesh.generate import mesh_model
from ribvault.cad.mesh.refine import subdivided
from ribvault.cad.mesh.size_field import LocalSizes, Refinement
from ribvault.cad.topology.inspection import survey
from ribvault.cad.topology.joining import joined


def meshed(*faces, size, local=None):
    whole = model_of(*faces)
    model = joined(whole)
    return model, mesh_model(model, size, None, Imprints(), whole, local)


def capped_fin(blunt, degree=1):
    """One surface that holds the skin and both flat caps. A blunt edge collapses the caps' corner spans."""
    tail = 0.4 if blunt else 0.0
    section = [(20, 0), *[(20, -tail)] * blunt, (6, -2), (0, 0), (6, 2), *[(20, tail)] * blunt, (20, 0)]
    rows = [[(x + y / 5, y, z * thick) for x, z in section] for y, thick in ((0, 0), (0, 1), (30, 1), (30, 0))]
    return shapes.patch(rows, (1, degree))


@pytest.mark.parametrize("blunt", [True, False])
def test_a_wing_in_one_surface_gets_a_closed_mesh(blunt):
    face = capped_fin(blunt)
    model, mesh = meshed(face, size=3)
    sides = np.sort(element_sides(mesh.elements), axis=1)
    assert set(np.unique(sides[sides[:, 0] != sides[:, 1]], axis=0, return_counts=True)[1]) == {2}
    assert element_areas(mesh).sum() == pytest.approx(face_area(face), rel=1e-3)
    assert face.surface.evaluate(mesh.uv) == pytest.approx(mesh.nodes[mesh.elements], abs=1e-6)
    assert set(mesh.segment_edge) == {edge["number"] for edge in survey(model)["edges"]}


def tapered(tip):
    rows = [np.linspace(0, 12, len(tip)), np.linspace(0, 7, len(tip)), tip]
    return shapes.patch([[(40 * k, y, k % 2) for y in row] for k, row in enumerate(rows)], (2, 3))


@pytest.mark.parametrize("transposed", [False, True])
def test_a_side_that_doubles_back_is_mended_with_a_warning(transposed):
    face = tapered([0, 3, -1, 3.5, 0.5, 2])
    face = shapes.patch(face.surface.points.swapaxes(0, 1), (3, 2)) if transposed else face
    model, mesh = meshed(face, size=1.5)
    assert "doubles back on itself" in model.warnings[0]
    assert element_areas(mesh).sum() == pytest.approx(40 * (12 + 7 + 2) * 2 / 3, rel=0.01)


def test_a_face_that_folds_is_refused_by_number_and_cause():
    rows = [[(x, y, 0) for x in (0, 20, -10, 10)] for y in (0, 10)]
    with pytest.raises(CadError, match=r"Face 2 cannot be meshed. Its surface folds over itself near \["):
        meshed(shapes.quad((0, 0, 9), (5, 0, 9), (5, 5, 9), (0, 5, 9)), shapes.patch(rows, (1, 3)), size=2)


def test_true_shapes_are_not_taken_for_folds():
    hem = shapes.patch(
        [[(x, y, z) for x, z in ((0, 0), (9, 0), (10, 0), (10, 0.1), (9, 0.1), (8, 0.1))] for y in (0, 5)], (1, 2)
    )
    for face in (hem, shapes.sphere(), shapes.tube(), shapes.gable(), capped_fin(False, 2)):
        assert not any("doubles" in warning for warning in joined(model_of(face)).warnings)
    assert find_fold(shapes.sphere().surface) is None


def test_a_narrow_web_gets_four_rows_and_a_smooth_strip_does_not():
    _, mesh = meshed(*shapes.tbeam(width=12, depth=1, length=20), size=1)
    assert len(np.unique(mesh.nodes[:, 2].round(6))) == 5
    _, mesh = meshed(*shapes.strips(count=5, width=5, height=10), size=1)
    assert np.bincount(mesh.face).tolist() == [40, 10, 10, 10, 40]


def test_a_narrow_face_with_a_hole_gets_smaller_elements():
    _, mesh = meshed(shapes.holed_plate(20, 2, 0.3), size=2)
    assert np.sqrt(element_areas(mesh).max()) < 1


@pytest.mark.parametrize(
    "refinement",
    [Refinement(0.2, points=np.array([[3.0, 3, 0]])), Refinement(0.2, box=np.array([[2.5, 2.5, -1], [3.5, 3.5, 1]]))],
)
def test_elements_grow_gradually_from_a_refinement(refinement):
    _, mesh = meshed(shapes.plate(20, 20), size=2, local=LocalSizes(refinements=(refinement,)))
    sizes, centres = np.sqrt(element_areas(mesh)), mesh.nodes[mesh.elements].mean(axis=1)
    distances = np.linalg.norm(centres - [3, 3, 0], axis=1)
    assert np.median(sizes[distances < 0.5]) == pytest.approx(0.3, abs=0.1)
    assert np.median(sizes[distances > 12]) == pytest.approx(2, rel=0.2)


def test_a_refinement_reaches_into_a_face_that_would_get_a_grid():
    local = LocalSizes(refinements=(Refinement(0.04, points=np.array([[0.0, 1, 1]])),))
    _, mesh = meshed(shapes.tube(1, 2), size=0.13, local=local)
    nearest = np.linalg.norm(mesh.nodes[mesh.elements].mean(axis=1) - [0, 1, 1], axis=1).argmin()
    assert np.sqrt(element_areas(mesh)[nearest]) < 0.08


def test_a_face_keeps_a_size_of_its_own():
    _, mesh = meshed(*shapes.strips(count=2, width=20, height=10), size=2, local=LocalSizes({1: 1.0}))
    assert element_areas(mesh)[mesh.face == 1] == pytest.approx(1, rel=1e-4)


def stepped_boxes():
    """Two boxes, one shifted along the other, with outward normals. The deck that they share comes last."""
    faces = []
    for x, z, lid in ((0, 0, 0), (1, 1, 2)):
        ring = [(x, 0), (x + 2, 0), (x + 2, 1), (x, 1)]
        faces += [shapes.quad((*a, z), (*b, z), (*b, z + 1), (*a, z + 1)) for a, b in zip(ring, ring[1:] + ring[:1])]
        faces.append(shapes.quad(*((*corner, lid) for corner in (ring if lid else ring[::-1]))))
    roof, deck, floor = ([(x, 0, 1), (x + 1, 0, 1), (x + 1, 1, 1), (x, 1, 1)] for x in range(3))
    return [*faces, shapes.quad(*roof), shapes.quad(*floor[::-1]), shapes.quad(*deck)]


def test_a_deck_does_not_turn_a_tank_s_right_normals():
    assert not any(face.reversed for face in joined(model_of(*stepped_boxes())).faces)


def test_inspect_gives_the_normals_that_a_study_has():
    first, second, third = shapes.strips(count=3)
    found = survey(model_of(first, replace(second, reversed=True), third))["face_list"]
    assert [face["normal"] for face in found] == [[0, 0, 1]] * 3
    assert [face["turned_over"] for face in found] == [False, True, False]


def test_inspect_gives_advice_in_the_model_s_unit():
    inches = model_of(*shapes.tbeam(gap=0.005), unit="in")
    (warning,) = survey(inches)["warnings"]
    assert "0.005 in" in warning and warning.endswith("0.006.")


def test_refining_does_not_fold_a_sliver_along_a_curved_side():
    bent = shapes.patch([[(x, y, 0), (x, y + 0.02, 0)] for x, y in ((0, 0), (0.5, 0.2), (1, 0))], (2, 1))
    model = model_of(bent)
    mesh = mesh_model(model, None, (1, 1), Imprints())
    fine = subdivided(model, mesh).mesh
    corners = fine.nodes[fine.elements]
    sides = np.roll(corners, -1, axis=1) - corners
    assert np.cross(np.roll(sides, 1, axis=1), sides)[..., 2].min() > 0
