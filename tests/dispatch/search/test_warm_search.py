"""The warm linear program and the heuristics on it, against cold programs of the whole market."""

from pathlib import Path

import numpy as np
import pytest
from mixed_markets import mixed_market
from pytest import approx
from random_grids import random_grid
from soak import searched
from thorough import first

import hullprice as hp
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.search.economic_dispatch import EconomicDispatch
from hullprice.dispatch.search.linear_dive import LinearDive
from hullprice.dispatch.search.moves import MoveSearch
from hullprice.dispatch.search.unit_columns import UnitColumns
from hullprice.problem.parties import Problem
from hullprice.runtime import Budget
from hullprice.solver import Options


def grid(seed):
    return random_grid(np.random.default_rng(seed), periods=5, units=6)


def optimum(model, program=None, gap=0.0):
    rows = model.problem.system.rows
    return model.solve(program or model.program, rows, Budget(), Options(gap)).solution


def with_choices(model, choices):
    return model.complete(choices, model.problem.system.rows, Budget())


def is_a_dispatch(model, plan):
    cold = model.polish(plan.x, model.problem.system.rows, Budget())
    return model.program.violation(plan.x) < 1e-6 and plan.cost == approx(
        cold.cost, rel=1e-8, abs=1e-6
    )


@pytest.mark.parametrize("make", [grid, lambda seed: mixed_market(seed)[0]])
@pytest.mark.parametrize("seeds", first(2, [range(k, k + 5) for k in range(0, 60, 5)]))
def test_one_commitment_after_another_costs_what_it_does_cold(make, seeds):
    compared = 0
    for seed in seeds:
        try:
            model = UnitCommitmentModel(Problem(make(seed)), Budget())
        except hp.InfeasibleError:
            continue
        best, rng = optimum(model, gap=0.1), np.random.default_rng(seed)
        if model.program.quadratic.any() or not (best.found and model.on.size):
            continue
        start = model.polish(best.x, model.problem.system.rows, Budget())
        warm = EconomicDispatch(UnitColumns(model), start.x, start.prices, 0.15, Budget())
        for _ in range(8):
            choices, begin = start.x[model.choices].round(), rng.integers(model.on.size)
            stretch = slice(begin, min(begin + rng.integers(4), model.on.size))
            choices[stretch] = np.where(model.open[stretch], rng.integers(2), choices[stretch])
            cold, found = with_choices(model, choices), warm.cheapest(choices, Budget())
            # Elsewhere it may give up: a unit's other integers are not its to choose.
            if make is grid:
                assert (found is None) == (cold is None)
            if found:
                assert (
                    is_a_dispatch(model, found)
                    and found.cost >= cold.cost - 1e-8 * abs(cold.cost) - 1e-6
                )
                compared += 1
    assert compared


@pytest.mark.parametrize("seeds", [range(k, k + 4) for k in range(0, 12, 4)])
@pytest.mark.thorough
def test_moves_close_a_good_part_of_the_gap_from_every_unit_on(seeds):
    before = after = 0.0
    for seed in seeds:
        model, rng = UnitCommitmentModel(Problem(grid(seed)), Budget()), np.random.default_rng(0)
        plan = start = with_choices(model, np.ones(len(model.choices)))
        least = optimum(model).objective
        search = MoveSearch(UnitColumns(model), start, start.prices, rng, Budget())
        for _ in range(2):
            plan = search.advance(plan, least, Budget())
        assert is_a_dispatch(model, plan) and least - 1e-6 <= plan.cost <= start.cost + 1e-6
        before, after = before + start.cost - least, after + plan.cost - least
    assert after < 0.75 * before


@pytest.mark.parametrize("seed", first(3, range(12)))
def test_a_linear_dive_ends_in_a_dispatch_or_at_its_cutoff(seed):
    model = UnitCommitmentModel(Problem(grid(seed)), Budget())
    start, relaxed = (
        with_choices(model, np.ones(len(model.choices))),
        optimum(model, model.program.relaxed()),
    )
    bounds, plans = (model.program.lower[model.choices], model.program.upper[model.choices]), []
    for cutoff in (np.inf, relaxed.objective - 1):
        dive = LinearDive(
            EconomicDispatch(UnitColumns(model), start.x, start.prices, 0.15, Budget()),
            bounds,
            model.sizes,
        )
        while not dive.advance(cutoff, Budget()):
            pass
        plans.append(dive.plan)
    assert is_a_dispatch(model, plans[0]) and plans[1] is None


@pytest.mark.parametrize("seed", first(1, [2, 0, 1, 3, 4, 5]))
def test_the_search_of_a_congested_grid_ends_at_the_milps_optimum(seed):
    market = grid(seed)
    assert searched(market, congested=True).cost == approx(
        hp.clear(market, gap=0).dispatch.cost, rel=3e-7
    )


@pytest.mark.parametrize("congested", [False, True])
def test_the_last_step_keeps_no_guess_at_when_units_regulate(congested):
    market = hp.read(Path(__file__).parents[2] / "faults" / "once_failed" / "2499.json")
    assert searched(market, congested).cost == approx(hp.clear(market, gap=0).dispatch.cost)
