"""Quadratic costs, against equal marginal costs found by bisection."""

import numpy as np
import pytest
from pytest import approx

import hullprice as hp
from hullprice.solver import quadratic


def equal_marginal_costs(most, linear, square, load):
    low, high = 0.0, 1e6
    for _ in range(100):
        price = (low + high) / 2
        output = np.clip((price - linear) / (2 * square), 0, most)
        low, high = (price, high) if output.sum() < load else (low, price)
    return price, linear @ output + square @ output**2


def plants(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 51)
    most = rng.integers(1, 16, count) * 100.0
    load = rng.uniform(0.1, 0.95) * most.sum()
    most[0] = rng.choice([most[0], 1e7, 1e9])
    return most, rng.choice([20.0, 40.0, 47.0], count), 10 ** rng.uniform(-4, 0, count), load


def market_of(most, linear, square, load):
    generators = [
        hp.Generator(name=f"g{k}", max_output=mw, marginal_cost=b, quadratic_cost=a)
        for k, (mw, b, a) in enumerate(zip(most, linear, square, strict=True))
    ]
    return hp.Market(periods=1, load=load, participants=generators)


@pytest.mark.parametrize("hint", [True, False], ids=["from an interior point", "from nothing"])
def test_the_dispatch_and_prices_are_exact(monkeypatch, hint):
    if not hint:
        monkeypatch.setattr(quadratic, "solve_interior", lambda *_: None)
    for data in map(plants, range(25)):
        price, cost = equal_marginal_costs(*data)
        result = hp.clear(market_of(*data), ["chp", "ip", "relaxed", "merit-order"])
        assert (result.dispatch.status, result.dispatch.cost) == (
            "optimal",
            approx(cost, rel=1e-10),
        )
        for part in result.pricing.values():
            assert (part.status, part.energy["system"]) == ("optimal", approx([price], abs=2e-6))


def test_running_out_of_rounds_is_no_answer(monkeypatch):
    monkeypatch.setattr(quadratic, "solve_interior", lambda *_: None)
    monkeypatch.setattr(quadratic, "_MOST_ROUNDS", 1)
    with pytest.raises(hp.NoResultError, match="did not converge"):
        hp.clear(market_of(*plants(3)), ["ip"])


@pytest.mark.parametrize("most", [1e5, 1e7, 1e9])
def test_a_huge_unit_cannot_run_while_it_is_off(most):
    huge = hp.ThermalUnit(name="huge", max_output=most, marginal_cost=10, start_cost=5000)
    small = hp.Generator(name="small", max_output=100, marginal_cost=30, quadratic_cost=0.1)
    dispatch = hp.clear(hp.Market(periods=2, load=[20, 30], participants=[huge, small])).dispatch
    assert (dispatch.status, dispatch.cost) == ("optimal", approx(1630))
