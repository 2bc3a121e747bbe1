"""The skin's mesh, cut along paths."""

import numpy as np
import pytest
import shapes
from ribbed import skin_of

from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.meshing.imprint import chain_sides, imprint, without_spurs, worst_corners
from ribvault.stiffeners.ribs.meshing.polygons import PolygonMesh
from ribvault.stiffeners.ribs.sections import BLADE

NO_SIDES, NO_NODES = np.zeros((0, 2), dtype=int), np.zeros(0, dtype=int)


def cut(skin, paths, lines=NO_SIDES, points=NO_NODES):
    layout = Layout(Rib.even(path, BLADE, np.ones(4)) for path in paths)
    return imprint(skin, layout, lines, points, lambda *_: None)


def border_length(skin):
    return np.linalg.norm(np.diff(skin.mesh.nodes[skin.structural_sides], axis=1), axis=-1).sum()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "face", [shapes.plate(), shapes.vault(5, 10), shapes.gable()], ids=["flat", "curved", "folded"]
)
def test_random_paths_leave_a_whole_mesh_whose_sides_follow_them(face, seed):
    skin, random = skin_of(face, size=0.5), np.random.default_rng(seed)
    low, high = face.surface.domain
    ends = low + random.uniform(0.05, 0.95, (5, 2, 2)) * (high - low)
    paths = [Polyline(face.surface.evaluate(np.linspace(start, end, 400))) for start, end in ends]
    found = cut(skin, paths)

    assert found.skin.areas.sum() == pytest.approx(skin.areas.sum(), rel=2e-3)
    assert border_length(found.skin) == pytest.approx(border_length(skin), rel=2e-3)  # so no node hangs
    assert worst_corners(found.skin, found.skin.mesh.nodes).min() > 0.02
    element_sides = {frozenset(side) for side in found.skin.sides.tolist()}
    assert all(frozenset(side) in element_sides for side in chain_sides(found.chains).tolist())
    for path, chain in zip(paths, found.chains):
        points = found.skin.mesh.nodes[chain]
        assert path.closest(points)[1].max() < 0.3 * 0.5
        assert Polyline(points).length == pytest.approx(path.length, rel=0.03, abs=0.15)


@pytest.mark.parametrize(
    ("chain", "kept"), [([1, 2, 3, 2, 4], [1, 2, 4]), ([1, 2, 1], [1, 2]), ([1, 2, 3, 1], [1, 2, 3, 1])]
)
def test_a_chain_does_not_double_back(chain, kept):
    assert without_spurs(chain).tolist() == kept


def test_ribs_along_a_grid_keep_it_rectangular():
    skin = skin_of(shapes.plate(), size=0.5)
    found = cut(skin, [Polyline(np.array([[x, 0, 0], [x, 10, 0]])) for x in (3.2, 6.9)])
    assert len(found.skin.areas) == len(skin.areas)
    assert worst_corners(found.skin, found.skin.mesh.nodes).min() > 0.98
    assert np.allclose(found.skin.mesh.nodes[found.chains[0], 0], 3.2)


def test_three_paths_through_one_point_share_one_node():
    rays = np.array([[np.cos(angle), np.sin(angle), 0] for angle in np.radians([10, 70, 130])])
    found = cut(skin_of(shapes.plate(), size=0.5), [Polyline([5.13, 4.81, 0] + 4 * np.array([-r, r])) for r in rays])
    (shared,) = set.intersection(*(set(chain.tolist()) for chain in found.chains))
    assert found.skin.mesh.nodes[shared] == pytest.approx([5.13, 4.81, 0])


def test_a_ring_closes_across_the_seam():
    turn = np.linspace(0, 2 * np.pi, 200)
    (chain,) = cut(
        skin_of(shapes.tube(), size=0.25), [Polyline(np.c_[np.cos(turn), np.sin(turn), 0 * turn + 1.37])]
    ).chains
    assert chain[0] == chain[-1]
    assert len(set(chain.tolist())) == len(chain) - 1 > 20


def test_selected_lines_and_points_stay_where_they_are():
    skin = skin_of(shapes.plate(), size=0.5)
    line = skin.sides[np.isclose(skin.mesh.nodes[skin.sides, 0], 5).all(axis=1)]
    point = np.linalg.norm(skin.mesh.nodes - [2.5, 2.5, 0], axis=1).argmin()
    found = cut(skin, [Polyline(np.array([[0, 0.2, 0], [10, 9.9, 0]]))], line, np.array([point]))
    assert np.allclose(found.skin.mesh.nodes[found.sides_from(line), 0], 5)
    assert found.skin.mesh.nodes[point] == pytest.approx([2.5, 2.5, 0])


def test_a_polygon_of_many_corners_is_divided_into_sound_elements():
    square = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], dtype=float)
    mesh = PolygonMesh(square, np.array([[0, 1, 2, 3]]), np.array([[0.0, 0, 1]]), NO_SIDES, [])
    for start, end in ((0, 1), (2, 3)):
        for left in range(12, 1, -1):
            start = mesh.split_side(start, end, 1 / left)
    mesh.divide_into_elements()
    angles = np.concatenate([mesh.angles(polygon, (0, 0, 1)) for polygon in mesh.polygons])
    assert max(map(len, mesh.polygons)) <= 4 and np.sin(angles).min() > 0.03
    assert angles.sum() == pytest.approx((26 - 2) * np.pi)


def test_a_cut_follows_a_split_side_rather_than_leave_a_sliver():
    square = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], dtype=float)
    mesh = PolygonMesh(square, np.array([[0, 1, 2, 3]]), np.array([[0.0, 0, 1]]), NO_SIDES, [])
    middle = mesh.split_side(0, 1, 0.3)
    assert mesh.connect(0, 1, 0) == [1, middle, 0] and len(mesh.polygons) == 1
    assert mesh.connect(0, 2, middle) == [2, middle] and len(mesh.polygons) == 2


def test_a_rib_that_ends_beside_a_joint_moves_no_node_of_the_other_face():
    """The floor has small elements, so its nodes are the nearest to a point low on the wall."""
    floor = shapes.quad((0, -0.3, 0), (2, -0.3, 0), (2, 0.3, 0), (0, 0.3, 0))
    wall = shapes.quad((0, 0, 0), (2, 0, 0), (2, 0, 1), (0, 0, 1))
    skin = skin_of(floor, wall, size=0.25)
    for start in np.linspace(0.5, 0.75, 12):
        after = cut(skin, [Polyline(np.array([[start, 0, 0.06], [1.5, 0, 1.0]]))]).skin
        assert np.abs(after.corners[after.mesh.face == 0, :, 2]).max() < 1e-9
