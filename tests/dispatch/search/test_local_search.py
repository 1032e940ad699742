import pytest
from pytest import approx

import hullprice as hp
from hullprice.clearing.known_prices import multipliers
from hullprice.dispatch.search import driver, local_search, neighbourhoods, restriction
from hullprice.dispatch.search.local_search import LocalSearch
from hullprice.problem.parties import Problem
from hullprice.response.responder import Responder
from hullprice.runtime import Budget


def dual_value_at(market, prices):
    problem = Problem(market)
    return Responder(problem, Budget()).respond(multipliers(problem, prices), Budget()).value


def with_storage(market):
    store = hp.Storage(
        name="store",
        bus="bus 2",
        max_charge=80,
        max_discharge=80,
        max_level=300,
        charge_efficiency=0.8,
    )
    return market.replace(participants=[*market.participants, store])


MARKETS = {
    "units": lambda: hp.synthetic_units(16, 10, seed=3),
    "network and storage": lambda: with_storage(hp.synthetic_units(12, 8, buses=4, seed=1)),
    "orders": lambda: hp.synthetic_book(200, 6, zones=2, blocks=40),
}


@pytest.mark.parametrize("name", MARKETS)
def test_the_search_and_its_bound_agree_with_the_whole_milp(name, monkeypatch):
    market = MARKETS[name]()
    least = hp.clear(market, gap=0).dispatch.cost
    monkeypatch.setattr(driver, "_SMALL", 0)
    for gap in (0.05, 1e-3, 0):
        result = hp.clear(market, gap=gap)
        dispatch, rounding = result.dispatch, 1e-8 * abs(least)
        assert dispatch.status == "optimal" and dispatch.gap <= gap + 1e-8
        assert dispatch.lower_bound - rounding <= least <= dispatch.cost + rounding
    assert hp.verify(market, result) == []


@pytest.mark.parametrize("name", ["units", "network and storage"])
def test_the_path_for_very_large_markets_gives_exact_marginal_prices(name, monkeypatch):
    market = MARKETS[name]()
    least = hp.clear(market, gap=0).dispatch.cost
    for module, constant, value in (
        (driver, "_SMALL", 0),
        (restriction, "_LARGE", 0),
        (local_search, "_DEPTH", 1),
        (local_search, "SPAN", 3),
        (neighbourhoods, "SPAN", 3),
    ):
        monkeypatch.setattr(module, constant, value)
    for gap in (0.5, 0):
        result = hp.clear(market, gap=gap)
        assert hp.verify(market, result) == []
        # With commitments fixed, prices are exact duals if they leave no lost opportunity.
        on = {name: unit.on for name, unit in result.dispatch.units.items() if unit.on}
        fixed = [
            who.replace(commitment=list(map(bool, on[who.name]))) if who.name in on else who
            for who in market.participants
        ]
        committed = market.replace(participants=fixed)
        assert dual_value_at(committed, result.pricing["ip"]) == approx(
            result.dispatch.cost, rel=1e-8
        )
    assert result.dispatch.cost == approx(least)


def test_the_whole_milp_takes_over_if_rounding_finds_nothing(monkeypatch):
    market = MARKETS["units"]()
    least = hp.clear(market, gap=0).dispatch.cost
    monkeypatch.setattr(driver, "_SMALL", 0)
    monkeypatch.setattr(LocalSearch, "begin", lambda *_: None)
    assert hp.clear(market, gap=0).dispatch.cost == approx(least)


def test_a_load_that_only_a_mix_can_meet_has_no_solution():
    unit = hp.ThermalUnit(name="G", min_output=50, max_output=60)
    with pytest.raises(hp.InfeasibleError, match="in period 2"):
        hp.clear(hp.Market(periods=3, load=[55, 20, 55], participants=[unit]))
