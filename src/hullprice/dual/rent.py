"""The network's best rent, for multipliers that do not come from an optimum."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.arrays import Floats
from hullprice.errors import NoResultError
from hullprice.formulation.coupling import CouplingConstraints, Prices
from hullprice.problem.coupled import couple
from hullprice.problem.parties import Problem
from hullprice.runtime import Budget
from hullprice.solver import Options, Program, solve

_PRICED = 1e-9


def tighten(problem: Problem, prices: Prices, budget: Budget) -> Prices:
    """The same prices from the multipliers with the least rent, which is then the best rent."""
    rows, layout = prices.rows, problem.layout
    if not prices.multipliers[rows.limits].any():
        return prices
    # Far enough never to bind, and finite so that rounding in the prices cannot be exploited.
    far = 1e3 * (np.abs(rows.lower).max() + np.abs(layout.load).sum(axis=0).max())
    values, count = prices.values.ravel(), 2 * layout.size
    trades = Program.linear(np.append(values, -values), np.zeros(count), np.full(count, far))
    supply = sparse.hstack([sign * sparse.eye_array(layout.size) for sign in (1, -1)], "csr")
    while True:
        program = couple(trades, supply, rows, np.zeros(layout.size))
        best = solve(program, budget, Options())
        if best.found:
            least = solve(_smallest_optimum(program, best.duals, count), budget, Options())
        if not (best.found and least.found):
            raise budget.failure("the network's best rent was not found")
        net = (supply @ least.x[:count]).reshape(-1, layout.periods)
        broken = problem.system.violated(net, rows)
        if broken is None:
            break
        rows = CouplingConstraints.stack(rows, broken)
    tight = Prices(rows, rows.admissible(best.duals), layout.periods)
    if not np.allclose(tight.values, prices.values, rtol=1e-9, atol=1e-7):
        raise NoResultError("the network's best rent was not found")
    return tight


def _smallest_optimum(program: Program, duals: Floats, trades: int) -> Program:
    """Of all the optimal trades, the smallest. Any other would break nearly every limit left out."""
    is_trade = np.arange(program.size) < trades
    unused = ~is_trade & (program.cost - program.matrix.T @ duals > _PRICED)
    row_upper = np.where(duals > _PRICED, program.row_lower, program.row_upper)
    upper = np.where(unused, 0.0, program.upper)
    return replace(program, cost=1.0 * is_trade, upper=upper, row_upper=row_upper)
