"""Seeded networks solved by PyPSA itself."""

import numpy as np
import pytest
from pytest import approx
from random_cases import pick
from thorough import first

import hullprice as hp

PERIODS = 6
pytestmark = pytest.mark.filterwarnings("ignore")


def network(seed, hours):
    import pypsa

    rng, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(range(PERIODS))
    n.snapshot_weightings = n.snapshot_weightings * hours
    for bus in "ABCD":
        n.add("Bus", bus, v_nom=220)
        n.add("Load", bus, bus=bus, p_set=rng.uniform(10, 50, PERIODS))
        n.add("Generator", f"shed {bus}", bus=bus, p_nom=100, marginal_cost=400)
    for a, b in ("AB", "BC"):
        n.add("Line", a + b, bus0=a, bus1=b, x=rng.uniform(5, 20), s_nom=rng.uniform(30, 70))
    n.add("Transformer", "CA", bus0="C", bus1="A", x=0.02, s_nom=60, phase_shift=pick(rng, 0, 0.2))
    n.add(
        "Link",
        "CD",
        bus0="C",
        bus1="D",
        p_nom=30,
        **pick(rng, {"p_min_pu": -1}, {"efficiency": 0.9, "marginal_cost": 1}),
    )
    n.add("Generator", "wind", bus="A", p_nom=50, p_max_pu=rng.uniform(0, 1, PERIODS))
    for k in range(4):
        ramps = {"ramp_limit_up": 0.4, "ramp_limit_down": 0.5}
        edges = {"ramp_limit_start_up": 0.6, "ramp_limit_shut_down": 0.7}
        n.add(
            "Generator", f"G{k}", bus=pick(rng, *"ABCD"), committable=True, p_nom=rng.uniform(40, 90),
            p_min_pu=0.3, marginal_cost=rng.uniform(10, 60), stand_by_cost=rng.uniform(0, 200),
            start_up_cost=rng.uniform(0, 300), shut_down_cost=pick(rng, 0, 50),
            min_up_time=pick(rng, 0, 3), min_down_time=pick(rng, 0, 2), **pick(rng, {}, ramps, ramps | edges),
            **pick(rng, {}, {"up_time_before": 0, "down_time_before": 1}),
        )  # fmt: skip
    n.add(
        "StorageUnit", "hydro", bus="B", p_nom=15, max_hours=2, efficiency_store=0.9, efficiency_dispatch=0.85,
        standing_loss=0.02, marginal_cost=1, inflow=pick(rng, 0, 2), state_of_charge_initial=8,
        cyclic_state_of_charge=pick(rng, True, False),
    )  # fmt: skip
    n.add("Store", "tank", bus="D", e_nom=10, e_initial=4, standing_loss=0.01)
    return n


@pytest.mark.parametrize("hours", [1.0, 0.25])
@pytest.mark.parametrize("seed", first(1, range(4)))
def test_the_cost_is_pypsas(seed, hours):
    n = network(seed, hours)
    assert n.optimize(solver_name="highs", mip_rel_gap=0, output_flag=False)[0] == "ok"
    assert hp.clear(hp.read(n), gap=0).dispatch.cost == approx(n.objective, rel=1e-6)


def test_files_read_as_the_network_does(tmp_path):
    n = network(0, 1.0)
    n.export_to_netcdf(tmp_path / "case.nc")
    n.export_to_csv_folder(tmp_path / "case")
    values = [
        hp.price(hp.read(one)).pricing["chp"].dual_value
        for one in (n, tmp_path / "case.nc", tmp_path / "case")
    ]
    assert values == approx([values[0]] * 3)


