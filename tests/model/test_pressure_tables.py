"""Pressure tables in the forms that people save, and their mapping onto the mesh."""

import meshio
import numpy as np
import pytest
import shapes
from modelling import placed

from ribvault.fem.pressure_loads import load_points
from ribvault.study.errors import SettingError
from ribvault.study.model.pressure.table import TableError, read_pressures
from ribvault.study.model.pressure.units import pascals_in

ROWS = np.array([[0, 0, 0, 1250.5], [1.5, 0, 0, -2], [0, 2.25, 0.125, 3e-4], [1.5, 2.25, 0, 4]])


def table(delimiter=",", header="x,y,z,pressure", number="{:g}".format, end="\n", rows=ROWS):
    lines = [header.replace(",", delimiter), *(delimiter.join(map(number, row)) for row in rows)]
    return end.join(lines) + end


def with_comma(value):
    return f"{value:g}".replace(".", ",")


FORMS = {
    "plain": table().encode(),
    "no header": table(header="").encode(),
    "semicolons and decimal commas": table(";", number=with_comma, end="\r\n").encode("utf-8-sig"),
    "tabs in UTF-16": table("\t", number=with_comma).encode("utf-16"),
    "spaces and a comment": table("   ", header="# x,y,z,p").encode(),
    "spaces and decimal commas": table(" ", number=with_comma).encode(),
    "comma and space": table(", ").encode(),
    "quoted decimal commas": table(number=lambda value: f'"{with_comma(value)}"').encode(),
    "thousands": table("\t", number="{:,.4f}".format).encode(),
    "German thousands": table(";", number=lambda v: f"{v:,.4f}".translate(str.maketrans(",.", ".,"))).encode(),
    "a true minus sign": table().replace("-2", "\N{MINUS SIGN}2").encode(),
    "spaces in thousands": table(";", number=with_comma).replace("1250", "1\u00a0250").encode(),
    "title and empty rows": ("Wind 12,5 m/s, Größe 3\n\n" + table(";", end="\n;;;\n")).encode("cp1252"),
    "trailing delimiters and old line ends": table(";", end=";\r").encode(),
    "units": table(header="X [m],Y [m],Z [m],Static Pressure (Pa)").encode(),
    "a row of units": table(";", header="x,y,z,p\nm,m,m,Pa").encode(),
    "other order": table(header="p,x,y,z", rows=ROWS[:, [3, 0, 1, 2]]).encode(),
    "more columns": table(
        header="nodenumber,x-coordinate,y-coordinate,z-coordinate,total-pressure,pressure",
        rows=np.insert(ROWS, [0, 3], 7, axis=1),
    ).encode(),
    "ParaView": table(header='"p","Points:0","Points:1","Points:2"', rows=ROWS[:, [3, 0, 1, 2]]).encode(),
    "labels": ("tap,x,y,z,p\n" + "".join("A1," + line + "\n" for line in table().splitlines()[1:])).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form):
    read = read_pressures(FORMS[form])
    assert np.column_stack([read.points, read.pressures]) == pytest.approx(ROWS)


