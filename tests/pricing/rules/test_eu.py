"""Europe's rule against every set of blocks, each tested for prices by a linear program."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import hullprice as hp

PERIODS = 2


def book(seed):
    rng = np.random.default_rng(seed)
    steps = [
        (t, sign, rng.uniform(5, 25), rng.uniform(10, 90))
        for t in range(PERIODS)
        for sign in (1, 1, 1, -1, -1, -1)
    ]
    blocks = [
        (rng.choice([1, 1, -1]), rng.uniform(5, 35, PERIODS), rng.uniform(25, 70)) for _ in range(5)
    ]
    return steps, blocks


def least_fair_cost(steps, accepted):
    """None if the steps cannot balance these blocks, or no clearing prices pay them all."""
    period, sign, size, price = map(np.array, zip(*steps, strict=True))
    rows = (period == np.arange(PERIODS)[:, None]) * sign
    net = sum((way * profile for way, profile, _ in accepted), np.zeros(PERIODS))
    best = linprog(sign * price, A_eq=rows, b_eq=-net, bounds=[(0, most) for most in size])
    if not best.success:
        return None
    # Each condition is: row · prices ≥ floor.
    conditions = [(way * profile, way * limit * profile.sum()) for way, profile, limit in accepted]
    for row, cost, taken, most in zip(rows.T, sign * price, best.x, size, strict=True):
        conditions += [(row, cost)] * bool(taken > 1e-7) + [(-row, -cost)] * bool(
            taken < most - 1e-7
        )
    matrix, floor = map(np.array, zip(*conditions, strict=True))
    if not linprog(np.zeros(PERIODS), -matrix, -floor, bounds=(None, None)).success:
        return None
    return best.fun + floor[: len(accepted)].sum()


@pytest.mark.parametrize("first", [0, 10, 20])
def test_against_enumeration(first):
    given_up = []
    for steps, blocks in map(book, range(first, first + 10)):
        side = {1: "sell", -1: "buy"}
        orders = [
            hp.CurveOrder(
                name=f"s{k}",
                side=side[way],
                steps=[{"period": t + 1, "quantity": size, "price": price}],
            )
            for k, (t, way, size, price) in enumerate(steps)
        ] + [
            hp.BlockOrder(name=f"b{k}", side=side[way], profile=profile.tolist(), price=price)
            for k, (way, profile, price) in enumerate(blocks)
        ]
        subsets = (some for n in range(6) for some in itertools.combinations(blocks, n))
        costs = [least_fair_cost(steps, some) for some in subsets]
        result = hp.clear(hp.Market(periods=PERIODS, participants=orders), ["eu"])
        eu = result.pricing["eu"]
        assert eu.dispatch.cost == approx(min(cost for cost in costs if cost is not None))
        assert eu.settlement.at_a_loss == 0
        wishful = {
            name for name, one in eu.settlement.participants.items() if one.lost_opportunity > 1e-4
        }
        assert set(eu.details["paradoxically_rejected"]) == wishful
        given_up.append(eu.details["welfare_given_up"])
    assert max(given_up) > 1
