"""The exact solids, the drawings and the lists of welded ribs, read again."""

import csv
from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely
import shapes
import tomli_w
import trimesh
from nastran_decks import ROOT, TIP_FORCE, WALL, plate, write_deck_study
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepAlgoAPI import BRepAlgoAPI_Common
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS
from ribbed import optimisation_of, planes
from studies import ribvault, summary_in, tables_of

from ribvault.cad.geometry.vectors import lattice
from ribvault.cad.occ.core import parts_of
from ribvault.cad.occ.readback import shapes_in
from ribvault.export.cad.design import CadDesign
from ribvault.export.cad.files import cad_files
from ribvault.export.cad.part.union import volume_of
from ribvault.export.cad.workshop.dxf import APPLICATION, DxfDrawing

STEEL = {"E": 210e9, "nu": 0.3, "density": 7850}
CLAMPED = [{"at": {"z": 0}, "fix": "clamped"}]
PLATES = {"process": "welded", "profile": "blade", "height": 0.15, "thickness": 0.008}


def made_of(section, lines):
    return [line | {"section": section} for line in lines]


def path(*points):
    return [{"path": [list(point) for point in points]}]


DESIGNS = {
    "deck": (
        [shapes.plate(4, 3)],
        made_of("T 400x10+150x12", planes(x=[2]))
        + made_of("HP 200x10", planes(y=[0.75, 1.5, 2.25]) + planes(x=[1]))
        + made_of("L 100x50x6", path((0, 0.3, 0), (1.7, 0.3, 0))),
        {"stock": "flat bars", "side": "bottom"},
    ),
    "flat bars": (
        shapes.strips(3, 3, 3),
        planes(y=[1, 2]) + path((0, 0, 0), (3, 3, 0)) + path((0.5, 2, 0), (0.5, 2.8, 0)),
        PLATES,
    ),
    "dome": (
        [shapes.dome()],
        made_of("FB 120x7", planes(x=[0.3])) + made_of("HP 80x6", planes(y=[0.0])) + planes(z=[0.5]),
        {"stock": "FB 60x6"},
    ),
    "can": (
        [shapes.tube(1, 2)],
        made_of("FB 150x8", planes(z=[0.7])) + planes(z=[1.4]) + made_of("FB 80x8", path((0, 1, 0), (0, 1, 2))),
        {"stock": "FB 60x6", "side": "bottom"},
    ),
    "gable": (
        [shapes.gable(2, 0.7, 2)],
        planes(y=[1]) + planes(x=[0.5]),
        PLATES | {"profile": "tee", "side": "both", "height": 0.1, "flange": {"width": 0.05, "thickness": 0.008}},
    ),
}


@dataclass
class Made:
    folder: Path
    figures: dict
    ribs: dict
    workshop: object

    @property
    def solids(self):
        return shapes_in(STEPControl_Reader, self.folder / "stiffeners.step", TopAbs_ShapeEnum.TopAbs_SOLID)

    def rows(self, name):
        with (self.folder / name).open() as file:
            return list(csv.DictReader(file))

    def drawn(self, name, query):
        return ezdxf.readfile(self.folder / name).modelspace().query(query)


def written(outcome, folder):
    files, about = cad_files(CadDesign.of(outcome, b""))
    assert not about["warnings"]
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return Made(folder, outcome.figures["initial"], about["ribs"], outcome.pieces)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    found = {}

    def design(name):
        if name not in found:
            faces, lines, ribs = DESIGNS[name]
            tables = {"material": STEEL, "shell": {"thickness": 0.01}, "analysis": {"fine_check": False}}
            tables |= {"supports": CLAMPED} if name in ("dome", "can", "gable") else {}
            stiffeners = {"layout": "given", "lines": lines} | ribs
            outcome = optimisation_of(*faces, stiffeners=stiffeners, mesh={"size": 0.2}, **tables).start_outcome()
            found[name] = written(outcome, tmp_path_factory.mktemp("design"))
        return found[name]

    return design


def corners_of(shape):
    vertices = parts_of(shape, TopAbs_ShapeEnum.TopAbs_VERTEX)
    return np.array([BRep_Tool.Pnt_s(TopoDS.Vertex(vertex)).Coord() for vertex in vertices])


def kinds_of_faces(solids):
    faces = (face for solid in solids for face in parts_of(solid, TopAbs_ShapeEnum.TopAbs_FACE))
    return Counter(BRepAdaptor_Surface(TopoDS.Face(face)).GetType().name.removeprefix("GeomAbs_") for face in faces)


