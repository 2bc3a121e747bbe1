"""CalculiX confirms each kind of support, load and part."""

import json

import numpy as np
import pytest
from modelling_cases import CASES, problem_with, quarter_ring, strip, wind_table
from other_solvers import assert_calculix_agrees, needs_calculix
from studies import problem_of, ribvault, start_outcome, write_study

from ribvault.export.calculix.deck import CalculixDeck
from ribvault.export.calculix.results import run_collapse
from ribvault.export.deck_model import deck_model
from ribvault.export.inp_format import write_lines


@needs_calculix
@pytest.mark.parametrize("kind", CASES)
def test_calculix_confirms(kind, tmp_path):
    assert assert_calculix_agrees(start_outcome(problem_with(kind)), tmp_path)


@needs_calculix
def test_calculix_confirms_a_pressure_table(tmp_path):
    (tmp_path / "wind.csv").write_text(wind_table())
    faces, tables = strip(loads=[{"pressure_field": "wind.csv"}])
    assert ribvault("analyse", write_study(tmp_path, *faces, **tables), "--direct", "--out", tmp_path).status == 0
    figures = json.loads(ribvault("verify", tmp_path, "--json").out)["figures"]
    assert [figure["difference"] for figure in figures] == pytest.approx([0, 0], abs=0.01)


@needs_calculix
def test_a_pressure_that_turns_with_the_wall_magnifies_a_deflection_as_our_buckling_factor_says(tmp_path):
    """CalculiX turns a pressure only under large deflection. One that kept its direction would magnify by 1.8."""
    faces, tables = quarter_ring(loads=[{"pressure": 2.4e5}], analysis={"buckling_modes": 1})
    outcome = start_outcome(problem_of(*faces, **tables))
    model = deck_model(outcome.delivered, outcome.model, "ring", "initial")
    oval = outcome.delivered.buckling[0].shapes[0, :, :3]
    oval = 1e-2 * oval / np.linalg.norm(oval, axis=1).max()
    deck = CalculixDeck(model.imperfect(oval), large_rotations=True)
    write_lines(tmp_path / "model.inp", deck.collapse_lines("default", 1.0))
    factors, displacements = run_collapse(tmp_path / "model.inp")
    magnification = 1 / (1 - 1 / outcome.figures["initial"]["buckling_factors"][0])
    assert (factors[-1], 1 + displacements[-1] / 1e-2) == pytest.approx((1, magnification), rel=0.03)
