"""The method for congested grids, and its tie-break, against others."""

import numpy as np
import pytest
from pytest import approx
from random_grids import random_grid
from thorough import first

import hullprice as hp
from hullprice.dual.master import Master
from hullprice.formulation import coupling
from hullprice.price_sets import hull, polyhedron


@pytest.mark.parametrize("seed", first(3, range(8)))
def test_enriched_proves_the_prices_that_other_means_find(seed, monkeypatch):
    market = random_grid(np.random.default_rng(seed), periods=12, units=8)
    result = hp.price(market)
    mine = result.pricing["chp"]
    assert (mine.status, mine.method) == ("optimal", "enriched") and mine.limits
    assert hp.verify(market, result) == []
    # Another method, another projection, and units opened at the first refutation.
    monkeypatch.setattr(polyhedron, "_DENSE", -1)
    monkeypatch.setattr(hull, "_PATIENCE", 2)
    other = hp.price(market, method="dantzig-wolfe").pricing["chp"]
    assert (other.dual_value, other.unique) == (approx(mine.dual_value, rel=1e-8), mine.unique)
    assert np.array([*other.energy.values()]) == approx(np.array([*mine.energy.values()]), abs=2e-3)


@pytest.mark.parametrize("seed", first(2, range(6)))
def test_masters_in_windows_lead_to_the_same_prices(seed, monkeypatch):
    market = random_grid(np.random.default_rng(seed), periods=16, units=8)
    store = hp.Storage(name="store", bus=market.buses[1].name, max_level=90, max_charge=30, max_discharge=30)  # fmt: skip
    market = market.replace(participants=[*market.participants, store])
    whole, split, by_windows = hp.price(market).pricing["chp"], [], Master.solve_by_windows
    monkeypatch.setattr(coupling, "_MANY_LIMITS", 0)
    monkeypatch.setattr(Master, "solve_by_windows", lambda *a: split.append(1) or by_windows(*a))
    result = hp.price(market)
    assert split and hp.verify(market, result) == []
    mine = result.pricing["chp"]
    assert (mine.status, mine.dual_value) == ("optimal", approx(whole.dual_value, rel=1e-8))
    assert np.array([*mine.energy.values()]) == approx(np.array([*whole.energy.values()]), abs=2e-3)
