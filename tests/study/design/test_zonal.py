from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from enumeration import Oracle
from pytest import approx
from random_markets import KINDS, random_market
from scipy.optimize import linprog
from thorough import first

import hullprice as hp
from hullprice.dispatch.out_of_market.redispatch import _Aims


def studied(markets, **options):
    found = []
    for market in markets:
        try:
            found.append((market, hp.zonal(market, **options)))
        except hp.InfeasibleError:
            assert Oracle(market).solve(whole=True) is None
    assert found
    return found


@pytest.mark.parametrize("seeds", first(1, [range(5), range(5, 40)]))
def test_with_a_zone_for_each_bus_of_a_radial_grid_zonal_equals_nodal(seeds):
    def radial(market):
        lines = [line for line in market.lines if line.from_bus + line.to_bus in ("AB", "BC", "CD")]
        return market.replace(
            lines=lines, buses=[bus.replace(zone=None) for bus in market.buses],
            reserves=[product.replace(zones=None) for product in market.reserves],
        )  # fmt: skip

    for _, answer in studied(radial(random_market(seed, KINDS, "lines")) for seed in seeds):
        nodal, zonal, _ = answer.results.values()
        assert "no bus has a zone" in answer.warnings[-1]
        for rule in ("chp", "ip"):
            assert zonal.prices(rule).to_numpy() == approx(nodal.prices(rule).to_numpy(), abs=1e-3)
        table = answer.frame().drop(columns="rule").set_index("market")
        assert table.loc["zonal"].to_numpy() == approx(table.loc["nodal"].to_numpy(), abs=0.1)


@pytest.mark.parametrize("grid", first(3, ["outages", "losses", "interface", "lines", "links"]))
@pytest.mark.parametrize("seeds", first(1, [range(2), range(2, 8)]))
def test_the_redispatch_respects_the_grid_and_money_balances(grid, seeds):
    markets = (
        random_market(seed, KINDS, grid).replace(unserved_load_price=500, surplus_price=500)
        for seed in seeds
    )
    for market, answer in studied(markets, redispatch="least-cost"):
        nodal, zonal, final = answer.results.values()
        table = answer.frame()
        assert table.load_pays.tolist() == approx((table.suppliers_get + table.rent).tolist())
        assert hp.verify(market, nodal) == [] and list(zonal.pricing["chp"].energy) == [
            "west",
            "east",
        ]
        # It is a dispatch of the grid, and the cheapest that keeps the slow units on.
        assert hp.clear(market, ["ip"], dispatch=final).dispatch.cost == approx(final.dispatch.cost)
        held = [
            who.replace(commitment=[bool(on) or own for on, own in zip(zonal.dispatch.units[who.name].on, who.commitment, strict=True)])
            if isinstance(who, hp.ThermalUnit) and who.min_up_hours > 1 else who
            for who in market.participants
        ]  # fmt: skip
        if final.dispatch.status != "given":
            least = Oracle(market.replace(participants=held)).solve(whole=True)
            assert final.dispatch.cost == approx(nodal.dispatch.cost if least is None else least)
        assert final.dispatch.cost >= nodal.dispatch.cost - 1e-4


def test_given_limits_replace_the_derived_ones():
    market = hp.read("example:triangle")
    market = market.replace(
        buses=[bus.replace(zone="A" if bus.name == "A" else "rest") for bus in market.buses]
    )
    answer = hp.zonal(market, limits=pd.DataFrame({"source": ["A"], "sink": ["rest"], "mw": [50]}))
    assert answer.results["zonal"].prices().iloc[0].tolist() == approx([10, 15])
    assert answer.frame().cost.tolist()[:2] == approx([862.5, 875])
    assert np.isnan(answer.frames()["limits"].set_index("source").most_mw["rest"])
    with pytest.raises(hp.InputError, match="no zone 'B'"):
        hp.zonal(market, limits=pd.DataFrame({"source": ["A"], "sink": ["B"], "mw": [50]}))


def test_zones_that_cannot_clear_are_told_from_a_grid_that_cannot():
    with pytest.raises(hp.InfeasibleError, match="cleared by zones: the market has no solution"):
        hp.zonal(hp.read("example:template"), share=0.5)


def test_a_market_with_no_grid_is_refused():
    with pytest.raises(hp.InputError, match="needs a grid"):
        hp.zonal(hp.read("example:three-units"))


def least_volume_by_enumeration(market, before):
    """For three buses in a row with one period: the least (MWh moved, cost) over every commitment."""
    units, best = market.participants, []
    load = np.array([bus.load for bus in market.buses])
    at = np.array([[who.bus == bus.name for who in units] for bus in market.buses]) * 1.0
    # Each line carries what the buses to its left inject.
    flow, taken = np.cumsum(at, axis=0)[:2], np.cumsum(load)[:2]
    limit, eye = np.array([line.limit for line in market.lines]), np.eye(len(units))
    rows = np.block([[flow, 0 * flow], [-flow, 0 * flow], [eye, -eye], [-eye, -eye]])
    most = np.concatenate([limit + taken, limit - taken, before, -before])
    volume = np.repeat([0.0, 1.0], len(units))
    cost = np.append([who.marginal_cost for who in units], 0 * before)
    for on in product([0, 1], repeat=len(units)):
        bounds = [
            (k * who.min_output, k * who.max_output) for k, who in zip(on, units, strict=True)
        ]
        rest = {
            "A_eq": [1 - volume],
            "b_eq": [load.sum()],
            "bounds": bounds + [(0, None)] * len(units),
        }
        if (least := linprog(volume, rows, most, **rest)).success:
            paid = linprog(cost, [*rows, volume], [*most, least.fun + 1e-9], **rest).fun
            best.append((round(least.fun, 6), paid + np.dot(on, [who.start_cost for who in units])))
    return min(best)


@pytest.mark.parametrize("seed", first(6, range(60)))
def test_redispatch_moves_the_least_and_then_costs_the_least(seed, monkeypatch):
    if seed % 2:
        # As when a MILP uses its tolerance to end below the true least.
        hold = _Aims.hold
        monkeypatch.setattr(_Aims, "hold", lambda aims, found: hold(aims, replace(found, objective=found.objective - 1e-5)))  # fmt: skip
    rng = np.random.default_rng(seed)
    market = hp.Market(
        periods=1,
        buses=[hp.Bus(name=name, zone="one", load=rng.integers(10, 60)) for name in "ABC"],
        lines=[hp.Line(name=a + b, from_bus=a, to_bus=b, reactance=1, limit=rng.integers(5, 30)) for a, b in ("AB", "BC")],
        participants=[
            hp.ThermalUnit(
                name=f"G{k}", bus="ABC"[k % 3], min_output=rng.integers(0, 10), max_output=rng.integers(60, 120),
                marginal_cost=rng.integers(10, 60), start_cost=rng.integers(0, 300),
            )
            for k in range(5)
        ],
    )  # fmt: skip
    # Shedding and overloads would move less, and are not needed.
    soft = [line.replace(overload_price=70) for line in market.lines]
    answer = hp.zonal(market.replace(lines=soft, unserved_load_price=500), ["ip"])
    before, after = (
        answer.results[name].output().iloc[0].to_numpy() for name in ("zonal", "redispatch")
    )
    found = (np.abs(after - before).sum(), answer.results["redispatch"].dispatch.cost)
    assert found == approx(least_volume_by_enumeration(market, before), abs=1e-3)
