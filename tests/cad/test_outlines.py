import subprocess
import sys

import numpy as np
import pytest
import shapely
from shapes import holed_plate, model_of, plate, tube

from ribvault.cad.errors import CadError
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.trim_curves import points_along
from ribvault.cad.mesh.data import Imprints, Mesh
from ribvault.cad.mesh.generate import mesh_model
from ribvault.stiffeners.pads.solids.footprints import pad_footprints


def footprints(face, field, area, size=0.5):
    model = model_of(face)
    mesh = mesh_model(model, size, None, Imprints())
    return pad_footprints(model, mesh, field(*mesh.nodes.T), area)


def test_a_disc_is_a_smooth_circle_with_few_control_points():
    (disc,) = footprints(plate(), lambda x, y, z: -np.hypot(x - 5, y - 5), 9 * np.pi)
    points = np.concatenate(disc.outline())
    np.testing.assert_allclose(np.hypot(*(points[:, :2] - 5).T), 3, atol=0.02)
    (loop,) = disc.parts[0].loops
    assert sum(len(curve.points) for curve in loop) < 30
    steps = np.concatenate([np.diff(line[:, :2] @ [1, 1j]) for line in disc.outline()])
    assert np.abs(np.angle(steps / np.roll(steps, 1))).max() < np.radians(5)


def test_outlines_follow_the_trims_exactly_and_keep_their_corners():
    (half,) = footprints(holed_plate(), lambda x, y, z: -x, 50 - 2 * np.pi)
    points = np.concatenate(half.outline())[:, :2]
    assert np.hypot(*(points - 5).T).min() == pytest.approx(2, abs=1e-9)
    assert all(np.linalg.norm(points - corner, axis=1).min() < 1e-9 for corner in [(0, 0), (0, 10)])
    assert points[:, 0].max() == pytest.approx(5, abs=0.02)


def test_a_ring_has_a_hole_and_an_island_in_it_stands_alone():
    found = footprints(plate(), lambda x, y, z: np.cos(2 * np.hypot(x - 5, y - 5).clip(0, 4.7)), 30)
    assert sorted(len(footprint.parts[0].loops) for footprint in found) == [1, 2]


def test_a_patch_across_a_seam_is_one_region_without_the_seam_in_its_outline():
    (patch,) = footprints(tube(), lambda x, y, z: x - (z - 2) ** 2, 4, size=0.25)
    assert len(patch.parts) == 2
    assert len(patch.outline()) == 2


def test_specks_are_dropped():
    def field(x, y, z):
        values = 3.2 - x
        values[np.hypot(x - 8, y - 5).argmin()] = 0.2
        return values

    assert len(footprints(plate(), field, 32)) == 1


@pytest.mark.parametrize("sharpness", [0.1, 3, 100])
@pytest.mark.parametrize("fraction", [0.1, 0.5, 0.9])
def test_tangled_layouts_keep_their_area_and_never_touch(fraction, sharpness):
    waves = np.random.default_rng(1).normal(size=(3, 12))
    area = fraction * (100 - 4 * np.pi)
    found = footprints(holed_plate(), lambda *p: np.tanh(sharpness * np.sin(np.transpose(p) @ waves).sum(1) / 30), area)
    faces = [part for footprint in found for part in footprint.parts]
    assert sum(map(face_area, faces)) == pytest.approx(area, rel=0.005)
    rings = [[points_along(loop).round(9) for loop in face.loops] for face in faces]
    assert shapely.MultiPolygon([(outer, holes) for outer, *holes in rings]).is_valid


def test_a_flat_corner_on_the_border_gets_a_real_outline():
    nodes = np.array([(0, 0, 0), (5, 0, 0), (10, 0, 0), (5, 10, 0), (0, 10, 0), (10, 10, 0)], dtype=float)
    elements, none = np.array([(0, 1, 2, 3), (0, 3, 4, 0), (2, 5, 3, 2)]), np.empty(0, int)
    mesh = Mesh(nodes, elements, np.zeros(3, int), nodes[elements, :2] / 10, none, none, none)
    (bulge,) = pad_footprints(model_of(plate()), mesh, np.eye(6)[1], 8)
    assert face_area(bulge.parts[0]) == pytest.approx(8, rel=0.005)


def test_a_field_that_is_not_finite_is_refused():
    with pytest.raises(CadError, match="not finite"):
        footprints(plate(), lambda x, y, z: x * np.nan, 10)


def test_outlines_need_no_kernel():
    code = "import sys, ribvault.stiffeners.pads.solids.footprints; sys.exit('OCP' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
