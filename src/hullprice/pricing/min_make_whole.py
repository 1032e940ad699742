"""The prices with the least make-whole payments and, among them, the nearest to marginal prices."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hullprice.errors import NoResultError
from hullprice.formulation.rows import Prices
from hullprice.pricing.ip import marginal_prices
from hullprice.pricing.multipliers import multiplier_program
from hullprice.pricing.rule import Context, Priced, Rule
from hullprice.runtime import Budget
from hullprice.settlement import takings
from hullprice.solver import Program, side_by_side, solve


def _price(context: Context, budget: Budget) -> Priced:
    whole, plan = context.whole(budget), context.plan
    marginal = marginal_prices(context, budget)
    rows, multipliers = multiplier_program(whole, plan, marginal.rows)
    anchor = marginal.on(rows).multipliers
    cost = takings(whole, plan.x, marginal)[1]
    earns = (whole.block.deliveries(plan.x, len(cost)) @ rows.matrix.T).tocsr()
    # Links count too: a link that carries power toward a lower price is the operator's loss.
    active = np.flatnonzero(np.diff(earns.indptr))
    count, size = len(active), len(rows)

    # The variables are the multipliers, their distances from the anchor, and the payments.
    extra = Program.linear(
        np.zeros(size + count), np.zeros(size + count), np.full(size + count, np.inf)
    )
    unit, none = sparse.eye_array(size), None
    matrix = sparse.block_array(
        [[earns[active], none, sparse.eye_array(count)], [unit, unit, none], [-unit, unit, none]]
    )
    lower = np.concatenate([cost[active], anchor, -anchor])
    program = side_by_side(multipliers, extra).with_rows(matrix, lower, np.full(len(lower), np.inf))
    payments = np.repeat([0.0, 0.0, 1.0], [size, size, count])
    solution = solve(replace(program, cost=payments), budget)
    if solution.found:
        least = np.array([solution.objective * (1 + 1e-9) + 1e-7])
        program = program.with_rows(sparse.csr_array(payments[None]), np.full(1, -np.inf), least)
        solution = solve(
            replace(program, cost=np.repeat([0.0, 1.0, 0.0], [size, size, count])), budget
        )
    if not solution.found:
        budget.check()
        raise NoResultError(f"the pricing program is {solution.status.value}")
    return Priced(
        Prices(rows, rows.admissible(solution.x[:size]), marginal.periods),
        "linear program",
        iterations=2,
    )


RULES = [
    Rule(
        "min-make-whole",
        "No prices that respect the dispatch's congestion need less make-whole.",
        _price,
    )
]
