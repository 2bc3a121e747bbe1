"""Stiffened panels: their dents, their ultimate strength, and design for it."""

import numpy as np
import pytest
import shapes
from meshes import central_difference
from studies import initial_state, optimised, problem_of

from ribvault.checks.fine_check import fine_check
from ribvault.running.storage.paths import StoredPaths
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.nonlinear import following
from ribvault.study.nonlinear.analysis import follow_paths
from ribvault.study.nonlinear.imperfections import Imperfection
from ribvault.study.nonlinear.keeping import kept_by
from ribvault.study.nonlinear.panel import Panel
from ribvault.study.nonlinear.panel_dents import panel_dents, within_tolerance

YIELD, LENGTH = 315e6, 2.0
STEEL = {"E": 210e9, "nu": 0.3, "density": 7850, "yield_stress": YIELD}


def panel(ribs=(0.4, 1.0), width=1.5, size=0.1, height=0.1, load=0.01 * YIELD, **tables):
    """A plate with flat bars along x, hinged all round, and pushed along them."""
    plain = {
        "mesh": {"size": size},
        "material": STEEL,
        "shell": {"thickness": 0.01},
        "supports": [
            {"at": "boundary", "fix": ["z"]},
            {"at": {"x": 0}, "fix": ["x"]},
            {"at": {"uv": [0, 0]}, "fix": ["y"]},
        ],
        "loads": [{"at": {"x": LENGTH}, "line_force": [-load, 0, 0]}],
        "stiffeners": {
            "profile": "blade",
            "side": "top",
            "height": height,
            "thickness": 0.01,
            "layout": "given",
            "lines": [{"at": {"y": y}} for y in ribs],
        },
    }
    return problem_of(shapes.plate(LENGTH, width), **plain | tables)


def dents_of(problem):
    """Returns the nodes, and the local and the overall part of the dents."""
    state = initial_state(problem)
    first, second, *_ = panel_dents(Panel.of(state.fe_model, state.structure, "default"), state.solved, 0)
    return state.structure.nodes, (first.offsets + second.offsets) / 2, (first.offsets - second.offsets) / 2


def test_each_bay_and_rib_gets_the_dent_of_its_own_size():
    nodes, local, overall = dents_of(panel())
    (x, y, z), crests = nodes.round(9).T, []
    for low, high in ((0, 0.4), (0.4, 1.0), (1.0, 1.5)):
        in_bay = (low < y) & (y < high)
        assert np.abs(local[in_bay, 2]).max() == pytest.approx((high - low) / 200, rel=0.03)
        crests.append(np.abs(local[in_bay & np.isin(x, (0, LENGTH)), 2]).max())
    assert max(crests) == 0
    for rib in (0.4, 1.0):
        root, tip = (y == rib) & (z == 0), (y == rib) & (z == z.max())
        assert np.abs(overall[root, 2]) == pytest.approx(LENGTH / 1000 * np.sin(np.pi * x[root] / LENGTH), abs=1e-4)
        assert np.abs(local[tip, 1]).max() == pytest.approx(LENGTH / 1000, rel=0.03)
        assert not local[root].any()


def test_a_rib_over_a_support_bows_up_in_one_span_and_down_in_the_next():
    held = [{"at": at, "fix": fix} for at, fix in (("boundary", ["z"]), ({"x": 1}, ["z"]), ({"x": 0}, ["x", "y"]))]
    nodes, _, overall = dents_of(panel(ribs=[0.4], width=0.8, supports=held))
    root = (nodes[:, 1].round(9) == 0.4) & (nodes[:, 2] == 0)
    bow = np.sin(np.pi * nodes[root, 0]) / 1000
    assert overall[root, 2] * np.sign(overall[root, 2] @ bow) == pytest.approx(bow, abs=1e-4)


def test_a_quarter_gets_the_dents_of_the_whole_panel():
    held = [{"at": {axis: 0}, "fix": "symmetry"} for axis in "xy"]
    held += [{"at": at, "fix": ["z"]} for at in ({"x": LENGTH}, {"y": 0.9})]
    nodes, local, overall = dents_of(panel(ribs=[0.3], width=0.9, height=0.25, supports=held))
    assert np.abs(local[nodes[:, 1] < 0.3, 2]).max() == pytest.approx(0.6 / 200, rel=0.03)
    assert np.abs([local[:, 1], overall[:, 2]]).max(axis=1) == pytest.approx(2 * LENGTH / 1000, rel=0.05)


def test_the_widest_bay_yields_and_the_worst_part_is_used_up():
    state = initial_state(panel(ribs=[0.3], width=1.0, size=0.14, nonlinear={"imperfection": "workmanship"}))
    found = state.nonlinear.figures()["default"]
    assert found["first_yield"] < found["collapse"] == min(trial["reached"] for trial in found["trials"]) < 0.8
    assert set(found["parts"]) == {"bay 1", "bay 2", "rib 1"}
    assert max(part["usage"] for part in found["parts"].values()) == pytest.approx(1 / found["collapse"])
    wide = max((found["parts"][f"bay {k}"] for k in (1, 2)), key=lambda part: part["at"][1])
    assert wide["yielded"] > 0 and wide["usage"] > 1.05 * min(part["usage"] for part in found["parts"].values())


