"""Small studies that once gave a wrong number where a market is cut in time, each with its right one."""

from pathlib import Path

import pytest
from pytest import approx

import hullprice as hp

INPUTS = Path(__file__).parent / "time"


def case(name):
    return hp.read(INPUTS / (name if name.endswith(".toml") else f"{name}.json"))


def test_an_interface_on_several_identical_plants_holds_in_every_study():
    market = case("count-interface.toml").replace(
        buses=[hp.Bus(name="a", zone="A"), hp.Bus(name="b", zone="B", load=60)]
    )
    # G's copies may make 45 MW between them, so P starts for the other 15.
    least = 2 * (45 * 10 + 1 + 15 * 50) + 500
    assert hp.zonal(market).frame().cost.tolist() == approx([least] * 4)
    assert hp.two_settlements(market, market).frames()["totals"].cost[0] == approx(least)
    assert hp.batch(market, rolling=True, day=1).frames()["summary"].cost[0] == approx(least)


def test_a_forecast_keeps_to_an_interface_on_several_identical_plants():
    result = hp.clear(case("count-interface.toml"), forecast=[90, 90])
    assert result.dispatch.reliability == {"P": [1, 2]}


def test_a_forecast_counts_a_store_against_an_interface():
    market = case("count-interface.toml")
    store = hp.Storage(
        name="S", bus="a", max_charge=0, max_discharge=20, max_level=40, initial_level=40
    )
    shared = hp.Interface(name="cap", outputs={"G": 1, "S": 1}, max_flow=45)
    market = market.replace(participants=[*market.participants, store], interfaces=[shared])
    assert hp.clear(market, forecast=[50, 50]).dispatch.reliability == {"P": [1, 2]}


@pytest.mark.parametrize("limit", ["min_energy", "max_energy"])
def test_the_first_periods_cannot_take_an_energy_limit_of_them_all(limit):
    hydro = hp.Process(name="hydro", max_flow=50, **{limit: 120})
    market = hp.Market(periods=4, load=30, participants=[hydro])
    assert market.simplified(periods=4) == market
    with pytest.raises(hp.InputError, match="energy limits of hydro are for all its periods"):
        market.simplified(periods=2)


def test_who_pays_refuses_the_result_of_a_case_with_other_costs(shell):
    shell("clear", INPUTS / "other-costs-original.json", "--json", "r.json")
    ran = shell("who-pays", INPUTS / "other-costs.json", "--result", "r.json")
    assert ran.status == 2 and "other-costs-original.json is not of this case" in ran.err


@pytest.mark.parametrize("rights", ["ftr-100.csv", "ftr-50.csv"])
def test_a_links_charge_is_no_rent(rights):
    answer = hp.who_pays(case("ftr-link-charge"), ftrs=INPUTS / rights)
    figures = answer.frames()["funding"][["owed", "congestion_rent", "congestion_shortfall"]]
    assert figures.abs().max().max() < 1e-6 and "would charge" in answer.paragraphs[-1]
    totals = answer.results["the market"].pricing["chp"].settlement
    assert (totals.link_charges, totals.supplier_revenue) == approx((250, 750))


def test_rights_over_a_full_link_and_a_charged_one_are_funded():
    market = case("ftr-link-charge")
    free = hp.Link(name="free", from_bus="a", to_bus="b", limit=30)
    answer = hp.who_pays(market.replace(links=[*market.links, free]), ftrs=INPUTS / "ftr-100.csv")
    # The prices differ by the charge of 5, which only the 30 free MW do not have to pay.
    funding = answer.frames()["funding"]
    assert [*funding.owed, *funding.congestion_rent] == approx([150] * 4)


@pytest.mark.parametrize(
    ("limit", "redispatch", "cost"),
    [("10", "least-volume", 3500), ("9.9", "least-volume", 3500.1), ("9.9", "least-cost", 1500.1)],
)
def test_a_slightly_tighter_line_costs_slightly_more(limit, redispatch, cost):
    answer = hp.zonal(case(f"zonal-jump-{limit}"), share=0.5, redispatch=redispatch)
    assert answer.results["redispatch"].dispatch.cost == approx(cost, abs=1e-4)


def test_the_headline_counts_load_that_redispatch_sheds(shell):
    ran = shell("zonal", INPUTS / "zonal-shed.json")
    assert "40 MWh of load is shed, which is 40,000.00 of that cost" in ran.out.splitlines()[0]
    zonal = hp.zonal(case("zonal-shed")).frame().query("market == 'zonal'").iloc[0]
    assert (zonal.shed_mwh, zonal.load_bears) == approx((40, 40_600))
