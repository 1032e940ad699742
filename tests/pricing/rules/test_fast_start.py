"""Who is fast-start and how a start is spread, against prices worked out by hand."""

import pytest
from pytest import approx

import hullprice as hp

BASE = hp.Generator(name="base", max_output=100, marginal_cost=10)
PEAKER = hp.ThermalUnit(
    name="peaker", min_output=40, max_output=40, marginal_cost=30, start_cost=240, min_up_hours=1, start_hours=0.5
)  # fmt: skip
MARKET = hp.Market(periods=4, period_minutes=30, load=[90, 120, 120, 120], participants=[BASE, PEAKER])  # fmt: skip


@pytest.mark.parametrize(
    ("settings", "prices"),
    [
        ("", [36, 36, 30]),
        (":spread=run", [34, 34, 34]),
        (":spread=first-period", [42, 30, 30]),
        (":spread=none", [30, 30, 30]),
        (":start_hours=0.25", [10, 10, 10]),
        (":start-hours=0.5:min_up_hours=0.5", [10, 10, 10]),
    ],
)
def test_each_setting(settings, prices):
    result = hp.clear(MARKET, ["ip", f"fast-start{settings}"])
    assert result.pricing[f"fast-start{settings}"].energy["system"] == approx([10, *prices])
    assert hp.verify(MARKET, result) == []


def test_a_unit_with_no_start_left_sets_no_offline_price():
    dear = hp.Generator(name="dear", max_output=10, marginal_cost=90)
    for starts, price in ((2, 36), (1, 90)):
        peaker = PEAKER.replace(max_daily_starts=starts, marginal_cost=[30, 30, 900, 30])
        market = MARKET.replace(load=[140, 140, 50, 101], participants=[BASE, dear, peaker])
        prices = hp.clear(market, ["fast-start-offline"]).pricing["fast-start-offline"].energy
        assert prices["system"][3] == approx(price)


@pytest.mark.thorough
def test_two_settings_stand_side_by_side_in_every_output(shell, tmp_path):
    hp.write(MARKET, tmp_path / "m.json")
    rules = ["--rule", "fast-start,fast-start:spread=run"]
    outputs = ["--json", "r.json", "--out", "tables", "--xlsx", "r.xlsx", "--report", "r.html"]
    assert shell("clear", "m.json", *rules, *outputs).status == 0
    assert list(hp.read_result(tmp_path / "r.json").pricing) == rules[1].split(",")
    assert shell("verify", "m.json", "r.json").status == 0
    assert "fast-start:spread=run" in shell("who-pays", "m.json", "--result", "r.json").out
    ran = shell("batch", "m.json", *rules, "--rolling", "--day", 2, "--look-ahead", 2, "--out", "b")
    assert ran.status == 0 and "fast-start:spread=run" in ran.out


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("fast-start:spred=run", "no parameter 'spred' .did you mean 'spread'"),
        ("fast-start:spread=all", "spread should be one of minimum-run, run"),
        ("min_up_hours=2", "each setting follows a colon"),
        ("fast-start:start_hours=nan", "start_hours should be a number, 0 or more"),
        ("fast-start:start_hours=1:start_hours=2", "given twice"),
        ("ip:gap=1", "rule ip has no parameter 'gap'; it has none"),
        ("all:spread=run", "takes no parameters"),
    ],
)
def test_a_bad_setting_is_named(label, words):
    with pytest.raises(hp.InputError, match=words):
        hp.clear(MARKET, [label])


def test_a_unit_that_begins_within_its_minimum_run_still_sets_the_price():
    started = PEAKER.replace(initially_on=True, initial_hours=0.5)
    for peaker, price in ((started, 30), (started.replace(must_run=True), 10)):
        market = MARKET.replace(load=120, participants=[BASE, peaker])
        assert hp.clear(market, ["fast-start"]).pricing["fast-start"].energy["system"] == approx([price] * 4)  # fmt: skip
