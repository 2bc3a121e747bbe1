"""Imperfections, figures and the collapse limit, on a shallow roof that snaps through."""

import json
import pickle

import numpy as np
import pytest
import shapes
from studies import optimised, problem_of

from ribvault import parallel
from ribvault.checks import corrections as checks
from ribvault.fem.nonlinear import newton
from ribvault.study.nonlinear import following
from ribvault.study.nonlinear.analysis import follow_paths

PERFECT = {"nonlinear": {"imperfection": 0}}


def roof(**tables):
    """A parabolic panel with a rise of two walls, hinged along its straight edges."""
    points = np.array([[(x, y, z) for y in (0, 1)] for x, z in ((-1, 0), (0, 0.08), (1, 0))])
    plain = {
        "mesh": {"divisions": [10, 2]},
        "material": {"E": 1e9, "nu": 0.3, "density": 1},
        "shell": {"thickness": 0.02},
        "supports": [{"at": {"x": x}, "fix": "pinned"} for x in (-1, 1)],
        "loads": [{"area_force": [0, 0, -1000]}],
        "probes": [{"name": "crown", "at": {"point": [0, 0.5, 0.04]}}],
    }
    return problem_of(shapes.patch(points, (2, 1)), **plain | tables)


def followed(problem, on_step=None):
    return follow_paths(problem.fe_model, problem.fe_model.solve(problem.fe_model.start_structure), on_step)


def test_the_worst_imperfection_is_reported_with_its_knockdown():
    perfect = followed(roof(nonlinear={"up_to": 3})).cases["default"]
    result = followed(roof(nonlinear={"up_to": 3, "imperfection": 0.004}))
    case, figures = result.cases["default"], json.loads(json.dumps(result.figures()))["default"]
    assert {"dimple", "mode 1", "mode 1 reversed", "deflection"} <= {
        trial["imperfection"] for trial in figures["trials"]
    }
    assert figures["collapse"] == min(trial["reached"] for trial in figures["trials"]) < 0.9 * perfect.collapse
    assert figures["knockdown"] == pytest.approx(figures["collapse"] / perfect.linear_factor)
    assert np.linalg.norm(case.offsets, axis=1).max() == pytest.approx(0.004)
    assert figures["probes"]["crown"][2] < -0.04 and "snapped through" in result.warnings()[0]


def test_an_arch_leaves_its_symmetric_path_in_two_half_waves():
    problem = roof(nonlinear={"up_to": 3})
    case, x = followed(problem).cases["default"], problem.fe_model.mesh.nodes[:, 0]
    assert case.worst.outcome == "bifurcation"
    assert abs(np.corrcoef(case.branch[:, 2], np.sin(np.pi * x))[0, 1]) > 0.99
    assert abs(case.crest[0]) == pytest.approx(0.5, abs=0.11)


def test_paths_that_are_sent_to_other_processes_give_the_same_figures(monkeypatch):
    class Pickling:
        def map(self, function, pieces, while_waiting=None):
            for piece in pieces:
                yield pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(function))(piece)))

        def close(self):
            pass

    problem, lines = roof(nonlinear={"up_to": 0.2, "imperfection": 0.004}), []
    alone = followed(problem, lines.append).figures()
    assert "load factor 0.2 with dimple" in "".join(lines)
    monkeypatch.setattr(following, "_LEAST_FOR_WORKERS", 0)
    with parallel.using(Pickling()):
        assert followed(problem, lambda line: None).figures() == alone


def test_a_path_that_does_not_converge_is_neither_a_collapse_nor_safe(monkeypatch):
    def failing_above(equations, start, factor, *arguments):
        return newton.step(equations, start, factor, *arguments) if factor < 0.1 else None

    monkeypatch.setattr("ribvault.fem.nonlinear.path.step", failing_above)
    result = followed(roof(limits={"collapse": 0.2}))
    figures = result.figures()["default"]
    assert (figures["outcome"], figures["collapse"], figures["max_stress"]) == ("not converged", None, None)
    assert not result.limit_figures()["holds"]
    assert "did not converge beyond the load factor 0.1" in result.warnings()[0]


def test_the_lightest_roof_just_holds_its_collapse_limit():
    problem = roof(
        **PERFECT, limits={"collapse": 1.0}, sizing={"bounds": [0.005, 0.04]}, optimize={"objective": "mass"}
    )
    outcome = optimised(problem)
    assert outcome.status == "converged"
    assert 1.0 <= outcome.delivered.nonlinear.reached < 1.05


def test_a_collapse_load_that_swings_about_its_limit_ends_on_the_safe_side(monkeypatch):
    def exaggerated(result):
        return checks.Finding("collapse", 1.1 if result.usage > 1 else 0.83, most=1.0, least=0.98)

    monkeypatch.setattr(checks, "collapse_finding", exaggerated)
    problem = roof(
        **PERFECT, limits={"collapse": 1.0}, sizing={"bounds": [0.005, 0.04]}, optimize={"objective": "mass"}
    )
    assert 1.0 <= optimised(problem).delivered.nonlinear.reached < 1.25


def test_a_snap_that_moves_the_load_is_a_collapse_with_a_yield_stress_too():
    never_yields = {"E": 1e9, "nu": 0.3, "yield_stress": 2e7}
    elastic, other = (
        followed(roof(nonlinear={"imperfection": 0, "up_to": 5}, **tables)).figures()["default"]
        for tables in ({}, {"material": never_yields})
    )
    assert other["collapse"] == pytest.approx(elastic["collapse"], rel=0.01)
    assert other["first_instability"] is None
