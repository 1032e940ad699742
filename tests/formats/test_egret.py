"""Seeded cases solved by Egret itself."""

import copy
import json

import numpy as np
import pytest
from pytest import approx
from random_cases import pick
from thorough import first

import hullprice as hp

PERIODS = 8


def series(values):
    return {"data_type": "time_series", "values": list(map(float, values))}


def thermal(rng):
    low, high, on = float(rng.integers(10, 30)), float(rng.integers(60, 110)), rng.random() < 0.5
    slope, down = rng.uniform(10, 50), pick(rng, 1, 2)
    points = [
        [low, 100 + slope * low],
        [50.0, 100 + slope * 50],
        [high, 100 + slope * (1.3 * high - 15)],
    ]
    cost = pick(
        rng,
        {"cost_curve_type": "piecewise", "values": points},
        {"cost_curve_type": "polynomial", "values": {0: 150.0, 1: slope, 2: 0.05}},
    )
    limits = {
        "startup_capacity": rng.uniform(low, high),
        "shutdown_capacity": rng.uniform(low, high),
    }
    return {
        "generator_type": "thermal", "bus": pick(rng, *"ABC"), "p_min": low, "p_max": high,
        "p_cost": {"data_type": "cost_curve", **cost}, **pick(rng, {}, limits),
        "ramp_up_60min": rng.uniform(25, 90), "ramp_down_60min": rng.uniform(25, 90),
        "min_up_time": pick(rng, 1, 2, 3), "min_down_time": down, "shutdown_cost": pick(rng, 0, 60),
        "startup_cost": pick(rng, 300.0, [[down, 200.0], [down + 2, 700.0]]),
        "initial_status": pick(rng, 1, 5) * (1 if on else -1), "initial_p_output": low * on,
    }  # fmt: skip


def case(seed, minutes):
    rng = np.random.default_rng(seed)
    wind = {
        "generator_type": "renewable",
        "bus": "A",
        "p_min": 0.0,
        "p_max": series(rng.uniform(0, 40, PERIODS)),
    }
    store = {
        "bus": "B", "energy_capacity": 30.0, "max_charge_rate": 12.0, "max_discharge_rate": 15.0,
        "min_charge_rate": 0.0, "min_discharge_rate": 2.0, "charge_efficiency": 0.85, "charge_cost": 1.0,
        "discharge_cost": 2.0, "retention_rate_60min": 0.98, "initial_state_of_charge": 0.4,
        **{f"ramp_{way}_{side}_60min": 99.0 for way in ("up", "down") for side in ("input", "output")},
    }  # fmt: skip
    return {
        "system": {
            "time_keys": [str(t) for t in range(PERIODS)], "time_period_length_minutes": minutes,
            "baseMVA": 100.0, "reference_bus": "A", "reference_bus_angle": 0.0, "load_mismatch_cost": 900.0,
            "reserve_requirement": series(rng.uniform(0, 20, PERIODS)), "reserve_shortfall_cost": 120.0,
        },
        "elements": {
            "bus": {name: {} for name in "ABC"},
            "load": {name: {"bus": name, "p_load": series(rng.uniform(20, 70, PERIODS))} for name in "ABC"},
            "branch": {
                a + b: {"from_bus": a, "to_bus": b, "reactance": rng.uniform(0.02, 0.1), "rating_long_term": rng.uniform(35, 70), "branch_type": "line", "angle_diff_min": -90, "angle_diff_max": 90}
                for a, b in ("AB", "BC", "CA")
            },
            "generator": {"wind": wind, **{f"G{k}": thermal(rng) for k in range(4)}},
            "storage": {"store": store},
        },
    }  # fmt: skip


def egret_cost(data):
    import pyomo.environ as pyomo
    from egret.data.model_data import ModelData
    from egret.models.unit_commitment import create_tight_unit_commitment_model

    model = create_tight_unit_commitment_model(ModelData(copy.deepcopy(data)), "btheta_power_flow")
    pyomo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    return pyomo.value(model.TotalCostObjective)