def volume_of_outlines(design):
    """Adds each outline times its gauge and its count, and the heads. A mark's second outline is a hole."""
    volumes = {}
    for line in design.drawn("stiffeners.dxf", "LWPOLYLINE[layer=='CUT']"):
        mark, count, gauge, head = (tag.value for tag in line.get_xdata(APPLICATION))
        volume = count * shapely.Polygon(line.get_points("xy")).area * gauge
        volumes[mark] = volumes[mark] - volume if mark in volumes else volume + count * head
    return sum(volumes.values())


@pytest.mark.parametrize("name", DESIGNS)
def test_the_solids_and_the_outlines_have_the_analysed_volume(made, name):
    design = made(name)
    assert design.ribs["volume"] == pytest.approx(design.figures["stiffeners"]["volume"], rel=0.01)
    assert volume_of_outlines(design) == pytest.approx(design.ribs["volume"], rel=0.001)
    assert design.ribs["solids"] + design.ribs["slots"] == design.figures["stiffeners"]["pieces"]
    assert trimesh.load(design.folder / "ribbed.stl").is_watertight


@pytest.mark.parametrize("name", DESIGNS)
def test_no_two_pieces_overlap(made, name):
    for first, second in combinations(made(name).solids, 2):
        assert volume_of(BRepAlgoAPI_Common(first, second).Shape()) < 1e-3


def test_flat_bars_have_plane_faces_and_straight_bulbs_are_extrusions(made):
    assert set(kinds_of_faces(made("flat bars").solids)) == {"Plane"}
    long_bulb = made("deck").solids[1]
    assert kinds_of_faces([long_bulb]) == {"Plane": 7, "Cylinder": 2}
    assert volume_of(long_bulb) == pytest.approx(2560 * 4000, rel=0.003)


def test_a_leaning_web_lies_in_its_plane_and_stands_on_the_skins_face(made):
    web = made("dome").solids[0]
    points = corners_of(web)
    assert np.unique(np.abs(points[:, 0] - 300).round(4)) == pytest.approx([3.5])
    feet = [face for face in parts_of(web, TopAbs_ShapeEnum.TopAbs_FACE) if kinds_of_faces([face])["BSplineSurface"]]
    radii = []
    for surface in (BRepAdaptor_Surface(TopoDS.Face(face)) for face in feet):
        u = np.linspace(surface.FirstUParameter(), surface.LastUParameter(), 3)
        v = np.linspace(surface.FirstVParameter(), surface.LastVParameter(), 9)
        radii += [np.linalg.norm(surface.Value(*uv).Coord()) for uv in lattice(u, v).reshape(-1, 2)]
    assert np.array(radii)[np.array(radii) < 1050] == pytest.approx(1005, abs=0.02)
    (caption,) = (text.dxf.text for text in made("dome").drawn("stiffeners.dxf", "TEXT") if "FB 120x7" in text.dxf.text)
    assert "foot bevelled up to 17 deg" in caption  # its sine is 0.3


def test_small_ribs_run_through_slots_and_equal_pieces_are_counted_once(made):
    design = made("deck")
    assert (design.ribs["pieces"], design.ribs["joints"], design.ribs["slots"]) == (13, 14, 4)
    rows = {row["mark"]: row for row in design.rows("cutting_list.csv")}
    assert (rows["A1"]["section"], rows["A1"]["slots"]) == ("T 400x10+150x12", "3")
    assert (rows["B1"]["pieces"], rows["B1"]["length"], rows["B1"]["ribs"]) == ("3", "4", "rib 2, rib 3, rib 4")
    assert float(rows["total"]["mass"]) == pytest.approx(7850 * design.ribs["volume"], rel=1e-3)
    assert [row["section"] for row in design.rows("stiffeners.csv")][::5] == ["T 400x10+150x12", "L 100x50x6"]
    marks = Counter(text.dxf.text for text in design.drawn("layout.dxf", "TEXT[layer=='MARKS']"))
    assert marks == {mark: int(row["pieces"]) for mark, row in rows.items() if mark != "total"}


def test_mirror_images_of_a_flat_bar_share_a_mark(made):
    rows = [row for row in made("flat bars").rows("cutting_list.csv") if row["ribs"] == "rib 3"]
    assert sorted((row["pieces"], *sorted([row["bevel_left"], row["bevel_right"]])) for row in rows) == [
        ("1", "45", "45"),
        ("2", "0", "45"),
    ]


