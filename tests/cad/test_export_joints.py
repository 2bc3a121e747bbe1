"""Exports of models with many faces."""

import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from gauges import volumes_by_gmsh
from OCP.BRep import BRep_Tool
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_ShapeEnum
from shapes import dome, gable, model_of, patch, plate, quad, sphere, split, strips, tbeam, tube, wing_box

from ribvault.cad.export_warnings import Warnings
from ribvault.cad.geometry.boundary import region
from ribvault.cad.geometry.loops import polyline
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Model
from ribvault.cad.io.midsurface import write_midsurface
from ribvault.cad.io.reading import read_model
from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.cad.occ.readback import shapes_in, solids_in_step
from ribvault.cad.topology.joining import joined
from ribvault.stiffeners.pads.solids import export as ribs
from ribvault.stiffeners.pads.solids.footprints import pad_footprints

BOTH_SIDES = [(0.01, 0.03), (-0.03, -0.01)]
BOX = (*wing_box(1, 3, 3, 3, 1), quad((-1.5, 0, 1.5), (-1.5, 0, -1.5), (1.5, 0, -1.5), (1.5, 0, 1.5)))
BRICKS = (plate(), *split(quad((10, 0, 0), (20, 0, 0), (20, 10, 0), (10, 10, 0)), v=[0.3]))
GAPPED = (plate(), quad((10.001, 0, 0), (20, 0, 0), (20, 10, 0), (10.001, 10, 0)))
SQUARE = polyline([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
TURNED = (plate(), quad((10, 0, 0), (10, 10, 0), (15, 10, 5), (15, 0, 5)))
SHELLS = {  # faces, shells, edges, closed
    "other nets": (strips(), 1, 10, False),
    "other splits": (BRICKS, 1, 10, False),
    "a gap": (GAPPED, 1, 7, False),
    "corners within a trim": ((replace(plate(), loops=((SQUARE,),)), GAPPED[1]), 1, 7, False),
    "a turned face": (TURNED, 1, 7, False),
    "box": (BOX, 1, 12, True),
    "halves of a tube": (split(tube(), u=[0.4]), 1, 6, False),
    "tee": (tbeam(), 2, 8, False),
    "ribs inside": (wing_box(), 3, 36, False),
}


@pytest.mark.parametrize("name", SHELLS)
def test_the_mid_surface_is_sewn_and_comes_back_in_order(name, tmp_path):
    faces, count, edges, closed = SHELLS[name]
    model, path = joined(model_of(*faces)), tmp_path / "shell.step"
    write_midsurface(model, path)
    shells = shapes_in(STEPControl_Reader, path, TopAbs_ShapeEnum.TopAbs_SHELL)
    assert len(shells) == count
    assert all(BRepCheck_Analyzer(shell).IsValid() for shell in shells)
    assert BRep_Tool.IsClosed_s(shells[0]) == closed
    assert path.read_text().count("EDGE_CURVE(") == edges
    back = read_model(path)
    assert not back.solids
    for face, again in zip(model.faces, back.faces, strict=True):
        assert (again.name, again.reversed) == (face.name, face.reversed)
        np.testing.assert_allclose(again.surface.points, face.surface.points, atol=1e-9)
        assert shapely.hausdorff_distance(region(again), region(face)) < 1e-6


@pytest.mark.parametrize("faces", [BOX, split(dome(), (0.3, 0.6), (0.5,))], ids=["box", "dome"])
def test_gaps_do_not_move_the_trims_of_a_step_file(faces, tmp_path):
    shifts = np.random.default_rng(0).uniform(-5e-5, 5e-5, (len(faces), 3))
    faces = [
        replace(face, surface=face.surface.with_points(face.surface.points + by)) for face, by in zip(faces, shifts)
    ]
    model = joined(model_of(*faces))
    write_midsurface(model, tmp_path / "shell.step")
    for face, again in zip(model.faces, read_model(tmp_path / "shell.step").faces, strict=True):
        assert shapely.hausdorff_distance(region(again), region(face)) < 1e-9


@pytest.mark.parametrize("suffix", [".igs", ".step"])
def test_names_are_kept_as_text(suffix, tmp_path):
    names = ["Flügel 'oben' \\ \"翼\"; 😀, " * 4 + "end", "skin", ""]
    faces = tuple(replace(face, name=name) for face, name in zip(strips(), names))
    write_midsurface(Model(faces, "m", "in"), tmp_path / f"named{suffix}")
    assert [face.name for face in read_model(tmp_path / f"named{suffix}").faces] == names


def meshed(faces, elements=300):
    model = joined(model_of(*faces))
    area = sum(map(face_area, model.faces))
    return model, mesh_model(model, np.sqrt(area / elements), None, Imprints()), area


@pytest.fixture
def export(tmp_path):
    def run(faces, field, fraction, layers=None):
        model, mesh, area = meshed(faces)
        layers, paths = layers or [BOTH_SIDES] * len(faces), (tmp_path / "ribs.step", tmp_path / "ribs.igs")
        return ribs.write_pads(model, mesh, field(*mesh.nodes.T), fraction * area, layers, *paths)

    return run


RIBS = {  # faces, field, fraction of the area, solids in a layer
    "other nets": (strips(), lambda x, y, z: -abs(y - 3 - 0.4 * x), 0.3, 1),
    "other splits": (BRICKS, lambda x, y, z: -np.hypot(x - 10, y - 4), 0.2, 1),
    "a gap": (GAPPED, lambda x, y, z: -abs(y - 5), 0.3, 1),
    "a turned face": (TURNED, lambda x, y, z: np.cos(y * 0.4 * np.pi), 0.4, 3),
    "ridge": (split(gable(), u=[0.5]), lambda x, y, z: -np.hypot(x - 4, y - 5), 0.4, 1),
    "corner of a box": (BOX, lambda x, y, z: x + y + z, 0.3, 1),
    "all of a box": (BOX, lambda x, y, z: 1 + 0 * x, 1, 1),
    "poles": (split(sphere(), u=[0.4], trimmed=True), lambda x, y, z: z**2, 0.3, 2),
    "tee": (tbeam(), lambda x, y, z: -abs(y - 5), 0.3, 2),
}


@pytest.mark.parametrize("name", RIBS)
def test_a_pad_is_one_solid_across_joints_of_two_faces(name, export, tmp_path):
    faces, field, fraction, regions = RIBS[name]
    result = export(faces, field, fraction)
    volumes = volumes_by_gmsh(tmp_path / "ribs.step")
    assert result.warnings == ()
    assert result.solids == len(volumes) == 2 * regions
    assert sum(volumes) == pytest.approx(0.04 * fraction * sum(map(face_area, faces)), rel=0.01)


def test_mitred_layers_are_the_exact_shells_of_a_box_and_are_named(export, tmp_path):
    export(BOX, lambda x, y, z: 1 + 0 * x, 1)
    assert volumes_by_gmsh(tmp_path / "ribs.step") == pytest.approx([3.06**3 - 3.02**3, 2.98**3 - 2.94**3], rel=2e-3)
    text = (tmp_path / "ribs.step").read_text()
    assert re.findall(r"PRODUCT\('(.*?)'", text) == ["ribs", "top rib 1", "bottom rib 1"]
    assert text.count("COLOUR_RGB(") == 2


def test_outlines_meet_at_a_joint_whose_sides_run_at_different_speeds():
    model, mesh, _ = meshed(strips(2), elements=60)
    left, right = pad_footprints(model, mesh, -abs(mesh.nodes @ [-0.4, 1, 0] - 3), 30)
    ends = [np.concatenate(rib.outline()) for rib in (left, right)]
    spans = [np.sort(points[np.abs(points[:, 0] - 5) < 1e-9, 1])[[0, -1]] for points in ends]
    np.testing.assert_allclose(*spans, atol=1e-6)


def test_each_face_has_its_own_layers_or_none(export, tmp_path):
    faces = split(plate(30, 10), u=[1 / 3, 2 / 3])
    result = export(faces, lambda x, y, z: -abs(y - 5), 0.2, [[(0.1, 0.2)], [(0.3, 0.6)], []])
    solids = solids_in_step(tmp_path / "ribs.step")
    assert result.warnings == ()
    np.testing.assert_allclose([solid.size for solid in solids], [3, 9], rtol=0.01)
    np.testing.assert_allclose([solid.centre for solid in solids], [(5, 5, 0.15), (15, 5, 0.45)], atol=0.02)


def test_forced_regions_keep_the_area(export):
    def forced(x, y, z):
        return np.where(x < 2, 1e6, np.where(x > 8, -1e6, np.cos(y)))

    result = export(strips(), forced, 0.5)
    assert result.warnings == ()
    assert result.area == pytest.approx(50, rel=0.005)


def test_a_pad_that_reads_back_unsound_is_written_face_by_face(export, monkeypatch):
    def distrustful(path):
        found = solids_in_step(path)
        return [replace(solid, valid=len(found) > 2) for solid in found]

    monkeypatch.setattr(ribs, "solids_in_step", distrustful)
    result = export(strips(), lambda x, y, z: -abs(y - 5), 0.3)
    assert (result.solids, result.warnings) == (6, ())
    assert result.volume == pytest.approx(1.2, rel=0.01)


def test_a_tight_bend_with_no_pad_on_it_is_not_reported(export):
    section = [(-5, 0), (-2, 0), (-0.3, 0), (0, 0.5), (0.3, 0), (2, 0), (5, 0)]
    ridged = patch([[(x, 0, z), (x, 10, z)] for x, z in section], degrees=(2, 1))
    assert export([ridged], lambda x, y, z: x, 0.2, [[(0.2, 0.4), (-0.4, -0.2)]]).warnings == ()


def test_repeated_warnings_are_counted():
    warnings = Warnings()
    for face in range(1, 91):
        warnings.add("bend", f"Face {face} bends.", face)
    first, second = warnings.lines()
    assert first == "Face 1 bends."
    assert second.startswith("Face 2 bends. There are 88 more like this, on faces 3, 4,")