def test_the_finer_mesh_gets_the_dents_that_were_worst_on_the_first():
    problem = panel(ribs=[0.2], width=0.4, size=0.2, nonlinear={"imperfection": "workmanship", "up_to": 2})
    state = initial_state(problem)
    coarse, fine = (each.nonlinear.cases["default"] for each in (state, fine_check(state, problem.cad).state))
    assert len(fine.paths) <= 2 < len(coarse.paths)
    root = np.flatnonzero((state.nodes[:, 1].round(9) == 0.2) & (state.nodes[:, 2] == 0))
    assert fine.offsets[root] == pytest.approx(coarse.offsets[root], abs=2e-4)
    assert fine.collapse == pytest.approx(coarse.collapse, rel=0.1)


def test_an_overall_mode_is_no_deeper_than_its_ribs_may_bow():
    state = initial_state(panel(ribs=[0.3], width=0.6, size=0.14, height=0.03, analysis={"buckling_modes": 1}))
    mode = state.buckling[0].shapes[0][:, :3]
    too_deep = Imperfection("mode 1", 0.1 * mode / np.abs(mode).max())
    shape = within_tolerance(Panel.of(state.fe_model, state.structure, "default"), too_deep)
    on_rib = state.structure.nodes[:, 1].round(9) == 0.3
    half_waves = 1 + np.count_nonzero(np.diff(np.sign(along_root(state.structure.nodes, mode[:, 2], 0.3)[1:-1])))
    assert np.abs(shape.offsets[on_rib, 2]).max() == pytest.approx(LENGTH / half_waves / 1000, rel=0.15)


def along_root(nodes, values, y):
    root = np.flatnonzero((nodes[:, 1].round(9) == y) & (nodes[:, 2] == 0))
    return values[root[np.argsort(nodes[root, 0])]]


def test_a_killed_path_resumes_with_the_same_numbers(tmp_path, monkeypatch):
    state = initial_state(panel(width=1.0, size=0.25, stiffeners=None, nonlinear={"imperfection": 0.005}))
    unbroken, before, after = [], [], []
    expected = follow_paths(state.fe_model, state.solution, unbroken.append).figures()

    def killed_soon(line):
        before.append(line)
        if len(before) == 16:
            raise KeyboardInterrupt

    monkeypatch.setattr(following, "_STRETCH_SECONDS", 0)
    monkeypatch.setattr(following, "_WORTH_KEEPING", 0)
    with kept_by(StoredPaths(tmp_path)), pytest.raises(KeyboardInterrupt):
        follow_paths(state.fe_model, state.solution, killed_soon)
    with kept_by(StoredPaths(tmp_path)):
        assert follow_paths(state.fe_model, state.solution, after.append).figures() == expected
    assert "resuming" in after[0] and len(after) - 1 == len(unbroken) - 15


def plate(**tables):
    sized = {"stiffeners": None, "sizing": {"bounds": [0.004, 0.04]}, "optimize": {"objective": "mass"}}
    return panel(width=1.0, size=0.17, load=1e6, **sized | tables)


def test_the_estimate_of_the_collapse_load_has_the_right_gradient():
    problem, stage = plate(limits={"collapse": 1.5, "buckling": 0}), STAGES[LAST_STAGE]
    x = problem.variables.start(stage)
    expected = central_difference(lambda at: problem.analyse(at, stage).soft.values[1], x, np.ones(len(x)), 1e-3)
    assert problem.analyse(x, stage).soft.gradients[1].sum() == pytest.approx(expected, rel=1e-3)


def test_a_strip_is_sized_to_its_plastic_moment():
    """The pressure of 8 plastic moments over the span squared makes a hinge in the middle."""
    supports = [{"at": {"x": 0}, "fix": "pinned"}, {"at": {"x": LENGTH}, "fix": ["z"]}]
    problem = panel(
        width=0.1,
        stiffeners=None,
        supports=supports,
        loads=[{"pressure": 2 * YIELD * 0.02**2 / LENGTH**2 / 1.5}],
        sizing={"bounds": [0.004, 0.04]},
        nonlinear={"large_deflection": False},
        limits={"collapse": 1.5},
        optimize={"objective": "mass"},
    )
    outcome = optimised(problem)
    assert outcome.figures["fine"]["limits"]["collapse"]["holds"]
    assert outcome.delivered.thickness == pytest.approx(0.02, rel=0.025)


def test_a_beam_that_is_overstressed_at_collapse_is_reported():
    beam = {"name": "edge", "at": {"y": 0.5}, "section": {"width": 0.01, "height": 0.05}}
    beam["material"] = STEEL | {"yield_stress": YIELD / 10}
    result = initial_state(panel(width=1.0, size=0.25, stiffeners=None, beams=[beam], nonlinear={})).nonlinear
    assert result.figures()["default"]["elastic_usages"]["edge"] > 3
    assert "stressed beyond their strength: edge" in result.warnings()[-1]
