"""Prices of the tight linear relaxation, solved by decomposition where it is large.

Most units' relaxed answer is their hull answer. So those are held at it, the rest are solved
together, and each held unit is then asked alone whether it would do better at the prices. Those
that would are set free. When none would, the prices are optimal for the whole relaxation.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from hullprice.arrays import Floats
from hullprice.dispatch.model import Whole
from hullprice.dispatch.search.regrets import mixed_choices
from hullprice.participants.unit_parameters import FREE, Terms
from hullprice.pricing.context import Context, duals_of
from hullprice.pricing.rule import Rule
from hullprice.pricing.rule_prices import Priced
from hullprice.pricing.settlement import takings
from hullprice.response.general import LpResponse
from hullprice.runtime import Budget, Progress, parallel_map

# Up to this many unit-periods, one linear program is quicker.
_DIRECT = 5000


def _price(context: Context, budget: Budget) -> Priced:
    whole = context.whole(budget)
    search = context.guide(budget)
    relaxation, money = (
        replace(whole.block, program=whole.program.relaxed()),
        context.problem.layout.money,
    )
    if whole.on.size <= _DIRECT or search.mix is None:
        priced, outcome = context.linear_prices(relaxation, search.rows, budget)
        return replace(priced, details={"relaxed_cost": outcome.solution.objective * money})

    mixed = mixed_choices(whole, search)[: whole.on.size].reshape(whole.on.shape)
    held = np.abs(mixed - mixed.round()).max(axis=1) < 1e-6
    alone: dict[Terms, LpResponse] = {}
    rows = search.rows
    for rounds in count(1):
        budget.report(Progress("relaxed", rounds))
        program = whole.program.fixing(whole.on[held].ravel(), mixed[held].round().ravel())
        outcome = whole.solve(program.relaxed(), rows, budget)
        prices, rows = duals_of(outcome, budget), outcome.rows
        revenue, cost = takings(whole, outcome.solution.x, prices)
        asked = whole.units[held]
        best = _best_alone(whole, asked.tolist(), alone, prices.values, budget)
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
    whole: Whole, parties: list[int], alone: dict[Terms, LpResponse], prices: Floats, budget: Budget
) -> Floats:
    """Each unit's best relaxed profit; −∞ for one whose status was never free."""
    problem = whole.problem
    kinds = {problem.terms[k]: k for k in parties if FREE in problem.terms[k].commitment}

    def profit(unit: Terms) -> float:
        if unit not in alone:
            alone[unit] = LpResponse(problem, kinds[unit])
        return alone[unit].profit(prices, budget)

    best = dict(zip(kinds, parallel_map(profit, kinds), strict=True))
    return np.array([best.get(problem.terms[k], -np.inf) for k in parties])


RULES = [
    Rule(
        "relaxed",
        "If every participant's relaxation is its hull, they are hull prices.",
        _price,
        needs_dispatch=False,
    )
]
