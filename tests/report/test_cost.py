"""What the report, the terminal and a sweep say of cost."""

from pathlib import Path

import pytest

from ribvault.report.render.trade_off import write_trade_off
from ribvault.report.tables.summary import headline_table
from ribvault.report.tables.sweep import sweep_rows, sweep_table
from ribvault.report.tables.verdict import gain
from ribvault.report.tables.workshop import cost_table, rival_table
from ribvault.running.batch.members import Member
from ribvault.running.storage.folder import ResultFolder
from ribvault.study.config.goal_tables import Cost

PRICES = Cost(per_mass=1000, per_length=0.01, per_piece=10, per_joint=5)


def state(mass, pieces, joints=0, prices=PRICES):
    ribs = {"count": pieces, "pieces": pieces, "joints": joints, "length": 4000.0 * pieces}
    cost = {"material": prices.per_mass * mass, "length": prices.of_work(length=ribs["length"])}
    cost |= {"pieces": prices.of_work(pieces=pieces), "joints": prices.of_work(joints=joints)}
    figures = {"mass": mass, "volume": mass, "strain_energy": 1.0}
    return figures | {"stiffeners": ribs, "cost": cost | {"total": sum(cost.values())}}


def summary(result):
    units = {"unit": "mm", "force_unit": "N"}
    return {
        "status": "converged",
        "iterations": 9,
        "objective": "cost",
        "initial": state(2.0, 0),
        "crisp": result,
    } | units


def test_a_searched_layout_is_compared_with_the_best_regular_one_and_not_with_the_even_layer():
    rival = {"layout": "grid", "objective": 2500.0} | state(2.0, 9, 10)
    run = summary(state(2.0, 5)) | {"ribs": {"cutting_list": [{"section": "HP 200x10"}]}}
    run["layout_search"] = {"best": {"layout": "bars", "objective": 2250.0}, "best_regular": rival}
    assert gain(run) == (
        "With 5 ribs of HP 200x10, it costs 2250: 2000 for material and 250 for work. "
        "That is 10.0% less than the best regular layout."
    )
    assert ["Cost", "", "2250", ""] in headline_table(run)[1]
    assert rival_table(run)[1][0] == ["Cost", "2500", "2250", "-10.0%"]
    assert ["Joints", "10", "0", ""] in rival_table(run)[1]
    assert [row[2:] for row in cost_table(run)[1]] == [["2000", "89%"], ["200", "9%"], ["50", "2%"], ["2250", "100%"]]


def test_a_sweep_over_labour_compares_its_designs_at_the_same_prices(tmp_path):
    members = []
    for labour, mass, pieces in ((0, 1.8, 12), (1, 2.0, 5), (2, 2.1, 6), (4, 2.5, 2)):
        prices = PRICES.model_copy(update={"labour": labour})
        own = summary(state(mass, pieces, prices=prices))
        members.append(Member({"cost.labour": labour}, ResultFolder(Path(str(labour))), own, prices=prices))
    rows = sweep_rows(members, PRICES)
    assert [row["cost"] for row in rows] == pytest.approx([1800, 2250, 2700, 2900])
    assert [row["common_cost"] for row in rows] == pytest.approx([2400, 2250, 2400, 2600])
    assert [row["pareto"] for row in rows] == [True, True, False, True]
    assert sweep_table(rows)[1][0] == ["1*", "0", "1.8", "1800", "2400", "600", "12", "converged"]
    write_trade_off(tmp_path / "sweep.png", rows, tmp_path)  # though the designs' folders have gone
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
