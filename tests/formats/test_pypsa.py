"""Seeded networks solved by PyPSA itself."""

import numpy as np
import pytest
from pytest import approx
from random_cases import pick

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
@pytest.mark.parametrize("seed", range(4))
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


def test_investment_is_refused():
    n = network(0, 1.0)
    n.add("Generator", "new", bus="A", p_nom_extendable=True)
    with pytest.raises(hp.InputError, match=r"p_nom_extendable \(new\)"):
        hp.read(n)