@pytest.mark.parametrize(("suffix", "on_cells"), [("vtu", False), ("vtk", False), ("vtu", True)])
def test_vtk_files(tmp_path, suffix, on_cells):
    cells = np.array([[0, 1, 2], [1, 3, 2], [0, 1, 3], [0, 3, 2]])
    data = {"cell_data": {"p": [ROWS[:, 3]]}} if on_cells else {"point_data": {"T": ROWS[:, 0], "p": ROWS[:, 3]}}
    meshio.write(path := tmp_path / f"wind.{suffix}", meshio.Mesh(ROWS[:, :3], [("triangle", cells)], **data))
    read = read_pressures(path.read_bytes())
    assert read.pressures == pytest.approx(ROWS[:, 3])
    assert read.points == pytest.approx(ROWS[cells, :3].mean(axis=1) if on_cells else ROWS[:, :3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no line holds numbers"),
        (b"PK\x03\x04", "spreadsheet"),
        (b"<VTKFile type=", "cannot be read"),
        (table(rows=ROWS[:, :3], header=""), "rows have 3 values"),
        (table(number=with_comma), "put semicolons"),
        (table() + "1,2,3\n" + table(header=""), "line 6"),
        (table().replace("-2", "nan"), "line 3"),
        (table().replace("-2", "#N/A"), "line 3"),
        (table().replace("\n0,0,0", "\n#DIV/0!,0,0"), "line 2"),
        (table(";").replace("1.5", "1,5"), "some a decimal comma"),
        (table(header="x,y,z,Cp"), "is a coefficient"),
        (table(header="x [m],y [mm],z,p"), "coordinates are in"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(content, message):
    with pytest.raises(TableError, match=message):
        read_pressures(content if isinstance(content, bytes) else content.encode())


def linear(points):
    return 5 + points[..., 0] - 0.5 * points[..., 1]


def mapped(points, values, *faces, header="x,y,z,p", **tables):
    content = table(header=header, rows=np.column_stack([points, values])).encode()
    tables = {"mesh": {"divisions": [10, 10]}, "loads": [{"pressure_field": "wind.csv"}]} | tables
    model = placed(*faces or [shapes.plate()], attachments={"loads.0.pressure_field": content}, **tables)
    (load,) = model.conditions.loads
    return model, load_points(model.start_shell, load.where), load.value


def grid_points(xs, ys):
    return np.array([(x, y, 0.0) for x in xs for y in ys])


@pytest.mark.parametrize(
    "points",
    [
        grid_points(np.linspace(0, 10, 4), np.linspace(0, 10, 4)),
        grid_points(np.linspace(0, 10, 300), np.linspace(0, 10, 4)),
        np.random.default_rng(0).uniform([0, 0, 0.05], [10, 10, 0.05], (5000, 3)),
    ],
    ids=["a few taps", "sections", "a cloud on the outer face"],
)
def test_a_linear_field_is_found_again(points):
    model, places, values = mapped(points, linear(points))
    assert values == pytest.approx(linear(places), abs=0.1)
    assert model.conditions.coverage == {"loads.0.pressure_field": 1.0}


def test_a_table_for_half_the_surface_says_so():
    points = grid_points(np.linspace(0, 5, 30), np.linspace(0, 10, 60))
    model, places, values = mapped(points, linear(points))
    assert "covers 50%" in model.notes[0]
    assert not values[places[..., 0] > 5].any()


def test_two_close_skins_keep_their_own_pressures():
    upper, lower = (shapes.quad((0, 0, 0), (10, 0, z), (10, 10, z), (0, 10, 0)) for z in (0.2, -0.2))
    plan = grid_points(np.linspace(0.25, 9.75, 20), np.linspace(0.25, 9.75, 20))
    points = np.vstack([plan + np.outer(plan[:, 0], [0, 0, slope]) for slope in (0.02, -0.02)])
    _, places, values = mapped(points, np.sign(points[:, 2]) + 2, upper, lower, mesh={"size": 1})
    clear = places[..., 0] > 3
    assert np.abs(values[clear]) == pytest.approx(np.sign(places[clear, 2]) + 2, abs=0.05)


@pytest.mark.parametrize(("scale", "advice"), [(1000, "were in mm"), (1e-3, "1000 times"), (1 / 0.3048, "were in ft")])
def test_a_wrong_unit_is_refused(scale, advice):
    points = grid_points(np.linspace(0, 10, 40), np.linspace(0, 10, 40))
    with pytest.raises(SettingError, match=f"wind.csv misses the shell.*{advice}"):
        mapped(scale * points, linear(points))


def test_the_units_in_the_header_are_converted():
    points = grid_points(np.linspace(0, 10, 9), np.linspace(0, 10, 9))
    header = "x (mm),y (cm),z (m),p (kPa)"
    _, places, values = mapped(points * [1000, 100, 1], linear(points), header=header, units={"force": "N"})
    assert values == pytest.approx(1000 * linear(places), abs=10)


def test_without_a_unit_of_force_a_table_must_be_in_the_unit_of_the_modulus():
    points, steel = grid_points(np.linspace(0, 10, 9), np.linspace(0, 10, 9)), {"E": 210e9, "nu": 0.3}
    _, places, values = mapped(points, linear(points), header="x,y,z,p [Pa]", material=steel)
    assert values == pytest.approx(linear(places), abs=0.01)
    with pytest.raises(SettingError, match=r"in kPa, and the study names no unit of force.*units.force"):
        mapped(points, linear(points), header="x,y,z,p [kPa]", material=steel)


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize(
    ("header", "pascals"),
    [
        *((f"x,y,z,{name}", 1e3) for name in ("p [kPa]", "p(KPA)", "p/kPa", "p in kPa", "p_kpa", "p kN/m²", "p / kPa")),
        ("x,y,z,pressure_N_mm2", 1e6),
        ("x,y,z,p [N/mm^2]", 1e6),
        ("x,y,z,p [ kg m^-1 s^-2 ]", 1),
        ("x,y,z,p (bar(g))", 1e5),
        ("x,y,z,p [lbf/in2]", 6894.757),
        ("x,y,z,p [psig]", 6894.757),
        ("x,y,z,pressure (kilopascals)", 1e3),
        ("x m,y m,z m,p mbar", 100),
        ("x,y,z,p\n[m],[m],[m],[MPa]", 1e6),
        ("x,y,z,p\nm,m,m,MPa", 1e6),
        ("# Pressures in kPa; reference 101325 Pa\nx,y,z,p", 1e3),
    ],
)
def test_the_usual_spellings_of_a_unit(header, pascals, delimiter):
    read = read_pressures(table(delimiter, header=header).encode())
    assert pascals_in(read.pressure_unit) == pytest.approx(pascals)


@pytest.mark.parametrize("name", ["p [m^2/s^2]", "p [kN]", "p [furlongs]"])
def test_what_is_no_unit_of_pressure_is_refused(name):
    with pytest.raises(TableError, match="not a known unit of pressure"):
        read_pressures(table(header=f"x,y,z,{name}").encode())
