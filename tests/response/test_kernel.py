"""The kernel against the MILP response, which shares no logic with it."""

import numpy as np
import pytest
from random_cases import pick, random_unit, reserve_products, with_ancillary, with_daily_limits
from thorough import first

from hullprice.errors import InfeasibleError
from hullprice.market import Market
from hullprice.participants import start_costs
from hullprice.problem.parties import Problem
from hullprice.response import fleet as fleet_module
from hullprice.response.fleet import Fleet
from hullprice.response.general import MilpResponse
from hullprice.response.schedules import ScheduleArrays
from hullprice.runtime import Budget
from hullprice.solver import Options, solve

KINDS = ["plain", "daily", "ancillary"]


def random_problem(rng, kind):
    periods = pick(rng, 1, 2, 3, 6, 10, 16)
    products = reserve_products()[: pick(rng, 0, 1, 3, 5, 5)]
    while True:
        unit = random_unit(
            rng, periods, products=[p.name for p in products], varying=rng.random() < 0.4
        )
        minutes = pick(rng, 60, 60, 30)
        market = Market(
            periods=periods, period_minutes=minutes, reserves=products, participants=[unit]
        )
        if kind == "daily":
            market = with_daily_limits(rng, market, share=1)
        if kind == "ancillary":
            market = with_ancillary(rng, market)
        try:
            return Problem(market)
        except InfeasibleError:
            continue


def random_prices(rng, layout):
    shape = (layout.products, layout.periods)
    prices = rng.uniform(0, 25, shape) * (rng.random(shape) < 0.6)
    prices[0] = rng.uniform(-30, 100, layout.periods) + pick(rng, -20, 0, 0, 30)
    return prices / layout.per_mwh


def by_kernel(problem, prices, room=None):
    unit, periods = problem.units[0], problem.layout.periods
    fleet = Fleet(problem, [0], len(unit.ports))
    fleet._room = room or fleet._room
    schedules = ScheduleArrays.empty(1, len(unit.ports), periods)
    profit = fleet.respond(prices, schedules, Budget())
    supply = np.zeros_like(prices)
    supply[[product for product, _ in unit.ports]] = schedules.supply[0]
    return profit[0], supply, schedules.cost[0], schedules.state[0]


def least_cost_of(problem, supply, on):
    """What the MILP says that this very schedule costs; infinite if it cannot be run."""
    stacked = problem.stack([0])
    program = stacked.program.with_rows(
        stacked.supply, supply.ravel() - 1e-7, supply.ravel() + 1e-7
    )
    status = problem.submodel(0).reports["on"].index[:, 0]
    assert (program.lower[status] <= on).all() and (on <= program.upper[status]).all()
    return solve(program.fixing(status, on), Budget(), Options(presolve=False)).objective


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", first(5, range(24)))
def test_kernel_equals_milp(seed, kind, monkeypatch):
    if seed % 4 == 3:
        # A search within daily limits that is too long ends in the MILP.
        monkeypatch.setattr(fleet_module, "_MOST_STEPS", 2)
    # Long horizons price starts in two other ways.
    for limit in ("_MOST_PAIRS", "_LONGEST_SUM")[: seed % 3]:
        monkeypatch.setattr(start_costs, limit, -1)
    rng = np.random.default_rng(seed)
    for _ in range(30):
        problem = random_problem(rng, kind)
        prices = random_prices(rng, problem.layout)
        profit, supply, cost, state = by_kernel(problem, prices)
        if profit == -np.inf:
            with pytest.raises(InfeasibleError):
                MilpResponse(problem, 0).solve(prices, Budget())
            continue
        expected = -MilpResponse(problem, 0).solve(prices, Budget()).objective
        assert profit == pytest.approx(expected, rel=1e-7, abs=1e-3)
        assert np.vdot(prices, supply) - cost.sum() == pytest.approx(profit, rel=1e-9, abs=1e-6)
        assert least_cost_of(problem, supply, 1.0 * (state > 0)) == pytest.approx(
            cost.sum(), abs=2e-3
        )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", first(3, range(10)))
def test_schedules_splice_where_their_states_agree(seed, kind):
    rng = np.random.default_rng(1000 + seed)
    spliced = 0
    while spliced < 25:
        problem = random_problem(rng, kind)
        one, two = (by_kernel(problem, random_prices(rng, problem.layout)) for _ in range(2))
        cuts = np.flatnonzero(one[3][:-1] == two[3][:-1])
        if one[0] == -np.inf or not len(cuts) or np.array_equal(one[1], two[1]):
            continue
        head = np.arange(problem.layout.periods) <= rng.choice(cuts)
        supply, cost, state = (np.where(head, a, b) for a, b in zip(one[1:], two[1:], strict=True))
        assert least_cost_of(problem, supply, 1.0 * (state > 0)) == pytest.approx(
            cost.sum(), abs=2e-3
        )
        spliced += 1


def test_work_space_grows_on_demand():
    rng = np.random.default_rng(5)
    for k in range(100):
        problem = random_problem(rng, KINDS[k % 3])
        prices = random_prices(rng, problem.layout)
        assert by_kernel(problem, prices, room=2)[0] == by_kernel(problem, prices)[0]
