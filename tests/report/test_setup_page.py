"""The page of `inspect --html`, used with mouse and keyboard in a real browser with no network."""

import re
import tomllib
from dataclasses import replace

import pytest
import shapes
from browsing import User
from selenium.webdriver import ActionChains
from studies import ribvault, summary_in, write_study
from thin_parts import Part, box, rod, united, without

from ribvault.study.config.schema import Study

AWKWARD = '</script><img src=x onerror="alert(1)"><b>"\\ é</b><!--'


def page_of(file, status=0):
    finished = ribvault("inspect", file, "--html", file.with_suffix(".html"))
    assert finished.status == status, finished.err
    return file.with_suffix(".html")


def analysed(study):
    finished = ribvault("analyse", study, "--direct", "--out", study.parent / "out")
    assert finished.status == 0, finished.err
    return summary_in(study.parent / "out")["initial"]


def shown_totals(user):
    rows = user.ask(
        "[...document.querySelectorAll('#totals tr')].slice(1).map(row => [...row.cells].map(c => c.textContent))"
    )
    return {name: [float(part) for cell in cells for part in cell.strip("()").split(",")] for name, *cells in rows}


def write_tray(path):
    """120 x 80 x 20 with walls of 2. Two low ribs part its floor in three, and the outer fields have bored bosses."""
    tray = without(box((0, 0, 0), (120, 80, 20)), box((2, 2, 2), (118, 78, 30)))
    ribs = [box((x, 1, 1), (x + 2, 79, 12)) for x in (39, 79)]
    feet = [(x, y, 1) for x in (20, 100) for y in (20, 60)]
    solid = united(tray, *ribs, *(rod(foot, 3, 4) for foot in feet))
    return Part(without(solid, *(rod((x, y, 3), 1, 9) for x, y, _ in feet)), {}).write(path)


def test_a_study_that_is_clicked_together_on_a_solid_gives_the_expected_reactions(browser, tmp_path):
    user = User(browser, page_of(write_tray(tmp_path / "tray.step")))
    assert user.ask("page.view.solid.faces.length") == 35
    assert "Corner" in user.point_at(120, 0, 20) and "(120, 0, 20)" in user.text("#tip")
    assert re.match(r"Edge \d+ of the solid · 120 mm long", user.point_at(60, 0, 0))

    user.choose("mode", "face")
    user.choose("look", "z")
    assert "784 mm²" in user.click(20, 79, 20)  # the rim: 120 x 80 less 116 x 76
    assert "a length of 392 mm" in user.text("#picked")
    user.add("supports", fix="pinned", name="rim")

    user.click(60, 40, 2)  # the middle field of the floor, from inside
    assert tomllib.loads(user.selector)["at"]["x"] == [41, 79]
    user.add("loads", pressure="0.01", case="goods")
    user.click(102.2, 20, 5)  # the top of a boss, which is a short tube
    user.add("loads", force="3 0 -50", case="screw")
    user.choose("material", "ABS")
    user.type("mesh.size", "6")
    assert user.text("#status-title") == "Ready"

    goods = 0.01 * 38 * 78
    expected = {"goods": [0, 0, -goods, -40 * goods, 60 * goods, 0], "screw": [3, 0, -50, -1000, 5015, -60]}
    reactions = analysed(user.save())["reactions"]
    for case, load in expected.items():
        assert shown_totals(user)[case] == pytest.approx(load, rel=2e-3, abs=1e-3)
        assert [-part for part in reactions[case]] == pytest.approx(load, rel=2e-3, abs=1e-3)


def test_faces_are_hidden_cut_and_picked_from_either_side_and_their_names_stay_text(browser, tmp_path):
    lower = shapes.quad((0, 0, 0), (10, 0, 0), (10, 8, 0), (0, 8, 0), name=AWKWARD)
    upper = shapes.quad((0, 0, 3), (10, 0, 3), (10, 8, 3), (0, 8, 3), name="lid")
    write_study(tmp_path, lower, upper)
    user = User(browser, page_of(tmp_path / "shell.json"), size=(500, 900))
    assert user.ask("document.documentElement.scrollWidth <= innerWidth")
    user.choose("look", "z")
    assert user.point_at(8, 4, 0).startswith("Face 2 · lid · 80 mm²")
    user.choose("cutAxis", "x")
    assert user.point_at(8, 4, 3) and user.find("#tip").get_property("hidden")
    user.choose("cutAxis", "")
    user.click(8, 4, 3)
    user.press("#hide")
    from_above = user.click(8, 4, 0)
    assert from_above.startswith(f"Face 1 · {AWKWARD}") and tomllib.loads(user.selector) == {"at": {"face": AWKWARD}}
    user.add("loads", pressure="2", case=AWKWARD)
    user.press("[name=flip]")
    assert {from_above.split()[-2], user.click(8, 4, 0).split()[-2]} == {"top", "bottom"}
    user.add("loads", pressure="2", case="uplift")
    assert {case: total[2] for case, total in shown_totals(user).items()} == {AWKWARD: -160, "uplift": 160}
    assert browser.find_elements("css selector", "img, b:not(.entry b, #status-title)") == []
    assert tomllib.loads(user.save().read_text(encoding="utf-8"))["loads"][0]["case"] == AWKWARD


