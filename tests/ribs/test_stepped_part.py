"""The solid of a skin that is sized by bay."""

import csv

import numpy as np
import pytest
import shapes
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepClass3d import BRepClass3d_SolidClassifier
from OCP.gp import gp_Pnt
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_ShapeEnum, TopAbs_State
from ribbed import BLADES, planes
from studies import ribvault, summary_in, write_study

from ribvault.cad.mesh.data import Cut, Imprints, element_areas
from ribvault.cad.mesh.generate import mesh_model
from ribvault.cad.occ.readback import shapes_in
from ribvault.export.cad.part.stepped_skin import stepped_skin
from ribvault.export.cad.part.union import volume_of


def cuts(**places):
    return [Cut("xyz".index(axis), place) for axis, own in places.items() for place in own]


SKINS = {
    "a hole": ([shapes.holed_plate()], 0.5, cuts(x=[2, 4], y=[5.5])),
    "a seam": ([shapes.tube(3, 8)], 0.4, cuts(z=[3], x=[0, 1])),
    "a pole": ([shapes.dome(5)], 0.5, cuts(z=[3], x=[0], y=[0])),
    "no edge": ([shapes.sphere(5)], 0.6, cuts(z=[2], x=[1])),
    "a crease": ([shapes.gable()], 0.5, cuts(y=[4], z=[1])),
    "joints": (shapes.strips(), 0.5, cuts(x=[2], y=[4])),
}


@pytest.mark.parametrize("name", SKINS)
def test_a_stepped_skin_is_one_valid_solid(name):
    """Thick and thin alternate as on a chessboard, so the thick bays touch at their corners."""
    faces, size, lines = SKINS[name]
    model = shapes.model_of(*faces)
    mesh = mesh_model(model, size, None, Imprints(cuts=tuple(lines)))
    centres = mesh.nodes[mesh.elements].mean(axis=1)
    beyond = np.array([centres[:, cut.axis] > cut.value for cut in lines])
    thickness = 0.02 + 0.02 * (beyond.sum(axis=0) % 2) + 0.005 * beyond[0]
    (solid,) = stepped_skin(model, mesh, np.c_[0 * thickness, thickness] - 0.015)
    assert BRepCheck_Analyzer(solid).IsValid()
    assert volume_of(solid) == pytest.approx(thickness @ element_areas(mesh), rel=0.01)


@pytest.mark.parametrize(
    ("ribs", "stepped"),
    [
        ({}, 1),
        ({"side": "both"}, 0),
        ({"process": "welded"}, -1),
        ({"process": "moulded", "draw": [0, 0, 1], "draft": 0.5, "side": None}, 1),
    ],
    ids=["milled", "on both sides", "welded", "moulded"],
)
def test_the_part_has_each_bay_where_the_analysis_has_it(tmp_path, ribs, stepped):
    """The thinnest bay has less than half the mean thickness, so the mesh's surface passes outside it."""
    regions = [
        {"at": {"x": [0, 3], "y": [0, 5]}, "thickness": 0.02},
        {"at": {"x": [3, 10], "y": [5, 10]}, "thickness": 0.1},
    ]
    table = BLADES | {"side": "top", "lines": planes(x=[3], y=[5])} | ribs
    study = write_study(
        tmp_path,
        shapes.plate(),
        stiffeners={key: value for key, value in table.items() if value is not None},
        regions=regions,
        sizing={"bounds": [0.01, 0.2], "per": "bay"},
    )
    finished = ribvault("analyse", study, "--direct", "--out", tmp_path / "out")
    assert finished.status == 0, finished.err
    summary = summary_in(tmp_path / "out")
    assert summary["part"]["solids"] == 1
    assert summary["part"]["volume"] == pytest.approx(summary["initial"]["volume"], rel=1e-4)
    assert summary["ribs"]["volume"] == pytest.approx(summary["initial"]["stiffeners"]["volume"], rel=3e-3)

    with (tmp_path / "out/bays.csv").open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    assert [(row["thickness"], row["area"]) for row in rows] == [(0.02, 15), (0.05, 15), (0.05, 35), (0.1, 35)]
    mean = sum(row["thickness"] * row["area"] for row in rows) / 100
    (solid,) = shapes_in(STEPControl_Reader, tmp_path / "out/part.step", TopAbs_ShapeEnum.TopAbs_SOLID)
    for row in rows:
        middle = stepped * (row["thickness"] - mean) / 2
        for share in (-0.51, -0.49, 0.49, 0.51):
            point = gp_Pnt(1e3 * row["x"], 1e3 * row["y"], 1e3 * (middle + share * row["thickness"]))
            is_inside = BRepClass3d_SolidClassifier(solid, point, 1e-3).State() == TopAbs_State.TopAbs_IN
            assert is_inside == (abs(share) < 0.5)
