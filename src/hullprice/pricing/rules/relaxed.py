"""Prices of the tight linear relaxation, solved by decomposition where it is large.

Most units' relaxed answer is their hull answer. So those are held at it, the rest are solved
together, and each held unit is then asked alone whether it would do better at the prices. Those
that would are set free. When none would, the prices are optimal for the whole relaxation.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import UnitCommitmentModel
from hullprice.dispatch.search.regrets import mixed_choices
from hullprice.participants.unit_parameters import FREE, UnitParameters
from hullprice.pricing.context import PricingContext, duals_of
from hullprice.pricing.rule import Rule
from hullprice.pricing.rule_prices import RulePrices
from hullprice.pricing.settlement import takings
from hullprice.response.general import LpResponse
from hullprice.runtime import Budget, Progress, parallel_map

# Up to this many unit-periods, one linear program is quicker.
_DIRECT = 5000


def _price(context: PricingContext, budget: Budget) -> RulePrices:
    model = context.model(budget)
    search = context.default_dual(budget)
    relaxation, money = (
        replace(model.stacked, program=model.program.relaxed()),
        context.problem.layout.money,
    )
    if model.on.size <= _DIRECT or search.mix is None:
        priced, outcome = context.linear_prices(relaxation, search.rows, budget)
        return replace(priced, details={"relaxed_cost": outcome.solution.objective * money})

    mixed = mixed_choices(model, search)[: model.on.size].reshape(model.on.shape)
    held = np.abs(mixed - mixed.round()).max(axis=1) < 1e-6
    alone: dict[UnitParameters, LpResponse] = {}
    rows = search.rows
    for rounds in count(1):
        budget.report(Progress("relaxed", rounds))
        program = model.program.fixing(model.on[held].ravel(), mixed[held].round().ravel())
        outcome = model.solve(program.relaxed(), rows, budget)
        prices, rows = duals_of(outcome, budget), outcome.rows
        revenue, cost = takings(model, outcome.solution.x, prices)
        asked = model.units[held]
        best = _best_alone(model, asked.tolist(), alone, prices.values, budget)
        restless = best - (revenue - cost)[asked] > 1e-6 + 1e-9 * np.abs(cost[asked])
        if not restless.any():
            break
        held[np.flatnonzero(held)[restless]] = False
    return replace(
        context.defined_duals(relaxation, outcome.solution.x, prices, budget),
        method="decomposition",
        iterations=rounds,
        details={"relaxed_cost": outcome.solution.objective * money},
    )


def _best_alone(
    model: UnitCommitmentModel,
    parties: list[int],
    alone: dict[UnitParameters, LpResponse],
    prices: Floats,
    budget: Budget,
) -> Floats:
    """Each unit's best relaxed profit; −∞ for one whose status was never free."""
    problem = model.problem
    kinds = {problem.units[k]: k for k in parties if FREE in problem.units[k].commitment}

    def profit(unit: UnitParameters) -> float:
        if unit not in alone:
            alone[unit] = LpResponse(problem, kinds[unit])
        return alone[unit].profit(prices, budget)

    best = dict(zip(kinds, parallel_map(profit, kinds), strict=True))
    return np.array([best.get(problem.units[k], -np.inf) for k in parties])


RULES = [
    Rule(
        "relaxed",
        "If every participant's relaxation is its hull, they are hull prices.",
        _price,
        needs_dispatch=False,
    )
]
