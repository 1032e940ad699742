"""Approximate extended LMP: fast-start units may set the price, with their fixed costs in it."""

from dataclasses import replace
from functools import partial

import numpy as np

from hullprice.participants.unit_parameters import FREE
from hullprice.pricing.context import Context
from hullprice.pricing.offers import Divisible, recast, start_costs
from hullprice.pricing.rule import Rule
from hullprice.pricing.rule_prices import Priced
from hullprice.runtime import Budget

# MISO's and PJM's longest minimum run for a fast-start unit.
_FAST_HOURS = 1.0


def _price(context: Context, budget: Budget, offline: bool) -> Priced:
    whole, problem, plan = context.whole(budget), context.problem, context.plan
    periods = problem.layout.periods
    offers = {}
    for party, on in zip(whole.units.tolist(), plan.x[whole.on].round(), strict=True):
        unit, terms = problem.parties[party].data, problem.terms[party]
        state = np.frombuffer(terms.commitment, dtype=np.uint8)
        if unit.min_up_hours > _FAST_HOURS or FREE not in state:
            continue
        # A start's cost is spread over the minimum run that follows it.
        starts = np.diff(on, prepend=terms.initially_on) > 0
        young = np.convolve(starts, np.ones(terms.min_up))[:periods] > 0
        spread = start_costs(terms, periods) / terms.min_up * (young | (on == 0))
        most = 1.0 * (state > 0) if offline else on
        offers[party] = Divisible(unit, terms, 1.0 * (state == 1), most, True, spread=spread)
    rest = replace(whole.block, program=whole.committed(plan.x)).without(list(offers))
    priced, _ = context.linear_prices(recast(problem, offers, rest), plan.rows, budget)
    return replace(priced, details={"fast_start_units": len(offers)})


RULES = [
    Rule(
        "fast-start",
        "Fast-start units that run can set the price, with their fixed costs spread over capacity.",
        partial(_price, offline=False),
    ),
    Rule(
        "fast-start-offline",
        "As fast-start, and units that are off can set the price too.",
        partial(_price, offline=True),
    ),
]
