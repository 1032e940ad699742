"""The network's best rent, for multipliers that do not come from an optimum."""

import numpy as np
from scipy import sparse

from hullprice.formulation.block import Block
from hullprice.formulation.coupled import solve_coupled
from hullprice.formulation.problem import Problem
from hullprice.formulation.rows import Prices
from hullprice.runtime import Budget
from hullprice.solver import Program


def tighten(problem: Problem, prices: Prices, budget: Budget) -> Prices:
    """The same prices from the multipliers with the least rent, which is then the best rent."""
    if not prices.multipliers[prices.rows.limits].any():
        return prices
    layout = problem.layout
    # Far enough never to bind, and finite so that rounding in the prices cannot be exploited.
    far = np.full(
        layout.size, 1e3 * (np.abs(prices.rows.lower).max() + np.abs(layout.load).sum(axis=0).max())
    )
    trades = Program.linear(prices.values.ravel(), -far, far)
    block = Block(
        trades, sparse.eye_array(layout.size, format="csr"), np.zeros(layout.size, np.int64)
    )
    best = solve_coupled(block, problem.system, prices.rows, budget).prices
    budget.check()
    same = best is not None and np.allclose(best.values, prices.values, rtol=1e-9, atol=1e-7)
    return best if best is not None and same else prices