def sector_coupled(seed):
    """The first network, with gas and heat, and parts that only a process can hold."""
    rng, n = (
        np.random.default_rng(100 + seed),
        network(seed, pick(np.random.default_rng(seed), 1, 2)),
    )

    def commitment():
        return {
            "committable": True, "start_up_cost": rng.uniform(0, 200), "stand_by_cost": pick(rng, 0, 40),
            "shut_down_cost": pick(rng, 0, 30), "min_up_time": pick(rng, 0, 3), "min_down_time": pick(rng, 0, 2),
            **pick(rng, {}, {"up_time_before": 0}, {"down_time_before": 1}),
            **pick(rng, {}, {"ramp_limit_up": 0.3}, {"ramp_limit_down": 0.4, "ramp_limit_start_up": 0.5, "ramp_limit_shut_down": 0.6}),
        }  # fmt: skip

    n.add("Bus", ["gas", "heat"])
    n.add("Load", "heat", bus="heat", p_set=rng.uniform(5, 20, PERIODS))
    n.add("Generator", "well", bus="gas", p_nom=np.inf, marginal_cost=8)
    n.add("Generator", "boiler", bus="heat", p_nom=50, marginal_cost=30)
    n.add("Generator", "vent", bus="heat", p_nom=40, sign=-1, marginal_cost=2, ramp_limit_up=0.5)
    n.add("Link", "CHP", bus0="gas", bus1="B", bus2="heat", efficiency=0.4, efficiency2=0.3, p_nom=90, p_min_pu=0.3, **commitment())  # fmt: skip
    n.add("Link", "AD", bus0="A", bus1="D", p_nom=25, p_min_pu=-1, efficiency=rng.uniform(0.9, 1, PERIODS), ramp_limit_up=0.3, ramp_limit_down=0.2, p_init=pick(rng, np.nan, 5))  # fmt: skip
    n.add("Process", "pump", bus0="C", bus1="heat", rate1=3, p_nom=5, p_min_pu=0.5, **commitment())
    n.add("Generator", "dam", bus="C", p_nom=30, marginal_cost=pick(rng, 2, 90), e_sum_min=20, e_sum_max=60, **pick(rng, {}, commitment()))  # fmt: skip
    n.add("Generator", "H2", bus="A", p_nom=20, p_min_pu=-1, p_max_pu=-0.3, marginal_cost=45, **commitment())  # fmt: skip
    n.add("Store", "debt", bus="heat", e_nom=8, e_min_pu=-1, standing_loss=0.05, e_cyclic=pick(rng, True, False))  # fmt: skip
    n.snapshot_weightings["stores"] = pick(rng, 1, 0.5)
    n.snapshot_weightings["generators"] = pick(rng, 1, 3)
    return n


@pytest.mark.parametrize("seed", first(1, range(5)))
def test_converters_consumers_and_energy_limits_cost_what_they_do_in_pypsa(seed):
    n = sector_coupled(seed)
    market = hp.read(n)
    assert n.optimize(solver_name="highs", mip_rel_gap=0, output_flag=False)[0] == "ok"
    result = hp.clear(market, gap=0)
    assert result.dispatch.cost == approx(n.objective, rel=1e-6)
    assert result.pricing["chp"].status == "optimal" and hp.verify(market, result) == []


def test_a_line_on_a_loop_needs_a_reactance():
    n = network(0, 1.0)
    n.add("Line", "spur", bus0="C", bus1="D", s_nom=10)
    n.add("Line", "loop", bus0="C", bus1="A", s_nom=10)
    with pytest.raises(hp.InputError) as refusal:
        hp.read(n)
    assert [problem.split(":")[0] for problem in refusal.value.problems] == ["lines, loop"]


@pytest.mark.thorough
def test_investment_is_refused_until_it_is_solved(tmp_path):
    n = network(0, 1.0)
    n.add("Generator", "new", bus="A", p_nom_extendable=True, capital_cost=30, marginal_cost=5)
    with pytest.raises(hp.InputError, match=r"p_nom_extendable \(new\)"):
        hp.read(n)
    n.optimize(solver_name="highs", mip_rel_gap=0, output_flag=False)
    n.export_to_netcdf(tmp_path / "solved.nc")
    built = n.generators.p_nom_opt["new"]
    for market in (hp.read(n), hp.read(tmp_path / "solved.nc")):
        assert built > 1 and "optimised capacities" in market.warnings[0]
        assert hp.clear(market, gap=0).dispatch.cost == approx(n.objective - 30 * built, rel=1e-6)


