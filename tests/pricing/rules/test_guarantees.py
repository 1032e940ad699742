"""Each guarantee of docs/rules.md on seeded markets, against a calculation of the test's own.

`verify` has those that one result shows by itself.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import hullprice as hp

SEEDS = range(12)


def fleet(seed, count=4):
    """Units with a minimum, a marginal cost and a start cost; and a load that they can meet."""
    rng = np.random.default_rng(seed)
    units = [
        hp.ThermalUnit(
            name=f"U{k}", min_output=rng.choice([0, 5, 10]) * (k > 0), max_output=rng.integers(25, 50), marginal_cost=rng.uniform(10, 60),
            start_cost=rng.uniform(0, 400), min_up_hours=rng.choice([0, 3]),
        )
        for k in range(count)
    ]  # fmt: skip
    return units, rng.uniform(0.2, 0.7) * sum(unit.max_output for unit in units)


def cleared(units, load, rule, periods=1):
    market = hp.Market(periods=periods, load=load, participants=units)
    result = hp.clear(market, ["chp", "ip", rule])
    assert hp.verify(market, result) == []
    return result, result.pricing[rule]


def coalitions(units):
    return (some for n in range(len(units) + 1) for some in itertools.combinations(units, n))


def least_cost(running, load, shortage_price=None):
    """Of these units all running; with a price, load may go unserved at it."""
    offers = [(unit.marginal_cost, unit.max_output - unit.min_output) for unit in running]
    cost = sum(unit.start_cost + unit.marginal_cost * unit.min_output for unit in running)
    left = load - sum(unit.min_output for unit in running)
    for price, mw in sorted(offers + [(shortage_price, np.inf)] * (shortage_price is not None)) * (
        left >= 0
    ):
        cost, left = cost + price * min(mw, left), left - min(mw, left)
    return cost if abs(left) < 1e-9 else np.inf


def merit_order(offers, load):
    prices, sizes = np.array(sorted(offers)).T
    return prices[np.searchsorted(sizes.cumsum(), load)]


@pytest.mark.parametrize("rule", ["dispatchable", "merit-order"])
@pytest.mark.thorough
def test_the_price_never_falls_as_load_rises(rule):
    for units, _ in map(fleet, range(4)):
        # The loads include each one at which a unit is exactly full.
        loads = sorted(
            {sum(unit.max_output for unit in some) for some in coalitions(units)} | {12.5}
        )
        markets = (hp.Market(periods=1, load=load, participants=units) for load in loads)
        found = [hp.price(market, [rule]).pricing[rule].energy["system"][0] for market in markets]
        assert (np.diff(found) >= -1e-6).all() and found[-1] > found[1]


def test_relaxed_prices_are_hull_prices_where_no_ramp_binds():
    for units, load in map(fleet, SEEDS):
        result, relaxed = cleared(units, [load, 0.5 * load, 1.2 * load], "relaxed", 3)
        assert relaxed.energy["system"] == approx(result.pricing["chp"].energy["system"], abs=1e-5)


@pytest.mark.parametrize("rule", ["fast-start", "fast-start-offline"])
def test_fast_start_units_offer_from_zero_with_their_fixed_costs(rule):
    set_by_fast = 0
    for units, load in map(fleet, SEEDS):
        result, part = cleared(units, load, rule)
        offers, fast = [], []
        for unit in units:
            on = result.dispatch.units[unit.name].on[0]
            if unit.min_up_hours <= 1 and (on or rule.endswith("offline")):
                fast.append(unit.marginal_cost + unit.start_cost / unit.max_output)
                offers.append((fast[-1], unit.max_output))
            elif on:
                offers += [
                    (-np.inf, unit.min_output),
                    (unit.marginal_cost, unit.max_output - unit.min_output),
                ]
        assert part.energy["system"] == approx([merit_order(offers, load)])
        set_by_fast += merit_order(offers, load) in fast
    assert set_by_fast


def test_aic_covers_every_unit_that_is_needed():
    for units, load in map(fleet, SEEDS):
        result, aic = cleared(units, [load, 0.5 * load, 1.2 * load], "aic", 3)
        running = [unit for unit in units if any(result.dispatch.units[unit.name].on)]
        for unit in running:
            if sum(other.max_output for other in running if other is not unit) < 1.2 * load:
                assert aic.settlement.participants[unit.name].profit >= -1e-4


def test_no_prices_need_less_make_whole():
    for units, load in map(fleet, SEEDS):
        bid = hp.BlockOrder(
            name="bid",
            side="buy",
            profile=[15, 25],
            price=np.mean([u.marginal_cost for u in units]) + 5,
        )
        result, part = cleared([*units, bid], [load, 0.5 * load], "min-make-whole", 2)
        outputs = np.array(
            [result.dispatch.units[name].output for name in part.settlement.participants]
        )
        costs = np.array([account.cost for account in part.settlement.participants.values()])
        count = len(costs)
        least = linprog(
            [0, 0] + [1] * count,
            -np.hstack([outputs, np.eye(count)]),
            -costs,
            bounds=[(None, None)] * 2 + [(0, None)] * count,
        )
        assert part.settlement.make_whole == approx(least.fun, abs=1e-5)


def test_min_make_whole_prices_no_link_that_has_room():
    units = [
        hp.ThermalUnit(name="G", bus="a", max_output=50, marginal_cost=10, start_cost=400),
        hp.ThermalUnit(name="H", bus="b", max_output=20, marginal_cost=5, start_cost=1),
    ]
    links = [hp.Link(name="ba", from_bus="b", to_bus="a", limit=99)]
    market = hp.Market(
        periods=1,
        buses=[hp.Bus(name="a", load=40), hp.Bus(name="b")],
        links=links,
        participants=units,
    )
    part = hp.clear(market, ["min-make-whole"]).pricing["min-make-whole"]
    assert (part.energy, part.limits) == ({"a": approx([30]), "b": approx([30])}, [])


def test_no_dispatch_gains_by_leaving_load_unserved():
    for units, load in map(fleet, SEEDS):
        result, part = cleared(units, load, "semi-lagrangian")
        price, cost = part.energy["system"][0], result.dispatch.cost
        at_price, below = (
            min(least_cost(some, load, p) for some in coalitions(units))
            for p in (price, price - 1e-3)
        )
        assert at_price == approx(cost) and below < cost


def test_no_dispatch_gains_by_leaving_a_committed_unit_off():
    for units, load in map(fleet, SEEDS):
        result, part = cleared(units, load, "semi-lagrangian-capacity")
        running = [unit for unit in units if result.dispatch.units[unit.name].on[0]]
        (price,), (capacity_price,) = part.energy["system"], part.details["capacity_prices"]
        costs = [
            least_cost(some, load, price)
            + capacity_price * sum(unit.max_output for unit in running if unit not in some)
            for some in coalitions(running)
        ]
        assert min(costs) == approx(result.dispatch.cost)


def test_no_other_coalition_could_profit():
    for units, load in map(fleet, SEEDS):
        _, part = cleared(units, load, "second-price")
        best, second = sorted(least_cost(some, load) for some in coalitions(units))[:2]
        assert best <= part.energy["system"][0] * load == approx(second)


@pytest.mark.parametrize(("block_price", "price"), [(10, 35), (40, 40)])
def test_eu_takes_the_middle_of_the_range_unless_a_block_would_lose(block_price, price):
    def order(name, side, quantity, limit):
        return hp.CurveOrder(
            name=name, side=side, steps=[{"period": 1, "quantity": quantity, "price": limit}]
        )

    block = hp.BlockOrder(name="block", side="sell", profile=5, price=block_price)
    market = hp.Market(
        periods=1, participants=[order("s", "sell", 10, 20), order("b", "buy", 15, 50), block]
    )
    eu = hp.clear(market, ["eu"]).pricing["eu"]
    assert (eu.energy["system"], eu.unique) == (approx([price]), False)


def test_ip_keeps_a_unit_content_where_some_dual_can():
    # At 50 MW the unit is at a kink. Any price above 10 is a dual, but above 25 it wants 100 MW.
    curve = [(0, 0), (50, 500), (75, 1500), (100, 1750)]
    unit = hp.ThermalUnit(name="A", max_output=100, cost_curve=curve, must_run=True)
    ip = hp.clear(hp.Market(periods=1, load=50, participants=[unit]), ["ip"], ranges=["1"]).pricing[
        "ip"
    ]
    assert "would_move" not in ip.details and ip.ranges[0].high <= 25 + 1e-6


def test_ip_says_so_when_a_given_dispatch_is_out_of_merit(tmp_path):
    (tmp_path / "given.csv").write_text("participant,period,output\nU1,1,35\nU2,1,20\nU3,1,10\n")
    ip = hp.clear(hp.read("example:three-units"), ["ip"], dispatch=tmp_path / "given.csv").pricing[
        "ip"
    ]
    assert ip.details["would_move"] == ["U3"] and "not the cheapest" in ip.notes[0]


@pytest.mark.parametrize("level", [0, 5, 10])
def test_an_idle_store_is_in_neither_mode(level):
    store = hp.Storage(
        name="store",
        max_charge=5,
        max_discharge=5,
        max_level=10,
        initial_level=level,
        exclusive=True,
    )
    plants = [hp.Generator(name=f"G{cost}", max_output=10, marginal_cost=cost) for cost in (10, 50)]
    market = hp.Market(periods=2, load=[5, 15], participants=[store, *plants])
    outputs = {"store": [0, 0], "G10": [5, 10], "G50": [0, 5]}
    table = pd.DataFrame(
        [
            {"participant": who, "period": t, "output": mw}
            for who, day in outputs.items()
            for t, mw in enumerate(day, 1)
        ]
    )
    result = hp.clear(market, ["ip"], dispatch=table)
    assert result.pricing["ip"].energy["system"] == approx([10, 50])
    assert result.pricing["ip"].notes == [] and hp.verify(market, result) == []
