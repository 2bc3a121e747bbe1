import re
from dataclasses import replace

import numpy as np
import pytest
import shapes
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCone
from OCP.gp import gp_Ax1, gp_Dir, gp_Pnt, gp_Trsf, gp_Vec
from OCP.IGESControl import IGESControl_Controller, IGESControl_Writer
from OCP.STEPCAFControl import STEPCAFControl_Writer
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopLoc import TopLoc_Location
from OCP.XCAFDoc import XCAFDoc_DocumentTool

from ribvault.cad.errors import CadError
from ribvault.cad.geometry.measure import bounds, face_area
from ribvault.cad.io.geomdl_json import write_geomdl
from ribvault.cad.io.reading import model_from, read_model
from ribvault.cad.occ.core import kernel_surface, silence


def plate():
    return BRepBuilderAPI_MakeFace(kernel_surface(shapes.plate(2, 1).surface), 1e-7).Face()


def placed(x=0, z=0, quarter_turns=0):
    move = gp_Trsf()
    move.SetRotation(gp_Ax1(gp_Pnt(), gp_Dir(0, 0, 1)), quarter_turns * np.pi / 2)
    move.SetTranslationPart(gp_Vec(x, 0, z))
    return TopLoc_Location(move)


def step_text(folder, name, content):
    """The content is a shape, or a list of (name, content, placement). Parts of the same name are instances."""
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    tool, parts = XCAFDoc_DocumentTool.ShapeTool_s(document.Main()), {}

    def part(name, content):
        if name not in parts:
            parts[name] = tool.NewShape() if isinstance(content, list) else tool.AddShape(content, False)
            TDataStd_Name.Set_s(parts[name], TCollection_ExtendedString(name, True))
            for *member, placement in content if isinstance(content, list) else []:
                tool.AddComponent(parts[name], part(*member), placement)
        return parts[name]

    part(name, content)
    tool.UpdateAssemblies()
    silence()
    assert STEPCAFControl_Writer().Perform(document, str(folder / "a.step"))
    return (folder / "a.step").read_text(encoding="utf-8")


def read(text):
    return model_from(text if isinstance(text, bytes) else text.encode(), "a.step")


@pytest.fixture(scope="module")
def wing(tmp_path_factory):
    bay = [("Rippe ä", plate(), placed(z=z)) for z in (0, 1)]
    block = ("SOLID", BRepPrimAPI_MakeBox(1, 1, 1).Shape(), placed(z=9))
    content = [("bay", bay, placed()), ("bay", bay, placed(x=7, quarter_turns=1)), block, (*block[:2], placed(z=20))]
    return step_text(tmp_path_factory.mktemp("wing"), "wing", content)


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    return step_text(tmp_path_factory.mktemp("single"), "roof", plate())


def named(text, name):
    return text.replace("ADVANCED_FACE(''", f"ADVANCED_FACE('{name}'")


def test_nested_and_repeated_parts_are_placed_and_named(wing):
    model = read(wing)
    assert [face.name for face in model.faces] == ["Rippe ä", *[""] * 6] * 2 + ["Rippe ä"] * 2
    ribs = [bounds(shapes.model_of(face)).ravel() for face in model.faces if face.name]
    assert np.array(ribs) == pytest.approx(
        np.array([[x, 0, z, X, y, z] for x, X, y in ((0, 2, 1), (6, 7, 2)) for z in (0, 1)])
    )
    assert model.solids == (tuple(range(2, 8)), tuple(range(9, 15)))
    assert ["2 solids" in warning and "mid-surface" in warning for warning in model.warnings] == [True]


def test_a_closed_shell_is_no_solid(tmp_path):
    model = read(step_text(tmp_path, "tank", BRepPrimAPI_MakeBox(1, 2, 3).Shell()))
    assert (len(model.faces), model.solids, model.warnings) == (6, (), ())


@pytest.mark.parametrize(("as_solid", "solids"), [(0, ()), (1, ((1, 2, 3, 4, 5, 6),))])
def test_an_iges_body_is_a_solid_only_if_it_is_written_as_one(as_solid, solids, tmp_path):
    silence()
    IGESControl_Controller.Init_s()
    writer = IGESControl_Writer("MM", as_solid)
    writer.AddShape(BRepPrimAPI_MakeBox(1, 2, 3).Shape())
    writer.Write(str(tmp_path / "a.igs"))
    model = read_model(tmp_path / "a.igs")
    assert (model.solids, len(model.warnings)) == (solids, as_solid)
    assert [face_area(face) for face in model.faces] == pytest.approx([6, 6, 3, 3, 2, 2])


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("NONE", ""),
        ("#12", ""),
        ("it''s", "it's"),
        (r"\X2\0416\X0\ \X\E4", "Ж ä"),
        ("屋根", "屋根"),
        ("Face1", "Face1"),
    ],
)
def test_face_names_are_decoded(written, name, single):
    assert read(named(single, written)).faces[0].name == name


