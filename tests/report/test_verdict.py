"""What the report and the terminal say of a summary."""

import pytest

from ribvault.report.tables.analyses import collapse_table
from ribvault.report.tables.numbers import Units, number
from ribvault.report.tables.summary import headline_table, limits_table
from ribvault.report.tables.verdict import checks, gain


def limit(asked, value, usage):
    return {"limit": asked, "value": value, "usage": usage, "holds": usage <= 1, "case": None, "at": None}


def state(energy=1.0, mass=10.0, **limits):
    plate = {"bounds": [[0, 0, 0], [3000, 2000, 0]], "area": 6e6, "volume": 24e6, "max_displacement": 2.0}
    return plate | {"strain_energy": energy, "mass": mass, "reactions": {}, "limits": limits, "elements": 400}


def summary(**states):
    return {"status": "converged", "unit": "mm", "iterations": 30, "warnings": [], "initial": state(12.0)} | states


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "0"),
        (123456.0, "123500"),
        (999999.0, "1e6"),
        (2.15349e8, "215.3e6"),
        (-0.00123456, "-0.001235"),
        (4.2e-5, "42e-6"),
    ],
)
def test_numbers_have_four_digits(value, text):
    assert number(value) == text


def test_a_margin_is_a_share_of_the_limit_whichever_way_the_limit_points():
    result = state(stress=limit(200, 150, 0.75), buckling=limit(2, 2.5, 0.8), frequency=limit(10, 8, 1.25))
    titles, rows = limits_table(summary(crisp=result))
    assert [row[titles.index("Margin")] for row in rows] == ["+25.0%", "+25.0%", "-20.0% NOT MET"]


def test_the_gain_names_the_objective_and_the_material():
    assert gain(summary(crisp=state(mass=11))).endswith("12 times as stiff as the start, with 10.0% more mass.")
    assert gain(summary(crisp=state(mass=4), objective="mass")) == "Mass goes from 10 to 4 (-60.0%)."


def test_no_gain_is_claimed_against_a_start_that_deflects_too_far_for_a_linear_analysis():
    text = gain(summary(initial=state(137.0) | {"max_displacement": 340.0}, crisp=state()))
    assert "times as stiff" not in text and "%" not in text
    assert "The start deflects 340 mm, too far for a linear analysis" in text


@pytest.mark.parametrize(("tension", "shown"), [(2e-11, "0"), (0.002, "0.002")])
def test_a_change_is_not_measured_from_next_to_nothing(tension, shown):
    start, result = (state() | {"max_stress": 80.0, "max_tension": value} for value in (tension, 49.0))
    assert ["Largest tension", shown, "49", ""] in headline_table(summary(initial=start, crisp=result))[1]


@pytest.mark.parametrize(
    ("length", "force", "mass", "text"),
    [
        ("mm", "N", 0.003147, "3.147 kg"),
        ("mm", "N", 4.2e-5, "42 g"),
        ("m", "N", 36590, "36.59 t"),
        ("ft", "lbf", 0.5, "0.5 slug"),
        ("mm", None, 0.003, "0.003"),
    ],
)
def test_a_mass_has_a_readable_unit(length, force, mass, text):
    assert Units(length, force).amount(mass, "mass") == text


def test_masses_that_stand_together_share_their_unit():
    result = state(mass=0.0008) | {"limits": {"mass": limit(0.001, 0.0008, 0.8)}}
    run = summary(initial=state(mass=0.002), crisp=result, objective="mass", force_unit="N")
    assert gain(run) == "Mass goes from 2000 to 800 g (-60.0%)."
    assert ["Mass, g", "2000", "800", "-60.0%"] in headline_table(run)[1]
    assert limits_table(run)[1] == [["mass, kg", "1", "0.8", "+20.0%"]]


def test_only_checks_that_were_made_and_passed_are_ticked():
    def results(**states):
        return [check.result for check in checks(summary(crisp=state(stress=limit(200, 199, 0.995)), **states))]

    assert results() == ["passed", "passed", "skipped"]
    assert results(fine=state(1.02, stress=limit(200, 198, 0.99))) == ["passed", "passed", "passed"]
    assert results(fine=state(1.2, stress=limit(200, 240, 1.2))) == ["failed", "passed", "doubtful"]


@pytest.mark.parametrize(
    ("outcome", "collapse", "reached", "result", "cell"),
    [
        ("limit point", 0.8, 0.8, "failed", "0.8 (limit point)"),
        ("not converged", None, 1.4, "doubtful", "unknown beyond 1.4"),
        ("reached", None, 1.5, "passed", "none up to 1.5"),
    ],
)
def test_a_path_that_stops_short_is_neither_a_collapse_nor_safe(outcome, collapse, reached, result, cell):
    path = {"outcome": outcome, "collapse": collapse, "reached": reached, "imperfection": "none"}
    analysed = summary(crisp=state() | {"nonlinear": {"snow": path | {"linear_buckling": None, "knockdown": None}}})
    assert checks(analysed)[-1].result == result
    assert collapse_table(analysed)[1] == [["snow", cell]]
