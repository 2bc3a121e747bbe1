"""Whole runs with ribs, by the real loop, on coarser meshes and nets than a user's."""

import numpy as np
import pytest
import shapes
from ribbed import planes, shorten_search
from studies import ribvault, summary_in, write_study

from ribvault.fem.errors import AnalysisError
from ribvault.flows.jobs import optimisation_job
from ribvault.flows.method import iterate
from ribvault.running.job import Job
from ribvault.running.listener import Listener
from ribvault.stiffeners.ribs.layout.crossings import meetings
from ribvault.stiffeners.ribs.layout.images import is_symmetric
from ribvault.stiffeners.ribs.search import trials
from ribvault.stiffeners.ribs.stiffening import reached
from ribvault.study.stepping.progress import Phase

RIBS = {"profile": "blade", "height": 0.5, "thickness": [0.02, 0.1], "volume": 0.5}
PLATE = {"mesh": {"size": 0.7}, "shell": {"thickness": 0.03}, "supports": [{"at": "boundary", "fix": "pinned"}]}


@pytest.fixture(scope="module", autouse=True)
def small_search():
    with pytest.MonkeyPatch.context() as patch:
        shorten_search(patch)
        yield


def run(study, out, **settings):
    with Job(study, out, settings, live_reports=False) as job:
        return iterate(job)


def ran(folder, *faces, ribs=None, **tables):
    table = {key: value for key, value in (RIBS | (ribs or {})).items() if value is not None}
    progress = run(write_study(folder, *faces, **PLATE | {"stiffeners": table} | tables), folder / "out")
    assert progress.converged
    return progress, reached(progress).layout


@pytest.fixture(scope="module")
def free(tmp_path_factory):
    folder = tmp_path_factory.mktemp("free")
    return folder, *ran(folder, shapes.plate(), ribs={"min_gap": 0.6})


def test_a_layout_that_fails_is_left_out_with_a_warning(tmp_path, monkeypatch):
    lay_out = trials.pattern_layout

    def failing_across(context, pattern, *others):
        if pattern.weave == "across":
            raise AnalysisError("a sliver")
        return lay_out(context, pattern, *others)

    monkeypatch.setattr(trials, "pattern_layout", failing_across)
    ran(tmp_path, shapes.plate(10, 6), ribs={"layout": "stringers"})
    assert ribvault("export", tmp_path / "out").status == 0
    assert any("could not be meshed or analysed" in text for text in summary_in(tmp_path / "out")["warnings"])


def test_a_free_layout_beats_every_regular_one_within_its_volume(free):
    folder, progress, _ = free
    regular = min(each.merit for each in progress.search.trials if each.pattern)
    assert progress.history["objective"][-1] < 0.95 * np.exp(regular)
    assert ribvault("export", folder / "out").status == 0
    summary = summary_in(folder / "out")
    assert summary["status"] == "converged"
    assert summary["crisp"]["stiffeners"]["volume"] == pytest.approx(0.5, rel=2e-3)
    assert summary["ribs"]["volume"] == pytest.approx(0.5, rel=0.01)
    assert summary["fine"]["strain_energy"] < summary["initial"]["strain_energy"] / 10


def test_a_free_layout_can_be_built(free):
    _, _, ribs = free
    paths = [rib.path for rib in ribs]
    assert min(path.length for path in paths) > 1.2
    assert all(rib.heights.max() <= 0.5 and 0.02 <= rib.thickness <= 0.1 for rib in ribs)
    meeting = {frozenset(pair) for pair in meetings(paths, 0.1)[0].tolist()}
    for index, rib in enumerate(ribs):
        others = {
            k: path.divided(0.1).closest(rib.path.divided(0.1).points)[1] for k, path in enumerate(paths) if k != index
        }
        for k, distances in others.items():
            assert {index, k} in meeting or distances.min() < 0.1 or distances.min() > 0.6
        for end in (0, -1):
            on_border = np.abs(rib.path.points[end, :2] - 5).max() > 4.99
            assert on_border or min(own[end] for own in others.values()) < 0.1 or rib.heights[end] <= 0.125


def test_a_run_resumes_exactly_from_every_stage(free, tmp_path):
    folder, unbroken, _ = free
    phases = set()
    searched = max(each.iteration for each in unbroken.search.trials)
    for limit in (1, searched - 1, searched, searched + 2, 150):
        progress = run(folder / "study.toml", tmp_path, **{"optimize.max_iterations": limit})
        phases.add(progress.phase)
    assert phases == {Phase.LAYOUTS, Phase.DESCENT}
    assert (tmp_path / "history.csv").read_text() == (folder / "out/history.csv").read_text()


def test_a_run_that_stops_in_the_search_exports_its_best_layout(free, tmp_path):
    arguments = "--direct", "--out", tmp_path, "--set", "optimize.max_iterations=1"
    ribvault("run", free[0] / "study.toml", *arguments)
    summary = summary_in(tmp_path)
    assert summary["status"] == "max_iterations"
    assert summary["crisp"]["strain_energy"] == pytest.approx(summary["layout_search"]["best"]["objective"], rel=0.1)
    assert ribvault("export", tmp_path, "--threshold", "0.5").status == 2


