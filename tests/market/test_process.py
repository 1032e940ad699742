"""Processes against the thermal units and links that they generalise."""

import numpy as np
import pytest
from pytest import approx
from random_cases import pick

import hullprice as hp


def market_with(*plants, load):
    backstop = hp.Generator(
        name="backstop", min_output=-200, max_output=200, marginal_cost=30, quadratic_cost=0.2
    )
    return hp.Market(
        periods=len(load), period_minutes=30, load=load, participants=[backstop, *plants]
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_committable_process_at_one_bus_is_a_thermal_unit(seed):
    rng = np.random.default_rng(seed)
    on = pick(rng, True, False)
    shared = {
        "name": "P", "marginal_cost": 35, "no_load_cost": 40, "start_cost": 60, "stop_cost": 10,
        "ramp_up": pick(rng, None, 30), "ramp_down": pick(rng, None, 40),
        "start_limit": pick(rng, None, 30), "stop_limit": pick(rng, None, 35),
        "start_floor": pick(rng, 0, 25), "stop_floor": pick(rng, 0, 22),
        "min_up_hours": pick(rng, 0, 1.2), "min_down_hours": pick(rng, 0, 1),
        "initially_on": on, "initial_hours": pick(rng, None, 0.5),
    }  # fmt: skip
    before, load = pick(rng, None, 30, 50) if on else None, rng.uniform(0, 110, 6).tolist()
    unit = hp.ThermalUnit(**shared, min_output=20, max_output=60, initial_output=before)
    process = hp.Process(**shared, committable=True, min_flow=20, max_flow=60, initial_flow=before)
    market = market_with(process, load=load)
    theirs, mine = hp.clear(market_with(unit, load=load), gap=0), hp.clear(market, gap=0)
    assert mine.dispatch.cost == approx(theirs.dispatch.cost, rel=1e-7)
    assert mine.pricing["chp"].dual_value == approx(theirs.pricing["chp"].dual_value, rel=1e-7)
    assert hp.verify(market, mine) == []


def turbine_market(**changes):
    turbine = hp.Process(
        name="turbine", bus="gas", rate=-1, other_rates={"power": 0.5}, committable=True,
        min_flow=60, max_flow=200, start_cost=200,
    )  # fmt: skip
    return hp.Market(
        periods=1,
        buses=[hp.Bus(name="gas"), hp.Bus(name="power", load=50)],
        participants=[
            hp.Generator(name="well", bus="gas", max_output=500, marginal_cost=10),
            turbine.replace(**changes),
        ],
    )


def test_every_rule_settles_a_converter_at_both_its_buses(tmp_path):
    hp.write(turbine_market(), tmp_path / "case")
    market = hp.read(tmp_path / "case")
    result = hp.clear(market, ["all"])
    # Gas at 10 makes power at 20, and the start is spread over 100 MW.
    assert result.pricing["chp"].energy == {"gas": approx([10]), "power": approx([22])}
    assert result.pricing["chp"].settlement.participants["turbine"].profit == approx(-100)
    assert hp.verify(market, result) == []


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"max_energy": 99}, "its energy is outside its limits"),
        ({"start_limit": 99}, "it breaks its start limits"),
        ({"other_rates": {"power": 0.6}}, "its output does not follow from its flow"),
    ],
)
def test_the_audit_checks_a_process_from_its_data(changes, fault):
    result = hp.clear(turbine_market())
    assert any(fault in found for found in hp.verify(turbine_market(**changes), result))


def test_a_start_cost_needs_a_commitment():
    with pytest.raises(hp.InputError, match="has a start_cost, but is not committable"):
        turbine_market(committable=False)
