"""Mid-surfaces of generated solids, against their known areas, thicknesses and joints."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
import thin_parts
from thin_parts import Part, box, rod, united, without

from ribvault.cad.errors import CadError
from ribvault.cad.export_warnings import Warnings
from ribvault.cad.geometry.measure import bounds, face_area
from ribvault.cad.geometry.vectors import closest_on_triangles
from ribvault.cad.io.reading import read_model
from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.cad.midsurface.extraction import find_midsurface
from ribvault.cad.occ.build_faces import make_compound
from ribvault.cad.topology.edges import topology
from ribvault.export.cad.part.export import write_part
from ribvault.export.cad.part.skin import source_solids, thickened


@pytest.fixture
def middle_of(tmp_path):
    def find(part, unit="mm"):
        part = part if isinstance(part, Part) else Part(part, {})
        return find_midsurface(read_model(part.write(tmp_path / "part.step"), unit), "part.step")

    return find


def length_of_edges(model, sheets):
    """Of the edges that so many sheets meet on. A face that another ends on counts as two."""
    edges = topology(model).edges
    return sum(sides[0].track.length for sides in edges if sum(1 + side.inner for side in sides) == sheets)


@pytest.mark.parametrize(
    ("seed", "make"), list(enumerate(thin_parts.MAKERS)), ids=lambda value: getattr(value, "__name__", "")
)
def test_a_generated_part_gives_its_mid_surface_back(seed, make, middle_of):
    rng = np.random.default_rng(seed)
    part = make(rng).turned(rng)
    found = middle_of(part)
    assert dict(found.gauges()) == pytest.approx(part.areas, rel=2e-3)
    assert found.model.warnings == ()


def test_a_freely_curved_wall_gives_the_surface_that_it_was_thickened_from(middle_of):
    heights = np.random.default_rng(1).uniform(-12, 12, (4, 4))
    face = shapes.patch([[(30 * i, 25 * j, heights[i, j]) for j in range(4)] for i in range(4)], (3, 3))
    model = shapes.model_of(face)
    (solid,) = thickened(model, mesh_model(model, 30, None, Imprints()), [1.5], Warnings())
    found = middle_of(solid)
    assert dict(found.gauges()) == pytest.approx({1.5: face_area(face)}, rel=2e-3)
    assert bounds(found.model) == pytest.approx(bounds(model), abs=0.02)


def test_a_rib_is_joined_along_its_whole_foot_in_any_unit(middle_of):
    found = middle_of(united(box((0, 0, 0), (254, 127, 5.08)), box((0, 60, 0), (254, 62.54, 50))), "in")
    assert sorted(face.thickness for face in found.model.faces) == [0.1, 0.2]
    assert length_of_edges(found.model, 3) == pytest.approx(10)
    assert found.volume / found.solid_volume == pytest.approx(1 + 0.1 * 0.1 * 10 / found.solid_volume, rel=1e-4)


def test_a_slit_between_two_flanges_stays_open(middle_of):
    floor, first, second = box((0, 0, 0), (50, 50, 2)), box((0, 0, 0), (2, 50, 30)), box((2.02, 0, 0), (50, 2, 30))
    model = middle_of(united(floor, first, second)).model
    uprights = [index for index, face in enumerate(model.faces) if np.ptp(face.surface.points[..., 2]) > 20]
    shared = [sides[0].track.length for sides in topology(model).edges if {*uprights} <= {side.face for side in sides}]
    assert len(uprights) == 2 and sum(shared) < 2


def test_plates_that_lap_are_bridged_around_their_overlap(middle_of):
    found = middle_of(make_compound([box((0, 0, 0), (60, 40, 2)), box((45, 0, 2), (100, 40, 4))]))
    bridges = [face for face, sources in zip(found.model.faces, found.sources) if not sources]
    assert sum(map(face_area, bridges)) == pytest.approx(2 * 2 * (40 + 15), rel=0.1)
    assert not any("separate pieces" in warning for warning in found.model.warnings)


def test_solids_that_do_not_touch_are_said_to_be_apart(middle_of):
    found = middle_of(make_compound([box((0, 0, 0), (60, 40, 2)), box((0, 19, 3), (60, 21, 30))]))
    assert "2 separate pieces" in found.model.warnings[0]


def test_a_tapered_wall_is_cut_into_bands_that_keep_its_stiffness(middle_of):
    found = middle_of(thin_parts.extruded([[-2j], [100 - 1j], [100 + 1j], [2j]], 50))
    second_moment = sum(face_area(face) * face.thickness**3 for face in found.model.faces)
    assert second_moment == pytest.approx(50 * 100 * (4**4 - 2**4) / 4 / 2, rel=0.02)


def test_a_block_on_a_plate_is_named_as_left_out_and_an_engraving_is_ignored(middle_of):
    plate = without(box((0, 0, 0), (120, 80, 2)), box((20, 20, -1), (21, 40, 0.2)))
    found = middle_of(united(plate, box((70, 30, 0), (90, 50, 20))))
    assert dict(found.gauges()) == pytest.approx({2: 120 * 80})
    (block,) = found.left_out
    assert len(block.faces) == 5 and block.point[:2] == pytest.approx([80, 40], abs=2)
    (warning,) = found.model.warnings
    assert "not thin walls" in warning
    assert sum(lump.volume for lump in found.model.lumps) == pytest.approx(20 * 20 * 18, rel=0.01)


@pytest.mark.parametrize(
    ("shape", "reason"),
    [
        (lambda: box((0, 0, 0), (30, 40, 20)), "no thin wall"),
        (lambda: rod((0, 0, 0), 3, 100), "no thin wall"),
        (lambda: united(box((0, 0, 0), (50, 50, 50)), box((0, 0, 20), (90, 50, 22))), "thin walls hold only"),
        (
            lambda: united(box((0, 0, 0), (80, 80, 2)), box((30, 30, 0), (50, 50, 25)), box((0, 0, 23), (80, 80, 25))),
            "could not be joined to the rest",
        ),
    ],
)
def test_what_a_shell_cannot_stand_for_is_refused(shape, reason, middle_of):
    with pytest.raises(CadError, match=f"Cannot find the mid-surface of part.step: .*{reason}"):
        middle_of(shape())


def test_loose_faces_that_close_are_a_solid_and_keep_their_names(tmp_path):
    model = read_model(Part(box((0, 0, 0), (60, 40, 2)), {}).write(tmp_path / "plate.step"))
    faces = [replace(face, reversed=index % 2 == 0, name="lid") for index, face in enumerate(model.faces)]
    (face,) = find_midsurface(shapes.model_of(*faces), "plate.igs").model.faces
    assert (face.name, face.thickness, face_area(face)) == ("lid", 2, pytest.approx(2400))
    with pytest.raises(CadError, match="holds no solid"):
        find_midsurface(shapes.model_of(*faces[1:]), "plate.igs")


def test_the_part_is_one_solid_or_says_that_it_is_not(tmp_path):
    path = Part(box((0, 0, 0), (60, 40, 2)), {}).write(tmp_path / "plate.step")
    model, skin = read_model(path), source_solids(path.read_bytes())
    whole = write_part(tmp_path / "part.step", model, skin, [box((0, 19, 1), (60, 21, 12))], 2)
    assert (whole.solids, whole.volume, whole.warnings) == (1, pytest.approx(60 * (80 + 20)), ())
    apart = write_part(tmp_path / "part.step", model, skin, [box((0, 19, 5), (60, 21, 12))], 2)
    assert apart.solids == 2 and "2 separate solids" in apart.warnings[0]


def test_the_closest_point_of_a_triangle_is_inside_it_on_a_side_or_at_a_corner():
    triangle = np.array([[0.0, 0, 0], [4, 0, 0], [0, 4, 0]])
    points = np.array([[1.0, 1, 2], [2, -3, 4], [7, -4, 0]])
    weights, distances = closest_on_triangles(points[:, None], triangle[None, None])
    assert weights[:, 0] @ triangle == pytest.approx(np.array([[1, 1, 0], [2, 0, 0], [4, 0, 0]]))
    assert distances[:, 0] == pytest.approx([2, 5, 5])
