"""Whole runs with beads, and the input that they refuse."""

import pytest
import shapes
from beaded import BEADS, HEIGHT, SHEET, beaded_problem
from studies import optimised, ribvault, summary_in, write_study


def test_a_run_raises_the_frequency_with_a_clean_pattern_and_resumes_within_its_search(tmp_path):
    tables = SHEET | {"mesh": {"size": 0.6}, "loads": None, "optimize": {"objective": "frequency"}}
    study, out = write_study(tmp_path, shapes.plate(7, 5), **tables), tmp_path / "out"
    ribvault("run", study, "--direct", "--out", out, "--set", "optimize.max_iterations=2")
    assert summary_in(out)["status"] == "max_iterations"
    assert ribvault("run", study, "--direct", "--out", out).status == 0

    summary = summary_in(out)
    crisp, beads = summary["crisp"], summary["crisp"]["stiffeners"]
    assert summary["status"] == "converged"
    assert crisp["frequencies"][0] > 2 * summary["initial"]["frequencies"][0]
    assert crisp["frequencies"] == summary["final"]["frequencies"]
    assert summary["fine"]["frequencies"][0] == pytest.approx(crisp["frequencies"][0], rel=0.05)
    assert beads["count"] and beads["height"] == pytest.approx([HEIGHT, HEIGHT]) and beads["wall_angle"] <= 60.01
    assert {"midsurface.step", "part.step", "stiffeners.dxf", "model.inp", "model.bdf"} <= set(summary["files"])


def test_the_lightest_gauge_keeps_its_limits_with_the_clean_beads():
    limits = {"frequency": 12, "stress": 4e6, "buckling": 0}
    tables = {"sizing": {"bounds": [0.005, 0.1]}, "optimize": {"objective": "mass"}, "limits": limits}
    outcome = optimised(beaded_problem(shapes.plate(7, 5), mesh={"size": 0.6}, **tables))
    assert outcome.status == "converged"
    assert 0.85 < max(limit["usage"] for limit in outcome.figures["fine"]["limits"].values()) <= 1.02
    # The flat sheet, as it is given, is too soft.
    assert outcome.figures["initial"]["frequencies"][0] < 12
    assert outcome.figures["crisp"]["mass"] < outcome.figures["initial"]["mass"]


@pytest.mark.parametrize(
    ("beads", "tables", "words"),
    [
        ({"width": 0.4}, {}, "too narrow for a bead 0.4 high: at 60° its two walls alone are 0.4619 wide"),
        ({"height": [0.1, 0.4]}, {}, "height must be one number"),
        ({"thickness": 0.1}, {}, "thickness is not for beads"),
        ({"draw": [0, 0, 0]}, {}, "draw has no direction"),
        ({"draw": [1, 0, 0]}, {}, "stiffeners.draw: no part of the sheet faces this way"),
        ({"width": 12}, {}, "stiffeners.width: the sheet has no room"),
        ({}, {"regions": [{"at": "all", "stiffeners": "never"}]}, "stiffeners.width: the sheet has no room"),
        ({}, {"mesh": {"divisions": [4, 4]}}, "mesh.divisions: a bead must be at least 3 elements wide"),
        ({}, {"shape": {"bounds": [-1, 1]}}, "shape: beads need a sheet of a known shape"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, beads, tables, words):
    study = write_study(tmp_path, shapes.plate(), **SHEET | {"stiffeners": BEADS | beads} | tables)
    finished = ribvault("run", study, "--direct")
    assert finished.status == 2
    assert words in " ".join(finished.err.split())
