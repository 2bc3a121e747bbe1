from dataclasses import replace

import numpy as np
import pytest
from gauges import volumes_by_gmsh
from shapes import dome, gable, holed_plate, patch, plate, revolved, sphere, tube, vault

from ribvault.cad.geometry.loops import polyline
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.cad.occ.readback import solids_in_step
from ribvault.cad.units import MILLIMETRES
from ribvault.stiffeners.pads.solids import builder as rib_building
from ribvault.stiffeners.pads.solids import export as ribs
from ribvault.stiffeners.pads.solids.offsets import offset_layer

BOTH_SIDES = [(0.01, 0.03), (-0.03, -0.01)]


@pytest.fixture
def export(tmp_path):
    def run(face, field, fraction, layers=BOTH_SIDES, units=("mm", "mm")):
        model, area = Model((face,), *units), face_area(face)
        mesh = mesh_model(model, np.sqrt(area / 250), None, Imprints())
        paths = tmp_path / "ribs.step", tmp_path / "ribs.igs"
        return ribs.write_pads(model, mesh, field(*mesh.nodes.T), fraction * area, [layers], *paths)

    return run


def wavy(face, height):
    surface = face.surface
    u, v = (space.elevated(3).inserted(np.array([0.13, 0.37, 0.61, 0.87])) for space in (surface.u, surface.v))
    surface = surface.refined(u, v)
    waves = height * np.sin(surface.points[..., [1, 2, 0]] * 6 / np.ptp(surface.points))
    return replace(face, surface=surface.with_points(surface.points + waves))


CONE = revolved(polyline([(1, 0), (0, 0.7)]))
STRETCHED = patch([[(x, 0, 0), (x, 1, 0)] for x in (0, 0.05, 3)], degrees=(2, 1))
CASES = {  # face, field, fraction of the area, regions
    "stripes": (plate(), lambda x, y, z: np.cos(x * 0.4 * np.pi), 0.4, 3),
    "around a hole": (holed_plate(), lambda x, y, z: -np.hypot(x - 5, y - 5), 0.3, 1),
    "across a hole": (holed_plate(), lambda x, y, z: -abs(y - 5), 0.15, 2),
    "along a crown": (vault(), lambda x, y, z: z, 0.3, 1),
    "up to a crown": (vault(), lambda x, y, z: x, 0.5, 1),
    "hoop": (tube(), lambda x, y, z: -abs(z - 2), 0.3, 1),
    "helix": (tube(), lambda x, y, z: np.cos(np.arctan2(y, x) - 2 * z), 0.4, 1),
    "hole on a seam": (tube(), lambda x, y, z: (z - 2) ** 2 - x, 0.85, 1),
    "cap": (dome(), lambda x, y, z: z, 0.3, 1),
    "cross on a pole": (wavy(dome(), 0.03), lambda x, y, z: -np.minimum(abs(x), abs(y)), 0.5, 1),
    "two poles": (sphere(), lambda x, y, z: z**2, 0.3, 2),
    "tip": (CONE, lambda x, y, z: z + 0.2 * x, 0.4, 1),
    "over a ridge": (gable(), lambda x, y, z: np.cos(y * 0.4 * np.pi), 0.4, 3),
    "up to a ridge": (gable(), lambda x, y, z: x, 0.5, 1),
    "wavy ridge": (wavy(gable(), 0.3), lambda x, y, z: -np.hypot(x - 4, y - 5), 0.4, 1),
    "stretched": (STRETCHED, lambda x, y, z: np.sin(4 * x) + y / 2, 0.4, 2),
    "all of a holed plate": (holed_plate(), lambda x, y, z: 1 + 0 * x, 1, 1),
    "all of a tube": (tube(), lambda x, y, z: 1 + 0 * x, 1, 1),
    "all of a sphere": (sphere(), lambda x, y, z: 1 + 0 * x, 1, 1),
}


@pytest.mark.parametrize("name", CASES)
def test_each_region_and_layer_is_one_valid_solid_of_the_right_volume(name, export, tmp_path, capfd):
    face, field, fraction, regions = CASES[name]
    result, area = export(face, field, fraction), fraction * face_area(face)
    assert capfd.readouterr() == ("", "")
    assert result.warnings == ()
    assert result.area == pytest.approx(area, rel=0.005)
    volumes = volumes_by_gmsh(tmp_path / "ribs.step")
    assert result.solids == len(volumes) == 2 * regions
    assert min(volumes) > 0
    assert sum(volumes) == pytest.approx(0.04 * area, rel=0.01)
    assert result.volume == pytest.approx(sum(volumes), rel=1e-3)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_layer_lies_on_the_side_of_the_face_normal(backwards, export, tmp_path):
    export(replace(plate(), reversed=backwards), lambda x, y, z: -x, 0.3, layers=[(0.1, 0.5)])
    (solid,) = solids_in_step(tmp_path / "ribs.step")
    assert solid.centre == pytest.approx((1.5, 5, -0.3 if backwards else 0.3), abs=0.01)


@pytest.mark.parametrize("units", [("m", "in"), ("ft", "cm"), ("in", "m"), ("cm", "ft")])
def test_solids_have_their_true_size_in_any_unit(units, export, tmp_path):
    result = export(plate(), lambda x, y, z: x + y, 0.5, units=units)
    assert (result.area, result.volume) == pytest.approx((50, 2), rel=0.005)
    assert sum(volumes_by_gmsh(tmp_path / "ribs.step")) == pytest.approx(2 * MILLIMETRES[units[0]] ** 3, rel=0.005)


def test_no_pads_leave_no_files(export, tmp_path):
    export(plate(), lambda x, y, z: x, 0.5)
    result = export(plate(), lambda x, y, z: x, 0)
    assert result.solids == 0
    assert "no stiffeners" in result.warnings[0]
    assert not list(tmp_path.iterdir())


def test_a_failed_pad_is_reported_and_the_others_are_kept(export, monkeypatch):
    build = rib_building.pad_solid

    def fail_on_the_left(panels, *arguments):
        if panels.faces[0].loops[0][0].points[0, 0] < 0.5:
            raise RuntimeError("no luck")
        return build(panels, *arguments)

    monkeypatch.setattr(rib_building, "pad_solid", fail_on_the_left)
    result = export(plate(), lambda x, y, z: abs(x - 5), 0.4)
    assert result.solids == 2
    assert all(words in " ".join(result.warnings) for words in ("no luck", "has no solid", "a volume of"))


def test_a_bend_tighter_than_the_offset_is_reported(export):
    section = [(-5, 0), (-2, 0), (-0.3, 0), (0, 0.5), (0.3, 0), (2, 0), (5, 0)]
    ridged = patch([[(x, 0, z), (x, 10, z)] for x, z in section], degrees=(2, 1))
    result = export(ridged, lambda x, y, z: y, 0.5, layers=[(0.2, 0.4), (-0.4, -0.2)])
    assert result.solids == 2
    assert "bends more tightly" in result.warnings[0]
    assert not any("not valid" in warning for warning in result.warnings)


def test_a_sphere_is_offset_exactly_and_a_ridge_is_mitred():
    uv = np.random.default_rng(0).random((50, 2))
    top = offset_layer(sphere(), (0.1, 0.2)).top
    np.testing.assert_allclose(np.linalg.norm(top.evaluate(uv), axis=1), 1.2, atol=1e-6)
    ridge = offset_layer(gable(), (0.1, 0.2)).top.evaluate(np.array([0.5, 0.5]))
    np.testing.assert_allclose(ridge, (4, 5, 3 + 0.2 / 0.8), atol=1e-6)
