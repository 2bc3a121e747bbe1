"""What a design must keep although its study does not ask, and what thresholding may not cost."""

import numpy as np
import pytest
import shapes
from studies import optimised, problem_of, ribvault, summary_in, write_study

from ribvault.stiffeners.pads.threshold_search import crisp_design
from ribvault.stiffeners.stiffening import Request
from ribvault.study.design.schedule import STAGES

E, NU, PUSH = 70e9, 0.3, 2e5
PANEL = {
    "mesh": {"divisions": [12, 12]},
    "material": {"E": E, "nu": NU, "density": 2700},
    "shell": {"thickness": 0.02},
    "supports": [
        {"at": "boundary", "fix": ["z"]},
        {"at": {"x": 0}, "fix": ["x"]},
        {"at": {"point": [0, 0, 0]}, "fix": ["y"]},
    ],
    "loads": [{"at": {"x": 1}, "line_force": [-PUSH, 0, 0]}],
    "sizing": {"bounds": [0.0005, 0.03]},
    "limits": {"stress": 100e6},
    "optimize": {"objective": "mass"},
}
# Of a simply supported square plate of unit width, which buckles at 4 pi^2 D.
CRITICAL_THICKNESS = (PUSH * 12 * (1 - NU**2) / (4 * np.pi**2 * E)) ** (1 / 3)


def lightest(**tables):
    return optimised(problem_of(shapes.plate(1, 1), **PANEL | tables)).figures


def test_the_lightest_panel_does_not_buckle():
    assert lightest()["crisp"]["thickness"]["1"]["max"] == pytest.approx(CRITICAL_THICKNESS, rel=0.015)


@pytest.mark.parametrize("waiver", [{"buckling": 0}, {"specific": [{"case": "default", "buckling": 0}]}])
def test_a_panel_that_may_buckle_is_sized_by_its_stress(waiver):
    figures = lightest(limits={"stress": 100e6} | waiver)
    assert figures["crisp"]["thickness"]["1"]["max"] == pytest.approx(PUSH / 100e6, rel=0.01)
    assert figures["crisp"]["buckling_factors"][0] == pytest.approx((0.002 / CRITICAL_THICKNESS) ** 3, rel=0.06)
    assert any("buckles at" in warning for warning in figures["warnings"])


def test_a_panel_in_tension_needs_no_waiver(tmp_path):
    study = write_study(
        tmp_path, shapes.plate(1, 1), **PANEL | {"loads": [{"at": {"x": 1}, "line_force": [PUSH, 0, 0]}]}
    )
    assert ribvault("run", study, "--direct", "--out", tmp_path / "out").status == 0
    figures = summary_in(tmp_path / "out")
    assert figures["crisp"]["thickness"]["1"]["max"] == pytest.approx(PUSH / 100e6, rel=0.01)
    assert not figures["warnings"]


def test_the_stiffest_panel_reports_that_it_buckles():
    figures = lightest(optimize={}, limits={"mass": 2700 * CRITICAL_THICKNESS / 2})
    assert figures["fine"]["buckling_factors"][0] == pytest.approx(1 / 8, rel=0.03)
    assert any("buckles at" in warning for warning in figures["warnings"])


def test_grey_pads_on_a_thin_skin_give_no_worse_design_than_no_pads():
    """Any threshold leaves this skin to buckle, unless pads cover nearly all of it."""
    tables = PANEL | {"stiffeners": {"thickness": 0.02, "side": "top"}, "limits": {"buckling": 1}}
    problem = problem_of(shapes.plate(1, 1), **tables)
    x = problem.variables.start(STAGES[-1])
    x[problem.variables.of_sizes] = np.log(0.001)
    x[problem.variables.of_distributed] = 0.3
    crisp = crisp_design(Request(problem, x, STAGES[-1], {}))
    assert crisp.usage <= 1
    assert crisp.state.structure.total_mass < 1.02 * 2700 * CRITICAL_THICKNESS