def test_a_warm_start_keeps_the_layout_and_skips_the_search(free, tmp_path):
    folder, cold, ribs = free
    study = write_study(tmp_path, shapes.plate(10.5, 10), **PLATE, stiffeners=RIBS | {"min_gap": 0.6})
    with optimisation_job(study, tmp_path / "out", {}, False, Listener(), folder / "out") as job:
        warm = iterate(job)
    assert len(warm.search.trials) == 1
    assert len(reached(warm).layout) == len(ribs)
    assert warm.history["objective"][-1] == pytest.approx(1.05**3 * cold.history["objective"][-1], rel=0.15)


def test_stringers_span_the_short_way_whatever_the_mesh(tmp_path):
    layouts = []
    for size in (0.9, 0.45):
        (tmp_path / str(size)).mkdir()
        layouts.append(
            ran(tmp_path / str(size), shapes.plate(16, 6), ribs={"layout": "stringers"}, mesh={"size": size})[1]
        )
    coarse = layouts[0]
    assert [rib.path.length for rib in coarse] == pytest.approx([6] * len(coarse), rel=1e-4)
    assert len({(rib.thickness, *rib.heights) for rib in coarse}) == 1
    ends = [np.array([rib.path.points[[0, -1]] for rib in ribs]) for ribs in layouts]
    assert ends[0] == pytest.approx(ends[1], abs=1e-6)


def test_a_grid_keeps_out_of_a_region_and_clear_of_a_drawn_rib_and_takes_stock_gauges(tmp_path):
    ribs = {
        "layout": "grid",
        "lines": [{"at": {"x": 2}, "height": 0.3}],
        "choices": [0.025, 0.035, 0.06],
        "min_gap": 0.8,
    }
    regions = [{"at": {"x": [6, 10], "y": [6, 10]}, "stiffeners": "never"}]
    progress, (drawn, *others) = ran(tmp_path, shapes.plate(), ribs=ribs, regions=regions)
    assert (drawn.line, *np.unique(drawn.heights)) == (0, 0.3)
    assert {rib.thickness for rib in (drawn, *others)} <= {0.025, 0.035, 0.06}
    assert all(rib.path.divided(0.1).points[:, :2].min(axis=1).max() < 6.01 for rib in others)
    assert all(np.abs(rib.path.points[:, 0] - 2).max() > 0.8 for rib in others)
    assert progress.history["rib_volume"][-1] < 0.5 * 1.002


def test_an_imposed_symmetry_holds_under_a_lopsided_load(tmp_path):
    loads = [{"at": {"x": [1, 3], "y": [1, 4]}, "force": [0, 0, -1e4]}]
    _, ribs = ran(tmp_path, shapes.plate(), loads=loads, symmetry={"mirror": ["x"]})
    assert is_symmetric([rib.path for rib in ribs], [lambda points: points * [-1, 1, 1] + [10, 0, 0]], 0.2)


def test_drawn_ribs_and_a_skin_are_sized_to_a_buckling_limit_that_holds_on_the_finer_mesh(tmp_path):
    tables = {
        "mesh": {"size": 0.5},
        "material": {"E": 200e9, "nu": 0.3, "density": 7850},
        "supports": [
            {"at": "boundary", "fix": ["z"]},
            {"at": {"x": 0}, "fix": ["x"]},
            {"at": {"point": [0, 3, 0]}, "fix": ["y"]},
        ],
        "loads": [{"at": {"x": 8}, "line_force": [-1e6, 0, 0]}],
        "sizing": {"bounds": [0.005, 0.1]},
        "limits": {"buckling": 1},
        "optimize": {"objective": "mass"},
    }
    ran(tmp_path, shapes.plate(8, 6), ribs={"layout": "given", "lines": planes(y=[2, 4]), "volume": None}, **tables)
    assert ribvault("export", tmp_path / "out").status == 0
    summary = summary_in(tmp_path / "out")
    assert 0.98 <= summary["fine"]["buckling_factors"][0] < 1.03
    # The skin is about as thin as a simply supported bay may be: 4 pi^2 D / b^2 carries the load.
    thickness = (1e6 * 2**2 * 12 * 0.91 / (4 * np.pi**2 * 200e9)) ** (1 / 3)
    assert 0.8 * thickness < summary["crisp"]["thickness"]["1"]["max"] < 1.05 * thickness


def test_shape_and_ribs_together_beat_ribs_alone(tmp_path):
    energies = []
    for name, shape in (("fixed", None), ("free", {"bounds": [-1, 1], "control_points": [4, 4]})):
        (tmp_path / name).mkdir()
        ribs = {"layout": "given", "lines": planes(x=[5], y=[5])}
        energies.append(ran(tmp_path / name, shapes.plate(), ribs=ribs, shape=shape)[0].history["objective"][-1])
    assert energies[1] < energies[0] / 5