def converted(text, kind, name, factor):
    """The file with its SI unit of one kind replaced by a multiple of it."""
    number, unit = re.search(rf"(#\d+) = (\([^;]*{kind}_UNIT\(\)[^;]*;)", text).groups()
    records = (
        f"{number} = ( CONVERSION_BASED_UNIT('{name}',#9001) {kind}_UNIT() NAMED_UNIT(#9003) );\n#9002 = {unit}\n"
        f"#9001 = {kind}_MEASURE_WITH_UNIT({kind}_MEASURE({factor}),#9002);\n"
        "#9003 = DIMENSIONAL_EXPONENTS(0.,0.,0.,0.,0.,0.,0.);"
    )
    return text.replace(f"{number} = {unit}", records)


@pytest.mark.parametrize(("name", "factor", "unit"), [("INCH", 25.4, "in"), ("feet", 304.8, "ft"), ("yd", 914.4, "yd")])
def test_conversion_based_units(name, factor, unit, single):
    model = read(converted(single, "LENGTH", name, factor))
    assert (model.source_unit, model.warnings) == (unit, ())
    assert bounds(model)[1] == pytest.approx([2 * factor, factor, 0])


@pytest.mark.parametrize("dimensions", ["#9003", "*"])
def test_a_cone_in_inches_and_degrees(tmp_path, dimensions):
    text = step_text(tmp_path, "cone", BRepPrimAPI_MakeCone(1, 2, 1).Face())
    text = re.sub(r"0\.78539\d+\)", "45.)", converted(text, "LENGTH", "INCH", 25.4))
    text = re.sub(r"#900", "#800", text)
    text = converted(text, "PLANE_ANGLE", "DEGREE", np.pi / 180)
    model = read(re.sub(r"NAMED_UNIT\(#[89]003\)", f"NAMED_UNIT({dimensions})", text))
    assert model.source_unit == "in"
    assert face_area(model.faces[0]) == pytest.approx(3 * 2**0.5 * np.pi * 25.4**2, rel=1e-6)


SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no line ends": lambda text: text.replace("\n", "").encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
}


@pytest.mark.parametrize("way", SAVED)
def test_step_and_json_saved_another_way_are_the_same(way, single, tmp_path):
    write_geomdl(shapes.model_of(replace(shapes.plate(2, 1), name="Tür")), tmp_path / "a.json")
    for text in (named(single, "Tür"), (tmp_path / "a.json").read_text().replace(r"\u00fc", "ü")):
        model = read(SAVED[way](text))
        assert (face_area(model.faces[0]), model.faces[0].name, model.warnings) == (pytest.approx(2), "Tür", ())


def test_a_damaged_header_is_replaced(single):
    model = read(single.replace("FILE_NAME(", "FILE_NAME(( "))
    assert face_area(model.faces[0]) == pytest.approx(2)
    assert "header" in model.warnings[0]


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        (r"\(2\.,1\.,0\.\)", "(2.,1x,0.)", "damaged"),
        (r"\.MILLI\.", ".MILI.", "damaged"),
        (r"#\d+ = \( LENGTH_UNIT[^;]*;", "", "damaged"),
        (r"#\d+ = ITEM_DEFINED_TRANSFORMATION[^;]*;", "", "damaged"),
    ],
)
def test_damage_that_would_move_or_scale_a_part_is_refused(good, bad, cause, wing):
    with pytest.raises(CadError, match=cause):
        read(re.sub(good, bad, wing, count=1))


def test_a_part_without_a_placement_is_told(wing):
    model = read(re.sub(r"#\d+ = CONTEXT_DEPENDENT_SHAPE_REPRESENTATION[^;]*;", "", wing, count=1))
    assert "no placement" in model.warnings[0]


def test_a_crash_of_the_kernel_is_a_message_and_the_next_file_is_read(single):
    # A curve in a face's parameter plane is replaced by a point. Each record is valid by itself.
    point = re.search(r"(#\d+) = CARTESIAN_POINT", single)[1]
    with pytest.raises(CadError, match=r"a\.step.*damaged"):
        read(re.sub(r"(DEFINITIONAL_REPRESENTATION\('',\()#\d+", rf"\g<1>{point}", single))
    assert len(read(single).faces) == 1


def test_a_face_that_belongs_to_no_part_is_named(wing):
    shell = re.search(r"CLOSED_SHELL\('',\((#\d+),", wing)
    model = read(wing.replace(shell[0], "CLOSED_SHELL('',("))
    assert len(model.faces) == 14
    assert f"left out: record {shell[1]}." in model.warnings[0]