OPENED = """\
# The roof of the shed.
geometry = { file = "shell.json", unit = "m" }
supports = [
  { at = { x = 0 }, fix = "clamped" }, # the wall
  { at = { x = 50 }, fix = "pinned" },
]
analysis.frequencies = 1 # for the client

[Material]
E = 200e9 # steel
nu = 0.3
density = 7850

[shell]
thickness = 0.05 # a guess

[[loads]] # snow
at = { y = [0, 4] }
area_force = [0, 0, -100]
constant = false
colour = "white"

[[loads]]
at = { x = 10 }
pressure = 5
"""


def test_an_opened_study_shows_its_faults_in_their_places_and_keeps_what_is_not_changed(browser, tmp_path):
    study = write_study(tmp_path, shapes.plate())
    study.write_text(OPENED)
    user = User(browser, page_of(study, status=2))
    rows = [f".entry:nth-child({number})" for number in (1, 2, 3, 4)]
    assert "selects a length of 10 m" in user.text(rows[0]) and not user.text(f"{rows[0]} .fault")
    assert "selects nothing" in user.text(f"{rows[1]} .fault")
    assert "selects 40 m² · in all (0, 0, -4000)" in user.text(rows[2]) and "unknown key" in user.text(rows[2])
    assert "acts on a region" in user.text(f"{rows[3]} .fault")
    assert user.ask("page.draft.text") == OPENED

    user.click(10, 5, 0)
    user.press(f"{rows[1]} > summary")
    user.press(f"{rows[1]} [name=move]")
    user.press(f"{rows[3]} > summary")
    user.press(f"{rows[3]} [name=remove]")
    user.type("shell.thickness", "0,08")
    assert "decimals with a point" in user.text("#faults")
    user.type("shell.thickness", "0.08")
    user.click(10, 10, 0)
    user.add("masses", mass="20")
    assert 'colour = "white"' in user.ask("page.draft.text") and user.text("#status-title") == "1 to settle"
    user.press("#faults button:not(.link)")

    saved = user.save().read_text()
    assert re.findall("#.*", saved) == re.findall("#.*", OPENED)
    assert "thickness = 0.08 # a guess" in saved and "constant = false" in saved and "E = 200e9" in saved
    assert tomllib.loads(saved)["masses"] == [{"at": {"point": [10, 10, 0]}, "mass": 20}]
    assert analysed(study)["reactions"]["default"][2] == pytest.approx(4000)


def test_every_process_and_goal_of_the_schema_gives_a_valid_study(browser, tmp_path):
    write_study(tmp_path, shapes.plate(3000, 2000))
    user = User(browser, page_of(tmp_path / "shell.json"))
    user.press("#select-boundary")
    user.press("#add-supports")
    user.choose("fix", "some", "#adding")
    user.press("#adding [value=z]")
    user.press("#add")
    assert "free to slide along x and y, and to turn about z" in user.text("#faults")
    user.press("#select-corners")
    user.add("supports", fix="pinned")
    user.press("#select-all")
    user.add("loads", force="0, 0, -3e4", footprint="200 x 150")
    user.choose("material", "Steel")
    user.type("shell.thickness", "6")
    user.choose("goal", "cost")
    assert re.findall(r"\w+\.\w+", user.text("#faults")) == ["limits.stress", "cost.per_mass"]
    user.type("limits.stress", "200")
    user.type("cost.per_mass", "1000")

    user.choose("process", "milled")
    user.find("#find").send_keys("E2")
    user.add("lines")
    user.click(1500, 1000, 0)
    user.add("regions")
    study = Study.model_validate(tomllib.loads(user.ask("page.draft.text")))
    assert (study.ribs.lines[0].at.edge, study.regions[0].at.face, study.regions[0].stiffeners) == (2, 1, "never")

    def choices(name):
        return user.ask(f"[...document.querySelector('select[name={name}]').options].map(option => option.value)")

    processes, goals = set(), set()
    for kind, goal in zip(2 * choices("process"), 4 * choices("goal")):
        for name, value in ("process", kind), ("goal", goal):
            user.choose(name, value)
            study = Study.model_validate(tomllib.loads(user.ask("page.draft.text")))
            assert user.text("#faults") == ""
        processes.add(study.stiffeners and study.stiffeners.process)
        goals.add(study.optimize.objective)
    assert study.loads[0].footprint == (200, 150)
    tables = Study.model_json_schema()["$defs"]
    assert processes - {None} == set(tables["Stiffeners"]["properties"]["process"]["anyOf"][0]["enum"])
    assert goals == set(tables["Optimize"]["properties"]["objective"]["enum"])


def test_turning_and_pointing_draw_no_trace_again_however_many_the_faces(browser, tmp_path):
    cuts = [step / 5 for step in range(1, 5)]
    faces = [replace(face, name=f"tile {n}") for n, face in enumerate(shapes.split(shapes.plate(), cuts, cuts))]
    write_study(tmp_path, *faces)
    user = User(browser, page_of(tmp_path / "shell.json"))
    browser.execute_script("window.draws = 0; setupPage.view.plot.on('plotly_react', () => (window.draws += 1))")
    before = user.ask("page.view.direction")
    drag = ActionChains(browser, 50).click_and_hold(user.find("#model"))
    drag.move_by_offset(30, 5).pause(0.1).move_by_offset(30, 5).pause(0.1).release().perform()
    user.choose("mode", "face")
    assert "tile" in user.point_at(5, 5, 0)
    assert user.ask("page.view.direction") != pytest.approx(before, abs=0.01)
    assert user.ask("[draws, page.view.plot.data.length, page.selection.picks.length]") == [0, 2, 0]
