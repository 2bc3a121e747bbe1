"""What the pictures are made of: bodies, the depth buffer and the colour scales."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from studies import problem_of

from ribvault.checks.evaluation import AnalysedDesign
from ribvault.report.render.depth_buffer import rasterise
from ribvault.report.render.display_mesh import DisplayMesh
from ribvault.report.render.glyphs import Overlay
from ribvault.report.render.palette import Scale
from ribvault.report.render.solids import solid_mesh
from ribvault.stiffeners.pads.outline import Outline


def volume_within(mesh, chosen):
    a, b, c = mesh.nodes[mesh.elements[chosen, :3].T]
    return np.einsum("tx,tx->", a, np.cross(b, c)) / 6


def test_a_round_pad_is_drawn_round_and_as_thick_as_it_is():
    pads = {"thickness": 0.3, "volume_fraction": 0.3, "side": "top"}
    problem = problem_of(shapes.plate(10, 10), mesh={"divisions": [20, 20]}, shell={"thickness": 0.1}, stiffeners=pads)
    nodes = problem.fe_model.mesh.nodes
    level = 3 - np.linalg.norm(nodes - nodes.mean(axis=0), axis=1)
    density = (level[problem.fe_model.mesh.elements].mean(axis=1) > 0).astype(float)
    state = AnalysedDesign(problem.fe_model, nodes, {"density": density})
    mesh, is_pad = solid_mesh(
        state, density > 0, Outline(replace(problem.fe_model.mesh, nodes=nodes), level, exact=True)
    )
    assert volume_within(mesh, is_pad == 0) == pytest.approx(100 * 0.1)
    assert volume_within(mesh, is_pad == 1) == pytest.approx(np.pi * 3**2 * 0.3, rel=0.01)
    pad = mesh.nodes[mesh.elements[is_pad == 1]].reshape(-1, 3) - nodes.mean(axis=0)
    assert np.linalg.norm(pad[:, :2], axis=1).max() == pytest.approx(3, abs=0.01)  # the mesh's steps reach 3.35
    assert (pad[:, 2].min(), pad[:, 2].max()) == pytest.approx((0.05, 0.35))


def test_triangles_that_pass_through_each_other_each_show_where_they_are_nearer():
    level = [[0, 0, 50], [100, 0, 50], [0, 100, 50]]
    rising = [[0, 0, 0], [100, 0, 100], [0, 100, 0]]
    triangle, depth = rasterise(np.array([level, rising], dtype=float), 100, 100)
    assert np.count_nonzero(triangle >= 0) == pytest.approx(100**2 / 2, rel=0.011)
    assert triangle[10, [49, 50, 95]].tolist() == [0, 1, -1]
    assert depth[10, [20, 70]] == pytest.approx([50, 70.5])


def test_a_singular_peak_is_left_off_the_scale_and_a_broad_one_is_not():
    broad, areas = np.linspace(0, 100, 1000), np.ones(1000)
    assert (Scale.for_stress(broad, areas).high, Scale.for_stress(broad, areas).peak) == (100, None)
    scale = Scale.for_stress(np.append(broad[:-1], 5000), areas)
    assert 90 < scale.high < 100 and scale.peak == 5000


def test_a_coarser_mesh_keeps_the_area_and_every_peak():
    structure = problem_of(shapes.vault(), mesh={"divisions": [40, 50]}).fe_model.start_structure
    mesh = DisplayMesh.of(structure.nodes, structure.grid.elements, most=500)
    a, b, c, d = structure.nodes[mesh.kept_nodes][mesh.facets.T]
    assert 250 < len(mesh.facets) <= 500
    assert np.linalg.norm(np.cross(c - a, d - b), axis=1).sum() / 2 == pytest.approx(structure.areas.sum(), rel=0.03)
    assert all(mesh.peaks(spike).max() == 1 for spike in np.eye(len(structure.areas))[::7])


def test_every_support_part_and_load_has_a_symbol():
    foot, section = [10, 0, -3], {"width": 0.2, "height": 0.3}
    problem = problem_of(
        shapes.plate(10, 10),
        mesh={"divisions": [4, 4]},
        material={"E": 2e11, "nu": 0.3, "density": 7850, "expansion": 1e-5},
        supports=[
            {"name": "wall", "at": {"x": 0}, "fix": "clamped"},
            {"at": {"y": 10}, "stiffness": {"z": 1e6}},
            {"at": {"point": foot}, "fix": "pinned"},
        ],
        beams=[{"at": {"x": 10}, "section": section}],
        rods=[{"start": {"point": [10, 0, 0]}, "end": foot, "section": section}],
        masses=[{"at": {"point": [5, 5, 0]}, "mass": 100, "centre": [5, 5, 2]}],
        loads=[{"pressure": 2}, {"temperature": -20}, {"at": {"x": 0}, "displacement": {"z": -0.01}}],
    )
    overlay = Overlay.of(problem.fe_model, problem.fe_model.start_structure)
    parts = {group.label: group for group in overlay.supports}
    assert set(parts) == {"wall: clamped", "on springs", "pinned", "beams", "rods", "couplings", "masses"}
    assert parts["masses"].points.tolist() == [[5, 5, 2]]
    assert np.abs(parts["rods"].shafts).tolist() == [[0, 0, 3]]
    assert [group.label for group in overlay.loads[0]] == [
        "force, in all (0, 0, -200)",
        "moved by up to 0.01 m",
        "cooled",
    ]
