"""A user's table of sections: as spreadsheets save it, and on its way with the study."""

import csv

import pytest
import shapes
from ribbed import planes
from studies import ribvault, write_study

from ribvault.running.study_files import StudyFiles
from ribvault.stiffeners.ribs.stock.bars import bar_named
from ribvault.stiffeners.ribs.stock.bulb import polygon_of
from ribvault.stiffeners.ribs.stock.store import stock_of
from ribvault.stiffeners.ribs.stock.table import read_sections
from ribvault.study.model.pressure.table import TableError

NAMES = ["FB 100x6.5", "HP 120x7", "L 100x50x6", "T 1000x12+200x20"]
BY_SIZES = """Store, 3 May;;;;;
;;;;;
Type;"Height
[mm]";Thickness (mm);Flange width;Flange thickness;In stock
Flat bar;100;6,5;;;12
HP;120,0;7;-;-;3
Angles;;;;;
angle;100;6;50;;0
T;1.000;12;200;20;1
Total;1320;31,5;250;20;16
"""


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(NAMES).encode(),
        "\r\n".join(NAMES).replace(".", ",").replace("x", " \N{MULTIPLICATION SIGN} ").encode("cp1252"),
        ", ".join(NAMES).encode("utf-8-sig"),
        "".join(f"{name},12\n" for name in NAMES).encode(),
        ("Yard 2\nNo.\tSection\tkg/m\n" + "".join(f"{k}\t{name}\t1,5\n" for k, name in enumerate(NAMES))).encode(
            "utf-16"
        ),
        b"type,size\nFB,100x6.5\nHP,120x7\nL,100x50x6\nT,1000x12+200x20\n",
        BY_SIZES.encode(),
        b"kind,h,t,b,tf\n,cm,mm,cm,mm\nFB,10,6.5\nHP,12,7\nL,10,6,5\nT,100,12,20,20\n",
    ],
)
def test_every_way_of_saving_gives_the_same_bars(content):
    assert list(read_sections(content, 1.0)) == [bar_named(name, 1.0) for name in NAMES]


def test_a_custom_bulb_has_its_own_name_and_outline():
    (bar,) = read_sections(b"name,height,web,projection,radius\nOld 150,150,8,20,6\n", 1000.0)
    assert (bar.name, bar.height, bar.bulb) == ("Old 150", 0.15, (0.02, 0.006))
    outline = polygon_of(*bar.outline)
    assert outline.bounds == pytest.approx((-0.004, 0, 0.024, 0.15), abs=1e-5)
    assert bar.area == pytest.approx(outline.area)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"section\nFB 100x8\nHB 120x7\n", 'line 3: .HB 120x7. is no section. The nearest are .*"HP 120x7"'),
        (b"FB 100x8\nFB 120\n", "line 2: 'FB 120' is no section"),
        (b"HP 150x8\n", "line 1: HP 150x8 is no standard bulb flat. Give its bulb's projection"),
        (b"type,h,t\nFB,100,-8\n", "line 2: the thickness '-8' is not a positive length"),
        (b"type,h,t\nFB,8,100\n", "line 2: FB 8x100 is not higher than it is thick"),
        (b"type,h,t\nU,100,8\n", "line 2: 'U' is no type"),
        (b"type,h,t\nL,100,8\n", "line 2: the flange width of this L is missing"),
        (b"h,t,b\n100,8,50\n", "line 2: this has a flange, but no type"),
        (b"name,h,t\nFB 100x8,120,8\n", "line 2: FB 100x8 does not have a height of 120"),
        (b"name,h,t\nA1,100,8\nA1,120,8\n", "line 3: an earlier line gives 'A1' other sizes"),
        (b"100;8\n120;8\n", "no line holds a section"),
        (b"PK\x03\x04", "Save the table as CSV"),
        ("\n".join(f"FB {height}x8" for height in range(10, 1020)).encode(), "more than 1,000 sections"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(content, words):
    with pytest.raises(TableError, match=words):
        read_sections(content, 1.0)


def study_with(folder, stock):
    lines = [planes(x=[5])[0] | {"section": "=old 150"}]
    tables = {"stiffeners": {"stock": stock, "layout": "given", "lines": lines}, "analysis": {"fine_check": False}}
    sizing = {"sizing": {"bounds": [0.02, 0.08]}, "limits": {"mass": 4e4}, "optimize": {"max_iterations": 1}}
    return write_study(folder, shapes.plate(), material={"E": 2e11, "nu": 0.3, "density": 7850}, **tables, **sizing)


def test_the_table_travels_with_the_study(tmp_path):
    (tmp_path / "store.csv").write_text("name;h;t;c;r\n=Old 150;150;8;20;6\n")
    study, out = study_with(tmp_path, ["FB 100x8", "store.csv"]), tmp_path / "out"
    assert ribvault("run", study, "--direct", "--out", out).status == 0
    with (out / "stiffeners.csv").open() as file:
        assert next(csv.DictReader(file))["section"] == "'=Old 150"

    (worker := tmp_path / "worker").mkdir()
    for name, content in StudyFiles.open(study).portable("study.toml").items():
        (worker / name).write_bytes(content)
    assert [bar.name for bar in stock_of(StudyFiles.open(worker / "study.toml").study)] == ["FB 100x8", "=Old 150"]

    (tmp_path / "store.csv").rename(tmp_path / "yard.csv")
    assert ribvault("export", out).status == 0
    study = study_with(tmp_path, ["FB 100x8", "yard.csv"])
    assert ribvault("run", study, "--direct", "--out", out).status == 0
    (tmp_path / "yard.csv").write_text("name;h;t;c;r\n=Old 150;150;9;20;6\n")
    changed = ribvault("run", study, "--direct", "--out", out)
    assert changed.status == 2 and "the content of yard.csv (stiffeners.stock.1) differs" in changed.err


def test_a_bad_or_missing_table_is_named(tmp_path):
    study = study_with(tmp_path, "store.csv")
    missing = ribvault("analyse", study, "--direct", "--out", tmp_path / "out")
    assert missing.status == 2 and "stiffeners.stock: cannot read" in missing.err
    (tmp_path / "store.csv").write_text("FB 100x8\nHP 12x7\n")
    bad = ribvault("analyse", study, "--direct", "--out", tmp_path / "out")
    assert bad.status == 2 and "stiffeners.stock: store.csv: line 2" in bad.err
