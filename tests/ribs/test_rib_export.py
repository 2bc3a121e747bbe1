"""The exported ribs, read again."""

import csv

import numpy as np
import pytest
import shapes
import tomli_w
import trimesh
from ribbed import BLADES, FLANGE, planes
from studies import ribvault, summary_in, tables_of, write_study

from ribvault.cad.occ.readback import solids_in_step
from ribvault.stiffeners.ribs.pieces.bars import Bar

SUPPORTS = [{"at": {"z": 0, "x": x}, "fix": "pinned"} for x in (-5, 5)]
OBLIQUE = {"path": shapes.vault(5, 10).surface.evaluate(np.linspace(*shapes.vault().surface.domain, 60)).tolist()}


@pytest.fixture(scope="module", params=["blade", "tee", "angle"])
def exported(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    lines = [*planes(y=[3]), {"at": {"x": 1}, "height": 0.3, "thickness": 0.06}, OBLIQUE]
    ribs = BLADES | {"profile": request.param, "lines": lines, "side": "bottom" if request.param == "tee" else "top"}
    ribs |= {"flange": FLANGE} if request.param != "blade" else {}
    study = write_study(folder, shapes.vault(5, 10), stiffeners=ribs, supports=SUPPORTS, mesh={"size": 0.45})
    finished = ribvault("analyse", study, "--direct", "--out", folder / "out")
    assert finished.status == 0, finished.err
    with (folder / "out/stiffeners.csv").open() as file:
        return folder / "out", summary_in(folder / "out"), list(csv.DictReader(file))


def test_the_solids_are_valid_and_named_and_have_the_analysed_volume(exported):
    out, summary, _ = exported
    solids = solids_in_step(out / "stiffeners.step")
    assert all(solid.valid for solid in solids)
    assert sum(solid.size for solid in solids) / 1e9 == pytest.approx(
        summary["initial"]["stiffeners"]["volume"], rel=0.005
    )
    assert all(f"'rib {number}" in (out / "stiffeners.step").read_text() for number in (1, 2, 3))


def test_the_cutting_list_adds_up(exported):
    _, summary, rows = exported
    ribs = summary["initial"]["stiffeners"]
    assert [row["name"] for row in rows] == ["rib 1", "rib 2", "rib 3"]
    assert [float(row["length"]) for row in rows] == pytest.approx([5 * np.pi, 10, np.hypot(5 * np.pi, 10)], rel=0.01)
    assert sum(float(row["volume"]) for row in rows) == pytest.approx(ribs["volume"], rel=1e-5)
    assert (rows[1]["heights"], rows[1]["pieces"]) == ("0:0.3 10:0.3", "3")


def test_the_triangles_are_closed_bodies_on_the_skins_face(exported):
    out, summary, _ = exported
    whole = trimesh.load(out / "ribbed.stl")
    assert whole.is_watertight
    assert whole.volume == pytest.approx(summary["initial"]["volume"], rel=0.01)
    (name,) = (name for name in trimesh.load(out / "ribbed.glb").geometry if name.startswith("ribs"))
    points = np.asarray(max(whole.split(), key=lambda body: -abs(body.extents[1] - 0.04)).vertices)
    depths = np.abs(np.hypot(points[:, 0], points[:, 2]) - 5)
    assert depths.min() == pytest.approx(0.025, abs=1e-3)
    assert name == ("ribs, top" if np.hypot(points[:, 0], points[:, 2]).mean() > 5 else "ribs, bottom")


def test_the_ribbed_mid_surface_gives_the_same_answer_as_a_new_study(exported):
    out, summary, rows = exported
    regions = [{"at": {"face": f"{row['name']} web"}, "thickness": float(row["thickness"])} for row in rows]
    regions += [{"at": {"face": "*flange"}, "thickness": FLANGE["thickness"]}] * (rows[0]["profile"] != "blade")
    tables = {
        "geometry": {"file": "ribbed_midsurface.step", "unit": "m"},
        "mesh": {"size": 0.45},
        "regions": regions,
        "supports": [{"at": support["at"] | {"face": "skin"}, "fix": "pinned"} for support in SUPPORTS],
        "loads": [{"at": {"face": "skin"}, "area_force": [0, 0, -100]}],
    }
    (out / "again.toml").write_text(tomli_w.dumps(tables_of(tables)))
    finished = ribvault("analyse", out / "again.toml", "--direct", "--out", out / "again")
    assert finished.status == 0, finished.err
    assert summary_in(out / "again")["initial"]["strain_energy"] == pytest.approx(
        summary["initial"]["strain_energy"], rel=0.03
    )


@pytest.mark.parametrize(("side", "title"), [("bottom", "The ribs, without the skin"), ("top", "The ribs, face on")])
def test_a_report_shows_the_ribs_that_a_closed_skin_hides(side, title, tmp_path):
    ribs = BLADES | {"height": 0.5, "side": side, "lines": planes(z=[1, 2, 3])}
    supports = [{"at": {"z": 0}, "fix": "clamped"}]
    study = write_study(tmp_path, shapes.tube(1.0, 4.0), mesh={"size": 0.3}, supports=supports, stiffeners=ribs)
    ribvault("analyse", study, "--direct", "--out", tmp_path / "out", "--set", "analysis.fine_check=false")
    assert title in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("radius", "is_folded"), [(2.0, False), (0.5, True)])
def test_a_flange_folds_where_it_turns_more_tightly_than_it_is_wide(radius, is_folded):
    turns = np.linspace(0, 1, 4)
    corners = [(radius + across, up) for across, up in ((-1, 0), (1, 0), (1, 0.2), (-1, 0.2))]
    edges = np.array([np.c_[reach * np.cos(turns), reach * np.sin(turns), up + 2 * turns] for reach, up in corners])
    assert Bar("flange", 1, edges).is_folded == is_folded
