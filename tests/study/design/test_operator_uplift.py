"""Make-whole as operators pay it, against sums worked out by hand and against the audit's accounts."""

import pytest
from pytest import approx
from timed_markets import timed_market

import hullprice as hp
from hullprice.audit.prices import every_price
from hullprice.problem.parties import Problem
from hullprice.study.design.operator_uplift import Cleared

GAS = hp.ThermalUnit(name="gas", min_output=20, max_output=20, marginal_cost=50, start_cost=100)


def market_of(prices, needed, **fields):
    """The price in each hour is given, and the gas unit has to run where it is `needed`."""
    rest = hp.Generator(name="rest", max_output=100, marginal_cost=prices)
    load = [110 if one else 10 for one in needed]
    return hp.Market(periods=len(prices), load=load, participants=[rest, GAS.replace(**fields)])


def paid(market):
    table = hp.who_pays(market, rules=["ip"], uplift="operator").frames()["participants"]
    return table.set_index("participant").uplift["gas"]


@pytest.mark.parametrize(
    ("prices", "commitment", "due"),
    [
        ([10, 10], None, 100 + 800 + 800),
        ([10, 70], None, 100 + 800 - 400),
        ([10, 10], [True, True], 0),
        ([10, 10], [True, None], 800),
        ([10, 10], [None, True], 800),
        ([70, 10], [True, None], 800 - (400 - 100)),
    ],
)
def test_self_scheduled_hours_and_their_starts_are_not_made_good(prices, commitment, due):
    assert paid(market_of(prices, [1, 1], commitment=commitment)) == approx(due)


def test_each_day_is_netted_alone():
    market = market_of([10, 200], [1, 1])
    assert paid(market) == approx(0)
    assert paid(market.replace(start="2030-01-01T23:00")) == approx(100 + 800)


@pytest.mark.parametrize(
    ("really_needed", "day_ahead", "real_time"),
    [
        ([1, 1, 1, 1, 0, 0], 100 + 1600, 0),
        ([0, 1, 1, 1, 0, 0], 100 + 1200, 0),
        ([0, 0, 0, 0, 0, 0], 0, 0),
        ([0, 0, 0, 0, 0, 1], 0, 100 + 400),
        ([1, 1, 1, 1, 1, 0], 100 + 1600, 400),
    ],
)
def test_only_what_was_run_is_made_good(really_needed, day_ahead, real_time):
    ahead = market_of([10] * 3, [1, 1, 0])
    actual = market_of([10] * 6, really_needed).replace(period_minutes=30)
    answer = hp.two_settlements(ahead, actual, rules=["ip"], uplift="operator", look_ahead=6)
    gas = answer.frames()["participants"].set_index("participant").loc["gas"]
    assert [gas.day_ahead_uplift, gas.real_time_uplift] == approx([day_ahead, real_time], abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_plants_hours_add_up_to_its_account(seed):
    market, rate = timed_market(seed)
    try:
        result = hp.clear(market, ["chp"])
    except hp.InfeasibleError:
        pytest.skip("this seed has no solution")
    problem, part = Problem(market), result.pricing["chp"]
    plants = Cleared(problem, result.dispatch.units, every_price(problem, part)[0]).plants()
    assert plants
    for name, (_, day) in plants.items():
        account = part.settlement.participants[name]
        assert (day.margin - day.start_costs).sum() == approx(account.profit, abs=1e-4 * rate)
        assert day.days.any() or day.credit() <= account.make_whole + 1e-4 * rate
