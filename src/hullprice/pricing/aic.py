"""Average incremental cost prices (O'Neill et al.; Chen, O'Neill and Whitman, 2020).

Each participant that loses money at marginal prices, and could have stayed out, offers its
cleared schedule again as a divisible block at its whole cost. The others stay as they are.
"""

from dataclasses import replace

import numpy as np

from hullprice.formulation.block import Block
from hullprice.formulation.coupled import solve_coupled
from hullprice.pricing.ip import marginal_prices
from hullprice.pricing.rule import Context, Priced, Rule, duals_of
from hullprice.runtime import Budget
from hullprice.settlement import NEGLIGIBLE, takings
from hullprice.solver import Program

# A little more than the cleared schedule is offered, so that the block is marginal and the
# price is its average cost rather than anything above that.
_SPARE = 1e-4
_MOST_ROUNDS = 8


def _price(context: Context, budget: Budget) -> Priced:
    whole, problem, plan = context.whole(budget), context.problem, context.plan
    prices = marginal_prices(context, budget)
    parties = len(problem.parties)
    committed = whole.block.by_party(whole.program.integer * plan.x, parties) > 0.5
    delivered = whole.block.deliveries(plan.x, parties)
    others = replace(whole.block, program=whole.committed(plan.x))
    recast, rounds = np.zeros(parties, dtype=bool), 0
    # Raising one period's price can lower another's, and so make new losers.
    while rounds < _MOST_ROUNDS:
        revenue, cost = takings(whole, plan.x, prices)
        losers = committed & whole.optional & (cost - revenue > NEGLIGIBLE) & ~recast
        if not losers.any():
            break
        recast, rounds = recast | losers, rounds + 1
        who = np.flatnonzero(recast)
        offers = Program.linear(cost[who], np.zeros(len(who)), np.full(len(who), 1 + _SPARE))
        block = Block(offers, delivered[who].T.tocsr(), who).beside(others.without(who.tolist()))
        prices = duals_of(solve_coupled(block, problem.system, prices.rows, budget), budget)
    return Priced(prices, "linear program", iterations=rounds + 1)


RULES = [
    Rule(
        "aic",
        "Prices cover the avoidable costs of each committed participant that the others cannot wholly replace.",
        _price,
    )
]