def test_times_carriers_and_places_are_kept():
    import pandas as pd
    import pypsa

    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    n.add("Bus", "A", x=13.4, y=52.5)
    n.add("Generator", "G", bus="A", p_nom=5, carrier="onwind")
    market = hp.read(n)
    assert (market.start, market.participants[0].technology) == ("2030-01-01T00:00:00", "onwind")
    assert (market.buses[0].longitude, market.buses[0].latitude) == (13.4, 52.5)


@pytest.mark.parametrize("build", [lambda: network(1, 0.25), lambda: sector_coupled(2)])
def test_a_result_written_back_balances_in_pypsas_own_statistics(build):
    n = build()
    result = hp.clear(hp.read(n), gap=0)
    assert result.to_pypsa(n, "ip") is n
    assert n.buses_t.marginal_price["B"].tolist() == result.pricing["ip"].energy["B"]
    assert n.generators_t.status["G0"].tolist() == result.dispatch.units["G0"].on
    balance = (
        n.statistics.energy_balance(groupby="bus", groupby_time=False, round=9).groupby("bus").sum()
    )
    assert len(balance) == len(n.buses) and balance.abs().max().max() < 1e-5


def test_without_commitments_the_prices_and_flows_written_back_are_pypsas():
    theirs, mine = network(2, 0.25), network(2, 0.25)
    for n in (theirs, mine):
        n.generators["committable"], n.generators["p_min_pu"] = False, 0.0
        n.generators[
            ["ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"]
        ] = np.nan
        n.generators[
            ["stand_by_cost", "start_up_cost", "shut_down_cost", "min_up_time", "min_down_time"]
        ] = 0
        n.generators["marginal_cost_quadratic"] = 0.05
        n.remove("Store", "tank")
        n.remove("StorageUnit", "hydro")
    theirs.optimize(solver_name="highs", output_flag=False)
    hp.clear(hp.read(mine)).to_pypsa(mine)
    for tables, name in (
        ("buses_t", "marginal_price"),
        ("generators_t", "p"),
        ("lines_t", "p0"),
        ("links_t", "p1"),
    ):
        wanted = getattr(theirs, tables)[name]
        assert getattr(mine, tables)[name][wanted.columns].to_numpy() == approx(
            wanted.to_numpy(), abs=0.01
        ), name


def test_a_result_of_another_network_writes_nothing():
    n = network(0, 1.0)
    with pytest.raises(hp.InputError, match="not of this network"):
        hp.price(hp.read("example:three-units")).to_pypsa(n)
    assert n.buses_t.marginal_price.empty


def test_a_result_written_back_replaces_all_of_an_earlier_solve():
    import pypsa

    def wet(load):
        n = pypsa.Network()
        n.set_snapshots(range(3))
        n.add("Bus", ["A", "B"])
        n.add("Line", "AB", bus0="A", bus1="B", x=1, s_nom=50)
        n.add("Load", "town", bus="B", p_set=load)
        n.add("Generator", "gas", bus="B", p_nom=99, marginal_cost=30)
        n.add("StorageUnit", "dam", bus="A", p_nom=10, max_hours=0, p_min_pu=0, inflow=25)
        return n

    theirs, mine = wet(40), wet(5)
    for n in (theirs, mine):
        n.optimize(solver_name="highs", output_flag=False)
    mine.loads["p_set"] = 40.0
    hp.clear(hp.read(mine)).to_pypsa(mine)
    assert mine.objective == approx(theirs.objective) == 3 * 30 * 30
    assert mine.storage_units_t.spill.dam.tolist() == approx([15] * 3)
    assert mine.buses_t.p[["A", "B"]].to_numpy() == approx(theirs.buses_t.p[["A", "B"]].to_numpy())
