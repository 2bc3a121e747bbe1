"""Checkpoints that releases wrote open whole, export and resume. The files beside this one are never made anew."""

import shutil
from pathlib import Path

import pytest
from ribbed import shorten_search
from studies import ribvault, summary_in

from ribvault.flows.method import iterate
from ribvault.running.job import Job
from ribvault.stiffeners.ribs.stiffening import reached


@pytest.fixture(autouse=True)
def small_search(monkeypatch):
    shorten_search(monkeypatch)


def restore(name, folder):
    shutil.copy(Path(__file__).parent / f"{name}.h5", folder / "checkpoint.h5")


def exported(name, folder):
    """Returns the summary, and the objective of each stored iteration."""
    restore(name, folder)
    assert ribvault("export", folder).status == 0
    rows = (folder / "history.csv").read_text().splitlines()[1:]
    return summary_in(folder), [float(row.split(",")[1]) for row in rows]


def finished(folder, within=150):
    assert ribvault("run", folder, "--direct", "--set", f"optimize.max_iterations={within}").status == 0
    assert summary_in(folder)["status"] == "converged"
    return summary_in(folder)


def test_format_1_with_pads(tmp_path):
    summary, stored = exported("v1_pads", tmp_path)
    assert (len(stored), summary["final"]["strain_energy"]) == (10, pytest.approx(stored[-1], rel=1e-6))
    assert finished(tmp_path, within=100)["final"]["strain_energy"] < 1.05 * stored[-1]


def test_format_2_takes_on_the_default_buckling_limit(tmp_path):
    restore("v2_lightest", tmp_path)
    assert finished(tmp_path, within=100)["fine"]["buckling_factors"][0] == pytest.approx(1, abs=0.03)


def test_format_2_with_ribs(tmp_path):
    summary, stored = exported("v2_ribs", tmp_path)
    assert summary["crisp"]["strain_energy"] == pytest.approx(stored[-1], rel=0.02)
    finished(tmp_path)


def test_format_2_in_mid_search_keeps_its_trials_and_carries_on(tmp_path):
    """Today's search is not the one that wrote it."""
    restore("v2_searching", tmp_path)
    with Job(tmp_path) as job:
        before = job.start.search.trials
    with Job(tmp_path, tmp_path, {"optimize.max_iterations": 150}, live_reports=False) as job:
        progress = iterate(job)
    after = progress.search.trials
    assert {rib.section.name for each in before for rib in each.layout} == {"tee"}
    assert [(each.origin, each.merit) for each in after[: len(before)]] == [
        (each.origin, each.merit) for each in before
    ]
    assert len({each.title for each in after}) == len(after) > len(before)
    assert progress.converged


def test_format_3_with_ribs_from_stock(tmp_path):
    summary, stored = exported("v3_welded", tmp_path)
    assert (summary["status"], summary["crisp"]["cost"]["total"]) == ("converged", pytest.approx(stored[-1], rel=0.005))
    with Job(tmp_path) as job:
        assert all(rib.bar and rib.plane for rib in reached(job.start).layout)


def test_format_3_sized_by_bay(tmp_path):
    summary, stored = exported("v3_by_bay", tmp_path)
    assert summary["crisp"]["strain_energy"] == pytest.approx(stored[-1], rel=0.02)
    assert len({bay["thickness"] for bay in summary["bays"]}) > 1
    with Job(tmp_path, tmp_path, {"optimize.max_iterations": 150}, live_reports=False) as job:
        assert iterate(job).converged


def test_format_3_with_beads(tmp_path):
    summary, stored = exported("v3_beads", tmp_path)
    assert summary["crisp"]["frequencies"][0] == pytest.approx(stored[-1], rel=0.02)
    assert finished(tmp_path)["crisp"]["frequencies"][0] > 0.98 * stored[-1]
