import itertools

import numpy as np
import pytest
from mixed_markets import mixed_market
from pytest import approx

import hullprice as hp
from hullprice.pricing import context


def price_of(result, rule):
    return result.pricing[rule].energy["system"][0]


def scarf(kinds=3, **fields):
    market = hp.read("example:scarf")
    return market.replace(participants=market.participants[:kinds], **fields)


@pytest.mark.parametrize(
    ("load", "dispatchable", "hull"), [(50, 65, 65), (150, 70, 95), (250, 110, 95), (350, 120, 110)]
)
def test_gribik_hogan_and_pope(load, dispatchable, hull):
    result = hp.price(hp.read("example:two-plants-150").replace(load=load), ["dispatchable", "chp"])
    assert (price_of(result, "dispatchable"), price_of(result, "chp")) == approx(
        (dispatchable, hull)
    )


def test_three_units_under_each_rule():
    result = hp.clear(hp.read("example:three-units"), ["all"])
    prices = {"chp": 22.5, "ip": 10, "merit-order": 20, "fast-start": 22.5, "aic": 25}
    prices["min-make-whole"] = 25
    assert {rule: price_of(result, rule) for rule in prices} == approx(prices)
    assert result.pricing["ip"].details["commitment_prices"]["U2"] == approx(300)


def test_only_positive_commitment_prices_are_paid():
    result = hp.clear(hp.read("example:two-plants-350"), ["ip", "ip-positive"])
    paid = {
        rule: [account.side_payment for account in part.settlement.participants.values()]
        for rule, part in result.pricing.items()
    }
    assert min(paid["ip"]) < 0
    assert paid["ip-positive"] == approx(np.maximum(paid["ip"], 0))


def test_araoz_auction():
    result = hp.clear(scarf(2, load=33), ["semi-lagrangian", "second-price"])
    assert price_of(result, "semi-lagrangian") == approx(14)
    assert price_of(result, "second-price") == approx(6.6970, abs=5e-5)
    assert result.pricing["second-price"].details == approx(
        {"best_cost": 216, "second_best_cost": 221}
    )


@pytest.mark.parametrize("load", range(5, 110, 13))
def test_second_price_against_enumeration(load):
    costs = sorted(
        53 * large + 30 * small + 3 * load - min(load, 7 * small)
        for large, small in itertools.product(range(7), range(6))
        if 16 * large + 7 * small >= load
    )
    result = hp.clear(scarf(2, load=load), ["second-price"])
    assert price_of(result, "second-price") == approx(costs[1] / load)


def test_araoz_block_order():
    result = hp.clear(hp.read("example:block-order"), ["semi-lagrangian"])
    part = result.pricing["semi-lagrangian"]
    first, second = part.energy["system"]
    assert result.dispatch.cost == approx(8000)
    assert second >= 40 - 1e-6 and 100 * first + 150 * second <= 100 * 35 + 150 * 40 + 1e-3
    assert part.details["costs_recovered"] == (part.settlement.at_a_loss == 0)


def test_capacity_prices_recover_costs():
    result = hp.clear(scarf(2, load=33), ["semi-lagrangian-capacity"])
    accounts = result.pricing["semi-lagrangian-capacity"].settlement.participants.values()
    assert min(account.profit + account.side_payment for account in accounts) >= -1e-6


@pytest.mark.parametrize("seed", range(5))
def test_marginal_cost_rules_agree_on_a_convex_market(seed):
    rng = np.random.default_rng(seed)
    sizes, costs, load = rng.uniform(20, 50, 6), rng.uniform(5, 80, 6), rng.uniform(10, 110, 3)
    units = [
        hp.ThermalUnit(name=f"G{k}", max_output=size, marginal_cost=cost, must_run=True)
        for k, (size, cost) in enumerate(zip(sizes, costs, strict=True))
    ]
    order = np.argsort(costs)
    marginal = costs[order][np.searchsorted(sizes[order].cumsum(), load)]
    result = hp.clear(hp.Market(periods=3, load=load.tolist(), participants=units), ["all"])
    assert set(result.skipped) == {"second-price", "generalised-uplift"}
    for rule, part in result.pricing.items():
        assert part.energy["system"] == approx(marginal, abs=1e-4), rule


@pytest.mark.parametrize("rule", ["relaxed", "dispatchable", "merit-order"])
@pytest.mark.thorough
def test_sifting_gives_the_prices_of_the_whole_program(rule, monkeypatch):
    markets = [hp.synthetic_units(40, 12, buses=3), *(mixed_market(seed)[0] for seed in range(30))]
    compared = 0
    for market in markets:
        monkeypatch.setattr(context, "_WORTH_SIFTING", np.inf)
        try:
            direct = hp.price(market, [rule]).pricing[rule]
        except hp.InfeasibleError:
            continue
        monkeypatch.setattr(context, "_WORTH_SIFTING", 0)
        sifted = hp.price(market, [rule]).pricing[rule]
        assert (direct.method, sifted.method) == ("linear program", "decomposition")
        assert (sifted.details, sifted.unique) == (approx(direct.details, rel=1e-8), direct.unique)
        mine, theirs = (
            np.array([*p.energy.values(), *p.reserve.values()]) for p in (sifted, direct)
        )
        assert mine == approx(theirs, abs=1e-5 * np.abs(theirs).max() + 1e-9)
        compared += 1
    assert compared > 20


def test_a_rule_that_does_not_apply_says_why(command):
    named = command("clear", "example:triangle", "--rule", "second-price")
    assert named.status == 2 and "one bus" in named.err
    every = command("clear", "example:triangle", "--rule", "all", "--details")
    assert every.status == 0 and "second-price was skipped" in every.err


@pytest.mark.parametrize("load", [56, 74])
def test_araoz_network(load):
    large, small, medium = scarf().participants
    plants = [large.replace(bus="A"), small.replace(bus="A"), medium.replace(bus="B", min_output=2)]
    market = hp.read("example:triangle")
    market = market.replace(
        participants=plants,
        buses=[*market.buses[:2], hp.Bus(name="C", load=load)],
        lines=[market.lines[0].replace(limit=15), *market.lines[1:]],
    )
    result = hp.clear(market, ["relaxed", "chp", "semi-lagrangian"])
    for rule in ("relaxed", "chp"):
        part = result.pricing[rule]
        assert [prices[0] for prices in part.energy.values()] == approx([6.3125, 7, 6.65625])
        assert [(limit.name, limit.price) for limit in part.limits] == [("AB", approx(1.03125))]
    assert result.pricing["semi-lagrangian"].details["costs_recovered"]
