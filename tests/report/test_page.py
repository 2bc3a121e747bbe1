"""The report, in a real browser with no network."""

import hashlib
import io
import tomllib

import pytest
import shapes
from browsing import visit, wait_for
from kills import PATIENCE_S
from PIL import Image
from ribbed import shorten_search
from selenium.common import WebDriverException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait
from studies import VAULT, ribvault, summary_in, write_study

from ribvault.flows.method import iterate
from ribvault.report.html import live, scene
from ribvault.running.clock import Clock
from ribvault.running.job import Job
from ribvault.running.storage import checkpoint
from ribvault.running.storage.checkpoint_inputs import read_inputs, read_study
from ribvault.stiffeners.kinds import study_problem
from ribvault.study.config.schema import Study

AWKWARD = '</script><img src=x onerror="alert(1)"><b>%{x}</b><!--'
EYE = "plot._fullLayout.scene._scene.getCamera().eye"  # as drawn, rather than as asked for
HURRY = """
const later = setTimeout;
window.setTimeout = (action, delay) => later(action, delay === 1e6 ? 0 : delay);
dispatchEvent(new Event("keydown"));
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    tables = VAULT | {
        "material": {"E": 200e9, "nu": 0.3, "density": 7850},
        "loads": [{"case": AWKWARD, "area_force": [0, 0, -100]}, {"case": "wind", "area_force": [20, 0, 0]}],
        "probes": [{"name": AWKWARD, "at": {"point": [0, 10, 5]}}],
        "limits": {"probes": {AWKWARD: 0.5}},
        "units": {"force": "N"},
        "analysis": {"frequencies": 1, "buckling_modes": 1},
        "optimize": {"max_iterations": 5},
    }
    study = write_study(folder, shapes.vault(), name="<b>roof", **tables)
    assert ribvault("run", study, "--direct", "--out", folder).status == 0
    return folder


@pytest.fixture(scope="module")
def run(results):
    with checkpoint.reading(results / "checkpoint.h5") as file:
        inputs, (progress, _) = read_inputs(file), checkpoint.read_progress(file)
    return study_problem(inputs.fe_model(), inputs.shape), progress


def drawn(browser, part):
    wait_for(browser, "document.getElementById('viewer').ariaBusy === 'false'")
    return browser.execute_script(f"const plot = document.getElementById('shell'); return {part}")


def control(browser, name):
    return browser.find_element("name", name)


def turn(browser):
    """Drags the view, and waits until the camera has followed and come to rest; it does so over later frames."""
    plot, before = browser.find_element("id", "shell"), drawn(browser, EYE)
    browser.execute_script("arguments[0].scrollIntoView()", plot)
    drag = ActionChains(browser, 100).click_and_hold(plot)
    for _ in range(4):
        drag.move_by_offset(20, 3).pause(0.1)
    drag.release().perform()
    seen = [before]

    def has_settled(_):
        browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
        seen.append(drawn(browser, EYE))
        return seen[-1] != pytest.approx(before, abs=0.01) and seen[-1] == pytest.approx(seen[-2], abs=1e-4)

    WebDriverWait(browser, PATIENCE_S, 0.3).until(has_settled)


def test_the_controls_work(browser, results):
    visit(browser, results / "report.html")
    crisp, views = summary_in(results)["crisp"], Select(control(browser, "view"))
    heights, values = "Array.from(plot.data[0].z)", "plot.data[0].intensity"
    assert 0.02 < max(drawn(browser, heights)) - crisp["bounds"][1][2] < 0.055  # half of the wall, with or without pads
    assert set(drawn(browser, values)) == {0, 1}

    peaks = {}
    for index, title in enumerate([option.text for option in views.options]):
        if not title.startswith(("Membrane", "Shear", "Moment M2", "Moment M12")):  # one section force will do
            views.select_by_index(index)
            peaks[title] = max(drawn(browser, values))
    assert max(peaks[f"Stress: {AWKWARD}"], peaks["Stress: wind"]) == pytest.approx(crisp["max_stress"])
    assert max(peaks[f"Deflection: {AWKWARD}"], peaks["Deflection: wind"]) == pytest.approx(crisp["max_displacement"])
    assert {"Start", "Thickness", "Buckling", "Vibration", "Principal", "Moment"} <= {
        title.split()[0] for title in peaks
    }

    views.select_by_visible_text("Deflection: wind")
    bent = drawn(browser, heights)
    control(browser, "deform").send_keys(Keys.HOME)
    assert drawn(browser, heights) != bent

    control(browser, "frame").send_keys(Keys.HOME)
    assert max(drawn(browser, heights)) == pytest.approx(summary_in(results)["initial"]["bounds"][1][2], abs=2e-3)
    assert control(browser, "iteration").text == "1"

    for name, traces in ("supports", 2), ("loads", 1), ("outline", 2):
        control(browser, name).click()
        assert drawn(browser, "plot.data.length") == traces

    eye = drawn(browser, EYE)
    turn(browser)
    assert drawn(browser, EYE) != pytest.approx(eye, abs=0.01)
    assert len(browser.find_elements("css selector", ".chart .scatterlayer")) == 6
    assert browser.find_element("tag name", "h1").text == "<b>roof"
    assert browser.find_elements("css selector", "b, img[src=x]") == []


def test_without_scripts_it_shows_the_design_and_how_to_repeat_it(browser, results):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        browser.get((results / "report.html").as_uri())
        assert not browser.find_element("id", "viewer").is_displayed()
        assert sum(image.size["height"] > 100 for image in browser.find_elements("tag name", "img")) >= 6
        text, study = (browser.find_element("css selector", part).text for part in ("body", "#study"))
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    assert "varies the shell's shape and pads for the least strain energy" in text
    assert text.splitlines()[1].startswith("Strain energy goes from")
    assert "Largest von Mises stress, Pa" in text and "Membrane force N11, N/m" in text
    assert hashlib.sha256((results / "shell.json").read_bytes()).hexdigest() in text
    with checkpoint.reading(results / "checkpoint.h5") as file:
        assert Study.model_validate(tomllib.loads(study)).model_dump() == read_study(file).model_dump()


def test_the_live_page_reloads_and_keeps_the_view(browser, results, run, tmp_path, monkeypatch):
    monkeypatch.setattr(live, "_RELOAD_SECONDS", 1000)
    page = tmp_path / "report.html"
    live.write_live_report(page, *run, "roof", results / "checkpoint.h5")
    visit(browser, page)
    control(browser, "frame").send_keys(Keys.LEFT)
    turn(browser)
    eye = drawn(browser, EYE)
    live.write_live_report(page, *run, "later", results / "checkpoint.h5")
    # The driver's own scripts fail, or run a second time, if the page goes away under them.
    browser.execute_cdp_cmd("Runtime.evaluate", {"expression": HURRY})
    wait_for(browser, "document.title.startsWith('later') && document.body?.dataset.ready", [WebDriverException])
    assert drawn(browser, EYE) == pytest.approx(eye, abs=0.01)
    assert control(browser, "iteration").text == "4"
    assert list(tmp_path.iterdir()) == [page]


def test_a_run_with_ribs_shows_their_depth_its_stages_and_its_paths(browser, tmp_path):
    tables = {
        "mesh": {"divisions": [6, 6]},
        "stiffeners": {"profile": "blade", "side": "bottom", "height": 0.3, "thickness": [0.01, 0.05], "volume": 0.1},
        "shell": {"thickness": 0.02},
        "nonlinear": {"up_to": 1},
        "analysis": {"fine_check": False},
    }
    tables["stiffeners"] |= {"layout": "given", "lines": [{"at": {"x": 2}, "height": 0.3}]}
    study = write_study(tmp_path, shapes.plate(4, 4), **tables, optimize={"max_iterations": 2})
    assert ribvault("run", study, "--direct", "--out", tmp_path).status == 0
    visit(browser, tmp_path / "report.html")
    heights = "Array.from(plot.data[0].z)"
    assert (min(drawn(browser, heights)), max(drawn(browser, heights))) == pytest.approx((-0.31, 0.01), abs=1e-3)
    assert drawn(browser, EYE)["z"] < 0  # from the ribs' side
    Select(control(browser, "view")).select_by_value("frames")
    assert min(drawn(browser, heights)) == pytest.approx(-0.3, abs=0.011)
    path = summary_in(tmp_path)["crisp"]["nonlinear"]["default"]["path"]
    assert browser.execute_script("return document.querySelector('.paths').data[0].y") == pytest.approx(path["factor"])


def test_the_live_page_of_a_search_draws_the_layouts_tried_and_the_best_first(browser, tmp_path, monkeypatch):
    shorten_search(monkeypatch)
    monkeypatch.setattr(Clock, "report_is_due", lambda _: True)
    ribs = {"profile": "blade", "height": 0.3, "thickness": [0.01, 0.05], "volume": 0.1, "layout": "grid"}
    study = write_study(tmp_path, shapes.plate(6, 4), stiffeners=ribs, optimize={"max_iterations": 1})
    with Job(study, tmp_path) as job:
        trials = [trial for trial in iterate(job).search.trials if trial.layout]
    best = min(trials, key=lambda trial: trial.merit)
    visit(browser, tmp_path / "report.html")
    figures = browser.find_elements("css selector", "#tried figure")
    assert len(figures) == len({trial.title for trial in trials}) > 1
    assert figures[0].text.startswith(f"Best: {best.title}")
    assert figures[0].find_element("class name", "ribs").get_attribute("d").count("M") == len(best.layout)


def test_a_page_says_when_it_thins_out_the_iterations(results, run, tmp_path, monkeypatch):
    monkeypatch.setattr(scene, "_MOST_FRAMES", 3)
    live.write_live_report(tmp_path / "report.html", *run, "roof", results / "checkpoint.h5")
    assert "The slider has 3 of the 5 iterations." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_snapshot_is_a_small_picture(run):
    png = live.snapshot_png(*run)
    assert len(png) < 50_000
    assert len(Image.open(io.BytesIO(png)).getcolors()) > 20