@pytest.mark.parametrize("minutes", [60, 30, 15])
@pytest.mark.parametrize("seed", first(2, range(4)))
def test_the_cost_is_egrets(tmp_path, seed, minutes):
    data = case(seed, minutes)
    (tmp_path / "case.json").write_text(json.dumps(data))
    result = hp.clear(hp.read(tmp_path / "case.json"), gap=0)
    assert result.dispatch.cost == approx(egret_cost(data), rel=1e-6)


SERVICES = [
    ("regulation_up", "regulation_down"), ("spinning_reserve",), ("non_spinning_reserve",),
    ("supplemental_reserve",), ("flexible_ramp_up", "flexible_ramp_down"),
]  # fmt: skip


def with_services(seed):
    """Some requirements are more than the units can hold, so shortfalls pass down the cascade."""
    rng = np.random.default_rng(1000 + seed)
    data = case(seed, pick(rng, 60, 60, 30))
    elements, system = data["elements"], data["system"]
    del elements["storage"]
    system["reserve_ramping_constraints"] = bool(seed % 2)
    system["reserve_requirement"] = series(rng.uniform(0, pick(rng, 0, 8), PERIODS))
    elements |= {"area": {"1": {}, "2": {}}, "zone": {"z": {}}}
    for region, most, chance in [(system, 14, 0.8)] + [
        (region, 6, 0.4) for kind in ("area", "zone") for region in elements[kind].values()
    ]:
        for names in SERVICES:
            if rng.random() < chance:
                region |= {
                    f"{name}_requirement": series(rng.uniform(0, most, PERIODS)) for name in names
                }
    for k in range(4):
        unit = elements["generator"][f"G{k}"]
        low, high = unit["p_min"], unit["p_max"]
        unit |= {
            "area": pick(rng, "1", "2"), "zone": pick(rng, "z", "y"),
            "agc_capable": not k or pick(rng, True, False), "ramp_agc": rng.uniform(0.5, 2),
            "p_min_agc": low + pick(rng, 0, 6), "p_max_agc": high - pick(rng, 0, 9),
            "agc_marginal_cost": pick(rng, 0, 3), "agc_fixed_cost": pick(rng, 0, 25),
            "spinning_cost": pick(rng, 0, 2), **pick(rng, {}, {"spinning_capacity": 7.0}),
            "fast_start": not k or pick(rng, True, False), "non_spinning_capacity": 15.0, "non_spinning_cost": 1.0,
            "supplemental_start": not k or pick(rng, True, False), "supplemental_non_spinning_capacity": pick(rng, 10.0, 25.0),
            "supplemental_cost": pick(rng, 0, 0.5), **pick(rng, {}, {"supplemental_spinning_capacity": 12.0}),
        }  # fmt: skip
        if unit["initial_status"] > 0 and rng.random() < 0.3:
            unit["fixed_regulation"] = {
                "data_type": "time_series",
                "values": [None, None, 1, 0] + [None] * 4,
            }
    return data


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.thorough
def test_ancillary_services_cost_what_they_do_in_egret(tmp_path, seed):
    data = with_services(seed)
    (tmp_path / "case.json").write_text(json.dumps(data))
    market = hp.read(tmp_path / "case.json")
    result = hp.clear(market, gap=0)
    assert result.dispatch.cost == approx(egret_cost(data), rel=1e-6)
    assert result.pricing["chp"].status == "optimal" and not market.warnings
    assert hp.verify(market, result) == []


def test_all_that_is_not_modelled_is_named_at_once(command, tmp_path):
    data = case(0, 60)
    data["system"]["inertia_requirement"] = 5
    data["elements"]["generator"]["G1"]["aux_fuel_capable"] = True
    (tmp_path / "case.json").write_text(json.dumps(data))
    refused = command("price", "case.json")
    assert (
        refused.status == 2 and "inertia_requirement" in refused.err and "dual-fuel" in refused.err
    )
    assert command("price", "case.json", "--ignore-unsupported", "--json", "out.json").status == 0
    assert "dual-fuel" in " ".join(hp.read_result(tmp_path / "out.json").warnings)
