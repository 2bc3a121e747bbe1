"""What the page of `inspect --html` is told of a study."""

import nastran_decks
import pytest
import shapes
from studies import ribvault, write_study

from ribvault.report.html.setup.draft import Draft
from ribvault.report.html.setup.page import SetupPage


def page_for(tmp_path, face, **tables):
    return SetupPage.for_study(Draft.read(write_study(tmp_path, face, **tables)))


def test_each_load_has_its_own_total_with_the_weight_of_masses(tmp_path):
    page = page_for(
        tmp_path,
        shapes.plate(),
        material={"E": 200e9, "nu": 0.3, "density": 1000},
        masses=[{"at": {"point": [2, 0, 0]}, "mass": 70}],
        loads=[{"gravity": [0, 0, -10]}, {"at": {"x": [0, 4]}, "hydrostatic": {"level": 2, "weight": 5}}],
        stiffeners={"profile": "blade", "height": 1, "thickness": 0.1, "volume": 3, "lines": [{"at": {"y": 5}}]},
    )
    marks = page.marker.marks
    assert page.faults == [] and marks["stiffeners.lines.0"]["segments"] and marks["masses.0"]["points"]
    assert marks["loads.0"]["total"] == pytest.approx([0, 0, -50_700, -250_000, 251_400, 0], abs=1e-6)
    assert marks["loads.1"]["total"][:3] == pytest.approx([0, 0, -400])
    assert (marks["loads.0"]["faces"], marks["loads.1"]["faces"]) == ([1], [])


@pytest.mark.parametrize(
    "tables, keys",
    [
        ({"material": None, "shell": {"thickness": -1}}, {"material", "shell.thickness"}),
        ({"supports": [{"at": "boundary", "fix": ["z"]}]}, {"supports"}),
        (
            {"supports": [{"at": {"face": 9}, "fix": "pinned"}, {"at": {"x": 0}, "fix": "weld"}]},
            {"supports.0.at", "supports.1.fix"},
        ),
        (
            {"regions": [{"at": 3, "thickness": 1}, {"at": {"x": 5}, "thickness": 1}]},
            {"regions.0.at", "regions.1.thickness"},
        ),
        ({"loads": [{"area_force": [0, 0, -100]}, {"pressure_field": "absent.csv"}]}, {"loads.1.pressure_field"}),
        ({"masses": {"mass": 1}, "stiffeners": 3}, {"masses", "stiffeners"}),
    ],
)
def test_faults_have_their_keys_and_hide_nothing_else(tmp_path, tables, keys):
    page = page_for(tmp_path, shapes.plate(), **tables)
    assert {fault.key for fault in page.faults} == keys
    assert page.marker.marks["loads.0"]["total"][2] == pytest.approx(-10_000)


def test_a_line_that_is_no_toml_is_set_aside_and_the_page_is_written(tmp_path):
    study = write_study(tmp_path, shapes.plate())
    study.write_text(study.read_text().replace("thickness = 0.05", "thickness = 0,05"))
    finished = ribvault("inspect", "--html", tmp_path / "page.html", study)
    assert finished.status == 2 and "Write decimals with a point" in finished.err
    assert "# thickness = 0,05" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_without_its_geometry_a_study_has_no_page(tmp_path):
    study = write_study(tmp_path, shapes.plate(), geometry={"file": "absent.step", "unit": "m"})
    finished = ribvault("inspect", study, "--html", tmp_path / "page.html")
    assert finished.status == 2 and "geometry.file" in finished.err and not (tmp_path / "page.html").exists()


def test_a_study_on_a_deck_shows_the_decks_own_supports_and_loads(tmp_path):
    cards = [*nastran_decks.plate(), ("PSHELL", 1, 1, 0.1, 1), ("MAT1", 1, 2e11, None, 0.3)]
    cards += [("SPC1", 1, 123456, 1000, 2000, 3000), ("FORCE", 2, 2008, 0, 7.0, 0.0, 0.0, -1.0)]
    bulk = "\n".join(nastran_decks.free(*card) for card in cards)
    (tmp_path / "strip.bdf").write_text(f"{nastran_decks.STATIC}BEGIN BULK\n{bulk}\nENDDATA\n")
    study = tmp_path / "strip.toml"
    study.write_text('geometry = { file = "strip.bdf", unit = "m" }\nloads = [{ case = "1", pressure = 2 }]\n')
    page = SetupPage.for_study(Draft.read(study))
    support, load = page.marker.given
    assert page.faults == [] and (support["title"], load["total"][2]) == ("clamped", pytest.approx(-7))
    assert page.marker.marks["loads.0"]["total"][2] == pytest.approx(-16)
    assert '"isDeck": true' in page.html()
