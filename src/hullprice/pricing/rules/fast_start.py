"""Approximate extended LMP: fast-start units may set the price, with their fixed costs in it."""

from dataclasses import replace
from functools import partial

import numpy as np

from hullprice.participants.unit_parameters import FREE
from hullprice.pricing.context import PricingContext
from hullprice.pricing.offers import Divisible, recast, start_costs
from hullprice.pricing.rule import Rule
from hullprice.pricing.rule_prices import RulePrices
from hullprice.runtime import Budget

# MISO's and PJM's longest minimum run for a fast-start unit.
_FAST_HOURS = 1.0


def _price(context: PricingContext, budget: Budget, offline: bool) -> RulePrices:
    model, problem, plan = context.model(budget), context.problem, context.plan
    periods = problem.layout.periods
    offers = {}
    for party, on in zip(model.units.tolist(), plan.x[model.on].round(), strict=True):
        unit, parameters = problem.parties[party].data, problem.units[party]
        state = np.frombuffer(parameters.commitment, dtype=np.uint8)
        if unit.min_up_hours > _FAST_HOURS or FREE not in state:
            continue
        # A start's cost is spread over the minimum run that follows it.
        starts = np.diff(on, prepend=parameters.initially_on) > 0
        young = np.convolve(starts, np.ones(parameters.min_up))[:periods] > 0
        spread = start_costs(parameters, periods) / parameters.min_up * (young | (on == 0))
        most = 1.0 * (state > 0) if offline else on
        offers[party] = Divisible(unit, parameters, 1.0 * (state == 1), most, True, spread=spread)
    rest = replace(model.stacked, program=model.committed(plan.x)).without(list(offers))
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
