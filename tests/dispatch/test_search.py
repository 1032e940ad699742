import pytest
from pytest import approx

import hullprice as hp
from hullprice.dispatch import solve
from hullprice.dispatch.improve import Improver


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
    monkeypatch.setattr(solve, "_SMALL", 0)
    for gap in (0.05, 1e-3, 0):
        result = hp.clear(market, gap=gap)
        dispatch, rounding = result.dispatch, 1e-8 * abs(least)
        assert dispatch.status == "optimal" and dispatch.gap <= gap + 1e-8
        assert dispatch.lower_bound - rounding <= least <= dispatch.cost + rounding
    assert hp.verify(market, result) == []


def test_the_whole_milp_takes_over_if_rounding_finds_nothing(monkeypatch):
    market = MARKETS["units"]()
    least = hp.clear(market, gap=0).dispatch.cost
    monkeypatch.setattr(solve, "_SMALL", 0)
    monkeypatch.setattr(Improver, "begin", lambda *_: None)
    assert hp.clear(market, gap=0).dispatch.cost == approx(least)


def test_a_load_that_only_a_mix_can_meet_has_no_solution():
    unit = hp.ThermalUnit(name="G", min_output=50, max_output=60)
    with pytest.raises(hp.InfeasibleError, match="in period 2"):
        hp.clear(hp.Market(periods=3, load=[55, 20, 55], participants=[unit]))