def test_a_can_is_unrolled_and_its_ring_is_drawn_whole(made):
    design = made("can")
    lengths = [
        shapely.LineString(line.get_points("xy")).length for line in design.drawn("layout.dxf", "*[layer=='RIBS']")
    ]
    assert sorted(lengths) == pytest.approx([2, 2 * np.pi, 2 * np.pi], rel=0.002)
    outer, inner = (np.array(line.get_points("xy")) for line in design.drawn("stiffeners.dxf", "LWPOLYLINE")[:2])
    assert np.ptp(outer, axis=0) == pytest.approx(2 * 0.995, abs=1e-4)
    assert np.ptp(inner, axis=0) == pytest.approx(2 * 0.845, abs=1e-4)


@pytest.mark.parametrize("name", ["dome", "deck"])
def test_the_ribbed_mid_surface_gives_the_same_answer_as_a_new_study(made, name):
    design = made(name)
    regions = []
    for row in design.rows("stiffeners.csv"):
        parts = {"web": float(row["thickness"]), "flange": float(row["flange_thickness"])}
        regions += [{"at": {"face": f"{row['name']} {k}"}, "thickness": gauge} for k, gauge in parts.items() if gauge]
    tables = {
        "geometry": {"file": "ribbed_midsurface.step", "unit": "m"},
        "mesh": {"size": 0.2},
        "material": STEEL,
        "shell": {"thickness": 0.01},
        "regions": regions,
        "analysis": {"fine_check": False},
        "loads": [{"at": {"face": "skin"}, "area_force": [0, 0, -100]}],
    }
    edges = [{"z": 0}] if name == "dome" else [{"x": 0}, {"x": 4}, {"y": 0}, {"y": 3}]
    fix = "clamped" if name == "dome" else "pinned"
    tables["supports"] = [{"at": edge | {"face": "skin"}, "fix": fix} for edge in edges]
    (design.folder / "again.toml").write_text(tomli_w.dumps(tables_of(tables)))
    finished = ribvault("analyse", design.folder / "again.toml", "--direct", "--out", design.folder / "again")
    assert finished.status == 0, finished.err
    again = summary_in(design.folder / "again")["initial"]
    assert again["strain_energy"] == pytest.approx(design.figures["strain_energy"], rel=0.06)


def test_ribs_on_a_deck_follow_its_facets(tmp_path):
    cards = [(*card[:5], 0.05 * card[3] * (8 - card[3])) if card[0] == "GRID" else card for card in plate()]
    lines = path(*((x, 0.3, 0.05 * x * (8 - x)) for x in range(9))) + planes(x=[4])
    ribs = {"stock": "HP 200x10", "layout": "given", "lines": lines}
    study = write_deck_study(tmp_path, [*cards, *WALL, *ROOT, *TIP_FORCE], stiffeners=ribs)
    finished = ribvault("analyse", study, "--direct", "--out", tmp_path / "out")
    assert finished.status == 0, finished.err
    summary = summary_in(tmp_path / "out")
    assert summary["ribs"]["volume"] == pytest.approx(summary["initial"]["stiffeners"]["volume"], rel=0.01)
    assert not any("stiffeners." in warning for warning in summary["warnings"])
    assert {"stiffeners.dxf", "layout.dxf", "cutting_list.csv"} <= set(summary["files"])


def test_a_drawings_text_stays_text(tmp_path):
    drawing = DxfDrawing("mm", {"NOTES": 1})
    drawing.text("5%%d ^J\n0\nEOF \\U+00B0", np.zeros(2), 1.0, "NOTES")
    drawing.save(tmp_path / "text.dxf")
    (text,) = ezdxf.readfile(tmp_path / "text.dxf").modelspace()
    assert text.dxf.text == "5%%%%%%d ^ J 0 EOF \\U+005CU+00B0"


def test_short_sniped_bars_have_the_analysed_volume(tmp_path):
    lines = made_of("T 200x8+100x12", path((0.4, 0.5, 0), (1.5, 0.5, 0))) + path((0.4, 1.2, 0), (1.3, 1.4, 0))
    ribs = {"stock": "HP 160x8", "layout": "given", "lines": lines}
    outcome = optimisation_of(shapes.plate(2, 2), stiffeners=ribs, mesh={"size": 0.2}).start_outcome()
    design = written(outcome, tmp_path)
    assert design.ribs["volume"] == pytest.approx(design.figures["stiffeners"]["volume"], rel=0.002)
