"""Schedules from elsewhere, and commitment for a forecast."""

import json

import pytest
from pytest import approx
from random_markets import KINDS, random_market

import hullprice as hp


def schedule(tmp_path, *outputs):
    path = tmp_path / "dispatch.csv"
    rows = [f"U{k},1,{mw}" for k, mw in enumerate(outputs, 1)]
    path.write_text("\n".join(["participant,period,output", *rows]))
    return path


def test_a_dearer_schedule_is_settled_as_it_is(tmp_path):
    market = hp.read("example:three-units")
    result = hp.clear(market, ["all"], dispatch=schedule(tmp_path, 25, 30, 10))
    assert (result.dispatch.status, result.dispatch.cost) == ("given", approx(1250))
    assert result.pricing["chp"].settlement.lost_opportunity == approx(1250 - 837.5)
    assert hp.verify(market, result) == []


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ((50, 15, 0), "U2 cannot run this schedule"),
        ((40, 20, 0), "in period 1 supply is .* below the load"),
        ((45, 20), "U3: no output"),
        ((45, 20, 0, 0), "unknown participant 'U4'"),
    ],
)
def test_an_infeasible_schedule_is_refused(tmp_path, outputs, words):
    with pytest.raises(hp.InputError, match=words):
        hp.clear(hp.read("example:three-units"), dispatch=schedule(tmp_path, *outputs))


@pytest.mark.parametrize("grid", ["one bus", "lines", "links"])
def test_a_result_and_its_table_are_dispatches(tmp_path, grid):
    market = random_market(0, KINDS, grid)
    first = hp.clear(market)
    hp.write_result(first, tmp_path / "result.json")
    hp.write_result(first, tmp_path / "tables")
    for path in (tmp_path / "result.json", tmp_path / "tables/dispatch.csv"):
        assert hp.clear(market, dispatch=path).dispatch.cost == approx(first.dispatch.cost)


def test_a_higher_forecast_commits_the_unit_with_the_least_fixed_cost():
    units = [
        hp.ThermalUnit(name="base", max_output=100, marginal_cost=10),
        hp.ThermalUnit(name="quick", min_output=10, max_output=50, marginal_cost=12, start_cost=50),
        hp.ThermalUnit(name="slow", min_output=10, max_output=50, marginal_cost=11, start_cost=900),
    ]
    market = hp.Market(periods=1, load=90, participants=units)
    assert hp.clear(market, forecast=[95]).dispatch.reliability == {}
    result = hp.clear(market, forecast=[130])
    assert result.dispatch.reliability == {"quick": [1]}
    assert result.dispatch.cost == approx(800 + 120 + 50)
    assert result.pricing["chp"].settlement.make_whole == approx(70)
    with pytest.raises(hp.InfeasibleError, match="forecast"):
        hp.clear(market, forecast=[500])


@pytest.mark.parametrize("bus", ["A", "B"])
def test_a_results_load_is_shed_where_it_was_though_another_bus_costs_the_same(bus, tmp_path):
    market = hp.Market(
        periods=1,
        buses=[hp.Bus(name="A", load=30), hp.Bus(name="B", load=30)],
        links=[hp.Link(name="AB", from_bus="A", to_bus="B", limit=100)],
        participants=[hp.Generator(name="G", bus="A", max_output=50, marginal_cost=10)],
        unserved_load_price=500,
    )
    data = hp.clear(market).to_dict()
    data["dispatch"]["breaches"] = [
        {"kind": "unserved_load", "name": bus, "period": 1, "mw": 10, "cost": 5000}
    ]
    (tmp_path / "r.json").write_text(json.dumps(data))
    again = hp.clear(market, dispatch=tmp_path / "r.json").dispatch
    assert [(one.name, one.mw) for one in again.breaches] == [(bus, pytest.approx(10))]
