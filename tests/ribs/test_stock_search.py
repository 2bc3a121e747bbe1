"""The search for welded ribs from stock, on a small deck and on coarser meshes than a user's."""

from collections import Counter

import numpy as np
import pytest
import shapes
from ribbed import optimisation_of, planes, shorten_search
from studies import ribvault, write_study

from ribvault.flows.method import iterate
from ribvault.running.job import Job
from ribvault.stiffeners.ribs.stiffening import reached

STOCK = ["FB 60x6", "FB 100x8", "HP 120x7", "HP 160x8"]
GAUGES = [0.005, 0.007, 0.009, 0.012]
DECK = {
    "mesh": {"size": 0.17},
    "material": {"E": 210e9, "nu": 0.3, "density": 7850},
    "shell": {"thickness": 0.007},
    "sizing": {"choices": GAUGES},
    "supports": [
        {"at": "boundary", "fix": ["z"]},
        {"at": {"point": [0, 0, 0]}, "fix": ["x", "y"]},
        {"at": {"point": [2.4, 0, 0]}, "fix": ["y"]},
    ],
    "loads": [{"pressure": 3e4}],
    "limits": {"displacement": 0.006, "buckling": 0},
    "cost": {"per_mass": 1.0, "per_length": 15.0, "per_piece": 5.0, "per_joint": 8.0},
    "optimize": {"objective": "cost"},
}
RIBS = {"stock": STOCK, "side": "bottom", "layout": "stringers", "min_gap": 0.25}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def small_search():
    with pytest.MonkeyPatch.context() as patch:
        shorten_search(patch, most_elements=1200)
        yield


def deck_study(folder, ribs=None, **tables):
    return write_study(folder, shapes.plate(2.4, 1.6), **DECK | {"stiffeners": RIBS | (ribs or {})} | tables)


def designed(folder, ribs=None, **tables):
    """Returns the checked figures of the best design, and its ribs."""
    with Job(deck_study(folder, ribs, **tables), folder / "out", live_reports=False) as job:
        progress = iterate(job)
    assert progress.converged
    assert list(progress.history)[:2] == ["iteration", "objective"]
    return progress.search.milestones[-1].figures, reached(progress).layout


def drawn(count, section, gauge):
    lines = planes(x=np.linspace(0, 2.4, count + 2)[1:-1].tolist())
    tables = DECK | {"shell": {"thickness": gauge}, "sizing": None, "analysis": {"fine_check": False}}
    ribs = RIBS | {"layout": "given", "lines": lines, "stock": [section]}
    tables |= {"mesh": {"size": 0.08}, "stiffeners": ribs}
    return optimisation_of(shapes.plate(2.4, 1.6), **tables).start_outcome().figures["initial"]


@pytest.fixture(scope="module")
def cheapest(tmp_path_factory):
    return designed(tmp_path_factory.mktemp("deck"))


def test_no_count_and_section_is_cheaper(cheapest):
    figures, _ = cheapest
    assert figures["max_displacement"] <= 0.006
    areas, tried = dict(zip(STOCK, [3.6e-4, 8e-4, 10.5e-4, 16.2e-4])), 0
    for count in range(1, 9):
        for section, area in areas.items():
            of_ribs = count * (1.6 * (7850 * area + 15) + 5)
            cheaper = [t for t in GAUGES if 7850 * 2.4 * 1.6 * t + of_ribs < 0.995 * figures["cost"]["total"]]
            if cheaper:
                tried += 1
                assert drawn(count, section, max(cheaper))["max_displacement"] > 0.006
    assert tried > 5


def test_dear_labour_gives_fewer_ribs_and_a_thicker_skin(cheapest, tmp_path):
    figures, ribs = designed(tmp_path, cost=DECK["cost"] | {"per_length": 150.0})
    assert len(ribs) < len(cheapest[1])
    assert figures["mass"] > cheapest[0]["mass"]


@pytest.mark.parametrize("most", [1, 2])
def test_drawn_ribs_take_the_sections_that_their_loads_need(most, tmp_path):
    ribs = {"layout": "given", "lines": planes(x=[0.4, 0.8, 1.2, 1.6, 2.0]), "max_sections": most}
    figures, found = designed(tmp_path, ribs, loads=[{"at": {"x": [0, 1]}, "pressure": 6e4}])
    assert figures["max_displacement"] <= 0.006
    assert len(Counter(rib.bar for rib in found)) == most
    assert found[-1].bar.name == ("FB 60x6" if most == 2 else found[0].bar.name)


def test_a_free_layout_puts_its_ribs_where_the_load_is(tmp_path):
    loads = [{"at": {"x": [0, 0.9]}, "pressure": 8e4}]
    with Job(deck_study(tmp_path, {"layout": "free"}, loads=loads), tmp_path / "out", live_reports=False) as job:
        search = iterate(job).search
    best, regular = search.milestones[-1], search.best_regular
    assert (best.is_checked, regular.is_checked, best.broken) == (True, True, "")
    assert best.figures["cost"]["total"] < 0.93 * regular.figures["cost"]["total"]
    assert np.mean([rib.path.points[:, 0].mean() for rib in best.layout]) < 1.0


def test_a_stock_that_is_too_weak_is_refused_with_the_limit_that_fails(tmp_path):
    study = deck_study(tmp_path, {"stock": ["FB 40x4"], "min_gap": 0.5}, sizing={"choices": [0.005, 0.007]})
    finished = ribvault("run", study, "--direct", "--out", tmp_path / "out")
    assert finished.status == 2
    assert all(word in finished.err for word in ["study.toml", "stiffeners.stock", "limits.displacement"]), finished.err


def test_a_welded_web_bears_on_a_supported_edge_over_its_whole_height():
    supports = [DECK["supports"][0] | {"name": "walls"}, *DECK["supports"][1:]]
    ribs = RIBS | {"layout": "given", "lines": planes(x=[1.2]), "stock": ["FB 200x8"]}
    tables = DECK | {"sizing": None, "supports": supports, "stiffeners": ribs}
    outcome = optimisation_of(shapes.plate(2.4, 1.6), **tables).start_outcome()
    fe_model = outcome.delivered.fe_model
    nodes = fe_model.mesh.nodes
    at_ends = (nodes[:, 2] < -0.01) & np.isclose(np.abs(nodes[:, 1] - 0.8), 0.8)
    assert at_ends.sum() >= 6
    assert np.all(fe_model.conditions.fixed[at_ends] == [False, False, True, False, False, False])
    assert outcome.figures["initial"]["supports"]["walls"]["default"][2] == pytest.approx(3e4 * 2.4 * 1.6)


def test_a_wide_deck_gets_small_ribs_through_a_few_deep_girders(tmp_path):
    ribs = {"stock": ["FB 60x6", "FB 80x8", "T 300x8+120x12"], "side": "bottom", "layout": "grid", "min_gap": 0.45}
    tables = {"mesh": {"size": 0.25}, "supports": [{"at": "boundary", "fix": "pinned"}], "stiffeners": ribs}
    tables |= {"loads": [{"pressure": 1e4}], "optimize": {"objective": "mass"}, "analysis": {"fine_check": False}}
    with Job(write_study(tmp_path, shapes.plate(4, 4), **DECK | tables), tmp_path / "out", live_reports=False) as job:
        counts = Counter(rib.bar.name[0] for rib in reached(iterate(job)).layout)
    assert 1 <= counts["T"] <= 3
    assert counts["F"] > 2 * counts["T"]
