from dataclasses import replace

import numpy as np
import pytest
import trimesh
from shapes import gable, model_of, plate, sphere, split, tbeam, wing_box

from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.cad.topology.joining import joined
from ribvault.stiffeners.pads.solids.stl_gltf import write_faceted

LAYERS = [(0.01, 0.03), (-0.03, -0.01)]


@pytest.fixture
def export(tmp_path):
    def run(model, field, area, layers=None, cores=None):
        mesh = mesh_model(model, np.sqrt(sum(map(face_area, model.faces)) / 600), None, Imprints())
        core = np.array(cores or [0.02] * len(model.faces))[mesh.face]
        paths, level = (tmp_path / "ribbed.stl", tmp_path / "ribbed.glb"), field and field(*mesh.nodes.T)
        write_faceted(model, mesh, level, area, layers or [LAYERS] * len(model.faces), core, *paths)
        return trimesh.load(paths[0]), trimesh.load(paths[1])

    return run


@pytest.mark.parametrize("faces", [(gable(),), (sphere(),), tbeam(), wing_box()], ids=["ridge", "poles", "tee", "wing"])
def test_bodies_are_closed_and_face_outwards(faces, export):
    area = sum(map(face_area, faces))
    stl, _ = export(joined(model_of(*faces)), lambda x, y, z: np.sin(2 * x + y) + np.cos(3 * z), 0.4 * area)
    assert stl.is_watertight
    assert stl.is_winding_consistent
    assert stl.volume == pytest.approx(0.02 * area + 0.04 * 0.4 * area, rel=0.01)


def test_a_disc_is_round_and_gltf_has_metres_y_up_names_and_colours(export):
    stl, scene = export(Model((plate(),), "cm", "in"), lambda x, y, z: -np.hypot(x - 5, y - 5), 9 * np.pi)
    np.testing.assert_allclose(2.54 * stl.bounds, [(0, 0, -0.03), (10, 10, 0.03)], atol=1e-4)
    np.testing.assert_allclose(scene.bounds, [(0, -3e-4, -0.1), (0.1, 3e-4, 0)], atol=1e-6)
    assert set(scene.graph.nodes_geometry) == {"core", "ribs, top", "ribs, bottom"}
    assert len({tuple(part.visual.material.baseColorFactor) for part in scene.geometry.values()}) == 3
    assert all(part.volume > 0 for part in scene.geometry.values())
    walls = stl.triangles[(np.abs(stl.face_normals[:, 2]) < 0.1) & (stl.triangles_center[:, 2] > 0.01 / 2.54)]
    np.testing.assert_allclose(np.linalg.norm(2.54 * walls[..., :2] - 5, axis=-1), 3, atol=0.03)


def test_faces_keep_their_own_thickness_and_layers(export):
    model = joined(model_of(*split(plate(), u=[0.5])))
    stl, _ = export(model, lambda x, y, z: y, 20, [[(0.05, 0.15)], []], [0.1, 0.3])
    assert stl.is_watertight
    assert stl.volume == pytest.approx(5 + 15 + 2, rel=1e-3)


def test_without_pads_there_is_only_the_core(export):
    stl, scene = export(model_of(plate()), None, 0)
    assert stl.volume == pytest.approx(2)
    assert list(scene.geometry) == ["core"]


def test_a_model_in_site_coordinates_keeps_its_thickness_in_stl(export):
    face = replace(plate(), surface=plate().surface.with_points(plate().surface.points + 4123456.789))
    stl, _ = export(model_of(face), None, 0.0)
    assert stl.extents == pytest.approx([10, 10, 0.02], rel=1e-6)
