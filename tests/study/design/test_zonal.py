import numpy as np
import pandas as pd
import pytest
from enumeration import Oracle
from pytest import approx
from random_markets import KINDS, random_market
from thorough import first

import hullprice as hp


def studied(markets):
    found = []
    for market in markets:
        try:
            found.append((market, hp.zonal(market)))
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
@pytest.mark.parametrize("seeds", first(1, [range(2), range(2, 15)]))
def test_the_redispatch_respects_the_grid_and_money_balances(grid, seeds):
    markets = (
        random_market(seed, KINDS, grid).replace(unserved_load_price=500, surplus_price=500)
        for seed in seeds
    )
    for market, answer in studied(markets):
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
