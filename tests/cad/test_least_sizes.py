import numpy as np
import pytest
import shapely
from plans import plan_of, too_narrow
from shapes import model_of, plate

from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.stiffeners.pads.outline import outline_at_level
from ribvault.stiffeners.pads.solids.export import write_pads
from ribvault.stiffeners.pads.solids.length_scale import LeastSizes

PLATE, WIDTH, GAP = shapely.box(0, 0, 10, 10), 1.0, 0.8


def disc(x, y, radius):
    return shapely.Point(x, y).buffer(radius)


LAYOUTS = {  # the shapes, and how many ribs they become
    "thin link": ([disc(2.5, 5, 1.5), disc(7.5, 5, 1.5), shapely.box(2, 4.7, 8, 5.3)], 1),
    "slit": ([shapely.box(2, 0, 4.7, 10), shapely.box(5.3, 0, 8, 10)], 1),
    "nearly touching": ([disc(3.15, 5, 1.5), disc(6.85, 5, 1.5), disc(5, 8.75, 0.3)], 1),
    "just too near": ([disc(2.65, 5, 2), disc(7.35, 5, 2)], 1),
    "waist": ([disc(3.3, 5, 1.75), disc(6.7, 5, 1.75)], 1),
    "along an edge": ([shapely.box(0, 0, 10, 0.7), shapely.box(4, 0, 6, 10)], 1),
    "far apart": ([shapely.box(0, 0, 2, 10), shapely.box(8, 0, 10, 10)], 2),
}


def sized(shapes, never=lambda x, y: x < -1):
    model, region = model_of(plate()), shapely.union_all(shapes)
    mesh = mesh_model(model, 1 / 7, None, Imprints())
    points, bare = shapely.points(mesh.nodes[:, :2]), never(*mesh.nodes[mesh.elements].mean(axis=1).T[:2])
    level = shapely.distance(points, PLATE - region) - shapely.distance(points, region)
    return model, outline_at_level(LeastSizes(model, mesh, WIDTH, GAP, np.zeros_like(bare), bare), level)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_exported_pads_keep_their_width_and_gap(name, tmp_path):
    shapes, count = LAYOUTS[name]
    model, outline = sized(shapes)
    paths = tmp_path / "ribs.step", tmp_path / "ribs.igs"
    export = write_pads(model, outline.mesh, outline.level, outline.area, [[(0.1, 0.2)]], *paths, exact=True)
    before, after = shapely.union_all(shapes), plan_of(paths[1])
    assert (export.solids, export.warnings, outline.warnings) == (count, (), ())
    assert not too_narrow(after, WIDTH, PLATE)
    assert not too_narrow(PLATE.buffer(2 * GAP) - after, GAP, PLATE)
    if count == 1:
        assert too_narrow(before, WIDTH, PLATE) or too_narrow(PLATE.buffer(2 * GAP) - before, GAP, PLATE)
    else:
        assert (before ^ after).area < 0.005 * before.area
    assert (after ^ shapely.transform(after, lambda xy: xy * [-1, 1] + [10, 0])).area < 0.01 * after.area


def test_a_pad_between_bare_regions_cannot_grow_and_is_reported():
    _, outline = sized([shapely.box(4.75, 0, 5.25, 10)], never=lambda x, y: abs(x - 5) > 0.3)
    (warning,) = outline.warnings
    assert "min_width = 1 is not kept" in warning and "wide at [5, " in warning
