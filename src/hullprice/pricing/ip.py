"""Marginal prices with every commitment fixed, and the commitment prices of O'Neill et al. (2005)."""

from dataclasses import replace

import numpy as np

from hullprice.formulation.rows import Prices
from hullprice.pricing.rule import Context, Priced, Rule, duals_of
from hullprice.runtime import Budget
from hullprice.settlement import takings


def marginal_prices(context: Context, budget: Budget) -> Prices:
    plan = context.plan
    if plan.exact and plan.prices is not None:
        return plan.prices
    whole = context.whole(budget)
    return duals_of(whole.solve(whole.committed(plan.x), plan.rows, budget), budget)


def _price(context: Context, budget: Budget) -> Priced:
    prices, x = marginal_prices(context, budget), context.plan.x
    whole = context.whole(budget)
    revenue, cost = takings(whole, x, prices)
    # The duals of a participant's fixed integers add up to its loss, however they are shared.
    committed = whole.block.by_party(whole.program.integer * x, len(cost)) > 0.5
    payments = (cost - revenue) * committed
    named = {whole.problem.parties[k].name: float(payments[k]) for k in np.flatnonzero(committed)}
    return Priced(
        prices, "linear program", side_payments=payments, details={"commitment_prices": named}
    )


def _positive(context: Context, budget: Budget) -> Priced:
    priced = _price(context, budget)
    assert priced.side_payments is not None
    return replace(priced, side_payments=np.maximum(priced.side_payments, 0.0))


RULES = [
    Rule(
        "ip",
        "Given its commitment, nobody wants another output; with its commitment price each committed participant breaks even.",
        _price,
    ),
    Rule(
        "ip-positive",
        "As ip, but only positive commitment prices are paid: no committed participant loses, and profits are kept.",
        _positive,
    ),
]
